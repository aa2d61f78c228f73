using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Messages;

namespace RtsNet.Streams.Ingest.Reading;

/// <summary>
/// A bounded sample of a log to fit its noise on: the first rows of the streams whose names hash lowest. It is the
/// same however the streams are interleaved.
/// </summary>
internal sealed class FitSample
{
    private const int MaxStreams = 128,
        MaxRows = 32_000;

    private readonly SortedDictionary<(uint Hash, string Name), Series> kept = new(
        Comparer<(uint Hash, string Name)>.Create(
            (a, b) => a.Hash != b.Hash ? a.Hash.CompareTo(b.Hash) : string.CompareOrdinal(a.Name, b.Name)
        )
    );

    private uint highest = uint.MaxValue;

    public Series[] Streams => [.. kept.Values.Select(series => series.Slice(0, Math.Min(series.Count, MaxRows / kept.Count)))];

    public void Add(RowBatch batch)
    {
        Series? series = null;
        for (int row = 0; row < batch.Count; row++)
        {
            if (row == 0 || batch.Stream(row) != batch.Stream(row - 1))
                series = Find(batch.Stream(row), batch.Fields);
            if (series?.Count < MaxRows / Math.Max(1, kept.Count))
                batch.AddTo(series, row);
        }
    }

    /// <summary>Adds a whole stream, in the order in which its rows came.</summary>
    public void Add(Series stream)
    {
        if (Find(stream.Name, stream.Fields) is not null)
            kept[(Partitions.Hash(stream.Name), stream.Name)] = stream;
    }

    private Series? Find(string name, RowFields fields)
    {
        (uint Hash, string Name) key = (Partitions.Hash(name), name);
        if (key.Hash > highest)
            return null;
        if (!kept.ContainsKey(key) && kept.TryAdd(key, new Series(fields, name)) && kept.Count > MaxStreams)
        {
            kept.Remove(kept.Keys.Last());
            highest = kept.Keys.Last().Hash;
        }

        return kept.GetValueOrDefault(key);
    }
}
