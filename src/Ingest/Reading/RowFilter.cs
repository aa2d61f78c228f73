namespace RtsNet.Streams.Ingest.Reading;

/// <summary>An entry of <c>columns.only</c> or <c>columns.skip</c>, for logs that mix several kinds of record.</summary>
/// <param name="Heading">The column to look at.</param>
/// <param name="Cells">The cells to look for.</param>
/// <param name="Keeps">Whether rows with one of them are the ones to read, or the ones to pass over.</param>
internal sealed record RowFilter(string Heading, string[] Cells, bool Keeps)
{
    public int IndexIn(string[] headings) =>
        Array.IndexOf(headings, Heading) is >= 0 and int exact
            ? exact
            : Array.FindIndex(headings, heading => LogSettings.Fold(heading) == LogSettings.Fold(Heading));

    public bool Passes(ReadOnlySpan<char> cell) =>
        Reading.Cells.IsAmong(cell.Trim().Trim('\0'), Cells, StringComparison.Ordinal) == Keeps;
}
