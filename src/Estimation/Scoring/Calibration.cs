using MathNet.Numerics.Statistics;
using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Estimation.Models;

namespace RtsNet.Streams.Estimation.Scoring;

/// <summary>What validation data showed about the errors. Every standard deviation is the guide's own, times one of these factors.</summary>
/// <param name="Guide">A factor for each state, for the classical methods.</param>
/// <param name="Network">A factor for each state, for the network.</param>
/// <param name="Leash">How far the network may go from its guide, in the guide's own standard deviations, before a block is taken from the guide.</param>
internal sealed record Calibration(double[] Guide, double[] Network, double Leash)
{
    public const double DefaultLeash = 100;

    /// <summary>Each of the network's estimates is held within so many of the guide's own standard deviations of it. At 0 they are free.</summary>
    public double Band { get; init; }

    public static Calibration None(Model model) =>
        new([.. model.States.Select(_ => 1.0)], [.. model.States.Select(_ => 1.0)], DefaultLeash);

    /// <summary>The factors at which the 95 % interval holds for 95 % of the labels. A state with no labels gets the others' geometric mean.</summary>
    public static double[] Factors(Model model, IReadOnlyList<Estimates> uncalibrated)
    {
        double[] factors =
        [
            .. model.States.Select(
                (_, i) =>
                    (
                        from stream in uncalibrated
                        from row in Enumerable.Range(0, stream.Count)
                        let ratio = Math.Abs(Angles.Wrap(stream.Mean(row)[i] - stream.Rows.Truth(row)[i], model.StatePeriods[i]))
                            / stream.Std(row)[i]
                        where double.IsFinite(ratio)
                        select ratio
                    ).Quantile(0.95) / Score.Interval
            ),
        ];
        double typical = factors.Where(factor => factor > 0).DefaultIfEmpty(1).GeometricMean();
        return Array.ConvertAll(factors, factor => factor > 0 ? factor : typical);
    }
}
