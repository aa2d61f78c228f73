using RtsNet.Streams.Estimation;
using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Estimation.Fitting;
using RtsNet.Streams.Estimation.Models;
using RtsNet.Streams.Estimation.Scoring;
using RtsNet.Streams.Estimation.Smoothing;

namespace RtsNet.Streams.Trainer.Judging;

/// <summary>An estimator and examples that it has not learned from.</summary>
internal sealed record Trial(Estimator Estimator, Example[] HeldOut)
{
    public Trial(Estimator estimator, Series[] labelled)
        : this(estimator, Array.ConvertAll(labelled, stream => new Example(stream, stream))) { }
}

/// <summary>Scores and calibrates on held-out streams: those of one split, or of several folds pooled.</summary>
internal sealed class Validation(Window window, Target target)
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

    /// <summary>How a trial's estimator does on each of its examples.</summary>
    public Marks[] Mark(Trial trial) => Mark([trial], Smooth([trial], Method.RtsNet));

    /// <summary>
    /// Calibrates an estimator's standard deviations on the trials and records their scores. The fallback distance comes
    /// from how far a network went from its guide, there or on the other streams.
    /// </summary>
    /// <param name="estimator">What is kept.</param>
    /// <param name="trials">Estimators that were made as it was.</param>
    /// <param name="others">Streams that it has learned from.</param>
    /// <param name="labelFree">With no labels to calibrate by, its intervals are made as wide as these trials' at least.</param>
    public Estimator Conclude(
        Estimator estimator,
        IReadOnlyList<Trial> trials,
        Series[] others,
        IReadOnlyList<Trial>? labelFree = null
    )
    {
        (Model model, bool learns) = (estimator.Model, estimator.Setup.HasGuide);
        Estimates[] classical = Smooth(trials, Method.Rts),
            learned = learns ? Smooth(trials, Method.RtsNet) : classical;
        if (Array.Find(classical, stream => stream.Failure is not null) is { } failed)
            throw new InputException($"{model.Source}: stream {InputException.Quote(failed.Name)}: {failed.Failure}");
        double stray = learned.Concat(learns ? Smooth([new(estimator, others)], Method.RtsNet) : []).Max(stream => stream.Stray);
        double[] Factors(Estimates[] own) =>
            target == Target.Labels
                ? Intervals.Factors(model, own)
                : Intervals.Matching(model, own, Smooth(labelFree!, Method.Rts));
        double fallback = Math.Clamp(FallbackFactor * stray, NearestFallback, FurthestFallback);
        var calibration = new Calibration(Factors(classical), Factors(learned), fallback);
        IEnumerable<Series> rows = trials.SelectMany(trial => trial.HeldOut).Select(example => example.Rows);
        var report = new ValidationReport(
            window,
            target == Target.Labels ? Score.OfRaw(model, rows) : null,
            Scored("rts", trials, Method.Rts, calibration),
            learns ? Scored("rtsnet", trials, Method.RtsNet, calibration) : null,
            trials.Count(trial => trial.HeldOut is not [])
        );
        report = report with { OnHiddenReadings = target != Target.Labels };
        return new(estimator.Setup with { Calibration = calibration }, report);
    }

    /// <summary>The score of some trials. With no calibration it has no coverage.</summary>
    public Score Scored(string name, IReadOnlyList<Trial> trials, Method method = Method.RtsNet, Calibration? calibration = null)
    {
        Model model = trials[0].Estimator.Model;
        Estimates[] estimates = Smooth(trials, method, calibration);
        Score score = target == Target.Labels
            ? Score.Of(name, model, estimates)
            : Score.OfSquares(name, model.Observations, Mark(trials, estimates).Select(marks => marks.Losses));
        return calibration is null ? score with { Coverage = null } : score;
    }

    private Marks[] Mark(IEnumerable<Trial> trials, Estimates[] estimates) =>
        [
            .. from pair in trials.SelectMany(own => own.HeldOut, (own, example) => (own.Estimator.Model, example)).Zip(estimates)
            select target == Target.Labels
                ? Marks.OfLabels(pair.First.Model, pair.Second)
                : Marks.OfReadings(pair.First.Model, pair.First.example, pair.Second),
        ];

    /// <summary>With no calibration given, the deviations are the smoother's own and no distance makes a block fall back.</summary>
    private Estimates[] Smooth(IEnumerable<Trial> trials, Method method, Calibration? calibration = null) =>
        [
            .. from trial in trials
            let own = calibration ?? Calibration.None(trial.Estimator.Model) with { FallbackDistance = double.MaxValue }
            let estimator = new Estimator(trial.Estimator.Setup with { Calibration = own })
            from stream in estimator.Smooth([.. trial.HeldOut.Select(example => example.Rows)], window, method)
            select stream,
        ];
}
