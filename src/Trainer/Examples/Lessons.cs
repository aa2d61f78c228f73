using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Estimation.Fitting;
using RtsNet.Streams.Estimation.Models;

namespace RtsNet.Streams.Trainer.Examples;

/// <summary>Makes examples of training streams: pieces that fit in memory, and copies of them to fill the lanes.</summary>
internal sealed class Lessons
{
    /// <summary>The rows of a piece. Its ends hardly count, and long streams still spread over the lanes.</summary>
    private const int PieceRows = 1500;

    /// <summary>Biases and rotations are found slowly, so their streams are cut only beyond this, and more rows are taken.</summary>
    private const int SlowPieceRows = 12_000,
        SlowRows = 80_000;

    /// <summary>Enough rows to tune a small model to a hundredth of a dB.</summary>
    private const int SampleRows = 30_000;

    /// <summary>Readings are hidden in runs of up to so many rows, so that errors which last cannot simply be followed.</summary>
    private const int LongestHidden = 6;

    /// <summary>The mean number of rows between two such runs.</summary>
    private const int ShownRows = 16;

    private readonly Model model;
    private readonly Series[] pieces;
    private readonly MadeUpFaults? faults;

    public Lessons(Model model, Target target, IReadOnlyList<Series> streams, TrainingOptions options)
    {
        (this.model, Target) = (model, target);
        Series[] Take(int longest) =>
            [
                .. Sample
                    .Take(
                        streams,
                        model.HasLongMemory ? SlowRows : Sample.Budget(model, SampleRows),
                        model.HasLongMemory ? SlowPieceRows : longest,
                        target == Target.Labels ? Sample.Labelled : Sample.Observed
                    )
                    .Select(WithoutLooseEnds),
            ];
        pieces = Take(PieceRows);
        Errors = new ReadingErrors(model, pieces);
        if (!Errors.Last() || options.Without.HasFlag(Parts.Faults))
            return;
        faults = new MadeUpFaults(model, pieces, Errors);

        // A piece must have room for a long outage and for the recovery from it.
        pieces = LongestPiece > PieceRows ? Take(Math.Min(LongestPiece, SlowPieceRows)) : pieces;
    }

    public Target Target { get; }

    public IReadOnlyList<Series> Pieces => pieces;

    /// <summary>No stretch of steps needs to be longer, unless the model has states that are found slowly.</summary>
    public int LongestPiece => Math.Max(PieceRows, 6 * (faults?.LongestOutage ?? 0));

    public ReadingErrors Errors { get; }

    /// <summary>How some inputs are standardised together. None counts for more than 4 of their standard deviations.</summary>
    public Feature Describe(params int[] inputs)
    {
        Feature own = Feature.Of(
            from piece in pieces from row in Enumerable.Range(0, piece.Count) from k in inputs select piece.Inputs(row)[k]
        );
        return own with { Bound = Math.Min(own.Bound, 4) };
    }

    /// <summary>A stream as a question: as it is where it has labels, and else with some of its readings hidden.</summary>
    public static Example Pose(Model model, Target target, Series stream, Random random)
    {
        if (target == Target.Labels)
            return new(stream, stream);
        (Series rows, int sensors) = (stream.Slice(0, stream.Count), model.Observations.Count - model.Assumptions.Length);
        for (int row = 0; sensors > 0 && (row += 1 + random.Next(2 * ShownRows)) < rows.Count - 1;)
        {
            // A row that only repeats the one before may be a stale fix, which is no answer.
            (int first, int count) = random.Next(2) == 0 ? (0, sensors) : (random.Next(sensors), 1);
            for (int end = Math.Min(rows.Count - 1, row + 1 + random.Next(LongestHidden)); row < end; row++)
            {
                if (sensors == 1 || !stream.Observations(row).SequenceEqual(stream.Observations(row - 1)))
                    rows.Edit(row).Slice(first, count).Fill(double.NaN);
            }
        }

        return new(rows, stream);
    }

    /// <summary>Every piece, and where copies can differ, as many of those as make so many examples.</summary>
    public Example[] Examples(int wanted, Random random)
    {
        Example Copy(Series piece) => Pose(model, Target, faults?.Copy(piece, random) ?? piece, random) with { IsCopy = true };
        int copies = faults is null && Target == Target.Labels ? 0 : Math.Max(wanted - pieces.Length, pieces.Length / 2);
        return
        [
            .. pieces.Select(piece => Pose(model, Target, piece, random)),
            .. Enumerable.Range(0, copies).Select(k => Copy(pieces[k * pieces.Length / copies])),
        ];
    }

    /// <summary>A cut inside a gap turns interpolation into extrapolation, whose large error would decide the tuning.</summary>
    private static Series WithoutLooseEnds(Series piece)
    {
        int[] observed = [.. Enumerable.Range(0, piece.Count).Where(piece.IsObserved)];
        Series inner =
            observed is [int first, .., int last] && last - first + 1 < piece.Count
                ? piece.Slice(first, last - first + 1)
                : piece;
        return inner.LabelledRows().Length > 0 || piece.LabelledRows() is [] ? inner : piece;
    }
}
