using RtsNet.Streams.Estimation.Expressions;

namespace RtsNet.Streams.Estimation.Models;

/// <summary>
/// The space that states or observations lie in, known to the rest of the code only by ⊞ and ⊟: x ⊞ (y ⊟ x) = y.
/// Each coordinate is a real number or an angle.
/// </summary>
/// <param name="Periods">For each coordinate, its period where it is an angle, else 0.</param>
internal sealed record Manifold(double[] Periods)
{
    /// <summary>An angle brought into [-period/2, period/2). A period of 0 means that the value is no angle.</summary>
    public static double Wrap(double value, double period) =>
        period == 0 ? value : value - (period * Math.Floor((value / period) + 0.5));

    /// <summary>x ⊞ δ: a point moved by a column of offsets. Angles are left unwrapped, so that a trajectory stays continuous.</summary>
    public static ExprMatrix Plus(ExprMatrix point, ExprMatrix offset) => point + offset;

    /// <summary>Coordinate i of a ⊟ b: the shortest offset from b to a.</summary>
    public double Minus(int i, double a, double b) => Wrap(a - b, Periods[i]);

    /// <summary>a ⊟ b, as a column.</summary>
    public ExprMatrix Minus(Expr[] a, Expr[] b) => new(a.Length, 1, (i, _) => Expr.Wrap(a[i] - b[i], Periods[i]));

    /// <summary>Coordinate i as users see it.</summary>
    public double Canonical(int i, double value) => Wrap(value, Periods[i]);
}
