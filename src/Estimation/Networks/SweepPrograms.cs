using RtsNet.Streams.Estimation.Expressions;
using RtsNet.Streams.Estimation.Kernels;

namespace RtsNet.Streams.Estimation.Networks;

/// <summary>
/// One step of a sweep, split at the network: <see cref="Features"/> runs before the layers and <see cref="Advance"/>
/// after them. Their adjoints are derived symbolically, so the gradient follows the equations and any model file.
/// </summary>
internal sealed class SweepPrograms
{
    private readonly Port state = new(),
        source = new(),
        step = new(),
        gains = new(),
        guide = new(),
        signals = new(PortKind.Floats),
        next = new();
    private readonly Port dState = new(),
        dSource = new(),
        dSignals = new(PortKind.Floats),
        dNext = new();

    public SweepPrograms(Wiring wiring, int stateWidth, Equations equations)
    {
        (Wiring, StateWidth, Memory, MemoryStart) = (wiring, stateWidth, wiring.Memory, wiring.MemoryStart);
        var traced = new Lazy<(Expr[] Features, Expr[] Next)>(() => Trace(equations));
        Port[] ports = [state, source, step, gains, guide, signals, next];
        Features = new(ports, () => [new(signals, 0, traced.Value.Features)]);
        Advance = new(ports, () => [new(next, 0, traced.Value.Next)]);
        Port[] adjointPorts = [state, source, step, gains, guide, signals, dState, dSource, dSignals, dNext];
        FeaturesAdjoint = new(adjointPorts, () => Adjoint(traced.Value.Features, dSignals));
        AdvanceAdjoint = new(adjointPorts, () => Adjoint(traced.Value.Next, dNext));
    }

    /// <summary>The parts of the next state. The source is what another sweep left at this step.</summary>
    public delegate Vec[] Equations(Port state, Port source, StepView view, Func<Vec[], Vec> network);

    public Wiring Wiring { get; }

    public int StateWidth { get; }

    public Field Memory { get; }

    public float[] MemoryStart { get; }

    /// <summary>(state, source, step, gains, guide, → signals, unused).</summary>
    public LaneProgram Features { get; }

    /// <summary>(state, source, step, gains, guide, signals, → next state).</summary>
    public LaneProgram Advance { get; }

    /// <summary>(state, source, step, gains, guide, signals, then the adjoints of state, source, signals and next state). Adds to the adjoints.</summary>
    public LaneProgram FeaturesAdjoint { get; }

    public LaneProgram AdvanceAdjoint { get; }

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
