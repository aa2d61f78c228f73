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
    private readonly LaneKernel<GuideFrames> filter = blocks.Programs.Filter.For(blocks.Lanes),
        filterWithGains = blocks.Programs.FilterWithGains.For(blocks.Lanes),
        smooth = blocks.Programs.Smooth.For(blocks.Lanes),
        smoothWithGains = blocks.Programs.SmoothWithGains.For(blocks.Lanes),
        smoothAndReweight = blocks.Programs.SmoothAndReweight.For(blocks.Lanes),
        reweightReadings = blocks.Programs.ReweightReadings.For(blocks.Lanes),
        reweightProcess = blocks.Programs.ReweightProcess.For(blocks.Lanes),
        report = blocks.Programs.Report.For(blocks.Lanes),
        likelihood = blocks.Programs.Likelihood.For(blocks.Lanes),
        standardise = blocks.Programs.Standardise.For(blocks.Lanes);

    private int rounds;
    private int jumpRounds;

    /// <summary>The filtered belief after each step; step 0 is the start.</summary>
    public LaneTable<double> Filtered { get; } = new(blocks.Programs.Belief.Width, blocks.Lanes.Count);

    /// <summary>The means, then the standard deviations, at each step.</summary>
    public LaneTable<double> Estimates { get; } = new(2 * model.States.Count, blocks.Lanes.Count);

    /// <summary>The <see cref="GainFields"/> of each step, where they were asked for.</summary>
    public LaneTable<double> Gains { get; } = new(blocks.Programs.Gains.Width, blocks.Lanes.Count);

    public Frame Settings => settings[0];

    /// <summary>Adaptive steps come with their weights, and get no rounds of reweighting here.</summary>
    public void Use(Tuning tuning)
    {
        KalmanEquations.Flatten(model, tuning).CopyTo(settings.Span(0));
        (rounds, jumpRounds) = blocks.IsAdaptive ? (0, 0) : (tuning.Rounds, tuning.Jump > 0 ? Tuning.JumpRounds : 0);
    }

    /// <summary>The RTS smoother. Rounds of reweighting by its own residuals come first: against outliers, and then for jumps, so that an outlier is not taken for one.</summary>
    public void Smooth(bool withGains)
    {
        Start();
        Gains.Reserve(withGains ? blocks.Length + 1 : 1);
        for (int round = 0; round < rounds; round++)
        {
            Forward(filter, 1, blocks.Length);
            Backward(smoothAndReweight, blocks.Length, 1);
        }

        for (int round = 0; round < jumpRounds; round++)
            FindJumps();
        Forward(withGains ? filterWithGains : filter, 1, blocks.Length, withGains);
        Backward(withGains ? smoothWithGains : smooth, blocks.Length, 1, withGains);
    }

    /// <summary>The Kalman filter. Each step is reweighted on its own, so nothing later reaches it.</summary>
    [MethodImpl(AggressiveOptimization)]
    public void Filter()
    {
        Start();
        for (int t = 1; t <= blocks.Length; t++)
        {
            GuideFrames frames = new(Settings, blocks.Steps[t], Filtered: Filtered[t - 1], Result: Filtered[t], Now: Filtered[t]);
            filter.Run(frames);
            for (int round = 0; round < rounds + jumpRounds; round++)
            {
                (round < rounds ? reweightReadings : reweightProcess).Run(frames);
                filter.Run(frames);
            }

            report.Run(new(Filtered: Filtered[t], Estimate: Estimates[t]));
        }
    }

    /// <summary>After a pass: see <see cref="GuidePrograms.Likelihood"/>. The table is valid until the next measurement.</summary>
    public LaneTable<double> Likelihood(int steps) => Measure(likelihood, steps);

    /// <summary>After a pass: see <see cref="GuidePrograms.Standardise"/>. The table is valid until the next measurement.</summary>
    public LaneTable<double> StandardisedInnovations(int steps) => Measure(standardise, steps);

    /// <summary>Puts the starting beliefs at step 0.</summary>
    public void Start()
    {
        Filtered.Reserve(blocks.Length + 1);
        Estimates.Reserve(blocks.Length + 1);
        for (int lane = 0; lane < blocks.Count; lane++)
            Filtered.Write(0, 0, lane, blocks[lane].State.Belief);
    }

    [MethodImpl(AggressiveOptimization)]
    private void Forward(LaneKernel<GuideFrames> kernel, int first, int last, bool withGains = false)
    {
        (LaneTable<double> steps, Frame tuning) = (blocks.Steps, Settings);
        for (int t = first; t <= last; t++)
            kernel.Run(new(Settings: tuning, Step: steps[t], Filtered: Filtered[t - 1], Result: Filtered[t], Gains: withGains ? Gains[t] : default));
    }

    /// <summary>Only the latest two smoothed beliefs are kept, at the even and the odd step's place.</summary>
    [MethodImpl(AggressiveOptimization)]
    private void Backward(LaneKernel<GuideFrames> kernel, int last, int first, bool withGains = false)
    {
        (LaneTable<double> steps, Frame tuning) = (blocks.Steps, Settings);
        for (int t = last; t >= first; t--)
        {
            kernel.Run(
                new(
                    Settings: tuning,
                    Step: steps[t],
                    NextStep: steps[t + 1],
                    Filtered: Filtered[t],
                    Later: smoothed[~t & 1],
                    Result: smoothed[t & 1],
                    Estimate: Estimates[t],
                    Gains: withGains ? Gains[t] : default
                )
            );
        }
    }

    /// <summary>A step's process inflation changes only after the backward pass has gone through it with the old one.</summary>
    [MethodImpl(AggressiveOptimization)]
    private void FindJumps()
    {
        Forward(filter, 1, blocks.Length);
        for (int t = blocks.Length; t >= 0; t--)
        {
            if (t > 0)
                Backward(smooth, t, t);
            if (t < blocks.Length)
                reweightProcess.Run(new(Settings, blocks.Steps[t + 1], Filtered: Filtered[t], Now: smoothed[~t & 1]));
        }
    }

    private LaneTable<double> Measure(LaneKernel<GuideFrames> kernel, int steps)
    {
        measured.Reserve(steps + 1);
        for (int t = 1; t <= steps; t++)
            kernel.Run(new(Settings, blocks.Steps[t], Filtered: Filtered[t - 1], Result: measured[t]));
        return measured;
    }
}
