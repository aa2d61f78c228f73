using MathNet.Numerics.Statistics;
using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Ingest.Reading;
using static RtsNet.Streams.Ingest.Proposing.Candidates;
using static RtsNet.Streams.Ingest.Proposing.Vocabulary;

namespace RtsNet.Streams.Ingest.Proposing;

/// <summary>Columns that could give a log's times, and how they would be read.</summary>
internal sealed record Clock(params RawColumn[] Parts)
{
    public string? Pattern { get; init; }

    /// <summary>One of <see cref="LogSettings.TimeUnits"/>.</summary>
    public string? Unit { get; init; }

    public string? Origin { get; init; }

    public bool? DayFirst { get; init; }

    /// <summary>Why the pattern or the unit is a guess, where it is.</summary>
    public string? Doubt { get; init; }

    /// <summary>Why the order of day and month is a guess, where it is.</summary>
    public string? OrderDoubt { get; init; }

    public IEnumerable<string> Cells =>
        Enumerable.Range(0, Parts[0].Cells.Length).Select(row => string.Join(' ', Parts.Select(part => part.Cells[row])).Trim());

    /// <summary>Each row's time, or NaN.</summary>
    public double[] Seconds(NumberText numbers)
    {
        decimal? unit = Unit is null ? null : LogSettings.Seconds(Unit);
        var reader = new TimeText(new() { TimeFormat = Pattern, TimeUnit = unit, DayFirst = DayFirst }, numbers);
        double Of(string cell) => cell != "" && reader.Read(cell, out Timestamp at) is null ? (double)at.Seconds : double.NaN;
        return [.. Cells.Select(Of)];
    }
}

/// <summary>Finds the columns that give a log's times, and how they are written.</summary>
internal static class ClockChoice
{
    /// <summary>
    /// Steps longer than the first may well be milliseconds, and from the second on that is as likely as seconds.
    /// </summary>
    private const double ShortStep = 15,
        LongStep = 50;

    /// <summary>.NET's ticks from 2000 to 2100. As nanoseconds they would be of 1990, when nobody logged those.</summary>
    private const double FirstTick = 6.308e17,
        LastTick = 6.624e17;

    /// <summary>No log lasts more seconds, and what is tracked each second moves at more metres a second.</summary>
    private const double LongestLog = 3.2e9,
        Slowest = 0.1;

    private const string NoUnit = "the heading names no unit";

    /// <summary>An epoch is the surest clock, then a date, then a number with a time's name. Gives each row's seconds, or null.</summary>
    public static double[]? Choose(LogSurvey log)
    {
        Clock[] epochs =
        [
            .. log.Free.OrderByDescending(column => (column.IsCalled(Time.Names), Time.IsIn(column), column.Standing))
                .Select(Epoch)
                .OfType<Clock>(),
        ];
        (Clock? epoch, Clock? counter, Clock? calendar) = (epochs.FirstOrDefault(), Counter(log), CalendarChoice.Find(log));

        // A date that stands still for many rows gives way to a count that does not. Packed digits pass for an epoch.
        bool standsStill = counter is { Parts: [{ GoesForward: true } count] }
            && calendar?.Parts.Contains(count) == false
            && 2 * calendar.Cells.Distinct().Count() <= count.Distinct;
        bool isDoubtful = calendar is { Parts: [_], Pattern: not null } || (epoch is not null && !Time.IsIn(epoch.Parts[0]));
        Clock? dated = standsStill ? counter : calendar;
        Clock?[] found = [isDoubtful ? dated : null, WithNanoseconds(log), epoch, dated, calendar, counter];
        double[]? times = found.OfType<Clock>().DistinctBy(clock => clock.Parts[^1]).ToArray() is [var surest, .. var rivals]
            ? Use(log, Best(log, surest, rivals))
            : null;

        // Beside another clock, T is a temperature.
        IEnumerable<RawColumn> others =
            log.All.Where(own => own.IsCalled([.. Time.Names.Except(["t"]), "date"]) || IsCounter(own));
        log.LeaveOut(others.Concat(epochs.Select(clock => clock.Parts[0])).Except(log.Taken), "another clock");
        return times;
    }

    /// <summary>
    /// The fixes speak for a clock by which they move at the reported speed. That settles the unit of a count, and shows where a
    /// logger's own clock stamps them late. A span or a speed that cannot be speaks against seconds.
    /// </summary>
    private static Clock Best(LogSurvey log, Clock surest, Clock[] rivals)
    {
        bool isBare = surest is { Pattern: null, Unit: null, Parts: [{ IsNumeric: true }] },
            hasSpeed = log.Free.Exists(Speed.IsIn);
        if (!isBare && !(hasSpeed && rivals is not []))
            return surest;
        Track? TrackBy(Clock clock)
        {
            var trial = new LogSurvey(log.Preview, _ => { });
            double[] times = Use(trial, clock);
            Places? places = PlaceChoice.Find(trial);
            return places is null ? null : new(places, times, StreamChoice.Choose(trial, times, places, out _));
        }

        Track? track = hasSpeed || surest.Doubt is not null ? TrackBy(surest) : null;
        bool Agrees(Track? by) => hasSpeed && by is not null && MotionChoice.SpeedOf(log, by)?.Rows == Evidence.For;
        double[] values = surest.Parts[0].Values;
        double step = Steps(values).Median();
        Unit finer = Times[..3].FirstOrDefault(unit => step * unit.Size < 1.5, Times[2]);
        bool inMinutes = step % 60 == 0 && step % 1000 != 0;
        string? objection =
            !isBare || !(step >= LongStep) ? null
            : values.Max() - values.Min() > LongestLog ? "in seconds the log would last over a century"
            : !inMinutes && track?.Speed < Slowest && track.In(finer).Speed is > Slowest and < Track.Fastest
                ? "in seconds the track would hardly move"
            : null;
        IEnumerable<Candidate<Clock>> Readings()
        {
            bool agrees = Agrees(track);
            yield return new(surest, Hint.Name, Shown(agrees, agrees || objection is null));
            foreach (Unit unit in isBare ? Times[..^1] : [])
            {
                Clock scaled = surest with { Unit = unit.Symbol, Doubt = $"{NoUnit}, and {objection}" };
                yield return new(scaled, unit == finer ? Hint.Word : Hint.None, Shown(Agrees(track?.In(unit))));
            }

            foreach (Clock rival in hasSpeed ? rivals : [])
                yield return new(rival, Hint.None, Shown(Agrees(TrackBy(rival))));
        }

        (Clock best, _, Evidence rows, _) = Readings().Best()!;
        if (rows == Evidence.For && best != surest)
        {
            string headings = Proposal.Some(best.Parts), unit = best.Parts == surest.Parts ? $" in {best.Unit}" : "";
            log.Note($"the time is {headings}{unit}: by that the fixes move at the reported speed");
        }

        return rows == Evidence.For && best.Pattern is null ? best with { Doubt = null } : best;
    }

    private static double[] Steps(double[] values) => [.. RawColumn.Steps(values).Select(Math.Abs).Where(step => step > 0)];

    private static bool IsCounter(RawColumn column) =>
        (column.Has([.. Time.Words.Except(["t"])]) || column.IsCalled("ms", "us", "ns", "s") || IsDuration(column))
        && column.GoesForward;

    private static bool IsDuration(RawColumn column) => NumberText.Duration(column.Filled.FirstOrDefault()) is not null;

    /// <summary>Serial numbers and scaled degrees lie in the same range, but are named otherwise or do not go forward.</summary>
    private static Clock? Epoch(RawColumn column)
    {
        double[] values = Array.FindAll(column.Values, value => value != 0);
        bool isOther = Latitude.IsIn(column) || Longitude.IsIn(column) || StreamChoice.IsId(column) || column.Has("id"),
            isClock = Time.IsIn(column) ? column.Distinct > 1 || column.IsCalled(Time.Names) : column.GoesForward;
        int unit = Array.FindIndex([1, 1e3, 1e6, 1e9], size => values.All(value => value / size is > 6.3e8 and < 4.2e9));
        return unit < 0 || values is [] || !isClock || isOther ? null
            : values.All(value => value is > FirstTick and < LastTick) ? new(column) { Unit = "ticks", Origin = "0001-01-01" }
            : new(column) { Unit = LogSettings.TimeUnits[unit] };
    }

    private static Clock? WithNanoseconds(LogSurvey log) =>
        (
            from whole in log.Free
            where whole.Words is [.., "sec" or "secs" or "seconds"]
            from rest in log.Free
            where rest.Words is [.. var path, "nsec" or "nsecs" or "nanosec" or "nanos" or "nanoseconds"]
                && path.SequenceEqual(whole.Words.SkipLast(1))
            select new Clock(whole, rest) { Pattern = TimePattern.SecondsAndNanoseconds }
        ).FirstOrDefault();

    private static Clock? Counter(LogSurvey log)
    {
        if (log.Numeric("mjd") is { } days)
            return new Clock(days) { Unit = "d", Origin = "1858-11-17" };
        Hint HintOf(RawColumn column) =>
            column.IsCalled(Time.Names) && (column.Heading.Trim() != "T" || column.GoesForward) ? Hint.Name
            : IsCounter(column) || LogSurvey.Identifier(column.Heading).StartsWith("time_", default) ? Hint.Head
            : column.IsCalled("frame", "minutes", "hours", "days", "day", "step") && column.GoesForward ? Hint.Word
            : column.Heading == "column1" && log.Free.Count > 1 && column.GoesForward ? Hint.Word
            : Hint.None;
        if (log.Free.Select(own => new Candidate<RawColumn>(own, HintOf(own))).Best()?.Choice is not { } column)
            return null;
        string? unit = IsDuration(column) ? "s" : column.Stated(Times)?.Symbol
            ?? (log.All.Any(other => other.Heading.StartsWith("field.", default)) && column.Heading == "time" ? "ns" : null)
            ?? (log.All.Any(other => other.Heading == "timestamp_sample") ? "us" : null);
        double[] steps = Steps(column.Values);
        bool mayBeDates = unit is null or "d" && column.Values.All(value => value is > 30_000 and < 60_000),
            areDays = AreDays(column, steps);
        return mayBeDates && areDays ? new(column) { Unit = "d", Origin = "1899-12-30" }
            : unit is not null ? new(column) { Unit = unit }
            : mayBeDates || (areDays && log.Preview.IsConverted)
                ? new(column) { Doubt = $"{NoUnit}; if these are a spreadsheet's days, write d" }
            : CountsSixties(column.Values, 1) || CountsSixties(column.Values, 100)
                ? new(column) { Doubt = "the times go from 59 to 00; if they are a clock's, write time_format: HHmm or H.mm" }
            : new(column) { Doubt = steps.Median() > ShortStep ? NoUnit : null };
    }

    /// <summary>Whether numbers such as 1159 or 11.59 go on to the next hour as a clock does.</summary>
    private static bool CountsSixties(double[] values, double scale)
    {
        double[] digits = Array.ConvertAll(values, value => Math.Round(value * scale, 6));
        double usual = Steps(digits).Median();
        return digits.All(value => double.IsInteger(value) && value % 100 < 60) && Steps(digits).Contains(usual + 40);
    }

    /// <summary>A spreadsheet counts days. Its dates are as large as seconds of the day, but step by round 86,400ths.</summary>
    private static bool AreDays(RawColumn column, double[] steps)
    {
        static bool IsRound(double value, double within) => Math.Abs(value - Math.Round(value)) <= within;
        int decimals = column.Filled.Max(cell => cell.Length - 1 - cell.LastIndexOfAny(['.', ',']));
        (double usual, double rounding) = (steps.Median(), Math.Max(1.1 * Math.Pow(10, -decimals), 2e-11) * 86_400);
        bool IsOnClock(double step) =>
            IsRound(step * 1440, rounding / 60) || (rounding < 0.2 && IsRound(step * 86_400, rounding));
        return column.Has("date", "datetime", "day", "days", "serial", "excel")
            || usual < 1e-4
            || (usual < 1 && !IsRound(usual * 1000, 1e-3) && steps.Count(IsOnClock) >= 0.9 * steps.Length);
    }

    private static double[] Use(LogSurvey log, Clock clock)
    {
        log.Take("time", clock.Parts);
        log.Draft.Clock = clock = CalendarChoice.Ordered(clock, log.Preview.Numbers);
        if (clock is { Pattern: null, Parts: [var time] } && time.Filled.FirstOrDefault() is [.., ':', _, _] and { Length: < 6 })
            log.Note("guessed that the times are hours and minutes; for minutes and seconds, set columns.time_format to mm:ss");

        // A logger writes rows before its receiver has told it the time. A count from 0 goes on by a step like its others.
        double[] given = clock.Parts is [var only] ? Array.FindAll(only.Numbers, number => number > 0) : [];
        bool isEpoch = given is not [] && given.Min() > 6.3e8 && !(given.Min() < 10 * Steps(given).Median());
        bool IsUnset(string cell) => CellNumbers.IsBlank(cell) || (isEpoch && cell.Trim('0', '.') == "");
        RawColumn marker = clock.Parts.MaxBy(part => part.Cells.Count(IsUnset))!;
        if (marker.Cells.Where(IsUnset).ToArray() is [_, ..] unset)
        {
            log.Draft.Skipped[marker] = [.. unset.Distinct()];
            log.Note($"rows with no time are left out: {unset.Length:N0} of the first {log.Count:N0}");
        }

        return [.. clock.Seconds(log.Preview.Numbers).Zip(marker.Cells, (time, cell) => IsUnset(cell) ? double.NaN : time)];
    }
}
