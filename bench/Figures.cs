using System.Text.Json;
using System.Text.Json.Nodes;
using RtsNet.Streams.Host.Output;
using Spectre.Console;

namespace RtsNet.Streams.Bench;

/// <summary>What one run measured. A figure that could not be measured is null.</summary>
internal sealed class Figures
{
    private readonly List<(string Key, double? Value, string Note)> rows = [];

    public double Add(string key, double value, string note = "")
    {
        Console.Error.WriteLine($"{key}: {Format(value)}");
        rows.Add((key, value, note));
        return value;
    }

    public void Skip(string key, string why) => rows.Add((key, null, why));

    /// <summary>A figure beside the least that it should be.</summary>
    public void AtLeast(string key, double value, double target) =>
        Add(key, value, $"target {Format(target)}{(value >= target ? "" : ": missed")}");

    /// <summary>A figure beside the most that it should be.</summary>
    public void AtMost(string key, double value, double limit) =>
        Add(key, value, $"limit {Format(limit)}{(value <= limit ? "" : ": exceeded")}");

    public void Print(bool json)
    {
        if (json)
        {
            Console.WriteLine(
                new JsonObject(rows.Select(row => KeyValuePair.Create(row.Key, (JsonNode?)row.Value))).ToJsonString(
                    new JsonSerializerOptions { WriteIndented = true }
                )
            );
            return;
        }

        Table table = new Table().AddColumn("figure").AddColumn(new TableColumn("value").RightAligned()).AddColumn("note");
        foreach ((string key, double? value, string note) in rows)
            table.AddRow(new Text(key), new Text(value is { } number ? Format(number) : ""), new Text(note));
        Terminal.Standard().Print(table);
    }

    private static string Format(double value) => Math.Abs(value) >= 100 ? $"{value:N0}" : $"{value:G3}";
}
