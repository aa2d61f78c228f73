using RtsNet.Streams.Estimation.Expressions;

namespace RtsNet.Streams.Estimation.Classical;

/// <summary>
/// A loss ρ(s) of a squared residual s, in standard deviations, that grows more slowly than s. Reweighted least squares
/// minimises it by multiplying the residual's variance by 1/ρ′(s).
/// </summary>
/// <param name="Inflation">1/ρ′(s).</param>
internal sealed record RobustLoss(Func<Expr, Expr> Inflation)
{
    /// <summary>ρ(s) = c²·log(1 + s/c²). For sensors whose errors have heavy tails of every size.</summary>
    public static RobustLoss Cauchy(Expr scale) => new(square => 1 + (square / (scale * scale)));

    /// <summary>ρ(s) = s up to c², then c² + log(1 + s − c²). For noise that is Gaussian but for rare jumps.</summary>
    public static RobustLoss LogTailed(Expr threshold) => new(square => 1 + Expr.Max(square - (threshold * threshold), 0));
}
