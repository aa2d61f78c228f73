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
        seconds = 0;
        if (text is [] or ['.', ..] or [.., '.'] or ['0', not '.', ..] || text.Length > 20)
            return false;
        (ulong digits, int point) = (0, -1);
        for (int i = 0; i < text.Length; i++)
        {
            if (char.IsAsciiDigit(text[i]))
                digits = (digits * 10) + (uint)(text[i] - '0');
            else if (text[i] == '.' && point < 0)
                point = i;
            else
                return false;
        }

        seconds = new decimal((int)digits, (int)(digits >> 32), 0, false, (byte)(point < 0 ? 0 : text.Length - 1 - point));
        return point >= 0 || text.Length < 20;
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
