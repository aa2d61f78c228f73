using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Ingest.Cutting;
using RtsNet.Streams.Messages;

namespace RtsNet.Streams.Host.Streaming;

/// <summary>
/// The rows on which the noise that a model leaves out is fitted: the first rows of the streams whose names hash lowest.
/// It is bounded, and the same however the streams are interleaved.
/// </summary>
internal sealed class FitSample
{
    /// <summary>Twice the rows that the fit smooths, from enough streams that no odd one decides it.</summary>
    private const int MaxStreams = 128,
        MaxRows = 32_000;

    /// <summary>A pipe is sampled until it ends, or has given the most rows, or has given the fewest and the patience is up.</summary>
    private const int FewestPipeRows = 50,
        MostPipeRows = 200_000;

    private static readonly TimeSpan Patience = TimeSpan.FromSeconds(2);

    private readonly SortedDictionary<(uint Hash, string Name), List<Series>> kept = new(
        Comparer<(uint Hash, string Name)>.Create(
            (a, b) => a.Hash != b.Hash ? a.Hash.CompareTo(b.Hash) : string.CompareOrdinal(a.Name, b.Name)
        )
    );

    private uint highest = uint.MaxValue;

    private int Share => MaxRows / Math.Max(1, kept.Count);

    /// <summary>The sample of runs that are in memory.</summary>
    public static Series[] Of(IEnumerable<Series> runs)
    {
        var sample = new FitSample();
        foreach (Series run in runs)
            sample.Find(run.Name)?.Add(run);
        return sample.Runs();
    }

    /// <summary>The sample of a whole log.</summary>
    public static async Task<Series[]> OfAsync(IAsyncEnumerable<RowBatch> batches)
    {
        var sample = new FitSample();
        await foreach (RowBatch batch in batches)
            sample.Add(batch);
        return sample.Runs();
    }

    /// <summary>The sample of a pipe's opening, and all of the pipe's batches, those sampled included.</summary>
    public static async Task<(Series[], IAsyncEnumerable<RowBatch>)> OfOpeningAsync(IAsyncEnumerable<RowBatch> batches)
    {
        var sample = new FitSample();
        var opening = new Queue<RowBatch>();
        IAsyncEnumerator<RowBatch> reader = batches.GetAsyncEnumerator();
        Task<bool> next = reader.MoveNextAsync().AsTask();
        Task? patience = null;
        int rows = 0;
        while (rows < MostPipeRows && (rows < FewestPipeRows || await Task.WhenAny(next, patience!) == next) && await next)
        {
            patience ??= Task.Delay(Patience);
            sample.Add(reader.Current);
            opening.Enqueue(reader.Current);
            rows += reader.Current.Count;
            next = reader.MoveNextAsync().AsTask();
        }

        return (sample.Runs(), Replay());

        async IAsyncEnumerable<RowBatch> Replay()
        {
            while (opening.TryDequeue(out RowBatch? batch))
                yield return batch;
            for (bool more = await next; more; more = await reader.MoveNextAsync())
                yield return reader.Current;
            await reader.DisposeAsync();
        }
    }

    private void Add(RowBatch batch)
    {
        List<Series>? parts = null;
        for (int row = 0; row < batch.Count; row++)
        {
            if ((row == 0 || batch.Stream(row) != batch.Stream(row - 1)) && (parts = Find(batch.Stream(row))) is [])
                parts.Add(new Series(batch.Fields, batch.Stream(row)));
            if (parts?[0].Count < Share)
                batch.AddTo(parts[0], row);
        }
    }

    /// <summary>Each stream's share of the rows, run by run, so that no fit sees two runs blended.</summary>
    private Series[] Runs()
    {
        List<Series> runs = [];
        foreach (List<Series> parts in kept.Values)
        {
            for (int part = 0, left = Share; part < parts.Count && left > 0; left -= parts[part++].Count)
                runs.AddRange(OrderedStream.Runs(parts[part].Slice(0, Math.Min(left, parts[part].Count))));
        }

        return [.. runs];
    }

    private List<Series>? Find(string name)
    {
        (uint Hash, string Name) key = (Partitions.Hash(name), name);
        if (key.Hash > highest)
            return null;
        if (!kept.ContainsKey(key) && kept.TryAdd(key, []) && kept.Count > MaxStreams)
        {
            kept.Remove(kept.Keys.Last());
            highest = kept.Keys.Last().Hash;
        }

        return kept.GetValueOrDefault(key);
    }
}
