using System.Text;
using MathNet.Numerics.Statistics;
using RtsNet.Streams.Estimation;
using RtsNet.Streams.Estimation.Models;
using RtsNet.Streams.Ingest.Reading;
using static RtsNet.Streams.Ingest.Proposing.LogSurvey;

namespace RtsNet.Streams.Ingest.Proposing;

/// <summary>Writes a short model for a log, from its headings and its first rows.</summary>
internal sealed class Proposal(LogSurvey log)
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
        "mmsi",
        "icao24",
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

    /// <summary>
    /// The model file's text. The note is told of each guess that the log could not settle. A ready model may be named.
    /// </summary>
    public static string Write(string opening, string source, Action<string> note, string? ready = null) =>
        new Proposal(new LogSurvey(Preview.Of(opening, source), note)).Write(source, ready, note);

    private string Write(string source, string? ready, Action<string> note)
    {
        bool timed = ClockChoice.Choose(log);
        if (
            Array.Find(log.All, column =>
                IsNamed(column, StreamWords)
                && (IsNamed(column, "stream") || column.Cells.Distinct().Count() <= column.Cells.Length / 2)
            ) is
            { } stream
        )
        {
            log.Map("stream", stream);
            log.Values.Remove(stream);
        }

        (string Body, RawColumn[] Used)? recipe = ReadyChoice.Choose(log, ready, note);
        (string body, RawColumn[] used) = recipe ?? TrackChoice.Choose(log) ?? Positions() ?? Levels(source);
        double[] markers = [.. Markers.Where(marker => used.Any(column => IsMarker(log.Values[column], marker)))];
        if (markers.Length > 0)
            log.Settings.Add($"missing: [{string.Join(", ", markers)}]    # far from all other values, and repeated");

        var text = new StringBuilder(
            $"# A first model for {InputException.Quote(Path.GetFileName(source))}."
                + (recipe is null ? " The noise and the start are left out, so they are found from the data." : "")
                + $"\n{body}"
        );
        text.Append(timed ? "" : "dt: 1    # the log has no times: this is the seconds from one row to the next\n");
        text.Append(
            log.Settings.Count == 0
                ? ""
                : $"columns:    # how the log names and writes things\n{string.Concat(log.Settings.Select(line => $"  {line}\n"))}"
        );
        string[] unused = [.. log.Values.Keys.Except(used).Take(20).Select(column => InputException.Quote(column.Heading))];
        return text.Append(unused is [] ? "" : $"# Not observed: {string.Join(", ", unused)}\n").ToString();
    }

    private static bool IsMarker(double[] values, double marker) =>
        values.Where(value => value != marker).ToArray() is { Length: > 0 } rest
        && values.Length - rest.Length > 1
        && Math.Max(rest.Min() - marker, marker - rest.Max()) > rest.InterquartileRange() / 2;

    /// <summary>A column's values without those that stand for a missing one.</summary>
    private double[] Readings(RawColumn column)
    {
        double[] markers = Array.FindAll(Markers, marker => IsMarker(log.Values[column], marker));
        return Array.FindAll(log.Values[column], value => !markers.Contains(value));
    }

    private (string, RawColumn[])? Positions()
    {
        (string Axis, RawColumn Column)[] axes =
        [
            .. "xyz"
                .Select(axis =>
                    (
                        Axis: $"{axis}",
                        Column: log.Numeric($"obs{axis}") ?? log.Numeric($"{axis}", $"pos{axis}", $"position{axis}", $"{axis}m")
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
            log.Map(name, column);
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
            .. log.Values.Keys.Where(column =>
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
                $"{source}: found no column of readings among {string.Join(", ", log.All.Take(40).Select(column => InputException.Quote(column.Heading)))}"
            );
        }

        List<string> names = [];
        foreach (RawColumn column in used)
        {
            string name = Identifier(column.Heading);
            names.Add(names.Contains(name) ? $"{name}_{names.Count + 1}" : name);
            log.Map(names[^1], column);
        }

        string[] states = [.. names.Select(name => prefixed ? Identifier(name["obs_".Length..]) : name)];
        string[] angles =
        [
            .. from pair in states.Zip(used)
            let unit = AngleChoice.UnitOf(pair.Second.Heading, Readings(pair.Second))
            where unit is not null
            select $"  {pair.First}: {unit}\n",
        ];
        return (
            Body(states, "random-walk    # for a smooth trend, use constant-velocity and add a rate for each state", [.. names])
                + (angles is [] ? "" : $"angles:    # these wrap round\n{string.Concat(angles)}"),
            used
        );
    }

    private static string Body(string[] states, string kinematic, string[] observations) =>
        $"state: [{string.Join(", ", states)}]\ndynamics:\n  kinematic: {kinematic}\nobserve:    # column: what it measures\n{string.Concat(observations.Zip(states, (name, state) => $"  {name}: {state}\n"))}";
}
