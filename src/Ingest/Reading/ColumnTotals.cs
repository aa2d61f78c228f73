using RtsNet.Streams.Messages;

namespace RtsNet.Streams.Ingest.Reading;

/// <summary>Adds up a log's readings, to know a closing row of totals that has no label.</summary>
internal sealed class ColumnTotals(int readings)
{
    /// <summary>A spreadsheet adds up more digits than it saves. Small counts are the sum of a few others by chance.</summary>
    private const double Rounding = 1e-3,
        FewestParts = 5;

    private readonly (double Sum, double Least)[] columns = [.. Enumerable.Repeat((0.0, double.MaxValue), readings)];

    public void Add(ReadOnlySpan<double> row)
    {
        for (int j = 0; j < columns.Length; j++)
        {
            if (Math.Abs(row[j]) > 0)
                columns[j] = (columns[j].Sum + row[j], Math.Min(columns[j].Least, Math.Abs(row[j])));
        }
    }

    /// <summary>Whether a reading in the last row is the sum of all before it. Any time there must have been summed too.</summary>
    public bool EndIn(RowBatch rows, bool hasTimes) =>
        rows.Count - 1 is > 0 and int last
        && (!hasTimes || rows.Time(last).Seconds > 2 * Math.Abs(rows.Time(last - 1).Seconds))
        && rows.Values(last)[..readings].ToArray().Where(IsTotal).Any();

    private bool IsTotal(double value, int j) =>
        Math.Abs(columns[j].Sum - (2 * value)) < Rounding * Math.Abs(value) && Math.Abs(value) >= FewestParts * columns[j].Least;
}
