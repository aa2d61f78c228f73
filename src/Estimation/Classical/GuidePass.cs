using System.Runtime.CompilerServices;
using RtsNet.Streams.Estimation.Kernels;
using RtsNet.Streams.Estimation.Models;
using static System.Runtime.CompilerServices.MethodImplOptions;

namespace RtsNet.Streams.Estimation.Classical;

/// <summary>Runs the classical filter or smoother over the blocks in a set of lanes. For one thread.</summary>
internal sealed class GuidePass(Model model, BlockLanes blocks)
{
    private readonly LaneTable<double> settings = new(KalmanEquations.SettingsWidth(model), 1);
    private readonly LaneTable<double> smoothed = new(blocks.Programs.Belief.Width, blocks.Lanes.Count, 2);
    private readonly LaneTable<double> measured = new(Math.Max(3, model.Observations.Count), blocks.Lanes.Count);
    private readonly Dictionary<LaneProgram<GuideFrames>, LaneKernel<GuideFrames>> kernels = [];

    private readonly bool goesByRows = !blocks.IsAdaptive && RowwisePrograms.Suit(model);
    private RowwiseStep? rowwise;
    private LaneTable<double>? kept;
    private Approximation approximation;
    private int rounds;
    private int jumpRounds;

    /// <summary>The filtered belief after each step; step 0 is the start.</summary>
    public LaneTable<double> Filtered { get; } = new(blocks.Programs.Belief.Width, blocks.Lanes.Count);

    /// <summary>The means, then the standard deviations, at each step.</summary>
    public LaneTable<double> Estimates { get; } = new(2 * model.States.Count, blocks.Lanes.Count);

    /// <summary>The <see cref="GainFields"/> of each step, where they were asked for.</summary>
    public LaneTable<double> Gains { get; } = new(blocks.Programs.Gains.Width, blocks.Lanes.Count);

    public Frame Settings => settings[0];

    /// <summary>Whether <see cref="Smoothed"/> holds every step's belief. If not, only the latest two are kept.</summary>
    public bool KeepsBeliefs { get; init; }

    private PassPrograms Chosen =>
        approximation == Approximation.Unscented ? blocks.Programs.Unscented : blocks.Programs.Extended;

    /// <summary>The smoothed belief at each step, where they are kept.</summary>
    public LaneTable<double> Beliefs => smoothed;

    /// <summary>The smoothed belief at a step.</summary>
    public Frame Smoothed(int t) => smoothed[Slot(t)];

    /// <summary>Adaptive steps come with their weights, and get no rounds of reweighting here.</summary>
    public void Use(Tuning tuning)
    {
        KalmanEquations.Flatten(model, tuning).CopyTo(settings.Span(0));
        approximation = tuning.Approximation;
        (rounds, jumpRounds) = blocks.IsAdaptive ? (0, 0) : (tuning.Rounds, tuning.Jump > 0 ? Tuning.JumpRounds : 0);
    }

    /// <summary>The RTS smoother. Rounds of reweighting by its own residuals come first: against outliers, and then for jumps, so that an outlier is not taken for one.</summary>
    public void Smooth(bool withGains)
    {
        Start();
        Gains.Reserve(withGains ? blocks.Length + 1 : 1);
        int last = blocks.Length;
        Reweight(1, last, rounds);
        for (int round = 0; round < jumpRounds; round++)
            FindJumps();
        Forward(withGains ? Chosen.FilterWithGains : Chosen.Filter, 1, last, withGains);
        if (goesByRows && !withGains && approximation != Approximation.Unscented)
        {
            for (int t = last; t >= 1; t--)
                (rowwise ??= new(model, blocks.Lanes)).Run(BackwardFrames(t));
        }
        else
        {
            Backward(withGains ? Chosen.SmoothWithGains : Chosen.Smooth, last, 1, withGains);
        }
    }

    /// <summary>
    /// The RTS smoother with no reweighting, where each lane holds several <see cref="Blocks.Block.Hops"/>. The filter and the backward
    /// gains are the same in all the blocks that a step lies in, so only the rest of the backward pass is repeated.
    /// </summary>
    [MethodImpl(AggressiveOptimization)]
    public void SmoothOverlapping(int hop, int lag)
    {
        FilterBeliefs();
        PassPrograms passes = Chosen;
        kept = kept?.Width == passes.Keep.KeptWidth ? kept : new(passes.Keep.KeptWidth, blocks.Lanes.Count);
        kept.Reserve(blocks.Length + 1);
        Backward(passes.Keep, blocks.Length, 1, keeps: true);
        for (int emit = hop; emit + lag <= blocks.Length; emit += hop)
        {
            // Clearing this may clear a shorter lane's own cut, but only after its last block.
            Span<double> cut = blocks.Steps.Span(emit + lag).Slice(blocks.Programs.Step.Cut.Offset * kept.Lanes, kept.Lanes);
            cut.Fill(1);
            Backward(passes.PassKept, emit + lag, emit + 1, keeps: true);
            Backward(passes.SmoothKept, emit, emit - hop + 1, keeps: true);
            cut.Clear();
        }
    }

    /// <summary>Takes the steps up to a cut through so many rounds against outliers, once those before are filtered.</summary>
    public void Reweight(int first, int last, int count)
    {
        for (int round = 0; round < count; round++)
        {
            Forward(Chosen.Filter, first, last);
            Backward(Chosen.SmoothAndReweight, last, first);
        }
    }

    /// <summary>The Kalman filter. Each step is reweighted on its own, so nothing later reaches it.</summary>
    [MethodImpl(AggressiveOptimization)]
    public void Filter()
    {
        Start();
        LaneKernel<GuideFrames> filter = Kernel(Chosen.Filter),
            report = Kernel(blocks.Programs.Report);
        for (int t = 1; t <= blocks.Length; t++)
        {
            GuideFrames frames = ForwardFrames(t) with { Now = Filtered[t] };
            filter.Run(frames);
            for (int round = 0; round < rounds + jumpRounds; round++)
            {
                Kernel(round < rounds ? blocks.Programs.ReweightReadings : blocks.Programs.ReweightProcess).Run(frames);
                filter.Run(frames);
            }

            report.Run(new(Filtered: Filtered[t], Estimate: Estimates[t]));
        }
    }

    /// <summary>Fills in <see cref="Filtered"/> alone, with no reweighting.</summary>
    public void FilterBeliefs()
    {
        Start();
        Forward(Chosen.Filter, 1, blocks.Length);
    }

    /// <summary>After a pass: see <see cref="GuidePrograms.Likelihood"/>. The table is valid until the next measurement.</summary>
    public LaneTable<double> Likelihood(int steps) => Measure(Kernel(blocks.Programs.Likelihood), steps);

    /// <summary>After a pass: see <see cref="GuidePrograms.Standardise"/>. The table is valid until the next measurement.</summary>
    public LaneTable<double> StandardisedInnovations(int steps) => Measure(Kernel(blocks.Programs.Standardise), steps);

    /// <summary>Puts the starting beliefs at step 0.</summary>
    public void Start()
    {
        Filtered.Reserve(blocks.Length + 1);
        Estimates.Reserve(blocks.Length + 1);
        smoothed.Reserve(KeepsBeliefs ? blocks.Length + 2 : 2);
        for (int lane = 0; lane < blocks.Count; lane++)
            Filtered.Write(0, 0, lane, blocks[lane].State.Belief);
    }

    /// <summary>The arguments of the filter's step to t.</summary>
    [MethodImpl(AggressiveInlining)]
    public GuideFrames ForwardFrames(int t, bool withGains = false) =>
        new(
            Settings: Settings,
            Step: blocks.Steps[t],
            Filtered: Filtered[t - 1],
            Result: Filtered[t],
            Gains: withGains ? Gains[t] : default,
            Process: blocks.Process[t]
        );

    /// <summary>The arguments of the smoother's step back to t.</summary>
    [MethodImpl(AggressiveInlining)]
    public GuideFrames BackwardFrames(int t, bool withGains = false) =>
        new(
            Settings: Settings,
            Step: blocks.Steps[t],
            NextStep: blocks.Steps[t + 1],
            Filtered: Filtered[t],
            Later: Smoothed(t + 1),
            Result: Smoothed(t),
            Estimate: Estimates[t],
            Gains: withGains ? Gains[t] : default,
            Process: blocks.Process[t + 1]
        );

    private LaneKernel<GuideFrames> Kernel(LaneProgram<GuideFrames> program) =>
        kernels.TryGetValue(program, out LaneKernel<GuideFrames>? kernel) ? kernel : kernels[program] = program.For(blocks.Lanes);

    private int Slot(int t) => KeepsBeliefs ? t : t & 1;

    private void Forward(LaneProgram<GuideFrames> program, int first, int last, bool withGains = false)
    {
        GuideFrames At(int k) => ForwardFrames(Math.Min(first + k, last), withGains);
        if (last >= first)
            Kernel(program).Sweep(last - first + 1, At(0), At(1), At(2));
    }

    private void Backward(LaneProgram<GuideFrames> program, int last, int first, bool withGains = false, bool keeps = false)
    {
        GuideFrames At(int t) => BackwardFrames(t, withGains) with { Kept = keeps ? kept![t] : default };
        if (last > first)
            Kernel(program).Sweep(last - first + 1, At(last), At(last - 1), At(Math.Max(last - 2, first)));
        else if (last == first)
            Kernel(program).Run(At(last));
    }

    /// <summary>A step's process inflation changes only after the backward pass has gone through it with the old one.</summary>
    [MethodImpl(AggressiveOptimization)]
    private void FindJumps()
    {
        Forward(Chosen.Filter, 1, blocks.Length);
        LaneKernel<GuideFrames> smooth = Kernel(Chosen.Smooth),
            reweight = Kernel(blocks.Programs.ReweightProcess);
        for (int t = blocks.Length; t >= 0; t--)
        {
            if (t >= 1)
                smooth.Run(BackwardFrames(t));
            if (t < blocks.Length)
                reweight.Run(ForwardFrames(t + 1) with { Now = Smoothed(t + 1) });
        }
    }

    private LaneTable<double> Measure(LaneKernel<GuideFrames> kernel, int steps)
    {
        measured.Reserve(steps + 1);
        for (int t = 1; t <= steps; t++)
            kernel.Run(ForwardFrames(t) with { Result = measured[t] });
        return measured;
    }
}
