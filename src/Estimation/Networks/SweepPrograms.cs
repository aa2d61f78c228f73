using RtsNet.Streams.Estimation.Expressions;
using RtsNet.Streams.Estimation.Kernels;

namespace RtsNet.Streams.Estimation.Networks;

/// <summary>The arguments of a sweep's programs at one step. The source is what the sweep before left there.</summary>
internal readonly record struct SweepFrames(
    Frame State = default,
    Frame Source = default,
    Frame Step = default,
    Frame Gains = default,
    Frame Guide = default,
    Frame Signals = default,
    Frame Next = default
);

/// <summary>
/// One step of a sweep, split at the network: <see cref="Features"/> runs before the layers and <see cref="Advance"/>
/// after them. Their adjoints are derived symbolically, so the gradient follows the equations and any model file.
/// </summary>
internal sealed class SweepPrograms
{
    public SweepPrograms(Wiring wiring, int stateWidth, Equations equations)
    {
        (Wiring, StateWidth, Memory, MemoryStart) = (wiring, stateWidth, wiring.Memory, wiring.MemoryStart);
        var arguments = new Signature<SweepFrames>();
        Port state = arguments.Port(frames => frames.State),
            source = arguments.Port(frames => frames.Source),
            signals = arguments.Port(frames => frames.Signals, PortKind.Floats, adjoint: PortKind.Floats),
            next = arguments.Port(frames => frames.Next);
        static Func<Field, Vec> Reader(Port port) => field => new SymbolicVec(port[field]);
        var view = new StepView(
            Reader(arguments.Port(frames => frames.Step)),
            Reader(arguments.Port(frames => frames.Gains)),
            Reader(arguments.Port(frames => frames.Guide))
        );
        var traced = new Lazy<(Expr[] Features, Expr[] Next)>(() =>
        {
            Expr[] features = [];
            Vec[] parts = equations(state, source, view, given =>
            {
                features = [.. given.SelectMany(SymbolicVec.Entries)];
                return new SymbolicVec(signals[wiring.GainField]);
            });
            return (features, [.. parts.SelectMany(SymbolicVec.Entries)]);
        });
        Features = arguments.Reversible(() => [new(signals, 0, traced.Value.Features)], state, source);
        Advance = arguments.Reversible(() => [new(next, 0, traced.Value.Next)], state, source, signals);
    }

    /// <summary>The parts of the next state. The source is what another sweep left at this step.</summary>
    public delegate Vec[] Equations(Port state, Port source, StepView view, Func<Vec[], Vec> network);

    public Wiring Wiring { get; }

    public int StateWidth { get; }

    public Field Memory { get; }

    public float[] MemoryStart { get; }

    /// <summary>Writes the features into the signals.</summary>
    public ReversibleProgram<SweepFrames> Features { get; }

    /// <summary>Writes the next state.</summary>
    public ReversibleProgram<SweepFrames> Advance { get; }
}
