using System.Text;
using RtsNet.Streams.Estimation.Files;
using RtsNet.Streams.Ingest.Formats;
using RtsNet.Streams.Messages;

namespace RtsNet.Streams.Ingest.Reading;

/// <summary>Takes a log's bytes as they come, finds its encoding and format, and reads each row as soon as it is whole.</summary>
/// <remarks>It takes CSV and JSON. <see cref="LogText"/> turns the other formats into the first.</remarks>
internal sealed class LogParser(RowBuilder builder)
{
    /// <summary>The limit on a row's length, in characters.</summary>
    public const int MaxRowLength = 1 << 20;

    /// <summary>Text is decoded in pieces small enough to stay off the large object heap.</summary>
    private const int Piece = 1 << 14;

    /// <summary>The key under which the service gives its stored rows.</summary>
    private const string ServedRows = "observations";

    private const string NotUtf8 =
        "the log is not UTF-8, and is read as Windows-1252; if names look wrong, set columns.encoding in the model";

    private byte[] opening = [];
    private Decoder? decoder;
    private ILogFormat? format;
    private char[] text = [];
    private bool guessed;
    private bool isUtf8;
    private bool endedLine;
    private int length;
    private long line = builder.IsConverted ? 0 : 1;

    public static int LineBreaks(ReadOnlySpan<char> text) =>
        text.Count('\n') + (text.Contains('\r') ? text.Count('\r') - text.Count("\r\n") : 0);

    /// <summary>The length of the lines that have ended. A final CR may be the first half of a CRLF.</summary>
    public static int WholeLines(ReadOnlySpan<char> text) =>
        (text.EndsWith('\r') ? text[..^1] : text).LastIndexOfAny('\n', '\r') + 1;

    /// <summary>The length of the first line, with its end.</summary>
    public static int FirstLine(ReadOnlySpan<char> text) =>
        text.IndexOfAny('\n', '\r') is >= 0 and int end ? end + (text[end..].StartsWith("\r\n") ? 2 : 1) : text.Length;

    /// <summary>A reader that threads may use for the lines to come, where they may be plain.</summary>
    public PlainRows? Plain => isUtf8 ? (format as CsvFormat)?.Plain : null;

    /// <summary>Passes over the lines that <see cref="Plain"/> has read, and numbers them. False where it must read them itself.</summary>
    public bool TryPass(RowBatch rows)
    {
        if (length > 0 || !endedLine || Plain is null)
            return false;
        rows.FirstLine = line;
        line += rows.Count;
        return true;
    }

    /// <summary>Reads a log that is all there.</summary>
    public void ReadAll(ReadOnlySpan<byte> bytes, RowBatch batch)
    {
        FeedAll(bytes, batch);
        Finish(batch);
    }

    /// <summary>Takes any number of bytes.</summary>
    public void FeedAll(ReadOnlySpan<byte> bytes, RowBatch batch)
    {
        for (int at = 0; at < bytes.Length; at += Piece)
            Feed(bytes[at..Math.Min(bytes.Length, at + Piece)], batch);
    }

    public void Feed(ReadOnlySpan<byte> bytes, RowBatch batch) => Feed(bytes, batch, ends: false);

    public void Finish(RowBatch batch)
    {
        Feed([], batch, ends: true);
        format!.Finish();
        builder.Finish(batch);
    }

    private void Guessed()
    {
        if (!guessed)
            builder.Note?.Invoke(NotUtf8);
        guessed = true;
    }

    /// <summary>The first line that is not a comment shows the format. Null until it has come.</summary>
    private ILogFormat? Choose(ReadOnlySpan<char> opening, bool ends)
    {
        while (Cells.IsComment(opening = opening.TrimStart()))
            opening = opening[FirstLine(opening)..];
        if (opening is ['{', ..] && builder.Columns.Settings.Rows is { } key)
            return new JsonDocumentFormat(builder, key);
        if (builder is { LiveStream: null, Columns.Parents.Count: 0 } && opening.StartsWith($"{{\"{ServedRows}\":[{{"))
            return new JsonDocumentFormat(builder, ServedRows);
        string start = opening switch
        {
            ['[', .. var rest] => $"[{(rest.TrimStart() is [char next, ..] ? next : "")}",
            ['{', .. var members] => members.TrimStart(' ') switch { [] => "", ['\n' or '\r', ..] => "{\n", _ => "{" },
            _ => opening.Length < 3 ? "" : "text",
        };
        return start switch
        {
            "{" => new JsonFormat(builder, byLines: builder.LiveStream is null),
            "[{" or "[]" or "{\n" => new JsonFormat(builder, byLines: false),
            "" or "[" when !ends => null,
            ['[', ..] when builder.LiveStream is not null => new JsonFormat(builder, byLines: false),
            _ => new CsvFormat(builder),
        };
    }

    private void Feed(ReadOnlySpan<byte> bytes, RowBatch batch, bool ends)
    {
        if (decoder is null)
        {
            bytes = opening = [.. opening, .. bytes];
            if (bytes.Length < 4 && !ends)
                return;
            (Encoding encoding, int mark) = TextDecoding.Detect(
                bytes,
                builder.IsConverted ? Encoding.UTF8 : builder.Columns.Settings.Encoding,
                builder.LiveStream is null ? Guessed : null
            );
            (decoder, opening, isUtf8) = (encoding.GetDecoder(), [], encoding.CodePage == Encoding.UTF8.CodePage);
            bytes = bytes[mark..];
        }

        if (text.Length < length + bytes.Length + 4)
            Array.Resize(ref text, Math.Max(2 * length, length + bytes.Length + 4));
        length += decoder.GetChars(bytes, text.AsSpan(length), flush: ends);

        endedLine = bytes.EndsWith((byte)'\n');
        Span<char> pending = text.AsSpan(0, length);
        format ??= Choose(pending, ends);
        int whole =
            format is null ? 0
            : ends ? length
            : format.WholeRows(pending);
        if (whole > 0)
        {
            format!.Read(new ArraySegment<char>(text, 0, whole), line, batch);
            line += LineBreaks(pending[..whole]);
            pending[whole..].CopyTo(text);
            length -= whole;
        }

        if (length > MaxRowLength)
        {
            string cause = $"the row is longer than the limit of {MaxRowLength:N0} characters, or a quote in it is not closed";
            throw builder.Error(line, cause);
        }
    }
}
