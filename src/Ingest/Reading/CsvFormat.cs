using nietras.SeparatedValues;
using RtsNet.Streams.Estimation;
using RtsNet.Streams.Messages;

namespace RtsNet.Streams.Ingest.Reading;

/// <summary>CSV with a header, separated by commas, semicolons or tabs.</summary>
internal sealed class CsvFormat(RowBuilder builder) : ILogFormat
{
    private const string Separators = ",;\t";

    private Column?[]? header;
    private char separator;

    public int WholeRows(ReadOnlySpan<char> text)
    {
        // A final CR may be the first half of a CRLF, and a line break inside quotes ends no row.
        int end = (text.EndsWith('\r') ? text[..^1] : text).LastIndexOfAny('\n', '\r') + 1;
        for (int quotes = text[..end].Count('"'); quotes % 2 != 0;)
        {
            int before = text[..text[..end].LastIndexOf('"')].LastIndexOfAny('\n', '\r') + 1;
            quotes -= text[before..end].Count('"');
            end = before;
        }

        return end;
    }

    public void Read(ArraySegment<char> text, long line, RowBatch batch)
    {
        if (header is null)
            separator = Separator(text);
        var options = new SepReaderOptions(new Sep(separator)) { HasHeader = false, DisableColCountCheck = true, Unescape = true, Trim = SepTrim.Outer };
        using SepReader reader = options.From(new SegmentReader(text));
        bool quoted = text.AsSpan().Contains('"');
        foreach (SepReader.Row row in reader)
        {
            long at = line++;
            if (quoted)
            {
                CheckQuotes(row.Span, at);
                line += LogParser.LineBreaks(row.Span);
            }

            if (header is null)
                header = IsBlank(row.Span) ? null : ReadHeader(row, at);
            else if (!IsSkipped(row))
                ReadRow(row, at, batch);
        }
    }

    public void Finish()
    {
        if (header is null)
            throw builder.Error(1, "the log is empty; it needs at least a header");
    }

    private static char Separator(ReadOnlySpan<char> text)
    {
        text = text.TrimStart();
        string first = (text.IndexOfAny('\n', '\r') is >= 0 and int end ? text[..end] : text).ToString();
        string unquoted = string.Concat(first.Split('"').Where((_, part) => part % 2 == 0));
        return Separators.MaxBy(candidate => unquoted.AsSpan().Count(candidate));
    }

    private bool IsBlank(ReadOnlySpan<char> row) => !row.ContainsAnyExcept(' ', '\t', separator);

    /// <summary>Where rows are told apart by their place alone, an empty one is a sample with no readings. Elsewhere it is nothing.</summary>
    private bool IsSkipped(SepReader.Row row) =>
        IsBlank(row.Span) && (builder.HasTimes || row.ColCount < header!.Length || Array.Exists(header, column => column?.Role == ColumnRole.Stream));

    /// <summary>A stray quote would silently swallow the rows up to the next one.</summary>
    private void CheckQuotes(ReadOnlySpan<char> row, long line)
    {
        while (row.IndexOf('"') is >= 0 and int open)
        {
            int length = row[(open + 1)..].IndexOf('"');
            bool startsCell = row[..open].TrimEnd(' ') is var before && (before.IsEmpty || before[^1] == separator);
            if (length < 0 || (!startsCell && row.Slice(open + 1, length).ContainsAny('\n', '\r', separator)))
                throw builder.Error(line, "a quote (\") is not closed; a cell that has one must be quoted, with that quote doubled");
            row = row[(open + length + 2)..];
        }
    }

    private Column?[] ReadHeader(SepReader.Row row, long line)
    {
        List<string> names = [];
        for (int i = 0; i < row.ColCount; i++)
            names.Add(row[i].Span.Trim().ToString());
        while (names is [_, .., ""])
            names.RemoveAt(names.Count - 1);

        // A name that matches exactly wins over one that differs in letter case.
        Column?[] columns = [.. names.Select(name => builder.Columns.Find(name) is { } column && (column.Name == name || !names.Contains(column.Name)) ? column : null)];
        if (columns.OfType<Column>().CountBy(column => column.Name).FirstOrDefault(count => count.Value > 1).Key is { } repeated)
            throw builder.Error(line, $"the column '{repeated}' appears twice");
        if (builder.Columns.Required.FirstOrDefault(column => !columns.Contains(column)) is { } missing)
            throw builder.Error(line, $"there is no column '{missing.Name}', which the model reads; the header has {string.Join(", ", names.Take(40).Select(name => InputException.Quote(name)))}");
        builder.DeclareTimes(columns.Any(column => column?.Role == ColumnRole.Time), line);
        return columns;
    }

    private void ReadRow(SepReader.Row row, long line, RowBatch batch)
    {
        builder.Begin();
        int cells = row.ColCount;
        while (cells > header!.Length && row[cells - 1].Span.IsWhiteSpace())
            cells--;
        if (cells != header.Length)
            builder.Reject($"the row has {cells} cells and the header has {header.Length}");
        for (int i = 0; i < Math.Min(cells, header.Length); i++)
        {
            if (header[i] is { } column)
                builder.Set(column, row[i].Span);
        }

        builder.End(line, batch);
    }

    /// <summary>Sep fills its buffer before it gives a row, which would stall a live pipe, so it is handed only text that has arrived.</summary>
    private sealed class SegmentReader(ArraySegment<char> text) : TextReader
    {
        public override int Peek() => text.Count > 0 ? text[0] : -1;

        public override int Read(Span<char> buffer)
        {
            int count = Math.Min(buffer.Length, text.Count);
            text.AsSpan(0, count).CopyTo(buffer);
            text = text[count..];
            return count;
        }
    }
}
