using MathNet.Numerics.Statistics;
using RtsNet.Streams.Estimation;
using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Estimation.Classical;
using RtsNet.Streams.Estimation.Fitting;
using RtsNet.Streams.Estimation.Models;
using RtsNet.Streams.Estimation.Scoring;
using RtsNet.Streams.Trainer.Examples;

namespace RtsNet.Streams.Trainer.Guide;

/// <summary>Tunes the numbers of a model's classical smoother on some streams. The result does not depend on the seed.</summary>
internal sealed class GuideFit(Target target, Series[] streams, TrainingOptions options, CancellationToken cancellation)
{
    /// <summary>Two vectors of lanes, for two cores.</summary>
    private const int Examples = 16;

    /// <summary>Sensors that check one another show an outlier in fewer rounds than a burst of fixes takes.</summary>
    private const int RedundantRounds = 5;

    /// <summary>The loss is flat in a threshold for jumps that no step reaches, so the search may also start from this.</summary>
    private const double LowJump = 1;

    /// <summary>In dB: the least gain for which a later start is taken, or an unscented guide's variance changed.</summary>
    private const double LeastGain = 0.1;

    /// <summary>
    /// Where errors last, the next run differs from these by more than their scatter shows, so they count for this share of their
    /// evidence. On held-out real runs that gains 0.2 dB.
    /// </summary>
    private const double Trust = 0.25;

    private const int MostRetunings = 6;

    /// <summary>A bias's search starts from the best of these shares of the most that it can be, and times in steps.</summary>
    private static readonly (double Share, int Steps)[] BiasStarts = [(1, 100), (1, 1000), (0.3, 100), (0.3, 1000), (0.1, 300)];

    private Series[]? sample;

    /// <param name="form">The model, with any hidden errors.</param>
    /// <param name="earlier">A guide to start from: its parameters, and its noise if it has the same corrections.</param>
    /// <param name="turnsEffects">Whether the effects' weights are tuned too.</param>
    public Estimator Tune(Model form, Estimator? earlier = null, bool turnsEffects = false)
    {
        Model model = earlier is null || form.Plain is null ? form : form.Plain.WithValues(earlier.Model.Values());
        var lessons = new Lessons(model, target, streams);
        var guess = new NoiseGuess(model, lessons.Pieces);
        bool goesOn = earlier?.Model.Form == model.Form;
        Tuning noise = goesOn ? earlier!.Tuning : Fresh(model, lessons.Errors, guess);
        noise = form.Dynamics.Kind == DynamicsKind.Rate ? noise with { Step = guess.TypicalStep } : noise;
        Tuning[] starts = earlier is null
            ? [.. Likely(model, lessons).Select(values => noise with { Parameters = values })]
            : [.. BiasStarts.Select(own => Carried(form, noise, earlier, lessons, own.Share, own.Steps * guess.TypicalStep))];
        var loss = new SmootherLoss(form, target, lessons.Examples(Examples, new Random(0)), starts[0], options.Window);
        double? step = target == Target.Labels ? guess.TypicalStep : null;
        LossFit Fit(Tuning origin) => new(form, loss, origin, step, turnsEffects, cancellation);
        Tuned Scanned(Tuning origin) => Fit(origin) is var own && goesOn ? own.At(origin) : own.Scan(own.At(origin), 8, 4);
        Tuned Better(Tuned held, Tuned rival) => rival.Cost < held.Cost - (LeastGain * Math.Log(10) / 10) ? rival : held;
        Tuned start = starts.DistinctBy(origin => string.Join(' ', origin.Parameters!)).Select(Scanned).Aggregate(Better);
        start = goesOn || noise.Jump == 0 ? start : Better(start, Scanned(start.Origin with { Jump = LowJump }));
        LossFit fit = Fit(start.Origin);
        start = fit.Weigh(start, lessons.Errors.Last() ? Trust : 1);
        return new(form, fit.TuningOf(fit.Descend(goesOn ? fit.Scan(start, 2, 1) : start)));
    }

    /// <summary>
    /// The gradient is the extended smoother's, and blind to a track that is lost outright. So where the unscented one does
    /// better or is to win a tie, its variances and its jumps are also tried at a multiple, for as long as one clearly gains.
    /// </summary>
    public Estimator Unscented(Estimator guide, bool winsTie)
    {
        Model model = guide.Model;
        Estimator With(Tuning own) => guide.With(own with { Approximation = Approximation.Unscented });
        (Tuning Tuning, double Db) Scored(Tuning own) => (own, double.MinNumber(Error(With(own)), double.MaxValue));
        IEnumerable<Tuning> Neighbours(Tuning own) =>
            from factor in (double[])[3, 1 / 3.0]
            from k in Enumerable.Range(-model.States.Count, model.States.Count + model.Observations.Count + 1)
            select own with
            {
                Process = Covariances.Scale(own.Process, i => i == ~k ? factor : 1),
                Observation = Covariances.Scale(own.Observation, j => j == k ? factor : 1),
                Jump = own.Jump * (k == model.Observations.Count ? factor : 1),
            };
        var best = Scored(guide.Tuning);
        double last = winsTie ? double.PositiveInfinity : Error(guide);
        for (int k = 0; k < MostRetunings && best.Db < last - LeastGain && !cancellation.IsCancellationRequested; k++)
            (last, best) = (best.Db, Neighbours(best.Tuning).Select(Scored).Prepend(best).MinBy(own => own.Db));
        return With(best.Tuning);
    }

    /// <summary>In dB, on a sample of the streams. NaN where they have no labels.</summary>
    public double Error(Estimator guide)
    {
        sample ??= new Lessons(guide.Model, target, streams).Pieces;
        return Score.Of("", guide.Model, guide.Smooth(sample, options.Window)).BalancedDb;
    }

    /// <summary>The likelihood finds parameters from far off. It may get lost in those of h, which labels show.</summary>
    private static double[][] Likely(Model model, Lessons lessons)
    {
        (double[] own, int[] shown) = (model.Values(), model.Observe.Graph.Variables(ModelFunction.Parameter));
        return own is not [] && NoisePrior.Fit(model, lessons.Pieces).Tuning.Parameters is { } likely
            ? [[.. likely.Select((value, k) => shown.Contains(k) ? own[k] : value)], likely, own]
            : [own];
    }

    /// <summary>What the labels clearly show. A search from 0 can stop short, at a step that reweighting leaves.</summary>
    private static double Latency(ReadingErrors errors) =>
        new Regression(
            from j in errors.Sensors
            let offset = errors.Of(j).Median()
            from at in errors.WithRates(j)
            select (new[] { -at.Rate }, at.Error - offset)
        ).Sparse(trims: true).Sum(term => term.Coefficient);

    /// <summary>A tuning with room for a form's hidden errors. Those of an earlier guide start where it left them.</summary>
    private static Tuning Carried(Model form, Tuning tuning, Estimator earlier, Lessons lessons, double share, double time)
    {
        (HiddenErrors hidden, int m, int size) = (form.Hidden, (int)Math.Sqrt(tuning.Process.Length), form.States.Count);
        double[] values =
        [
            .. earlier.Model.Values(),
            .. hidden.Biased.SelectMany(group => new[] { share * HiddenForms.Spread(earlier, lessons, group, time), time }),
            .. hidden.Delayed.Select(_ => earlier.Tuning.Latency),
            .. form.Values().TakeLast(hidden.Scaled.Length + hidden.WeightCount),
        ];
        ILookup<string, double> known = earlier.Setup.Model.Parameters.ToLookup(own => own.Name, own => own.Value);
        double Process(int i, int j) => i < m && j < m ? tuning.Process[(i * m) + j] : 0;
        return tuning with
        {
            Process = [.. Enumerable.Range(0, size * size).Select(k => Process(k / size, k % size))],
            Latency = form.Dynamics.CanLookBack ? earlier.Tuning.Latency : 0,
            Parameters = [.. form.Parameters.Zip(values, (own, value) => known[own.Name].LastOrDefault(value))],
        };
    }

    /// <summary>
    /// The readings' noise and tails as the labels show them; a tangent that is far off makes outliers too. A fix goes wrong as a
    /// whole, and other readings alone. Jumps are always allowed: they cost a calm stream nothing, and a smoother that is too
    /// stiff for the next run loses without limit.
    /// </summary>
    private Tuning Fresh(Model model, ReadingErrors errors, NoiseGuess guess)
    {
        bool isFix = model.ObservedStates.Where(i => i >= 0).Distinct().Count() == errors.Sensors.Length;
        bool isHeavy = errors.Sensors is not []
            && (errors.Last() || errors.HaveOutliers() || model.ObserveJacobian.Graph.Reads(ModelFunction.State));
        return guess.Start([.. guess.Variances.Select((rough, j) => errors.Variance(j) is > 0 and double own ? own : rough)]) with
        {
            Latency = model.Dynamics.CanLookBack ? Math.Max(0, Latency(errors)) : 0,
            Rounds = !isHeavy ? 0 : isFix ? Tuning.DefaultRounds : RedundantRounds,
            WeighsEachReading = isHeavy && !isFix,
            Jump = errors.Sensors is [] || options.Without.HasFlag(Parts.Jumps) ? 0 : Tuning.DefaultJump,
        };
    }
}
