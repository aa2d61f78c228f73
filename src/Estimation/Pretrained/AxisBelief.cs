using RtsNet.Streams.Estimation.Expressions;
using static RtsNet.Streams.Estimation.Expressions.Expr;

namespace RtsNet.Streams.Estimation.Pretrained;

/// <summary>A position, its rate and its acceleration, with the covariance L·D·Lᵀ.</summary>
/// <param name="Mean">The three means.</param>
/// <param name="Lower">L, which has ones on its diagonal.</param>
/// <param name="Pivots">D: each one's variance, given those before it.</param>
internal sealed record AxisBelief(Expr[] Mean, ExprMatrix Lower, Expr[] Pivots)
{
    public const int Order = 3;

    /// <summary>The share of a filtered variance below which a smoothed one has lost its digits.</summary>
    private const double Digits = 1e-13;

    public static AxisBelief Read(Port filtered) =>
        new(
            filtered[new Field(Filtered.Mean, Order)],
            new(Order, Order, (i, j) => i == j ? 1 : i < j ? 0 : filtered[Filtered.Slopes + i + j - 1]),
            filtered[new Field(Filtered.Variance, Order)]
        );

    /// <summary>The transition over some time.</summary>
    public static ExprMatrix Move(Expr time) => ExprMatrix.FromRows([1, time, 0.5 * time * time, 0, 1, time, 0, 0, 1], Order);

    /// <summary>What the start of an interval keeps of each state.</summary>
    public static ExprMatrix Kept(Port levels) => ExprMatrix.FromDiagonal([1, levels[Levels.Keep], levels[Levels.Hold]]);

    public Expr[] Flatten() => [.. Mean, .. Pivots, Lower[1, 0], Lower[2, 0], Lower[2, 1]];

    /// <summary>
    /// By Thornton's weighted Gram-Schmidt. Every new pivot is a sum of squares, so a variance of 10¹⁶ beside 1 loses nothing.
    /// </summary>
    /// <param name="levels">The interval's noise.</param>
    /// <param name="time">The time into the interval.</param>
    /// <param name="active">The part of that in which the rate has acted.</param>
    public AxisBelief Predict(Port levels, Expr time, Expr active)
    {
        (ExprMatrix move, ExprMatrix kept) = (Move(active), Kept(levels));
        ExprMatrix moved = move * kept * Lower;
        Expr push = levels[Levels.Direct] * levels[Levels.Push] * active;
        (Expr Weight, Expr[] Column)[] sources =
        [
            (Pivots[0], [moved[0, 0], moved[1, 0], moved[2, 0]]),
            (Pivots[1], [moved[0, 1], moved[1, 1], moved[2, 1]]),
            ((kept[2, 2] * kept[2, 2] * Pivots[2]) + levels[Levels.Kick], [move[0, 2], active, 1]),
            (levels[Levels.Direct] * levels[Levels.Turn], [active, 1, 0]),
            (push, [0.5 * active, 1, 0]),
            ((levels[Levels.Drift] * time) + (push * active * active * (1.0 / 12)), [1, 0, 0]),
        ];
        var products = new Expr[Order, Order];
        for (int j = 0; j < Order; j++)
        {
            products[j, j] = Sum(sources.Select(each => each.Weight * each.Column[j] * each.Column[j]));
            Expr inverse = 1 / (products[j, j] + 1e-300);
            for (int i = j + 1; i < Order; i++)
            {
                products[i, j] = Sum(sources.Select(each => each.Weight * each.Column[j] * each.Column[i])) * inverse;
                foreach ((_, Expr[] column) in sources)
                    column[i] -= products[i, j] * column[j];
            }
        }

        return new(
            (move * (kept * ExprMatrix.Column(Mean))).Entries,
            new(Order, Order, (i, j) => i == j ? 1 : i < j ? 0 : products[i, j]),
            [.. Enumerable.Range(0, Order).Select(j => products[j, j])]
        );
    }

    /// <summary>The <see cref="Moments"/> x + P·r and P − P·N·P.</summary>
    public Expr[] Correct(Hindsight later)
    {
        ExprMatrix rows = ExprMatrix.FromRows(Lower.Congruence(ExprMatrix.FromDiagonal(Pivots)).Entries[..(2 * Order)], Order);
        (ExprMatrix shift, ExprMatrix learned) = (rows * later.R, rows.Congruence(later.N));
        Expr Variance(int i) => Max(rows[i, i] - learned[i, i], Digits * rows[i, i]);
        return [Mean[0] + shift[0, 0], Mean[1] + shift[1, 0], Variance(0), Variance(1), rows[1, 0] - learned[1, 0]];
    }
}
