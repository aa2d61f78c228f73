using RtsNet.Streams.Estimation;
using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Estimation.Fitting;
using RtsNet.Streams.Estimation.Models;
using RtsNet.Streams.Estimation.Scoring;
using RtsNet.Streams.Estimation.Smoothing;

namespace RtsNet.Streams.Trainer.Judging;

/// <summary>An estimator and streams that it has not learned from.</summary>
internal sealed record Trial(Estimator Estimator, Series[] HeldOut);

/// <summary>Scores and calibrates on held-out streams: those of one split, or of several folds pooled.</summary>
internal sealed class Validation(Window window)
{
    /// <summary>The fallback distance is for a network that has failed, so it lies this many times beyond the furthest that a sound one went.</summary>
    private const double FallbackFactor = 4;

    /// <summary>Its limits, in the guide's standard deviations: far outside the guide's own error, and finite.</summary>
    private const double NearestFallback = 20,
        FurthestFallback = 1e6;

    /// <summary>Few enough rows to smooth at every checkpoint, in pieces so long that their ends hardly count.</summary>
    private const int SampleRows = 32_000,
        PieceRows = 4_000;

    public static Series[] SampleOf(Model model, IEnumerable<Series> streams, Func<Series, int, bool> isUseful) =>
        Sample.Take(streams, Sample.Budget(model, SampleRows), PieceRows, isUseful);

    /// <summary>
    /// Calibrates an estimator's standard deviations on the trials and records their scores. The fallback distance comes
    /// from how far a network went from its guide, there or on the other streams.
    /// </summary>
    public Estimator Conclude(Estimator estimator, IReadOnlyList<Trial> trials, Series[] others)
    {
        Model model = estimator.Model;
        Estimates[] classical = Smooth(trials, Method.Rts),
            learned = Smooth(trials, Method.RtsNet);
        if (Array.Find(classical, stream => stream.Failure is not null) is { } failed)
            throw new InputException($"{model.Source}: stream {InputException.Quote(failed.Name)}: {failed.Failure}");
        double stray = learned
            .Concat(estimator.Network is null ? [] : Smooth([new(estimator, others)], Method.RtsNet))
            .Max(stream => stream.Stray);
        var calibration = new Calibration(
            Intervals.Factors(model, classical),
            Intervals.Factors(model, learned),
            Math.Clamp(FallbackFactor * stray, NearestFallback, FurthestFallback)
        )
        {
            Band = estimator.Calibration.Band,
        };
        return new Estimator(
            model,
            estimator.Tuning,
            estimator.Network,
            calibration,
            new ValidationReport(
                window,
                Score.OfRaw(model, trials.SelectMany(trial => trial.HeldOut)),
                Score.Of("rts", model, Smooth(trials, Method.Rts, calibration)),
                estimator.Network is null ? null : Score.Of("rtsnet", model, Smooth(trials, Method.RtsNet, calibration)),
                trials.Count
            )
        );
    }

    /// <summary>The trials' score with their networks held back.</summary>
    public Score Scored(IReadOnlyList<Trial> trials, Restraint restraint) =>
        Score.Of("", trials[0].Estimator.Model, Smooth(trials.Select(restraint.Apply), Method.RtsNet));

    /// <summary>With no calibration given, the deviations are the guide's own and no distance makes a block fall back.</summary>
    private Estimates[] Smooth(IEnumerable<Trial> trials, Method method, Calibration? calibration = null) =>
        [
            .. from trial in trials
            let own = trial.Estimator
            let plain = Calibration.None(own.Model) with { FallbackDistance = double.MaxValue, Band = own.Calibration.Band }
            let estimator = new Estimator(own.Model, own.Tuning, own.Network, calibration ?? plain)
            from stream in estimator.Smooth(trial.HeldOut, window, method)
            select stream,
        ];
}
