using System.Text;
using RtsNet.Streams.Estimation;
using RtsNet.Streams.Estimation.Files;
using RtsNet.Streams.Estimation.Models;

namespace RtsNet.Streams.Ingest.Reading;

/// <summary>A model file's <c>columns</c>: what a log calls things, and how it writes them. What is null is worked out from the log.</summary>
internal sealed record LogSettings
{
    public static readonly string[] TimeUnits = ["s", "ms", "us", "ns", "min", "h", "d"];

    private static readonly decimal[] UnitSeconds = [1, 1e-3m, 1e-6m, 1e-9m, 60, 3600, 86_400];
    private static readonly string[] Keys = ["missing", "decimal", "dates", "time_unit", "encoding"];

    /// <summary>The log's headings, by the model's names. Only <c>time</c> may have two: a date and a time of day.</summary>
    public Dictionary<string, string[]> Headings { get; init; } = [];

    /// <summary>Further cells that mean that there is no value.</summary>
    public string[] Missing { get; init; } = [];

    public bool? DecimalComma { get; init; }

    public bool? DayFirst { get; init; }

    /// <summary>The seconds in one unit of a numeric time.</summary>
    public decimal? TimeUnit { get; init; }

    public Encoding? Encoding { get; init; }

    /// <exception cref="InputException">The model file's <c>columns</c> are wrong.</exception>
    public static LogSettings Of(Model model) =>
        Read(
            YamlNode.Parse(model.Text, model.Source).Find("columns"),
            ((string[])["time", "stream"])
                .Union(model.Observations)
                .Union(model.Inputs)
                .Union(model.States)
                .Union(model.Observations.Select(name => $"{name}_std"))
                .Union(model.Observations.Intersect(["latitude", "longitude"]).Select(name => $"true_{name}"))
        );

    private static LogSettings Read(YamlNode? node, IEnumerable<string> columns) =>
        node?.Allow([.. Keys, .. columns]) is null
            ? new()
            : new()
            {
                Headings = node.Mapping()
                    .Where(entry => !Keys.Contains(entry.Key.Text))
                    .ToDictionary(
                        entry => entry.Key.Text,
                        entry =>
                            entry.Key.Text == "time" && entry.Value.Items is { Count: > 1 }
                                ? [.. entry.Value.List(2).Select(item => item.Text)]
                                : new[] { (entry.Value.Items is [var only] ? only : entry.Value).Text }
                    ),
                Missing = node.Find("missing") is { } missing ? [.. (missing.Items ?? [missing]).Select(item => item.Text)] : [],
                DecimalComma = node.Find("decimal") is { } mark ? mark.Choice("point", "comma") == 1 : null,
                DayFirst = node.Find("dates") is { } order ? order.Choice("month-first", "day-first") == 1 : null,
                TimeUnit = node.Find("time_unit") is { } unit ? UnitSeconds[unit.Choice(TimeUnits)] : null,
                Encoding = node.Find("encoding") is { } name
                    ? TextDecoding.Find(name.Text)
                        ?? throw name.Error(
                            $"{InputException.Quote(name.Text)} is not a known encoding, such as utf-8, windows-1251 or shift_jis"
                        )
                    : null,
            };
}
