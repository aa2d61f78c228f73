using System.Globalization;
using System.Text.RegularExpressions;
using RtsNet.Streams.Ingest.Reading;

namespace RtsNet.Streams.Ingest.Proposing;

/// <summary>Finds dates and times of day: written out, packed into digits, or spread over columns.</summary>
internal static partial class CalendarChoice
{
    private const int Tried = 2000;

    private static readonly string[] Dates = ["yyyyMMdd", "yyMMdd", "ddMMyy", "ddMMyyyy", "yyyy-MM-dd", "yyyy/MM/dd"],
        Packed = ["yyyyMMdd", "yyyyMMddHH", "yyyyMMddHHmm", "yyyyMMddHHmmss", "yyyyMMddHHmmssfff"];

    private static readonly Part Year = new("yyyy", "year", "yyyy", "yy", "yr");

    private static readonly Part[][] DayParts =
        [
            [Year, new("MM", "month", "mm", "mo", "mon"), new("dd", "day", "dd", "dy")],
            [Year, new(TimePattern.DayOfYear, "doy", "dayofyear", "yday", "yearday", "jday", "julianday")],
        ],
        ClockParts =
        [
            [
                new("HH", "hour", "hh", "hr", "hours"),
                new("mm", "minute", "mm", "min", "mn", "minutes"),
                new("ss", "second", "ss", "sec", "seconds"),
            ],
            [new("HHmm", "hhmm", "hourminute", "hrmn")],
        ];

    public static Clock? Find(LogSurvey log)
    {
        RawColumn[] written =
        [
            .. log
                .All.Where(column => !column.IsNumeric && IsWritten(column, log.Preview.Numbers))
                .OrderByDescending(column => (column.Distinct > 1, column.Standing, Vocabulary.Time.IsIn(column))),
        ];
        Array.ForEach(written, column => log.Reasons[column] = "another clock");
        static bool IsClock(RawColumn column) =>
            column.Filled.First() is var cell && (TimeText.IsTimeOfDay(cell) || Stopwatch().IsMatch(cell));
        RawColumn? dotted = Array.Find(log.All, column => column.IsNamed("time") && Fits(column, cell => Dotted().IsMatch(cell))),
            clock = Array.Find(written, IsClock) ?? dotted,
            whole = Array.Find(written, column => !IsClock(column) && column.Filled.Any(cell => HasClock().IsMatch(cell))),
            day = Array.Find(written, column => column != dotted && !IsClock(column)) ?? SerialDays(log),
            offset = Array.Find(log.All, column => Fits(column, cell => Offset().IsMatch(cell)));
        if (whole is not null && (whole.Distinct > 1 || clock is null))
            return new(whole);
        if (day is not null && day != whole && clock is not null)
            return new([day, clock, .. offset is null ? [] : (RawColumn[])[offset]]);
        RawColumn? only = clock != dotted ? clock : written.Contains(day) ? day : null;
        return InDigits(log, clock == dotted ? null : clock) ?? InParts(log) ?? (only is null ? null : new Clock(only));
    }

    /// <summary>Settles whether a day comes first. Where no date shows it, the log spans less time in the right order.</summary>
    public static Clock Ordered(Clock clock, NumberText numbers)
    {
        var reader = new TimeText(new(), numbers);
        string[] cells = clock.Pattern is null ? [.. clock.Cells] : [];
        Array.ForEach(cells, cell => reader.Survey(cell));
        bool IsInDoubt(string cell) => cell != "" && reader.Read(cell, out _)?.Contains("day-first") == true;
        if (reader.DayFirst is not null || !cells.Any(IsInDoubt))
            return clock with { DayFirst = reader.DayFirst };
        double Lasts(bool dayFirst) =>
            (clock with { DayFirst = dayFirst }).Seconds(numbers).Where(double.IsFinite).ToArray() is [_, ..] times
                ? times.Max() - times.Min()
                : 0;
        bool first = Lasts(true) - Lasts(false) is not 0 and var longer ? longer < 0 : !cells.Any(cell => cell.EndsWith('M'));
        string other = first ? "month" : "day",
            why = $"no date in the log shows it; if the {other} comes first, write {other}-first";
        return clock with { DayFirst = first, OrderDoubt = why };
    }

    /// <summary>A column of dates that a spreadsheet has saved as its day numbers.</summary>
    private static RawColumn? SerialDays(LogSurvey log) =>
        log.Free.Find(column =>
            column.Has("date", "datum")
            && column.Filled.All(cell => cell is ['3' or '4' or '5', _, _, _, _] && cell.All(char.IsAsciiDigit))
        );

    private static bool Fits(RawColumn column, Func<string, bool> test) =>
        column.Filled.Any() && column.Filled.Take(20).All(test);

    private static bool IsWritten(RawColumn column, NumberText numbers) =>
        Fits(column, cell =>
            numbers.Read(cell, out _) is not null
            && Array.Exists([true, false], first => new TimeText(new() { DayFirst = first }, numbers).Read(cell, out _) is null)
        );

    /// <summary>The days from the first date to the last, where all follow the clock's pattern and are of our time.</summary>
    private static double? Span(Clock clock)
    {
        List<DateTime> times = [];
        string[] cells = [.. clock.Cells.Where(cell => cell != "").Take(Tried)];
        foreach (string cell in cells)
        {
            string? text = TimePattern.Rewrite(cell, clock.Pattern!);
            text = text is null || clock.Pattern!.Contains('y') ? text : $"2000-01-01T{text}";
            if (DateTime.TryParse(text, CultureInfo.InvariantCulture, out DateTime time) && time.Year is >= 1900 and <= 2100)
                times.Add(time);
        }

        // A bad row or two must not turn hhmmss into seconds.
        int allowed = cells.Length < 5 ? 0 : 1 + (cells.Length / 50);
        return times is [] || cells.Length - times.Count > allowed ? null : (times.Max() - times.Min()).TotalDays;
    }

    /// <summary>Such as 240501 beside 101059, or 20240501101059.</summary>
    private static Clock? InDigits(LogSurvey log, RawColumn? written)
    {
        RawColumn[] named = Array.FindAll(log.All, column => Vocabulary.Time.IsIn(column) || column.Has("hhmmss", "datum"));
        static int Digits(RawColumn column) =>
            column.Filled.Select(cell => cell.Split('.', ',')[0].Length).DefaultIfEmpty().Max();
        (RawColumn Column, string Pattern)[] clocks = written is not null
            ? [(written, "HH:mm:ss"), (written, "HH:mm")]
            :
            [
                .. from column in named
                where column.IsNumeric && !column.Has("date", "datum") && Digits(column) is >= 5 and <= 9
                select (column, Digits(column) > 6 ? "HHmmssfff" : "HHmmss"),
            ];
        (Clock Clock, double? Span)[] dated =
        [
            .. from day in named
            where day.Has("date", "datum") && Digits(day) >= 5
            from clock in clocks
            from pattern in Dates
            where pattern.Length - Digits(day) is 0 or 1
            let candidate = new Clock(day, clock.Column) { Pattern = $"{pattern} {clock.Pattern}" }
            let span = Span(candidate)
            where span is not null
            orderby span
            select (candidate, span),
        ];
        if (dated is [var best, .. var rest])
        {
            return rest is [var next, ..] && next.Span == best.Span
                ? best.Clock with { Doubt = $"the dates could also be {next.Clock.Pattern}" }
                : best.Clock;
        }

        IEnumerable<Clock> alone = named
            .SelectMany(column =>
                Packed.Where(form => form.Length == Digits(column)).Select(form => new Clock(column) { Pattern = form })
            )
            .Where(clock => clock.Pattern!.Length > 10 || clock.Parts[0].Has("date", "datum", "datetime"))
            .Concat(
                clocks
                    .Where(clock => SkipsToMinutes(clock.Column))
                    .Select(clock => new Clock(clock.Column) { Pattern = "HHmmss" })
            );
        return alone.FirstOrDefault(clock => Span(clock) is not null);
    }

    /// <summary>Whether numbers with no date beside them show that they are hhmmss: by name, by a zero in front, or by going from 59 to 00.</summary>
    private static bool SkipsToMinutes(RawColumn column)
    {
        double[] steps = RawColumn.Steps(column.Values),
            minutes = RawColumn.Steps([.. column.Values.Select(value => Math.Floor(value / 100))]);
        return column.IsNumeric
            && (
                column.Has("hhmmss")
                || column.Filled.Any(cell => cell is ['0', not ('.' or ','), _, _, _, _, ..])
                || (minutes.Any(step => step > 0) && 2 * steps.Count(step => step is > 0 and <= 30) > steps.Length)
            );
    }

    /// <summary>A whole date with as much of the time of day as there is, or else a whole time of day.</summary>
    private static Clock? InParts(LogSurvey log)
    {
        RawColumn[] Columns(Part[] parts, RawColumn[] taken) =>
            parts is [var part, .. var rest]
            && log.Free.Except(taken).FirstOrDefault(column => column.IsNamed(part.Names)) is { } next
                ? [next, .. Columns(rest, [.. taken, next])]
                : [];
        Part[] day = Array.Find(DayParts, parts => Columns(parts, []).Length == parts.Length) ?? [],
            all = ClockParts.Select(clock => (Part[])[.. day, .. clock]).MaxBy(parts => Columns(parts, []).Length)!;
        RawColumn[] found = Columns(all, []);
        if (day is [] && found.Length < ClockParts[0].Length)
            return null;
        string pattern = string.Join(' ', all.Take(found.Length).Select(part => part.Pattern));
        var clock = new Clock(found) { Pattern = day is not [] && found[0].Values.Max() < 100 ? pattern[2..] : pattern };
        return Span(clock) is null ? null : clock;
    }

    [GeneratedRegex(@"^[0-9]{2}\.[0-9]{2}\.[0-9]{2}$")]
    private static partial Regex Dotted();

    [GeneratedRegex(@"^[-+][0-9]{2}:[0-9]{2}$")]
    private static partial Regex Offset();

    [GeneratedRegex(@"^([0-9]+ days?,? )?[0-9]+:[0-9]{2}(:[0-9]{2})?(\.[0-9]+)?$")]
    private static partial Regex Stopwatch();

    [GeneratedRegex(@"[0-9][ T_,-]+[0-9]{1,2}[:.][0-9]{2}|^[0-9]{8}[T_ ][0-9]{4}|[_ ][0-9]{2}[-_][0-9]{2}[-_][0-9]{2}$")]
    private static partial Regex HasClock();

    /// <summary>A part of a time that has a column of its own, with the headings that it goes by.</summary>
    private sealed record Part(string Pattern, params string[] Names);
}
