using RtsNet.Streams.Estimation.Expressions;
using RtsNet.Streams.Estimation.Models;

namespace RtsNet.Streams.Estimation.Classical;

/// <summary>
/// One step of a block, as expressions. A gap is bridged by steps with nothing present. Its noise is
/// R(j) = ObservationInflation(j)·Deviation(j)² and Q = (1 + ProcessInflation)·ProcessScale·Q₀·ProcessScale + diag(Jump).
/// </summary>
/// <param name="Dt">The time since the step before.</param>
/// <param name="Cut">1 where the backward pass starts, so that nothing later reaches this step.</param>
/// <param name="Observed">The readings.</param>
/// <param name="Present">1 for each reading that is there.</param>
/// <param name="Deviation">Each reading's standard deviation, or 0 for the tuning's.</param>
/// <param name="Inputs">The controls.</param>
/// <param name="ObservationInflation">For each reading, 1 over its robust weight.</param>
/// <param name="ProcessInflation">What a jump adds to the process noise, as a multiple of it.</param>
/// <param name="ProcessScale">For each state, a factor on the standard deviation of its process noise.</param>
/// <param name="Jump">For each state, a variance that is added whatever the step's length.</param>
internal sealed record Step(
    Expr Dt,
    Expr Cut,
    Expr[] Observed,
    Expr[] Present,
    Expr[] Deviation,
    Expr[] Inputs,
    Expr[] ObservationInflation,
    Expr ProcessInflation,
    Expr[] ProcessScale,
    Expr[] Jump
);

/// <summary>A <see cref="Step"/> in memory. Its scales and jumps, which few smoothers have, lie in another frame.</summary>
internal sealed class StepFields
{
    private readonly int states;

    public StepFields(Model model)
    {
        (states, int n) = (model.States.Count, model.Observations.Count);
        Observed = ProcessInflation.Then(n);
        Present = Observed.Then(n);
        Deviation = Present.Then(n);
        Inputs = Deviation.Then(model.Inputs.Count);
        ObservationInflation = Inputs.Then(n);
    }

    public Field Dt { get; } = new(0, 1);

    public Field Cut { get; } = new(1, 1);

    public Field ProcessInflation { get; } = new(2, 1);

    public Field Observed { get; }

    public Field Present { get; }

    public Field Deviation { get; }

    public Field Inputs { get; }

    public Field ObservationInflation { get; }

    public int Width => ObservationInflation.End;

    public int InflationOf(int observation) => ObservationInflation.Offset + observation;

    /// <param name="port">The step.</param>
    /// <param name="process">Its scales and then its jumps, where it has any.</param>
    public Step Read(Port port, Port? process = null) =>
        new(
            port[Dt.Offset],
            port[Cut.Offset],
            port[Observed],
            port[Present],
            port[Deviation],
            port[Inputs],
            port[ObservationInflation],
            port[ProcessInflation.Offset],
            process?[new Field(0, states)] ?? [.. Enumerable.Repeat(Expr.One, states)],
            process?[new Field(states, states)] ?? [.. Enumerable.Repeat(Expr.Zero, states)]
        );
}
