using RtsNet.Streams.Estimation.Expressions;
using RtsNet.Streams.Estimation.Files;

namespace RtsNet.Streams.Estimation.Models;

/// <summary>Turns a model file into a <see cref="Model"/>, or says where it is wrong.</summary>
internal sealed class ModelReader
{
    public const int MaxMiB = 1;
    public const int MaxNames = 64;
    public const int MaxOperations = 50_000;

    private static readonly string[] Keys =
    [
        "state",
        "dynamics",
        "observe",
        "dt",
        "inputs",
        "angles",
        "keep",
        "noise",
        "initial",
        "columns",
        "origin",
        "repeats",
        "parameters",
        "define",
        "assume",
        "bias",
        "latency",
        "bounds",
        "features",
        "timescale",
        "last",
    ];

    private readonly YamlNode root;
    private readonly LinearFit? fit;
    private readonly Scope names = new();

    /// <summary>The states that the file lists; then those with the biases after them.</summary>
    private readonly string[] declared;
    private readonly string[] states;
    private readonly string[] inputs;

    /// <summary>The entries of <c>observe</c> and then of <c>assume</c>, and their names.</summary>
    private readonly List<(YamlNode Key, YamlNode Value)> sensors;
    private readonly string[] observations;

    /// <summary>Among the observations and then the inputs.</summary>
    private readonly Selection[] biased;
    private readonly DynamicsReader blocks;
    private readonly Rotation[] rotations;

    /// <summary>Where training adds errors: the model without them, and those.</summary>
    private readonly Model? plain;
    private readonly HiddenErrors hidden;

    private ModelReader(YamlNode root, LinearFit? fit, Model? plain = null, HiddenErrors? added = null)
    {
        (this.root, this.fit, this.plain, hidden) = (root, fit, plain, added ?? HiddenErrors.None);
        declared = names.Declare(root.Require("state"), ModelFunction.State);
        inputs = root.Find("inputs") is { Items: not [] } given ? names.Declare(given, ModelFunction.Input) : [];
        sensors = ReadSensors();
        observations = [.. sensors.Select(entry => entry.Key.Text)];

        string[] columns = [.. observations, .. inputs];
        biased = Selection.Of(root.Find("bias"), columns);

        // A hidden state has no name, so that no pattern in the file selects it.
        int[] unnamed = [.. hidden.Biased.SelectMany(group => group)];
        states =
        [
            .. declared,
            .. biased.Select((own, k) => names.Gain(own.Key, $"{columns[own.Index]}_bias", BiasState(k))),
            .. unnamed.Select(_ => ""),
        ];
        if (states.Length > MaxNames)
        {
            throw (root.Find("bias") ?? root).Error(
                $"with its biases the model has {states.Length} states; the limit is {MaxNames}"
            );
        }

        foreach ((int k, string input) in inputs.Index())
            names[input] -= hidden.EffectsOn(OwnParameters, ~k, RawInputs).Offset;
        foreach ((int k, int column) in biased.Select(entry => entry.Index).Concat(unnamed).Index())
        {
            if (column >= observations.Length && column < columns.Length)
                names[columns[column]] -= BiasState(k);
        }

        blocks = new DynamicsReader(root.Require("dynamics"), declared);
        rotations = blocks.Rotations();
        foreach ((int i, Expr component) in rotations.SelectMany(rotation => rotation.States.Zip(rotation.Quaternion)))
            names[declared[i]] = component;
        names.DeclareParameters(root.Find("parameters"));
        names.Define(root.Find("define"));
    }

    /// <param name="text">The model file.</param>
    /// <param name="source">What messages call it.</param>
    /// <param name="fit">Its fitted parts, where they are known.</param>
    /// <param name="correction">What training has added.</param>
    /// <param name="checksOrder">
    /// Whether to refuse states whose names contradict their order. A model in weights is taken as it was.
    /// </param>
    public static Model Read(string text, string source, LinearFit? fit, Correction? correction, bool checksOrder = false)
    {
        if (text.Length > MaxMiB << 20)
            throw new InputException($"{source}: the model is larger than the limit of {MaxMiB} MiB");
        YamlNode root = YamlNode.Parse(text, source).Allow(Keys);
        var reader = new ModelReader(root, fit);
        Model model = reader.Build(text, source, correction);
        if (checksOrder)
            reader.blocks.CheckOrder(model.Dynamics);
        if (checksOrder && model.Timescale is not null && !AxisGroups.Suit(model))
            throw root.Require("timescale").Error($"this {AxisGroups.NeedsAxes}");
        model.Geography = Geography.Read(root, model);
        if (model.Geography is { } on && model.StateSpace.Bounds.Any(bound => on.Turns(bound.Index)))
            throw root.Require("bounds").Error("a place on the Earth and its rates cannot have bounds");
        return model.WithValues(model.Values());
    }

    /// <summary>A model with hidden errors.</summary>
    public static Model Extend(Model plain, HiddenErrors hidden)
    {
        YamlNode root = YamlNode.Parse(plain.Text, plain.Source);
        if (!hidden.Suits(plain))
            throw root.Error("the hidden errors do not match the model");
        Correction? correction = plain.Correction?.WithStates(hidden.Biased.Sum(group => group.Length));
        Model model = new ModelReader(root, plain.Fit, plain, hidden).Build(plain.Text, plain.Source, correction);
        model.Geography = plain.Geography;
        return model.WithValues([.. plain.Values(), .. model.Values()[plain.Parameters.Count..]]);
    }

    /// <summary>The expressions, unless so many repeats of them are too much to compile.</summary>
    public static Expr[] CheckSize(YamlNode node, Expr[] outputs, int repeats) =>
        (long)new Graph(outputs).Nodes.Length * repeats <= MaxOperations
            ? outputs
            : throw node.Error($"the expressions and their derivatives would take more than {MaxOperations:N0} operations");

    private static bool SaysFit(YamlNode node) => node.Scalar?.Trim() == "fit";

    private static double Timescale(YamlNode node) =>
        Duration.Parse(char.IsLetter(node.Text[^1]) ? node.Text : $"{node.Text}s") is { Ticks: > 0 } time
            ? time.TotalSeconds
            : throw node.Error($"expected a positive number of seconds, or {Duration.Form}");

    private int OwnParameters => plain?.Parameters.Count ?? 0;

    private Expr[] RawInputs => ModelFunction.Input[new Field(0, plain?.Inputs.Count ?? 0)];

    private Expr BiasState(int k) => ModelFunction.State[declared.Length + k];

    private Model Build(string text, string source, Correction? correction)
    {
        int[] fitted = [.. Enumerable.Range(0, observations.Length).Where(j => SaysFit(sensors[j].Value))];
        bool fitsDynamics = SaysFit(root.Require("dynamics"));
        if ((fitsDynamics || fitted is not []) && biased is not [])
            throw root.Require("bias").Error("'fit' needs a label for every state, and a bias has none");
        Expr Sensor(int j) =>
            fitted.Contains(j) ? Fitted(fit?.Observations, Array.IndexOf(fitted, j)) : names.Expression(sensors[j].Value);
        Expr[] stated = CheckSize(root.Find("observe") ?? root, [.. observations.Select((_, j) => Sensor(j))], 1);
        int[] direct = [.. stated.Select(value => value.Port == ModelFunction.State ? value.Index : -1)];
        double? dt =
            root.Find("dt") is not { } step ? null
            : NoiseReader.Number(step) is >= 1e-12 and <= 1e12 and double seconds ? seconds
            : throw step.Error("the step must be between 1e-12 and 1e12 seconds");

        Bias[] biases =
        [
            .. biased.Select((entry, k) => Bias.Read(entry, declared.Length + k, names)),
            .. hidden
                .Biases(OwnParameters)
                .Select((bias, k) => Bias.Of((declared.Length + biased.Length + k, bias.Column), bias.Deviation, bias.Time)),
        ];
        Dynamics dynamics = ReadDynamics(fitsDynamics, biases, dt);
        Expr[] h = WithErrors(stated, dynamics, biases, dt),
            signals = [.. RawInputs, .. h];
        (Expr Offset, Expr Noise, Expr Lost) Effects(int target) => hidden.EffectsOn(OwnParameters, target, signals);
        h = [.. h.Select((reading, j) => reading + Effects(j).Offset)];
        if (correction is not null)
        {
            h = correction.Suits(states.Length, inputs.Length, h.Length)
                ? [.. h.Zip(correction.Sums(correction.Observations), (own, added) => own + added)]
                : throw root.Error("the corrections do not match the model");
            dynamics = dynamics.Plus(correction.Sums(correction.Dynamics));
        }

        (StatedNoise noise, NoiseShapes shapes) = NoiseShapes.Read(
            root.Find("noise"),
            names,
            (states, observations, inputs),
            dynamics,
            biases,
            [.. inputs.Select((_, k) => Effects(~k).Lost)]
        );
        ModelFunction Affected(ModelFunction factors, int first) =>
            new([.. factors.Outputs.Select((factor, k) => factor * Expr.Apply(Op.Exp, Effects(first + k).Noise))]);
        shapes = shapes with { Observation = Affected(shapes.Observation, 0), Process = Affected(shapes.Process, h.Length) };
        Assumption[] assumptions =
        [
            .. from j in Enumerable.Range(0, observations.Length).TakeLast(root.Find("assume")?.Mapping().Count ?? 0)
            select new Assumption(j, new Graph([stated[j]]).Variables(ModelFunction.Input)),
        ];
        if (assumptions is not [] && noise.Observation is null)
            throw root.Require("assume").Error("no reading shows how well an assumption holds, so state noise.observation");

        (double[] statePeriods, double[] observationPeriods) = ReadAngles(direct);
        (double[]? mean, double[]? variance) = ReadStart(root.Find("initial")?.Allow("mean", "variance"));
        int[] kept = ReadKept(direct);
        return new Model
        {
            Text = text,
            Source = source,
            States = states,
            Inputs = [.. inputs, .. ReadFeatures(kept)],
            Kept = kept,
            Last = ReadLast(),
            Controls = inputs.Length,
            LikeSensors = SensorKinds.Of(stated, dynamics, assumptions.Length),
            StatesLatency = root.Find("latency") is not null,
            Hidden = hidden,
            Plain = plain,
            Parameters = [.. names.Parameters, .. hidden.Parameters([.. observations, .. inputs, .. declared])],
            Names = names,
            Observations = observations,
            Assumptions = assumptions,
            Biases = biases,
            Dt = dt,
            Dynamics = dynamics,
            Observe = new ModelFunction(h),
            ObservedStates = direct,
            StateSpace = new(statePeriods) { Rotations = rotations, Bounds = ReadBounds(statePeriods) },
            ObservationSpace = new(observationPeriods),
            Noise = noise,
            Shapes = shapes,
            InitialMean = mean,
            InitialVariance = variance,
            FitsDynamics = fitsDynamics,
            FitsObservations = fitted,
            Repeats = (RepeatRule)(root.Find("repeats")?.Choice("auto", "stale", "stop") ?? 0),
            Timescale = root.Find("timescale") is { } slow ? Timescale(slow) : null,
            Fit = fit,
            Correction = correction,
        };
    }

    private List<(YamlNode Key, YamlNode Value)> ReadSensors()
    {
        YamlNode first = root.Find("observe") ?? root.Find("assume") ?? root.Require("observe");
        List<(YamlNode Key, YamlNode Value)> entries =
        [
            .. root.Find("observe")?.Mapping() ?? [],
            .. root.Find("assume")?.Mapping() ?? [],
        ];
        if (entries.Count is 0 or > MaxNames)
            throw first.Error($"expected 1 to {MaxNames} observations, found {entries.Count}");
        HashSet<string> taken = ["time", "stream", .. inputs];
        return entries.Find(entry => !taken.Add(entry.Key.Text)).Key is { } twice
            ? throw twice.Error($"the column '{twice.Text}' already has another meaning")
            : entries;
    }

    private int[] ReadKept(int[] direct) =>
        [
            .. from item in root.Find("keep") is { } node ? node.Items ?? [node] : []
            select Array.IndexOf(observations, item.Text) is >= 0 and int j && direct[j] >= 0
                ? j
                : throw item.Error($"{InputException.Quote(item.Text)} is no observation that is simply a state"),
        ];

    private string[] ReadLast() =>
        [
            .. from item in root.Find("last") is { } node ? node.Items ?? [node] : []
            select declared.Contains(item.Text) ? item.Text : throw item.Error($"{InputException.Quote(item.Text)} is no state"),
        ];

    /// <summary>A column that is kept may be a feature too.</summary>
    private string[] ReadFeatures(int[] kept)
    {
        YamlNode? node = root.Find("features");
        List<YamlNode> items = node is null ? [] : node.Items ?? [node];
        if (items.Count > MaxNames)
            throw node!.Error($"expected at most {MaxNames} features, found {items.Count}");
        HashSet<string> taken = ["time", "stream", .. inputs, .. observations, .. states];
        taken.ExceptWith(kept.Select(j => observations[j]));
        return items.Find(item => !taken.Add(item.Text)) is { } twice
            ? throw twice.Error($"the column '{twice.Text}' already has another meaning")
            : [.. items.Select(item => item.Text)];
    }

    private Dynamics ReadDynamics(bool isFitted, Bias[] biases, double? dt)
    {
        int[] all = [.. Enumerable.Range(0, declared.Length)];
        Motion[] motions = isFitted
            ? [new(DynamicsKind.Discrete, all, [.. all.Select(i => Fitted(fit?.Dynamics, i))])]
            : blocks.Read(names);
        bool Has(DynamicsKind kind) => Array.Exists(motions, motion => motion.Kind == kind);
        return dt is null && Has(DynamicsKind.Rate) && Has(DynamicsKind.Discrete)
            ? throw root.Require("dynamics").Error("blocks that are integrated, beside blocks that step, need a 'dt'")
            : new Dynamics([.. motions.Select(Pushed), .. biases.Select(bias => bias.Motion)], inputs.Length);

        Motion Pushed(Motion motion) =>
            biases.Aggregate(motion, (own, bias) => own.Pushed(bias.Column - observations.Length - inputs.Length, bias.State));
    }

    /// <summary>reading(t) = (1 + gain)·h(x(t − latency)) + bias(t).</summary>
    private Expr[] WithErrors(Expr[] stated, Dynamics dynamics, Bias[] biases, double? dt)
    {
        Expr[] h = [.. stated],
            controls = ModelFunction.Input[new Field(0, inputs.Length)];
        void Delay(IEnumerable<int> readings, Expr latency, YamlNode place)
        {
            Expr[] earlier = dynamics.Earlier(latency, dt is { } nominal ? nominal : ModelFunction.Dt),
                seen = new ModelFunction(stated).Apply(earlier, controls, ModelFunction.Dt);
            foreach (int j in readings)
                h[j] = seen[j];
            CheckSize(place, h, 1);
        }

        foreach (var sensor in Selection.Of(root.Find("latency"), observations).GroupBy(late => late.Value))
        {
            Expr latency = names.Adjustable(sensor.Key, $"{sensor.First().First}_latency", positive: false);
            Delay(sensor.Select(late => late.Index), latency, sensor.Key);
        }

        foreach ((int k, int[] readings) in hidden.Delayed.Index())
            Delay(readings, hidden.Latency(OwnParameters, k), root);
        foreach ((int k, int[] readings) in hidden.Scaled.Index())
            Array.ForEach(readings, j => h[j] *= 1 + hidden.Gain(OwnParameters, k));
        foreach (Bias bias in biases.Where(bias => bias.Column < h.Length))
            h[bias.Column] += ModelFunction.State[bias.State];
        return h;
    }

    /// <summary>The stated start, with zeros for the biases.</summary>
    private (double[]? Mean, double[]? Variance) ReadStart(YamlNode? initial)
    {
        double[]? mean = initial?.Find("mean") is { } given
            ? [.. NoiseReader.Vector(given, declared.Length), .. new double[states.Length - declared.Length]]
            : null;
        if (initial?.Find("variance") is not { } node)
            return (mean, null);
        (double[] levels, Expr[] factors) = NoiseReader.Variances(node, states, [.. Enumerable.Range(0, declared.Length)], names);
        return node.Entries is null && Array.TrueForAll(factors, factor => factor == Expr.One)
            ? (mean, levels)
            : throw node.Error("expected a number, a list of numbers or a matrix");
    }

    private (int, double, double)[] ReadBounds(double[] periods) =>
        [
            .. Selection
                .Of(root.Find("bounds"), declared)
                .Select(entry =>
                {
                    (double min, double max) = ModelParameter.ReadBounds(entry.Value.Allow("min", "max"));
                    return periods[entry.Index] > 0 || Array.Exists(rotations, rotation => rotation.States.Contains(entry.Index))
                        ? throw entry.Key.Error($"'{declared[entry.Index]}' is an angle or part of a rotation, which has no ends")
                        : (entry.Index, min, max);
                }),
        ];

    /// <summary>A fitted row, or 0 while the coefficients are unknown.</summary>
    private Expr Fitted(double[][]? rows, int index)
    {
        if (rows is null)
            return 0;
        if (index >= rows.Length || rows[index]?.Length != declared.Length + inputs.Length)
            throw root.Error("the fitted coefficients do not match the model");
        return Expr.Sum(declared.Concat(inputs).Select((name, k) => rows[index][k] * names[name]));
    }

    /// <summary>An observation that is simply a state is an angle whenever that state is, and the other way round.</summary>
    private (double[] States, double[] Observations) ReadAngles(int[] direct)
    {
        Dictionary<string, double> periods = root.Find("angles")
            ?.Allow([.. states.Union(observations)])
            .Mapping()
            .ToDictionary(entry => entry.Key.Text, entry => entry.Value.Choice("degrees", "radians") == 0 ? 360 : Math.Tau)
            ?? [];
        double[] ofStates = [.. states.Select(name => periods.GetValueOrDefault(name))],
            ofObservations = [.. observations.Select(name => periods.GetValueOrDefault(name))];
        foreach ((int j, int i) in direct.Index().Where(pair => pair.Item >= 0))
            ofStates[i] = ofStates[i] > 0 ? ofStates[i] : ofObservations[j];
        foreach ((int j, int i) in direct.Index().Where(pair => pair.Item >= 0))
        {
            if (ofObservations[j] > 0 && ofObservations[j] != ofStates[i])
            {
                throw root.Require("angles")
                    .Error($"'{observations[j]}' reads '{states[i]}' directly, so they need the same unit");
            }

            ofObservations[j] = ofStates[i];
        }

        return (ofStates, ofObservations);
    }
}
