using System.Runtime.CompilerServices;
using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Estimation.Classical;
using RtsNet.Streams.Estimation.Expressions;
using RtsNet.Streams.Estimation.Kernels;
using RtsNet.Streams.Estimation.Models;
using static System.Runtime.CompilerServices.MethodImplOptions;

namespace RtsNet.Streams.Estimation.Noise;

/// <summary>
/// Smooths the blocks in a set of lanes again with learned noise, after their guide has run. It carries a belief of its own,
/// so the guide never depends on it. Only weights files from release 0.1.0 have such noise. For one thread.
/// </summary>
internal sealed class NoisePass(Model model, BlockLanes blocks, GuidePass guide)
{
    private readonly LaneTable<double> scales = new(2 * CuePrograms.Of(model).Cues.Count, 1);
    private readonly LaneKernel<CueFrames> past = CuePrograms.Of(model).Forward.For(blocks.Lanes),
        future = CuePrograms.Of(model).Backward.For(blocks.Lanes);

    /// <summary>What the cues remember after each step. Step 0 is the start.</summary>
    private readonly LaneTable<double> memory = new(CuePrograms.Of(model).MemoryWidth, blocks.Lanes.Count);
    private readonly LaneTable<float> cues = new(CuePrograms.Of(model).Width, blocks.Lanes.Count);
    private readonly LaneKernel<NoiseFrames> network = NoiseDesign.Of(model).Program.For(blocks.Lanes);
    private readonly LaneTable<double> weights = new(NoiseDesign.Of(model).WeightCount, 1);
    private readonly ReversiblePass pass = new(model, blocks.Lanes, PassDepth.Beliefs);
    private readonly LaneKernel<GuideFrames> report = blocks.Programs.Report.For(blocks.Lanes);
    private readonly LaneTable<double> estimates = new(2 * model.States.Count, blocks.Lanes.Count);
    private readonly Field inflations = new NoiseFields(model).Inflation;

    /// <summary>The smoothed belief at each step.</summary>
    public LaneTable<double> Beliefs => pass.Smoothed;

    public static long BytesPerStep(Model model) =>
        (sizeof(float) * CuePrograms.Of(model).Width)
        + (sizeof(double) * (CuePrograms.Of(model).MemoryWidth + new NoiseFields(model).Width))
        + (sizeof(double) * 2 * (GuidePrograms.Of(model).Belief.Width + model.States.Count));

    public void Load(LearnedNoise learned)
    {
        learned.Scales.CopyTo(scales.Span(0));
        Array.ConvertAll(learned.Weights, value => (double)value).CopyTo(weights.Span(0));
    }

    /// <summary>Puts the weight that the network gave each reading in place of the guide's, but for some lanes.</summary>
    public void ShowWeights(uint except)
    {
        for (int lane = 0; lane < blocks.Count; lane++)
        {
            for (int t = 1, last = (except >> lane & 1) == 0 ? blocks.CarryStep(lane) : 0; t <= last; t++)
            {
                for (int j = 0; j < inflations.Size; j++)
                {
                    blocks.Steps[t, blocks.Programs.Step.InflationOf(j), lane] =
                        Math.Max(1, pass.Noise[t, inflations.Offset + j, lane]);
                }
            }
        }
    }

    /// <summary>The means and then the standard deviations at each step. It updates the blocks' carried states.</summary>
    [MethodImpl(AggressiveOptimization)]
    public LaneTable<double> Smooth()
    {
        (LaneTable<double> filtered, int belief) = (pass.Filtered, guide.Filtered.Width);
        memory.Reserve(blocks.Length + 1);
        memory.Span(0).Clear();
        pass.Start(blocks.Length, guide.Filtered);
        for (int lane = 0; lane < blocks.Count; lane++)
        {
            CarriedState state = blocks[lane].State;
            if (state.Forward.Length != belief + memory.Width)
                (state.Forward, state.HasForward) = (new double[belief + memory.Width], false);
            if (!state.HasForward)
                continue;
            filtered.Write(0, 0, lane, state.Forward.AsSpan(..belief));
            memory.Write(0, 0, lane, state.Forward.AsSpan(belief..));
        }

        ReadCues();
        for (int t = 1; t <= blocks.Length; t++)
            network.Run(new(weights[0], blocks.Steps[t], cues[t], pass.Noise[t]));
        pass.Run(blocks, guide.Settings);
        estimates.Reserve(blocks.Length + 1);
        for (int t = 1, last = blocks.LastCarryStep(); t <= last; t++)
            report.Run(new(Filtered: Beliefs[t], Estimate: estimates[t]));
        for (int lane = 0; lane < blocks.Count; lane++)
        {
            filtered.Read(blocks.CarryStep(lane), 0, lane, blocks[lane].State.Forward.AsSpan(..belief));
            memory.Read(blocks.CarryStep(lane), 0, lane, blocks[lane].State.Forward.AsSpan(belief..));
        }

        return estimates;
    }

    [MethodImpl(AggressiveOptimization)]
    private void ReadCues()
    {
        cues.Reserve(blocks.Length + 2);
        for (int t = 1; t <= blocks.Length; t++)
        {
            CueFrames frames = new(guide.Settings, scales[0], blocks.Steps[t], guide.Estimates[t], guide.Filtered[t]);
            past.Run(frames with { Before = memory[t - 1], Result = memory[t], Cues = cues[t] });
        }

        for (int t = blocks.Length; t >= 1; t--)
            future.Run(new(Step: blocks.Steps[t], Cues: cues[t], Later: cues[t + 1]));
    }
}
