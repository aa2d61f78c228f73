using System.Text;
using System.Text.Json;
using RtsNet.Streams.Messages;

namespace RtsNet.Streams.Ingest.Reading;

/// <summary>One JSON object on each line. A key that is absent or null is missing.</summary>
internal sealed class JsonLinesFormat(RowBuilder builder) : ILogFormat
{
    public const int MaxDepth = 16;

    private readonly HashSet<Column> unseen = [.. builder.Columns.Required];
    private readonly HashSet<Column> inRow = new(ReferenceEqualityComparer.Instance);
    private byte[] bytes = [];
    private char[] chars = [];
    private bool started;

    public int WholeRows(ReadOnlySpan<char> text) => text.LastIndexOf('\n') + 1;

    public void Read(ArraySegment<char> text, long line, RowBatch batch)
    {
        foreach (Range range in text.AsSpan().Split('\n'))
        {
            ReadOnlySpan<char> row = text.AsSpan()[range].Trim();
            if (!row.IsEmpty)
                ReadRow(row, line, batch);
            line++;
        }
    }

    public void Finish()
    {
        if (started && unseen.Count > 0)
            throw builder.Error(1, $"no row has the key '{unseen.First().Name}', which the model reads");
    }

    private void ReadRow(ReadOnlySpan<char> row, long line, RowBatch batch)
    {
        if (chars.Length < row.Length)
            (bytes, chars) = (new byte[6 * row.Length], new char[6 * row.Length]);
        builder.Begin();
        inRow.Clear();
        try
        {
            var reader = new Utf8JsonReader(bytes.AsSpan(0, Encoding.UTF8.GetBytes(row, bytes)), new JsonReaderOptions { MaxDepth = MaxDepth });
            if (reader.Read() && reader.TokenType == JsonTokenType.StartObject)
                ReadObject(ref reader);
            else
                builder.Reject("expected a JSON object on each line");
            reader.Read();
        }
        catch (Exception error) when (error is JsonException or InvalidOperationException)
        {
            builder.Reject($"not valid JSON{(error is JsonException { BytePositionInLine: { } at } ? $" at character {at + 1}" : "")}: {error.Message.Split(" LineNumber")[0]}");
        }

        if (!started && inRow.Count > 0)
        {
            builder.DeclareTimes(inRow.Any(column => column.Role == ColumnRole.Time), line);
            started = true;
        }

        builder.End(line, batch);
    }

    private void ReadObject(ref Utf8JsonReader reader)
    {
        while (reader.Read() && reader.TokenType == JsonTokenType.PropertyName)
        {
            Column? column = builder.Columns.Find(chars.AsSpan(0, reader.CopyString(chars)).Trim());
            reader.Read();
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
            builder.Set(column, chars.AsSpan(0, Encoding.UTF8.GetChars(reader.ValueSpan, chars)));
        else if (reader.TokenType != JsonTokenType.Null)
            builder.Reject($"column '{column.Name}': expected a number, a string or null");
    }
}
