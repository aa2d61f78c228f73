using MathNet.Numerics.Statistics;
using RtsNet.Streams.Estimation;
using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Estimation.Fitting;
using RtsNet.Streams.Estimation.Models;
using RtsNet.Streams.Trainer.Examples;

namespace RtsNet.Streams.Trainer.Guide;

/// <summary>
/// The <see cref="HiddenErrors">hidden errors</see> that a guide might have. Each method adds one kind to those that it has, or
/// gives null where the model and the logs leave no room for that kind. Without labels only effects can be found.
/// </summary>
internal sealed class HiddenForms(Estimator guide, Target target, Series[] streams)
{
    /// <summary>Biases are added up to so many states. The smoother's cost grows with the cube of their number.</summary>
    private const int MostStates = 16;

    /// <summary>The share of an input's spread that its bias may be.</summary>
    private const double InputShare = 0.05;

    /// <summary>The hidden units of a sensor's effect, for each covariate and in all.</summary>
    private const int UnitsEach = 2,
        MostUnits = 6;

    /// <summary>Those of an input's curve.</summary>
    private const int CurveUnits = 4;

    /// <summary>A size's floor is its median square, or this share of its mean square where it is mostly 0.</summary>
    private const double LeastFloor = 0.01;

    private readonly Model model = guide.Model;
    private readonly Lessons lessons = new(guide.Model, target, streams);

    /// <summary>Each row's signals: see <see cref="Covariate"/>.</summary>
    private double[][] Signals => field ??=
        [
            .. from stream in guide.Smooth(lessons.Pieces)
            from row in Enumerable.Range(0, stream.Count)
            let inputs = stream.Rows.Inputs(row).ToArray()
            select (double[])[.. inputs, .. model.Observe.Evaluate([.. stream.Mean(row)], inputs, stream.Rows.Interval(row))],
        ];

    private int[][] Sensors => [.. model.LikeSensors.Where(kind => lessons.Errors.Sensors.Contains(kind[0]))];

    /// <summary>The kinds of sensor, if their errors last as those of a latency, a gain or a bias do.</summary>
    private int[][] Lasting => field ??= lessons.Errors.Last() ? Sensors : [];

    /// <summary>The controls that f reads, with those of one vector together.</summary>
    private int[][] Drives =>
        [
            .. SensorKinds.ControlVectors(model)
                .Select(vector => vector.Intersect(model.Dynamics.Next.Graph.Variables(ModelFunction.Input)).ToArray())
                .Where(vector => vector is not []),
        ];

    /// <summary>The features that belong to no sensor.</summary>
    private int[][] Shared =>
        [
            .. Enumerable.Range(model.Controls, model.Inputs.Count - model.Controls)
                .Except(Sensors.SelectMany(kind => SensorKinds.Families(model, kind)).SelectMany(family => family))
                .Chunk(1),
        ];

    /// <summary>The kinds of assumption that are made of inputs, which are then sensors too.</summary>
    private int[][] Assumed =>
        [.. model.LikeSensors.Where(kind => model.Assumptions.Any(own => own.Observation == kind[0] && own.Inputs is not []))];

    private int[][] Late =>
        model.StatesLatency || model.Dynamics.Order == 1 || lessons.Target != Target.Labels ? [] : [.. Lasting, .. Assumed];

    /// <summary>About the most that a group's biases can be. An acceleration that lasts stands for the process noise.</summary>
    public static double Spread(Estimator guide, Lessons lessons, int[] columns, double time = 1) =>
        columns.Average(column => (column - guide.Model.Observations.Count) switch
        {
            < 0 => Math.Sqrt(Math.Max(1e-60, lessons.Errors.Variance(column) - lessons.Errors.FreshVariance(column))),
            int k when k < guide.Model.Controls => InputShare * lessons.Values(k).Where(double.IsFinite).StandardDeviation(),
            int k => Math.Sqrt(Covariances.Diagonal(guide.Tuning.Process)[k - guide.Model.Controls] / time),
        });

    /// <summary>The tuning's own latency serves a model that stays one kinematic block.</summary>
    public HiddenErrors? Timing(HiddenErrors kept)
    {
        (int[][] late, int[][] scaled) = (model.Dynamics.CanLookBack ? [] : Late, [.. Lasting.Where(IsIndirect)]);
        return late is [] && scaled is [] ? null : kept with { Delayed = late, Scaled = scaled };
    }

    public HiddenErrors? InputBiases(HiddenErrors kept) =>
        Biased(kept, lessons.Target == Target.Labels ? Drives.Select(own => own.Select(k => model.Observations.Count + k)) : []);

    /// <summary>A bias that is a state is found anew in each run, where a fixed one would be that of the training runs.</summary>
    public HiddenErrors? ReadingBiases(HiddenErrors kept) => Biased(kept, Lasting);

    /// <summary>A constant-velocity model takes each change of speed for a new one, where a real one lasts.</summary>
    public HiddenErrors? Accelerations(HiddenErrors kept) =>
        model.Dynamics is { Order: 2, Axes: int axes }
            ? Biased(kept, [Enumerable.Range(model.Observations.Count + model.Controls + axes, axes)])
            : null;

    /// <summary>Null where the model would grow too large, or its lists of variances do not suit more states.</summary>
    public static Model? Extend(Model model, HiddenErrors hidden)
    {
        try
        {
            return model.With(hidden);
        }
        catch (InputException)
        {
            return null;
        }
    }

    /// <summary>
    /// The offsets that the labels clearly show. An input that drives the motion may be off by a curve in its own value, as a
    /// compass or a worn wheel is.
    /// </summary>
    public HiddenErrors? Calibration(HiddenErrors kept)
    {
        Effect Curve(int k) => Of([~k], [[k]], [], InputShare * Feature.Of(lessons.Values(k)).Scale) with { Units = CurveUnits };
        IEnumerable<int> inputs = model.StateSpace.Rotations is [] ? Drives.SelectMany(vector => vector) : [];
        return Adding(kept, [.. inputs.Select(Curve), .. SensorEffects()]) is { } all && Extend(model, all) is { } form
            ? Adding(kept, new OffsetFit(form, streams).Needed())
            : null;
    }

    /// <summary>
    /// Every sensor's effect, and more. An assumption's noise may depend on the size of the drives, and on how far all
    /// are from holding. The process noise may depend on the size of the drives and of the features that belong to no sensor.
    /// </summary>
    public HiddenErrors? Effects(HiddenErrors kept) =>
        Adding(
            kept,
            [
                .. SensorEffects()
                    .Where(own => own.Covariates.Any(each => each.Signals[0][0] < model.Inputs.Count))
                    .ExceptBy(kept.Effects.Select(own => own.Targets[0]), own => own.Targets[0]),
                .. Assumed.Select(kind => Of(kind, [], [.. Drives, .. Assumed.Select(Expected)])),
                .. from state in Covariances.Diagonal(guide.Tuning.Process).Index()
                where state.Item > 0
                select Of([model.Observations.Count + state.Index], [], [.. Drives, .. Shared]),
            ]
        ) ?? (kept.Effects is [] || model.Inputs.Count == model.Controls ? null : kept);

    /// <summary>
    /// A sensor's errors may depend on its own features, on those that belong to no sensor, on the size of what drives the
    /// motion, and on what it reads where that is no state; unless it reports its accuracy.
    /// </summary>
    private IEnumerable<Effect> SensorEffects()
    {
        double[] variances = Covariances.Diagonal(guide.Tuning.Observation);
        bool Reports(int j) => lessons.Pieces.Any(own => Enumerable.Range(0, own.Count).Any(row => own.Deviations(row)[j] >= 0));
        return
            from kind in Sensors
            where !kind.Any(Reports)
            let features = SensorKinds.Families(model, kind)
                .Concat(Shared.Select(own => Array.ConvertAll(kind, _ => own[0])))
                .Concat(IsIndirect(kind) && Lasting is not [] ? [Expected(kind)] : [])
            select Of(kind, features, Drives, Math.Sqrt(kind.Average(j => variances[j])));
    }

    private static HiddenErrors? Adding(HiddenErrors kept, IEnumerable<Effect> effects) =>
        effects.Where(own => own.Covariates is not []).ToArray() is [_, ..] some
            ? kept with { Effects = [.. kept.Effects, .. some] }
            : null;

    private bool IsIndirect(int[] kind) => kind.All(j => model.ObservedStates[j] < 0 && model.ObservationSpace.Periods[j] == 0);

    /// <summary>The signals that are some observations' expected readings.</summary>
    private int[] Expected(int[] kind) => Array.ConvertAll(kind, j => model.Inputs.Count + j);

    /// <param name="targets">Its targets.</param>
    /// <param name="features">Each has an input for each target.</param>
    /// <param name="vectors">Those whose sizes count.</param>
    /// <param name="scale">Where there is an offset, its usual size. Only then are there hidden units.</param>
    private Effect Of(int[] targets, IEnumerable<int[]> features, int[][] vectors, double scale = 0)
    {
        Covariate Own(int[] each) => new([.. each.Chunk(1)], Feature.Of(Signals.SelectMany(row => each.Select(k => row[k]))));
        Covariate Size(int[] vector)
        {
            double[] squares = [.. Signals.Select(row => vector.Sum(k => row[k] * row[k])).Where(square => square >= 0)];
            double floor = Math.Max(squares.Median(), LeastFloor * squares.Mean());
            Feature spread = Feature.Of(squares.Select(square => Math.Log(square + floor)));
            return new([.. targets.Select(_ => vector)], spread, Math.Sqrt(floor));
        }

        Covariate[] all = [.. features.Select(Own), .. vectors.Select(Size)];
        all = [.. all.Where(own => own.Feature.Bound > 0).Take(Effect.MostCovariates)];
        return new(targets, all, scale > 0 ? Math.Min(UnitsEach * all.Length, MostUnits) : 0, scale) { Calibrates = scale > 0 };
    }

    /// <summary>With a bias on the columns that have none yet, as far as there is room.</summary>
    private HiddenErrors? Biased(HiddenErrors kept, IEnumerable<IEnumerable<int>> groups)
    {
        List<int[]> biased = [.. kept.Biased];
        foreach (int[] columns in groups.Select(group => group.Except(model.Biases.Select(bias => bias.Column)).ToArray()))
        {
            int states = model.States.Count + biased.Sum(group => group.Length) + columns.Length;
            if (columns is not [] && states <= MostStates && Spread(guide, lessons, columns) > 1e-29)
                biased.Add(columns);
        }

        return biased.Count == kept.Biased.Length ? null
            : kept with { Biased = [.. biased], Delayed = model.Dynamics.CanLookBack ? Late : kept.Delayed };
    }
}
