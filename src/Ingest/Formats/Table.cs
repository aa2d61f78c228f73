using System.Buffers;
using System.Globalization;
using System.Text;
using RtsNet.Streams.Estimation;

namespace RtsNet.Streams.Ingest.Formats;

/// <summary>A row of a format that is read as a table, with the line or row number that messages give for it.</summary>
internal readonly record struct TableRow(long Line, IReadOnlyList<string> Cells);

/// <summary>What the reader of a format needs to know of its log.</summary>
/// <param name="Name">What messages call it.</param>
/// <param name="Note">Told of what was left out or assumed.</param>
internal sealed record LogSource(string Name, Action<string>? Note = null)
{
    /// <summary>An archive may expand to so many bytes, or to so many times its own size if that is more.</summary>
    private const long FreeBytes = 256 << 20,
        MaxRatio = 200;

    public bool IsLive { get; init; }

    /// <summary>The sheet of a workbook to read, if not its fullest.</summary>
    public string? Sheet { get; init; }

    /// <summary>Whether a column is used. Where a format keeps its columns apart, the others are left empty and unread.</summary>
    public Predicate<string> Wants { get; init; } = _ => true;

    /// <summary>A fixed limit on the expanded size, in place of the one that follows an archive's own.</summary>
    public long? MaxBytes { get; init; }

    public InputException Error(string cause, Exception? inner = null) => new($"{Name}: {cause}", inner);

    public void Say(string message) => Note?.Invoke($"{Name}: {message}");

    public void CheckExpansion(double expanded, long packed)
    {
        long limit = MaxBytes ?? Math.Max(FreeBytes, MaxRatio * packed);
        if (expanded > limit)
            throw Error($"it expands to more than the limit of {limit >> 20:N0} MiB; unpack it, or save it as CSV, first");
    }
}

/// <summary>Gives a table to the one reader of headers and cells, as CSV whose first line has the number 0.</summary>
internal static class Table
{
    private static readonly SearchValues<char> NeedQuotes = SearchValues.Create(",;|\t\"{[");

    /// <summary>Blank lines keep each row on the line that it has in its own file.</summary>
    public static IEnumerable<ReadOnlyMemory<byte>> AsCsv(IEnumerable<TableRow> rows, bool rowByRow)
    {
        var text = new StringBuilder();
        long line = 0;
        foreach ((long at, IReadOnlyList<string> cells) in rows)
        {
            for (; line < at; line++)
                text.Append('\n');
            for (int i = 0; i < cells.Count; i++)
            {
                string cell = cells[i].ReplaceLineEndings(" ");
                text.Append(i > 0 ? "," : "")
                    .Append(cell.AsSpan().ContainsAny(NeedQuotes) ? $"\"{cell.Replace("\"", "\"\"")}\"" : cell);
            }

            text.Append('\n');
            line++;
            if (!rowByRow && text.Length < 1 << 15)
                continue;
            yield return Encoding.UTF8.GetBytes(text.ToString());
            text.Clear();
        }

        yield return Encoding.UTF8.GetBytes(text.ToString());
    }

    /// <summary>Seconds in ISO 8601, so that no heading or guess can give them another unit.</summary>
    public static string? Duration(decimal? seconds) =>
        seconds is { } known ? $"{(known < 0 ? "-" : "")}PT{Cell(Math.Abs(known))}S" : null;

    /// <summary>A typed value as a cell that reads back as the same value.</summary>
    public static string Cell(object? value) =>
        value switch
        {
            null => "",
            bool flag => flag ? "1" : "0",
            DateTime { Kind: DateTimeKind.Unspecified, TimeOfDay.Ticks: 0 } day => Cell(DateOnly.FromDateTime(day)),
            DateTime time => time.ToString("yyyy-MM-dd'T'HH:mm:ss.FFFFFFFK", CultureInfo.InvariantCulture),
            DateOnly day => day.ToString("O", CultureInfo.InvariantCulture),
            TimeOnly time => time.ToString("HH:mm:ss.FFFFFFF", CultureInfo.InvariantCulture),
            TimeSpan span => Duration((decimal)span.Ticks / TimeSpan.TicksPerSecond)!,
            byte[] bytes => Encoding.UTF8.GetString(bytes),
            _ => Convert.ToString(value, CultureInfo.InvariantCulture) ?? "",
        };
}
