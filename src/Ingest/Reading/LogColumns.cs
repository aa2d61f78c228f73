using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Estimation.Expressions;
using RtsNet.Streams.Estimation.Models;

namespace RtsNet.Streams.Ingest.Reading;

internal enum ColumnRole
{
    Stream,
    Time,

    /// <summary>The day, where the time column has only the time of day.</summary>
    Date,
    Value,
    InitialMean,
}

/// <summary>A column that a model gives a meaning, by its heading in the log. The index is into the row's fields, or into the state.</summary>
internal sealed record Column(string Name, ColumnRole Role, int Index = 0, bool Required = false)
{
    /// <summary>The row's other fields that the same heading feeds.</summary>
    public int[] Further { get; init; } = [];

    /// <summary>Whether it is a receiver's reported accuracy: both standard deviations of a fix. Receivers write 0 or less for unknown.</summary>
    public bool IsAccuracy { get; init; }
}

/// <summary>The columns that a model reads from a log. All others are ignored.</summary>
internal sealed class LogColumns
{
    private readonly Dictionary<string, Column> exact = [];
    private readonly Dictionary<string, Column?> folded = [];

    public LogColumns(Model model, bool labelled, LogSettings? settings = null)
    {
        (Model, Fields, Settings) = (model, RowFields.Of(model, labelled), settings ?? LogSettings.Of(model));
        Dictionary<string, string[]> headings = Settings.Headings;
        Column Named(string name, ColumnRole role, int index = 0, bool required = false) =>
            headings.TryGetValue(name, out string[]? own)
                ? new(own[^1], role, index, required || role is ColumnRole.Stream or ColumnRole.Time)
                : new(name, role, index, required);
        IEnumerable<Column> Values(IEnumerable<string> names, Field field, bool required) =>
            names.Take(field.Size).Select((name, i) => Named(name, ColumnRole.Value, field.Offset + i, required));

        // Where names collide the earlier meaning holds: an observation named like its state is not its ground truth.
        Column[] columns =
        [
            Named("stream", ColumnRole.Stream),
            Named("time", ColumnRole.Time),
            .. Values(model.Observations, Fields.Observations, required: true)
                .Select((column, j) => column with { Required = j < model.Observations.Count - model.Assumptions.Length }),
            .. Values(model.Inputs, Fields.Inputs, required: true),
            .. Values(Truth(model), Fields.Truth, required: false),
            .. Values(model.Observations.Select(name => $"{name}_std"), Fields.Deviations, required: false),
            .. model.States.Select((name, i) => Named($"init_{name}", ColumnRole.InitialMean, i)),
            headings.GetValueOrDefault("time") is [string date, _]
                ? new(date, ColumnRole.Date, Required: true)
                : new("date", ColumnRole.Date),
        ];
        foreach (Column column in columns.Select(column => Shared(column, columns)).Where(column => exact.TryAdd(column.Name, column)))
            folded[Fold(column.Name)] = folded.ContainsKey(Fold(column.Name)) ? null : column;
    }

    public Model Model { get; }

    public RowFields Fields { get; }

    public LogSettings Settings { get; }

    public IEnumerable<Column> Required => exact.Values.Where(column => column.Required);

    /// <summary>The folded starts of the headings that are paths into nested JSON: <c>A.</c> and <c>A.B.</c> for <c>a.b.c</c>.</summary>
    public HashSet<string> Parents =>
        field ??=
            [.. folded.Keys.SelectMany(name => name.Index().Where(c => c.Item == '.').Select(dot => name[..(dot.Index + 1)]))];

    /// <summary>The names under which a log has the true states. In a geographic model, the two positions are in degrees there.</summary>
    public static IEnumerable<string> Truth(Model model) =>
        model.States.Select(
            (name, i) =>
                model.IsGeographic && Array.IndexOf(model.ObservedStates, i) is (0 or 1) and int j
                    ? $"true_{model.Observations[j]}"
                    : name
        );

    /// <summary>A heading without what people vary: letter case, and spaces, hyphens and underscores.</summary>
    public static string Fold(string name) =>
        string.Concat(name.Where(c => !char.IsWhiteSpace(c) && c is not ('_' or '-' or '\uFEFF' or '\u200B'))).ToUpperInvariant();

    /// <summary>The column of this heading. It is folded only where that leaves the model's own names apart.</summary>
    public Column? Find(ReadOnlySpan<char> name) =>
        exact.GetAlternateLookup<ReadOnlySpan<char>>().TryGetValue(name, out Column? column)
            ? column
            : folded.GetValueOrDefault(Fold(name.ToString()));

    /// <summary>One heading may feed several observations, inputs and standard deviations, but none of them and the ground truth.</summary>
    private Column Shared(Column column, Column[] all)
    {
        bool Shares(Column other) =>
            other.Role == ColumnRole.Value && other.Index < Fields.Truth.Offset && other.Name == column.Name;
        int[] further = Shares(column) ? [.. all.Where(Shares).Select(other => other.Index).Except([column.Index])] : [];
        int first = Fields.Deviations.Offset;
        bool isAccuracy = Model.IsGeographic && column.Index == first && further.Contains(first + 1);
        return column with { Further = further, IsAccuracy = isAccuracy };
    }
}
