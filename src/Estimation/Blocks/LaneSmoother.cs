using System.Runtime.CompilerServices;
using RtsNet.Streams.Estimation.Classical;
using RtsNet.Streams.Estimation.Kernels;
using RtsNet.Streams.Estimation.Models;
using RtsNet.Streams.Estimation.Networks;
using static System.Runtime.CompilerServices.MethodImplOptions;

namespace RtsNet.Streams.Estimation.Blocks;

/// <summary>Smooths as many blocks as there are lanes: (weights, carried state, rows) → (estimates, next carried state).</summary>
internal sealed class LaneSmoother
{
    private readonly Model model;
    private readonly Method method;
    private readonly BlockLanes blocks;
    private readonly GuidePass guide;
    private readonly IRefinement? refinement;
    private readonly double[] strays;
    private readonly double[] checks;
    private Estimator estimator;
    private NetworkPasses? network;

    public LaneSmoother(Estimator estimator, Method method, Lanes lanes)
    {
        (model, this.method, this.estimator) = (estimator.Model, method, estimator);
        blocks = new BlockLanes(model, lanes);
        guide = new GuidePass(model, blocks);
        refinement = method switch
        {
            Method.GaussNewton => new GaussNewton(model, blocks, guide),
            Method.ParticleFilter or Method.Particle => new ParticleSmoother(
                model,
                blocks,
                guide,
                goesBack: method == Method.Particle
            ),
            _ => null,
        };
        (strays, checks) = (new double[lanes.Count], new double[lanes.Count]);
        Use(estimator);
    }

    /// <summary>Called after each set of blocks, while the guide's tables still hold them.</summary>
    public Action<BlockLanes, GuidePass>? Inspect { get; set; }

    public bool MeasuresSurprise { get; init; }

    /// <summary>Takes up other settings and weights for the same model.</summary>
    public void Use(Estimator next)
    {
        estimator = next;
        guide.Use(next.Tuning);
        if (method != Method.RtsNet || next.Network is not { } weights)
        {
            network = null;
            return;
        }

        if (network?.Design != weights.Design)
            network = new NetworkPasses(weights.Design, blocks, guide, reversible: false);
        network.Load(weights.Parameters);
    }

    public void Smooth(ReadOnlySpan<Block> source, ReadOnlySpan<SmoothingJob> jobs)
    {
        blocks.Load(source, estimator.Tuning.Step);
        if (method == Method.Kalman)
            guide.Filter();
        else
            guide.Smooth(withGains: network?.Design.Shape.Architecture == Architecture.Guided);
        refinement?.Run(estimator);
        LaneTable<double>? learned = network?.Smooth();

        uint rejected = learned is null ? 0 : FindStrays(learned);
        if (learned is not null && estimator.Calibration.Band > 0)
            HoldInBand(learned);
        Emit(jobs, learned, rejected);
        if (MeasuresSurprise)
            AddSurprise(jobs);
        Inspect?.Invoke(blocks, guide);
        for (int lane = 0; lane < source.Length; lane++)
            Carry(lane, jobs[lane], learned is not null, (rejected >> lane & 1) != 0);
        blocks.Clear();
    }

    private int LastCarryStep()
    {
        int last = 0;
        for (int lane = 0; lane < blocks.Count; lane++)
            last = Math.Max(last, blocks.CarryStep(lane));
        return last;
    }

    /// <summary>A bit for each lane where the network is not finite, or is further from its guide than the leash.</summary>
    [MethodImpl(AggressiveOptimization)]
    private uint FindStrays(LaneTable<double> learned)
    {
        int m = model.States.Count,
            width = blocks.Lanes.Count;
        Array.Clear(strays);
        for (int t = 1, last = LastCarryStep(); t <= last; t++)
        {
            ReadOnlySpan<double> own = learned.Span(t),
                classical = guide.Estimates.Span(t);
            for (int lane = 0; lane < blocks.Count; lane++)
            {
                for (int i = 0, at = lane; i < m && t <= blocks.CarryStep(lane); i++, at += width)
                {
                    double distance = Math.Abs(Angles.Wrap(own[at] - classical[at], model.StatePeriods[i]));
                    double unit = classical[at + (m * width)] + (1e-9 * Math.Abs(classical[at])) + 1e-100;
                    if (!(distance <= strays[lane] * unit))
                        strays[lane] = Math.Max(strays[lane], distance / unit);
                }
            }
        }

        uint rejected = 0;
        for (int lane = 0; lane < blocks.Count; lane++)
            rejected |= strays[lane] <= estimator.Calibration.Leash ? 0 : 1u << lane;
        return rejected;
    }

    /// <summary>This changes what is emitted, and not the state that the network carries on from.</summary>
    [MethodImpl(AggressiveOptimization)]
    private void HoldInBand(LaneTable<double> learned)
    {
        int m = model.States.Count,
            width = blocks.Lanes.Count;
        for (int t = 1, last = LastCarryStep(); t <= last; t++)
        {
            Span<double> own = learned.Span(t),
                classical = guide.Estimates.Span(t);
            for (int at = 0; at < m * width; at++)
            {
                double limit = estimator.Calibration.Band * classical[at + (m * width)],
                    offset = Angles.Wrap(own[at] - classical[at], model.StatePeriods[at / width]);
                if (Math.Abs(offset) > limit)
                    own[at] = classical[at] + Math.CopySign(limit, offset);
            }
        }
    }

    [MethodImpl(AggressiveOptimization)]
    private void Emit(ReadOnlySpan<SmoothingJob> jobs, LaneTable<double>? learned, uint rejected)
    {
        const int Turn = 16;
        int m = model.States.Count,
            width = blocks.Lanes.Count;
        double[] periods = model.StatePeriods;
        Array.Clear(checks);
        for (int first = 1, last = LastCarryStep(); first <= last; first += Turn)
        {
            for (int lane = 0; lane < jobs.Length; lane++)
            {
                bool classical = learned is null || (rejected >> lane & 1) != 0;
                LaneTable<double> means = classical ? guide.Estimates : learned!;
                double[] scales = classical ? estimator.Calibration.Guide : estimator.Calibration.Network;
                Estimates output = jobs[lane].Output;
                double check = 0;
                for (int t = first, end = Math.Min(first + Turn - 1, blocks.CarryStep(lane)); t <= end; t++)
                {
                    if (blocks.RowsAt(t)[lane] is not (>= 0 and int row))
                        continue;
                    Span<double> target = output.Row(row);
                    ReadOnlySpan<double> mean = means.Span(t),
                        std = guide.Estimates.Span(t)[(m * width)..];
                    for (int i = 0, at = lane; i < m; i++, at += width)
                        check += (target[i] = Angles.Wrap(mean[at], periods[i])) + (target[m + i] = std[at] * scales[i]);
                }

                checks[lane] += check;
            }
        }
    }

    /// <summary>A reading counts for at most five standard deviations, so that one outlier does not look like drift.</summary>
    private void AddSurprise(ReadOnlySpan<SmoothingJob> jobs)
    {
        LaneTable<double> surprises = guide.Surprises(LastCarryStep());
        for (int lane = 0; lane < jobs.Length; lane++)
        {
            (double distance, double readings) = jobs[lane].Output.Surprise;
            for (int t = 1; t <= blocks.CarryStep(lane); t++)
            {
                (distance, readings) = (
                    distance + double.MinNumber(surprises[t, 0, lane], 25 * surprises[t, 2, lane]),
                    readings + surprises[t, 2, lane]
                );
            }

            jobs[lane].Output.Surprise = (distance, readings);
        }
    }

    private void Carry(int lane, SmoothingJob job, bool learned, bool rejected)
    {
        ref readonly Block block = ref blocks[lane];
        CarriedState state = block.State;
        int step = blocks.CarryStep(lane);
        guide.Filtered.Read(step, 0, lane, state.Belief);
        blocks.ReadHeld(step, lane, state.Inputs);
        state.FirstStep = double.NaN;
        state.NetworkRunning = (learned && !rejected) || refinement is ParticleSmoother;
        if (rejected)
            job.Output.GuideBlocks++;
        else if (learned)
            job.Output.Stray = Math.Max(job.Output.Stray, strays[lane]);

        if (double.IsFinite(checks[lane]))
        {
            job.Position += block.Emit;
        }
        else
        {
            job.Fail(
                block,
                "the model gives no finite estimate; check f and h for a division by zero, a root or log of a negative value, or divergence"
            );
        }
    }
}
