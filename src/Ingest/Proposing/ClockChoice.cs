using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Ingest.Reading;
using static RtsNet.Streams.Ingest.Proposing.LogSurvey;

namespace RtsNet.Streams.Ingest.Proposing;

/// <summary>Finds the columns that give a log's times, and how they are written.</summary>
internal static class ClockChoice
{
    private static readonly string[] TimeWords =
    [
        "time",
        "timestamp",
        "t",
        "ts",
        "seconds",
        "sec",
        "elapsed",
        "millis",
        "epoch",
        "datetime",
    ];

    /// <summary>An epoch is the surest clock, then a date, with a time of day if there is one, then a number with a time's name. False where there is none.</summary>
    public static bool Choose(LogSurvey log)
    {
        bool IsDate(RawColumn column) =>
            !log.Values.ContainsKey(column)
            && column.Cells.Where(cell => cell.Length > 0).Take(20).ToArray() is [_, ..] cells
            && cells.All(cell =>
                Array.Exists([true, false], dayFirst =>
                    new TimeText(new() { DayFirst = dayFirst }, log.Numbers).Read(cell, out _) is null
                )
            );
        bool IsEpoch(RawColumn column) =>
            Array.Exists([1, 1e3, 1e6, 1e9], unit => log.Values[column].All(value => value / unit is > 6.3e8 and < 4.2e9))
            && log.Values[column].Distinct().Count() > 1;
        RawColumn[] dates = [.. log.All.Where(IsDate)];
        RawColumn? day = Array.Find(dates, column => !TimeText.IsTimeOfDay(column.Cells[0])),
            clock = Array.Find(dates, column => TimeText.IsTimeOfDay(column.Cells[0]));
        RawColumn? counted = log.Values.Keys.FirstOrDefault(IsEpoch)
            ?? (
                dates is []
                    ? log.Values.Keys.FirstOrDefault(column =>
                        IsNamed(column, TimeWords) || Identifier(column.Heading).StartsWith("time_", StringComparison.Ordinal)
                    )
                    : null
            );
        RawColumn[] chosen = counted is not null
            ? [counted]
            : [.. new[] { day, day?.Cells[0].Contains(':') == true ? null : clock }.OfType<RawColumn>()];
        if (chosen is [RawColumn only])
            log.Map("time", only);
        else if (chosen is [RawColumn date, RawColumn time])
            log.Settings.Add($"time: [{Quoted(date.Heading)}, {Quoted(time.Heading)}]");

        var reader = new TimeText(new(), log.Numbers);
        Array.ForEach(chosen.FirstOrDefault()?.Cells ?? [], cell => reader.Survey(cell));
        bool doubtful =
            chosen.Length > 0
            && chosen[0]
                .Cells.Where(cell => cell.Length > 0)
                .Take(1000)
                .Any(cell => reader.Read(cell, out Timestamp _)?.Contains("day-first", StringComparison.Ordinal) == true);
        string? unit =
            counted is null ? null
            : IsEpoch(counted)
                ? reader.Unit switch
                {
                    1e-3m => "ms",
                    1e-6m => "us",
                    1e-9m => "ns",
                    _ => null,
                }
            : Array.Find(LogSettings.TimeUnits[1..], name =>
                $"{Identifier(counted.Heading, keepsUnit: true)}".EndsWith($"_{name}", StringComparison.Ordinal)
                || (name == "ms" && IsNamed(counted, "millis"))
            );
        if (reader.DayFirst is { } dayFirst)
            log.Settings.Add($"dates: {(dayFirst ? "day" : "month")}-first");
        else if (doubtful)
            log.Guess("dates: day-first", "no date in the log shows it; if the month comes first, write month-first");
        log.Settings.AddRange(unit is null ? [] : [$"time_unit: {unit}"]);

        // Beside another clock, T is a temperature.
        foreach (
            RawColumn column in log
                .Values.Keys.Where(column =>
                    column == counted || IsNamed(column, [.. TimeWords.Except(["t"]), "date", "index", "seq", "row"])
                )
                .ToArray()
        )
        {
            log.Values.Remove(column);
        }

        return chosen.Length > 0;
    }
}
