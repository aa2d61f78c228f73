using RtsNet.Streams.Messages;

namespace RtsNet.Streams.Smoother.Devices;

/// <summary>So many rows of a stream were of no use, the first for this cause. The stream is null where it is not known.</summary>
internal sealed record Rejection(string? Stream, long Rows, string Cause);

/// <summary>Gathers one message's bad rows by stream, in bounded memory.</summary>
internal sealed class RejectedRows
{
    /// <summary>The rows of any further streams are counted together.</summary>
    private const int MaxStreams = 256;

    private readonly OrderedDictionary<string, Rejection> streams = [];

    public bool IsEmpty => streams.Count == 0;

    public void Add(string? stream, string cause)
    {
        string? name = StreamName.IsValid(stream) && (streams.Count < MaxStreams || streams.ContainsKey(stream!)) ? stream : null;
        Rejection earlier = streams.GetValueOrDefault(name ?? "") ?? new Rejection(name, 0, cause);
        streams[name ?? ""] = earlier with { Rows = earlier.Rows + 1 };
    }

    /// <summary>In the order of each stream's first.</summary>
    public Rejection[] ToArray() => [.. streams.Values];
}
