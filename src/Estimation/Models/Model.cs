using RtsNet.Streams.Estimation.Expressions;
using RtsNet.Streams.Estimation.Files;

namespace RtsNet.Streams.Estimation.Models;

/// <summary>A state-space model: what the state is, how it moves and what the sensors see of it. Immutable.</summary>
public sealed class Model
{
    private readonly Lazy<ModelFunction> observeJacobian;
    private IReadOnlyList<ModelParameter> parameters = [];
    private Dynamics dynamics = null!;
    private Expr[]? arguments;
    private double? timescale;

    internal Model() => (Form, observeJacobian) = (this, new(() => Observe.Jacobian(States.Count)));

    /// <summary>The states' names, in order. Those that the model gains for biases come last.</summary>
    public IReadOnlyList<string> States { get; internal init; } = [];

    /// <summary>The observations' column names, in order. Assumptions come last, and read 0 wherever they hold.</summary>
    public IReadOnlyList<string> Observations { get; internal init; } = [];

    /// <summary>The column names of the known controls, in order, and then those of the features.</summary>
    public IReadOnlyList<string> Inputs { get; internal init; } = [];

    /// <summary>How many of the inputs are controls. Only learned noise reads the rest.</summary>
    internal int Controls { get; init; }

    /// <summary>The observations that pass into their states as they came.</summary>
    internal int[] Kept { get; init; } = [];

    /// <summary>The states whose columns follow all others in a table of estimates.</summary>
    internal string[] Last { get; init; } = [];

    /// <summary>For a message, a state's name, or past the states an input's.</summary>
    internal string Quoted(int index) => InputException.Quote(States.Concat(Inputs).ElementAt(index));

    /// <summary>Whether an observation is simply one of the states that come last.</summary>
    internal bool ComesLast(int observation) => ObservedStates[observation] is >= 0 and int i && Last.Contains(States[i]);

    /// <summary>Groups of observations that measure the same kind of thing in the same way.</summary>
    internal int[][] LikeSensors { get; init; } = [];

    /// <summary>Whether the file gives any sensor a latency.</summary>
    internal bool StatesLatency { get; init; }

    /// <summary>What training has added to the sensors.</summary>
    internal HiddenErrors Hidden { get; init; } = HiddenErrors.None;

    /// <summary>Where there are hidden errors, the model without them.</summary>
    internal Model? Plain { get; init; }

    /// <summary>This model as its users know it. Their series and estimates have its states.</summary>
    internal Model Visible => Plain?.WithValues(Values()[..Plain.Parameters.Count]) ?? this;

    /// <summary>The nominal step in seconds, where the model has one.</summary>
    public double? Dt { get; internal init; }

    /// <summary>The model file's text.</summary>
    public string Text { get; internal init; } = "";

    /// <summary>
    /// Where the model has an <c>origin</c>: the frame in which its first two observations, and the states that they
    /// read, are metres east and north. Without one, a series holds a longitude and a latitude in degrees.
    /// </summary>
    public LocalFrame? Frame => Geography?.Frame;

    /// <summary>How the model lies on the Earth, where it does. It follows from the rest, so the reader sets it last.</summary>
    internal Geography? Geography { get; set; }

    /// <summary>Whether the first two observations are a fix, which the smoother sees as true metres on a plane.</summary>
    internal bool IsGeographic => Geography is not null;

    /// <summary>What messages call this model.</summary>
    internal string Source { get; init; } = "";

    /// <summary>What this model shares with those that differ only in their parameters' values. Programs belong to it.</summary>
    internal Model Form { get; }

    internal IReadOnlyList<ModelParameter> Parameters
    {
        get => parameters;
        init => parameters = value;
    }

    /// <summary>The names in the model file, for further expressions. <see cref="Bound"/> gives those the parameters.</summary>
    internal Scope Names { get; init; } = new();

    internal Dynamics Dynamics
    {
        get => dynamics;
        init => dynamics = value;
    }

    /// <summary>h.</summary>
    internal ModelFunction Observe
    {
        get => Bound(field);
        init;
    } = null!;

    internal ModelFunction ObserveJacobian => Bound(observeJacobian.Value);

    internal Manifold StateSpace { get; init; } = new([]);

    internal Manifold ObservationSpace { get; init; } = new([]);

    /// <summary>For each observation, the state that it reads directly, or -1.</summary>
    internal int[] ObservedStates { get; init; } = [];

    internal StatedNoise Noise { get; init; } = new(null, null, null);

    internal NoiseShapes Shapes { get; init; } = null!;

    internal Bias[] Biases { get; init; } = [];

    internal Assumption[] Assumptions { get; init; } = [];

    /// <summary>Whether it has states that take long to find, so that a short piece of a stream says little of it.</summary>
    internal bool HasLongMemory => Biases is not [] || StateSpace.Rotations is not [];

    internal RepeatRule Repeats { get; init; }

    /// <summary>In seconds: changes that are much faster than this are noise.</summary>
    internal double? Timescale
    {
        get => timescale;
        init => timescale = value;
    }

    internal double[]? InitialMean { get; init; }

    /// <summary>m × m, row by row.</summary>
    internal double[]? InitialVariance { get; init; }

    /// <summary>Whether the file leaves the dynamics to least squares.</summary>
    internal bool FitsDynamics { get; init; }

    /// <summary>The observations that the file leaves to least squares.</summary>
    internal int[] FitsObservations { get; init; } = [];

    /// <summary>The coefficients that fill those parts, once they are known.</summary>
    internal LinearFit? Fit { get; init; }

    /// <summary>What training has added to f and h.</summary>
    internal Correction? Correction { get; init; }

    internal bool NeedsFit => Fit is null && (FitsDynamics || FitsObservations.Length > 0);

    /// <summary>The step between the rows of a log with no times, or null where such a log cannot be used.</summary>
    internal double? ImplicitStep => Dt ?? (Dynamics.UsesDt && Dynamics.Order != 1 ? null : 1);

    /// <summary>Reads a model file.</summary>
    /// <exception cref="InputException">The file is missing or is no valid model.</exception>
    public static Model Load(string path) => Parse(TextDecoding.ReadAll(path, ModelReader.MaxMiB), path);

    /// <summary>Reads a model from YAML text. <paramref name="source"/> is what error messages call it.</summary>
    /// <exception cref="InputException">The text is no valid model.</exception>
    public static Model Parse(string yaml, string source = "model") =>
        ModelReader.Read(yaml, source, fit: null, correction: null, checksOrder: true);

    /// <summary>A fix in degrees as a row's first two observations: metres where there is a <see cref="Frame"/>.</summary>
    /// <exception cref="InvalidOperationException">The model does not read a longitude and a latitude as a place.</exception>
    /// <exception cref="ArgumentException">The numbers are no latitude and longitude.</exception>
    public double[] FromDegrees(double latitude, double longitude)
    {
        if (!IsGeographic)
            throw new InvalidOperationException("The model is not geographic.");
        if (!Places.Place.AreDegrees(latitude, longitude))
            throw new ArgumentException($"{latitude}, {longitude} is not a latitude and a longitude in degrees.");
        (double east, double north) = Frame?.ToMetres(latitude, longitude) ?? (longitude, latitude);
        return [east, north];
    }

    /// <summary>The latitude and the longitude of a stored estimate: its last two values, or its position in the frame where it has only means and deviations.</summary>
    internal (double Latitude, double Longitude) Degrees(ReadOnlySpan<double> estimate) =>
        estimate.Length > 2 * States.Count ? (estimate[^2], estimate[^1]) : Geography!.PlaceOf(estimate).Degrees;

    /// <summary>The state that an observation's stored values can be drawn against, or -1. Degrees cannot be drawn against metres.</summary>
    internal int StateHeldBy(int observation) =>
        observation < 2 && Geography is { Frame: null } ? -1 : ObservedStates[observation];

    /// <summary>This model, unless it leaves f or h to be fitted.</summary>
    internal Model RequireFit() =>
        NeedsFit
            ? throw new InputException($"{Source}: 'fit' takes a labelled log: train with this model, then use the weights file")
            : this;

    internal Model With(LinearFit fit) => ModelReader.Read(Text, Source, fit, Correction).WithValues(Values());

    internal Model With(Correction correction) => ModelReader.Read(Text, Source, Fit, correction).WithValues(Values());

    /// <summary>This model with hidden errors in the place of any that it has. Their parameters are yet to be set.</summary>
    internal Model With(HiddenErrors hidden) =>
        hidden is { Biased: [], Delayed: [], Scaled: [], Effects: [] } ? Visible : ModelReader.Extend(Visible, hidden);

    /// <summary>This model with another timescale than its text has.</summary>
    internal Model WithTimescale(TimeSpan time)
    {
        var other = (Model)MemberwiseClone();
        other.timescale =
            AxisGroups.Suit(this) ? time.TotalSeconds : throw new InputException($"a timescale {AxisGroups.NeedsAxes}");
        return other;
    }

    internal double[] Values() => [.. Parameters.Select(parameter => parameter.Value)];

    /// <summary>This model with other values of its parameters, or its own for null. Nothing is compiled again.</summary>
    internal Model WithValues(double[]? values)
    {
        if (values is null or [] || (arguments is not null && values.SequenceEqual(Values())))
            return this;
        Model other = Bind([.. values.Select(value => (Expr)value)]);
        other.parameters = [.. Parameters.Zip(values, (parameter, value) => parameter with { Value = value })];
        return other;
    }

    /// <summary>This model with expressions in its parameters' places, such as a program's settings.</summary>
    internal Model Bind(Expr[] values)
    {
        if (values is [])
            return this;
        var other = (Model)MemberwiseClone();
        (other.arguments, other.dynamics) = (values, dynamics.Bind(values));
        return other;
    }

    /// <summary>A function with this model's values for the parameters.</summary>
    internal ModelFunction Bound(ModelFunction function) =>
        arguments is null ? function : function with { Arguments = arguments };

    /// <summary>h of the state as it was <paramref name="latency"/> seconds earlier, and its Jacobian by the present state.</summary>
    internal (Expr[] Value, ExprMatrix Jacobian) ObserveLate(Expr[] state, Expr[] inputs, Expr dt, Expr latency)
    {
        int m = States.Count;
        Expr[] earlier = Dynamics.CanLookBack ? Dynamics.Next.Apply(state, inputs, -latency) : state;
        ExprMatrix back = Dynamics.CanLookBack
            ? ExprMatrix.FromRows(Dynamics.Jacobian.Apply(state, inputs, -latency), m)
            : ExprMatrix.Identity(m);
        return (Observe.Apply(earlier, inputs, dt), ExprMatrix.FromRows(ObserveJacobian.Apply(earlier, inputs, dt), m) * back);
    }

    /// <summary>Whether entry (i, j) of the process noise can differ from zero.</summary>
    internal bool HasProcessNoise(int i, int j) =>
        Noise.Process is { } stated ? stated[(i * States.Count) + j] != 0 : i == j && Dynamics.IsDriven(i);

    internal bool IsBias(int state) => state >= States.Count - Biases.Length;

    internal bool HasObservationNoise(int i, int j) =>
        i == j || (Noise.Observation is { } stated && stated[(i * Observations.Count) + j] != 0);
}

/// <summary>An observation that needs no column: it reads 0 in every row that has all of these inputs.</summary>
internal sealed record Assumption(int Observation, int[] Inputs);

/// <summary>What a reading that equals the one before it means.</summary>
internal enum RepeatRule
{
    /// <summary>The motion decides.</summary>
    Auto,

    /// <summary>Nothing new has come, so it counts as missing.</summary>
    Stale,

    /// <summary>The state has not moved, so it counts as a reading.</summary>
    Stop,
}

/// <summary>The noise that a model file states, as full matrices row by row. Null is left to be fitted.</summary>
internal sealed record StatedNoise(double[]? Process, double[]? Observation, bool? HeavyTails);

/// <summary>Least-squares coefficients of the states and then the inputs: a row for each state, and for each fitted observation.</summary>
internal sealed record LinearFit(double[][] Dynamics, double[][] Observations);
