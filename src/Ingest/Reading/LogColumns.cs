using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Estimation.Expressions;
using RtsNet.Streams.Estimation.Models;

namespace RtsNet.Streams.Ingest.Reading;

internal enum ColumnRole
{
    Stream,
    Time,
    Value,
    InitialMean,
}

/// <summary>A column that a model gives a meaning. The index is into the row's fields, or into the state.</summary>
internal sealed record Column(string Name, ColumnRole Role, int Index = 0, bool Required = false);

/// <summary>The columns that a model reads from a log. All others are ignored.</summary>
internal sealed class LogColumns
{
    private readonly Dictionary<string, Column> exact = [];
    private readonly Dictionary<string, Column?> folded = new(StringComparer.OrdinalIgnoreCase);

    public LogColumns(Model model, bool labelled)
    {
        (Model, Fields) = (model, RowFields.Of(model, labelled));
        static IEnumerable<Column> Values(IEnumerable<string> names, Field field, bool required) =>
            names.Take(field.Size).Select((name, i) => new Column(name, ColumnRole.Value, field.Offset + i, required));

        // Where names collide the earlier meaning holds: an observation named like its state is not its ground truth.
        Column[] columns =
        [
            new("stream", ColumnRole.Stream),
            new("time", ColumnRole.Time),
            .. Values(model.Observations, Fields.Observations, required: true),
            .. Values(model.Inputs, Fields.Inputs, required: true),
            .. Values(model.States, Fields.Truth, required: false),
            .. Values(model.Observations.Select(name => $"{name}_std"), Fields.Deviations, required: false),
            .. model.States.Select((name, i) => new Column($"init_{name}", ColumnRole.InitialMean, i)),
        ];
        foreach (Column column in columns.Where(column => exact.TryAdd(column.Name, column)))
            folded[column.Name] = folded.ContainsKey(column.Name) ? null : column;
    }

    public Model Model { get; }

    public RowFields Fields { get; }

    public IEnumerable<Column> Required => exact.Values.Where(column => column.Required);

    /// <summary>The column of this name. Letter case counts only where the model has names that differ in nothing else.</summary>
    public Column? Find(ReadOnlySpan<char> name) =>
        exact.GetAlternateLookup<ReadOnlySpan<char>>().TryGetValue(name, out Column? column) || folded.GetAlternateLookup<ReadOnlySpan<char>>().TryGetValue(name, out column)
            ? column
            : null;
}
