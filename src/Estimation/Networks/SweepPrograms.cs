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
    Frame Next = default,
    Frame StateAdjoint = default,
    Frame SourceAdjoint = default,
    Frame SignalsAdjoint = default,
    Frame NextAdjoint = default
);

/// <summary>
/// One step of a sweep, split at the network: <see cref="Features"/> runs before the layers and <see cref="Advance"/>
/// after them. Their adjoints are derived symbolically, so the gradient follows the equations and any model file.
/// </summary>
internal sealed class SweepPrograms
{
    private readonly Port state,
        source,
        step,
        gains,
        guide,
        signals,
        dState,
        dSource,
        dSignals;

    public SweepPrograms(Wiring wiring, int stateWidth, Equations equations)
    {
        (Wiring, StateWidth, Memory, MemoryStart) = (wiring, stateWidth, wiring.Memory, wiring.MemoryStart);
        var traced = new Lazy<(Expr[] Features, Expr[] Next)>(() => Trace(equations));
        var arguments = new Signature<SweepFrames>();
        (state, dState) = (arguments.Port(frames => frames.State), arguments.Port(frames => frames.StateAdjoint));
        (source, dSource) = (arguments.Port(frames => frames.Source), arguments.Port(frames => frames.SourceAdjoint));
        signals = arguments.Port(frames => frames.Signals, PortKind.Floats);
        dSignals = arguments.Port(frames => frames.SignalsAdjoint, PortKind.Floats);
        step = arguments.Port(frames => frames.Step);
        gains = arguments.Port(frames => frames.Gains);
        guide = arguments.Port(frames => frames.Guide);
        (Port next, Port dNext) = (arguments.Port(frames => frames.Next), arguments.Port(frames => frames.NextAdjoint));
        Features = arguments.Program(() => [new(signals, 0, traced.Value.Features)]);
        Advance = arguments.Program(() => [new(next, 0, traced.Value.Next)]);
        FeaturesAdjoint = arguments.Program(() => Adjoint(traced.Value.Features, dSignals));
        AdvanceAdjoint = arguments.Program(() => Adjoint(traced.Value.Next, dNext));
    }

    /// <summary>The parts of the next state. The source is what another sweep left at this step.</summary>
    public delegate Vec[] Equations(Port state, Port source, StepView view, Func<Vec[], Vec> network);

    public Wiring Wiring { get; }

    public int StateWidth { get; }

    public Field Memory { get; }

    public float[] MemoryStart { get; }

    /// <summary>Writes the features into the signals.</summary>
    public LaneProgram<SweepFrames> Features { get; }

    /// <summary>Writes the next state.</summary>
    public LaneProgram<SweepFrames> Advance { get; }

    /// <summary>Adds to the adjoints of the state and the source.</summary>
    public LaneProgram<SweepFrames> FeaturesAdjoint { get; }

    public LaneProgram<SweepFrames> AdvanceAdjoint { get; }

    private (Expr[] Features, Expr[] Next) Trace(Equations equations)
    {
        Expr[] features = [];
        var view = new StepView(
            field => new SymbolicVec(step[field]),
            field => new SymbolicVec(gains[field]),
            field => new SymbolicVec(guide[field])
        );
        Vec[] parts = equations(state, source, view, given =>
        {
            features = [.. given.SelectMany(SymbolicVec.Entries)];
            return new SymbolicVec(signals[Wiring.GainField]);
        });
        return (features, [.. parts.SelectMany(SymbolicVec.Entries)]);
    }

    private Assignment[] Adjoint(Expr[] outputs, Port seeds)
    {
        Dictionary<Port, Port> adjointOf = new()
        {
            [state] = dState,
            [source] = dSource,
            [signals] = dSignals,
        };
        return
        [
            .. from share in Derivatives.Pull(outputs, seeds[new Field(0, outputs.Length)])
            where adjointOf.ContainsKey(share.Key.Port)
            let target = adjointOf[share.Key.Port]
            select new Assignment(target, share.Key.Index, [target[share.Key.Index] + share.Value]),
        ];
    }
}
