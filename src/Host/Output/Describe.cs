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
        (Tuning tuning, Model model) = (estimator.Tuning, estimator.Setup.Model);
        int[] states = [.. Enumerable.Range(0, model.States.Count)],
            readings = [.. Enumerable.Range(0, model.Observations.Count)];
        double[] process = Covariances.Diagonal(tuning.Process);
        if (states.All(i => model.Dynamics.IsDriven(i) || process[i] == 0))
            states = Array.FindAll(states, model.Dynamics.IsDriven);

        // The level of an expression is no variance, and must not be pasted in its place.
        static string Part(string key, bool isExpression, string levels) =>
            isExpression ? $"{key}: as stated, at the levels {levels}" : $"{key}: {levels}";
        NoiseShapes stated = estimator.Model.Shapes;
        return $"noise: {{{Part("process", stated.HasProcess, Covariance(tuning.Process, states))}, "
            + $"{Part("observation", stated.HasObservation, Covariance(tuning.Observation, readings))}, "
            + $"tails: {(tuning.Rounds > 0 ? "heavy" : "gaussian")}}}";
    }

    /// <summary>The parameters likewise.</summary>
    public static string Parameters(Estimator estimator) =>
        $"parameters: {{{string.Join(", ", estimator.Model.Parameters.Select(each => $"{each.Name}: {each.Value:G6}"))}}}";

    public static string Guide(Estimator estimator) =>
        estimator.Setup.Tuned is not null ? "noise: set for each row by the fine-tuned network"
        : (estimator.Model.Parameters is [] ? "" : $"{Parameters(estimator)}, ")
            + (
                estimator.Setup.Adapts(Method.Rts) && !estimator.Setup.KeepsFit
                    ? "noise: set for each row by the pretrained network"
                    : Levels(estimator)
            );

    /// <summary>Who won on validation, and so what the weights hold. Only what is kept has a coverage.</summary>
    public static string Verdict(Estimator trained) =>
        trained.Validation switch
        {
            { Learned: { } learned, LabelFree: { } free } when trained.Setup.Tuned is not null =>
                $"The fine-tuned network ({trained.ParameterCount:N0} parameters) "
                    + $"beats the label-free smoother by {free.MseDb - learned.MseDb:F2} dB on validation.",
            { Learned: { } learned } report when trained.Setup.HasGuide =>
                $"The network ({trained.Network?.Design.Shape.ToString() ?? "learned noise"}, {trained.ParameterCount:N0} parameters) "
                    + $"beats the tuned classical smoother by {report.Classical.MseDb - learned.MseDb:F2} dB on validation.",
            { LabelFree.Coverage: not null } when trained.Tuning.Adaptation is null =>
                "What was learned did not beat the stated noise on validation, so the weights hold the label-free smoother.",
            { LabelFree.Coverage: not null } =>
                "Nothing that was learned clearly beat the label-free smoother on validation, so the weights hold that.",
            _ when trained.Tuning.Adaptation is not null =>
                "The label-free smoother did best once the labels had calibrated it, so the weights hold that.",
            { Learned: null } => "No network was trained, so the weights hold the classical smoother.",
            _ =>
                "The network did not beat the tuned classical smoother on validation, so the weights hold the classical smoother.",
        };

    public static string GuideBlocks(long count) =>
        $"note: {count:N0} block(s) came from the classical smoother, because the network strayed far from it or was not finite";

    private static string Levels(Estimator estimator) =>
        Noise(estimator)
        + (
            estimator.Tuning.Adaptation?.Prior is not null ? ", adapted to each stream"
            : estimator.Tuning is { Adaptation: null, Rounds: > 0 }
                ? $", tail scale {estimator.Tuning.TailScale:G3} in {estimator.Tuning.Rounds} rounds"
                    + (estimator.Tuning.WeighsEachReading ? " for each reading" : "")
            : ""
        )
        + (estimator.Tuning.Approximation is not Approximation.Extended and var way ? $", {way}".ToLowerInvariant() : "")
        + (estimator.Tuning.Jump > 0 ? $", jumps beyond {estimator.Tuning.Jump:G3} standard deviations" : "")
        + (estimator.Tuning.Latency != 0 ? $", latency {estimator.Tuning.Latency:G3} s" : "")
        + (estimator.Model.Correction is { } correction ? $", {correction.TermCount()} term(s) added to f and h" : "");

    private static string Covariance(double[] matrix, int[] shown)
    {
        static string List(IEnumerable<double> values) => $"[{string.Join(", ", values.Select(value => $"{value:G4}"))}]";
        double[] diagonal = Covariances.Diagonal(matrix);
        return matrix.SequenceEqual(Covariances.FromDiagonal(diagonal))
            ? List(shown.Select(i => diagonal[i]))
            : $"[{string.Join(", ", shown.Select(i => List(shown.Select(j => matrix[(i * diagonal.Length) + j]))))}]";
    }
}
