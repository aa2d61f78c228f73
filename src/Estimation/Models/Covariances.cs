using MathNet.Numerics.LinearAlgebra;
using RtsNet.Streams.Estimation.Classical;

namespace RtsNet.Streams.Estimation.Models;

internal static class Covariances
{
    /// <summary>A matrix S with S·Sᵀ equal to a covariance, which may be singular.</summary>
    public static Matrix<double> Root(double[] covariance)
    {
        int size = (int)Math.Sqrt(covariance.Length);
        if (!covariance.All(double.IsFinite))
            return Matrix<double>.Build.Dense(size, size, double.NaN);
        double[] scales = [.. Tuning.Diagonal(covariance).Select(variance => variance > 0 ? Math.Sqrt(variance) : 1)];
        var eigen = Matrix<double>
            .Build.Dense(size, size, (i, j) => covariance[(i * size) + j] / (scales[i] * scales[j]))
            .Evd(Symmetricity.Symmetric);
        return eigen.EigenVectors.MapIndexed(
            (i, j, value) => scales[i] * value * Math.Sqrt(Math.Max(0, eigen.EigenValues[j].Real))
        );
    }
}
