using RtsNet.Streams.Estimation.Expressions;
using RtsNet.Streams.Estimation.Models;

namespace RtsNet.Streams.Estimation.Classical;

/// <summary>
/// Statistical linear regression by the unscented transform. The transform is taken along each axis of the belief's
/// Cholesky factor on its own (the divided-difference form), so the points stay at √3 standard deviations and the
/// covariance stays positive, however many states there are. Only what the tangent misses is sampled, so the linear parts of
/// a function stay exact and cost nothing.
/// </summary>
internal static class SigmaPoints
{
    /// <summary>The square of the points' distance in standard deviations. It matches a Gaussian's fourth moment.</summary>
    private const double Kurtosis = 3;

    /// <summary>
    /// With δ(k) = √3·(column k of √P) and r±(k) = g(a ⊞ ±δ(k)) ⊟ g(a) ∓ J·δ(k): the value is g(a) ⊞ Σ (r₊ + r₋)/6,
    /// the slope J + (Σ (r₊ − r₋)·δᵀ/6)·P⁻¹, and the error Σ (r₊ + r₋)·(r₊ + r₋)ᵀ/18.
    /// </summary>
    public static AffineFit Regress(
        Func<Expr[], (Expr[] Value, ExprMatrix Jacobian)> function,
        AffineFit tangent,
        Belief belief,
        Manifold target
    )
    {
        (int outputs, int states) = (tangent.Slope.Rows, tangent.Slope.Columns);
        var probe = new Port();
        ExprMatrix jacobian = function(probe[new Field(0, belief.Mean.Rows)]).Jacobian;
        bool[] curves = [.. jacobian.Entries.Select(entry => !entry.IsConstant && new Graph([entry]).Reads(probe))];
        int[] curved = [.. Enumerable.Range(0, states).Where(j => curves.Chunk(states).Any(row => row[j]))];
        if (curved is [])
            return tangent;

        ExprMatrix.Factors root = new ExprMatrix(curved.Length, curved.Length, (a, b) => belief.Covariance[curved[a], curved[b]])
            .Factor();
        Expr[] lengths = [.. root.InversePivots.Select(inverse => Expr.Sqrt(Kurtosis * Expr.InverseOrZero(inverse)))];
        var axes = new ExprMatrix(curved.Length, curved.Length, (a, k) =>
            a < k ? 0 : lengths[k] * (a == k ? 1 : root.Lower[a, k])
        );
        var embedding = new ExprMatrix(states, curved.Length, (j, a) => curved[a] == j ? 1 : 0);

        ExprMatrix Remainders(double sign)
        {
            IEnumerable<Expr> Along(Expr[] axis)
            {
                ExprMatrix offset = sign * (embedding * ExprMatrix.Column(axis));
                Expr[] moved = function(Manifold.Plus(belief.Mean, offset).Entries).Value;
                return (target.Minus(moved, tangent.Value.Entries) - (tangent.Slope * offset)).Entries.Select((rest, i) =>
                    curved.Any(j => curves[(i * states) + j] && !offset[j, 0].IsZero) ? ZeroIfUndefined(rest) : 0
                );
            }

            return ExprMatrix.FromRows([.. axes.Transposed.Entries.Chunk(curved.Length).SelectMany(Along)], outputs).Transposed;
        }

        (ExprMatrix ahead, ExprMatrix behind) = (Remainders(1), Remainders(-1));
        ExprMatrix even = 1 / (2 * Kurtosis) * (ahead + behind),
            odd = 1 / (2 * Kurtosis) * (ahead - behind);
        return new AffineFit(
            Manifold.Plus(tangent.Value, even * new ExprMatrix(curved.Length, 1, (_, _) => 1)),
            tangent.Slope + (root.SolveRight(odd * axes.Transposed) * embedding.Transposed),
            even.Congruence((Kurtosis - 1) * ExprMatrix.Identity(curved.Length))
        );
    }

    /// <summary>A point outside the function's domain, as under a root, is taken to lie on the tangent.</summary>
    private static Expr ZeroIfUndefined(Expr value) => Expr.IfPositive(Expr.Apply(Op.Abs, value), value, 0);
}
