using MathNet.Numerics.Statistics;
using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Estimation.Models;

namespace RtsNet.Streams.Estimation.Fitting;

/// <summary>How a sample's roughness grows with the distance between its readings.</summary>
internal static class Variogram
{
    /// <summary>At twice the stride, white noise shows as much as before, a random walk twice as much, and a body with inertia at least 8 times. These leave room for chance.</summary>
    private const double RandomWalk = 2.4,
        MostGrowth = 6;

    /// <summary>Errors that last for more readings than this cannot be told from motion.</summary>
    private const int LongestStride = 16;

    /// <summary>With fewer readings, the growth is too uncertain to smooth more on its word.</summary>
    private const int FewestReadings = 1500;

    /// <summary>One observation's roughness over every so many readings of a piece, its grid step and its number of readings. Held readings count once.</summary>
    public static (double Variance, double Grid, int Count) Measure(Model model, Series piece, int j, int stride)
    {
        int[] rows = [.. Enumerable.Range(0, piece.Count).Where(row => !double.IsNaN(piece.Observations(row)[j]))];
        double[] values = Array.ConvertAll(rows, row => piece.Observations(row)[j]);
        for (int i = 1; i < values.Length && model.ObservationSpace.Periods[j] > 0; i++)
            values[i] = values[i - 1] + model.ObservationSpace.Minus(j, values[i], piece.Observations(rows[i - 1])[j]);
        double grid = Grid.Step(values);
        bool Counts(int i) => i == 0 || grid > 0 || values[i] != values[i - 1];
        int[] kept = [.. Enumerable.Range(0, rows.Length).Where(Counts).Where((_, k) => k % stride == 0)];
        double[] times = Array.ConvertAll(kept, i => (double)(piece.Time(rows[i]).Seconds - piece.Time(0).Seconds));
        return (Math.Max(Roughness.Of(times, Array.ConvertAll(kept, i => values[i]), grid), grid * grid / 12), grid, kept.Length);
    }

    /// <summary>
    /// A position sensor's errors that last for several readings hide from the differences of neighbours, and would pass for
    /// motion. They show as roughness that grows with the stride and then levels off, which a moving body's does not. White
    /// noise that averages out as slowly has the sill's variance times the stride at which it is reached. This is that variance over
    /// the roughness of neighbours, or 1 where there is no sill.
    /// </summary>
    public static double SlowErrorFactor(Model model, Series[] sample)
    {
        if (model.Dynamics.Order < 2 || sample.Sum(piece => piece.Count) < FewestReadings)
            return 1;
        double[] Roughnesses(int stride) =>
            [.. from piece in sample from j in Enumerable.Range(0, model.Observations.Count) select Measure(model, piece, j, stride).Variance];
        double[] before = Roughnesses(1);
        double factor = 1;
        for (int stride = 2; stride <= LongestStride; stride *= 2)
        {
            double[] now = Roughnesses(stride);
            double growth = now.Zip(before, (a, b) => a / b).Where(double.IsFinite).Median();
            if (growth < RandomWalk)
                return stride > 2 ? factor * Math.Max(1, growth) * stride : 1;
            if (!(growth < MostGrowth))
                break;
            (before, factor) = (now, factor * growth);
        }

        return 1;
    }
}
