namespace RtsNet.Streams.Estimation.Expressions;

/// <summary>
/// A logarithm and an exponential for what goes to or comes from a network of floats. They have eight digits and no special
/// cases, so they compile to a few instructions in line, where the runtime's are calls.
/// </summary>
internal static class Quick
{
    private static readonly double Ln2 = Math.Log(2);

    /// <summary>ln x to 1e-9, for x from 1e-300 to 1e300: k·ln 2 + 2·artanh((x − 2ᵏ)/(x + 2ᵏ)), with the nearest 2ᵏ.</summary>
    public static Expr Log(Expr x)
    {
        Expr k = Expr.Apply(Op.Floor, Expr.Apply(Op.RoughLog2, x * Math.Sqrt(2))),
            nearest = Expr.Apply(Op.PowerOfTwo, k),
            ratio = (x - nearest) / (x + nearest);
        return (k * Ln2) + (ratio * Polynomial(ratio * ratio, 2, 2.0 / 3, 2.0 / 5, 2.0 / 7, 2.0 / 9));
    }

    /// <summary>eˣ to 1e-8 of itself, for x from −700 to 700: the nearest power of two, times the series of the rest.</summary>
    public static Expr Exp(Expr x)
    {
        Expr k = Expr.Apply(Op.Floor, (x * (1 / Ln2)) + 0.5),
            rest = x - (k * Ln2);
        return Expr.Apply(Op.PowerOfTwo, k)
            * Polynomial(rest, 1, 1, 1.0 / 2, 1.0 / 6, 1.0 / 24, 1.0 / 120, 1.0 / 720, 1.0 / 5040);
    }

    /// <summary>By Estrin's scheme, in which terms do not wait for each other. The constant term comes first.</summary>
    private static Expr Polynomial(Expr x, params Expr[] coefficients) =>
        coefficients is [Expr only]
            ? only
            : Polynomial(x * x, [.. coefficients.Chunk(2).Select(pair => pair is [Expr a, Expr b] ? a + (b * x) : pair[0])]);
}
