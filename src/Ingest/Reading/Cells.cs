namespace RtsNet.Streams.Ingest.Reading;

/// <summary>Splits single lines while a log's separator is still unknown.</summary>
internal static class Cells
{
    public const string Separators = ",;\t|";

    /// <summary>Titles and comments may take so many lines above the header.</summary>
    public const int MaxLinesAboveHeader = 200;

    public static bool IsComment(ReadOnlySpan<char> line) =>
        line.TrimStart().TrimStart('"') is ['#' or '%', ..] or ['/', '/', ..] or ['`', '`', '`', ..];

    /// <summary>The cells, trimmed and unquoted, without the empty ones at the end.</summary>
    public static string[] Split(string line, char separator)
    {
        List<string> cells = [];
        for ((int start, int at, bool quoted) = (0, 0, false); at <= line.Length; at++)
        {
            quoted ^= at < line.Length && line[at] == '"';
            if (at < line.Length && (quoted || line[at] != separator))
                continue;
            string cell = line[start..at].Trim();
            cells.Add(cell is ['"', .., '"'] ? cell[1..^1].Replace("\"\"", "\"", StringComparison.Ordinal).Trim() : cell);
            start = at + 1;
        }

        return [.. cells.Take(cells.FindLastIndex(cell => cell.Length > 0) + 1)];
    }
}
