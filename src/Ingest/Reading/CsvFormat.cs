using nietras.SeparatedValues;
using RtsNet.Streams.Messages;

namespace RtsNet.Streams.Ingest.Reading;

/// <summary>CSV as people save it, and columns with spaces between them.</summary>
internal sealed class CsvFormat(RowBuilder builder) : ILogFormat
{
    /// <summary>So many characters are looked through in advance for the decimal mark and the order of dates.</summary>
    private const int SurveyLength = 1 << 18;

    private readonly HeaderSearch search = new(builder);
    private Column?[]? header;
    private string headerLine = "";
    private char separator;
    private bool isSpaced;
    private (int Index, RowFilter Filter)[] filters = [];

    /// <summary>The cells to carry, and their places among the carried ones.</summary>
    private (int Index, int Place)[] carried = [];
    private int surveyed;
    private bool hasRows;
    private bool startsAsSummary;

    /// <summary>A reader for the rows to come, where they may be plain and nothing is left to be learned from them.</summary>
    public PlainRows? Plain =>
        hasRows
        && !isSpaced
        && filters is []
        && builder.IsPlain
        && (surveyed >= SurveyLength || !builder.NeedsSurvey)
        && header!.All(PlainRows.Takes)
            ? field ??= new PlainRows(header!, (byte)separator, builder.Columns.Fields)
            : null;

    public int WholeRows(ReadOnlySpan<char> text)
    {
        // A line break inside quotes ends no row.
        int end = LogParser.WholeLines(text);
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
        while (header is null && text.Count > 0)
        {
            int length = LogParser.FirstLine(text);
            CsvHeader? found = search.Take(text.AsSpan(0, length).TrimEnd("\r\n").ToString(), line);
            if (found is not null)
                Use(found);
            if (found is null || found.Line == line)
                (text, line) = (text[length..], line + 1);
        }

        if (header is null || text.Count == 0)
            return;
        text = isSpaced ? WithTabs(text.AsSpan().ToString()).ToCharArray() : text;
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

            if (!IsSkipped(row) && Passes(row))
                ReadRow(row, at, batch);
        }
    }

    public void Finish()
    {
        if (header is null)
            search.Finish();
    }

    private SepReader Open(ArraySegment<char> text) =>
        new SepReaderOptions(new Sep(separator))
        {
            HasHeader = false,
            DisableColCountCheck = true,
            Unescape = true,
            Trim = SepTrim.Outer,
        }.From(new SegmentReader(text));

    private void Use(CsvHeader found)
    {
        (header, isSpaced) = (found.Columns, found.Separator == Cells.Spaces);
        (headerLine, separator) = isSpaced ? (WithTabs(found.Text), '\t') : (found.Text, found.Separator);
        filters = Array.ConvertAll(builder.Columns.Settings.Filters, filter => (filter.IndexIn(found.Names), filter));
        if (builder.Carried is not { } others)
            return;
        carried =
        [
            .. from column in found.Names.Index()
            where builder.Columns.IsOther(header[column.Index])
            let isFirst = column.Item == "" || Array.IndexOf(found.Names, column.Item) == column.Index
            let place = others.IndexOf(isFirst ? column.Item : $"{column.Item} ({column.Index + 1})")
            where place >= 0
            select (column.Index, place),
        ];
    }

    private string WithTabs(string text) =>
        string.Join(
            '\n',
            text.Split(["\r\n", "\n", "\r"], default).Select(row => string.Join('\t', Cells.Spaced(row, header!.Length)))
        );

    private bool Passes(SepReader.Row row)
    {
        foreach ((int index, RowFilter filter) in filters)
        {
            if (!filter.Passes(index < row.ColCount ? row[index].Span : ""))
                return false;
        }

        return true;
    }

    private void Survey(ArraySegment<char> text)
    {
        surveyed += text.Count;
        using SepReader reader = Open(text);
        while (builder.NeedsSurvey && reader.MoveNext())
        {
            if (!Passes(reader.Current))
                continue;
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
                throw builder.Error(line, "a quote (\") is not closed; a cell that has one must be quoted, with it doubled");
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
        bool isFaulty = builder.IsFaulty(),
            isFirst = !hasRows && builder.LiveStream is null;
        if (isFaulty && row.Span is ['#', ..] && CellNumbers.IsBlank(row[0].Span))
            builder.Say(line, "this row starts with a spreadsheet's error, and is skipped");
        if (isFaulty && (Cells.IsComment(row.Span) || row.Span.SequenceEqual(headerLine) || (isFirst && IsUnits(row))))
            return;

        // With no times, the word alone shows a row of totals, unless the first row has it too.
        startsAsSummary = hasRows ? startsAsSummary : Cells.IsSummary(row.Span);
        if (hasRows && !startsAsSummary && (isFaulty || (!builder.HasTimes && header[0] is null)) && Cells.IsSummary(row.Span))
        {
            builder.Say(line, RowBuilder.SumsUp);
            return;
        }

        foreach ((int index, int place) in carried)
            builder.Carry(place, index < cells ? row[index].Span : "");
        hasRows = true;
        builder.End(line, batch);
    }

    private bool IsUnits(SepReader.Row row)
    {
        for (int i = 0; i < Math.Min(row.ColCount, header!.Length); i++)
        {
            ReadOnlySpan<char> cell = row[i].Span.Trim().TrimStart("+-−.");
            bool isNumber = cell is [>= '0' and <= '9', ..] or ['i' or 'I', 'n', 'f', ..] && cell is not ['1', '/', >= 'a', ..];
            if (header[i] is { Role: not (ColumnRole.Stream or ColumnRole.Name) } && isNumber)
                return false;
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
