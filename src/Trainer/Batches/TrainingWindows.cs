using RtsNet.Streams.Estimation;
using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Estimation.Classical;
using RtsNet.Streams.Estimation.Kernels;
using RtsNet.Streams.Estimation.Models;
using RtsNet.Streams.Estimation.Networks;
using RtsNet.Streams.Estimation.Scoring;
using RtsNet.Streams.Estimation.Smoothing;

namespace RtsNet.Streams.Trainer.Batches;

/// <summary>A piece of a stream to learn from.</summary>
/// <param name="Block">Its rows, and the guide's state before them.</param>
/// <param name="Warmup">The first rows, in which the network settles and no loss is taken.</param>
/// <param name="Period">The backward pass starts afresh after every so many rows past the warm-up, as it does between served blocks.</param>
/// <param name="Margin">The rows before such a start that have seen too few later ones to count.</param>
internal readonly record struct TrainingWindow(Block Block, int Warmup, int Period, int Margin)
{
    public bool CutsAfter(int row) => row - Block.Offset >= Warmup && (row - Block.Offset - Warmup + 1) % Period == 0;

    /// <summary>The number of labels in its loss.</summary>
    public int Labels()
    {
        int labels = 0;
        for (int row = Block.Offset; row < Block.Offset + Block.Count; row++)
            labels += Counts(row) ? Block.Rows.Fields.Truth.Size - Block.Rows.Truth(row).Count(double.NaN) : 0;
        return labels;
    }

    public bool Counts(int row)
    {
        int position = row - Block.Offset - Warmup;
        int cut = Math.Min(Block.Offset + Block.Count - 1, row + (Period - 1 - (position % Period)));
        return position >= 0 && (cut - row >= Margin || cut == Block.Rows.Count - 1);
    }
}

/// <summary>Draws windows around labelled rows. One that starts inside a stream starts from the guide's filtered state.</summary>
internal sealed class TrainingWindows
{
    /// <summary>A window's rows, and those at its start and end that have seen too little to count. Three quarters are left.</summary>
    private const int Length = 80,
        Warmup = 8,
        Margin = 12;

    /// <summary>Streams up to this long are taken whole.</summary>
    private const int Whole = 104;

    /// <summary>A window ends early rather than bridge more empty steps than this.</summary>
    private const int MaxEmptySteps = 400;

    /// <summary>To bound memory, starts are kept at a stride that leaves about so many numbers, and about so many short streams are smoothed.</summary>
    private const int KeptNumbers = 2_000_000,
        SampledStreams = 500;

    private readonly Estimator guide;
    private readonly Window served;
    private readonly (Series Stream, int Row)[] labelled;
    private readonly Dictionary<(Series Stream, int Row), CarriedState> starts = [];
    private readonly int stride;

    public TrainingWindows(Estimator guide, IReadOnlyList<Series> streams, Window served)
    {
        (this.guide, this.served) = (guide, served);
        labelled = [.. streams.SelectMany(stream => stream.LabelledRows().Select(row => (stream, row)))];
        TypicalRows = labelled.Average(at => at.Stream.Count <= Whole ? at.Stream.Count : Length);
        long numbers = streams.Sum(stream => (long)stream.Count) * GuidePrograms.Of(guide.Model).Belief.Width;
        stride = (int)Math.Clamp(numbers / KeptNumbers, 1, Length / 4);

        // Short streams need no starts, and a sample of them gives the scales.
        int every = 1 + (streams.Count / SampledStreams);
        SmoothingJob[] jobs = [.. streams.Where((stream, i) => stream.Count > Whole || i % every == 0).Select(guide.Job)];
        new BlockSmoother(guide.Setup, Method.Rts, Window.FullHorizon, Lanes.Widest) { Inspect = KeepStarts }.Smooth(jobs);

        Estimates[] estimates = [.. jobs.Select(job => job.Output)];
        Model model = guide.Model;
        Score score = Score.Of("", model, estimates.Where(stream => stream.Failure is null));
        StateWeights = [.. model.States.Select(own => score.Rmse.GetValueOrDefault(own) is > 0 and double e ? 1 / (e * e) : 0)];
        Scales = new FeatureScales(
            TypicalSteps(model.ObservationSpace, estimates, (stream, row) => stream.Rows.Observations(row)),
            TypicalSteps(model.StateSpace, estimates, (stream, row) => stream.Mean(row))
        );
    }

    /// <summary>1 over the guide's mean squared error in each state, so that the loss does not depend on units.</summary>
    public double[] StateWeights { get; }

    public FeatureScales Scales { get; }

    public int LabelledRows => labelled.Length;

    public double TypicalRows { get; }

    /// <summary>More windows where they are short, so that a batch has about the same number of rows.</summary>
    public int BatchSize => TypicalRows > 50 ? 32 : 64;

    public TrainingWindow Draw(Random random)
    {
        (Series stream, int row) = labelled[random.Next(labelled.Length)];
        int offset =
            stream.Count <= Whole ? 0 : Math.Max(0, row - Warmup - random.Next(Length - Warmup - Margin)) / stride * stride;
        int count = stream.Count <= Whole ? stream.Count : Math.Min(Length, stream.Count - offset);
        int Empty(int at) => at == 0 ? 0 : guide.Model.Dynamics.StepsOver(stream.Interval(at), guide.Tuning.Step) - 1;

        CarriedState state =
            offset == 0 ? guide.Job(stream).State
            : Empty(offset) <= MaxEmptySteps && starts.TryGetValue((stream, offset), out CarriedState? known) ? known.Clone()
            : new CarriedState(guide.Model) { Phase = StreamPhase.Lost };
        for (int k = 1, empty = 0; k < count; k++)
        {
            if ((empty += Empty(offset + k)) > MaxEmptySteps)
                count = k;
        }

        var block = BlockStart.Prepare(guide.Model, guide.Tuning, stream, offset, count, count, state);
        int warmup = offset == 0 ? 0 : Warmup;
        double span = Timestamp.Between(stream.Time(offset).Seconds, stream.Time(offset + count - 1).Seconds);
        Window rows = served.InRows(span / Math.Max(1, count - 1));
        return served.IsFullHorizon
            ? new TrainingWindow(block, warmup, int.MaxValue / 2, Margin)
            : new TrainingWindow(block, warmup, rows.Hop + rows.Lag, Math.Min(rows.Lag, Margin));
    }

    /// <summary>Each value's root mean square change from one row to the next; 1 where that is no use as a scale.</summary>
    private static double[] TypicalSteps(Manifold space, Estimates[] streams, Func<Estimates, int, ReadOnlySpan<double>> values)
    {
        IEnumerable<double> Squares(int i) =>
            from stream in streams
            from row in Enumerable.Range(0, stream.Count).Skip(1)
            let step = space.Minus(i, values(stream, row)[i], values(stream, row - 1)[i])
            where double.IsFinite(step)
            select step * step;
        IEnumerable<double> sizes = space.Periods.Select((_, i) => Math.Sqrt(Squares(i).DefaultIfEmpty().Average()));
        return [.. sizes.Select(size => size is > 1e-100 and < 1e100 ? size : 1)];
    }

    private void KeepStarts(BlockLanes blocks, GuidePass pass)
    {
        for (int lane = 0; lane < blocks.Count; lane++)
        {
            for (int t = 1; t <= blocks[lane].Steps && blocks[lane].Rows.Count > Whole; t++)
            {
                int next = blocks.RowsAt(t)[lane] + 1;
                if (next == 0 || next % stride != 0)
                    continue;
                double[] belief = new double[pass.Filtered.Width];
                var state = new CarriedState(guide.Model) { Phase = StreamPhase.Running, Belief = belief };
                pass.Filtered.Read(t, 0, lane, state.Belief);
                blocks.ReadHeld(t, lane, state.Inputs);
                if (state.Belief.All(double.IsFinite))
                    starts[(blocks[lane].Rows, next)] = state;
            }
        }
    }
}
