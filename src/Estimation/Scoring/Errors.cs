using System.Numerics;
using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Estimation.Models;
using RtsNet.Streams.Estimation.Places;

namespace RtsNet.Streams.Estimation.Scoring;

/// <summary>
/// A value ⊟ its label. For a place that is true metres east and north of the label, wherever it lies, and for a rotation it is
/// radians.
/// </summary>
internal static class Errors
{
    /// <summary>The error of a row's estimate of a state.</summary>
    public static double OfEstimate(Model model, Estimates stream, int row, int state) =>
        IsPlace(model, stream.Rows, state) is { } geography && stream.Degrees(row) is var (latitude, longitude)
            ? Offset(geography, Place.At(latitude, longitude), stream.Rows.Truth(row), state)
        : model.StateSpace.RotationOf(state) is { } rotation ? rotation.Angle(state, stream.Mean(row), stream.Rows.Truth(row))
        : model.StateSpace.Minus(state, stream.Mean(row)[state], stream.Rows.Truth(row)[state]);

    /// <summary>The error of a row's reading of an observation that is simply a state.</summary>
    public static double OfReading(Model model, Series stream, int row, int observation)
    {
        int state = model.ObservedStates[observation];
        ReadOnlySpan<double> readings = stream.Observations(row);
        return observation < 2 && IsPlace(model, stream, state) is { } geography
            ? Offset(geography, geography.PlaceOf(readings[0], readings[1]), stream.Truth(row), state)
            : model.StateSpace.Minus(state, readings[observation], stream.Truth(row)[state]);
    }

    private static Geography? IsPlace(Model model, Series rows, int state) =>
        model.Geography is { } geography && !rows.IsDeveloped && (state == geography.East || state == geography.North)
            ? geography
            : null;

    private static double Offset(Geography geography, Place place, ReadOnlySpan<double> truth, int state)
    {
        Place label = geography.PlaceOf(truth);
        Complex offset = place.IsKnown && label.IsKnown ? Chart.NorthUp(label).ToPlane(place) : Complex.NaN;
        return state == geography.East ? offset.Real : offset.Imaginary;
    }
}
