using RtsNet.Streams.Estimation;

namespace RtsNet.Streams.Ingest.Reading;

/// <summary>A log's headings, and the model's column under each, if any.</summary>
internal sealed record CsvHeader(long Line, string Text, char Separator, string[] Names, Column?[] Columns)
{
    public int Matches => Columns.Count(column => column is not null);

    public string? Repeated =>
        Columns.OfType<Column>().CountBy(column => column.Name).FirstOrDefault(count => count.Value > 1).Key;
}

/// <summary>Finds the header: the first line, or stack of lines, that has all of the model's columns. It shows the separator.</summary>
internal sealed class HeaderSearch(RowBuilder builder)
{
    private readonly List<string> above = [];
    private CsvHeader? nearest;

    /// <summary>A title may name the columns among its words, so with spaces it takes a row as wide to show a header.</summary>
    private CsvHeader? spaced;
    private long? misfit;

    /// <summary>The header, once it is known. Where it is not on this line, this line is its first row.</summary>
    public CsvHeader? Take(string text, long line)
    {
        if (line > Cells.MaxLinesAboveHeader + 1 && text.Trim() is not "")
            throw NoHeader();
        if (text.Trim() is "")
            return null;
        above.Add(text);

        // A single column shows no separator. A tab lets its numbers have decimal commas.
        if (Best(text, line, Cells.Separators) is { } found)
            return Checked(text.Contains(found.Separator) ? found : found with { Separator = '\t' });
        if (Cells.IsComment(text) || !Cells.Split(text, Headings.SeparatorOf(text)).Any(Cells.IsDatum))
        {
            if (Best(text, line, $"{Cells.Spaces}") is { } words)
                (spaced, misfit) = (words, null);
            return null;
        }

        if (spaced is not null && Cells.Spaced(text, spaced.Names.Length).Count == spaced.Names.Length)
            return misfit is null ? Checked(spaced) : throw Misfit();
        misfit ??= spaced is null ? null : line;
        char separator = Headings.SeparatorOf(text);
        int width = separator == Cells.Spaces ? Cells.Spaced(text, 0).Count : text.Count(c => c == separator) + 1;
        return Match(line - 1, "", separator, Headings.Numbered(width)) is var numbered && Lacking(numbered) is null
            ? Checked(numbered)
            : null;
    }

    /// <summary>Checks a log that has ended with no row.</summary>
    public void Finish()
    {
        if (spaced is null || misfit is not null)
            throw spaced is null ? NoHeader() : Misfit();
    }

    private CsvHeader? Best(string text, long line, string separators)
    {
        CsvHeader? repeated = null;
        for (int rows = 1; rows <= Math.Min(above.Count, Headings.MaxRows); rows++)
        {
            CsvHeader best = separators
                .Select(separator => Match(line, text, separator, Headings.Stacked(above, separator).ElementAt(rows - 1)))
                .MaxBy(header => (header.Matches, header.Names.Length))!;
            if (best.Names.Length > 0 && best.Matches > (nearest?.Matches ?? -1))
                nearest = best;

            // A row of data has the names above it wherever it is empty.
            if (Lacking(best) is null && (rows == 1 || !Headings.Of(text, best.Separator).Any(Cells.IsDatum)))
            {
                if (best.Repeated is null)
                    return best;
                repeated ??= best;
            }
        }

        return repeated;
    }

    /// <summary>A name that matches exactly wins over one that differs in letter case.</summary>
    private CsvHeader Match(long line, string text, char separator, string[] names)
    {
        names = names is ["", ..] && Headings.WithIndex(names) is var named && builder.Columns.Reads(named[0]) ? named : names;
        Column? Of(string name) =>
            builder.Columns.Find(name) is { } column && (column.Name == name || !names.Contains(column.Name)) ? column : null;
        return new(line, text, separator, names, Array.ConvertAll(names, Of));
    }

    private string? Lacking(CsvHeader header) =>
        builder.Columns.Required.Except(header.Columns).FirstOrDefault()?.Name
        ?? Array.Find(builder.Columns.Settings.Filters, filter => filter.IndexIn(header.Names) < 0)?.Heading;

    private CsvHeader Checked(CsvHeader header)
    {
        if (header.Repeated is { } repeated)
            throw builder.Error(header.Line, $"the column '{repeated}' appears twice");
        builder.DeclareTimes(header.Columns.Any(column => column?.Role == ColumnRole.Time), header.Line);
        return header;
    }

    private InputException Misfit() =>
        builder.Error(
            misfit!.Value,
            $"the row does not have the {spaced!.Names.Length} cells of the header on line {spaced.Line}"
        );

    private InputException NoHeader() =>
        spaced is not null && misfit is not null ? Misfit()
        : nearest is null || Lacking(nearest) is null ? builder.Error(1, "the log is empty; it needs at least a header")
        : builder.Error(
            nearest.Line,
            $"there is no column '{Lacking(nearest)}', which the model reads; the header has "
                + string.Join(", ", nearest.Names.Take(40).Select(name => InputException.Quote(name)))
                + ". The model's 'columns' can give it another name"
        );
}
