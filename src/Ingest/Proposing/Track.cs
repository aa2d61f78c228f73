using System.Numerics;
using MathNet.Numerics.Statistics;
using RtsNet.Streams.Estimation.Places;

namespace RtsNet.Streams.Ingest.Proposing;

/// <summary>Some consecutive rows of a stream, and the velocity from the first to the last as north + i·east.</summary>
internal sealed record Leg(int[] Stream, int First, int Last, Complex Velocity, double Seconds)
{
    /// <summary>A column's numbers in these rows, or so many rows later.</summary>
    public IEnumerable<double> Of(RawColumn column, int shift = 0) =>
        from place in Enumerable.Range(First + shift, Last - First + 1)
        select column.Numbers[Stream[Math.Clamp(place, 0, Stream.Length - 1)]];
}

/// <summary>What a log's fixes show. A speed, a course, an accuracy and a unit of time must agree with it.</summary>
internal sealed class Track(Places places, double[]? times, int[][] streams)
{
    /// <summary>In metres a second: no receiver for civil use reports more.</summary>
    public const double Fastest = 600;

    public const int FewestLegs = 5;

    /// <summary>A leg is so many metres long, so that its ends' errors count little, and so many seconds at most.</summary>
    private const double LegLength = 50,
        LegTime = 120;

    /// <summary>A track that is too short for those has legs of so many times its scatter, and so many metres at least.</summary>
    private const double LegScatters = 20,
        ShortestLeg = 2;

    /// <summary>The rows with a new fix. One that is held is only as new as its first row.</summary>
    private readonly int[][] runs =
    [
        .. from all in streams
        let placed = Array.FindAll(all, row => !double.IsNaN(places.Fixes[row].Latitude))
        select placed.Where((row, i) => i == 0 || places.Fixes[row] != places.Fixes[placed[i - 1]]).ToArray(),
    ];

    public Places Places => places;

    /// <summary>
    /// The fixes' noise in metres on each axis; NaN for too few. The distances of fixes from the line between their neighbours
    /// have about that for their lower quartile, which turns hardly raise.
    /// </summary>
    public double Scatter =>
        runs.SelectMany(rows => rows.Zip(rows.Skip(1), rows.Skip(2))).Select(Residual).ToArray()
            is { Length: >= RawColumn.FewestRows } residuals
            ? residuals.LowerQuartile()
            : double.NaN;

    public List<Leg> Legs =>
        field ??= Cut(LegLength) is var legs && legs.Count < FewestLegs && LegScatters * Scatter is < LegLength and double length
            ? Cut(Math.Max(length, ShortestLeg))
            : legs;

    /// <summary>The usual speed from fix to fix; NaN where those steps are no more than noise.</summary>
    public double Speed =>
        runs.SelectMany(rows => rows.Zip(rows.Skip(1))).ToArray() is var pairs
        && pairs.Select(pair => Step(pair.First, pair.Second).Magnitude).Median() is var step && step > 3 * Scatter
            ? step / pairs.Select(pair => times![pair.Second] - times[pair.First]).Median()
            : double.NaN;

    /// <summary>The same fixes, if their times are in another unit than seconds.</summary>
    public Track In(Unit unit) => new(places, [.. times!.Select(time => time * unit.Size)], streams);

    private Complex Step(int from, int to)
    {
        Place At(int row) => Place.At(places.Fixes[row].Latitude, places.Fixes[row].Longitude);
        return Chart.NorthUp(At(from)).ToPlane(At(to));
    }

    private double Residual((int Before, int Row, int After) at)
    {
        double share = (times?[at.Row] - times?[at.Before]) / (times?[at.After] - times?[at.Before]) ?? 0;
        return (Step(at.Before, at.Row) - ((share is > 0 and < 1 ? share : 0.5) * Step(at.Before, at.After))).Magnitude;
    }

    private List<Leg> Cut(double length)
    {
        List<Leg> legs = [];
        foreach ((int[] rows, int[] all) in times is null ? [] : runs.Zip(streams))
        {
            // Other sensors may have rows of their own between the fixes.
            Dictionary<int, int> place = all.Index().ToDictionary(each => each.Item, each => each.Index);
            for ((int start, int end) = (0, 1); end < rows.Length; end++)
            {
                (Complex step, double seconds) = (Step(rows[start], rows[end]), times![rows[end]] - times[rows[start]]);
                Complex velocity = new Complex(step.Imaginary, step.Real) / seconds;
                if (seconds is > 0 and <= LegTime && step.Magnitude >= length)
                    legs.Add(new(all, place[rows[start]], place[rows[end]], velocity, seconds));
                start = seconds > LegTime || step.Magnitude >= length ? end : start;
            }
        }

        return legs;
    }
}
