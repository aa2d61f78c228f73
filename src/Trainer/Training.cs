using RtsNet.Streams.Estimation;
using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Estimation.Fitting;
using RtsNet.Streams.Estimation.Models;
using RtsNet.Streams.Estimation.Networks;
using RtsNet.Streams.Estimation.Smoothing;
using RtsNet.Streams.Trainer.Search;
using RtsNet.Streams.Trainer.Splits;

namespace RtsNet.Streams.Trainer;

/// <summary>From a rough model and logs to the simplest smoother that no bolder one clearly beats on streams that were held out.</summary>
public static class Training
{
    /// <summary>Fits the model's <c>fit</c> parts, tunes the classical smoother, trains the networks and keeps the winner.</summary>
    /// <param name="model">The model.</param>
    /// <param name="streams">
    /// Streams to learn from. Some states, or some rows, may have no labels. With none at all, readings are hidden and predicted.
    /// </param>
    /// <param name="validation">Streams that decide what is kept. Null holds out a fifth of <paramref name="streams"/>, or each in turn where there are few.</param>
    /// <param name="options">How to train.</param>
    /// <param name="progress">Told of each step, on the training thread.</param>
    /// <param name="cancellation">Stops early. The result is then the best so far; nothing is thrown.</param>
    /// <returns>The winner. <see cref="Estimator.Validation"/> has the scores, and <see cref="Estimator.ParameterCount"/> is 0 if the networks lost.</returns>
    /// <exception cref="InputException">There are too few labels, or the model gives no finite estimates.</exception>
    public static Estimator Train(
        Model model,
        IReadOnlyList<Series> streams,
        IReadOnlyList<Series>? validation = null,
        TrainingOptions? options = null,
        IProgress<TrainingProgress>? progress = null,
        CancellationToken cancellation = default
    )
    {
        (options ??= new()).Check();
        Target target = TargetOf(streams);
        Series[] training = Usable(model, target, streams, "training");
        Series[]? given = validation is null ? null : Usable(model, target, validation, "validation");
        List<string> notes = [];
        if (target != Target.Labels)
        {
            model.RequireFit();
            notes.Add(
                $"no row has a label for any of {string.Join(", ", model.States)}, so readings were hidden and predicted; "
                    + "that cannot show a bias or a latency"
            );
            if (options.Architecture is not (null or Architecture.Noise))
                throw new InputException("gains cannot be learned without ground truth; only the noise can");
        }

        if (Folds.ByName([.. training, .. given ?? []]) is { } names)
        {
            Series[] grouped = [.. training.Concat(given ?? []).Zip(names, (stream, name) => stream.InGroup(name))];
            (training, given) = (grouped[..training.Length], given is null ? null : grouped[training.Length..]);
            notes.Add($"streams were kept together by the starts of their names, such as {InputException.Quote(names[0])}");
        }

        Fold[] folds = Folds.Of(model, training, given, options);
        return new Tournament(model, target, folds, options, progress, cancellation).Run(notes);
    }

    /// <summary>Labels, where there are any.</summary>
    internal static Target TargetOf(IEnumerable<Series> streams) =>
        streams.Any(stream => stream.LabelledRows() is not []) ? Target.Labels : Target.HiddenReadings;

    /// <summary>Whether a stream has any label, or where the target is readings, any of those.</summary>
    internal static bool Suits(Target target, Series stream) =>
        Enumerable.Range(0, stream.Count).Any(target == Target.Labels ? stream.IsLabelled : stream.IsObserved);

    /// <summary>Those streams, by name. Geographic ones are laid on their planes, so that all of training is in true metres.</summary>
    internal static Series[] Usable(Model model, Target target, IEnumerable<Series> streams, string role)
    {
        IEnumerable<Series> laid = streams.Select(stream => Development.Of(model, stream));
        Series[] usable = [.. laid.Where(stream => Suits(target, stream)).OrderBy(stream => stream.Name, StringComparer.Ordinal)];
        string lack = $"the {role} log has no ground truth: no row has a value for any of {string.Join(", ", model.States)}";
        bool hasAnswers = usable is [_, ..] && (target == Target.Labels || model.Observations.Count > model.Assumptions.Length);
        lack += target == Target.Labels ? "" : ", and there are no readings to hide in its place";
        return hasAnswers ? usable : throw new InputException(lack);
    }
}
