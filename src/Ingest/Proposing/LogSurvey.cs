using System.Text.Json;
using System.Text.RegularExpressions;
using RtsNet.Streams.Ingest.Reading;

namespace RtsNet.Streams.Ingest.Proposing;

/// <summary>A log's columns, which of them hold numbers, and the settings that it takes to read them.</summary>
internal sealed partial class LogSurvey
{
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
    private static readonly JsonSerializerOptions Readable = new()
    {
        Encoder = System.Text.Encodings.Web.JavaScriptEncoder.UnsafeRelaxedJsonEscaping,
    };

    private readonly Action<string> note;

    public LogSurvey(RawColumn[] all, Action<string> note)
    {
        (All, this.note) = (all, note);
        foreach (string cell in all.SelectMany(column => column.Cells))
            Numbers.Survey(cell);
        if (
            Numbers.DecimalComma is null
            && all.SelectMany(column => column.Cells).Any(cell => Numbers.Normalise(cell, out _) is not null)
        )
        {
            Numbers = new NumberText(true);
            Guess("decimal: comma", "numbers such as 1,234 could also be whole; if so, write point");
        }
        else if (Numbers.DecimalComma == true)
        {
            Settings.Add("decimal: comma");
        }

        foreach (RawColumn column in all)
        {
            double[] values =
            [
                .. column
                    .Cells.Select(cell => cell.Length > 0 && Numbers.Read(cell, out double value) is null ? value : double.NaN)
                    .Where(double.IsFinite),
            ];
            if (values.Length > 0 && values.Length >= 0.9 * column.Cells.Count(cell => cell.Any(char.IsDigit)))
                Values[column] = values;
        }
    }

    public RawColumn[] All { get; }

    public NumberText Numbers { get; } = new(null);

    /// <summary>The numeric columns that have not been given another role.</summary>
    public Dictionary<RawColumn, double[]> Values { get; } = [];

    /// <summary>The lines of the model's <c>columns</c>.</summary>
    public List<string> Settings { get; } = [];

    /// <summary>A heading as a name in a model: without its unit, in lower case.</summary>
    public static string Identifier(string heading, bool keepsUnit = false) =>
        NotWord().Replace(keepsUnit ? heading : Unit().Replace(heading, ""), "_").Trim('_').ToLowerInvariant()
            is [char first, ..] name
            ? char.IsDigit(first) || Reserved.Contains(name)
                ? $"c_{name}"
                : name
            : "value";

    public static bool IsNamed(RawColumn column, params string[] words) =>
        words.Contains(NotWord().Replace(Unit().Replace(column.Heading, ""), "").ToLowerInvariant());

    public static string Quoted(string text) => JsonSerializer.Serialize(text, Readable);

    [GeneratedRegex(@"\s*[(\[][^)\]]*[)\]]\s*$")]
    private static partial Regex Unit();

    [GeneratedRegex(@"[^\p{L}\p{Nd}]+")]
    private static partial Regex NotWord();

    public void Guess(string line, string why)
    {
        Settings.Add($"{line}    # a guess: {why}");
        note($"guessed columns.{line}: {why}");
    }

    public void Map(string name, RawColumn column)
    {
        if (LogColumns.Fold(column.Heading) != LogColumns.Fold(name))
            Settings.Add($"{name}: {Quoted(column.Heading)}");
    }

    public RawColumn? Numeric(params string[] words) => Values.Keys.FirstOrDefault(column => IsNamed(column, words));
}
