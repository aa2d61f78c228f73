using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Estimation.Fitting;
using RtsNet.Streams.Estimation.Kernels;
using RtsNet.Streams.Estimation.Pretrained;

namespace RtsNet.Streams.Trainer.FineTuning;

/// <summary>
/// The loss on stretches of tracks, an axis in each lane, and its gradient. It is the squared error, which goes over into its
/// logarithm far out, and with labels a share of their likelihood, which teaches the interval. For one thread,
/// and with a network of its own, whose weights it overwrites.
/// </summary>
internal sealed class TrackLoss(Aim aim, TunedNetwork tuned, Lanes layout)
{
    /// <summary>About the steps that are smoothed in a lane, and at a lag, those that first run unscored.</summary>
    public const int Length = 450,
        RunUp = 48;

    /// <summary>The axes in a batch.</summary>
    private const int Axes = 16;

    /// <summary>The squared error in usual ones from which the loss flattens, and the likelihood's weight and freedom.</summary>
    private const double Far = 10,
        IntervalWeight = 0.2,
        Freedom = 8;

    private readonly AxisGradient network = new(layout, tuned) { Steepest = 10 };
    private readonly List<Stretch> lanes = [];
    private (double Loss, double Count) sum;

    private GapProbe Probe => field ??= new(network.Values, network.Adjoints, layout);

    /// <summary>The squared error's part of a batch's loss, and the whole loss's gradient, as means over the answers.</summary>
    public (double Loss, float[] Gradient) Compute(float[] weights, Track[][] groups, Random random)
    {
        weights.CopyTo(tuned.Weights, 0);
        (sum, float[] gradient) = (default, new float[tuned.WeightCount]);
        for (int done = 0; done < Axes; done += layout.Count)
        {
            AddVector(() => random.GetItems(random.GetItems(groups, 1)[0], 1)[0], random);
            CircuitReversal.Accumulate<float>(network.Gradient, gradient);
        }

        return (sum.Loss / sum.Count, Array.ConvertAll(gradient, slope => slope / (float)Math.Max(1, sum.Count)));
    }

    private void AddVector(Func<Track> draw, Random random)
    {
        // A long lag is as good as none. A short one smooths each step several times, so fewer are taken.
        (int lag, int hop) = aim.Window is { IsFullHorizon: false, Lag: < Length / 2 } own ? (own.Lag, own.Hop) : (0, Length);
        (int runUp, int scored) = hop >= Length ? (0, Length) : (RunUp, Math.Max(hop, Length * hop / (hop + lag)));
        lanes.Clear();
        for (Track track; lanes.Count + (track = draw()).Observations.Length <= layout.Count;)
        {
            int steps = Math.Min(runUp + scored + lag, track.Rows.Length),
                first = Math.Clamp(random.Next(track.Rows.Length) - (steps / 2), 0, track.Rows.Length - steps);
            lanes.AddRange(track.Observations.Select((j, axis) => new Stretch(track, axis, j, first, steps)));
        }

        int longest = lanes.Max(lane => lane.Steps);
        runUp = Math.Clamp(longest - scored - lag, 0, runUp);
        LessonBlock[] blocks = LessonBlock.Cut(runUp, Math.Min(longest, runUp + scored), lag, hop, longest);
        int[] frames =
            [.. blocks.SelectMany(block => Enumerable.Range(block.FrameOf(block.Emitted), block.Carry - block.Emitted))];
        network.Forward(tuned.Weights, blocks, [.. lanes.Select((lane, k) => lane.At(k))], Fill);
        foreach ((int lane, Stretch stretch) in lanes.Index())
            AddSteps(lane, stretch, runUp, frames);
        for (int step = Math.Max(1, runUp); step < frames.Length; step++)
        {
            AddGaps(step, frames, forecasts: false, random);
            AddGaps(step, frames, forecasts: true, random);
        }

        // The head passes the last pass's position and rate on as they are.
        AxisTables by = network.Adjoints;
        foreach (int t in frames)
            CircuitReversal.Accumulate<double>(by.Judgements.Span(t)[..(2 * layout.Count)], by.Last.Smoothed.Span(t));
        network.Reverse();
    }

    private void Fill(int lane, int step, int frame)
    {
        (Track track, int axis, int j, int first, _) = lanes[lane];
        for (int k = step == 0 ? Reading.Interval + 1 : 0; k < Reading.Width; k++)
            network.Values.Readings[frame, k, lane] = track.Readings[first + step + 1, k, axis];
        network.Side!.Put(frame, lane, j, track.Example.Rows.Inputs(track.Rows[first + step]));
    }

    /// <summary>A stretch's errors count half against their own size, so that quiet ones teach something too.</summary>
    private void AddSteps(int lane, Stretch own, int first, int[] frames)
    {
        (LaneTable<double> values, LaneTable<double> by) = (network.Values.Judgements, network.Adjoints.Judgements);
        (int T, double Error)[] errors =
        [
            .. from step in Enumerable.Range(0, Math.Min(own.Steps, frames.Length)).Skip(first)
            select (frames[step], Error(lane, own.RowOf(step), values, frames[step])),
        ];
        double square = errors.Select(each => each.Error * each.Error).Where(double.IsFinite).DefaultIfEmpty().Average();
        own.Unit = 0.5 * (square + aim.Units[own.Observation]);
        foreach ((int t, double error) in errors)
            Add(lane, error, 1, values[t, Moments.Variance, lane], (by, t));
    }

    /// <summary>Scores one row of the gap before a step, which stands for all that are bridged or forecast.</summary>
    private void AddGaps(int step, int[] frames, bool forecasts, Random random)
    {
        var asked = new (int Row, int Count)[lanes.Count];
        int reach = aim.Window.IsFullHorizon ? int.MaxValue : aim.Window.Lag + (aim.Window.Hop / 2);
        Probe.Time.Span(0).Clear();
        for (int lane = 0; lane < lanes.Count; lane++)
        {
            (int before, int after) = step < lanes[lane].Steps ? (lanes[lane].RowOf(step - 1), lanes[lane].RowOf(step)) : (0, 1);
            (int seen, Series rows) = (Math.Max(before + 1, after - reach), lanes[lane].Track.Example.Rows);
            (int first, int end) = forecasts ? (before + 1, seen) : (seen, after);
            if (end > first && (asked[lane] = (random.Next(first, end), end - first)).Item1 is int row)
                Probe.Time[0, 0, lane] = Timestamp.Between(rows.Time(before).Seconds, rows.Time(row).Seconds);
        }

        if (Array.TrueForAll(asked, own => own.Count == 0))
            return;
        Probe.Ask(frames[forecasts ? step - 1 : step], forecasts, () =>
        {
            foreach ((int lane, (int row, int count)) in asked.Index().Where(own => own.Item.Count > 0))
                Add(lane, Error(lane, row, Probe.Result, 0), count, Probe.Result[0, Moments.Variance, lane], (Probe.Result, 1));
        });
    }

    private double Error(int lane, int row, LaneTable<double> moments, int t)
    {
        (double mean, double rate) = (moments[t, Moments.Mean, lane], moments[t, Moments.Rate, lane]);
        return aim.Error(lanes[lane].Track.Example, row, lanes[lane].Observation, mean, rate);
    }

    private void Add(int lane, double error, double weight, double variance, (LaneTable<double> Moments, int T) by)
    {
        if (double.IsNaN(error))
            return;
        double growth = 1 + (error * error / (Far * lanes[lane].Unit)),
            slope = weight * 2 * error / (lanes[lane].Unit * growth),
            misfit = (Freedom + 1) * error * error / ((Freedom * variance) + (error * error));
        sum = (sum.Loss + (weight * Far * Math.Log(growth)), sum.Count + weight);
        by.Moments[by.T, Moments.Mean, lane] += slope;
        by.Moments[by.T, Moments.Rate, lane] += slope * aim.Leads[aim.Model.ObservedStates[lanes[lane].Observation]];
        if (aim.Target == Target.Labels)
            by.Moments[by.T, Moments.Variance, lane] += weight * IntervalWeight * (1 - misfit) / variance;
    }

    /// <summary>Some steps of one axis of a track, and the squared error that counts as 1 there.</summary>
    private sealed record Stretch(Track Track, int Axis, int Observation, int First, int Steps)
    {
        public double Unit { get; set; }

        public int RowOf(int step) => Track.Rows[First + step];

        public AxisLane At(int lane) => new(Steps, 0, lane - Axis, Track.Observations.Length);
    }
}
