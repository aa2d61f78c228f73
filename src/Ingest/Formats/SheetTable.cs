using System.Text;
using ExcelDataReader;
using RtsNet.Streams.Estimation;

namespace RtsNet.Streams.Ingest.Formats;

/// <summary>One sheet of an xlsx workbook, with formulas as their saved values.</summary>
internal static class SheetTable
{
    /// <summary>No spreadsheet has more.</summary>
    private const int MaxRows = 1 << 20;

    public static IEnumerable<TableRow> Rows(Stream stream, LogSource source)
    {
        // The library asks for code page 1252 even where a file has no use for it.
        Encoding.RegisterProvider(CodePagesEncodingProvider.Instance);
        using IExcelDataReader reader = ExcelReaderFactory.CreateOpenXmlReader(stream, new() { LeaveOpen = true });
        IEnumerable<object?[]> Cells(Dictionary<(int Row, int Column), string> valueless)
        {
            if (reader.RowCount > MaxRows)
                throw source.Error($"sheet {InputException.Quote(reader.Name)} goes beyond the limit of {MaxRows:N0} rows");
            source.CheckExpansion((double)reader.RowCount * reader.FieldCount, stream.Length);
            object? Cell(int row, int i) => valueless.GetValueOrDefault((row, i)) ?? Typed(reader, i);

            // Among the data, a cell that is merged with those below it holds for their rows too, as pandas writes an index.
            ILookup<int, CellRange> merges = (reader.MergeCells ?? []).ToLookup(range => range.FromRow);
            var above = new (object? Value, int LastRow)[reader.FieldCount];
            for (int row = 1; reader.Read(); row++)
            {
                object?[] cells = [.. above.Select((merged, i) => row <= merged.LastRow ? merged.Value : Cell(row, i))];
                foreach (CellRange range in merges[row - 1].Where(range => range.FromColumn < cells.Length && cells.Any(IsDatum)))
                    above[range.FromColumn] = (cells[range.FromColumn], range.ToRow + 1);
                yield return cells;
            }
        }

        List<(string Name, bool IsVisible, long Values)> sheets = [];
        do
        {
            bool isVisible = reader.VisibleState is null or "visible";
            bool isRival = isVisible && source.Sheet is null && reader.ResultsCount > 1;
            IEnumerable<object?[]> rows = isRival ? Cells(ValuelessCells.In(stream, reader.Name)) : [];
            sheets.Add((reader.Name ?? "", isVisible, rows.Sum(row => (long)row.Count(IsDatum))));
        } while (reader.NextResult());

        string wanted = source.Sheet ?? sheets.MaxBy(sheet => (sheet.IsVisible, sheet.Values)).Name,
            names = string.Join(", ", sheets.Take(20).Select(sheet => InputException.Quote(sheet.Name)));
        int index = sheets.FindIndex(sheet => sheet.Name == wanted);
        if (index < 0)
            throw source.Error($"there is no sheet {InputException.Quote(wanted)}; the workbook has {names}");
        if (source.Sheet is null && sheets.Count(sheet => sheet.Values > 0 || !sheet.IsVisible) > 1)
            source.Say($"{InputException.Quote(wanted)} is read, as the fullest visible sheet of {names}; see columns.sheet");

        for (reader.Reset(); index > 0; index--)
            reader.NextResult();
        Dictionary<(int, int), string> marked = ValuelessCells.In(stream, wanted);
        if (marked.Values.Where(cell => cell != ValuelessCells.Error).ToArray() is [string first, .. var more])
            source.Say($"{first}, as are {more.Length:N0} more; open the file in a spreadsheet and save it");
        foreach ((int row, object?[] cells) in Cells(marked).Index())
            yield return new(row + 1, Array.ConvertAll(cells, Table.Cell));
    }

    private static bool IsDatum(object? cell) =>
        cell is string text ? text.TrimStart('-') is [>= '0' and <= '9', ..] : cell is not null;

    /// <summary>A time with no date counts from the start of the calendar, in 1900 or 1904, and may pass a day.</summary>
    private static object? Typed(IExcelDataReader reader, int i)
    {
        object? value = reader.GetValue(i);
        if (value is TimeSpan span)
            return TimeSpan.FromMicroseconds((long)Math.Round(span.TotalMicroseconds));
        if (value is not DateTime { Year: <= 1900 or 1904 } time)
            return value;

        // The calendar of 1900 has a 29th of February that never was.
        TimeSpan elapsed = time - (time.Year == 1904 ? new(1904, 1, 1) : new DateTime(1899, 12, time.Month % 12 > 2 ? 30 : 31));
        return elapsed.Days == 0 ? TimeOnly.FromDateTime(time)
            : reader.GetNumberFormatString(i)?.AsSpan().ContainsAny("yY") == true ? time
            : $"{(int)elapsed.TotalHours}{Table.Cell(TimeOnly.FromDateTime(time))[2..]}";
    }
}
