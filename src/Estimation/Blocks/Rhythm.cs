using System.Numerics;

namespace RtsNet.Streams.Estimation.Blocks;

/// <summary>
/// Follows a clock that counts whole seconds while several rows come in each, and spaces those rows evenly. Only the
/// intervals change, so a row keeps the time by which it is stored, repeated and written. An interval depends on earlier
/// rows and on the run's first block alone, and so is the same however the rows were batched.
/// </summary>
/// <remarks>Until two rows share a whole second, it is the default value. Checkpoints hold its bytes.</remarks>
internal record struct Rhythm
{
    /// <summary>The rate is the mean of so many seconds. An opening is read for so many at most, or for enough.</summary>
    private const int Memory = 16,
        OpeningSeconds = 30,
        EnoughSeconds = 4;

    /// <summary>Each second adds from −1 to 1 to the evidence. Within these limits, a few can change the verdict.</summary>
    private const double LeastEvidence = -2,
        Convincing = 0.5,
        MostEvidence = 4;

    /// <summary>Where the readings show neither, two rows in a second suggest two sensors, and more a coarse clock.</summary>
    private const double PairPrior = -0.1,
        CrowdPrior = 0.25;

    /// <summary>A stamp near the turn of a second may fall on either side of it, so a count is off only beyond this.</summary>
    private const double Jitter = 1.5;

    /// <summary>So a rate of 1.1 rows a second is the lowest that shows.</summary>
    private const int MostSingles = 10;

    /// <summary>The readings at the end of the second before, and at the start and the end of this one.</summary>
    private Complex before,
        first,
        last;
    private double rate,
        evidence;

    /// <summary>The rows of this second and of the last whole one, and the seconds in the rate.</summary>
    private int count,
        lastCount,
        seconds;

    /// <summary>Whether this second followed another, so that it has had all of its rows from its start.</summary>
    private bool isWhole;

    /// <summary>How many seconds in a row have had a single row.</summary>
    private byte singles;

    /// <summary>Below two rows a second, one pair may be a late stamp, and so it takes a second.</summary>
    public readonly bool IsSpread => evidence > (rate < 2 ? 2 : 1) * Convincing && rate > 1;

    /// <summary>Learns from the first of a run's ordered rows, so that they are spread too.</summary>
    public static Rhythm OfOpening(Series rows, int end)
    {
        Rhythm seen = default;
        double elapsed = 0;

        // A rate that is no whole number shows only in many seconds.
        bool IsKnown() => seen.IsSpread && seen.seconds >= EnoughSeconds && double.IsInteger(seen.rate);
        for (int row = 0; row < end && elapsed < OpeningSeconds && !IsKnown(); row++)
        {
            seen.Next(rows, row);
            elapsed += row > 0 ? rows.Interval(row) : 0;
        }

        return seen.IsSpread ? seen with { count = 1, singles = 0, isWhole = false } : default;
    }

    /// <summary>Spaces the ordered rows that come next, and gives the rhythm after those that are emitted.</summary>
    public readonly Rhythm Spread(Series rows, int emit)
    {
        (Rhythm now, Rhythm emitted) = (this, this);
        rows.Lead = IsSpread ? (count - 1) / rate : 0;
        for (int row = 0; row < rows.Count; row++)
        {
            if (now.count > 0 || rows.Interval(row) == 0)
                rows.Space(row, now.Next(rows, row));
            if (row + 1 == emit)
                emitted = now;
        }

        return emitted;
    }

    /// <summary>Takes a row, and gives its interval.</summary>
    private double Next(Series rows, int row)
    {
        double interval = rows.Interval(row);
        if ((count == 0 && interval != 0) || !decimal.IsInteger(rows.Time(row).Seconds))
        {
            this = default;
            return interval;
        }

        ReadOnlySpan<double> readings = rows.Observations(row);
        var reading = new Complex(readings[0], readings is [_, not double.NaN and double second, ..] ? second : 0);
        if (interval == 0)
        {
            (count, last) = (Math.Max(count, 1) + 1, reading);
            return IsSpread && count <= rate + Jitter ? 1 / rate : 0;
        }

        double lost = interval - (isWhole ? count / rate : 1),
            spaced = IsSpread && interval > 0 ? (1 / rate) + (interval > 1 || lost * rate > Jitter ? lost : 0) : interval;

        // Single rows end the rhythm where they go on for longer than its rate allows.
        singles = (byte)(count == 1 ? singles + 1 : 0);
        if (singles > MostSingles || (singles > 1 && (singles - 1) * (rate - 1) >= 1))
        {
            this = default;
            return interval;
        }

        if (isWhole && interval == 1)
            Learn(reading);
        (before, first, last, count, isWhole) = (last, reading, reading, 1, interval == 1);
        return spaced;
    }

    /// <summary>
    /// Weighs a second that has ended. Evenly spaced readings move within it as they do from the second before to the
    /// next. Those of several sensors at one moment do not.
    /// </summary>
    private void Learn(Complex next)
    {
        Complex within = last - first;
        (double asOne, double asSpaced) = (within.Magnitude, (within - ((next - before) * (count - 1) / (count + 1))).Magnitude);
        double vote = asOne + asSpaced == 0 ? 0 : (asOne - asSpaced) / (asOne + asSpaced);
        bool isSteady = Math.Abs(count - rate) <= Math.Max(1, rate / 5);
        if (seconds == 0 || (!isSteady && Math.Abs(count - lastCount) <= 1))
            (rate, seconds) = (count, 1);
        else if (isSteady)
            rate += (count - rate) / (seconds = Math.Min(seconds + 1, Memory));
        else
            vote = -1;
        evidence += double.IsNaN(vote) ? -1 : vote + (count > 2 ? CrowdPrior : (count - 1) * PairPrior);
        (evidence, lastCount) = (Math.Clamp(evidence, LeastEvidence, MostEvidence), count);
    }
}
