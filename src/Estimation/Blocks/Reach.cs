using System.Globalization;

namespace RtsNet.Streams.Estimation.Blocks;

/// <summary>How far a lag or a hop reaches: some rows, or else a time.</summary>
internal readonly record struct Reach(int Rows, TimeSpan? Time = null)
{
    /// <summary>What a message says that a time looks like.</summary>
    public const string TimeForm = "a time such as 30s, in ms, s, min or h, of at most a year";

    public static readonly TimeSpan Longest = TimeSpan.FromDays(366);

    private static readonly (string Name, long Ticks)[] Units =
    [
        ("h", TimeSpan.TicksPerHour),
        ("min", TimeSpan.TicksPerMinute),
        ("s", TimeSpan.TicksPerSecond),
        ("ms", TimeSpan.TicksPerMillisecond),
    ];

    public decimal? Seconds => (decimal?)Time?.Ticks / TimeSpan.TicksPerSecond;

    public static implicit operator Reach(int rows) => new(rows);

    /// <summary>No time at all is the same as no rows.</summary>
    public static Reach Of(TimeSpan time) => time == TimeSpan.Zero ? 0 : new Reach(0, time);

    /// <summary>A whole number is rows, and a number with a unit is a time. Null for anything else.</summary>
    public static Reach? Parse(string text)
    {
        if (int.TryParse(text, NumberStyles.Float, CultureInfo.InvariantCulture, out int rows))
            return rows;
        foreach ((string unit, long ticks) in Units.Where(unit => text.EndsWith(unit.Name, StringComparison.Ordinal)))
        {
            if (
                decimal.TryParse(text[..^unit.Length], NumberStyles.Float, CultureInfo.InvariantCulture, out decimal count)
                && count >= 0
                && count <= (decimal)Longest.Ticks / ticks
            )
            {
                return Of(TimeSpan.FromTicks((long)Math.Ceiling(count * ticks)));
            }
        }

        return null;
    }

    /// <summary>As <see cref="Parse"/> reads it.</summary>
    public override string ToString()
    {
        if (Time is not { Ticks: long ticks })
            return Rows.ToString(CultureInfo.InvariantCulture);
        (string unit, long size) = ticks < TimeSpan.TicksPerSecond
            ? Units[^1]
            : Units.First(unit => ticks % unit.Ticks == 0 || unit.Name == "s");
        return string.Create(CultureInfo.InvariantCulture, $"{(decimal)ticks / size}{unit}");
    }
}
