using System.Runtime.CompilerServices;
using RtsNet.Streams.Estimation.Kernels;
using static System.Runtime.CompilerServices.MethodImplOptions;

namespace RtsNet.Streams.Estimation.Pretrained;

/// <summary>A lane's part in a block.</summary>
/// <param name="Steps">The number of its steps.</param>
/// <param name="Carry">The step whose forward state the next block starts from.</param>
/// <param name="First">The first of the neighbouring lanes that hold the axes of its track, or the lane itself.</param>
/// <param name="Linked">The number of those lanes. They have the same steps.</param>
internal readonly record struct AxisLane(int Steps, int Carry, int First, int Linked);

/// <summary>
/// Smooths an axis in each lane, in passes: the network sets each step's noise, a Kalman smoother runs with that, and its
/// residuals are the next pass's cues. Pretraining and every use run this same code. For one thread.
/// </summary>
internal sealed class AxisSmoother
{
    /// <summary>
    /// A stream starts again from its first step until it has carried so many, since its first few readings may mislead.
    /// </summary>
    public const int Opening = 6;

    /// <summary>The number of values in a lane's <see cref="Memory"/>.</summary>
    public const int MemoryWidth = MeansPlace + ((AxisNetwork.Passes + 1) * SharedCues.Means);

    private const int MeansPlace = AxisNetwork.Passes * AxisNetwork.ForwardMemory;

    /// <summary>
    /// How much wider than its first readings' spread, in variance, an unknown position and an unknown rate are.
    /// </summary>
    private const double WidePosition = 1e8,
        WideRate = 1e7;

    /// <summary>Two programs take turns of so many steps, so that the second finds the first's results in the cache.</summary>
    private const int Turn = 12;

    private readonly LaneKernel<AxisFrames> remember, firstCues, residuals, noise, filter, smooth, judge;
    private readonly LaneTable<double> zero;
    private readonly SharedCues shared;
    private readonly int lanes;

    public AxisSmoother(Lanes layout, bool reversible = false)
    {
        (AxisPrograms programs, lanes) = (AxisPrograms.Shared, layout.Count);
        remember = programs.Remember.For(layout);
        firstCues = programs.FirstCues.For(layout);
        residuals = programs.Residuals.For(layout);
        (noise, filter) = (programs.Noise.Forward.For(layout), programs.Filter.Forward.For(layout));
        (smooth, judge) = (programs.Smooth.Forward.For(layout), programs.Judge.Forward.For(layout));
        Sweeps = [.. AxisNetwork.Circuits.Select(circuit => new CircuitSweep(circuit, layout, reversible))];
        (Tables, zero, shared) = (new(lanes, reversible), new(Levels.Count, lanes), new(lanes));
        State = new(History.Carried + Filtered.Carried, lanes);
        Memory = new(MemoryWidth, lanes);
    }

    public AxisTables Tables { get; }

    public CircuitSweep[] Sweeps { get; }

    /// <summary>
    /// The carried <see cref="History"/> and then the <see cref="Filtered"/> belief. All zeros are a new stream.
    /// </summary>
    public LaneTable<double> State { get; }

    /// <summary>Each pass's forward memory, and then the means of each set of cues. All lie between −1 and 1.</summary>
    public LaneTable<float> Memory { get; }

    /// <summary>A fine-tuned network's further inputs.</summary>
    public SideInputs? Side { get; init; }

    /// <summary>The cheapest layout for so many axes, in vectors of up to so many bits. All give the same estimates.</summary>
    public static Lanes LayoutFor(int axes, int bits) =>
        axes switch
        {
            1 => new(bits, Lone: true),
            2 => new(128) { Half = true },
            <= 4 when bits >= 256 => new(256) { Half = true },
            <= 8 when bits >= 256 => new(256),
            _ => new(bits),
        };

    public void Load(ReadOnlySpan<float> weights)
    {
        foreach (CircuitSweep sweep in Sweeps)
            sweep.Load(weights);
    }

    /// <summary>
    /// Smooths the readings in the frames after <paramref name="origin"/>, and moves the state on to each lane's carry.
    /// </summary>
    [MethodImpl(AggressiveOptimization)]
    public void Smooth(int origin, ReadOnlySpan<AxisLane> axes)
    {
        int last = origin;
        foreach (AxisLane axis in axes)
            last = Math.Max(last, origin + axis.Steps);
        State.Span(0)[..(History.Carried * lanes)].CopyTo(Tables.Histories.Span(origin));
        if (last == origin)
            return;
        shared.Link(axes, State);
        FindScales(origin, last, axes);
        for (int pass = 0; pass < AxisNetwork.Passes; pass++)
        {
            Side?.AddTo(Tables, pass, origin, axes);
            SetLevels(pass, origin, last, axes);
            RunSmoother(pass, origin, last);
        }

        PassTables final = Tables.Last;
        Sweeps[^1].Run(Tables.HeadCues, final.Backward, Tables.Head, origin + 1, last - origin, 1);
        judge.Sweep(last - origin, Judging(origin + 1), Judging(origin + 2));
        for (int lane = 0; lane < axes.Length; lane++)
        {
            Copy(Tables.Histories, (origin + axes[lane].Carry, 0), State, (0, 0), History.Carried, lane);
            Copy(final.Filtered, (origin + axes[lane].Carry, 0), State, (0, History.Carried), Filtered.Carried, lane);
        }
    }

    public AxisFrames Levelling(int pass, int t) =>
        new(
            Tables.Readings[t],
            Before: pass > 0 ? Tables.Passes[pass - 1].Levels[t] : zero[0],
            History: Tables.Histories[t],
            Scale: Tables.Scales[t],
            Gains: Tables.Passes[pass].Backward.From(t, AxisNetwork.Message),
            Result: Tables.Passes[pass].Levels[t]
        );

    public AxisFrames Judging(int t) =>
        new(
            Scale: Tables.Scales[t],
            Gains: Tables.Head[t],
            Levels: Tables.Last.Levels[t],
            Filtered: Tables.Last.Filtered[t],
            Smoothed: Tables.Last.Smoothed[t],
            Result: Tables.Judgements[t]
        );

    private static void Copy<T>(
        LaneTable<T> from,
        (int Step, int Index) source,
        LaneTable<T> to,
        (int Step, int Index) target,
        int count,
        int lane
    )
        where T : unmanaged
    {
        for (int i = 0; i < count; i++)
            to[target.Step, target.Index + i, lane] = from[source.Step, source.Index + i, lane];
    }

    [MethodImpl(AggressiveOptimization)]
    private void FindScales(int origin, int last, ReadOnlySpan<AxisLane> axes)
    {
        LaneTable<double> readings = Tables.Readings;
        LaneTable<double> histories = Tables.Histories;
        LaneTable<double> scales = Tables.Scales;
        AxisFrames Remembering(int t) => new(readings[t], Before: histories[t - 1], Result: histories[t]);
        remember.Sweep(last - origin, Remembering(origin + 1), Remembering(origin + 2));
        scales.Span(last + 1).Clear();
        LaneTable<float> cues = Tables.Passes[0].Cues;
        AxisFrames Scaling(int t) =>
            new(readings[t], Before: scales[t + 1], History: histories[t], Cues: cues[t], Result: scales[t]);
        firstCues.Sweep(last - origin, Scaling(last), Scaling(last - 1));
        shared.Add(cues, origin, last, MeansOf(0));
        for (int lane = 0; lane < lanes; lane++)
        {
            if (State[0, History.Count, lane] == 0)
                Start(origin, lane < axes.Length ? origin + axes[lane].Steps : origin, lane);
        }
    }

    /// <summary>
    /// Gives a lane that has had no reading a belief that is too wide to count. It lies on the line through the first readings,
    /// since the noise that the network gives an exact line can be as wide.
    /// </summary>
    private void Start(int origin, int last, int lane)
    {
        (double first, double rate, double time, double spread) = (0, 0, 0, Tables.Scales[origin + 1, Scale.Size, lane]);
        for (int t = origin + 1, seen = 0; t <= last && seen < Opening; t++)
        {
            time += seen > 0 ? Tables.Readings[t, Reading.Interval, lane] : 0;
            if (Tables.Readings[t, Reading.Seen, lane] == 0)
                continue;
            double value = Tables.Readings[t, Reading.Value, lane];
            first = seen++ == 0 ? value : first;
            (spread, rate) = (Math.Max(spread, Math.Abs(value - first)), time > 0 ? (value - first) / time : 0);
        }

        double pace = spread / Tables.Scales[origin + 1, Scale.Interval, lane];
        Span<double> belief = stackalloc double[Filtered.Carried];
        (belief[Filtered.Mean], belief[Filtered.Rate]) = (first, rate);
        (belief[Filtered.Variance], belief[Filtered.Variance + 1]) = (WidePosition * spread * spread, WideRate * pace * pace);
        State.Write(0, History.Carried, lane, belief);
    }

    [MethodImpl(AggressiveOptimization)]
    private void SetLevels(int pass, int origin, int last, ReadOnlySpan<AxisLane> axes)
    {
        const int Size = AxisNetwork.ForwardMemory;
        PassTables own = Tables.Passes[pass];
        CircuitSweep forward = Sweeps[2 * pass];
        CircuitSweep backward = Sweeps[(2 * pass) + 1];
        LaneTable<float> messages = Tables.Passes[Math.Max(0, pass - 1)].Backward;
        Memory.Span(0).Slice(pass * Size * lanes, Size * lanes).CopyTo(forward.MemoryIn(own.Forward.Span(origin)));
        forward.Run(own.Cues, messages, own.Forward, origin + 1, last - origin, 1);
        for (int lane = 0; lane < axes.Length; lane++)
            Copy(own.Forward, (origin + axes[lane].Carry, AxisNetwork.Features), Memory, (0, pass * Size), Size, lane);

        // A turn ends where a shorter lane does, whose memory starts afresh there.
        backward.MemoryIn(own.Backward.Span(last + 1)).Clear();
        for (int t = last, end; t > origin; t = end)
        {
            end = Math.Max(origin, t - Turn);
            for (int lane = 0; lane < axes.Length; lane++)
            {
                int ends = origin + axes[lane].Steps;
                if (ends < t)
                    end = Math.Max(end, ends);
                else if (ends == t && t < last)
                    backward.Forget(own.Backward.Span(t + 1), lane);
            }

            backward.Run(own.Forward, own.Forward, own.Backward, t, t - end, -1);
            noise.Sweep(t - end, Levelling(pass, t), Levelling(pass, t - 1));
        }
    }

    /// <summary>Every pass starts from the belief that the last pass of the block before came to.</summary>
    [MethodImpl(AggressiveOptimization)]
    private void RunSmoother(int pass, int origin, int last)
    {
        (PassTables own, LaneTable<double> readings) = (Tables.Passes[pass], Tables.Readings);
        LaneTable<float> cues = pass + 1 < AxisNetwork.Passes ? Tables.Passes[pass + 1].Cues : Tables.HeadCues;
        State.Span(0)[(History.Carried * lanes)..].CopyTo(own.Filtered.Span(origin));
        AxisFrames Filtering(int t) =>
            new(readings[t], Before: own.Filtered[t - 1], Levels: own.Levels[t], Result: own.Filtered[t]);
        filter.Sweep(last - origin, Filtering(origin + 1), Filtering(origin + 2));
        own.Smoothed.Span(last + 1).Clear();
        AxisFrames Smoothing(int t) =>
            new(
                readings[t],
                Before: own.Smoothed[t + 1],
                Scale: Tables.Scales[t],
                Levels: own.Levels[t],
                Filtered: own.Filtered[t],
                Smoothed: own.Smoothed[t],
                Cues: cues[t],
                Result: own.Smoothed[t]
            );
        for (int t = last; t > origin; t -= Turn)
        {
            (AxisFrames first, AxisFrames second, int count) = (Smoothing(t), Smoothing(t - 1), Math.Min(Turn, t - origin));
            smooth.Sweep(count, first, second);
            residuals.Sweep(count, first, second);
        }

        shared.Add(cues, origin, last, MeansOf(pass + 1));
    }

    private Span<float> MeansOf(int cues) =>
        Memory.Span(0).Slice((MeansPlace + (cues * SharedCues.Means)) * lanes, SharedCues.Means * lanes);
}
