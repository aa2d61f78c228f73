using RtsNet.Streams.Estimation;
using static RtsNet.Streams.Ingest.Proposing.Vocabulary;
using Row = System.Collections.Generic.OrderedDictionary<string, string>;

namespace RtsNet.Streams.Ingest.Proposing;

/// <summary>
/// Logs with one name and one value on each row. Each name is a stream of its own, unless the names are the axes of a
/// position: then they become columns.
/// </summary>
internal static class LongChoice
{
    /// <summary>The share of a position's readings that must have another axis at the same time.</summary>
    private const double Together = 0.8;

    /// <summary>So many columns are tried for one that names the streams.</summary>
    private const int MaxKeys = 8;

    private const string Wordy = "no numbers";

    /// <summary>The log with a column for each name, or null where it is better as it is.</summary>
    public static Preview? Widen(Preview preview)
    {
        static bool IsPosition(string[] names) =>
            (names.Any(Latitude.IsIn) && names.Any(Longitude.IsIn))
            || (names.Contains("x") && names.Contains("y"));
        RawColumn? names = Array.Find(preview.Columns, column =>
                column.Distinct <= Preview.MaxColumns && IsPosition([.. column.Filled.Distinct()])
            ),
            values = Array.Find(preview.Columns, ReadingValue.IsNameOf);
        if (names is null || values is null || names == values)
            return null;
        var log = new LogSurvey(preview, _ => { });
        if (ClockChoice.Choose(log) is null)
            return null;

        // Of the other columns, only those that could name a stream still mean something in a joined row. Where a name
        // has several values at one time, one more column must tell them apart.
        RawColumn[] keys = [.. log.Taken.Union(preview.Columns.Where(column => column != names && StreamChoice.IsId(column)))];
        OrderedDictionary<string, Row>? rows = preview
            .Columns.Except([.. keys, names, values])
            .Where(column => column.Distinct <= log.Count / 4)
            .Take(MaxKeys)
            .Select(column => (RawColumn[])[.. keys, column])
            .Prepend(keys)
            .Select(tried => Join(tried, names, values))
            .FirstOrDefault(joined => joined is not null);
        if (rows is null)
            return null;
        string[] axes =
            [.. names.Filled.Distinct().Where(name => name is "x" or "y" || Latitude.IsIn(name) || Longitude.IsIn(name))];
        int[] counts = [.. rows.Values.Select(row => axes.Count(row.ContainsKey)).Where(count => count > 0)];
        string note = $"each row has one reading, so the names in {InputException.Quote(names.Heading)} are read as columns";
        return counts.Count(count => count > 1) < Together * counts.Length
            ? null
            : (preview with { Columns = Preview.FromKeys(rows.Values) }).Read() with
            {
                LongForm = (names.Heading, values.Heading),
                Notes = [.. preview.Notes, note],
            };
    }

    /// <summary>
    /// Where the streams are readings by name: keeps to the column of values, and passes over names that have no numbers. All
    /// streams are smoothed alike, so amounts among levels are passed over too.
    /// </summary>
    public static void Narrow(LogSurvey log, RawColumn[] parts)
    {
        if (Array.Find(parts, ReadingName.IsNameOf) is not { } names || log.Free.Find(ReadingValue.IsNameOf) is not { } values)
            return;
        log.LeaveOut(log.Free.Except([values]), $"each row's reading is in {InputException.Quote(values.Heading)}");
        ILookup<string?, string> kinds = names
            .Cells.Zip(values.Numbers)
            .GroupBy(row => row.First, row => row.Second, (name, own) => (name, own: own.Where(double.IsFinite).ToArray()))
            .ToLookup(each => each.own is [] ? Wordy : ColumnKinds.Exact(new(each.name, []), each.own, true), each => each.name);
        string[] amounts = kinds[null].Any() ? [.. kinds[ColumnKinds.Amounts]] : [],
            skipped = [.. kinds[Wordy], .. amounts];
        if (kinds[Wordy].Any())
            log.Note($"left out the rows of {Proposal.Some([.. kinds[Wordy]])}: they have {Wordy}");
        if (amounts is not [])
            log.Note($"left out the rows of {Proposal.Some(amounts)}: they have {ColumnKinds.Amounts}");
        log.Draft.Skipped[names] = skipped;
        foreach (int row in Enumerable.Range(0, log.Count).Where(row => skipped.Contains(names.Cells[row])))
            (values.Cells[row], values.Numbers[row]) = ("", double.NaN);
    }

    /// <summary>A row for each set of keys; null where a name has two values in one.</summary>
    private static OrderedDictionary<string, Row>? Join(RawColumn[] keys, RawColumn names, RawColumn values)
    {
        OrderedDictionary<string, Row> rows = [];
        for (int row = 0; row < names.Cells.Length; row++)
        {
            string key = string.Join('\n', keys.Select(column => column.Cells[row]));
            rows.TryAdd(key, new(keys.Select(column => KeyValuePair.Create(column.Heading, column.Cells[row]))));
            if (!rows[key].TryAdd(names.Cells[row], values.Cells[row]) && rows[key][names.Cells[row]] != values.Cells[row])
                return null;
        }

        return rows;
    }
}
