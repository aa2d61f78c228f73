using System.Runtime.CompilerServices;
using RtsNet.Streams.Estimation.Kernels;
using RtsNet.Streams.Estimation.Models;
using static System.Runtime.CompilerServices.MethodImplOptions;

namespace RtsNet.Streams.Estimation.Classical;

/// <summary>Runs the classical filter or smoother over the blocks in a set of lanes. For one thread.</summary>
internal sealed class GuidePass
{
    private readonly BlockLanes blocks;
    private readonly LaneTable<double> settings;
    private readonly LaneTable<double> smoothed;
    private readonly LaneTable<double> innovations;
    private readonly LaneKernel filter;
    private readonly LaneKernel filterWithGains;
    private readonly LaneKernel smooth;
    private readonly LaneKernel smoothWithGains;
    private readonly LaneKernel smoothAndReweight;
    private readonly LaneKernel reweight;
    private readonly LaneKernel slacken;
    private readonly LaneKernel report;
    private readonly LaneKernel measure;
    private int rounds;
    private int jumpRounds;

    public GuidePass(Model model, BlockLanes blocks)
    {
        this.blocks = blocks;
        (GuidePrograms programs, Lanes lanes) = (GuidePrograms.Of(model), blocks.Lanes);
        int m = model.States.Count,
            n = model.Observations.Count;
        settings = new(KalmanEquations.Scalars + (m * m) + n + (n * n), 1);
        Filtered = new(programs.Belief.Width, lanes.Count);
        smoothed = new(programs.Belief.Width, lanes.Count, 2);
        Estimates = new(2 * m, lanes.Count);
        Gains = new(programs.Gains.Width, lanes.Count);
        innovations = new(3, lanes.Count);
        (filter, filterWithGains) = (programs.Filter.For(lanes), programs.FilterWithGains.For(lanes));
        (smooth, smoothWithGains) = (programs.Smooth.For(lanes), programs.SmoothWithGains.For(lanes));
        (smoothAndReweight, reweight) = (programs.SmoothAndReweight.For(lanes), programs.Reweight.For(lanes));
        (slacken, report, measure) = (programs.Slacken.For(lanes), programs.Report.For(lanes), programs.Innovations.For(lanes));
    }

    /// <summary>The filtered belief after each step; step 0 is the start.</summary>
    public LaneTable<double> Filtered { get; }

    /// <summary>The means, then the standard deviations, at each step.</summary>
    public LaneTable<double> Estimates { get; }

    /// <summary>The <see cref="GainFields"/> of each step, where they were asked for.</summary>
    public LaneTable<double> Gains { get; }

    public Frame Settings => settings[0];

    public void Use(Tuning tuning)
    {
        KalmanEquations.Flatten(tuning).CopyTo(settings.Span(0));
        (rounds, jumpRounds) = (tuning.Rounds, tuning.Jump > 0 ? Tuning.JumpRounds : 0);
    }

    /// <summary>The RTS smoother. Rounds of reweighting by its own residuals come first: against outliers, and then for jumps, so that an outlier is not taken for one.</summary>
    [MethodImpl(AggressiveOptimization)]
    public void Smooth(bool withGains)
    {
        Start();
        (LaneTable<double> steps, Frame tuning, int last) = (blocks.Steps, settings[0], blocks.Length);
        Gains.Reserve(withGains ? last + 1 : 1);
        for (int round = 0; round < rounds; round++)
        {
            for (int t = 1; t <= last; t++)
                filter.Run(tuning, steps[t], Filtered[t - 1], Filtered[t], default);
            for (int t = last; t >= 1; t--)
                smoothAndReweight.Run(tuning, steps[t], steps[t + 1], Filtered[t], smoothed[~t & 1], smoothed[t & 1]);
        }

        for (int round = 0; round < jumpRounds; round++)
            FindJumps();

        (LaneKernel forward, LaneKernel backward) = withGains ? (filterWithGains, smoothWithGains) : (filter, smooth);
        for (int t = 1; t <= last; t++)
            forward.Run(tuning, steps[t], Filtered[t - 1], Filtered[t], Gains[withGains ? t : 0]);
        for (int t = last; t >= 1; t--)
        {
            backward.Run(
                tuning,
                steps[t],
                steps[t + 1],
                Filtered[t],
                smoothed[~t & 1],
                smoothed[t & 1],
                Estimates[t],
                Gains[withGains ? t : 0]
            );
        }
    }

    /// <summary>The Kalman filter. Each step is reweighted on its own, so nothing later reaches it.</summary>
    [MethodImpl(AggressiveOptimization)]
    public void Filter()
    {
        Start();
        (LaneTable<double> steps, Frame tuning) = (blocks.Steps, settings[0]);
        for (int t = 1; t <= blocks.Length; t++)
        {
            filter.Run(tuning, steps[t], Filtered[t - 1], Filtered[t], default);
            for (int round = 0; round < rounds; round++)
            {
                reweight.Run(tuning, steps[t], Filtered[t]);
                filter.Run(tuning, steps[t], Filtered[t - 1], Filtered[t], default);
            }

            for (int round = 0; round < jumpRounds; round++)
            {
                slacken.Run(tuning, steps[t], Filtered[t - 1], Filtered[t]);
                filter.Run(tuning, steps[t], Filtered[t - 1], Filtered[t], default);
            }

            report.Run(Filtered[t], Estimates[t]);
        }
    }

    /// <summary>After a pass: each step's squared Mahalanobis distance, log det S and number of readings, at the nominal noise.</summary>
    public LaneTable<double> Innovations(int steps)
    {
        innovations.Reserve(steps + 1);
        for (int t = 1; t <= steps; t++)
            measure.Run(settings[0], blocks.Steps[t], Filtered[t - 1], innovations[t]);
        return innovations;
    }

    /// <summary>Puts the starting beliefs at step 0.</summary>
    public void Start()
    {
        Filtered.Reserve(blocks.Length + 1);
        Estimates.Reserve(blocks.Length + 1);
        for (int lane = 0; lane < blocks.Count; lane++)
            Filtered.Write(0, 0, lane, blocks[lane].State.Belief);
    }

    /// <summary>A step's slack changes only after the backward pass has gone through it with the old one.</summary>
    [MethodImpl(AggressiveOptimization)]
    private void FindJumps()
    {
        (LaneTable<double> steps, Frame tuning, int last) = (blocks.Steps, settings[0], blocks.Length);
        for (int t = 1; t <= last; t++)
            filter.Run(tuning, steps[t], Filtered[t - 1], Filtered[t], default);
        for (int t = last; t >= 0; t--)
        {
            if (t > 0)
                smooth.Run(tuning, steps[t], steps[t + 1], Filtered[t], smoothed[~t & 1], smoothed[t & 1], Estimates[t], default);
            if (t < last)
                slacken.Run(tuning, steps[t + 1], Filtered[t], smoothed[~t & 1]);
        }
    }
}
