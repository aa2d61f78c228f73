using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Estimation.Fitting;
using RtsNet.Streams.Estimation.Models;

namespace RtsNet.Streams.Trainer.Examples;

/// <summary>Makes examples of training streams: pieces that fit in memory, posed as questions.</summary>
internal sealed class Lessons
{
    /// <summary>The rows of a piece. Its ends hardly count, and long streams still spread over the lanes.</summary>
    private const int PieceRows = 1500;

    /// <summary>Biases and rotations are found slowly, so their streams are cut only beyond this, and more rows taken.</summary>
    private const int SlowPieceRows = 12_000,
        SlowRows = 80_000;

    /// <summary>Enough rows to tune a small model to a hundredth of a dB.</summary>
    private const int SampleRows = 30_000;

    /// <summary>Readings are hidden in runs of up to so many rows, so that errors which last cannot simply be followed.</summary>
    private const int LongestHidden = 6;

    /// <summary>The mean number of rows between two such runs.</summary>
    private const int ShownRows = 16;

    /// <summary>A piece has room for the longest outage so many times, and so for the recovery from it.</summary>
    private const int Outages = 6;

    private readonly Model model;

    public Lessons(Model model, Target target, IReadOnlyList<Series> streams)
    {
        (this.model, Target) = (model, target);
        int outage = streams.Max(stream =>
            Enumerable.Range(0, stream.Count).Where(stream.IsObserved).ToArray() is [_, _, ..] read
                ? read.Zip(read[1..], (before, after) => after - before).Max()
                : 0
        );
        (int rows, int longest) = model.HasLongMemory
            ? (SlowRows, SlowPieceRows)
            : (Sample.Budget(model, SampleRows), Math.Clamp(Outages * outage, PieceRows, SlowPieceRows));
        Func<Series, int, bool> isUseful = target == Target.Labels ? Sample.Labelled : Sample.Observed;
        Pieces = Array.ConvertAll(Sample.Take(streams, rows, longest, isUseful), WithoutLooseEnds);
    }

    public Target Target { get; }

    public Series[] Pieces { get; }

    public ReadingErrors Errors => field ??= new(model, Pieces);

    /// <summary>One of the model's inputs, in every row.</summary>
    public IEnumerable<double> Values(int input) =>
        Pieces.SelectMany(piece => Enumerable.Range(0, piece.Count).Select(row => piece.Inputs(row)[input]));

    /// <summary>How a network's input is standardised. It counts for at most 4 of its standard deviations.</summary>
    public static Feature Describe(IEnumerable<double> values) =>
        Feature.Of(values) is var own && own.Bound > 4 ? own with { Bound = 4 } : own;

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

    /// <summary>Every piece. With no labels there are also copies that hide other readings, to make so many examples.</summary>
    public Example[] Examples(int wanted, Random random)
    {
        int count = Pieces.Length,
            copies = Target == Target.Labels ? 0 : Math.Max(wanted - count, count / 2);
        Example Copy(int k) => Pose(model, Target, Pieces[k * count / copies], random) with { IsCopy = true };
        return [.. Pieces.Select(piece => Pose(model, Target, piece, random)), .. Enumerable.Range(0, copies).Select(Copy)];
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
