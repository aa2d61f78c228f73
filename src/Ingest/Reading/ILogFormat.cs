using RtsNet.Streams.Messages;

namespace RtsNet.Streams.Ingest.Reading;

/// <summary>Reads one log's text, a piece at a time.</summary>
internal interface ILogFormat
{
    /// <summary>The length of the whole rows at the start of the text.</summary>
    int WholeRows(ReadOnlySpan<char> text);

    /// <summary>Reads whole rows. <paramref name="line"/> is the number of the text's first line.</summary>
    void Read(ArraySegment<char> text, long line, RowBatch batch);

    /// <summary>Checks what only the end of the log shows.</summary>
    void Finish();
}
