using System.Globalization;
using RtsNet.Streams.Estimation.Blocks;

namespace RtsNet.Streams.Ingest.Reading;

/// <summary>Writes a time that no log has spelled, such as one of a grid.</summary>
internal static class TimeStyle
{
    public const string Iso = "yyyy-MM-dd'T'HH:mm:ss.FFFFFFF'Z'";

    /// <summary>In the unit of one of the log's own times, or as a time of day or a date in UTC where that is one.</summary>
    public static Timestamp Like(Timestamp example, Timestamp time)
    {
        if (time.Text is not null || example.Text is not { } text)
            return time;
        CultureInfo plain = CultureInfo.InvariantCulture;
        if (Number(example) is { } number)
        {
            decimal perSecond = example.Seconds == 0 ? 1 : number / example.Seconds;
            return time with { Text = Math.Round(time.Seconds * perSecond, 12).ToString("0.############", plain) };
        }

        string form = TimeText.IsTimeOfDay(text) && time.Seconds >= 0 ? "HH:mm:ss.FFFFFFF" : Iso;
        return Date(time, DateTime.UnixEpoch) is { } date ? time with { Text = date.ToString(form, plain) } : time;
    }

    /// <summary>The number that it was written as, in the log's unit; null for a date or the like.</summary>
    public static decimal? Number(Timestamp time) =>
        time.Text is null ? time.Seconds
        : decimal.TryParse(time.Text, NumberStyles.Float, CultureInfo.InvariantCulture, out decimal number) ? number
        : null;

    /// <summary>Whether it was written with its day, and is no number, time of day or reading of a stopwatch.</summary>
    public static bool IsDate(Timestamp time) =>
        Number(time) is null && time.Text!.IndexOf(':') is < 0 or > 5 && !time.Text.Contains(" day", StringComparison.Ordinal);

    /// <summary>A time as a date in UTC, where the calendar reaches that far.</summary>
    public static DateTime? Date(Timestamp time, DateTime origin) =>
        Math.Round(time.Seconds * TimeSpan.TicksPerSecond) + origin.Ticks is >= 0 and var ticks
        && ticks <= DateTime.MaxValue.Ticks
            ? new DateTime((long)ticks, DateTimeKind.Utc)
            : null;
}
