using RtsNet.Streams.Estimation.Expressions;
using RtsNet.Streams.Estimation.Models;

namespace RtsNet.Streams.Estimation.Classical;

/// <summary>
/// The Kalman update, one reading at a time. A reading costs m² operations, where the Joseph form of all at once costs m³.
/// Correlated readings are first made independent: with R = L·D·Lᵀ, L⁻¹·Δy has the sensitivity L⁻¹·H and the noise D.
/// </summary>
internal static class SequentialUpdate
{
    /// <summary>
    /// Up to so many states and readings the update of all at once is cheap, and loses less to rounding after a long gap.
    /// </summary>
    public const int LargestJoint = 12;

    /// <summary>The updated belief. The readings' residuals and inverse variances are L⁻¹·Δy and D⁻¹ of S = L·D·Lᵀ.</summary>
    public static (Belief Filtered, Expr[] Residuals, Expr[] InversePivots) Of(
        Belief predicted,
        KalmanEquations.Innovation innovation
    )
    {
        int m = predicted.Mean.Rows;
        ExprMatrix.Factors noise = innovation.Noise.Factor();
        Expr[] values = noise.Decorrelate(innovation.Value),
            moved = [.. Enumerable.Repeat(Expr.Zero, m)];
        Expr[][] columns = [.. innovation.Sensitivity.Transposed.Entries.Chunk(values.Length).Select(noise.Decorrelate)];
        ExprMatrix covariance = predicted.Covariance;
        (Expr[] residuals, Expr[] inverses) = (new Expr[values.Length], new Expr[values.Length]);
        for (int j = 0; j < values.Length; j++)
        {
            // p = P·hᵀ and k = p/(h·p + r).
            Expr[] h = Array.ConvertAll(columns, column => column[j]),
                p = (covariance * ExprMatrix.Column(h)).Entries;
            Expr r = Expr.InverseOrZero(noise.InversePivots[j]),
                residual = values[j] - Vectors.Dot(h, moved);
            (residuals[j], inverses[j]) = (residual, ExprMatrix.InversePivot(Vectors.Dot(h, p) + r, innovation.Covariance[j, j]));
            Expr[] k = Vectors.Scale(inverses[j], p);
            moved = [.. moved.Zip(k, (sum, gain) => sum + (gain * residual))];

            // The Joseph form: W = P − k·pᵀ, and then P = W − (W·hᵀ − r·k)·kᵀ.
            ExprMatrix kept = covariance - new ExprMatrix(m, m, (a, b) => k[a] * p[b]);
            Expr[] left = [.. (kept * ExprMatrix.Column(h)).Entries.Zip(k, (shown, gain) => shown - (r * gain))];
            covariance = ExprMatrix.Symmetric(m, (a, b) => kept[a, b] - (left[a] * k[b]));
        }

        return (new Belief(Manifold.Plus(predicted.Mean, ExprMatrix.Column(moved)), covariance), residuals, inverses);
    }
}
