namespace RtsNet.Streams.Storage.Records;

/// <summary>The right to write a partition. It lapses as soon as anyone takes a later epoch.</summary>
internal sealed record Lease(string Pipeline, int Partition, long Epoch);

internal enum ChunkKind
{
    /// <summary>Rows as they came, late ones too. The chunk's bounds are times.</summary>
    Observations = 0,

    /// <summary>Consecutive estimates. The chunk's bounds are seqs.</summary>
    Estimates = 1,
}

/// <summary>Rows of one stream stored together, which costs far less than a record for each. <see cref="Codec"/> reads them.</summary>
internal sealed record Chunk(string Stream, ChunkKind Kind, double Low, double High, byte[] Data, long Id = 0)
{
    /// <summary>What a chunk's record and index entries take besides its data, roughly, in bytes.</summary>
    public const int Overhead = 128;

    /// <summary>For observations, the number of the last in its stream. Rows that were stored under schema 1 all have the number 0.</summary>
    public long LastRow { get; init; }

    /// <summary>For estimates that are being written, bounds on their times.</summary>
    public (double Earliest, double Latest) Times { get; init; }
}

/// <summary>Where a stream stands.</summary>
/// <param name="Name">The stream.</param>
/// <param name="LastSeq">The seq of its last estimate.</param>
/// <param name="Waiting">Whether it has rows with no estimate yet.</param>
/// <param name="Emitted">A time no later than any waiting row's.</param>
/// <param name="Checkpoint">Its encoded <see cref="Records.Checkpoint"/>.</param>
/// <param name="FirstRow">A number no greater than any waiting row's. Chunks that reach both it and that time may hold such rows.</param>
internal sealed record StreamRecord(string Name, long LastSeq, bool Waiting, double Emitted, byte[] Checkpoint, long FirstRow);

/// <summary>What is written together or not at all. The time is in Unix milliseconds.</summary>
internal sealed record Commit(Lease Lease, long Time, long Rows, IReadOnlyList<Chunk> Chunks, IReadOnlyList<StreamRecord> Streams)
{
    public long Bytes => Chunks.Sum(chunk => (long)chunk.Data.Length + Chunk.Overhead);
}

/// <summary>A stream in a list. Its checkpoint may be some rows behind; <paramref name="Appended"/> is when its newest rows were stored.</summary>
internal sealed record StreamSummary(StreamRecord Record, long Updated, long Appended, long Rejected, string? Rejection);

/// <summary>A stream as of one commit, with the chunks that hold its waiting rows, or else its last estimate.</summary>
internal sealed record StreamEnd(StreamRecord Record, IReadOnlyList<Chunk> Chunks);

internal sealed record PartitionSummary(int Partition, string Owner, long Bytes, long Received);
