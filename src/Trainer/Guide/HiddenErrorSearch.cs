using MathNet.Numerics.Statistics;
using RtsNet.Streams.Estimation;
using RtsNet.Streams.Estimation.Classical;
using RtsNet.Streams.Estimation.Fitting;
using RtsNet.Streams.Estimation.Models;
using RtsNet.Streams.Trainer.Examples;

namespace RtsNet.Streams.Trainer.Guide;

/// <summary>A guide and its loss on the examples that it was tuned on.</summary>
internal sealed record ScoredGuide(Estimator Estimator, double Loss);

/// <summary>
/// Gives a guide the <see cref="HiddenErrors">hidden errors</see> that pay: latencies and gains, then the effects of features,
/// and then biases, on the inputs or on the readings. A bias that is a state is found anew in each run, where a fixed one
/// would be that of the training runs. Without labels only the features' effects can be found.
/// </summary>
/// <param name="plain">The tuned guide without them.</param>
/// <param name="lessons">What it was tuned on.</param>
/// <param name="step">The usual time between rows.</param>
/// <param name="fitOf">The fit of another model to the same examples.</param>
internal sealed class HiddenErrorSearch(ScoredGuide plain, Lessons lessons, double step, Func<Model, Tuning, LossFit> fitOf)
{
    /// <summary>Biases are added up to so many states. The smoother's cost grows with the cube of their number.</summary>
    private const int MostStates = 16;

    /// <summary>The share of an input's spread that its bias may be.</summary>
    private const double InputShare = 0.05;

    /// <summary>A bias's search starts from the best of these shares of that size, and times in steps.</summary>
    private static readonly (double Share, double Steps)[] Starts = [(1, 100), (1, 1000), (0.3, 100), (0.3, 1000), (0.1, 300)];

    private readonly Model model = plain.Estimator.Model;

    /// <summary>The groups of sensors whose errors last.</summary>
    private int[][] Sensors =>
        lessons.Errors.Last() ? [.. model.LikeSensors.Where(kind => lessons.Errors.Sensors.Contains(kind[0]))] : [];

    /// <summary>The best guide, which may be the plain one.</summary>
    /// <param name="known">The errors to fit, or null to find them.</param>
    /// <param name="margin">What an addition must take off the loss.</param>
    public ScoredGuide Run(HiddenErrors? known, double margin)
    {
        ScoredGuide Better(ScoredGuide held, ScoredGuide? rival) =>
            rival is not null && (known is not null || rival.Loss < held.Loss - margin) ? rival : held;
        int[][] delayed = known?.Delayed ?? (model.StatesLatency ? [] : Sensors),
            scaled =
                known?.Scaled
                ??
                [
                    .. Sensors.Where(kind =>
                        kind.All(j => model.ObservedStates[j] < 0 && model.ObservationSpace.Periods[j] == 0)
                    ),
                ];

        // The tuning's own latency serves a model that stays one kinematic block.
        ScoredGuide calibrated = Better(plain, Fitted(new([], model.Dynamics.CanLookBack ? [] : delayed, scaled), plain));
        HiddenErrors kept = calibrated.Estimator.Setup.Model.Hidden;
        if ((known?.Effects ?? Effects()) is [_, ..] effects)
            calibrated = Better(calibrated, Fitted(kept with { Effects = effects }, calibrated));
        kept = calibrated.Estimator.Setup.Model.Hidden;
        if (lessons.Target != Target.Labels)
            return calibrated;
        IEnumerable<int[]> inputs = SensorKinds
            .ControlVectors(model)
            .Select(vector =>
                vector
                    .Intersect(model.Dynamics.Next.Graph.Variables(ModelFunction.Input))
                    .Select(k => model.Observations.Count + k)
                    .ToArray()
            );

        // Tuned together, the inputs' biases and the readings' each take the other's blame, and neither is found.
        return (known is null ? [Within(inputs), Within(Sensors)] : (int[][][])[known.Biased])
            .Where(biased => biased is not [])
            .Select(biased =>
                Fitted(kept with { Biased = biased, Delayed = model.Dynamics.CanLookBack ? delayed : kept.Delayed }, calibrated)
            )
            .Aggregate(calibrated, Better);
    }

    /// <summary>
    /// Like sensors share an effect for each family of features, such as their signals' strengths, and for each feature that is
    /// in no family. A sensor that reports its accuracy gets none, since an effect on its variance would replace that.
    /// </summary>
    private FeatureEffect[] Effects()
    {
        int[] inFamilies = [.. model.LikeSensors.SelectMany(kind => SensorKinds.Families(model, kind)).SelectMany(own => own)];
        double[] variances = Covariances.Diagonal(plain.Estimator.Tuning.Observation);
        bool Reports(int j) =>
            lessons.Pieces.Any(piece => Enumerable.Range(0, piece.Count).Any(row => piece.Deviations(row)[j] >= 0));
        IEnumerable<FeatureEffect> all =
            from kind in model.LikeSensors
            where lessons.Errors.Sensors.Contains(kind[0]) && !kind.Any(Reports)
            let shared = Enumerable.Range(0, model.Inputs.Count).Skip(model.Controls).Except(inFamilies)
            from inputs in SensorKinds.Families(model, kind).Concat(shared.Select(k => Array.ConvertAll(kind, _ => k)))
            select new FeatureEffect(kind, inputs, lessons.Describe(inputs), Math.Sqrt(kind.Average(j => variances[j])));
        return [.. all.Where(effect => effect.Feature.Bound > 0).Take(HiddenErrors.MostEffects)];
    }

    /// <summary>The groups of columns that have no bias yet, as far as there is room for them.</summary>
    private int[][] Within(IEnumerable<int[]> groups)
    {
        List<int[]> biased = [];
        foreach (int[] columns in groups.Select(group => group.Except(model.Biases.Select(bias => bias.Column)).ToArray()))
        {
            if (
                columns is not []
                && model.States.Count + biased.Sum(group => group.Length) + columns.Length <= MostStates
                && Spread(columns) > 0
            )
            {
                biased.Add(columns);
            }
        }

        return [.. biased];
    }

    /// <summary>Null where there is nothing to fit, or the model file's lists of variances do not suit more states.</summary>
    private ScoredGuide? Fitted(HiddenErrors hidden, ScoredGuide earlier)
    {
        Model extended;
        try
        {
            extended = model.With(hidden);
        }
        catch (InputException)
        {
            return null;
        }

        if (extended.Plain is null)
            return null;
        Tuning[] origins =
        [
            .. Starts.Take(hidden.Biased is [] ? 1 : Starts.Length).Select(start => Start(extended, earlier.Estimator, start)),
        ];
        LossFit fit = fitOf(extended, origins[0]);
        Tuned tuned = fit.Descend(fit.Scan(origins.Select(origin => fit.At(origin)).MinBy(start => start.Cost)!, 2, 1));
        return new(new Estimator(extended, fit.TuningOf(tuned)), fit.At(fit.TuningOf(tuned)).Cost);
    }

    /// <summary>About the most that a group's biases can be.</summary>
    private double Spread(int[] columns) =>
        columns.Average(column =>
            column - model.Observations.Count is >= 0 and int k
                ? InputShare
                    * lessons
                        .Pieces.SelectMany(piece => Enumerable.Range(0, piece.Count).Select(row => piece.Inputs(row)[k]))
                        .Where(double.IsFinite)
                        .StandardDeviation()
                : Math.Sqrt(Math.Max(0, lessons.Errors.Variance(column) - lessons.Errors.FreshVariance(column)))
        );

    /// <summary>The tuning of a guide with no hidden biases, with room for them.</summary>
    private Tuning Start(Model extended, Estimator earlier, (double Share, double Steps) bias)
    {
        (Tuning tuning, HiddenErrors hidden, int m, int size) = (
            earlier.Tuning,
            extended.Hidden,
            model.States.Count,
            extended.States.Count
        );
        double[] known = earlier.Setup.Model.Values();
        double Known(int k, double otherwise) => known.Skip(model.Parameters.Count + k).FirstOrDefault(otherwise);
        int delays = earlier.Setup.Model.Hidden.Delayed.Length;
        return tuning with
        {
            Process =
            [
                .. Enumerable
                    .Range(0, size * size)
                    .Select(k => k / size < m && k % size < m ? tuning.Process[(k / size * m) + (k % size)] : 0),
            ],
            Latency = extended.Dynamics.CanLookBack ? tuning.Latency : 0,
            Parameters =
            [
                .. known[..model.Parameters.Count],
                .. hidden.Biased.SelectMany(group =>
                    new[] { double.MaxNumber(bias.Share * Spread(group), 1e-30), bias.Steps * step }
                ),
                .. hidden.Delayed.Select((_, k) => delays > 0 ? Known(k, 0) : tuning.Latency),
                .. Enumerable.Range(delays, hidden.Scaled.Length + (2 * hidden.Effects.Length)).Select(k => Known(k, 0)),
            ],
        };
    }
}
