using RtsNet.Streams.Estimation;
using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Estimation.Classical;
using RtsNet.Streams.Estimation.Expressions;
using RtsNet.Streams.Estimation.Fitting;
using RtsNet.Streams.Estimation.Models;
using RtsNet.Streams.Estimation.Networks;

namespace RtsNet.Streams.Trainer.Guide;

/// <summary>Chooses the guide by ground truth: the model as stated, tuned, or corrected and tuned.</summary>
internal sealed class GuideChoice(TrainingOptions options, CancellationToken cancellation)
{
    /// <summary>In dB times labelled rows: a gain measured on the rows that were tuned on is the less certain the fewer they are.</summary>
    private const double Optimism = 300;

    private bool AllowsJumps => !options.Without.HasFlag(Parts.Jumps);

    /// <summary>
    /// The model with its parameters fitted: by the likelihood, which finds them from far off, and then by the error, which
    /// also sees those that readings alone cannot show, such as an offset.
    /// </summary>
    public Model WithParameters(Model model, IReadOnlyList<Series> training)
    {
        if (model.Parameters is [])
            return model;
        Series[] sample = SampleOf(model, training);
        (LabelledError error, var guess) = (ErrorOn(model, sample), new NoiseGuess(model, sample));
        Tuning likely = NoisePrior.Fit(model, training).Tuning.Fixed with { Rounds = 0 };
        Tuning start = new[] { likely.Parameters ?? model.Values(), model.Values() }
            .Select(values => likely with { Parameters = values })
            .MinBy(tuning => double.MinNumber(error.Cost(tuning), double.PositiveInfinity))!;
        TuningSearch search = new Tuner(error, guess.TypicalStep, cancellation).Tune(start);

        // Where the error hardly depends on a parameter, the likelihood knows it better.
        foreach ((int k, double value) in (likely.Parameters ?? []).Index())
        {
            double[] values = [.. search.Best.Parameters!.Select((held, i) => i == k ? value : held)];
            search.Try(search.Best with { Parameters = values }, -LabelledError.LeastComponentGain);
        }

        return model.WithValues(search.Best.Parameters);
    }

    /// <summary>The best of the noise as stated, tuned noise, and the corrected model tuned. Each must clearly beat the simpler one before it.</summary>
    public Estimator Best(Model model, Model? corrected, IReadOnlyList<Series> training, IReadOnlyList<Series> validation)
    {
        Series[] pieces = SampleOf(model, training),
            sample = JudgedOn(model, training);
        List<(Estimator Guide, double Cost)> rivals = [];
        foreach (Model form in corrected is null ? [model] : (Model[])[model, corrected])
        {
            (LabelledError error, var guess) = (ErrorOn(form, sample), new NoiseGuess(form, pieces));
            Tuning start = guess.Start(ObservationVariances(form, pieces, guess)),
                tuned = form.StateSpace.Rotations is not [] && Tuning.StatedBy(form) is { } stated
                    ? Rebalanced(stated.Fixed, error)
                    : new Tuner(ErrorOn(form, pieces), guess.TypicalStep, cancellation).Tune(start).Best;
            foreach (Tuning tuning in new[] { Tuning.StatedBy(form)?.Fixed, tuned }.OfType<Tuning>())
                rivals.Add((new Estimator(form, tuning), error.Cost(tuning)));
        }

        double margin = LabelledError.LeastComponentGain + (Optimism / sample.Sum(piece => piece.LabelledRows().Length));
        (Estimator guide, double least) = rivals.Aggregate(
            (held, rival) => rival.Cost < held.Cost - margin || double.IsNaN(held.Cost) ? rival : held
        );
        (guide, least) = Unscented(guide, least, sample, validation, margin);
        if (!AllowsJumps || guide.Tuning.Jump > 0 || validation.Count == 0)
            return guide;

        // Jumps are rare, and the training streams may have none. Allowing them then costs nothing there, and validation decides.
        Tuning lenient = guide.Tuning with { Jump = Tuning.DefaultJump };
        LabelledError heldOut = ErrorOn(guide.Model, JudgedOn(model, validation));
        return
            new TuningSearch(heldOut.Cost, guide.Tuning, cancellation).Try(lenient, LabelledError.TailsGain)
            && ErrorOn(guide.Model, sample).Cost(lenient) < least + LabelledError.LeastComponentGain
            ? new Estimator(guide.Model, lenient)
            : guide;
    }

    /// <summary>The same guide made unscented, where that clearly beats it and does no worse on validation.</summary>
    private (Estimator Guide, double Cost) Unscented(
        Estimator guide,
        double least,
        Series[] sample,
        IReadOnlyList<Series> validation,
        double margin
    )
    {
        // The paper's architecture makes no use of the guide's gains, and keeps to the paper.
        if (options.Architecture == Architecture.Paper || IsLinear(guide.Model) || cancellation.IsCancellationRequested)
            return (guide, least);
        Series[] heldOut = JudgedOn(guide.Model, validation);
        double HeldOutCost(Tuning tuning) => heldOut is [] ? 0 : ErrorOn(guide.Model, heldOut).Cost(tuning);

        // Near its pole a bearing's tangent can lose the track, too rarely for the labels to show. There a tie is enough.
        bool hasBearing = Array.Exists(guide.Model.Observe.Graph.Nodes, node => node.Op == Op.Atan2);
        double tie = hasBearing ? LabelledError.LeastComponentGain : 0;
        Tuning unscented = guide.Tuning with { Approximation = Approximation.Unscented };
        double cost = ErrorOn(guide.Model, sample).Cost(unscented);
        return cost < (hasBearing ? least + tie : least - margin) && HeldOutCost(unscented) <= HeldOutCost(guide.Tuning) + tie
            ? (new Estimator(guide.Model, unscented), cost)
            : (guide, least);
    }

    private static bool IsLinear(Model model) =>
        model.Dynamics.IsLinear && !model.ObserveJacobian.Graph.Reads(ModelFunction.State);

    /// <summary>A rotation hardly settles within a short piece, so its stated noise is only rescaled, on the long runs.</summary>
    private Tuning Rebalanced(Tuning stated, LabelledError error)
    {
        var search = new TuningSearch(error.Cost, stated, cancellation);
        search.Climb([TuningSearch.Process(), TuningSearch.Observation()], LabelledError.LeastComponentGain, 0.5, 0.25);
        return search.Best;
    }

    /// <summary>
    /// Tuning takes short pieces, for speed. Biases and rotations are found slowly, so long runs must bear it out.
    /// </summary>
    private static Series[] JudgedOn(Model model, IReadOnlyList<Series> streams) =>
        model.HasLongMemory
            ? [.. Sample.Take(streams, rows: 100_000, longest: 20_000, Sample.Labelled).Select(WithoutLooseEnds)]
            : SampleOf(model, streams);

    private static Series[] SampleOf(Model model, IReadOnlyList<Series> streams) =>
        [.. Sample.Take(streams, Sample.Budget(model, 24_000), 600, Sample.Labelled).Select(WithoutLooseEnds)];

    /// <summary>A cut inside a gap turns interpolation into extrapolation, whose large error would decide the tuning.</summary>
    private static Series WithoutLooseEnds(Series piece)
    {
        int[] observed = [.. Enumerable.Range(0, piece.Count).Where(row => piece.IsObserved(row))];
        Series inner =
            observed is [int first, .., int last] && last - first + 1 < piece.Count
                ? piece.Slice(first, last - first + 1)
                : piece;
        return inner.LabelledRows().Length > 0 ? inner : piece;
    }

    private LabelledError ErrorOn(Model model, Series[] sample) => new LabelledError(model, sample, options.Window, AllowsJumps);

    /// <summary>From y − h(x) where the labels allow it, else from the observations alone.</summary>
    private static double[] ObservationVariances(Model model, Series[] sample, NoiseGuess guess)
    {
        double[][] residuals =
        [
            .. sample.SelectMany(stream =>
                Enumerable.Range(0, stream.Count).Select(row => CorrectionFit.Residuals(model, stream, row))
            ),
        ];
        return
        [
            .. guess.Variances.Select(
                (unlabelled, j) =>
                    NoiseGuess.RobustVariance(residuals.Select(row => row[j]).Where(double.IsFinite)) is > 0 and double variance
                        ? variance
                        : unlabelled
            ),
        ];
    }
}
