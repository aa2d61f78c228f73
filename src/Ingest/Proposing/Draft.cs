using System.Globalization;
using System.Text;
using System.Text.Json;
using Entry = (string Key, string? Value, string? Remark);

namespace RtsNet.Streams.Ingest.Proposing;

/// <summary>The columns that one of a model's names reads, and how their numbers become the model's.</summary>
internal sealed record Source(params RawColumn[] Parts)
{
    public double Scale { get; init; } = 1;

    /// <summary>The least and the greatest value, in the model's unit.</summary>
    public double[] Valid { get; init; } = [];

    /// <summary>The words and the numbers that stand for no value.</summary>
    public object[] Missing { get; init; } = [];
}

/// <summary>A model while it is being proposed. It becomes YAML once, at the end.</summary>
internal sealed class Draft(Preview preview)
{
    private static readonly JsonSerializerOptions Readable =
        new() { Encoder = System.Text.Encodings.Web.JavaScriptEncoder.UnsafeRelaxedJsonEscaping };

    /// <summary>The text of a ready model, which stands in for the states and the observations.</summary>
    public string? Ready { get; set; }

    /// <summary>Each reads the state in the same place.</summary>
    public string[] Observations { get; set; } = [];

    /// <summary>Any beyond the observed ones are their rates.</summary>
    public string[] States { get; set; } = [];

    public bool HasRates => States.Length > Observations.Length;

    /// <summary>The fixes, where the states are metres on the Earth.</summary>
    public Places? Places { get; set; }

    public Clock? Clock { get; set; }

    public OrderedDictionary<string, Source> Sources { get; } = [];

    public OrderedDictionary<string, Unit> Angles { get; } = [];

    /// <summary>The cells of the rows to pass over.</summary>
    public OrderedDictionary<RawColumn, string[]> Skipped { get; } = [];

    public List<string> Kept { get; } = [];

    /// <summary>The states whose columns follow all others.</summary>
    public string[] Last { get; set; } = [];

    public IEnumerable<RawColumn> Used => Sources.Values.SelectMany(source => source.Parts);

    /// <summary>The settings that nothing in the log confirms, each with the reason.</summary>
    public IEnumerable<Entry> Guesses => Settings().Where(entry => entry.Remark is not null);

    /// <summary>A text, a number or a list of them as YAML, whatever the culture.</summary>
    public static string? Yaml(object? value) =>
        value switch
        {
            null or Array { Length: 0 } => null,
            string text => JsonSerializer.Serialize(text, Readable),
            Array items => $"[{string.Join(", ", items.Cast<object>().Select(Yaml))}]",
            _ => ((double)value).ToString(CultureInfo.InvariantCulture),
        };

    public override string ToString()
    {
        var text = new StringBuilder(Ready);
        void Line(string line, string? remark = null) => text.Append(line).Append(remark is null ? "\n" : $"    # {remark}\n");
        void Block(string key, string? remark, IEnumerable<Entry> entries)
        {
            List<Entry> given = [.. entries.Where(entry => entry.Value is not null)];
            if (given is not [])
                Line($"{key}:", remark);
            given.ForEach(entry => Line($"  {entry.Key}: {entry.Value}", entry.Remark));
        }

        double[]? origin = Places?.Origin();
        if (Ready is null)
        {
            string start = origin is null ? "each stream's start" : "the origin";
            Line($"state: [{string.Join(", ", States)}]", Places is null ? null : $"metres from {start}, and metres a second");
            const string Trend = "for rates in the output, use constant-velocity and add one for each state";
            Block("dynamics", null, [HasRates ? ("kinematic", "constant-velocity", null) : ("kinematic", "random-walk", Trend)]);
            Block("observe", "column: what it measures", Observations.Zip(States, (name, state) => (Entry)(name, state, null)));
        }

        Block("angles", "these wrap round", Angles.Select(each => (Entry)(each.Key, each.Value.Symbol, null)));
        if (Kept is not [])
            Line($"keep: [{string.Join(", ", Kept)}]", "these pass through as they came");
        if (Last is not [])
            Line($"last: [{string.Join(", ", Last)}]", "their columns follow all others");
        if (origin is not null)
            Line($"origin: {Yaml(origin)}", "latitude and longitude");
        if (Clock is null)
            Line("dt: 1", "the log has no times: this is the seconds from one row to the next");
        Block("columns", "how the log names and writes things", Columns());
        return text.ToString();
    }

    private static Entry Mapping(string key, IEnumerable<(string Name, object? Value)> entries)
    {
        string[] pairs =
            [.. from entry in entries let value = Yaml(entry.Value) where value is not null select $"{entry.Name}: {value}"];
        return (key, pairs is [] ? null : $"{{{string.Join(", ", pairs)}}}", null);
    }

    /// <summary>A heading need not be named where a reader finds it by itself.</summary>
    private object? Headings(string name, RawColumn[] parts) =>
        parts is not [var only] ? Array.ConvertAll(parts, part => part.Heading)
        : only.Heading == name || (only.Folds(name) && preview.Columns.Count(other => other.Folds(name)) == 1) ? null
        : only.Heading;

    private IEnumerable<Entry> Settings() =>
        [
            ("decimal", preview.DecimalMark, preview.DecimalDoubt),
            ("dates", Clock?.DayFirst is { } dayFirst ? (dayFirst ? "day-first" : "month-first") : null, Clock?.OrderDoubt),
            Clock?.Pattern is { } pattern ? ("time_format", Yaml(pattern), Clock.Doubt)
                : ("time_unit", Clock is null or { Unit: null or "s", Doubt: null } ? null : Clock.Unit ?? "s", Clock?.Doubt),
        ];

    private IEnumerable<Entry> Columns() =>
        [
            .. Sources.Select(each => (Entry)(each.Key, Yaml(Headings(each.Key, each.Value.Parts)), null)),
            .. Settings().Select(entry => entry with { Remark = entry.Remark is null ? null : $"a guess: {entry.Remark}" }),
            ("time_origin", Clock?.Origin, "what the times count from"),
            ("degrees", Places is { Scale: null } ? "ddmm" : null, "degrees and minutes in one number, as in NMEA"),
            ("rows", Yaml(preview.Rows), null),
            ("names", Yaml(preview.LongForm?.Names), null),
            ("values", Yaml(preview.LongForm?.Values), null),
            ("units", Yaml(Used.Select(column => column.Suffix).Except([""]).ToArray()), null),
            Mapping("only", preview.Kind is var (heading, kind) ? [(Yaml(heading)!, kind)] : []),
            Mapping("skip", Skipped.Select(each => (Yaml(each.Key.Heading)!, (object?)each.Value))),
            OfSources("scale", source => source.Scale == 1 ? null : source.Scale),
            OfSources("valid", source => source.Valid.Select(end => Math.Round(end / Math.Abs(source.Scale), 6)).ToArray()),
            OfSources("missing", source => source.Missing),
        ];

    private Entry OfSources(string key, Func<Source, object?> value) =>
        Mapping(key, Sources.Select(own => (own.Key, value(own.Value))));
}
