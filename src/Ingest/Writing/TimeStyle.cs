using System.Globalization;
using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Ingest.Reading;

namespace RtsNet.Streams.Ingest.Writing;

/// <summary>Writes a time that no log has spelled, such as one of a grid.</summary>
internal static class TimeStyle
{
    private const decimal SecondsInDay = 86_400;

    /// <summary>In the unit of one of the log's own times, or as a time of day or a date in UTC where that is one.</summary>
    public static Timestamp Like(Timestamp example, Timestamp time)
    {
        if (time.Text is not null || example.Text is not { } text)
            return time;
        CultureInfo plain = CultureInfo.InvariantCulture;
        if (decimal.TryParse(text, NumberStyles.Float, plain, out decimal number))
        {
            decimal perSecond = example.Seconds == 0 ? 1 : number / example.Seconds;
            return time with { Text = Math.Round(time.Seconds * perSecond, 12).ToString("0.############", plain) };
        }

        decimal ticks = (time.Seconds * TimeSpan.TicksPerSecond) + DateTime.UnixEpoch.Ticks;
        string form = TimeText.IsTimeOfDay(text) && time.Seconds is >= 0 and < SecondsInDay
            ? "HH:mm:ss.FFFFFFF"
            : "yyyy-MM-dd'T'HH:mm:ss.FFFFFFF'Z'";
        return ticks < 0 || ticks > DateTime.MaxValue.Ticks
            ? time
            : time with { Text = new DateTime((long)ticks, DateTimeKind.Utc).ToString(form, plain) };
    }
}
