using RtsNet.Streams.Estimation;
using RtsNet.Streams.Ingest.Reading;

namespace RtsNet.Streams.Ingest.Proposing;

/// <summary>The table in the opening of a log, and what a model must say to find the same rows.</summary>
internal sealed record Preview(RawColumn[] Columns)
{
    public const int MaxRows = 20_000,
        MaxColumns = 1000;

    /// <summary>The key of the array that has a document's rows.</summary>
    public string? Rows { get; init; }

    /// <summary>Where each row had one reading: the headings of its name and of its value.</summary>
    public (string Names, string Values)? LongForm { get; init; }

    public NumberText Numbers { get; private init; } = NumberText.Plain;

    /// <summary>What parts a table's cells. A semicolon mostly goes with decimal commas.</summary>
    public char? Separator { get; init; }

    /// <summary>The decimal mark, where a model must state it.</summary>
    public string? DecimalMark { get; private init; }

    /// <summary>Why the decimal mark is a guess, where it is.</summary>
    public string? DecimalDoubt { get; private init; }

    /// <summary>Where the log mixes kinds of record: the heading and the cell that mark those that are read.</summary>
    public (string Heading, string Cell)? Kind { get; init; }

    /// <summary>Whether these are all of the log's rows.</summary>
    public bool IsAll { get; init; }

    /// <summary>Whether the log was a workbook or another format with types of its own.</summary>
    public bool IsConverted { get; init; }

    public string[] Notes { get; init; } = [];

    public static Preview Of(LogOpening opening)
    {
        string[] lines = Array.FindAll(opening.Text.Split('\n', '\r'), line => !string.IsNullOrWhiteSpace(line));
        string first = lines.FirstOrDefault(line => !Cells.IsComment(line))?.TrimStart() ?? "";
        bool isJson = first is ['{', ..] || (first is ['[', .. var rest] && rest.TrimStart() is [] or ['{', ..]);
        Preview? preview = isJson ? JsonPreview.Of(opening.Text, first[0] == '{') : TablePreview.Of(lines);
        ForeignLayouts.Check(opening, preview);
        if (preview?.Columns.Length > MaxColumns)
            throw new InputException($"{opening.Source}: over {MaxColumns:N0} columns are too many to propose a model for");
        return preview is { Columns: [var any, ..] } found
            ? found.Read() with { IsAll = opening.IsAll && any.Cells.Length < MaxRows, IsConverted = opening.IsConverted }
            : throw new InputException($"{opening.Source}: found no header with rows of numbers below it");
    }

    /// <summary>Columns from rows that each have keys of their own.</summary>
    public static RawColumn[] FromKeys(IReadOnlyList<OrderedDictionary<string, string>> rows) =>
        [
            .. rows.SelectMany(row => row.Keys)
                .Distinct()
                .Where(key => key != "")
                .Take(MaxColumns + 1)
                .Select(key => new RawColumn(key, [.. rows.Select(row => row.GetValueOrDefault(key, ""))])),
        ];

    /// <summary>Finds the decimal mark, and gives the columns their numbers.</summary>
    public Preview Read()
    {
        var numbers = new NumberText(null);
        string[] cells = [.. Columns.SelectMany(column => column.Cells)];
        Array.ForEach(cells, cell => numbers.Survey(cell));
        (string? mark, string? doubt) = (numbers.DecimalComma == true ? "comma" : null, null);
        if (numbers.DecimalComma is null && cells.Any(NumberText.MayBeGrouped))
        {
            // A column that goes from 998 to 1,003 shows which mark parts the thousands.
            bool Passes(char thousands) =>
                Columns.Any(column =>
                    column.Cells.Any(cell => cell is ['1', var own, _, _, _] && own == thousands)
                    && column.Cells.Any(cell => cell is [> '0' and <= '9', _, _] && cell.All(char.IsAsciiDigit))
                );
            bool hasCommas = cells.Any(cell => cell.Contains(',') && NumberText.MayBeGrouped(cell));
            (mark, doubt) =
                Passes(',') ? ("point", null)
                : Passes('.') ? ("comma", null)
                : hasCommas ? ("comma", "numbers such as 1,234 could also be whole; if so, write point")
                : Separator == ';' ? ("point", "numbers such as 1.234 could also be whole; if so, write comma")
                : (mark, doubt);
            numbers = mark is null ? numbers : new(mark == "comma");
        }

        Array.ForEach(Columns, column => column.Read(numbers));
        return this with { Numbers = numbers, DecimalMark = mark, DecimalDoubt = doubt };
    }
}
