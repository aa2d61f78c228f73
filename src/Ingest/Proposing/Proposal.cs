using System.Text;
using System.Text.Json;
using System.Text.RegularExpressions;
using MathNet.Numerics.Statistics;
using RtsNet.Streams.Estimation;
using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Estimation.Models;
using RtsNet.Streams.Ingest.Reading;

namespace RtsNet.Streams.Ingest.Proposing;

/// <summary>Writes a short model for a log, from its headings and its first rows.</summary>
internal sealed partial class Proposal
{
    private static readonly string[] StreamWords =
    [
        "stream",
        "id",
        "device",
        "deviceid",
        "sensor",
        "sensorid",
        "run",
        "track",
        "trackid",
        "vehicle",
        "vehicleid",
        "tag",
        "tagid",
        "node",
    ];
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
    private static readonly string[] Reserved =
    [
        "pi",
        "dt",
        "fit",
        "time",
        "stream",
        "date",
        "missing",
        "decimal",
        "dates",
        "time_unit",
        "encoding",
    ];
    private static readonly double[] Markers =
    [
        -200,
        -99,
        -999,
        -9999,
        -99999,
        -999.9,
        -9999.9,
        999,
        9999,
        99999,
        999.9,
        9999.9,
        -32768,
        32767,
        65535,
    ];
    private static readonly JsonSerializerOptions Readable = new()
    {
        Encoder = System.Text.Encodings.Web.JavaScriptEncoder.UnsafeRelaxedJsonEscaping,
    };

    private readonly RawColumn[] all;
    private readonly NumberText numbers = new(null);
    private readonly Dictionary<RawColumn, double[]> numeric = [];
    private readonly List<string> columns = [];
    private readonly Action<string> note;

    private Proposal(RawColumn[] all, Action<string> note)
    {
        (this.all, this.note) = (all, note);
        foreach (string cell in all.SelectMany(column => column.Cells))
            numbers.Survey(cell);
        if (
            numbers.DecimalComma is null
            && all.SelectMany(column => column.Cells).Any(cell => numbers.Normalise(cell, out _) is not null)
        )
        {
            (numbers, _) = (
                new NumberText(true),
                Guess("decimal: comma", "numbers such as 1,234 could also be whole; if so, write point")
            );
        }
        else if (numbers.DecimalComma == true)
        {
            columns.Add("decimal: comma");
        }

        foreach (RawColumn column in all)
        {
            double[] values =
            [
                .. column
                    .Cells.Select(cell => cell.Length > 0 && numbers.Read(cell, out double value) is null ? value : double.NaN)
                    .Where(double.IsFinite),
            ];
            if (values.Length > 0 && values.Length >= 0.9 * column.Cells.Count(cell => cell.Any(char.IsDigit)))
                numeric[column] = values;
        }
    }

    /// <summary>The model file's text. The note is told of each guess that the log could not settle.</summary>
    public static string Write(string opening, string source, Action<string> note) =>
        new Proposal(Preview.Of(opening, source), note).Write(source);

    /// <summary>A heading as a name in a model: without its unit, in lower case.</summary>
    private static string Identifier(string heading, bool keepsUnit = false) =>
        NotWord().Replace(keepsUnit ? heading : Unit().Replace(heading, ""), "_").Trim('_').ToLowerInvariant()
            is [char first, ..] name
            ? char.IsDigit(first) || Reserved.Contains(name)
                ? $"c_{name}"
                : name
            : "value";

    private static bool IsNamed(RawColumn column, params string[] words) =>
        words.Contains(NotWord().Replace(Unit().Replace(column.Heading, ""), "").ToLowerInvariant());

    private static string Quoted(string text) => JsonSerializer.Serialize(text, Readable);

    [GeneratedRegex(@"\s*[(\[][^)\]]*[)\]]\s*$")]
    private static partial Regex Unit();

    [GeneratedRegex(@"[^\p{L}\p{Nd}]+")]
    private static partial Regex NotWord();

    private bool Guess(string line, string why)
    {
        columns.Add($"{line}    # a guess: {why}");
        note($"guessed columns.{line}: {why}");
        return true;
    }

    private void Map(string name, RawColumn column)
    {
        if (LogColumns.Fold(column.Heading) != LogColumns.Fold(name))
            columns.Add($"{name}: {Quoted(column.Heading)}");
    }

    private RawColumn? Numeric(params string[] words) => numeric.Keys.FirstOrDefault(column => IsNamed(column, words));

    private string Write(string source)
    {
        bool timed = ChooseTime();
        if (
            Array.Find(all, column =>
                IsNamed(column, StreamWords)
                && (IsNamed(column, "stream") || column.Cells.Distinct().Count() <= column.Cells.Length / 2)
            ) is
            { } stream
        )
        {
            Map("stream", stream);
            numeric.Remove(stream);
        }

        (string body, RawColumn[] used) = Geographic() ?? Positions() ?? Levels(source);
        double[] markers = [.. Markers.Where(marker => used.Any(column => IsMarker(numeric[column], marker)))];
        if (markers.Length > 0)
            columns.Add($"missing: [{string.Join(", ", markers)}]    # far from all other values, and repeated");

        var text = new StringBuilder(
            $"# A first model for {InputException.Quote(Path.GetFileName(source))}. The noise and the start are left out, so they are found from the data.\n{body}"
        );
        text.Append(timed ? "" : "dt: 1    # the log has no times: this is the seconds from one row to the next\n");
        text.Append(
            columns.Count == 0
                ? ""
                : $"columns:    # how the log names and writes things\n{string.Concat(columns.Select(line => $"  {line}\n"))}"
        );
        string[] unused = [.. numeric.Keys.Except(used).Take(20).Select(column => InputException.Quote(column.Heading))];
        return text.Append(unused is [] ? "" : $"# Not observed: {string.Join(", ", unused)}\n").ToString();
    }

    private static bool IsMarker(double[] values, double marker) =>
        values.Where(value => value != marker).ToArray() is { Length: > 0 } rest
        && values.Length - rest.Length > 1
        && Math.Max(rest.Min() - marker, marker - rest.Max()) > rest.InterquartileRange() / 2;

    /// <summary>An epoch is the surest clock, then a date, with a time of day if there is one, then a number with a time's name.</summary>
    private bool ChooseTime()
    {
        bool IsDate(RawColumn column) =>
            !numeric.ContainsKey(column)
            && column.Cells.Where(cell => cell.Length > 0).Take(20).ToArray() is [_, ..] cells
            && cells.All(cell =>
                Array.Exists([true, false], dayFirst =>
                    new TimeText(new() { DayFirst = dayFirst }, numbers).Read(cell, out _) is null
                )
            );
        bool IsEpoch(RawColumn column) =>
            Array.Exists([1, 1e3, 1e6, 1e9], unit => numeric[column].All(value => value / unit is > 6.3e8 and < 4.2e9))
            && numeric[column].Distinct().Count() > 1;
        RawColumn[] dates = [.. all.Where(IsDate)];
        RawColumn? day = Array.Find(dates, column => !TimeText.IsTimeOfDay(column.Cells[0])),
            clock = Array.Find(dates, column => TimeText.IsTimeOfDay(column.Cells[0]));
        RawColumn? counted = numeric.Keys.FirstOrDefault(IsEpoch)
            ?? (
                dates is []
                    ? numeric.Keys.FirstOrDefault(column =>
                        IsNamed(column, TimeWords) || Identifier(column.Heading).StartsWith("time_", StringComparison.Ordinal)
                    )
                    : null
            );
        RawColumn[] chosen = counted is not null
            ? [counted]
            : [.. new[] { day, day?.Cells[0].Contains(':') == true ? null : clock }.OfType<RawColumn>()];
        if (chosen is [RawColumn only])
            Map("time", only);
        else if (chosen is [RawColumn date, RawColumn time])
            columns.Add($"time: [{Quoted(date.Heading)}, {Quoted(time.Heading)}]");

        var reader = new TimeText(new(), numbers);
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
            columns.Add($"dates: {(dayFirst ? "day" : "month")}-first");
        else if (doubtful)
            Guess("dates: day-first", "no date in the log shows it; if the month comes first, write month-first");
        columns.AddRange(unit is null ? [] : [$"time_unit: {unit}"]);

        // Beside another clock, T is a temperature.
        foreach (
            RawColumn column in numeric
                .Keys.Where(column =>
                    column == counted || IsNamed(column, [.. TimeWords.Except(["t"]), "date", "index", "seq", "row"])
                )
                .ToArray()
        )
        {
            numeric.Remove(column);
        }

        return chosen.Length > 0;
    }

    private (string, RawColumn[])? Geographic()
    {
        if (
            Numeric("latitude", "lat", "gpslat", "latdeg") is not { } latitude
            || Numeric("longitude", "lon", "lng", "long", "gpslon", "londeg") is not { } longitude
        )
        {
            return null;
        }

        Map("latitude", latitude);
        Map("longitude", longitude);

        // A median is one of the log's own places, even where the track crosses the antimeridian.
        static double Middle(double[] degrees, double limit) =>
            degrees.Where(value => Math.Abs(value) < limit).Order().ToArray() is [_, ..] sorted
                ? Math.Round(sorted[sorted.Length / 2], 3)
                : 0;
        return (
            $$"""
            state: [east, north, v_east, v_north]    # metres from the origin, and metres a second
            dynamics:
              kinematic: constant-velocity
            observe:
              longitude: east
              latitude: north
            origin: [{{Middle(numeric[latitude], 89.99)}}, {{Middle(numeric[longitude], 360)}}]    # latitude and longitude

            """,
            [latitude, longitude]
        );
    }

    private (string, RawColumn[])? Positions()
    {
        (string Axis, RawColumn Column)[] axes =
        [
            .. "xyz"
                .Select(axis =>
                    (
                        Axis: $"{axis}",
                        Column: Numeric($"obs{axis}") ?? Numeric($"{axis}", $"pos{axis}", $"position{axis}", $"{axis}m")
                    )
                )
                .TakeWhile(found => found.Column is not null)
                .Select(found => (found.Axis, found.Column!)),
        ];
        if (axes is [])
            return null;
        string[] names =
        [
            .. axes.Select(found =>
                LogColumns.Fold(found.Column.Heading) == LogColumns.Fold(found.Axis) ? found.Axis : $"obs_{found.Axis}"
            ),
        ];
        foreach ((string name, (_, RawColumn column)) in names.Zip(axes))
            Map(name, column);
        return (
            Body([.. axes.Select(found => found.Axis), .. axes.Select(found => $"v{found.Axis}")], "constant-velocity", names),
            [.. axes.Select(found => found.Column)]
        );
    }

    /// <summary>Each reading is a level of its own. Columns named obs_… are the readings, where there are any.</summary>
    private (string, RawColumn[]) Levels(string source)
    {
        RawColumn[] candidates =
        [
            .. numeric.Keys.Where(column =>
                !Identifier(column.Heading).EndsWith("_std", StringComparison.Ordinal)
                && !Identifier(column.Heading).StartsWith("init_", StringComparison.Ordinal)
            ),
        ];
        bool prefixed = candidates.Any(column => Identifier(column.Heading).StartsWith("obs_", StringComparison.Ordinal));
        RawColumn[] used =
        [
            .. candidates
                .Where(column => !prefixed || Identifier(column.Heading).StartsWith("obs_", StringComparison.Ordinal))
                .Take(ModelReader.MaxNames),
        ];
        if (used is [])
        {
            throw new InputException(
                $"{source}: found no column of readings among {string.Join(", ", all.Take(40).Select(column => InputException.Quote(column.Heading)))}"
            );
        }

        List<string> names = [];
        foreach (RawColumn column in used)
        {
            string name = Identifier(column.Heading);
            names.Add(names.Contains(name) ? $"{name}_{names.Count + 1}" : name);
            Map(names[^1], column);
        }

        string[] states = [.. names.Select(name => prefixed ? Identifier(name["obs_".Length..]) : name)];
        return (
            Body(states, "random-walk    # for a smooth trend, use constant-velocity and add a rate for each state", [.. names]),
            used
        );
    }

    private static string Body(string[] states, string kinematic, string[] observations) =>
        $"state: [{string.Join(", ", states)}]\ndynamics:\n  kinematic: {kinematic}\nobserve:    # column: what it measures\n{string.Concat(observations.Zip(states, (name, state) => $"  {name}: {state}\n"))}";
}
