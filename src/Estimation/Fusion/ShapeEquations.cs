using RtsNet.Streams.Estimation.Classical;
using RtsNet.Streams.Estimation.Expressions;
using RtsNet.Streams.Estimation.Kernels;
using RtsNet.Streams.Estimation.Models;
using static RtsNet.Streams.Estimation.Expressions.Expr;

namespace RtsNet.Streams.Estimation.Fusion;

/// <summary>Turns what is <see cref="Sensed"/> of each observation into the noise of one step of a model.</summary>
internal sealed class ShapeEquations
{
    private const double Tiny = 1e-300;

    private readonly Port steps, process, sensed, factors;
    private readonly StepFields fields;

    public ShapeEquations(Model form, Signature<FusionFrames> arguments, ShapeFields shapes, FactorFields order)
    {
        GuidePrograms guide = GuidePrograms.Of(form);
        process = arguments.Port(frames => frames.Process);
        Port settings = arguments.Port(frames => frames.Settings, PortKind.Shared);
        (Model, Kalman) = (form.Bind(settings[KalmanEquations.ParameterField(form)]), new(form, settings));
        (steps, sensed) = (arguments.Port(frames => frames.Step), arguments.Port(frames => frames.Sensed));
        (Values, factors) = (arguments.Port(frames => frames.Shape), arguments.Port(frames => frames.Factors));
        (fields, Step, Fields, Order) = (guide.Step, guide.Step.Read(steps, process), shapes, order);
        Smoothed = guide.Belief.Read(arguments.Port(frames => frames.Smoothed));
        (States, Observations) = ([.. Enumerable.Range(0, form.States.Count)], [.. Enumerable.Range(0, form.Observations.Count)]);
        Responses = Response.Of(Model, Smoothed.Mean.Entries, Step.Inputs, IfPositive(Step.Dt, Step.Dt, form.Dt ?? 1));
    }

    public Model Model { get; }

    public KalmanEquations Kalman { get; }

    public Step Step { get; }

    public Belief Smoothed { get; }

    /// <summary>The step's shape, and how that is laid out.</summary>
    public Port Values { get; }

    public ShapeFields Fields { get; }

    public FactorFields Order { get; }

    public int[] States { get; }

    public int[] Observations { get; }

    public Response[] Responses { get; }

    public bool FindsProcess => Model.Noise.Process is null;

    public bool FindsReadings => Model.Noise.Observation is null;

    public bool IsRobust => Model.Noise.HeavyTails != false;

    public Expr Of(int observation, int field) => sensed[(observation * Sensed.Width) + field];

    /// <summary>A rotation's coordinates and a bias cannot jump.</summary>
    public bool Jumps(int state) => IsRobust && !Model.IsBias(state) && Model.StateSpace.RotationOf(state) is null;

    /// <summary>Each reading's variance at its full weight.</summary>
    public Expr[] SoundVariances() => Kalman.ReadingVariances(Smoothed.Mean.Entries, Kalman.Unweighted(Step));

    /// <summary>What the step adds to a state's variance besides its process noise and its events.</summary>
    public Expr Steady(int state) => FindsProcess ? FactorOn(state) * Values[Fields.Added.Offset + state] : 0;

    /// <summary>An assumption always reads 0. This gives it instead what its inputs alone would make a sensor read.</summary>
    public Assignment[] Assume()
    {
        Expr[] expected = Model.Observe.Apply([.. States.Select(_ => Zero)], Step.Inputs, Step.Dt)[^Model.Assumptions.Length..];
        Expr[] finite = Array.ConvertAll(expected, value => IfPositive(1 / (1 + (value * value)), -value, 0));
        return [new(steps, fields.Observed.End - finite.Length, finite)];
    }

    /// <summary>Gives the step its shape. Each driven state gets the noise that alone explains its sensors' motion.</summary>
    public Assignment[] Shape(Port responses)
    {
        (Dynamics dynamics, Expr isFitted) = (Model.Dynamics, factors[Order.Count]);
        Expr Usual(int j, int order) => Of(j, order > 0 ? Sensed.Push : Sensed.Wander);
        Expr Process(int i) =>
            !Model.HasProcessNoise(i, i) ? 0
            : IfPositive(
                FindsProcess ? isFitted : 1,
                Kalman.ProcessLevel(i),
                (dynamics.IsPerStep(i) ? Step.Dt : 1) * Across(responses, i, Usual, Kalman.ProcessLevel(i))
            );
        Expr Added(int i) =>
            FindsProcess && Model.StateSpace.RotationOf(i) is null && dynamics.IsDriven(i) && dynamics.IsInChain(i)
                ? Across(responses, i, (j, order) => order == 1 ? Of(j, Sensed.Swerve) : 0, 0)
                : 0;
        Expr Calm(int j, int order) => Step.Dt * Usual(j, order);
        Expr Whole(int j, int order) => Calm(j, order) + (order > 1 ? 0 : Of(j, order == 0 ? Sensed.Leap : Sensed.Turn));
        Expr Event(int i) => Jumps(i) ? Max(Across(responses, i, Whole, 0) - Across(responses, i, Calm, 0), 0) : 0;

        Expr[] sound = FindsReadings ? [.. Observations.Select(j => Of(j, Sensed.Sound))] : SoundVariances(),
            inflations = [.. Observations.Select(j => Max(Of(j, Sensed.Wild) * InverseOrZero(sound[j]), 1))];
        return
        [
            new(Values, 0, [.. States.Select(Process), .. States.Select(Added), .. States.Select(Event)]),
            new(Values, Fields.Inflation.Offset, inflations),
        ];
    }

    /// <summary>Writes the shape and the factors into the step.</summary>
    public Assignment[] Apply()
    {
        Expr[] events = Values[Fields.Event],
            deviations = [.. Observations.Select(j => Sqrt(Factor(Order.Sensors.Offset + j) * Of(j, Sensed.Sound)))];
        Expr Scale(int i) => Sqrt(FactorOn(i) * Values[Fields.Process.Offset + i] / Max(Kalman.ProcessLevel(i), Tiny));
        return
        [
            new(steps, fields.Deviation.Offset, FindsReadings ? deviations : []),
            new(steps, fields.ObservationInflation.Offset, Values[Fields.Inflation]),
            new(process, 0, [.. States.Select(Scale), .. States.Select(i => Steady(i) + events[i])]),
            new(Values, Fields.LastEvent.Offset, events),
        ];
    }

    private Expr Factor(int own) => factors[own] * factors[Order.Parents[own]];

    private Expr FactorOn(int state) => FindsProcess ? Factor(Order.States.Offset + state) : 1;

    /// <summary>
    /// The noise of a state that would show in its sensors as some variance of theirs. It is a geometric mean, in which each
    /// counts by what it tells of the state.
    /// </summary>
    private Expr Across(Port responses, int state, Func<int, int, Expr> variance, Expr otherwise)
    {
        (Expr logs, Expr weights) = (0, 0);
        foreach ((int k, (_, int j, int order, _)) in Responses.Index().Where(each => each.Item.State == state))
        {
            Expr Span(int power) => Expr.Apply(Op.Pow, Of(j, Sensed.Span), power);
            Expr square = responses[k] / responses[Responses.Length],
                weight = Of(j, Sensed.Information) * square * Span(order),
                own = variance(j, order) / square / Span(Math.Max(order - 1, 0));
            (logs, weights) = (logs + IfPositive(weight, weight * Log(own + Tiny), 0), weights + weight);
        }

        return IfPositive(weights, Expr.Apply(Op.Exp, logs * InverseOrZero(weights)), otherwise);
    }
}
