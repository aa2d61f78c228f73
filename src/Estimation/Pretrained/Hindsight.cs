using RtsNet.Streams.Estimation.Expressions;

namespace RtsNet.Streams.Estimation.Pretrained;

/// <summary>What the later readings say of an <see cref="AxisBelief"/>: de Jong's r, and its covariance N.</summary>
internal sealed record Hindsight(ExprMatrix R, ExprMatrix N)
{
    /// <summary>r, and then the lower triangle of N.</summary>
    public const int Width = AxisBelief.Order * (AxisBelief.Order + 3) / 2;

    public static Hindsight Read(Port smoothed, int offset) =>
        new(
            ExprMatrix.Column(smoothed[new Field(offset, AxisBelief.Order)]),
            ExprMatrix.Symmetric(AxisBelief.Order, (i, j) => smoothed[offset + AxisBelief.Order + (i * (i + 1) / 2) + j])
        );

    public Expr[] Flatten() =>
        [.. R.Entries, .. from i in Enumerable.Range(0, N.Rows) from j in Enumerable.Range(0, i + 1) select N[i, j]];

    /// <summary>The same before a transition.</summary>
    public Hindsight Before(ExprMatrix transition) => new(transition.Transposed * R, transition.Transposed.Congruence(N));
}
