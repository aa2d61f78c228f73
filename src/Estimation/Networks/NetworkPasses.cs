using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Estimation.Classical;
using RtsNet.Streams.Estimation.Kernels;

namespace RtsNet.Streams.Estimation.Networks;

/// <summary>Runs RTSNet's passes over the blocks in a set of lanes, after their guide has run. For one thread.</summary>
internal sealed class NetworkPasses
{
    private readonly BlockLanes blocks;
    private readonly GuidePass guide;
    private readonly Pass[] passes;
    private readonly int carriedValues;
    private readonly int carriedMemory;

    public NetworkPasses(NetworkDesign design, BlockLanes blocks, GuidePass guide, bool reversible)
    {
        (Design, this.blocks, this.guide) = (design, blocks, guide);
        bool guided = design.Shape.Architecture == Architecture.Guided;
        passes = new Pass[design.Passes.Length];
        foreach ((int k, PassDesign pass) in design.Passes.Index())
        {
            passes[k] = new Pass(
                pass.Start.For(blocks.Lanes),
                new Sweep(pass.Forward, backward: false, guided, blocks, guide, reversible) { CarriedMemory = carriedMemory },
                new Sweep(pass.Backward, backward: true, guided, blocks, guide, reversible),
                carriedValues
            );
            carriedValues += pass.Forward.StateWidth;
            carriedMemory += pass.Forward.Memory.Size;
        }
    }

    public NetworkDesign Design { get; }

    public void Load(float[][] parameters)
    {
        for (int k = 0; k < passes.Length; k++)
        {
            passes[k].Forward.Load(parameters[k]);
            passes[k].Backward.Load(parameters[k]);
        }
    }

    /// <summary>Runs every pass and updates the blocks' carried states. Each frame of the result starts with the estimate.</summary>
    public LaneTable<double> Smooth()
    {
        for (int lane = 0; lane < blocks.Count; lane++)
        {
            CarriedState state = blocks[lane].State;
            if (state.Forward.Length != carriedValues || state.Memory.Length != carriedMemory)
            {
                (state.Forward, state.Memory, state.HasForward) = (
                    new double[carriedValues],
                    new float[carriedMemory],
                    false
                );
            }
        }

        for (int k = 0; k < passes.Length; k++)
        {
            Run(k);
            for (int lane = 0; lane < blocks.Count; lane++)
                passes[k].Forward.States.Read(blocks.CarryStep(lane), 0, lane, Carried(passes[k], lane));
        }

        return passes[^1].Backward.States;
    }

    /// <summary>Runs one pass, after those before it. The backward sweep that it returns holds the estimates.</summary>
    public Sweep Run(int k)
    {
        Pass pass = passes[k];
        pass.Forward.Begin();
        pass.Start.Run(new(Guide: guide.Filtered[0], Step: blocks.Steps[1], Next: pass.Forward.States[0]));
        for (int lane = 0; lane < blocks.Count; lane++)
        {
            if (blocks[lane].State.HasForward)
                pass.Forward.States.Write(0, 0, lane, Carried(pass, lane));
        }

        pass.Forward.Run(Before(k));
        pass.Backward.Begin();
        pass.Backward.Run(pass.Forward);
        return pass.Backward;
    }

    /// <summary>Takes a pass's adjoints back to the pass before, and adds to its gradient.</summary>
    public void Reverse(int k, Span<float> gradient)
    {
        passes[k].Backward.Reverse(passes[k].Forward, gradient);
        passes[k].Forward.Reverse(Before(k), gradient);
    }

    private Sweep? Before(int k) => k > 0 ? passes[k - 1].Backward : null;

    private Span<double> Carried(Pass pass, int lane) =>
        blocks[lane].State.Forward.AsSpan(pass.CarriedAt, pass.Forward.States.Width);

    private sealed record Pass(LaneKernel<SweepFrames> Start, Sweep Forward, Sweep Backward, int CarriedAt);
}
