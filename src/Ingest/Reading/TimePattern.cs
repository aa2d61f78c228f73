using System.Globalization;

namespace RtsNet.Streams.Ingest.Reading;

/// <summary>Rewrites times that follow a <c>columns.time_format</c>, such as 240501 101059, in a form that shows what they are.</summary>
internal static class TimePattern
{
    /// <summary>Whole seconds and nanoseconds in two columns, as ROS has them.</summary>
    public const string SecondsAndNanoseconds = "s ns";

    /// <summary>The day of the year, which .NET has no pattern for. It is a part of its own, just after the year's.</summary>
    public const string DayOfYear = "DDD";

    public static bool IsValid(string pattern) =>
        pattern.Length is > 1 and <= 64 && !pattern.AsSpan().ContainsAny("'\"\\%") && !pattern.Contains("ffffffff");

    /// <summary>ISO 8601, a time of day or seconds; null where the text does not follow the pattern.</summary>
    public static string? Rewrite(string text, string pattern)
    {
        CultureInfo plain = CultureInfo.InvariantCulture;
        string[] parts = text.Split(' ', StringSplitOptions.RemoveEmptyEntries),
            forms = pattern.Split(' ');
        parts = Array.ConvertAll(parts, part =>
            part is [.. var number, '.', '0'] && number.All(char.IsAsciiDigit) ? number : part
        );
        if (pattern == SecondsAndNanoseconds)
            return parts is [string whole, { Length: <= 9 } rest] ? $"{whole}.{rest.PadLeft(9, '0')}" : null;
        if (parts.Length != forms.Length)
            return null;
        int day = 1;
        if (Array.IndexOf(forms, DayOfYear) is > 0 and int at)
        {
            day = int.TryParse(parts[at], NumberStyles.None, plain, out int stated) ? stated : 0;
            (parts[at], forms[at]) = ("0101", "MMdd");
            pattern = string.Join(' ', forms);
        }

        string fraction = "";
        if (pattern.EndsWith('s') && parts[^1].Split('.', ',') is [.., _, string digits] && !forms[^1].Contains('.'))
            (parts[^1], fraction) = (parts[^1][..^(digits.Length + 1)], $".{digits}");

        // A number has lost the zeros in front of it.
        text = string.Join(
            ' ',
            parts.Zip(forms, (part, form) => form.All(char.IsLetter) ? part.PadLeft(form.Length, '0') : part)
        );
        const DateTimeStyles Styles = DateTimeStyles.AdjustToUniversal | DateTimeStyles.NoCurrentDateDefault;
        string form = pattern.Contains('d') ? "yyyy-MM-dd'T'HH:mm:ss.FFFFFFFK" : "HH:mm:ss.FFFFFFF";
        return DateTime.TryParseExact(text, pattern, plain, Styles, out DateTime time)
            && day > 0 && day <= plain.Calendar.GetDaysInYear(time.Year)
            ? time.AddDays(day - 1).ToString(form, plain) + fraction
            : null;
    }
}
