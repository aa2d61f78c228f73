namespace RtsNet.Streams.Ingest.Reading;

/// <summary>The names that lines give their columns. <c>init</c> and the reader share these, so that they agree.</summary>
internal static class Headings
{
    /// <summary>A header may have so many rows.</summary>
    public const int MaxRows = 4;

    /// <summary>A line's cells as headings. A header may be a comment, or ArduPilot's record that describes a kind of record.</summary>
    public static string[] Of(string line, char separator) =>
        Cells.Split(line.TrimStart(' ') is ['/', '/', .. var rest] ? rest : line.TrimStart('#', '%', ' '), separator) switch
        {
            ["FMT", _, _, string kind, _, .. var names] => [kind, .. names],
            var names => names,
        };

    /// <summary>The names of the columns of a log that has no header.</summary>
    public static string[] Numbered(int count) => [.. Enumerable.Range(1, count).Select(number => $"column{number}")];

    /// <summary>The names, where the first is empty and its column is read all the same.</summary>
    public static string[] WithIndex(string[] names) => [Numbered(1)[0], .. names[1..]];

    /// <summary>What separates a row of a log with no header. A comma comes late, since it may be a decimal mark.</summary>
    public static char SeparatorOf(string row) => ";\t|".FirstOrDefault(row.Contains, row.Contains(',') ? ',' : Cells.Spaces);

    /// <summary>The last line's names, and then those with one more of the lines above in front of them, and so on.</summary>
    public static IEnumerable<string[]> Stacked(IEnumerable<string> lines, char separator)
    {
        string[]? names = null;
        foreach (string[] row in lines.TakeLast(MaxRows).Reverse().Select(line => Of(line, separator)))
            yield return names = names is null ? row : Under(row, names);
    }

    /// <summary>An empty cell above a name continues the one before it, as a merged cell does.</summary>
    private static string[] Under(string[] above, string[] names)
    {
        string[] joined = new string[Math.Max(above.Length, names.Length)];
        string group = "";
        for (int i = 0; i < joined.Length; i++)
        {
            (string upper, string own) = (above.ElementAtOrDefault(i) ?? "", names.ElementAtOrDefault(i) ?? "");
            group =
                own == "" ? ""
                : upper == "" ? group
                : upper;
            joined[i] = own == "" ? upper : $"{group} {own}".Trim();
        }

        return joined;
    }
}
