using System.Diagnostics.CodeAnalysis;
using System.Runtime.CompilerServices;
using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Estimation.Classical;
using RtsNet.Streams.Estimation.Fusion;
using RtsNet.Streams.Estimation.Kernels;
using RtsNet.Streams.Estimation.Models;
using RtsNet.Streams.Estimation.Networks;
using RtsNet.Streams.Estimation.Noise;
using RtsNet.Streams.Estimation.Pretrained;
using static System.Runtime.CompilerServices.MethodImplOptions;

namespace RtsNet.Streams.Estimation.Smoothing;

/// <summary>Smooths as many blocks as there are lanes: (weights, carried state, rows) → (estimates, next carried state).</summary>
internal sealed class LaneSmoother
{
    private readonly Model model;
    private readonly Method method;
    private readonly bool adapts;
    private readonly BlockLanes blocks;
    private readonly GuidePass guide;
    private readonly StaleFixes stale;
    private readonly AxisReport? axes;
    private readonly PretrainedPass? pretrained;
    private readonly FusionPass? fusion;
    private readonly IRefinement? refinement;
    private readonly double[] strays;
    private readonly double[] checks;

    /// <summary>The number of states that estimates have.</summary>
    private readonly int shown;

    /// <summary>Whether every state is a plain number, with no period and no bounds.</summary>
    private readonly bool isFlat;
    private SmootherSetup setup;
    private Tuning tuning;
    private NetworkPasses? network;
    private NoisePass? noise;
    private Extrapolation? extrapolation;

    public LaneSmoother(SmootherSetup setup, Method method, Lanes lanes)
    {
        (model, this.method, this.setup) = (setup.Model, method, setup);
        (bool isPretrained, bool fuses, adapts) = (setup.IsPretrained(method), setup.Fuses(method), setup.Adapts(method));
        blocks = new BlockLanes(model, lanes, adaptive: fuses);
        guide = new GuidePass(model, blocks) { KeepsBeliefs = setup.GivesCovariance || fuses };
        stale = new StaleFixes(model, blocks, adapts && model.Dynamics.Axes > 1);
        axes = isPretrained ? new AxisReport(model, blocks, guide) : null;
        pretrained = axes is null ? null : new PretrainedPass(model, blocks, axes, stale);
        fusion = fuses ? new FusionPass(model, blocks, guide, stale) : null;
        refinement = method switch
        {
            Method.GaussNewton when pretrained is null => new GaussNewton(model, blocks, guide),
            Method.ParticleFilter or Method.Particle => new ParticleSmoother(
                model,
                blocks,
                guide,
                setup.Particles,
                goesBack: method == Method.Particle
            ),
            _ => null,
        };
        shown = setup.Visible.States.Count;
        isFlat = model.StateSpace is { Rotations: [], Bounds: [] } && !model.StateSpace.Periods.AsSpan().ContainsAnyExcept(0);
        (strays, checks) = (new double[lanes.Count], new double[lanes.Count]);
        Use(setup);
    }

    /// <summary>Called after each set of blocks, while the guide's tables still hold them.</summary>
    public Action<BlockLanes, GuidePass>? Inspect { get; set; }

    public bool MeasuresInnovations { get; init; }

    /// <summary>Takes up other settings and weights for the same model. Noise that was fixed stays fixed, and adaptive noise adaptive.</summary>
    [MemberNotNull(nameof(tuning))]
    public void Use(SmootherSetup next)
    {
        fusion?.Use(next.KeepsFit ? next.Tuning : null);
        if (extrapolation is null || !ReferenceEquals(next.Model, setup.Model))
            extrapolation = Extrapolation.Of(next.Model);
        (setup, tuning) = (next, next.TuningFor(method));
        pretrained?.Use(next.Tuned);
        guide.Use(tuning);
        noise = method == Method.RtsNet && next.Noise is not null ? noise ?? new NoisePass(model, blocks, guide) : null;
        noise?.Load(next.Noise!);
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
        blocks.Load(source, setup.Tuning.Step);
        for (int lane = 0; lane < blocks.Count && !adapts; lane++)
            stale.Remove(lane);
        if (pretrained is not null)
            pretrained.Smooth();
        else if (fusion is not null)
            fusion.Smooth();
        else if (method == Method.Kalman)
            guide.Filter();
        else if (source[0] is { Hops: > 1 } joined)
            guide.SmoothOverlapping(joined.Emit / joined.Hops, joined.Count - joined.Emit);
        else
            guide.Smooth(withGains: network?.Design.Shape.Architecture == Architecture.Guided);
        axes?.Finish();
        refinement?.Run(tuning);
        LaneTable<double>? learned = network?.Smooth() ?? noise?.Smooth();

        uint rejected = learned is null ? 0 : FindStrays(learned);
        if (learned is not null && setup.Calibration.Band > 0)
            HoldInBand(learned);
        Emit(jobs, learned, rejected);

        // Only the blocks that are not finite may fail, so those that were joined with one are done again.
        uint undone = 0;
        for (int lane = 0; lane < source.Length; lane++)
            undone |= source[lane].Hops > 1 && !double.IsFinite(checks[lane]) ? 1u << lane : 0;
        if (setup.GivesCovariance)
            AddCorrelations(jobs, learned, rejected);
        if (MeasuresInnovations)
        {
            BlockDiagnosis.AddInnovations(
                blocks,
                axes?.Terms() ?? guide.Likelihood(blocks.LastCarryStep()),
                jobs,
                undone
            );
        }

        if (setup.Diagnoses)
        {
            LaneTable<double> innovations =
                axes?.Innovations ?? guide.StandardisedInnovations(blocks.LastCarryStep());
            noise?.ShowWeights(rejected);
            BlockDiagnosis.Diagnose(blocks, innovations, axes?.Jumps ?? fusion?.Jumps, jobs);
        }

        Inspect?.Invoke(blocks, guide);
        for (int lane = 0; lane < source.Length; lane++)
        {
            if ((undone >> lane & 1) != 0)
                jobs[lane].Separate(source[lane].Offset + source[lane].Emit);
            else
                Carry(lane, jobs[lane], learned is not null, (rejected >> lane & 1) != 0);
        }

        blocks.Clear();
    }

    private void AddCorrelations(ReadOnlySpan<SmoothingJob> jobs, LaneTable<double>? learned, uint rejected)
    {
        for (int lane = 0; lane < jobs.Length; lane++)
        {
            (LaneTable<double> beliefs, LaneTable<double> estimates) =
                noise is not null && (rejected >> lane & 1) == 0
                    ? (noise.Beliefs, learned!)
                    : (!adapts && method == Method.Kalman ? guide.Filtered : guide.Beliefs, guide.Estimates);
            Correlations.Add(model, blocks, lane, (beliefs, estimates), jobs[lane].Output);
        }
    }

    /// <summary>A bit for each lane where the network is not finite, or is further from its guide than the fallback distance.</summary>
    [MethodImpl(AggressiveOptimization)]
    private uint FindStrays(LaneTable<double> learned)
    {
        int m = setup.Visible.States.Count,
            width = blocks.Lanes.Count,
            deviations = model.States.Count * width;
        (double[] periods, double[] strays) = (model.StateSpace.Periods, this.strays);
        Array.Clear(strays);
        for (int t = 1, last = blocks.LastCarryStep(); t <= last; t++)
        {
            ReadOnlySpan<double> own = learned.Span(t),
                classical = guide.Estimates.Span(t);
            for (int lane = 0; lane < blocks.Count; lane++)
            {
                for (int i = 0, at = lane, end = t <= blocks.CarryStep(lane) ? m : 0; i < end; i++, at += width)
                {
                    double distance = Math.Abs(Manifold.Wrap(own[at] - classical[at], periods[i]));
                    double unit = classical[at + deviations] + (1e-9 * Math.Abs(classical[at])) + 1e-100;
                    if (!(distance <= strays[lane] * unit))
                        strays[lane] = Math.Max(strays[lane], distance / unit);
                }
            }
        }

        uint rejected = 0;
        for (int lane = 0; lane < blocks.Count; lane++)
            rejected |= strays[lane] <= setup.Calibration.FallbackDistance ? 0 : 1u << lane;
        return rejected;
    }

    /// <summary>This changes what is emitted, and not the state that the network carries on from.</summary>
    [MethodImpl(AggressiveOptimization)]
    private void HoldInBand(LaneTable<double> learned)
    {
        int m = model.States.Count,
            width = blocks.Lanes.Count;
        for (int t = 1, last = blocks.LastCarryStep(); t <= last; t++)
        {
            Span<double> own = learned.Span(t),
                classical = guide.Estimates.Span(t);
            for (int at = 0; at < m * width; at++)
            {
                double limit = setup.Calibration.Band * classical[at + (m * width)],
                    offset = model.StateSpace.Minus(at / width, own[at], classical[at]);
                if (Math.Abs(offset) > limit)
                    own[at] = classical[at] + Math.CopySign(limit, offset);
            }
        }
    }

    [MethodImpl(AggressiveOptimization)]
    private void Emit(ReadOnlySpan<SmoothingJob> jobs, LaneTable<double>? learned, uint rejected)
    {
        const int Turn = BlockLanes.Turn;
        Array.Clear(checks);
        for (int first = 1, last = blocks.LastCarryStep(); first <= last; first += Turn)
        {
            for (int lane = 0; lane < jobs.Length; lane++)
            {
                bool classical = learned is null || (rejected >> lane & 1) != 0;
                LaneTable<double> means = classical ? guide.Estimates : learned!;
                LaneTable<double> stds = noise is null ? guide.Estimates : means;
                double[] scales = classical ? setup.Calibration.Guide : setup.Calibration.Network;
                Estimates output = jobs[lane].Output;
                for (int t = first, end = Math.Min(first + Turn, blocks.CarryStep(lane) + 1), count; t < end; t += count)
                {
                    count = blocks[lane].Steps == blocks[lane].Count ? end - t : 1;
                    if (blocks.RowsAt(t)[lane] is not (>= 0 and int row))
                        continue;
                    Cache.Prefetch(output.Packed(row + count, count));
                    checks[lane] += Copy((means, stds), t, lane, scales, output.Packed(row, count), count);
                    for (int k = 0; k < count && !isFlat; k++)
                        MakeCanonical(output.Row(row + k));
                }
            }
        }
    }

    /// <summary>Copies one lane's means and scaled standard deviations from some steps to as many rows, and gives their sum.</summary>
    [MethodImpl(AggressiveOptimization)]
    private double Copy(
        (LaneTable<double> Means, LaneTable<double> Stds) from,
        int t,
        int lane,
        double[] scales,
        Span<double> rows,
        int count
    )
    {
        (int m, int width, int packed) = (shown, from.Means.Lanes, rows.Length / count);
        (int meanFrame, int stdFrame) = (from.Means.Stride, from.Stds.Stride);
        ReadOnlySpan<double> means = from.Means.Span(t, count)[lane..],
            stds = from.Stds.Span(t, count)[((stdFrame / 2) + lane)..];
        double sum = 0;
        for (int i = 0; i < m; i++)
        {
            double scale = scales[i];
            for (int to = i, mean = i * width, std = mean; to < rows.Length; to += packed, mean += meanFrame, std += stdFrame)
                sum += (rows[to] = means[mean]) + (rows[to + m] = stds[std] * scale);
        }

        return sum;
    }

    private void MakeCanonical(Span<double> row)
    {
        for (int i = 0; i < shown; i++)
            row[i] = model.StateSpace.Canonical(i, row[i]);
        model.StateSpace.Project(row);
    }

    private void Carry(int lane, SmoothingJob job, bool learned, bool rejected)
    {
        ref readonly Block block = ref blocks[lane];
        CarriedState state = block.State;
        int step = blocks.CarryStep(lane);
        guide.Filtered.Read(step, 0, lane, state.Belief);
        blocks.ReadHeld(step, lane, state.Inputs);
        state.FirstStep = double.NaN;
        extrapolation?.Widen(job.Output, block.Offset, block.Emit, setup.Tuning);
        setup.Adjustment?.Apply(job.Output, block.Offset, block.Emit);
        state.HasForward = (learned && !rejected) || refinement is ParticleSmoother;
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
