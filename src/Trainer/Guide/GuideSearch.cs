using RtsNet.Streams.Estimation;
using RtsNet.Streams.Estimation.Classical;
using RtsNet.Streams.Estimation.Expressions;
using RtsNet.Streams.Estimation.Fitting;
using RtsNet.Streams.Estimation.Models;
using RtsNet.Streams.Estimation.Networks;
using RtsNet.Streams.Estimation.Scoring;
using RtsNet.Streams.Trainer.Examples;

namespace RtsNet.Streams.Trainer.Guide;

/// <summary>
/// Tunes a model's classical smoother on training streams. Gradients find the numbers. Heavy tails, jumps and hidden errors
/// are each tried in turn, and kept where they clearly lower the loss.
/// </summary>
internal sealed class GuideSearch
{
    /// <summary>In the loss's unit, 0.1 dB: the least gain for a form that costs time to run.</summary>
    private const double CostlyGain = 0.023;

    /// <summary>Likewise 1 dB: a form that gains so much before it is tuned needs no tuned rival.</summary>
    private const double PlainGain = 0.23;

    /// <summary>Likewise 0.03 dB, for one that costs nothing.</summary>
    private const double LeastGain = 0.007;

    /// <summary>In nats: what a form's few further numbers may gain by chance on the rows that they are tuned on.</summary>
    private const double Optimism = 3;

    /// <summary>Two vectors of lanes, for two cores.</summary>
    private const int Examples = 16;

    private const int MostRetunings = 6;

    /// <summary>The loss is flat in a threshold that no step reaches, so no gradient would lead to a lower one.</summary>
    private static readonly double[] JumpThresholds = [Tuning.DefaultJump, Tuning.DefaultJump * 0.7, Tuning.DefaultJump * 0.5];

    private readonly Model model;
    private readonly Lessons lessons;
    private readonly TrainingOptions options;
    private readonly CancellationToken cancellation;
    private readonly Example[] examples;
    private readonly NoiseGuess guess;

    public GuideSearch(Model model, Lessons lessons, TrainingOptions options, CancellationToken cancellation)
    {
        (this.model, this.lessons, this.options, this.cancellation) = (model, lessons, options, cancellation);

        // The guide does not depend on the seed.
        (examples, guess) = (lessons.Examples(Examples, new Random(0)), new NoiseGuess(model, lessons.Pieces));
    }

    private bool HasLabels => lessons.Target == Target.Labels;

    /// <summary>Only errors that last can be biases, the inputs' are never seen, and any feature may have an effect.</summary>
    private bool TriesHiddenErrors =>
        !options.Without.HasFlag(Parts.Biases)
        && options is { Architecture: null or Architecture.Noise, Passes: null }
        && (lessons.Errors.Last() || model.Inputs.Count > model.Controls || model.Dynamics.Next.Graph.Reads(ModelFunction.Input));

    /// <summary>The tuned guide.</summary>
    /// <param name="like">A guide whose form is to be taken as it is, so that only the numbers are fitted.</param>
    public Estimator Run(Estimator? like = null)
    {
        (LossFit fit, Tuned best) = Start();
        bool IsClear(Tuned rival, double gain) => rival.Cost < best.Cost - gain - (Optimism / fit.Evidence);
        Tuned Changed(Func<Tuning, Tuning> change) => fit.At(change(best.Origin), best.Point);
        void Try(Tuned rival)
        {
            if (like is not null || (rival.Cost < best.Cost && IsClear(rival = fit.Descend(rival), CostlyGain)))
                best = like is null ? rival : fit.Descend(rival);
        }

        // Outliers push a Gaussian fit towards a stiff smoother, and jumps push it the other way.
        bool[] ways =
            like is not null ? [like.Tuning.WeighsEachReading]
            : model.Observations is [_] ? [false]
            : [false, true];
        Tuned Robust(bool each) =>
            Changed(tuning => tuning with { Rounds = like?.Tuning.Rounds ?? Tuning.DefaultRounds, WeighsEachReading = each });
        Tuned? robust =
            like?.Tuning.Rounds == 0 || lessons.Errors.Sensors is []
                ? null
                : ways.Select(each => fit.Scan(Robust(each), 1, 3))
                    .MinBy(rival => rival.Cost + (rival.Origin.WeighsEachReading ? CostlyGain + (Optimism / fit.Evidence) : 0));
        if (robust is not null && (like is not null || IsClear(robust, PlainGain)))
        {
            best = fit.Descend(fit.Weigh(robust));
        }
        else
        {
            best = fit.Descend(best);
            if (robust is not null)
                Try(fit.Scan(fit.At(robust.Origin, best.Point), 0, 1));
        }

        if (like is null && best.Origin.Rounds > 0)
        {
            (Tuned more, Tuned fewer) = (
                Changed(tuning => tuning with { Rounds = 2 * tuning.Rounds }),
                Changed(tuning => tuning with { Rounds = tuning.Rounds / 3 })
            );
            best =
                more.Cost < best.Cost - LeastGain ? more
                : fewer.Cost < best.Cost + (LeastGain / 2) ? fewer
                : best;
        }

        if (like?.Tuning.Jump is null or > 0 && lessons.Errors.Sensors is not [] && !options.Without.HasFlag(Parts.Jumps))
        {
            Try(
                JumpThresholds
                    .Select(jump => fit.Scan(Changed(tuning => tuning with { Jump = jump }), 4, 0))
                    .MinBy(rival => rival.Cost)!
            );
        }

        // Noise that the model states is kept unless tuning clearly beats it.
        if (Tuning.StatedBy(model)?.Fixed is { } stated)
        {
            (Tuned tuned, best) = (best, fit.At(stated with { Parameters = best.Origin.Parameters }));
            best = IsClear(tuned, LeastGain) ? tuned : best;
        }

        var guide = new Estimator(model, fit.TuningOf(best));
        if (cancellation.IsCancellationRequested)
            return guide;
        if (like is null ? TriesHiddenErrors : like.Setup.Model.Plain is not null)
        {
            LossFit Weighed(Model form, Tuning start) => Fit(form, start, fit.Evidence);
            guide = new HiddenErrorSearch(new(guide, fit.At(guide.Tuning).Cost), lessons, guess.TypicalStep, Weighed)
                .Run(like?.Setup.Model.Hidden, CostlyGain + (Optimism / fit.Evidence))
                .Estimator;
        }

        return HasLabels ? Unscented(guide, like) : guide;
    }

    public static bool IsLinear(Model model) =>
        model.Dynamics.IsLinear && !model.ObserveJacobian.Graph.Reads(ModelFunction.State);

    private LossFit Fit(Model form, Tuning start, double evidence = double.PositiveInfinity) =>
        new(
            form,
            new SmootherLoss(form, lessons.Target, examples, start, options.Window),
            start,
            HasLabels ? guess.TypicalStep : null,
            cancellation
        )
        {
            Evidence = evidence,
        };

    /// <summary>
    /// The readings' noise as the labels show it, and the best power of ten for the process noise. Parameters start where the
    /// likelihood puts them, which finds them from far off, unless the model's own values do better.
    /// </summary>
    private (LossFit Fit, Tuned Start) Start()
    {
        double[] variances =
        [
            .. guess.Variances.Select((unlabelled, j) => lessons.Errors.Variance(j) is > 0 and double own ? own : unlabelled),
        ];
        Tuning origin = guess.Start(variances) with { Parameters = model.Parameters is [] ? null : model.Values() };
        LossFit fit = Fit(model, origin);
        Tuned Scanned(Tuning tuning) => fit.Scan(fit.At(tuning), 8, 4);
        Tuned start = Scanned(origin);
        if (model.Parameters is not [] && NoisePrior.Fit(model, lessons.Pieces).Tuning.Parameters is { } likely)
        {
            // The likelihood may lose its way in a parameter that only labels show, and still be right about the others.
            if (Scanned(origin with { Parameters = likely }) is var all && all.Cost < start.Cost + LeastGain)
                start = all;
            foreach (int k in Enumerable.Range(0, likely.Length).Where(k => start.Origin.Parameters![k] != likely[k]))
            {
                double[] mixed = [.. start.Origin.Parameters!.Select((value, i) => i == k ? likely[k] : value)];
                if (Scanned(origin with { Parameters = mixed }) is var one && one.Cost < start.Cost + LeastGain)
                    start = one;
            }

            fit = Fit(model, start.Origin);
        }

        return (fit, fit.Weigh(start));
    }

    /// <summary>The same guide made unscented, where that clearly beats it, or where the guide that it is to be like is so.</summary>
    private Estimator Unscented(Estimator guide, Estimator? like)
    {
        // The paper's architecture makes no use of the guide's gains, and keeps to the paper.
        bool isTried = like is null
            ? options.Architecture != Architecture.Paper && !IsLinear(model) && model.StateSpace.Rotations is []
            : like.Tuning.Approximation == Approximation.Unscented;
        if (!isTried)
            return guide;

        // Near its pole a bearing's tangent can lose the track, too rarely for the labels to show. There a tie is enough.
        double margin = Array.Exists(model.Observe.Graph.Nodes, node => node.Op == Op.Atan2) ? -LeastGain : CostlyGain;
        Estimator unscented = guide.With(guide.Tuning with { Approximation = Approximation.Unscented });
        double error = Error(unscented);
        return like is not null || Nats(Error(guide) - error) > margin ? Retuned(unscented, error) : guide;
    }

    private double Error(Estimator smoother) => Score.Of("", model, smoother.Smooth(lessons.Pieces, options.Window)).BalancedDb;

    private static double Nats(double db) => db * Math.Log(10) / 10;

    /// <summary>
    /// The gradient is the extended smoother's, and blind to a track that is lost outright. So each variance of the unscented
    /// guide is also tried at a multiple, for as long as one clearly gains.
    /// </summary>
    private Estimator Retuned(Estimator guide, double error)
    {
        IEnumerable<Tuning> Neighbours(Tuning own) =>
            from factor in (double[])[3, 1 / 3.0]
            from k in Enumerable.Range(0, model.States.Count + model.Observations.Count)
            select own with
            {
                Process = Covariances.Scale(own.Process, i => i == k && k < model.States.Count ? factor : 1),
                Observation = Covariances.Scale(own.Observation, j => j == k - model.States.Count ? factor : 1),
            };
        (Estimator Guide, double Error) best = (guide, error);
        for (int round = 0; round < MostRetunings && !cancellation.IsCancellationRequested; round++)
        {
            var next = Neighbours(best.Guide.Tuning)
                .Select(guide.With)
                .Select(rival => (Guide: rival, Error: Error(rival)))
                .MinBy(rival => double.MinNumber(rival.Error, double.MaxValue));
            if (!(Nats(best.Error - next.Error) > CostlyGain))
                break;
            best = next;
        }

        return best.Guide;
    }
}
