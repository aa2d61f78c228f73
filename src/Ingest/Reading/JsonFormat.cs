using System.Text;
using System.Text.Json;
using RtsNet.Streams.Estimation;
using RtsNet.Streams.Messages;

namespace RtsNet.Streams.Ingest.Reading;

/// <summary>A JSON object for each row. A key that is absent or null is missing, and <c>a.b.0</c> is a path into nested values.</summary>
/// <param name="builder">Takes the cells.</param>
/// <param name="byLines">Whether each object has a line to itself, so that reading can go on after a broken one.</param>
internal sealed class JsonFormat(RowBuilder builder, bool byLines) : ILogFormat
{
    public const int MaxDepth = 16;
    private const string NoObject = "not valid JSON: expected an object for each row";

    private readonly HashSet<Column> unseen = [.. builder.Columns.Required];
    private readonly HashSet<Column> inRow = new(ReferenceEqualityComparer.Instance);
    private byte[] bytes = [];
    private char[] chars = [];
    private bool started;
    private bool hasOtherKeys;
    private bool inArray;
    private char previous;
    private long lastLine;

    public int WholeRows(ReadOnlySpan<char> text)
    {
        if (byLines)
            return LogParser.WholeLines(text);
        int end = 0;
        while (text[end..].IndexOf('{') is >= 0 and int open && ObjectLength(text[(end + open)..]) is > 0 and int length)
            end += open + length;
        return end;
    }

    public void Read(ArraySegment<char> text, long line, RowBatch batch)
    {
        for (Span<char> rest = text; !rest.IsEmpty;)
        {
            int length =
                byLines ? LogParser.FirstLine(rest)
                : rest[0] == '{' ? ObjectLength(rest)
                : Math.Max(1, StrayLength(rest));
            Span<char> row = length > 0 ? rest[..length] : rest;
            if (!row.IsWhiteSpace() && !(byLines && Cells.IsComment(row)))
            {
                bool isRow = byLines || row[0] == '{' || StrayLength(rest) > 0;
                if (!byLines)
                    Follow(isRow ? '{' : row[0], line);
                if (isRow)
                    ReadRow(row.Trim(), line, batch);
            }

            lastLine = line += byLines || row is not ['\r'] ? LogParser.LineBreaks(row) : 0;
            rest = rest[row.Length..];
        }
    }

    public void Finish()
    {
        if (inArray)
            throw builder.Error(lastLine, "not valid JSON: the array is not closed");

        if (!started || unseen.Count == 0)
            return;
        if (builder.LiveStream is null)
            throw Lacks(unseen.First());

        // A request may well lack some readings. If it has none, yet has keys of the sender's own, its names are wrong.
        Column[] values = [.. builder.Columns.Required.Where(column => column.Role == ColumnRole.Value)];
        if (
            values is not []
            && values.All(unseen.Contains)
            && (hasOtherKeys || builder.Columns.Settings.Headings.ContainsKey("time"))
        )
        {
            throw Lacks(values[0]);
        }
    }

    /// <summary>The length of the object that the text starts with, or 0 where it does not end.</summary>
    public static int ObjectLength(ReadOnlySpan<char> text)
    {
        for (int at = 0, depth = 0; (at = Unquoted(text, at, '{', '}')) >= 0; at++)
        {
            if ((depth += text[at] == '{' ? 1 : -1) == 0)
                return at + 1;
        }

        return 0;
    }

    /// <summary>Python writes NaN and Infinity without quotes, which JSON forbids. Each becomes a value of the same length and meaning.</summary>
    public static void MendConstants(Span<char> row)
    {
        if (!row.ContainsAny('N', 'I'))
            return;
        for (int at = 0; (at = Unquoted(row, at, 'N', 'I')) >= 0; at++)
            (row[at..].StartsWith("NaN") ? " \"\"" : row[at..].StartsWith("Infinity") ? "1e999   " : "").CopyTo(row[at..]);
    }

    /// <summary>Where one of two characters next stands outside a string, or -1.</summary>
    private static int Unquoted(ReadOnlySpan<char> text, int at, char one, char other)
    {
        for (; at < text.Length; at++)
        {
            if (text[at] == one || text[at] == other)
                return at;
            if (text[at] != '"')
                continue;
            while (++at < text.Length && text[at] != '"')
                at += text[at] == '\\' ? 1 : 0;
        }

        return -1;
    }

    private InputException Lacks(Column column) => builder.Error(1, $"no row has the key '{column.Name}', which the model reads");

    /// <summary>The length of a string, a list, a number or a word that stands for a row in a live array, and costs only that row. Else 0.</summary>
    private int StrayLength(ReadOnlySpan<char> text) =>
        builder.LiveStream is null || previous is not ('[' or ',') ? 0
        : text[0] == '"' ? text[1..].IndexOf('"') + 2
        : text[0] == '[' ? text.IndexOf(']') + 1
        : char.IsAsciiLetterOrDigit(text[0]) || text[0] == '-' ? text.IndexOfAny(",]{")
        : 0;

    /// <summary>Checks the punctuation around the objects: they stand one after another, or in one array.</summary>
    private void Follow(char next, long line)
    {
        bool allowed = (previous, next) switch
        {
            ('\0', '[' or '{') or ('[' or ',', '{') or ('[', ']') => true,
            ('{', ',' or ']') => inArray,
            ('{', '{') => !inArray,
            _ => false,
        };
        (previous, inArray) = allowed
            ? (next, next == '[' || (inArray && next != ']'))
            : throw builder.Error(
                line,
                $"not valid JSON: expected an array of objects, or one object after another, and found {InputException.Quote([next])}"
            );
    }

    private void ReadRow(Span<char> row, long line, RowBatch batch)
    {
        if (chars.Length < row.Length)
            (bytes, chars) = (new byte[6 * row.Length], new char[6 * row.Length]);
        MendConstants(row);
        builder.Begin();
        if ((builder.Carried is not null || builder.Columns.Settings.Filters is not []) && !Admits(row))
            return;
        inRow.Clear();
        try
        {
            var reader = new Utf8JsonReader(
                bytes.AsSpan(0, Encoding.UTF8.GetBytes(row, bytes)),
                new JsonReaderOptions { MaxDepth = MaxDepth, AllowTrailingCommas = true }
            );
            if (reader.Read() && reader.TokenType == JsonTokenType.StartObject)
                ReadMembers(ref reader, "");
            else
                builder.Reject(byLines ? "expected a JSON object on each line" : NoObject);
            reader.Read();
        }
        catch (Exception error) when (error is JsonException or InvalidOperationException)
        {
            builder.Reject(
                $"not valid JSON{(error is JsonException { BytePositionInLine: { } at } ? $" at character {at + 1}" : "")}: {error.Message.Split(" LineNumber")[0]}"
            );
        }

        if (!started && (inRow.Count > 0 || builder.LiveStream is not null))
        {
            builder.DeclareTimes(builder.LiveStream is not null || inRow.Any(column => column.Role == ColumnRole.Time), line);
            started = true;
        }

        builder.End(line, batch);
    }

    /// <summary>Whether a row passes the filters. If so, its other cells are carried.</summary>
    private bool Admits(ReadOnlySpan<char> row)
    {
        if (JsonCells.Of(row.ToArray()) is not { } cells)
            return true;
        string[] keys = [.. cells.Keys];
        foreach (RowFilter filter in builder.Columns.Settings.Filters)
        {
            if (!filter.Passes(filter.IndexIn(keys) is >= 0 and int index ? cells.GetAt(index).Value : ""))
                return false;
        }

        foreach ((string key, string cell) in cells)
        {
            if (builder.Columns.IsOther(builder.Columns.Find(key)) && builder.Carried?.IndexOf(key) is >= 0 and int place)
                builder.Carry(place, cell);
        }

        return true;
    }

    /// <summary>Reads an object's or an array's members, and goes into those that some heading's path leads through.</summary>
    private void ReadMembers(ref Utf8JsonReader reader, string parent)
    {
        for (int index = 0; reader.Read() && reader.TokenType is not (JsonTokenType.EndObject or JsonTokenType.EndArray); index++)
        {
            bool isNamed = reader.TokenType == JsonTokenType.PropertyName;
            ReadOnlySpan<char> key = isNamed ? chars.AsSpan(0, reader.CopyString(chars)).Trim() : $"{index}";
            key = parent.Length == 0 ? key : $"{parent}{key}";
            if (isNamed)
                reader.Read();
            Column? column = builder.Columns.Find(key);
            hasOtherKeys |= column is null;
            if (
                reader.TokenType is JsonTokenType.StartObject or JsonTokenType.StartArray
                && builder.Columns.Parents.Contains(LogSettings.Fold($"{key}."))
            )
            {
                ReadMembers(ref reader, $"{key}.");
                continue;
            }

            if (column is not null)
                ReadValue(ref reader, column);
            reader.Skip();
        }
    }

    private void ReadValue(ref Utf8JsonReader reader, Column column)
    {
        if (unseen.Count > 0)
            unseen.Remove(column);
        if (!inRow.Add(column))
            builder.Reject($"the key '{column.Name}' appears twice");
        else if (reader.TokenType == JsonTokenType.String)
            builder.Set(column, chars.AsSpan(0, reader.CopyString(chars)));
        else if (reader.TokenType == JsonTokenType.Number)
            builder.Set(column, chars.AsSpan(0, Encoding.UTF8.GetChars(reader.ValueSpan, chars)), isJsonNumber: true);
        else if (reader.TokenType != JsonTokenType.Null)
            builder.Reject($"column '{column.Name}': expected a number, a string or null");
    }
}
