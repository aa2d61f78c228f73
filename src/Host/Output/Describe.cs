using RtsNet.Streams.Estimation;
using RtsNet.Streams.Estimation.Classical;
using RtsNet.Streams.Estimation.Models;

namespace RtsNet.Streams.Host.Output;

/// <summary>What commands tell the user about a smoother.</summary>
internal static class Describe
{
    /// <summary>The noise as a model file would state it.</summary>
    public static string Noise(Estimator estimator)
    {
        (Tuning tuning, Dynamics dynamics) = (estimator.Tuning, estimator.Model.Dynamics);
        int m = estimator.Model.States.Count;
        int undriven = Enumerable.Range(0, m).Count(i => !dynamics.IsDriven(i));
        int skipped = Covariances.Diagonal(tuning.Process).Take(undriven).All(variance => variance == 0) ? undriven : 0;
        return $"noise: {{process: {Covariance(tuning.Process, skipped)}, observation: {Covariance(tuning.Observation, 0)}, tails: {(tuning.Rounds > 0 ? "heavy" : "gaussian")}}}";
    }

    public static string Guide(Estimator estimator) =>
        Noise(estimator)
        + (
            estimator.Tuning.Adaptation?.Prior is not null ? ", adapted to each stream"
            : estimator.Tuning is { Adaptation: null, Rounds: > 0 }
                ? $", tail scale {estimator.Tuning.TailScale:G3} in {estimator.Tuning.Rounds} rounds"
            : ""
        )
        + (estimator.Tuning.Approximation == Approximation.Unscented ? ", unscented" : "")
        + (estimator.Tuning.Jump > 0 ? $", jumps beyond {estimator.Tuning.Jump:G3} standard deviations" : "")
        + (estimator.Tuning.Latency != 0 ? $", latency {estimator.Tuning.Latency:G3} s" : "")
        + (estimator.Model.Correction is { } correction ? $", {correction.TermCount()} term(s) added to f and h" : "");

    /// <summary>Who won on validation, and so what the weights hold.</summary>
    public static string Verdict(Estimator trained) =>
        trained.Validation switch
        {
            { Learned: { } learned } report when trained.ParameterCount > 0 =>
                $"The network ({trained.Network!.Design.Shape}, {trained.ParameterCount:N0} parameters) beats the tuned classical smoother by {report.Classical.MseDb - learned.MseDb:F2} dB on validation.",
            _ =>
                "The network did not beat the tuned classical smoother on validation, so the weights hold the classical smoother.",
        };

    public static string GuideBlocks(long count) =>
        $"note: {count:N0} block(s) came from the classical smoother, because the network strayed far from it or was not finite";

    private static string Covariance(double[] matrix, int skipped)
    {
        static string List(IEnumerable<double> values) => $"[{string.Join(", ", values.Select(value => $"{value:G4}"))}]";
        double[] diagonal = Covariances.Diagonal(matrix);
        return matrix.SequenceEqual(Covariances.FromDiagonal(diagonal))
            ? List(diagonal.Skip(skipped))
            : $"[{string.Join(", ", matrix.Chunk(diagonal.Length).Skip(skipped).Select(row => List(row.Skip(skipped))))}]";
    }
}
