using RtsNet.Streams.Estimation.Expressions;

namespace RtsNet.Streams.Estimation.Models;

/// <summary>Turns a model file into a <see cref="Model"/>, or says where it is wrong.</summary>
internal sealed class ModelReader
{
    public const int MaxMiB = 1;
    public const int MaxNames = 32;
    public const int MaxOperations = 50_000;
    private const int MaxTaylorOrder = 12;

    private static readonly string[] Keys =
    [
        "state", "dynamics", "observe", "dt", "inputs", "angles", "noise", "initial", "columns", "origin", "repeats",
        "parameters", "define",
    ];

    private readonly YamlNode root;
    private readonly LinearFit? fit;
    private readonly string[] states;
    private readonly string[] inputs;
    private readonly ModelParameter[] parameters;
    private readonly Scope names = new();

    private ModelReader(YamlNode root, LinearFit? fit)
    {
        (this.root, this.fit) = (root, fit);
        states = names.Declare(root.Require("state"), ModelFunction.State);
        inputs = root.Find("inputs") is { Items: not [] } declared ? names.Declare(declared, ModelFunction.Input) : [];
        parameters = names.DeclareParameters(root.Find("parameters"));
        names.Define(root.Find("define"));
    }

    public static Model Read(string text, string source, LinearFit? fit, Correction? correction)
    {
        if (text.Length > MaxMiB << 20)
            throw new InputException($"{source}: the model is larger than the limit of {MaxMiB} MiB");
        YamlNode root = YamlNode
            .Parse(text, source)
            .Allow(Keys);
        Model model = new ModelReader(root, fit).Build(text, source, correction);
        model.Geography = Geography.Read(root, model);
        return model.WithValues([.. model.Parameters.Select(parameter => parameter.Value)]);
    }

    private static bool SaysFit(YamlNode node) => node.Scalar?.Trim() == "fit";

    private static void CheckSize(YamlNode node, Expr[] outputs, int repeats)
    {
        if ((long)new Graph(outputs).Nodes.Length * repeats > MaxOperations)
            throw node.Error($"the expressions and their derivatives would take more than {MaxOperations:N0} operations");
    }

    private Model Build(string text, string source, Correction? correction)
    {
        YamlNode observe = root.Require("observe"),
            dynamicsNode = root.Require("dynamics");
        string[] observations = ReadColumns(observe);
        int[] fitted = [.. Enumerable.Range(0, observations.Length).Where(j => SaysFit(observe.Entries![j].Value))];
        Expr[] h =
        [
            .. observe.Entries!.Select(
                (entry, j) => fitted.Contains(j) ? Fitted(fit?.Observations, Array.IndexOf(fitted, j)) : Expression(entry.Value)
            ),
        ];
        CheckSize(observe, h, 1);
        int[] direct = [.. h.Select(value => value.Port == ModelFunction.State ? value.Index : -1)];
        Dynamics dynamics = SaysFit(dynamicsNode)
            ? Dynamics.Discrete([.. states.Select((_, i) => Fitted(fit?.Dynamics, i))])
            : ReadDynamics(dynamicsNode);
        if (correction is not null)
        {
            h = correction.Suits(states.Length, inputs.Length, h.Length)
                ? [.. h.Zip(correction.Sums(correction.Observations), (stated, added) => stated + added)]
                : throw root.Error("the corrections do not match the model");
            dynamics = dynamics.Plus(correction.Sums(correction.Dynamics));
        }

        (double[] statePeriods, double[] observationPeriods) = ReadAngles(observations, direct);
        YamlNode? initial = root.Find("initial")?.Allow("mean", "variance");
        return new Model
        {
            Text = text,
            Source = source,
            States = states,
            Inputs = inputs,
            Parameters = parameters,
            Names = names,
            Observations = observations,
            Dt =
                root.Find("dt") is not { } dt ? null
                : NoiseReader.Number(dt) is >= 1e-12 and <= 1e12 and double seconds ? seconds
                : throw dt.Error("the step must be between 1e-12 and 1e12 seconds"),
            Dynamics = dynamics,
            Observe = new ModelFunction(h),
            ObservedStates = direct,
            StateSpace = new(statePeriods),
            ObservationSpace = new(observationPeriods),
            Noise = NoiseReader.Read(root.Find("noise"), dynamics, states.Length, observations.Length),
            InitialMean = initial?.Find("mean") is { } mean ? NoiseReader.Vector(mean, states.Length) : null,
            InitialVariance = initial?.Find("variance") is { } variance ? NoiseReader.Covariance(variance, states.Length) : null,
            FitsDynamics = SaysFit(dynamicsNode),
            FitsObservations = fitted,
            Repeats = (RepeatRule)(root.Find("repeats")?.Choice("auto", "stale", "stop") ?? 0),
            Fit = fit,
            Correction = correction,
        };
    }

    private string[] ReadColumns(YamlNode observe)
    {
        if (observe.Mapping().Count is 0 or > MaxNames)
            throw observe.Error($"expected 1 to {MaxNames} observations, found {observe.Mapping().Count}");
        if (
            observe.Mapping().Find(entry => entry.Key.Text is "time" or "stream" || inputs.Contains(entry.Key.Text)).Key is
            { } taken
        )
        {
            throw taken.Error($"the column '{taken.Text}' already has another meaning");
        }

        return [.. observe.Mapping().Select(entry => entry.Key.Text)];
    }

    private Dynamics ReadDynamics(YamlNode node)
    {
        const string Forms = "expected 'fit' or exactly one of kinematic, matrix, next, rate, taylor";
        if (node.Entries is null || node.Allow("kinematic", "matrix", "next", "rate", "taylor").Entries is not [var (key, value)])
            throw node.Error(Forms);
        switch (key.Text)
        {
            case "kinematic":
                int orders = 1 + value.Choice("random-walk", "constant-velocity", "constant-acceleration");
                return states.Length % orders == 0
                    ? Dynamics.Kinematic(states.Length, states.Length / orders)
                    : throw value.Error($"{value.Text} needs {orders} states for each axis, but there are {states.Length}");
            case "matrix":
                return Dynamics.Linear(Matrix(value, 1));
            case "next":
                return Dynamics.Discrete(ByState(value, 1));
            case "rate":
                return Dynamics.Rate(ByState(value, 4 * states.Length), inputs.Length);
            default:
                YamlNode orderNode = value.Allow("order", "matrix").Require("order");
                double order = NoiseReader.Number(orderNode);
                return double.IsInteger(order) && order is >= 1 and <= MaxTaylorOrder
                    ? Dynamics.Taylor(Matrix(value.Require("matrix"), states.Length), (int)order)
                    : throw orderNode.Error($"the order must be a whole number from 1 to {MaxTaylorOrder}");
        }
    }

    private ExprMatrix Matrix(YamlNode node, int repeats)
    {
        Expr[] entries = [.. node.List(states.Length).SelectMany(row => row.List(states.Length)).Select(Expression)];
        CheckSize(node, entries, repeats);
        return ExprMatrix.FromRows(entries, states.Length);
    }

    private Expr[] ByState(YamlNode node, int repeats)
    {
        node.Allow(states);
        Expr[] values = [.. states.Select(state => Expression(node.Require(state)))];
        CheckSize(node, values, repeats);
        return values;
    }

    private Expr Expression(YamlNode node) => names.Expression(node);

    /// <summary>A fitted row, or 0 while the coefficients are unknown.</summary>
    private Expr Fitted(double[][]? rows, int index)
    {
        if (rows is null)
            return 0;
        if (index >= rows.Length || rows[index]?.Length != states.Length + inputs.Length)
            throw root.Error("the fitted coefficients do not match the model");
        return Expr.Sum(states.Concat(inputs).Select((name, k) => rows[index][k] * names[name]));
    }

    /// <summary>An observation that is simply a state is an angle whenever that state is, and the other way round.</summary>
    private (double[] States, double[] Observations) ReadAngles(string[] observations, int[] direct)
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
