using MathNet.Numerics.Statistics;
using RtsNet.Streams.Estimation;
using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Estimation.Scoring;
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
    /// <param name="logs">Every log, by its id.</param>
    /// <param name="window">The pipeline's window.</param>
    public static (TrainingReport Report, Estimator? Winner) Judge(
        Estimator candidate,
        Estimator active,
        IReadOnlyDictionary<long, GateLog> logs,
        Window window
    )
    {
        Series[] heldOut = [.. logs.Values.SelectMany(log => log.HeldOut)];
        Estimator classical = candidate.WithoutNetwork();
        Score Scored(string name, Estimator estimator) => Score.Of(name, estimator.Model, estimator.Smooth(heldOut, window));
        var scores = new GateScores(Scored("candidate", candidate), Scored("active", active), Scored("classical", classical));
        (Estimator best, Score score) = scores.Candidate.Beats(scores.Classical)
            ? (candidate, scores.Candidate)
            : (classical, scores.Classical);

        var report = new TrainingReport { Progress = 1, Scores = scores };
        foreach (long id in logs.Keys.Where(id => !Describe(logs[id].Streams, best, active, window)))
        {
            string reason = $"the labels of log {id} have no relation to its observations; delete that log";
            return (report with { Reason = reason }, null);
        }

        if ((LogAgreement.Offset(logs, active, window) ?? LogAgreement.Loss(logs, best, active, window)) is { } objection)
            return (report with { Reason = objection }, null);

        string figures = $"{score.MseDb:F2} dB against the active version's {scores.Active.MseDb:F2} dB";
        string kind = best == candidate ? "network" : "tuned classical smoother";
        return score.Beats(scores.Active) || (double.IsFinite(score.MseDb) && !double.IsFinite(scores.Active.MseDb))
            ? (report with { Winner = score.Name, Reason = $"the {kind} wins: {figures}" }, best)
            : (report with { Reason = $"no clear gain: {figures}" }, null);
    }

    /// <summary>
    /// Whether labels describe their streams at all. On shuffled ones, a smoother so stiff that it gives each stream's
    /// mean would beat any honest one. So some state must be estimated clearly better than by that mean, unless the
    /// labels all lie about as near the active version's estimates as it expects, as those of a still target do.
    /// </summary>
    private static bool Describe(Series[] streams, Estimator best, Estimator active, Window window)
    {
        IReadOnlyList<Estimates> served = active.Smooth(streams, window);
        Score[] scores = [Score.Of("", best.Model, best.Smooth(streams, window)), Score.Of("", active.Model, served)];
        (string Name, int Index)[] labelled =
        [
            .. active.Model.States.Select((name, i) => (name, i)).Where(state => scores[0].Rmse.ContainsKey(state.name)),
        ];

        double Spread(int state) =>
            Math.Sqrt(
                streams
                    .Select(stream =>
                        Enumerable.Range(0, stream.Count).Select(row => stream.Truth(row)[state]).Where(double.IsFinite).ToArray()
                    )
                    .Where(labels => labels.Length > 0)
                    .SelectMany(labels => Enumerable.Repeat(labels.PopulationVariance(), labels.Length))
                    .Average()
            );
        double Expected(int state) =>
            served.SelectMany(stream => Enumerable.Range(0, stream.Count).Select(row => stream.Std(row)[state])).Median();
        return labelled.Any(state => scores.Any(score => score.Rmse[state.Name] < ShareOfSpread * Spread(state.Index)))
            || labelled.All(state =>
                scores[1].Rmse[state.Name] < NearDeviations * Expected(state.Index) || Spread(state.Index) < Expected(state.Index)
            );
    }
}
