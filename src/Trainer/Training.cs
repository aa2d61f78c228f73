using RtsNet.Streams.Estimation;
using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Estimation.Models;
using RtsNet.Streams.Estimation.Smoothing;
using RtsNet.Streams.Trainer.Judging;
using RtsNet.Streams.Trainer.Search;
using RtsNet.Streams.Trainer.Splits;

namespace RtsNet.Streams.Trainer;

/// <summary>From a rough model and labelled logs to a smoother that beats the tuned classical one on validation data, or else is that one.</summary>
public static class Training
{
    /// <summary>Up to so many streams are cross-validated, unless there are enough validation streams to trust.</summary>
    private const int MostStreamsToFold = 6,
        FewestToTrust = 3;

    /// <summary>Fits the model's <c>fit</c> parts, tunes the classical smoother, trains the network and keeps the winner.</summary>
    /// <param name="model">The model.</param>
    /// <param name="streams">Labelled streams to learn from. Some states, or some rows, may have no labels.</param>
    /// <param name="validation">Labelled streams that decide what is kept. Null holds out a fifth of <paramref name="streams"/>, or each in turn where there are few.</param>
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
        CancellationToken cancellation = default
    )
    {
        (options ??= new()).Check();
        Series[] labelled = Labelled(model, streams, "training");
        Series[]? given = validation is null ? null : Labelled(model, validation, "validation");
        var search = new NetworkSearch(model, options, progress, cancellation);
        var judge = new Validation(options.Window);
        Series[] others = Validation.SampleOf(model, labelled, (_, _) => true);

        Estimator trained;
        if (
            labelled.Length is > 1 and <= MostStreamsToFold
            && given?.Length is null or < FewestToTrust
            && !options.Without.HasFlag(Parts.Folds)
        )
        {
            trained = CrossValidate(search, judge, labelled, given, others, cancellation);
        }
        else
        {
            (Series[] training, Series[] heldOut) = given is null ? HoldOut.Validation.Divide(labelled) : (labelled, given);
            trained = search.Run(training, heldOut);
            trained = judge.Conclude(trained, [new(trained, heldOut)], others);
        }

        return trained.Validation is { Learned: { } learned } report && (options.KeepsNetwork || learned.Beats(report.Classical))
            ? trained
            : trained.WithoutNetwork();
    }

    /// <summary>
    /// One or two runs say little about a network, so with few streams each is held out in turn, and the final network
    /// learns from all of them. Validation streams that were given count too, and the result is never worse than its guide on them.
    /// </summary>
    private static Estimator CrossValidate(
        NetworkSearch search,
        Validation judge,
        Series[] streams,
        Series[]? given,
        Series[] others,
        CancellationToken cancellation
    )
    {
        List<Trial> trials = [];
        for (int fold = 0; fold < streams.Length && (fold == 0 || !cancellation.IsCancellationRequested); fold++)
        {
            trials.Add(
                new Trial(
                    search.Run([.. streams.Where((_, i) => i != fold)], [], $"fold {fold + 1} of {streams.Length}, "),
                    [streams[fold]]
                )
            );
        }

        Estimator final = cancellation.IsCancellationRequested ? trials[0].Estimator : search.Run(streams, [], "all streams, ");

        // After an interruption the first fold stands in, as the one that has come furthest.
        if (cancellation.IsCancellationRequested)
            (final, trials) = (trials[0].Estimator, trials[..1]);
        Trial? veto = given is null ? null : new Trial(final, given);
        trials.AddRange(veto is null ? [] : [veto]);
        Restraint restraint = Restraint.Choose(judge, trials, veto);
        return judge.Conclude(restraint.Apply(final), [.. trials.Select(restraint.Apply)], others);
    }

    /// <summary>The streams that have any label, by name. Geographic ones are laid on their planes, so that all of training is in true metres.</summary>
    internal static Series[] Labelled(Model model, IEnumerable<Series> streams, string role)
    {
        Series[] labelled =
        [
            .. streams
                .Select(stream => Development.Of(model, stream))
                .Where(stream => stream.LabelledRows().Length > 0)
                .OrderBy(stream => stream.Name, StringComparer.Ordinal),
        ];
        return labelled.Length > 0
            ? labelled
            : throw new InputException(
                $"the {role} log has no ground truth: no row has a value for any of {string.Join(", ", model.States)}"
            );
    }
}
