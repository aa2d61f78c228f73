using System.Runtime.CompilerServices;
using RtsNet.Streams.Estimation.Kernels;
using RtsNet.Streams.Estimation.Models;
using static System.Runtime.CompilerServices.MethodImplOptions;

namespace RtsNet.Streams.Estimation.Classical;

/// <summary>What a pass works out.</summary>
internal enum PassDepth
{
    /// <summary>The filtered beliefs, which are the smoothed ones where there is no lag.</summary>
    Filter,
    Means,
    Beliefs,
}

/// <summary>The derivatives of a loss by all that a <see cref="ReversiblePass"/> reads and gives, lane by lane.</summary>
internal sealed class PassAdjoints(Model model, Lanes lanes)
{
    public LaneTable<double> Settings { get; } = new(KalmanEquations.SettingsWidth(model), lanes.Count);

    public LaneTable<double> Filtered { get; } = new(GuidePrograms.Of(model).Belief.Width, lanes.Count);

    public LaneTable<double> Smoothed { get; } = new(GuidePrograms.Of(model).Belief.Width, lanes.Count);

    /// <summary>Sets those by the beliefs to zero, for a pass over so many steps.</summary>
    public void Clear(int steps)
    {
        Filtered.Reset(steps + 1);
        Smoothed.Reset(steps + 1);
    }

    /// <summary>Those by a pass's <see cref="ReversiblePass.Smoothed"/>.</summary>
    public LaneTable<double> Of(PassDepth depth) => depth == PassDepth.Filter ? Filtered : Smoothed;
}

/// <summary>
/// One pass of the extended RTS smoother with the noise of each step given, and the exact gradient through it. For one thread.
/// </summary>
internal sealed class ReversiblePass(Model model, Lanes lanes, PassDepth depth)
{
    private readonly (LaneKernel<PassFrames> Forward, LaneKernel<WithAdjoints<PassFrames>> Reverse) filter = ReversiblePrograms
        .Of(model)
        .Filter.For(lanes);

    private readonly (LaneKernel<PassFrames> Forward, LaneKernel<WithAdjoints<PassFrames>> Reverse) smooth = (
        depth == PassDepth.Means ? ReversiblePrograms.Of(model).SmoothMean : ReversiblePrograms.Of(model).Smooth
    ).For(lanes);

    private readonly LaneTable<double> smoothed = new(
        depth == PassDepth.Means ? model.States.Count : GuidePrograms.Of(model).Belief.Width,
        lanes.Count
    );

    public PassDepth Depth => depth;

    /// <summary>The <see cref="NoiseFields"/> of each step, for the caller to fill.</summary>
    public LaneTable<double> Noise { get; } = new(ReversiblePrograms.Of(model).Noise.Width, lanes.Count);

    /// <summary>The filtered belief after each step.</summary>
    public LaneTable<double> Filtered { get; } = new(GuidePrograms.Of(model).Belief.Width, lanes.Count);

    /// <summary>The result at each step.</summary>
    public LaneTable<double> Smoothed => depth == PassDepth.Filter ? Filtered : smoothed;

    /// <summary>Makes room for so many steps, and starts from another table's filtered belief before them.</summary>
    public void Start(int steps, LaneTable<double> filtered)
    {
        Noise.Reserve(steps + 1);
        Filtered.Reserve(steps + 1);
        Smoothed.Reserve(steps + 1);
        filtered.Span(0).CopyTo(Filtered.Span(0));
    }

    [MethodImpl(AggressiveOptimization)]
    public void Run(BlockLanes blocks, Frame settings)
    {
        int last = blocks.Length;
        for (int t = 1; t <= last; t++)
            filter.Forward.Run(Over(blocks, settings, t) with { Result = Filtered[t] });
        if (depth == PassDepth.Filter)
            return;
        Filtered.Span(last)[..smoothed.Stride].CopyTo(smoothed.Span(last));
        for (int t = last; t > 1; t--)
            smooth.Forward.Run(Over(blocks, settings, t) with { Result = smoothed[t - 1] });
    }

    /// <summary>Takes the derivatives by the beliefs back to the start, and adds to those by the settings and the noise.</summary>
    [MethodImpl(AggressiveOptimization)]
    public void Reverse(BlockLanes blocks, Frame settings, PassAdjoints by, LaneTable<double> byNoise)
    {
        int last = blocks.Length;
        if (depth != PassDepth.Filter)
        {
            for (int t = 2; t <= last; t++)
                smooth.Reverse.Run(new(Over(blocks, settings, t), Over(by, byNoise, t) with { Result = by.Smoothed[t - 1] }));
            Span<double> end = by.Filtered.Span(last);
            for (int i = 0; i < end.Length; i++)
                end[i] += by.Smoothed.Span(last)[i];
        }

        for (int t = last; t >= 1; t--)
            filter.Reverse.Run(new(Over(blocks, settings, t), Over(by, byNoise, t) with { Result = by.Filtered[t] }));
    }

    /// <summary>The arguments of a program about step t.</summary>
    [MethodImpl(AggressiveInlining)]
    public PassFrames Over(BlockLanes blocks, Frame settings, int t) =>
        new(settings, blocks.Steps[t], Noise[t], blocks.Steps[t - 1], Filtered[t - 1], Smoothed[t]);

    /// <summary>Their adjoints.</summary>
    [MethodImpl(AggressiveInlining)]
    public PassFrames Over(PassAdjoints by, LaneTable<double> byNoise, int t) =>
        new(by.Settings[0], Noise: byNoise[t], Filtered: by.Filtered[t - 1], Smoothed: by.Of(depth)[t]);
}
