using MathNet.Numerics.Statistics;
using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Estimation.Models;

namespace RtsNet.Streams.Estimation.Classical;

/// <summary>
/// How one observation of a stream begins. A robust opening is a line through its first few readings, by repeated medians
/// (Siegel). A nonlinear model is then not linearised about a wild first reading, and the start's width has the readings' unit.
/// </summary>
/// <param name="Value">The reading to start from; NaN where there is none.</param>
/// <param name="Deviation">That reading's own standard deviation, or NaN.</param>
/// <param name="Spread">How far the readings lie from the line or move in a row; 0 where too few show it.</param>
internal readonly record struct Opening(double Value, double Deviation, double Spread = 0)
{
    /// <summary>
    /// The different readings that are looked at, of which fewer than half may be wild, and the fewest that have a majority.
    /// </summary>
    private const int Readings = 15,
        FewestToJudge = 5;

    /// <summary>No line reaches back from its middle by over so many times its other half, as over a long stop.</summary>
    private const double Reach = 3;

    public static Opening None => new(double.NaN, double.NaN);

    public static Opening Of(Model model, in Block block, int j, bool robust)
    {
        List<(double Time, double Value)> points = [];
        Opening first = None;
        for (int row = block.Offset; row < block.Offset + block.Count && points.Count < (robust ? Readings : 1); row++)
        {
            double reading = block.Rows.Observations(row)[j];
            if (double.IsNaN(reading) || (points.Count > 0 && reading == points[^1].Value))
                continue;
            first = points.Count == 0 ? new(reading, block.Rows.Deviations(row)[j]) : first;
            points.Add(((double)(block.Rows.Time(row).Seconds - block.Rows.Time(block.Offset).Seconds), reading));
        }

        if (points.Count < FewestToJudge)
            return first;
        double Change(double to, double from) => model.ObservationSpace.Minus(j, to, from);
        (double centre, double reference) = points[points.Count / 2];
        if (centre - points[0].Time > Reach * (points[^1].Time - centre))
            return first;
        double rate = points
            .Select(a =>
                points
                    .Where(b => b.Time != a.Time)
                    .Select(b => Change(b.Value, a.Value) / (b.Time - a.Time))
                    .DefaultIfEmpty()
                    .Median()
            )
            .Median();
        double[] offsets = [.. points.Select(point => Change(point.Value, reference + (rate * (point.Time - centre))))];
        double middle = offsets.Median(),
            spread = offsets.Select(offset => Math.Abs(offset - middle)).Median();
        double step = Math.Abs(rate) * (points[^1].Time - points[0].Time) / points.Count,
            smallest = points.Zip(points.Skip(1), (a, b) => Math.Abs(Change(b.Value, a.Value))).Min();
        return first with
        {
            Value = reference + middle + (rate * (points[0].Time - centre)),
            Spread = Math.Max(Math.Max(spread, step), smallest),
        };
    }
}
