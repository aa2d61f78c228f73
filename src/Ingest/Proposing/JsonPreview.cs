using System.Text.RegularExpressions;
using RtsNet.Streams.Estimation;
using RtsNet.Streams.Ingest.Reading;
using Row = System.Collections.Generic.OrderedDictionary<string, string>;

namespace RtsNet.Streams.Ingest.Proposing;

/// <summary>Finds the rows in JSON: one object after another, or an array of them somewhere in one document.</summary>
internal static partial class JsonPreview
{
    /// <summary>So many arrays of a document are tried for the longest.</summary>
    private const int MaxArrays = 16;

    private static readonly string[] KindKeys = ["class", "type", "_type", "kind", "msg", "message", "mavpackettype", "topic"];

    public static Preview? Of(string text, bool isObject)
    {
        char[] chars = [.. text];
        JsonFormat.MendConstants(chars);
        (List<Row> rows, string? key) = (Objects(chars, Math.Max(0, text.IndexOf('{'))), null);
        List<(string Name, int Arrays, int Rows)> found = [];
        if (rows.Count <= 1 && isObject)
        {
            foreach (string name in ArrayKey().Matches(text).Select(match => match.Groups[1].Value).Distinct().Take(MaxArrays))
            {
                List<Row> inner = [];
                (int at, int arrays) = (0, 0);
                for (; inner.Count < Preview.MaxRows && JsonDocumentFormat.Find(chars.AsSpan(at), name) is { } open; arrays++)
                    inner.AddRange(Objects(chars, at += open + 1));
                found.Add((name, arrays, inner.Count));

                // Rows may have arrays of their own, which hold fewer cells.
                if (inner.Count > 1 && (key is null || inner.Sum(row => row.Count) > rows.Sum(row => row.Count)))
                    (rows, key) = (inner, name);
            }
        }

        (string Heading, string Cell)? kind = KindOf(rows);
        string[] notes = key is null ? [] : [.. Doubts(found, key, rows)];
        if (kind is var (heading, cell))
        {
            int others = rows.RemoveAll(row => row.GetValueOrDefault(heading) != cell);
            notes = [.. notes, TablePreview.OtherRecords(cell, others)];
        }

        return rows is [] ? null : new(Preview.FromKeys(rows)) { Rows = key, Kind = kind, Notes = notes };
    }

    /// <summary>A document may have an array for each stream, under one key again and again or under keys of their own.</summary>
    private static IEnumerable<string> Doubts(List<(string Name, int Arrays, int Rows)> found, string key, List<Row> rows)
    {
        if (found.Find(each => each.Name == key).Arrays is > 1 and int arrays)
        {
            yield return $"the {arrays:N0} arrays named {InputException.Quote(key)} are read as one; "
                + "if each is a stream, give their rows its name";
        }

        HashSet<string> steps = [.. rows.SelectMany(row => row.Keys).Distinct().SelectMany(path => path.Split('.'))];
        string[] others =
        [
            .. found.Where(each => each.Name != key && each.Rows > 1 && !steps.Contains(each.Name)).Select(each => each.Name),
        ];
        if (others is not [])
        {
            yield return $"the rows are those of the array {InputException.Quote(key)}, and not of {Proposal.Some(others)}; "
                + "columns.rows decides";
        }
    }

    /// <summary>The objects up to the end of their array. Smoothing will name any that are broken.</summary>
    private static List<Row> Objects(char[] text, int at)
    {
        List<Row> rows = [];
        while (rows.Count < Preview.MaxRows && JsonDocumentFormat.Next(text.AsSpan(at)) is (int start, > 0 and int length))
        {
            if (JsonCells.Of(text.AsMemory(at + start, length)) is { } row)
                rows.Add(row);
            at += start + length;
        }

        return rows;
    }

    /// <summary>Where only one kind of row has a position, as with gpsd's TPV, that kind.</summary>
    private static (string, string)? KindOf(List<Row> rows)
    {
        HashSet<string> latitudes = [.. rows.SelectMany(row => row.Keys).Distinct().Where(Vocabulary.Latitude.IsIn)];
        Row[] placed = [.. rows.Where(row => row.Keys.Any(latitudes.Contains))];
        return placed
            .FirstOrDefault()
            ?.Where(cell => KindKeys.Contains(cell.Key.Split('.')[^1].ToLowerInvariant()))
            .Where(cell => placed.All(row => row.Contains(cell)) && !rows.All(row => row.Contains(cell)))
            .Select(cell => ((string, string)?)(cell.Key, cell.Value))
            .FirstOrDefault();
    }

    [GeneratedRegex(@"""([^""\\\r\n]{1,100})""\s*:\s*\[\s*\{")]
    private static partial Regex ArrayKey();
}
