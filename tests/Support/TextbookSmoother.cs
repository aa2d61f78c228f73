using MathNet.Numerics.LinearAlgebra;

namespace RtsNet.Streams.Tests.Support;

/// <summary>The linear Kalman filter and RTS smoother as a textbook has them, sharing no code with the product.</summary>
internal static class TextbookSmoother
{
    public static Matrix<double> M(params double[][] rows) => Matrix<double>.Build.DenseOfRowArrays(rows);

    /// <summary>One step of constant velocity on a line, whose position is read with some variance.</summary>
    public static TextbookStep ConstantVelocity(double dt, double q, double reading, double r = 1) =>
        new(M([1, dt], [0, 1]), q * M([dt * dt * dt / 3, dt * dt / 2], [dt * dt / 2, dt]), M([1, 0]), M([r]), [reading]);

    /// <summary>Each step's means, then standard deviations. Missing readings are struck from H and R.</summary>
    public static (double[][] Filtered, double[][] Smoothed) Run(
        double[] mean,
        Matrix<double> covariance,
        IReadOnlyList<TextbookStep> steps
    )
    {
        var (x, p) = (Vector<double>.Build.Dense(mean), covariance);
        List<(Vector<double> X, Matrix<double> P)> predicted = [],
            filtered = [];
        foreach (var step in steps)
        {
            (x, p) = (
                (step.F * x) + Vector<double>.Build.Dense(step.Push ?? new double[x.Count]),
                (step.F * p * step.F.Transpose()) + step.Q
            );
            predicted.Add((x, p));
            int[] present = [.. Enumerable.Range(0, step.Y.Length).Where(j => !double.IsNaN(step.Y[j]))];
            if (present.Length > 0)
            {
                var h = Matrix<double>.Build.DenseOfRowVectors(present.Select(j => step.H.Row(j)));
                var s =
                    (h * p * h.Transpose())
                    + Matrix<double>.Build.Dense(present.Length, present.Length, (i, j) => step.R[present[i], present[j]]);
                var k = p * h.Transpose() * s.Inverse();
                (x, p) = (
                    x + (k * (Vector<double>.Build.DenseOfEnumerable(present.Select(j => step.Y[j])) - (h * x))),
                    p - (k * s * k.Transpose())
                );
            }

            filtered.Add((x, p));
        }

        var smoothed = filtered.ToArray();
        for (int t = steps.Count - 2; t >= 0; t--)
        {
            var g = filtered[t].P * steps[t + 1].F.Transpose() * predicted[t + 1].P.Inverse();
            smoothed[t] = (
                filtered[t].X + (g * (smoothed[t + 1].X - predicted[t + 1].X)),
                filtered[t].P + (g * (smoothed[t + 1].P - predicted[t + 1].P) * g.Transpose())
            );
        }

        static double[] Flat((Vector<double> X, Matrix<double> P) belief) =>
            [.. belief.X, .. belief.P.Diagonal().Select(Math.Sqrt)];
        return ([.. filtered.Select(Flat)], [.. smoothed.Select(Flat)]);
    }

    public static double[] Flatten(this IEnumerable<double[]> rows) => [.. rows.SelectMany(row => row)];

    internal sealed record TextbookStep(
        Matrix<double> F,
        Matrix<double> Q,
        Matrix<double> H,
        Matrix<double> R,
        double[] Y,
        double[]? Push = null
    );
}
