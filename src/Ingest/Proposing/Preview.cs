using System.Text.Json;
using RtsNet.Streams.Estimation;
using RtsNet.Streams.Ingest.Reading;

namespace RtsNet.Streams.Ingest.Proposing;

/// <summary>A column of a log that no model describes yet: its heading and its first cells.</summary>
internal sealed record RawColumn(string Heading, string[] Cells);

/// <summary>Finds the table in the opening of a log.</summary>
internal static class Preview
{
    private const int MaxRows = 20_000,
        MaxColumns = 1000;

    public static RawColumn[] Of(string text, string source)
    {
        string[] lines =
        [
            .. text.Split(['\n', '\r'], StringSplitOptions.RemoveEmptyEntries)
                .Where(line => !string.IsNullOrWhiteSpace(line))
                .Take(MaxRows),
        ];
        return (
            lines.FirstOrDefault(line => !Cells.IsComment(line))?.TrimStart() is ['{' or '[', ..] ? OfJson(text) : OfTable(lines)
        ) ?? throw new InputException($"{source}: found no header with rows of numbers below it");
    }

    private static bool StartsAsNumber(string cell) => cell.TrimStart('+', '-', '−', '.') is [>= '0' and <= '9', ..];

    /// <summary>The data are the rows as wide as most. The header is the first line above them that is as wide and all words; any below it are units.</summary>
    private static RawColumn[]? OfTable(string[] lines)
    {
        string[] opening = [.. lines.Take(2 * Cells.MaxLinesAboveHeader)];
        (char Separator, int Header, string[] Names) Find(char separator)
        {
            string[][] rows = [.. opening.Select(line => Cells.Split(line.TrimStart('#', ' '), separator))];
            int width = rows.Where(row => row.Any(StartsAsNumber))
                .CountBy(row => row.Length)
                .OrderByDescending(count => (count.Value, count.Key))
                .FirstOrDefault()
                .Key;
            int header = Array.FindIndex(rows, row =>
                row.Length >= width && row.Count(name => name.Length > 0) >= Math.Max(1, width - 1) && !row.Any(StartsAsNumber)
            );
            return (separator, header, header < 0 || width == 0 ? [] : rows[header]);
        }

        (char best, int at, string[] names) = Cells.Separators.Reverse().Select(Find).MaxBy(found => found.Names.Length);
        string[][] data =
        [
            .. lines
                .Skip(at + 1)
                .Where(line => !Cells.IsComment(line))
                .Select(line => Cells.Split(line, best))
                .Where(row => row.Any(StartsAsNumber)),
        ];
        return names.Length is 0 or > MaxColumns || data is []
            ? null
            :
            [
                .. names
                    .Select((name, i) => new RawColumn(name, [.. data.Select(row => row.ElementAtOrDefault(i) ?? "")]))
                    .Where(column => column.Heading.Length > 0)
                    .DistinctBy(column => column.Heading),
            ];
    }

    private static RawColumn[]? OfJson(string text)
    {
        List<Dictionary<string, string>> rows = [];
        char[] chars = [.. text];
        JsonFormat.MendConstants(chars);
        for (
            int at = 0;
            rows.Count < MaxRows
                && chars.AsSpan(at).IndexOf('{') is >= 0 and int skipped
                && JsonFormat.ObjectLength(chars.AsSpan(at + skipped)) is > 0 and int length;
            at += skipped + length
        )
        {
            try
            {
                using var row = JsonDocument.Parse(
                    chars.AsMemory(at + skipped, length),
                    new JsonDocumentOptions { AllowTrailingCommas = true }
                );
                rows.Add(
                    row.RootElement.EnumerateObject()
                        .DistinctBy(field => field.Name)
                        .ToDictionary(field => field.Name, field => field.Value.ToString())
                );
            }
            catch (Exception error) when (error is JsonException or InvalidOperationException)
            {
                // Smoothing will name the line.
            }
        }

        return rows is []
            ? null
            :
            [
                .. rows.SelectMany(row => row.Keys)
                    .Distinct()
                    .Take(MaxColumns)
                    .Select(key => new RawColumn(key, [.. rows.Select(row => row.GetValueOrDefault(key, ""))])),
            ];
    }
}
