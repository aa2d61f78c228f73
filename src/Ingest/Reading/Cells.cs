using System.Text.RegularExpressions;

namespace RtsNet.Streams.Ingest.Reading;

/// <summary>Splits single lines while a log's separator is still unknown.</summary>
internal static partial class Cells
{
    public const string Separators = ",;\t|";

    /// <summary>As a separator, any run of spaces and tabs. Headings and cells have spaces too, so it is tried last.</summary>
    public const char Spaces = ' ';

    /// <summary>Titles and comments may take so many lines above the header.</summary>
    public const int MaxLinesAboveHeader = 200;

    public static bool IsComment(ReadOnlySpan<char> line) =>
        line.TrimStart().TrimStart('"') is ['#' or '%', ..] or ['/', '/', ..] or ['`', '`', '`', ..];

    /// <summary>Whether a cell is a number, a date or the like, which no heading is. <c>3d_speed</c> is a heading.</summary>
    public static bool IsDatum(string cell) =>
        (cell.TrimStart('+', '-', '−', '.') is [>= '0' and <= '9', ..] && !Word().IsMatch(cell))
        || NumberText.Duration(cell) is not null;

    /// <summary>Whether a row starts as those do with which a spreadsheet sums up the rows above.</summary>
    public static bool IsSummary(ReadOnlySpan<char> row) => Summary().IsMatch(row);

    public static bool IsAmong(ReadOnlySpan<char> cell, string[] words, StringComparison comparison)
    {
        foreach (string word in words)
        {
            if (cell.Equals(word, comparison))
                return true;
        }

        return false;
    }

    /// <summary>The cells, trimmed and unquoted, without the empty ones at the end.</summary>
    /// <param name="line">The line.</param>
    /// <param name="separator">One of <see cref="Separators"/>, or <see cref="Spaces"/>.</param>
    /// <param name="width">With spaces, the header's cells: in a row with more, a date and the time after it are one.</param>
    public static string[] Split(string line, char separator, int width = int.MaxValue)
    {
        List<string> cells = separator == Spaces ? Spaced(line, width) : Pieces(line, c => c == separator);
        cells = cells.ConvertAll(piece =>
            piece.Trim().Trim('\0') is var cell && cell is ['"', .., '"'] ? cell[1..^1].Replace("\"\"", "\"").Trim() : cell
        );
        return [.. cells.Take(cells.FindLastIndex(cell => cell.Length > 0) + 1)];
    }

    /// <summary>The cells between spaces, with their quotes. A unit in brackets stays with its heading.</summary>
    public static List<string> Spaced(string line, int width)
    {
        List<string> cells = Pieces(line, c => c is ' ' or '\t').FindAll(cell => cell.Length > 0);
        for (int i = cells.Count - 1; i > 0; i--)
        {
            bool isUnit =
                cells[i] is ['(', .., ')'] or ['[', .., ']'] && !IsDatum(cells[i - 1]) && cells[i - 1][0] is not ('(' or '[');
            if (isUnit || (cells.Count > width && cells[i].Contains(':') && Date().IsMatch(cells[i - 1])))
            {
                cells[i - 1] += $" {cells[i]}";
                cells.RemoveAt(i);
            }
        }

        return cells;
    }

    private static List<string> Pieces(string line, Predicate<char> separates)
    {
        List<string> pieces = [];
        for ((int start, int at, bool quoted) = (0, 0, false); at <= line.Length; at++)
        {
            quoted ^= at < line.Length && line[at] == '"';
            if (at < line.Length && (quoted || !separates(line[at])))
                continue;
            pieces.Add(line[start..at]);
            start = at + 1;
        }

        return pieces;
    }

    [GeneratedRegex(@"_\p{L}|\p{L}_|^1/\p{L}+$|^[0-9.]+ ?\p{L}*[ -]?\p{L}{5}[^0-9]*$")]
    private static partial Regex Word();

    [GeneratedRegex(
        """
        ^[\s,;|"]*((grand\ |sub)?total[es]?|sum(me|a)?|somme|gesamt|totaal|итого|合計|合计|average|avg|mean
        |mittelwert|moyenne|median|min(imum)?|max(imum)?|std?\.?\ ?dev|std|count)(\ \([^)]*\))?:?[\ "]*[,;|\t]
        """,
        RegexOptions.IgnorePatternWhitespace | RegexOptions.IgnoreCase
    )]
    private static partial Regex Summary();

    [GeneratedRegex(@"^[0-9]{1,4}([/.-])\w{1,3}\1[0-9]{1,4}$")]
    private static partial Regex Date();
}
