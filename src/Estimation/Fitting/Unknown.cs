using RtsNet.Streams.Estimation.Classical;
using RtsNet.Streams.Estimation.Models;

namespace RtsNet.Streams.Estimation.Fitting;

/// <summary>How far a fit may go.</summary>
/// <param name="Parameters">The places of the parameters that it may change.</param>
/// <param name="Floors">
/// The least variance of each observation, without which repeated readings make the likelihood unbounded. Null where the
/// observation noise is known in another way, and left as it is.
/// </param>
internal sealed record FitLimits(int[] Parameters, double[]? Floors);

internal enum UnknownKind
{
    Parameter,
    Process,
    Observation,
}

/// <summary>
/// A number of a <see cref="Tuning"/> that a fit may change. One that must be positive is searched by its logarithm.
/// </summary>
/// <param name="Kind">Where it lies.</param>
/// <param name="Index">Of the parameter, the state or the observation.</param>
/// <param name="Min">Its least value.</param>
/// <param name="Max">Its greatest value.</param>
internal sealed record Unknown(UnknownKind Kind, int Index, double Min, double Max)
{
    /// <summary>How far a variance may go from its first guess, either way. Beyond that the filter loses its digits.</summary>
    private const double VarianceRange = 1e14;

    public bool IsLogarithmic => Min > 0;

    /// <summary>The parameters, and the variances that the model leaves out.</summary>
    /// <param name="model">The model.</param>
    /// <param name="start">The first guess.</param>
    /// <param name="limits">Which of them, and how far.</param>
    public static Unknown[] Of(Model model, Tuning start, FitLimits limits) =>
        [
            .. from k in limits.Parameters
            select new Unknown(UnknownKind.Parameter, k, model.Parameters[k].Min, model.Parameters[k].Max),
            .. from state in Covariances.Diagonal(start.Process).Index()
            where model.Noise.Process is null && state.Item > 0
            select new Unknown(UnknownKind.Process, state.Index, state.Item / VarianceRange, state.Item * VarianceRange),
            .. from reading in Covariances.Diagonal(start.Observation).Index()
            where model.Noise.Observation is null && limits.Floors is not null
            let floor = limits.Floors![reading.Index]
            select new Unknown(UnknownKind.Observation, reading.Index, floor, reading.Item * VarianceRange),
        ];

    /// <summary>A copy of a tuning with values for some unknowns.</summary>
    public static Tuning Put(Tuning tuning, IEnumerable<(Unknown Unknown, double Value)> values)
    {
        Tuning copy = tuning with
        {
            Process = [.. tuning.Process],
            Observation = [.. tuning.Observation],
            Parameters = tuning.Parameters?.ToArray(),
        };
        foreach ((Unknown unknown, double value) in values)
            unknown.In(copy) = value;
        return copy;
    }

    public ref double In(Tuning tuning)
    {
        if (Kind == UnknownKind.Parameter)
            return ref tuning.Parameters![Index];
        double[] matrix = Kind == UnknownKind.Process ? tuning.Process : tuning.Observation;
        return ref matrix[Index * (1 + (int)Math.Sqrt(matrix.Length))];
    }

    public double ToCoordinate(double value) => IsLogarithmic ? Math.Log(value) : value;

    public double ToValue(double coordinate) => Math.Clamp(IsLogarithmic ? Math.Exp(coordinate) : coordinate, Min, Max);

    /// <summary>d value / d coordinate.</summary>
    public double Slope(double coordinate) => IsLogarithmic ? Math.Exp(coordinate) : 1;
}
