using RtsNet.Streams.Estimation.Blocks;

namespace RtsNet.Streams.Ingest.Cutting;

/// <summary>
/// A row that repeats another is no new evidence, and takes no place in a block. This takes such rows out of one stream,
/// and keeps count, so that each can be given the estimate of the row that it repeats.
/// </summary>
internal sealed class RepeatedRows
{
    private Dictionary<RowIdentity, int>? counts;

    /// <summary>The last rows that were emitted, which share one time.</summary>
    private Series? edge;

    /// <summary>The rows in time order, each once. One that repeats an emitted row stays, for its estimate, but without its readings.</summary>
    public Series Sort(Series rows)
    {
        rows.Order();
        Series? distinct = null;
        HashSet<RowIdentity>? seen = null;
        for (int row = 0; row < rows.Count; row++)
        {
            if (rows.Interval(row) != 0)
            {
                seen?.Clear();
                distinct?.AddRow(rows.Time(row), rows.Row(row));
                continue;
            }

            RowIdentity identity = Identity(rows, row);
            seen ??= [];
            if (seen.Count == 0 && row > 0)
                seen.Add(Identity(rows, row - 1));
            if (identity.Time == rows.TimeBefore && WasEmitted(identity))
            {
                Array.Fill(identity.Values, double.NaN, 0, rows.Fields.Observations.Size);
                distinct ??= rows.Slice(0, row);
            }

            if (seen.Add(identity))
            {
                distinct?.AddRow(rows.Time(row), identity.Values);
                continue;
            }

            distinct ??= rows.Slice(0, row);
            (counts ??= [])[identity] = counts.GetValueOrDefault(identity) + 1;
        }

        return distinct ?? rows;
    }

    /// <summary>Gives the first rows of a sorted series their <see cref="Series.Repeats"/>.</summary>
    public void Emit(Series rows, int count)
    {
        for (int row = 0; row < count && counts?.Count > 0; row++)
        {
            if (counts.Remove(Identity(rows, row), out int repeats))
                (rows.Repeats ??= new int[count])[row] = repeats;
        }

        int first = Math.Max(0, count - 1);
        while (first > 0 && rows.Interval(first) == 0)
            first--;
        edge = rows.Slice(first, count - first);
    }

    private static RowIdentity Identity(Series rows, int row) => new(rows.Time(row).Seconds, [.. rows.Row(row)]);

    private bool WasEmitted(RowIdentity identity) =>
        edge is not null && Enumerable.Range(0, edge.Count).Any(row => Identity(edge, row) == identity);
}
