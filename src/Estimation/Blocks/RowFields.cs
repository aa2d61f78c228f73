using RtsNet.Streams.Estimation.Expressions;
using RtsNet.Streams.Estimation.Models;

namespace RtsNet.Streams.Estimation.Blocks;

/// <summary>Where a log row's numbers lie. NaN is missing.</summary>
internal readonly record struct RowFields(Field Observations, Field Deviations, Field Inputs, Field Truth)
{
    /// <summary>The limit on the size of a value. Its square, and products of squares, stay finite.</summary>
    public const double Largest = 1e30;

    public int Width => Truth.End;

    public static RowFields Of(Model model, bool labelled)
    {
        Field observations = new(0, model.Observations.Count),
            deviations = observations.Then(observations.Size),
            inputs = deviations.Then(model.Inputs.Count);
        return new RowFields(observations, deviations, inputs, inputs.Then(labelled ? model.States.Count : 0));
    }

    /// <summary>Why a value cannot stand at this index, or null where it can.</summary>
    public string? Objection(int index, double value) =>
        Math.Abs(value) > Largest ? "is outside the range ±1e30"
        : value < 0 && index >= Deviations.Offset && index < Deviations.End ? "is negative, which a standard deviation cannot be"
        : null;
}
