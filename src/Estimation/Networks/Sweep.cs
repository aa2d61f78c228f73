using System.Numerics;
using System.Runtime.CompilerServices;
using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Estimation.Classical;
using RtsNet.Streams.Estimation.Kernels;
using static System.Runtime.CompilerServices.MethodImplOptions;

namespace RtsNet.Streams.Estimation.Networks;

/// <summary>
/// One gain network run along the blocks in a set of lanes, forwards or backwards in time. A reversible sweep keeps
/// every step's signals, and can then run in reverse for the gradient.
/// </summary>
internal sealed class Sweep
{
    private readonly SweepPrograms programs;
    private readonly BlockLanes blocks;
    private readonly GuidePass guide;
    private readonly int direction;
    private readonly bool reversible;
    private readonly bool guided;
    private readonly LayerKernel layers;
    private readonly (LaneKernel<SweepFrames> Forward, LaneKernel<WithAdjoints<SweepFrames>> Reverse) features, advance;
    private readonly LaneTable<float> signals;
    private readonly LaneTable<float> signalAdjoints;
    private readonly float[] noMemory;

    public Sweep(SweepPrograms programs, bool backward, bool guided, BlockLanes blocks, GuidePass guide, bool reversible)
    {
        (this.programs, this.guided, this.blocks, this.guide, this.reversible) = (programs, guided, blocks, guide, reversible);
        direction = backward ? -1 : 1;
        Lanes lanes = blocks.Lanes;
        layers = LayerKernel.Create(programs.Wiring, lanes, reversible);
        (features, advance) = (programs.Features.For(lanes), programs.Advance.For(lanes));
        (States, Adjoints) = (new(programs.StateWidth, lanes.Count), new(programs.StateWidth, lanes.Count));
        (signals, signalAdjoints) = (new(layers.Width, lanes.Count), new(reversible ? layers.Width : 0, lanes.Count));
        noMemory = new float[programs.Memory.Size];
    }

    /// <summary>The state after each step. The estimate comes first.</summary>
    public LaneTable<double> States { get; }

    /// <summary>The loss's derivative by each state.</summary>
    public LaneTable<double> Adjoints { get; }

    /// <summary>Where this sweep's hidden state lies in <see cref="CarriedState.Memory"/>.</summary>
    public int CarriedMemory { get; init; }

    private int First => direction > 0 ? 1 : blocks.Length;

    private int Last => direction > 0 ? blocks.Length : 1;

    public void Load(ReadOnlySpan<float> parameters) => layers.Load(parameters);

    /// <summary>Makes room for the blocks and sets the starting hidden states.</summary>
    public void Begin()
    {
        States.Reserve(blocks.Length + 2);
        States.Span(First - direction).Clear();
        if (reversible)
        {
            signals.Reserve(blocks.Length + 2);
            signalAdjoints.Reserve(blocks.Length + 2);
            Adjoints.Reset(blocks.Length + 2);
        }

        for (int lane = 0; lane < blocks.Count; lane++)
        {
            CarriedState state = blocks[lane].State;
            bool resumes = direction > 0 && state.HasForward;
            signals.Write(
                Slot(First),
                programs.Memory.Offset,
                lane,
                resumes ? state.Memory.AsSpan(CarriedMemory, programs.Memory.Size) : programs.MemoryStart
            );
        }
    }

    [MethodImpl(AggressiveOptimization)]
    public void Run(Sweep? source)
    {
        uint everyLane = (1u << blocks.Count) - 1;
        for (int t = First; t != Last + direction; t += direction)
        {
            Frame own = signals[Slot(t)];
            SweepFrames frames = FramesAt(t, source) with { Signals = own, Next = States[t] };
            uint cuts = direction < 0 ? blocks.CutsAt(t) : 0;
            if (reversible || cuts != everyLane)
            {
                features.Forward.Run(frames);
                layers.Run(own, signals[Slot(t + direction)]);
            }

            advance.Forward.Run(frames);
            SetMemory(signals, Slot(t + direction), cuts, programs.MemoryStart);
            for (uint carries = direction > 0 && !reversible ? blocks.CarriesAt(t) : 0; carries != 0; carries &= carries - 1)
            {
                int lane = BitOperations.TrailingZeroCount(carries);
                signals.Read(
                    0,
                    programs.Memory.Offset,
                    lane,
                    blocks[lane].State.Memory.AsSpan(CarriedMemory, programs.Memory.Size)
                );
            }
        }
    }

    /// <summary>Backpropagation through time: takes <see cref="Adjoints"/> on to the source's, and adds to the parameters' gradient.</summary>
    [MethodImpl(AggressiveOptimization)]
    public void Reverse(Sweep? source, Span<float> gradient)
    {
        signalAdjoints.Span(Last + direction).Clear();
        for (int t = Last; t != First - direction; t -= direction)
        {
            signalAdjoints.Span(t).Clear();
            SetMemory(signalAdjoints, t + direction, direction < 0 ? blocks.CutsAt(t) : 0, noMemory);
            WithAdjoints<SweepFrames> frames = new(
                FramesAt(t, source) with { Signals = signals[t] },
                new(Adjoints[t - direction], source?.Adjoints[t] ?? default, Signals: signalAdjoints[t], Next: Adjoints[t])
            );
            advance.Reverse.Run(frames);
            layers.Adjoint(signals[t], signalAdjoints[t], signalAdjoints[t + direction]);
            features.Reverse.Run(frames);
        }

        layers.AddGradient(signals[1], signalAdjoints[1], blocks.Length, gradient);
    }

    [MethodImpl(AggressiveInlining)]
    private SweepFrames FramesAt(int t, Sweep? source) =>
        new(
            State: States[t - direction],
            Source: source?.States[t] ?? default,
            Step: blocks.Steps[t],
            Gains: guided ? guide.Gains[t] : default,
            Guide: guide.Estimates[t]
        );

    private int Slot(int step) => reversible ? step : 0;

    private void SetMemory(LaneTable<float> table, int slot, uint lanes, float[] values)
    {
        for (; lanes != 0; lanes &= lanes - 1)
            table.Write(slot, programs.Memory.Offset, BitOperations.TrailingZeroCount(lanes), values);
    }
}
