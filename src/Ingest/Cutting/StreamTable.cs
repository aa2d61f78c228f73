namespace RtsNet.Streams.Ingest.Cutting;

/// <summary>
/// Something for each stream, found by its name for row after row. Sensors mostly take turns in the same order, or send runs
/// of rows, so the stream that came next the last time is tried first.
/// </summary>
internal sealed class StreamTable<T>
    where T : class
{
    private readonly Dictionary<string, Entry> entries = [];
    private Entry? last;

    /// <summary>In the order of the streams' first rows.</summary>
    public List<T> All { get; } = [];

    public T? Find(ReadOnlySpan<char> name)
    {
        Entry? next = last?.Next;
        if (next is not null && name.SequenceEqual(next.Name))
            return (last = next).Value;
        if (!entries.GetAlternateLookup<ReadOnlySpan<char>>().TryGetValue(name, out next))
            return null;
        last?.Next = next;
        return (last = next).Value;
    }

    public T Add(string name, T value)
    {
        entries.Add(name, new(name, value));
        All.Add(value);
        return Find(name)!;
    }

    private sealed record Entry(string Name, T Value)
    {
        public Entry? Next { get; set; }
    }
}
