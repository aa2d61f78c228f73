using RtsNet.Streams.Estimation.Expressions;
using RtsNet.Streams.Estimation.Models;

namespace RtsNet.Streams.Estimation.Classical;

/// <summary>How f or h is made affine for a belief with mean x: g(x) ≈ g(a) + J(a)·(x ⊟ a). The paper's (11) and (12).</summary>
/// <param name="Point">a. The extended smoother takes the mean itself, and an iterated one its last trajectory.</param>
internal readonly record struct Linearisation(Expr[]? Point)
{
    public static Linearisation AtMean => default;

    /// <summary>The value at the belief's mean, and the Jacobian.</summary>
    public (ExprMatrix Value, ExprMatrix Jacobian) Of(
        Func<Expr[], (Expr[] Value, ExprMatrix Jacobian)> function,
        Belief belief,
        Manifold space
    )
    {
        (Expr[] value, ExprMatrix jacobian) = function(Point ?? belief.Mean.Entries);
        var atPoint = ExprMatrix.Column(value);
        return (Point is null ? atPoint : Manifold.Plus(atPoint, jacobian * space.Minus(belief.Mean.Entries, Point)), jacobian);
    }
}
