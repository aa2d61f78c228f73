using RtsNet.Streams.Estimation.Expressions;

namespace RtsNet.Streams.Estimation.Models;

/// <summary>How some of the states move. <see cref="Dynamics"/> joins such blocks.</summary>
/// <param name="Kind">How an interval may be cut into steps.</param>
/// <param name="States">The states that it moves.</param>
/// <param name="Values">Their next values, or their time derivatives.</param>
internal sealed record Motion(DynamicsKind Kind, int[] States, Expr[] Values)
{
    /// <summary>Whether the values are derivatives, still to be integrated.</summary>
    public bool IsRate { get; init; }

    /// <summary>For each of the first states, the state that is its derivative. Noise reaches it through that one.</summary>
    public int[] Rates { get; init; } = [];

    /// <summary>So many of the first states take no plain process variance.</summary>
    public int Undriven { get; init; }

    /// <summary>The state that is a rate of turn, if any.</summary>
    public int? TurnRate { get; init; }

    /// <summary>Positions, then each order of their derivatives: x′ = Σ dtᵏ/k!·x⁽ᵏ⁾.</summary>
    public static Motion Kinematic(int[] states, int axes)
    {
        Expr[] x = Column(states).Entries;
        Expr Next(int i) =>
            Expr.Sum(
                Enumerable
                    .Range(0, (states.Length - i + axes - 1) / axes)
                    .Select(k => Expr.Apply(Op.Pow, ModelFunction.Dt, k) * (1.0 / Factorial(k)) * x[i + (k * axes)])
            );
        return new(DynamicsKind.Kinematic, states, [.. states.Select((_, i) => Next(i))])
        {
            Rates = states[axes..],
            Undriven = states.Length - axes,
        };
    }

    /// <summary>
    /// A coordinated turn of x, y, vx, vy at the rate ω. As complex numbers, with a = ω·dt: v′ = v·e^(ia) and
    /// p′ = p + v·dt·sinc(a/2)·e^(ia/2). It is exact, but its noise holds for short steps only.
    /// </summary>
    public static Motion Turn(int[] states)
    {
        Expr[] x = Column(states).Entries;
        Expr angle = x[4] * ModelFunction.Dt;
        Expr[] Turned(Expr by)
        {
            (Expr cos, Expr sin) = (Expr.Apply(Op.Cos, by), Expr.Apply(Op.Sin, by));
            return [(cos * x[2]) - (sin * x[3]), (sin * x[2]) + (cos * x[3])];
        }

        Expr[] chord = Vectors.Scale(ModelFunction.Dt * Vectors.Sinc(0.5 * angle), Turned(0.5 * angle));
        return new(DynamicsKind.Rate, states, [x[0] + chord[0], x[1] + chord[1], .. Turned(angle), x[4]])
        {
            Rates = states[2..4],
            Undriven = 2,
            TurnRate = states[4],
        };
    }

    /// <summary>q′ = q ⊗ turn(ω·dt), for a rate of turn ω about the body's own axes.</summary>
    public static Motion Spin(Rotation rotation, Expr[] rate) =>
        new(
            DynamicsKind.Kinematic,
            rotation.States,
            Vectors.Product(rotation.Quaternion, Vectors.Turn(Vectors.Scale(ModelFunction.Dt, rate)))
        )
        {
            Undriven = 1,
        };

    public static Motion Linear(int[] states, ExprMatrix matrix) =>
        new(DynamicsKind.Discrete, states, (matrix * Column(states)).Entries);

    /// <summary>x′ = Σ (A·dt)ʲ/j!·x, with A held at x.</summary>
    public static Motion Taylor(int[] states, ExprMatrix matrix, int order)
    {
        ExprMatrix term = Column(states),
            sum = term;
        for (int j = 1; j <= order; j++)
            sum += term = ModelFunction.Dt * (1.0 / j) * (matrix * term);
        return new(DynamicsKind.Discrete, states, sum.Entries);
    }

    /// <summary>
    /// This motion with another state as the acceleration of one of its rates, if it has that rate: Singer's model. The
    /// acceleration is held through a step, so long intervals are cut.
    /// </summary>
    public Motion Pushed(int rate, int acceleration)
    {
        if (Array.IndexOf(Rates, rate) is not (>= 0 and int position))
            return this;
        (Expr[] values, Expr change) = ([.. Values], ModelFunction.Dt * ModelFunction.State[acceleration]);
        values[position] += 0.5 * ModelFunction.Dt * change;
        values[Array.IndexOf(States, rate)] += change;
        return this with { Kind = DynamicsKind.Rate, Values = values };
    }

    public static int Factorial(int k) => k <= 1 ? 1 : k * Factorial(k - 1);

    private static ExprMatrix Column(int[] states) => ExprMatrix.Column([.. states.Select(i => ModelFunction.State[i])]);
}
