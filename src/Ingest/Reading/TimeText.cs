using System.Globalization;
using RtsNet.Streams.Estimation.Blocks;

namespace RtsNet.Streams.Ingest.Reading;

/// <summary>Reads a time: seconds, or a date that starts with its year. A date with no zone is taken as UTC.</summary>
internal static class TimeText
{
    public const int MaxLength = 64;

    public static bool TryParse(ReadOnlySpan<char> text, out Timestamp time)
    {
        if (TryPlain(text, out decimal seconds))
        {
            time = new Timestamp(seconds);
            return true;
        }

        bool read = text.Length <= MaxLength && (TryDate(text, out seconds)
            || (decimal.TryParse(text, NumberStyles.Float, CultureInfo.InvariantCulture, out seconds) && Math.Abs(seconds) <= Timestamp.Largest));
        time = read ? new Timestamp(seconds, text.ToString()) : default;
        return read;
    }

    /// <summary>A number written just as a decimal prints, so that its text need not be kept.</summary>
    private static bool TryPlain(ReadOnlySpan<char> text, out decimal seconds)
    {
        bool plain = NumberText.TryDigits(text, out ulong digits, out int decimals) && text is not (['.', ..] or [.., '.'] or ['0', not '.', ..]);
        seconds = plain ? new decimal((int)digits, (int)(digits >> 32), 0, false, (byte)decimals) : 0;
        return plain;
    }

    private static bool TryDate(ReadOnlySpan<char> text, out decimal seconds)
    {
        seconds = 0;
        if (text is not [_, _, _, _, '-' or '/', _, _, _, ..] || text[..4].ContainsAnyExceptInRange('0', '9')
            || !DateTimeOffset.TryParse(text, CultureInfo.InvariantCulture, DateTimeStyles.AssumeUniversal, out DateTimeOffset date))
        {
            return false;
        }

        seconds = (decimal)(date - DateTimeOffset.UnixEpoch).Ticks / TimeSpan.TicksPerSecond;
        return true;
    }
}
