using RtsNet.Streams.Estimation.Classical;
using RtsNet.Streams.Estimation.Models;

namespace RtsNet.Streams.Estimation.Fitting;

/// <summary>A tuning that a <see cref="LossFit"/> has reached.</summary>
/// <param name="Origin">Where its priors are centred. It also says whether there are heavy tails and jumps.</param>
/// <param name="Point">How far each knob is turned from there.</param>
/// <param name="Cost">The loss with the priors' cost; infinite where the smoother fails.</param>
internal sealed record Tuned(Tuning Origin, double[] Point, double Cost);

/// <summary>
/// Tunes the classical smoother by the gradient of its loss. Each knob has a Gaussian prior, so that what a few logs do not
/// show stays where it started. Variances are turned all together, by kind of sensor, and one by one.
/// </summary>
internal sealed class LossFit
{
    /// <summary>The priors' standard deviations, for the log of a variance or a threshold.</summary>
    private const double LevelSpread = 10,
        KindSpread = 1.2,
        MemberSpread = 0.6,
        ThresholdSpread = 1;

    /// <summary>Those of a latency in steps, of the log of a bias's size or time, of a gain, and of a parameter by its size.</summary>
    private const double LatencySpread = 4,
        BiasSpread = 1.5,
        GainSpread = 0.02,
        ParameterSpread = 0.5;

    /// <summary>A sensor's clock may run a little ahead. Beyond so many steps, a negative latency only mimics another filter.</summary>
    private const double MostStepsEarly = 2;

    /// <summary>No step turns a knob further than this, or than its prior's standard deviation.</summary>
    private const double Stride = 2;

    /// <summary>About the loss's second derivative by the log of the process noise: a factor of 10 costs half a dB.</summary>
    private const double UsualCurvature = 0.04;

    /// <summary>That by an effect's weight: an offset of one standard deviation doubles the squared error.</summary>
    private const double WeightCurvature = 1;

    /// <summary>In the loss's unit, 0.002 dB: a search that expects less than this from its next step ends.</summary>
    private const double Settled = 5e-4;

    /// <summary>Reweighting makes the loss rough, and a search can then go on for long with nothing to show.</summary>
    private const int MostProbes = 50,
        MostInVain = 12;

    private readonly Model model;
    private readonly SmootherLoss loss;
    private readonly Knob[] knobs;

    /// <summary>The number of the last knobs that are the effects' weights.</summary>
    private readonly int weights;
    private readonly CancellationToken cancellation;

    /// <param name="model">The model.</param>
    /// <param name="loss">Its loss.</param>
    /// <param name="start">Shows which variances there are.</param>
    /// <param name="step">The usual time between rows, where latency is to be fitted.</param>
    /// <param name="turnsEffects">Whether the effects' weights are tuned too.</param>
    /// <param name="cancellation">Ends a search with the best so far.</param>
    public LossFit(Model model, SmootherLoss loss, Tuning start, double? step, bool turnsEffects, CancellationToken cancellation)
    {
        (this.model, this.loss, this.cancellation) = (model, loss, cancellation);
        weights = turnsEffects ? model.Hidden.WeightCount : 0;
        int[] driven =
        [
            .. Covariances.Diagonal(start.Process).Index().Where(state => state.Item > 0).Select(state => state.Index),
        ];
        static Knob Process(int[] some, double spread) =>
            new(spread, (tuning, by) => tuning with { Process = Scaled(tuning.Process, some, by) });
        static Knob Observation(int[] some, double spread) =>
            new(spread, (tuning, by) => tuning with { Observation = Scaled(tuning.Observation, some, by) });
        static IEnumerable<int[]> Apart(int[] all) => all is [_] ? [] : all.Select(k => new[] { k });
        knobs =
        [
            Process(driven, LevelSpread),
            Observation([.. Enumerable.Range(0, model.Observations.Count)], KindSpread),
            .. Apart(driven).Select(own => Process(own, model.Dynamics.IsInChain(own[0]) ? MemberSpread : KindSpread)),
            .. (model.LikeSensors is [_] ? [] : model.LikeSensors).Select(kind => Observation(kind, KindSpread)),
            .. model.LikeSensors.SelectMany(Apart).Select(own => Observation(own, MemberSpread)),
            new(ThresholdSpread, (tuning, by) => tuning with { TailScale = tuning.TailScale * Math.Exp(by) }),
            new(ThresholdSpread, (tuning, by) => tuning with { Jump = tuning.Jump * Math.Exp(by) }),
            .. step is { } unit && model.Dynamics.CanLookBack
                ? [new(LatencySpread, (tuning, by) => tuning with { Latency = tuning.Latency + (by * unit) }, -MostStepsEarly)]
                : (Knob[])[],
            .. model.Parameters.SkipLast(model.Hidden.WeightCount - weights)
                .Select((_, k) => ParameterKnob(k, start.Parameters![k], step ?? 0)),
        ];
    }

    /// <summary>See <see cref="SmootherLoss.Evidence"/>. It weighs the loss against the priors.</summary>
    private double Evidence { get; set; } = double.PositiveInfinity;

    public Tuning TuningOf(Tuned tuned) => TuningAt(tuned.Origin, tuned.Point);

    /// <summary>A point's cost about some origin. With no point, the origin's.</summary>
    public Tuned At(Tuning origin, double[]? point = null)
    {
        point ??= new double[knobs.Length];
        double cost = cancellation.IsCancellationRequested ? double.NaN : loss.Cost(TuningAt(origin, point)) + Prior(point);
        return new(origin, point, double.IsFinite(cost) ? cost : double.PositiveInfinity);
    }

    /// <summary>Sets the evidence to a share of what the errors at a point hold, and gives its cost with that.</summary>
    public Tuned Weigh(Tuned tuned, double share)
    {
        Evidence = double.IsFinite(tuned.Cost) ? share * loss.Evidence(TuningOf(tuned)) : 1;
        return At(tuned.Origin, tuned.Point);
    }

    /// <summary>
    /// The best power of ten on the process noise, within some either way. The loss can have several minima along it, so the
    /// scan goes on past one that is worse.
    /// </summary>
    public Tuned Scan(Tuned start, int down, int up)
    {
        const int Patience = 2;
        Tuned best = start;
        foreach ((int sign, int most) in ((int, int)[])[(-1, down), (1, up)])
        {
            for (int decade = 1, worse = 0; decade <= most && worse < Patience; decade++)
            {
                Tuned rival = At(start.Origin, [start.Point[0] + (sign * decade * Math.Log(10)), .. start.Point[1..]]);
                worse = rival.Cost > best.Cost + Settled ? worse + 1 : 0;
                best = rival.Cost < best.Cost - Settled ? rival : best;
            }
        }

        return best;
    }

    public Tuned Descend(Tuned start)
    {
        if (!double.IsFinite(start.Cost) || cancellation.IsCancellationRequested)
            return start;
        var search = new QuasiNewton(
            point => Probe(start.Origin, point),
            Array.ConvertAll(knobs, knob => (knob.Min, knob.Max)),
            (i, _) => Math.Min(knobs[i].Spread, Stride)
        )
        {
            Settled = Settled,
            MostProbes = (MostProbes + (weights / 2), MostInVain),
        };
        double Curvature(Knob knob, int k) =>
            (k < knobs.Length - weights ? UsualCurvature / Math.Min(1, knob.Spread * knob.Spread) : WeightCurvature)
            + (1 / (Evidence * knob.Spread * knob.Spread));
        double[] curvatures = [.. knobs.Select(Curvature)];
        Probe best = search.Minimise(Probe(start.Origin, start.Point), curvatures).Best;
        return best.Cost < start.Cost ? start with { Point = best.Point, Cost = best.Cost } : start;
    }

    private static double[] Scaled(double[] covariance, int[] some, double logFactor) =>
        logFactor == 0 ? covariance : Covariances.Scale(covariance, i => some.Contains(i) ? Math.Exp(logFactor) : 1);

    private Knob ParameterKnob(int k, double start, double step)
    {
        (ModelParameter parameter, int hidden) = (model.Parameters[k], k - (model.Plain ?? model).Parameters.Count);
        Knob Moving(double spread, Func<double, double, double> move, double min, double max) =>
            new(
                spread,
                (tuning, by) =>
                    tuning with
                    {
                        Parameters =
                        [
                            .. tuning.Parameters!.Select(
                                (value, i) => i == k ? Math.Clamp(move(value, by), parameter.Min, parameter.Max) : value
                            ),
                        ],
                    },
                min,
                max
            );
        if (NoisePrior.OfBiases(model).Contains(k) && start > 0)
        {
            return Moving(
                BiasSpread,
                (value, by) => value * Math.Exp(by),
                Math.Log(Math.Max(parameter.Min, 0) / start),
                Math.Log(parameter.Max / start)
            );
        }

        int effects = model.Parameters.Count - model.Hidden.WeightCount;
        (double unit, double spread, double least) =
            hidden < 0
                ? (
                    Math.Max(Math.Abs(start), parameter.Value == 0 ? 1 : Math.Abs(parameter.Value)),
                    ParameterSpread,
                    parameter.Min
                )
            : k < effects - model.Hidden.Scaled.Length ? (step, LatencySpread, -MostStepsEarly * step)
            : (1, k < effects ? GainSpread : ParameterSpread, parameter.Min);
        return Moving(
            spread,
            (value, by) => value + (by * unit),
            Math.Min(0, (least - start) / unit),
            (parameter.Max - start) / unit
        );
    }

    private Tuning TuningAt(Tuning origin, double[] point) =>
        knobs.Index().Aggregate(origin, (tuning, knob) => knob.Item.Turn(tuning, point[knob.Index]));

    private double Prior(double[] point) =>
        point.Zip(knobs, (x, knob) => x * x / (2 * knob.Spread * knob.Spread)).Sum() / Evidence;

    /// <summary>The settings are simple functions of the knobs, so a difference takes their gradient to the knobs.</summary>
    private Probe Probe(Tuning origin, double[] point)
    {
        const double Nudge = 1e-6;
        if (cancellation.IsCancellationRequested)
            return new(point, double.NaN, point);
        Tuning tuning = TuningAt(origin, point);
        (double cost, double[] bySetting) = loss.At(tuning);
        double Slope(Knob knob) =>
            KalmanEquations
                .Flatten(model, knob.Turn(tuning, Nudge))
                .Zip(KalmanEquations.Flatten(model, knob.Turn(tuning, -Nudge)), bySetting)
                .Sum(setting => setting.First == setting.Second ? 0 : (setting.First - setting.Second) * setting.Third)
            / (2 * Nudge);
        return new(
            point,
            cost + Prior(point),
            [.. knobs.Zip(point, (knob, x) => Slope(knob) + (x / (Evidence * knob.Spread * knob.Spread)))]
        );
    }

    /// <summary>Something of a tuning that can be turned, its prior's standard deviation, and how far it can go.</summary>
    private sealed record Knob(
        double Spread,
        Func<Tuning, double, Tuning> Turn,
        double Min = double.NegativeInfinity,
        double Max = double.PositiveInfinity
    );
}
