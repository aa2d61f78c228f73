using RtsNet.Streams.Estimation;
using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Estimation.Classical;
using RtsNet.Streams.Estimation.Fitting;
using RtsNet.Streams.Estimation.Models;
using RtsNet.Streams.Estimation.Networks;
using RtsNet.Streams.Estimation.Scoring;
using RtsNet.Streams.Trainer.Guide;

namespace RtsNet.Streams.Trainer;

/// <summary>From a rough model and labelled logs to a smoother that beats the tuned classical one on held-out data, or else is that one.</summary>
public static class Training
{
    /// <summary>In dB. A smaller gain is a tie, and the guide wins ties.</summary>
    internal const double WinningMargin = 0.05;

    /// <summary>Fits the model's <c>fit</c> parts, tunes the classical smoother, trains the network and keeps the winner.</summary>
    /// <param name="model">The model.</param>
    /// <param name="streams">Labelled streams to learn from. Some states, or some rows, may have no labels.</param>
    /// <param name="validation">Labelled streams that decide what is kept. Null holds out a fifth of <paramref name="streams"/>.</param>
    /// <param name="options">How to train.</param>
    /// <param name="progress">Told of each step, on the training thread.</param>
    /// <param name="cancellation">Stops early. The result is then the best so far; nothing is thrown.</param>
    /// <returns>The winner. <see cref="Estimator.Validation"/> has the scores, and <see cref="Estimator.ParameterCount"/> is 0 if the network lost.</returns>
    /// <exception cref="InputException">There are too few labels, or the model gives no finite estimates.</exception>
    public static Estimator Train(
        Model model,
        IReadOnlyList<Series> streams,
        IReadOnlyList<Series>? validation = null,
        TrainingOptions? options = null,
        IProgress<TrainingProgress>? progress = null,
        CancellationToken cancellation = default)
    {
        (options ??= new()).Check();
        Series[] labelled = Labelled(model, streams, "training");
        (Series[] training, Series[] heldOut) = validation is null ? ValidationSplit.Of(labelled) : (labelled, Labelled(model, validation, "validation"));
        model = LeastSquares.Complete(model, training);

        var guide = new Estimator(model, GuideTuner.Tune(model, training, options.Window, cancellation));
        Network? network = cancellation.IsCancellationRequested ? null : new NetworkTrainer(guide, training, heldOut, options).Run(progress, cancellation);
        Estimator trained = Validate(model, guide.Tuning, network, heldOut, options.Window, Sample.Take(training, Sample.Budget(model, 32_000), 4_000, (_, _) => true));
        return trained.Validation is { Learned: { } learned } report && NetworkTrainer.Beats(learned, report.Classical, WinningMargin)
            ? trained
            : trained.WithoutNetwork();
    }

    /// <summary>
    /// Calibrates the standard deviations on validation data and records the scores. The leash is four times the
    /// furthest that the network went from its guide, there or on the other streams.
    /// </summary>
    internal static Estimator Validate(Model model, Tuning tuning, Network? network, Series[] validation, Window window, Series[] others)
    {
        IReadOnlyList<Estimates> Smooth(Calibration calibration, Method method, Series[] streams) =>
            new Estimator(model, tuning, network, calibration).Smooth(streams, window, method);

        Calibration calibration = Calibration.None(model) with { Leash = double.MaxValue };
        IReadOnlyList<Estimates> classical = Smooth(calibration, Method.Rts, validation), learned = Smooth(calibration, Method.RtsNet, validation);
        if (classical.FirstOrDefault(stream => stream.Failure is not null) is { } failed)
            throw new InputException($"{model.Source}: stream {InputException.Quote(failed.Name)}: {failed.Failure}");
        double stray = learned.Concat(network is null ? [] : Smooth(calibration, Method.RtsNet, others)).Max(stream => stream.Stray);
        calibration = new Calibration(Calibration.Factors(model, classical), Calibration.Factors(model, learned), Math.Clamp(4 * stray, 20, 1e6));

        return new Estimator(model, tuning, network, calibration, new ValidationReport(
            window,
            Score.OfRaw(model, validation),
            Score.Of("rts", model, Smooth(calibration, Method.Rts, validation)),
            network is null ? null : Score.Of("rtsnet", model, Smooth(calibration, Method.RtsNet, validation))));
    }

    /// <summary>The streams that have any label, by name.</summary>
    internal static Series[] Labelled(Model model, IEnumerable<Series> streams, string role)
    {
        Series[] labelled = [.. streams.Select(stream => Estimator.Checked(model, stream))
            .Where(stream => ValidationSplit.LabelledRows(stream).Length > 0)
            .OrderBy(stream => stream.Name, StringComparer.Ordinal)];
        return labelled.Length > 0
            ? labelled
            : throw new InputException($"the {role} log has no ground truth: no row has a value for any of {string.Join(", ", model.States)}");
    }
}
