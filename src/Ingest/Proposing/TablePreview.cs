using System.Text.RegularExpressions;
using RtsNet.Streams.Estimation;
using RtsNet.Streams.Ingest.Reading;

namespace RtsNet.Streams.Ingest.Proposing;

/// <summary>Finds the header and the rows in lines of text, for one separator.</summary>
internal sealed partial class TablePreview
{
    private readonly string[] lines;
    private readonly char separator;

    /// <summary>The first lines' cells, as a header would have them.</summary>
    private readonly string[][] opening;

    /// <summary>The cells that most rows of data have.</summary>
    private readonly int width;

    /// <summary>The lines of words, as wide as the data, that the longest run of data follows. Empty where there are none.</summary>
    private readonly int[] block = [];

    private TablePreview(string[] lines, char separator)
    {
        (this.lines, this.separator) = (lines, separator);
        opening = [.. lines.Take(2 * Cells.MaxLinesAboveHeader).Select(line => Headings.Of(line, separator))];
        int[] data = [.. Enumerable.Range(0, opening.Length).Where(IsData)];
        width = data.CountBy(row => separator == Cells.Spaces ? Cells.Spaced(lines[row], 0).Count : opening[row].Length)
            .OrderByDescending(count => (count.Value, count.Key))
            .FirstOrDefault()
            .Key;
        List<(List<int> Lines, int Rows)> blocks = [];
        for (int row = 0; row < opening.Length; row++)
        {
            // A comment or a missing value among the data is no header, and the upper row of a header may be short.
            bool isWords = !opening[row].Any(Cells.IsDatum) && opening[row].Length >= width,
                isRemark = blocks is [.., (_, > 0)] && (Cells.IsComment(lines[row]) || HasMissing(opening[row]));
            if (isWords && !isRemark && row <= Cells.MaxLinesAboveHeader && blocks is [] or [.., (_, > 0)])
                blocks.Add(([row], 0));
            else if (isWords && blocks is [.., (var last, 0)])
                last.Add(row);
            else if (IsData(row) && blocks is [.., var current])
                blocks[^1] = current with { Rows = current.Rows + 1 };
        }

        // A repeated header has the same names, so the first is as good.
        if (blocks.Count > 0 && blocks.MaxBy(found => found.Rows) is ([.., int end], > 0))
            block = [.. blocks.First(found => found.Lines.Exists(row => lines[row] == lines[end])).Lines];
    }

    public static Preview? Of(string[] lines)
    {
        TablePreview[] tried = [.. $"\t;|,{Cells.Spaces}".Select(separator => new TablePreview(lines, separator))];
        if (tried[..^1].Select(each => each.OfRecords()).FirstOrDefault(found => found is not null) is { } records)
            return records;

        // Any line is a header of one column, and any with spaces in it a header of several.
        TablePreview? best = tried[..^1].Where(each => each.block is not []).MaxBy(each => each.width);
        best = best?.width > 1 || tried[^1] is not { block: [_, ..], width: > 1 } ? best : tried[^1];
        TablePreview? bare = lines
            .Where((_, row) => row < tried[0].opening.Length && tried.Any(each => each.IsData(row)))
            .Take(1)
            .Select(first => tried.First(each => each.separator == Headings.SeparatorOf(first)))
            .FirstOrDefault();
        bool isDecimalComma = bare is { separator: ',', width: 2 } && best is not null && !lines[best.block[^1]].Contains(' ');
        return best is not null && (best.width > 1 || !(bare?.width > 1) || isDecimalComma)
            ? best.WithHeader()
            : bare?.WithoutHeader();
    }

    public static string OtherRecords(string kind, int rows) =>
        $"the log mixes kinds of record: only {InputException.Quote(kind)} is read, and {rows:N0} other row(s) at its start are left out";

    private static bool HasMissing(string[] cells) => cells.Any(cell => cell != "" && CellNumbers.IsBlank(cell));

    private static bool IsUnits(string[] cells) =>
        2 * cells.Count(cell => Vocabulary.UnitCell.Words.Contains(cell.ToLowerInvariant()) || UnitWord().IsMatch(cell))
        > cells.Count(cell => cell != "");

    /// <summary>Units that show by their form: in brackets, a quotient, with a degree sign, or the pattern of a time.</summary>
    [GeneratedRegex(@"^([(\[].*[)\]]|(k?m|rad|deg)/.*|\w{1,3}/[\w^²³]{1,3}|deg(rees)? [CF]|°.?|ft.*|[yh]{2,4}[-:].*)$")]
    private static partial Regex UnitWord();

    private bool IsData(int row) => !Cells.IsComment(lines[row]) && opening[row].Any(Cells.IsDatum);

    /// <summary>
    /// A row that sums up the others has its word in place of a datum, which tells it from a stream called Max.
    /// </summary>
    private string[][] Rows(int first, int cells)
    {
        (string Line, string[] Cells)[] rows =
        [
            .. lines.Skip(first)
                .Where(line => !Cells.IsComment(line))
                .Select(line => (line, Cells: Cells.Split(line, separator, cells)))
                .Where(row => row.Cells.Any(Cells.IsDatum))
                .Take(Preview.MaxRows),
        ];
        int data = rows is [] ? 0 : rows[0].Cells.Count(Cells.IsDatum);
        return [.. from row in rows where !Cells.IsSummary(row.Line) || row.Cells.Count(Cells.IsDatum) >= data select row.Cells];
    }

    /// <summary>The row of the block that names every column once, with as few of the rows above it as that takes.</summary>
    private Preview? WithHeader()
    {
        string[][] data = Rows(block[^1] + 1, opening[block[^1]].Length);
        bool IsUsed(int column) => data.Take(100).Any(row => row.ElementAtOrDefault(column) is [_, ..]);
        int Faults(string[] names) =>
            names.Where((name, i) => (name == "" || Array.IndexOf(names, name) < i) && IsUsed(i)).Count();
        (int header, string[] names) = (
            from row in block
            from stack in Headings.Stacked(lines[..(row + 1)], separator).Index()
            where stack.Index == 0 || (stack.Item.Length == opening[row].Length && opening[row - 1].Length > 1)
            let isComment = Cells.IsComment(lines[row])
            orderby IsUnits(opening[row]), isComment, separator == Cells.Spaces ? opening[row].Length - width : 0,
                Faults(stack.Item), stack.Index, !stack.Item.Any(Vocabulary.Time.IsIn), isComment ? -row : row
            select (row, stack.Item)
        ).First();
        string[] units = block.Where(row => row != header).Select(row => opening[row]).FirstOrDefault(IsUnits) ?? [];
        string[][] rows = Rows(block[^1] + 1, names.Length);

        // pandas and R leave the index without a heading. Whole numbers there only number the rows.
        bool hasIndex = names is ["", ..] && !rows.All(row => row[0].All(char.IsAsciiDigit));
        return Table(hasIndex ? Headings.WithIndex(names) : names, rows, units);
    }

    private Preview? WithoutHeader() =>
        Table(Headings.Numbered(width), Rows(0, 0), []) is { } table
            ? table with { Notes = [$"no header has all {width} cells of the rows, so they are column1, column2 and so on"] }
            : null;

    /// <summary>Where a row's first cell is the first of its own header, as in GnssLogger's files: the fixes, or else the commonest kind.</summary>
    private Preview? OfRecords()
    {
        static bool IsHeader(string[] cells) => cells is [[_, ..], _, ..] && !cells.Any(Cells.IsDatum) && !HasMissing(cells);
        string[][] headers = [.. opening.Where(IsHeader).DistinctBy(cells => cells[0])];
        if (headers.Length < 2 || !headers.Any(cells => opening.Where((_, row) => IsData(row)).Any(row => row[0] == cells[0])))
            return null;
        ILookup<string, string> kinds = lines
            .Where(line => !Cells.IsComment(line))
            .ToLookup(line => line.Split(separator, 2)[0].Trim());
        string[]? names = headers
            .Where(cells => kinds[cells[0]].Skip(1).Any())
            .MaxBy(cells => (cells.Any(Vocabulary.Latitude.IsIn), kinds[cells[0]].Count()));
        if (names is null || kinds.Count < 2)
            return null;
        string[][] rows = [.. kinds[names[0]].Select(line => Cells.Split(line, separator)).Where(row => row.Any(Cells.IsDatum))];
        return Table(names, [.. rows.Take(Preview.MaxRows)], []) is { } table
            ? table with
            {
                Kind = (names[0], names[0]),
                Notes = [OtherRecords(names[0], kinds.Sum(Enumerable.Count) - rows.Length)],
            }
            : null;
    }

    private Preview? Table(string[] names, string[][] rows, string[] units)
    {
        string[] repeated =
        [
            .. names.CountBy(name => name).Where(count => count is { Key: not "", Value: > 1 }).Select(count => count.Key),
        ];
        return names is [] || rows is []
            ? null
            : new([
                .. from name in names.Index().Take(2 * Preview.MaxColumns)
                where name.Item != "" && !repeated.Contains(name.Item)
                select new RawColumn(name.Item, [.. rows.Select(row => row.ElementAtOrDefault(name.Index) ?? "")])
                {
                    Unit = units.ElementAtOrDefault(name.Index) ?? "",
                },
            ])
            {
                Separator = separator,
                Notes = repeated is [] ? [] : [$"left out {Proposal.Some(repeated)}: several columns have that heading"],
            };
    }
}
