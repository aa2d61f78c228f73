using System.Numerics;
using RtsNet.Streams.Estimation.Expressions;
using RtsNet.Streams.Estimation.Places;

namespace RtsNet.Streams.Estimation.Models;

/// <summary>How much of the plane that it is smoothed on a model takes for granted.</summary>
internal enum PlaneKind
{
    /// <summary>Nothing: the model is the same wherever the plane lies and however it is turned.</summary>
    Free,

    /// <summary>That its axes are east and north, as a compass, a course or noise that differs between them does.</summary>
    NorthUp,

    /// <summary>That it is the frame of the model's origin, as a range to a beacon does.</summary>
    Fixed,
}

/// <summary>How a model whose first two observations are a longitude and a latitude lies on the Earth.</summary>
/// <param name="Frame">The frame in which rows hold their positions. Without one they hold degrees.</param>
/// <param name="East">The state that the longitude reads.</param>
/// <param name="North">The state that the latitude reads.</param>
/// <param name="Plane">What the model needs of its plane.</param>
/// <param name="Vectors">The pairs of states that turn with a free plane: the position, then its derivatives.</param>
internal sealed record Geography(LocalFrame? Frame, int East, int North, PlaneKind Plane, (int East, int North)[] Vectors)
{
    /// <summary>Why a start cannot be stated where each stream counts from a first fix of its own.</summary>
    public const string NeedsOrigin = "states a position in metres, so the model needs an 'origin' to count them from";

    /// <summary>A stated variance below this is in square degrees: as square metres it would be under a millimetre.</summary>
    private const double LeastSquareMetres = 1e-6;

    /// <summary>Null for a model that is not geographic: one with no origin whose states are not named east and north, or are degrees.</summary>
    public static Geography? Read(YamlNode root, Model model)
    {
        int[] read = model.ObservedStates;
        bool hasFix =
            model.Observations is ["longitude", "latitude", ..] && read is [>= 0, >= 0, ..] && read[0] != read[1];
        YamlNode? origin = root.Find("origin");
        if (origin is not null && !hasFix)
        {
            throw origin.Error(
                "with an origin, the first two observations must be longitude and latitude, in that order, each simply a state"
            );
        }

        if (
            origin is null
            && (
                !hasFix
                || (model.States[read[0]], model.States[read[1]]) != ("east", "north")
                || model.Noise.Observation is [> 0 and < LeastSquareMetres, ..]
            )
        )
        {
            return null;
        }

        if (origin is null && model.InitialMean is not null)
            throw root.Require("initial").Error($"the mean {NeedsOrigin}");

        (int East, int North)[] vectors = FreeVectors(model);
        PlaneKind plane =
            ReadsPosition(model) ? PlaneKind.Fixed
            : vectors is [] ? PlaneKind.NorthUp
            : PlaneKind.Free;
        return plane == PlaneKind.Fixed && origin is null
            ? throw root.Require("observe")
                .Error("the dynamics or an observation depend on east or north, so the model needs an 'origin'")
            : new(origin is null ? null : ReadFrame(origin), read[0], read[1], plane, plane == PlaneKind.Free ? vectors : []);
    }

    /// <summary>Whether a state changes when an estimate is taken from its plane to the Earth.</summary>
    public bool Turns(int state) =>
        state == East || state == North || Array.Exists(Vectors, pair => pair.East == state || pair.North == state);

    /// <summary>Whether a stream's own start may give this state.</summary>
    public bool CanStart(int state) => Frame is not null || (state != East && state != North);

    /// <summary>The place of a position as rows hold it. It is unknown where either half is missing.</summary>
    public Place PlaceOf(double east, double north) =>
        double.IsNaN(east + north) ? default : Frame?.ToPlace(east, north) ?? Place.At(north, east);

    /// <summary>The place of a row's true state.</summary>
    public Place PlaceOf(ReadOnlySpan<double> truth) => PlaceOf(truth[East], truth[North]);

    /// <summary>A place as rows hold it.</summary>
    public (double East, double North) InRows(Place place) =>
        Frame?.ToMetres(place) ?? (place.Degrees is var (latitude, longitude) ? (longitude, latitude) : default);

    /// <summary>Multiplies the derivatives of the position by a turn. Half of a vector becomes none.</summary>
    public void TurnRates(Span<double> state, Complex turn)
    {
        for (int k = 1; k < Vectors.Length; k++)
        {
            Complex turned = turn * new Complex(state[Vectors[k].East], state[Vectors[k].North]);
            (state[Vectors[k].East], state[Vectors[k].North]) = (turned.Real, turned.Imaginary);
        }
    }

    private static LocalFrame ReadFrame(YamlNode origin) =>
        origin.List(2).Select(NoiseReader.Number).ToArray()
            is [> -90 and < 90 and double latitude, >= -360 and <= 360 and double longitude]
            ? new LocalFrame(latitude, longitude)
            : throw origin.Error("expected a latitude between -90 and 90, then a longitude");

    /// <summary>Whether a shift of the position does more to f and h than to shift the next position and the fix.</summary>
    private static bool ReadsPosition(Model model) =>
        model.FitsObservations.Length > 0
        || Enumerable
            .Range(0, 2)
            .Any(j =>
                !ShowsOnlyIn(model, model.Dynamics.Jacobian, model.ObservedStates[j], model.ObservedStates[j])
                || !ShowsOnlyIn(model, model.ObserveJacobian, model.ObservedStates[j], j)
            );

    /// <summary>Whether a state's column of a Jacobian is 1 for one output and 0 for the others; all 0 for an output of -1.</summary>
    private static bool ShowsOnlyIn(Model model, ModelFunction jacobian, int state, int output) =>
        jacobian
            .Outputs.Chunk(model.States.Count)
            .Index()
            .All(row => row.Item[state] == (row.Index == output ? Expr.One : Expr.Zero));

    /// <summary>The position and its derivatives, in a kinematic model that treats all directions alike; else none.</summary>
    private static (int East, int North)[] FreeVectors(Model model)
    {
        (int east, int north, int axes) = (model.ObservedStates[0], model.ObservedStates[1], model.Dynamics.Axes);
        if (Math.Max(east, north) >= axes || model.Observe.Outputs[..2].Any(h => h.Port != ModelFunction.State))
            return [];
        (int East, int North)[] vectors =
        [
            .. Enumerable.Range(0, model.States.Count / axes).Select(k => (east + (k * axes), north + (k * axes))),
        ];
        bool alike =
            !model.Shapes.HasProcess
            && !model.Shapes.Observation.Graph.Reads(ModelFunction.State)
            && new Graph(model.Shapes.Observation.Outputs[..2]).Outputs.Distinct().Count() == 1
            && vectors[1..]
                .SelectMany(pair => (int[])[pair.East, pair.North])
                .All(i => ShowsOnlyIn(model, model.ObserveJacobian, i, -1))
            && IsIsotropic(model.Noise.Process, model.States.Count, vectors)
            && IsIsotropic(model.Noise.Observation, model.Observations.Count, [(0, 1)]);
        return alike ? vectors : [];
    }

    /// <summary>Whether a covariance is the same after a quarter turn of its vectors, and so after any turn.</summary>
    private static bool IsIsotropic(double[]? covariance, int size, (int East, int North)[] vectors)
    {
        (int Index, int Sign)[] turned = [.. Enumerable.Range(0, size).Select(i => (i, 1))];
        foreach ((int east, int north) in vectors)
            (turned[east], turned[north]) = ((north, 1), (east, -1));
        return covariance is null
            || turned
                .SelectMany(_ => turned, (i, j) => i.Sign * j.Sign * covariance[(i.Index * size) + j.Index])
                .SequenceEqual(covariance);
    }
}
