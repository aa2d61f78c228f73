using System.Runtime.CompilerServices;
using RtsNet.Streams.Estimation.Classical;
using RtsNet.Streams.Estimation.Kernels;
using RtsNet.Streams.Estimation.Models;
using RtsNet.Streams.Estimation.Pretrained;

namespace RtsNet.Streams.Estimation.Fusion;

/// <summary>Writes down what is <see cref="Sensed"/> of each observation, at every step of the blocks. For one thread.</summary>
/// <param name="model">The model.</param>
/// <param name="blocks">Its steps.</param>
/// <param name="further">The number of doubles in <see cref="Further"/>.</param>
internal sealed class SensorReport(Model model, BlockLanes blocks, int further) : IAxisReport
{
    /// <summary>The share of a jump's or a turn's noise that counts as the step's usual noise.</summary>
    private const double UsualShare = 1e-3;

    /// <summary>
    /// Where a model has dynamics of its own, a sensor's curves are no sign of process noise. That then starts at what would
    /// average so many readings, and the <see cref="NoiseFactors"/> find the rest.
    /// </summary>
    private const double Averaged = 3;

    /// <summary>A sensor's variance is then a geometric mean over about so many readings.</summary>
    private const double NoiseMemory = 30;

    /// <summary>In an inertial model a sensor's motion rises at once, and falls over about so many.</summary>
    private const double CalmingMemory = 12;

    /// <summary>The levels are scaled so that, over about so many readings, they give this share of their roughness.</summary>
    private const double GaugeMemory = 4,
        OfRoughness = 0.6;

    /// <summary>
    /// Where the process noise is stated, a newest reading that leaps by so many times the roughness is taken for a fault. The
    /// network may follow it with a wide interval, which stated noise would not give.
    /// </summary>
    private const double Leaping = 20;

    /// <summary>A reading's variance is at least this share of its scatter about the estimate.</summary>
    private const double LeastShare = 0.25;

    /// <summary>
    /// While the roughness rests on fewer samples than this, a variance is raised. A filter keeps a belief that was too sure:
    /// without this, simulated models lose 3 to 20 dB at a lag of 0.
    /// </summary>
    private const double FewSamples = 10;

    private readonly int observations = model.Observations.Count;

    public LaneTable<double> Table { get; } = new(Sensed.Width * model.Observations.Count, blocks.Lanes.Count);

    /// <summary>The fitted levels, where they take the place of the network's.</summary>
    public Tuning? Fitted { get; set; }

    public int CarriedLength => (Sensed.Carried * observations) + further;

    /// <summary>What a block's stream carries for the pass.</summary>
    public Span<double> Further(int block) =>
        CarriedAxis.Rest(blocks[block].State, observations)[(Sensed.Carried * observations)..];

    public void Reserve()
    {
        Table.Reserve(blocks.Length + 1);
        Table.Span(0, blocks.Length + 1).Clear();
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Write(AxisSteps steps, int axis, (int First, int End) range, AxisTables tables, int lane)
    {
        (int j, int block, int at) = (steps.Observations[axis], steps.Block, Sensed.Width * steps.Observations[axis]);
        Span<double> kept = Kept(block, j),
            now = stackalloc double[Sensed.Width];
        for (int step = range.First, t = 1; step < range.End && Array.IndexOf(steps.Observations, j) == axis; step++, t++)
        {
            Sense(tables, (t, lane), kept[Sensed.Gauge], isNewest: step == steps.Count - 1, now);
            Steady(kept, now, Math.Max(tables.Histories[t, History.Count, lane], 1), tables.Scales[t, Scale.Interval, lane]);
            now[..Sensed.Carried].CopyTo(kept);
            (int first, int row) = (steps.RowOf(step - 1) + 1, steps.RowOf(step));
            if (row == 0)
                continue;
            if (Fitted is not null)
            {
                double reported = tables.Readings[t, Reading.Deviation, lane];
                now[Sensed.Sound] = reported > 0 ? reported * reported : Fitted.Observation[j * (observations + 1)];
            }

            for (int k = first; k < row; k++)
                Table.Write(k, at, block, kept);
            Table.Write(row, at, block, now);
            Table[first, at + Sensed.Swerve, block] = now[Sensed.Swerve];
        }
    }

    public void Forecast(AxisSteps steps, int axis, ReadOnlySpan<double> last)
    {
        int j = steps.Observations[axis];
        for (int row = steps.RowOf(steps.Count - 1) + 1; row <= blocks[steps.Block].Steps; row++)
            Table.Write(row, Sensed.Width * j, steps.Block, Kept(steps.Block, j));
    }

    /// <summary>A sensor that has had no reading gives no information, which is how the table starts.</summary>
    public void WriteUnknown(int block, int observation, int firstRow, int lastRow) { }

    /// <summary>Moves what was sensed towards what came before it, but not in a gap. A jump says nothing of the usual.</summary>
    private void Steady(ReadOnlySpan<double> before, Span<double> now, double readings, double usual)
    {
        bool goesOn = before[Sensed.Information] > 0 && now[Sensed.Swerve] == 0,
            leaps = now[Sensed.Leap] > 0;
        double Mean(double old, double next, double memory) =>
            goesOn ? old * Math.Pow(next / old, leaps ? 0 : 1 / Math.Min(readings, memory)) : next;
        if (model.Dynamics.IsInertial)
        {
            now[Sensed.Span] = Mean(before[Sensed.Span], now[Sensed.Span], CalmingMemory);
            foreach (int k in (ReadOnlySpan<int>)[Sensed.Wander, Sensed.Push])
                now[k] = Math.Max(now[k], Mean(before[k], now[k], CalmingMemory));
            return;
        }

        now[Sensed.Sound] = Mean(before[Sensed.Sound], now[Sensed.Sound], NoiseMemory);
        now[Sensed.Span] = Averaged * Averaged * usual * usual;
        now[Sensed.Wander] = now[Sensed.Sound] * usual / now[Sensed.Span];
        now[Sensed.Push] = now[Sensed.Wander] / now[Sensed.Span];
    }

    /// <summary>A rate that is dropped counts as a turn.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Sense(AxisTables tables, (int Frame, int Lane) at, double gauge, bool isNewest, Span<double> sensed)
    {
        (int t, int lane) = at;
        Span<double> levels = stackalloc double[Levels.Width];
        tables.Last.Levels.Read(t, 0, lane, levels);
        double size = tables.Scales[t, Scale.Size, lane],
            count = tables.Histories[t, History.Count, lane],
            innovation = tables.Last.Filtered[t, Filtered.Innovation, lane];
        (double usual, double dt) = (tables.Scales[t, Scale.Interval, lane], tables.Readings[t, Reading.Interval, lane]);

        // This is the variance of a scaled second difference, which is what the roughness measures.
        double rough = levels[Levels.Observation]
                + (usual * ((levels[Levels.Drift] / 3) + (levels[Levels.Push] * usual * usual / 9))),
            fitting = OfRoughness * size * size / rough,
            missed = tables.Readings[t, Reading.Seen, lane]
                * (tables.Readings[t, Reading.Value, lane] - tables.Judgements[t, Moments.Mean, lane]);

        // Among readings that repeat, a fault sets the roughness itself. It then shows only in the variance that it was given.
        bool isRobust = model.Noise.HeavyTails != false,
            leaps = count > AxisSmoother.Opening && Math.Abs(innovation) > Leaping * size,
            waits = leaps && isNewest && model.Noise.Process is not null,
            jumps = isRobust && !waits && tables.Judgements[t, Judged.Jump, lane] > 0,
            isShunned = gauge > AxisReport.Outlier * AxisReport.Outlier * fitting && Math.Abs(missed) > 0.5 * size,
            isWild = waits || isShunned || AxisReport.InflationOf(tables, t, lane) > 1;
        gauge =
            !(gauge > 0) || count <= 1 ? fitting
            : isWild || jumps || tables.Readings[t, Reading.Seen, lane] == 0 ? gauge
            : gauge * Math.Pow(fitting / gauge, 1 / Math.Min(count, GaugeMemory));
        foreach (ref double level in levels[Levels.Observation..Levels.Keep])
            level *= gauge;

        double own = gauge * tables.Last.Smoothed[t, Moments.Variance, lane],
            rate = tables.Last.Filtered[t - 1, Filtered.Rate, lane],
            whole = waits ? size * size : tables.Judgements[t, Judged.Scatter, lane] + own,
            residual = waits ? innovation : missed,
            dropped = (1 - levels[Levels.Keep]) * rate,
            push = levels[Levels.Push] + ((levels[Levels.Turn] + (dropped * dropped)) / Math.Max(dt, usual)),
            active = model.Dynamics.IsInertial ? levels[Levels.Active] : 1;
        sensed[Sensed.Gauge] = gauge;
        double share = jumps ? UsualShare : 1;
        sensed[Sensed.Wander] = share * (levels[Levels.Drift] + Math.Sqrt(push * whole * usual) + (0.5 * rate * rate * usual));
        sensed[Sensed.Push] = share * push * active * active * active;
        sensed[Sensed.Span] = Math.Sqrt(whole * usual / push);
        double scant =
            FewSamples / (1 + tables.Histories[t, Typical.Roughness + 1, lane] + tables.Scales[t, Typical.Roughness + 1, lane]);
        sensed[Sensed.Sound] =
            Math.Max(isWild ? whole : levels[Levels.Observation], Math.Max(LeastShare, scant * scant) * whole);
        sensed[Sensed.Information] = 1 / (whole * Math.Max(dt, usual));
        sensed[Sensed.Wild] = isWild && isRobust ? Math.Max(levels[Levels.Observation], residual * residual) : 0;
        sensed[Sensed.Leap] = jumps ? (levels[Levels.Drift] + (push * dt * dt * active * active)) * dt : 0;
        sensed[Sensed.Turn] = jumps ? push * dt : 0;
        sensed[Sensed.Swerve] = (1 - active) * ((rate * rate) + (push * dt * active));

        // The head allows for errors that pass for motion. Nonlinear dynamics tell most of those apart.
        double counted = model.Dynamics.IsLinear ? own : tables.Judgements[t, Moments.Variance, lane];
        sensed[Sensed.Lasting] = Math.Max(AxisReport.VarianceOf(tables, t, lane) - counted, 0);
    }

    /// <summary>What holds on from an observation's latest step.</summary>
    private Span<double> Kept(int block, int observation) =>
        CarriedAxis.Rest(blocks[block].State, observations).Slice(Sensed.Carried * observation, Sensed.Carried);
}
