using nietras.SeparatedValues;
using RtsNet.Streams.Estimation;
using RtsNet.Streams.Messages;

namespace RtsNet.Streams.Ingest.Reading;

/// <summary>CSV as people save it. The header is the first line that has all of the model's columns, and it shows the separator.</summary>
internal sealed class CsvFormat(RowBuilder builder) : ILogFormat
{
    /// <summary>So many characters are looked through in advance for the decimal mark and the order of dates.</summary>
    private const int SurveyLength = 1 << 18;

    private Column?[]? header;
    private string headerLine = "";
    private char separator;
    private (long Line, string[] Names, int Matches) nearest = (0, [], -1);
    private int surveyed;
    private bool hasRows;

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
        for (int length; header is null && text.Count > 0; text = text[length..], line++)
        {
            int end = text.AsSpan().IndexOfAny('\n', '\r');
            length = end < 0 ? text.Count : end + (text.AsSpan(end).StartsWith("\r\n") ? 2 : 1);
            TryHeader(text.AsSpan(0, length).TrimEnd("\r\n").ToString(), line);
        }

        if (header is null || text.Count == 0)
            return;
        if (surveyed < SurveyLength && builder.NeedsSurvey)
            Survey(text);
        using SepReader reader = Open(text);
        bool quoted = text.AsSpan().Contains('"');
        foreach (SepReader.Row row in reader)
        {
            long at = line++;
            if (quoted)
            {
                CheckQuotes(row.Span, at);
                line += LogParser.LineBreaks(row.Span);
            }

            if (!IsSkipped(row))
                ReadRow(row, at, batch);
        }
    }

    public void Finish()
    {
        if (header is null)
            throw NoHeader();
    }

    private SepReader Open(ArraySegment<char> text) =>
        new SepReaderOptions(new Sep(separator))
        {
            HasHeader = false,
            DisableColCountCheck = true,
            Unescape = true,
            Trim = SepTrim.Outer,
        }.From(new SegmentReader(text));

    /// <summary>A name that matches exactly wins over one that differs in letter case.</summary>
    private Column?[] Match(string[] names) =>
        [
            .. names.Select(name =>
                builder.Columns.Find(name) is { } column && (column.Name == name || !names.Contains(column.Name)) ? column : null
            ),
        ];

    private void TryHeader(string text, long line)
    {
        string bare = text.TrimStart('#', '%', ' ');
        (char best, string[] names, Column?[] columns) = Cells
            .Separators.Select(candidate =>
                Cells.Split(bare, candidate) is var cells ? (candidate, cells, Match(cells)) : default
            )
            .MaxBy(split => (split.Item3.Count(column => column is not null), split.cells.Length));
        int matches = columns.Count(column => column is not null);
        if (names.Length > 0 && matches > nearest.Matches)
            nearest = (line, names, matches);
        if (builder.Columns.Required.Except(columns).Any())
        {
            if (line > Cells.MaxLinesAboveHeader)
                throw NoHeader();
            return;
        }

        if (columns.OfType<Column>().CountBy(column => column.Name).FirstOrDefault(count => count.Value > 1).Key is { } repeated)
            throw builder.Error(line, $"the column '{repeated}' appears twice");
        builder.DeclareTimes(columns.Any(column => column?.Role == ColumnRole.Time), line);

        // A single column shows no separator. A tab lets its numbers have decimal commas.
        (header, headerLine, separator) = (columns, text, text.Contains(best) ? best : '\t');
    }

    private InputException NoHeader() =>
        nearest.Names is []
            ? builder.Error(1, "the log is empty; it needs at least a header")
            : builder.Error(
                nearest.Line,
                $"there is no column '{builder.Columns.Required.Except(Match(nearest.Names)).First()!.Name}', which the model reads; the header has "
                    + $"{string.Join(", ", nearest.Names.Take(40).Select(name => InputException.Quote(name)))}. The model's 'columns' can give it another name"
            );

    private void Survey(ArraySegment<char> text)
    {
        surveyed += text.Count;
        using SepReader reader = Open(text);
        while (builder.NeedsSurvey && reader.MoveNext())
        {
            for (int i = 0; i < Math.Min(reader.Current.ColCount, header!.Length); i++)
            {
                if (header[i] is { } column)
                    builder.Survey(column, reader.Current[i].Span);
            }
        }
    }

    /// <summary>Where rows are told apart by their place alone, an empty one is a sample with no readings. Elsewhere it is nothing.</summary>
    private bool IsSkipped(SepReader.Row row) =>
        !row.Span.ContainsAnyExcept(' ', '\t', separator)
        && (
            builder.HasTimes || row.ColCount < header!.Length || Array.Exists(header, column => column?.Role == ColumnRole.Stream)
        );

    /// <summary>A stray quote would silently swallow the rows up to the next one.</summary>
    private void CheckQuotes(ReadOnlySpan<char> row, long line)
    {
        for (int at = 0; row[at..].IndexOf('"') is >= 0 and int skipped;)
        {
            int open = at + skipped,
                length = row[(open + 1)..].IndexOf('"');
            bool continues = row[..open].TrimEnd(' ') is var before && (before.IsEmpty || before[^1] == separator || open == at);
            if (length < 0 || (!continues && row.Slice(open + 1, length).ContainsAny('\n', '\r', separator)))
            {
                throw builder.Error(
                    line,
                    "a quote (\") is not closed; a cell that has one must be quoted, with that quote doubled"
                );
            }

            at = open + length + 2;
        }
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

        // Only a row that cannot be data is tried as a comment, a repeated header, or the units below the header.
        if (
            builder.IsFaulty()
            && (
                Cells.IsComment(row.Span)
                || row.Span.SequenceEqual(headerLine)
                || (!hasRows && builder.LiveStream is null && IsUnits(row))
            )
        )
        {
            return;
        }

        hasRows = true;
        builder.End(line, batch);
    }

    private bool IsUnits(SepReader.Row row)
    {
        for (int i = 0; i < Math.Min(row.ColCount, header!.Length); i++)
        {
            if (
                header[i] is { Role: not ColumnRole.Stream }
                && row[i].Span.Trim().TrimStart("+-−.") is [>= '0' and <= '9', ..] or ['i' or 'I', 'n', 'f', ..]
                && !row[i].Span.Trim().StartsWith("1/s")
            )
            {
                return false;
            }
        }

        return true;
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
