using MathNet.Numerics.Statistics;
using RtsNet.Streams.Estimation;
using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Estimation.Fitting;
using RtsNet.Streams.Estimation.Models;
using RtsNet.Streams.Estimation.Scoring;
using RtsNet.Streams.Trainer.Examples;
using RtsNet.Streams.Trainer.Judging;

namespace RtsNet.Streams.Trainer.Retraining;

/// <summary>Decides whether a training's result replaces the active version.</summary>
internal static class Gate
{
    /// <summary>On shuffled labels no error falls much below their spread. One below this share of it shows a relation.</summary>
    private const double ShareOfSpread = 0.85;

    /// <summary>Labels within so many of the active version's standard deviations agree with it.</summary>
    private const double NearDeviations = 5;

    /// <summary>The scores, and the winner if there is one. The tuned classical smoother competes too, and wins ties with the network.</summary>
    /// <param name="candidate">The result of training.</param>
    /// <param name="active">The version being served.</param>
    /// <param name="logs">Every log, by its id. With no labels in them, readings are hidden and predicted.</param>
    /// <param name="window">The pipeline's window.</param>
    public static (TrainingReport Report, Estimator? Winner) Judge(
        Estimator candidate,
        Estimator active,
        IReadOnlyDictionary<long, GateLog> logs,
        Window window
    )
    {
        Target target = Training.TargetOf(logs.Values.SelectMany(log => log.Streams));
        (Model model, var random, var judge) = (active.Model, new Random(0), new Validation(window, target));
        Example[] heldOut =
        [
            .. from log in logs
            from stream in log.Value.HeldOut
            select Lessons.Pose(model, target, target == Target.Labels ? stream.InGroup($"log {log.Key}") : stream, random),
        ];
        (Score Score, Marks[] Marks) Scored(string name, Estimator own) =>
            (judge.Scored(name, [new(own, heldOut)], calibration: own.Calibration), judge.Mark(new(own, heldOut)));
        Estimator classical = candidate.WithoutNetwork();
        var (learned, served, guide) = (Scored("candidate", candidate), Scored("active", active), Scored("classical", classical));
        Comparison Compare(Marks[] rival, Marks[] held) =>
            Comparison.Of(rival, held, target == Target.Labels ? null : served.Marks);
        bool needsNetwork = candidate.Setup.Tuned is not null || Compare(learned.Marks, guide.Marks).Wins;
        (Estimator best, (Score score, Marks[] marks)) = needsNetwork ? (candidate, learned) : (classical, guide);

        var report = new TrainingReport { Progress = 1, Scores = new(learned.Score, served.Score, guide.Score) };
        Comparison comparison = Compare(marks, served.Marks);
        string figures = $"{score.MseDb:F2} dB against the active version's {served.Score.MseDb:F2} dB";
        bool isLabelled = target == Target.Labels;
        string? objection = isLabelled && OfLabels(logs, best, active, window) is { } wrong ? wrong
            : comparison is { Lost: var (worst, loss), Logs: [_, .., var favoured] }
                ? $"it loses on {worst}, by {loss} against the active version, and does best on {favoured.Name}"
                    + (isLabelled ? $"; check the labels of {favoured.Name}" : "")
            : !comparison.Wins ? $"no clear gain: {figures}, give or take {comparison.Overall.Error:F2}"
            : isLabelled && Comparison.Of(heldOut.Select(example => Marks.OfRaw(model, example.Rows)), marks).Wins
                ? $"it is behind the raw readings, though it has {figures}"
            : null;
        string kind =
            best == candidate ? "network"
            : best.Tuning.Adaptation is null ? "tuned classical smoother"
            : best.Setup is { Measured: null, Model.Plain: null } ? "label-free smoother"
            : "calibrated label-free smoother";
        return objection is null
            ? (report with { Winner = score.Name, Reason = $"the {kind} wins: {figures}" }, best)
            : (report with { Reason = objection }, null);
    }

    /// <summary>What is wrong with some log's labels, if anything.</summary>
    private static string? OfLabels(IReadOnlyDictionary<long, GateLog> logs, Estimator best, Estimator active, Window window) =>
        logs.Keys.Where(id => !Describe(logs[id].Streams, best, active, window))
            .Select(id => $"the labels of log {id} have no relation to its observations; delete that log")
            .FirstOrDefault()
        ?? LogAgreement.Offset(logs, active, window);

    /// <summary>
    /// Whether labels describe their streams at all. On shuffled ones, a smoother so stiff that it gives each stream's
    /// mean would beat any honest one. So some state must be estimated clearly better than by that mean, unless the
    /// labels all lie about as near the active version's estimates as it expects, as those of a still target do.
    /// </summary>
    private static bool Describe(Series[] streams, Estimator best, Estimator active, Window window)
    {
        IReadOnlyList<Estimates> served = active.Smooth(streams, window);
        Score[] scores = [Score.Of("", best.Model, best.Smooth(streams, window)), Score.Of("", active.Model, served)];
        (int Index, string Name)[] labelled = [.. active.Model.States.Index().Where(own => scores[0].Rmse.ContainsKey(own.Item))];
        IEnumerable<double> Variances(int state) =>
            from stream in streams
            let labels = stream.LabelledRows().Select(row => stream.Truth(row)[state]).Where(double.IsFinite).ToArray()
            from variance in Enumerable.Repeat(labels.PopulationVariance(), labels.Length)
            select variance;
        double Spread(int state) => Math.Sqrt(Variances(state).Average());
        double Expected(int state) =>
            served.SelectMany(stream => Enumerable.Range(0, stream.Count).Select(row => stream.Std(row)[state])).Median();
        return labelled.Any(state => scores.Any(score => score.Rmse[state.Name] < ShareOfSpread * Spread(state.Index)))
            || labelled.All(state =>
                scores[1].Rmse[state.Name] < NearDeviations * Expected(state.Index) || Spread(state.Index) < Expected(state.Index)
            );
    }
}
