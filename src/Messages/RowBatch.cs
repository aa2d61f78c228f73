using RtsNet.Streams.Estimation.Blocks;

namespace RtsNet.Streams.Messages;

/// <summary>Checked rows of any streams, in the order in which they came. Nothing changes a batch once it is sent.</summary>
internal sealed class RowBatch(RowFields fields, int capacity = 16)
{
    private Head[] heads = new Head[capacity];
    private double[] values = GC.AllocateUninitializedArray<double>(capacity * fields.Width);
    private Dictionary<int, double[]>? initialMeans;
    private string?[]? cells;

    public RowFields Fields => fields;

    public int Count { get; private set; }

    public bool HasCells => cells is not null;

    /// <summary>Whether a live source had nothing more to give for now, so that no row should be held back for order's sake.</summary>
    public bool CaughtUp { get; set; }

    /// <summary>What the lines that were added count from.</summary>
    public long FirstLine { get; set; }

    public string Stream(int row) => heads[row].Stream;

    public Timestamp Time(int row) => heads[row].Time;

    /// <summary>The row's line in its log.</summary>
    public long Line(int row) => FirstLine + heads[row].Line;

    public ReadOnlySpan<double> Values(int row) => values.AsSpan(row * fields.Width, fields.Width);

    public double[]? InitialMean(int row) => initialMeans?.GetValueOrDefault(row);

    /// <summary>
    /// The columns that pass through to the row's estimate, as a JSON object. Null where the pipeline carries none.
    /// </summary>
    public string? Cells(int row) => row < cells?.Length ? cells[row] : null;

    public void SetCells(int row, string? carried)
    {
        if (carried is null)
            return;
        Array.Resize(ref cells, heads.Length);
        cells[row] = carried;
    }

    /// <summary>Adds a row of another batch.</summary>
    public void Add(RowBatch from, int row) =>
        Add(from.Stream(row), from.Time(row), from.Line(row), from.Values(row), from.InitialMean(row), from.Cells(row));

    public void Add(
        string stream,
        Timestamp time,
        long line,
        ReadOnlySpan<double> row,
        double[]? initialMean = null,
        string? carried = null
    )
    {
        if (Count == heads.Length)
        {
            Array.Resize(ref heads, 2 * Count);
            Array.Resize(ref values, 2 * Count * fields.Width);
        }

        SetCells(Count, carried);
        if (initialMean is not null)
            (initialMeans ??= [])[Count] = initialMean;
        row.CopyTo(values.AsSpan(Count * fields.Width));
        heads[Count++] = new Head(stream, time, line);
    }

    /// <summary>Gives its line.</summary>
    public long RemoveLast() => Line(--Count);

    /// <summary>Adds a row to its stream's series.</summary>
    public void AddTo(Series series, int row)
    {
        series.InitialMean ??= InitialMean(row);
        series.AddRow(Time(row), Values(row));
    }

    private readonly record struct Head(string Stream, Timestamp Time, long Line);
}
