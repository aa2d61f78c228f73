using System.Runtime.CompilerServices;
using RtsNet.Streams.Estimation.Classical;
using RtsNet.Streams.Estimation.Kernels;
using RtsNet.Streams.Estimation.Models;
using static System.Runtime.CompilerServices.MethodImplOptions;

namespace RtsNet.Streams.Estimation.Noise;

/// <summary>Works out the cues of the blocks in a set of lanes, after their guide has run. For one thread.</summary>
internal sealed class CueReader(Model model, Lanes lanes)
{
    private readonly LaneTable<double> scales = new(2 * CuePrograms.Of(model).Cues.Count, 1);
    private readonly LaneKernel<CueFrames> forward = CuePrograms.Of(model).Forward.For(lanes),
        backward = CuePrograms.Of(model).Backward.For(lanes);

    /// <summary>What is remembered after each step. Step 0 is the start.</summary>
    public LaneTable<double> Memory { get; } = new(CuePrograms.Of(model).MemoryWidth, lanes.Count);

    public void Use(double[] values) => values.CopyTo(scales.Span(0));

    /// <summary>Makes room for some blocks, with nothing remembered.</summary>
    public void Start(BlockLanes blocks)
    {
        Memory.Reserve(blocks.Length + 1);
        Memory.Span(0).Clear();
    }

    /// <summary>Fills a table of <see cref="CuePrograms.Width"/>, from the start.</summary>
    [MethodImpl(AggressiveOptimization)]
    public void Read(BlockLanes blocks, GuidePass guide, LaneTable<float> cues)
    {
        cues.Reserve(blocks.Length + 2);
        for (int t = 1; t <= blocks.Length; t++)
            forward.Run(At(blocks, guide, t) with { Result = Memory[t], Cues = cues[t] });
        for (int t = blocks.Length; t >= 1; t--)
            backward.Run(new(Step: blocks.Steps[t], Cues: cues[t], Later: cues[t + 1]));
    }

    private CueFrames At(BlockLanes blocks, GuidePass guide, int t) =>
        new(guide.Settings, scales[0], blocks.Steps[t], guide.Estimates[t], guide.Filtered[t], Memory[t - 1]);
}
