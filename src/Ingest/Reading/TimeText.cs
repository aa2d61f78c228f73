using System.Globalization;
using System.Text.RegularExpressions;
using RtsNet.Streams.Estimation.Blocks;

namespace RtsNet.Streams.Ingest.Reading;

/// <summary>Reads one log's times: numbers, epochs, and dates as people write them. A date with no zone is taken as UTC.</summary>
internal sealed partial class TimeText(LogSettings settings, NumberText numbers)
{
    public const int MaxLength = 64;

    /// <summary>In seconds, the years 1990 to 2100. A number that lies there only in a smaller unit is taken to be in that unit.</summary>
    private const decimal EarliestEpoch = 631_152_000,
        LatestEpoch = 4_102_444_800;
    private const string Unreadable = "is not a time; expected a number, or a date such as 2024-03-01T12:00:00.5Z";

    private const decimal Day = 86_400;

    /// <summary>The names of zones that mean one offset everywhere.</summary>
    private static readonly (string Name, string Offset)[] Zones =
    [
        (" WET", "Z"), (" WEST", "+01:00"), (" CET", "+01:00"), (" CEST", "+02:00"), (" EET", "+02:00"), (" EEST", "+03:00"),
        (" JST", "+09:00"), (" AEST", "+10:00"), (" AEDT", "+11:00"),
        (" EST", "-05:00"), (" EDT", "-04:00"), (" MST", "-07:00"), (" MDT", "-06:00"), (" PST", "-08:00"), (" PDT", "-07:00"),
    ];

    /// <summary>Fewer digits than these cannot be an epoch in another unit.</summary>
    public const ulong LeastScaledDigits = 600_000_000_000;

    private decimal? unit = settings.TimeUnit;
    private bool inSeconds = settings.TimeUnit == 1;
    private decimal lastTimeOfDay;

    /// <summary>Whether 03/04/2024 is in April; null until the model or the log has shown it.</summary>
    public bool? DayFirst { get; private set; } = settings.DayFirst;

    /// <summary>The seconds in a unit of the log's numeric times, once one has been read.</summary>
    public decimal? Unit => unit;

    /// <summary>Whether plain numbers are now known to be seconds.</summary>
    public bool TakesSeconds => inSeconds && settings.TimeFormat is null;

    /// <summary>How often times with no date have passed midnight.</summary>
    public int Midnights { get; private set; }

    public static bool IsTimeOfDay(ReadOnlySpan<char> text) =>
        text is [_, ':', ..] or [_, _, ':', ..] && TimeOfDay().IsMatch(text);

    /// <summary>Learns the order of day and month from a date that allows only one.</summary>
    public void Survey(ReadOnlySpan<char> text)
    {
        if (
            DayFirst is null
            && text.IndexOfAny('/', '-', '.') is 1 or 2
            && LocalDate().Match(text.ToString()) is { Success: true } date
        )
        {
            DayFirst =
                date.Groups["mark"].Value == "." || Number(date, "a") > 12 ? true
                : Number(date, "b") > 12 ? false
                : null;
        }
    }

    /// <summary>Gives why the text is no time, or null where it is one.</summary>
    public string? Read(ReadOnlySpan<char> text, out Timestamp time)
    {
        if (settings.TimeFormat is { } pattern && TimePattern.Rewrite(text.ToString(), pattern) is var rewritten)
        {
            // A time that shows its own form is read as well, as when the model meets its own output.
            time = default;
            if (rewritten is null && !text.Contains(':'))
                return $"does not follow columns.time_format, '{pattern}'";
            text = rewritten is null ? text : rewritten;
        }

        int end = 0;
        decimal? number = NumberText.Decimal(text, ref end, out ulong digits);
        bool plain = number is not null && end == text.Length && numbers.DecimalComma != true;
        decimal seconds = plain ? number.GetValueOrDefault() : 0;
        time = new Timestamp(seconds);
        if (plain && inSeconds && digits < LeastScaledDigits)
            return null;

        // A duration has its own unit, and is written back as its seconds.
        if (NumberText.Duration(text) is { } elapsed)
        {
            time = new Timestamp(elapsed);
            return null;
        }

        string written = text.ToString(),
            normal = written;
        if (text.Length > MaxLength)
            return Unreadable;
        string? doubt = plain || text.Contains(':') ? null : numbers.Normalise(written, out normal);
        bool isNumber =
            plain || (doubt is null && decimal.TryParse(normal, NumberStyles.Float, CultureInfo.InvariantCulture, out seconds));
        string? cause = isNumber ? Scale(ref seconds) : (text.Contains(',') ? doubt : null) ?? ReadDate(written, out seconds);

        // A number is written back with a decimal point, like every other number in the output.
        written = isNumber && text.Contains(',') ? normal : written;
        time = new Timestamp(seconds, plain && unit == 1 ? null : written);
        return cause;
    }

    private static int Number(Match match, string group) =>
        int.Parse(match.Groups[group].ValueSpan, CultureInfo.InvariantCulture);

    private static string StartOf(Match period) =>
        period.Groups["q"].Success ? $"{period.Groups["y"]}-{(3 * Number(period, "q")) - 2}-1"
        : period.Result(period.Groups["d"].Success ? "${y}-${m}-${d}" : "${y}-${m}-1");

    /// <summary>A month, a quarter or a span of days, as pandas writes them. Its time is its start.</summary>
    [GeneratedRegex(@"^(?<y>(19|20)[0-9]{2})(-(?<m>[0-9]{2})|-?Q(?<q>[1-4])|-(?<m>[0-9]{2})-(?<d>[0-9]{2})/[0-9-]{10})$")]
    private static partial Regex Period();

    [GeneratedRegex(@"^(?<a>[0-9]{1,2})(?<mark>[/.-])(?<b>[0-9]{1,2})\k<mark>(?<year>[0-9]{4}|[0-9]{2})(?<rest>([ T,].*)?)$")]
    private static partial Regex LocalDate();

    [GeneratedRegex(@"^[0-9]{1,2}:[0-9]{2}(:[0-9]{2}([.,:][0-9]+)?)?(\s*[AaPp][Mm]|Z|[+-][0-9:]+)?$")]
    private static partial Regex TimeOfDay();

    [GeneratedRegex(@"(?<=:[0-9]{2}:[0-9]{2})([.,]|:(?=[0-9]{3}))([0-9]{1,18})")]
    private static partial Regex Fraction();

    [GeneratedRegex(@"(?<=[ T][0-9]{1,2})\.([0-9]{2})\.(?=[0-9]{2})")]
    private static partial Regex DottedClock();

    /// <summary>A date and a time as file names and cameras write them.</summary>
    [GeneratedRegex(@"^([0-9]{4})[-:_]([0-9]{2})[-:_]([0-9]{2})[_ T-]([0-9]{2})([-:_])([0-9]{2})\5([0-9]{2})")]
    private static partial Regex JoinedDate();

    /// <summary>An offset as JavaScript writes it, before its zone's name, or as Java does, before the year.</summary>
    [GeneratedRegex(@" GMT([-+][0-9]{2}:?[0-9]{2})( [0-9]{4})?( \(.*\))?$")]
    private static partial Regex NamedOffset();

    /// <summary>A stopwatch's minutes and seconds with a fraction, or its hours beyond a day.</summary>
    [GeneratedRegex(
        @"^((?<m>[0-9]{1,4}):(?<s>[0-5][0-9]\.[0-9]{1,9})|((?<d>[0-9]{1,4}) days?,? |(?=2[4-9]|[3-9][0-9]|[0-9]{3}))(?<h>[0-9]{1,4}):(?<m>[0-5][0-9]):(?<s>[0-5][0-9](\.[0-9]{1,9})?))$"
    )]
    private static partial Regex Elapsed();

    /// <summary>ISO 8601's basic format, up to the minutes or the seconds. People also write a space for its T.</summary>
    [GeneratedRegex(@"^([0-9]{4})([0-9]{2})([0-9]{2})[T_ ]([0-9]{2})([0-9]{2})([0-9]{2})?(?![0-9])")]
    private static partial Regex BasicDate();

    [GeneratedRegex(@"(?<=(^|[ T])[0-9]{1,2}:[0-9]{2}:)60(?![0-9])")]
    private static partial Regex LeapSecond();

    /// <summary>A whole date that starts with its year or names its month. The parser would fill in anything less from today.</summary>
    [GeneratedRegex(
        @"^[0-9]{4}([/.-])[0-9]{1,2}\1[0-9]{1,2}|^[0-9]{1,2}[ -][A-Za-z]{3,9}\.?[ -][0-9]{2}|[A-Za-z]{3}.*\b[0-9]{1,2},? .*[0-9]{4}|[0-9] [A-Za-z]{3,9} [0-9]{4}"
    )]
    private static partial Regex WholeDate();

    private string? Scale(ref decimal value)
    {
        decimal size = value,
            seen =
                settings.TimeUnit
                ?? Array.Find([1e-3m, 1e-6m, 1e-9m], small => size * small is >= EarliestEpoch and < LatestEpoch);
        seen = seen == 0 ? 1 : seen;
        if ((unit ??= seen) != seen)
            return "seems to be in another unit than the first time; set columns.time_unit in the model";
        if (Math.Abs(value) > Timestamp.Largest)
            return "is outside the range ±1e20";
        inSeconds = seen == 1;
        value *= seen;
        return null;
    }

    private string? ReadDate(string text, out decimal seconds)
    {
        seconds = 0;
        // A spreadsheet's day number, with a time of day beside it.
        if (
            text is [_, _, _, _, _, ' ', ..]
            && IsTimeOfDay(text.AsSpan(6))
            && int.TryParse(text.AsSpan(0, 5), default(NumberStyles), null, out int day)
        )
        {
            text = DateTime.FromOADate(day).ToString("yyyy-MM-dd", CultureInfo.InvariantCulture) + text[5..];
        }

        if (Elapsed().Match(text) is { Success: true } span)
        {
            seconds = NumberText.Seconds(span);
            return null;
        }

        foreach ((string name, string offset) in text is [.., 'T'] ? Zones : [])
            text = text.EndsWith(name, StringComparison.Ordinal) ? text[..^name.Length] + offset : text;
        text = text.Contains(':') ? text : Period().Replace(text, StartOf);
        text = text.Contains(" GMT", StringComparison.Ordinal) ? NamedOffset().Replace(text, "$2 $1") : text;
        text = DottedClock().Replace(text.Replace('\u202F', ' ').Replace(" UTC", "Z", StringComparison.Ordinal), ":$1:");
        text = text is [_, _, _, _, '-', _, _, '-', _, _, ' ' or 'T', _, _, ':', ..]
            ? text
            : JoinedDate().Replace(text, "$1-$2-$3T$4:$6:$7");
        text = BasicDate().Replace(text, basic => basic.Result(basic.Groups[6].Success ? "$1-$2-$3T$4:$5:$6" : "$1-$2-$3T$4:$5"));
        bool timeOfDay = IsTimeOfDay(text);
        Survey(text);
        if (LocalDate().Match(text) is { Success: true } local)
        {
            (int a, int b, int year) = (Number(local, "a"), Number(local, "b"), Number(local, "year"));
            if (DayFirst is null && a != b)
                return "may have its day or its month first; set columns.dates in the model to day-first or month-first";
            text =
                $"{(year < 100 ? CultureInfo.InvariantCulture.Calendar.ToFourDigitYear(year) : year):D4}-{(DayFirst == true ? $"{b}-{a}" : $"{a}-{b}")} {local.Groups["rest"].Value.TrimStart(' ', 'T', ',')}";
        }

        // The fraction is read apart, since a DateTime ends at 100 ns.
        Match fraction = Fraction().Match(text);
        text = (timeOfDay ? "1970-01-01 " : "") + (fraction.Success ? text.Remove(fraction.Index, fraction.Length) : text);

        // As in POSIX, a leap second counts as the first of the next minute.
        int leap = LeapSecond().Count(text);
        text = LeapSecond().Replace(text, "59");
        if (
            !WholeDate().IsMatch(text)
            || !DateTimeOffset.TryParse(
                text,
                CultureInfo.InvariantCulture,
                DateTimeStyles.AssumeUniversal | DateTimeStyles.AllowWhiteSpaces,
                out DateTimeOffset date
            )
        )
        {
            return Unreadable;
        }

        seconds =
            date.ToUnixTimeSeconds()
            + leap
            + (fraction.Success ? decimal.Parse($"0.{fraction.Groups[2]}", CultureInfo.InvariantCulture) : 0);
        if (!timeOfDay)
            return null;

        // A straggler from just before midnight belongs to the day before.
        Midnights +=
            seconds < lastTimeOfDay - (Day / 2) ? 1
            : Midnights > 0 && seconds > lastTimeOfDay + Day - 3600 ? -1
            : 0;
        lastTimeOfDay = seconds;
        seconds += Midnights * Day;
        return null;
    }
}
