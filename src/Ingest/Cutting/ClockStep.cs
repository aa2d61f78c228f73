using MathNet.Numerics.Statistics;
using RtsNet.Streams.Estimation.Blocks;
using Point = (double Time, double Value);

namespace RtsNet.Streams.Ingest.Cutting;

/// <summary>
/// The evidence on some consecutive rows that lie before a run's last. Either they are that run's, out of order or from
/// another sensor, or the clock has stepped back and they are the start of a new run.
/// </summary>
/// <param name="run">The run's rows that have no estimate yet, roughly in time order.</param>
/// <param name="rows">The rows in question, as they came.</param>
internal readonly struct ClockStep(Series run, Series rows)
{
    /// <summary>Fewer rows than this show neither a steady clock nor their own noise.</summary>
    public const int FewestRows = 4;

    /// <summary>So many rows in a row that are too late for their run are no stragglers.</summary>
    public const int SureRows = 8;

    /// <summary>
    /// A step of the clock is this many times the mean step back between the rows around it. In a shuffled log that mean is
    /// a sixth of the whole span, so no step there is large enough.
    /// </summary>
    private const double StepOverDisorder = 24;

    /// <summary>Rows further apart than so many of their usual intervals have a gap between them, and say nothing of what lies in it.</summary>
    private const double GapIntervals = 3;

    /// <summary>
    /// Readings are compared in windows of so many, and conflict where the median difference is so many times their own
    /// roughness. Two sensors of one signal give 1.0 to 1.2, give or take a fifth.
    /// </summary>
    private const int WindowRows = 32;
    private const double ConflictRatio = 3;

    /// <summary>Differences below this share of a reading are rounding.</summary>
    private const double Rounding = 1e-9;

    /// <summary>
    /// Whether a local time steps back to repeat the hour that it had reached, as when summer time ends: in the small hours
    /// of a weekend in autumn, north or south.
    /// </summary>
    public static bool RepeatsHour(decimal reached, Timestamp time)
    {
        const decimal Hour = 3600;
        if (reached - time.Seconds is < Hour / 2 or >= Hour || Math.Floor(reached / Hour) != Math.Floor(time.Seconds / Hour))
            return false;
        return time.IsLocalDate
            && DateTime.UnixEpoch.AddSeconds((double)time.Seconds)
                is { Month: 3 or 4 or 9 or 10 or 11 }
                    and ({ DayOfWeek: DayOfWeek.Sunday, Hour: <= 3 } or { DayOfWeek: DayOfWeek.Saturday, Hour: 23 });
    }

    public static IEnumerable<decimal> Times(Series rows) =>
        Enumerable.Range(0, rows.Count).Select(row => rows.Time(row).Seconds);

    /// <summary>Whether the rows follow one step back, and then go forward. Shuffled and newest-first rows do not.</summary>
    /// <param name="from">The time that the run had reached.</param>
    /// <param name="runRows">How many of the run's last rows to take into account.</param>
    public bool IsSingleStep(decimal from, int runRows)
    {
        (int before, int after) = (Math.Min(runRows, run.Count), Math.Min(SureRows, rows.Count));
        double disorder = StepsBack(run, run.Count - before, run.Count) + StepsBack(rows, 0, after);
        return rows.Time(after - 1).Seconds >= rows.Time(0).Seconds
            && (double)(from - rows.Time(0).Seconds) * (before + after) > StepOverDisorder * disorder;
    }

    /// <summary>Whether some reading tells another story than the run does of the same times. Sorting would then blend the two.</summary>
    public bool Conflicts()
    {
        (int first, int end) = Overlap();
        for (int column = 0; column < rows.Fields.Observations.Size; column++)
        {
            Point[] known = [.. Readings(run, first, end, column).OrderBy(reading => reading.Time)];
            if (Conflict(known, [.. Readings(rows, 0, rows.Count, column)]))
                return true;
        }

        return false;
    }

    /// <summary>Whether the rows neither overlap the run nor adjoin it, and lie more than so many places before its end.</summary>
    public bool IsApart(int places)
    {
        (decimal low, decimal high) = Span();
        decimal reach = (decimal)GapIntervals * (high - low) / (rows.Count - 1);
        (int first, int end) = Overlap();
        bool isNear = Times(run).Take(first..end).Any(time => time >= low - reach && time <= high + reach);
        return !isNear && run.Count - Place(high) > places;
    }

    private static double StepsBack(Series series, int first, int end) =>
        Enumerable.Range(first, end - first).Skip(1).Sum(row => Math.Max(0, -series.Interval(row)));

    private static bool Conflict(Point[] known, Point[] fresh)
    {
        if (Math.Min(known.Length, fresh.Length) < FewestRows)
            return false;
        double gap = GapIntervals * Math.Max(UsualInterval(known), UsualInterval(fresh));
        double[] times = Array.ConvertAll(known, reading => reading.Time);
        List<(double Difference, double Known, double Fresh)> pairs = [];
        foreach ((int index, Point reading) in fresh.Index())
        {
            int found = Array.BinarySearch(times, reading.Time),
                next = found < 0 ? ~found : Math.Max(1, found);
            if (next > 0 && next < known.Length && (found >= 0 || times[next] - times[next - 1] <= gap))
                pairs.Add((Residual(known[next - 1], reading, known[next]), Roughness(known, next), Roughness(fresh, index)));
        }

        // A window's own roughness may be small by chance, so that of all pairs counts too. Fewer pairs must differ by more.
        static double Noise(IEnumerable<(double Difference, double Known, double Fresh)> some) =>
            Math.Max(some.Select(pair => pair.Known).Median(), some.Select(pair => pair.Fresh).Median());
        double overall = Noise(pairs);
        return pairs
            .Chunk(WindowRows)
            .Any(window =>
                window.Length >= FewestRows
                && window.Select(pair => pair.Difference).Median()
                    > ConflictRatio * Math.Sqrt((double)WindowRows / window.Length) * Math.Max(overall, Noise(window))
            );
    }

    private static double UsualInterval(Point[] readings) =>
        readings.Zip(readings.Skip(1), (a, b) => b.Time - a.Time).Where(interval => interval > 0).DefaultIfEmpty().Median();

    /// <summary>How far a reading lies from the line between its own neighbours.</summary>
    private static double Roughness(Point[] readings, int index)
    {
        int middle = Math.Clamp(index, 1, readings.Length - 2);
        return Residual(readings[middle - 1], readings[middle], readings[middle + 1])
            + (Rounding * Math.Abs(readings[middle].Value));
    }

    /// <summary>How far a reading lies from the line between two others.</summary>
    private static double Residual(Point before, Point reading, Point after)
    {
        double share = after.Time > before.Time ? (reading.Time - before.Time) / (after.Time - before.Time) : 0.5;
        return Math.Abs(reading.Value - double.Lerp(before.Value, after.Value, Math.Clamp(share, 0, 1)));
    }

    /// <summary>The distinct readings of one column, timed from the first of the rows in question.</summary>
    private IEnumerable<Point> Readings(Series series, int first, int end, int column)
    {
        decimal origin = rows.Time(0).Seconds;
        return Enumerable
            .Range(first, end - first)
            .Where(row => !double.IsNaN(series.Observations(row)[column]))
            .Select(row => (Timestamp.Between(origin, series.Time(row).Seconds), series.Observations(row)[column]))
            .Distinct();
    }

    private (decimal Low, decimal High) Span() => (Times(rows).Min(), Times(rows).Max());

    /// <summary>The run's rows at the times in question, with a window more on either side.</summary>
    private (int First, int End) Overlap()
    {
        (decimal low, decimal high) = Span();
        return (Math.Max(0, Place(low) - WindowRows), Math.Min(run.Count, Place(high) + WindowRows));
    }

    /// <summary>About where in the run a time belongs, by bisection.</summary>
    private int Place(decimal time)
    {
        (int low, int high) = (0, run.Count);
        while (low < high)
        {
            int middle = (low + high) / 2;
            (low, high) = run.Time(middle).Seconds < time ? (middle + 1, high) : (low, middle);
        }

        return low;
    }
}
