namespace RtsNet.Streams.Estimation.Expressions;

/// <summary>Vectors and Hamilton's quaternions (w, x, y, z) of expressions.</summary>
internal static class Vectors
{
    /// <summary>Keeps a square positive, so that its root has a slope. It is far below what a double resolves beside 1.</summary>
    private const double Tiny = 1e-60;

    public static Expr[] Scale(Expr factor, Expr[] a) => Array.ConvertAll(a, entry => factor * entry);

    public static Expr Dot(Expr[] a, Expr[] b) => Expr.Sum(a.Zip(b, (x, y) => x * y));

    public static Expr Norm(Expr[] a) => Expr.Sqrt(Dot(a, a));

    /// <summary>a/‖a‖, or 0.</summary>
    public static Expr[] Unit(Expr[] a) => Scale(1 / Expr.Sqrt(Dot(a, a) + Tiny), a);

    public static Expr[] Cross(Expr[] a, Expr[] b) =>
        [(a[1] * b[2]) - (a[2] * b[1]), (a[2] * b[0]) - (a[0] * b[2]), (a[0] * b[1]) - (a[1] * b[0])];

    /// <summary>p ⊗ q = (p₀q₀ − p·q, p₀q + q₀p + p × q).</summary>
    public static Expr[] Product(Expr[] p, Expr[] q) =>
        [
            (p[0] * q[0]) - Dot(p[1..], q[1..]),
            .. Cross(p[1..], q[1..]).Select((cross, k) => (p[0] * q[k + 1]) + (q[0] * p[k + 1]) + cross),
        ];

    public static Expr[] Conjugate(Expr[] q) => [q[0], -q[1], -q[2], -q[3]];

    /// <summary>q ⊗ v ⊗ q* = v + q₀t + q × t with t = 2·q × v, for a unit quaternion.</summary>
    public static Expr[] Rotate(Expr[] q, Expr[] v)
    {
        Expr[] t = Scale(2, Cross(q[1..], v));
        return [.. Cross(q[1..], t).Select((cross, k) => v[k] + (q[0] * t[k]) + cross)];
    }

    /// <summary>The quaternion of a rotation vector θ: (cos(‖θ‖/2), sin(‖θ‖/2)·θ/‖θ‖).</summary>
    public static Expr[] Turn(Expr[] angles)
    {
        Expr half = 0.5 * Expr.Sqrt(Dot(angles, angles) + Tiny);
        return [Expr.Apply(Op.Cos, half), .. Scale(0.5 * Sinc(half), angles)];
    }

    /// <summary>sin(a)/a. Near 0 it is its series, whose slope does not cancel.</summary>
    public static Expr Sinc(Expr a)
    {
        Expr far = (a * a) - 1e-8;
        return Expr.IfPositive(far, Expr.Apply(Op.Sin, a) / Expr.IfPositive(far, a, 1), 1 - (a * a * (1.0 / 6)));
    }
}
