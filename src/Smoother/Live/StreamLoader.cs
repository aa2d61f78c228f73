using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Messages;
using RtsNet.Streams.Storage;

namespace RtsNet.Streams.Smoother.Live;

/// <summary>Reads from the store what a partition does not have in memory.</summary>
internal sealed class StreamLoader(LivePipeline pipeline)
{
    /// <summary>About so many emitted rows bring new weights up to date.</summary>
    private const int WarmupRows = 128;

    private readonly RowFields fields = RowFields.Of(pipeline.Model, labelled: false);

    public LiveStream Create(string name) => new(name, fields, new Checkpoint(), 0);

    /// <summary>Those of the streams that the store knows, as their last commit left them.</summary>
    public async Task<List<LiveStream>> LoadAsync(IEnumerable<string> names)
    {
        List<LiveStream> streams = [];
        foreach (StreamRecord record in await pipeline.Store.Streams.LoadAsync(pipeline.Name, names))
        {
            streams.Add(
                new LiveStream(record.Name, fields, Codec.DecodeCheckpoint(record.Checkpoint, pipeline.Model), record.LastSeq)
            );
            if (!record.Waiting)
                continue;
            await foreach (Chunk chunk in Observations(record.Name, record.Emitted))
                streams[^1].Restore(chunk);
        }

        return streams;
    }

    /// <summary>Tells a stream which of some times, whose places have been emitted, it has had rows for.</summary>
    public async Task RecallAsync(LiveStream stream, HashSet<decimal> times)
    {
        var found = new Series(fields, stream.Name);
        await foreach (Chunk chunk in Observations(stream.Name, Codec.Below(times.Min()), Codec.Above(times.Max())))
            Codec.DecodeInto(found, chunk, times.Contains);
        for (int row = 0; row < found.Count; row++)
            stream.Knows(found.Time(row).Seconds);
    }

    /// <summary>
    /// The hidden state of other weights means nothing to new ones. This puts the segment's last emitted rows in front
    /// of a run, so that the new weights reach its first row as if they had been running for a while.
    /// </summary>
    public async Task<BlockRun> WarmUpAsync(BlockRun run, LiveStream stream)
    {
        (decimal? emitted, decimal? closed) = (stream.Checkpoint.Emitted, stream.Checkpoint.Closed);
        decimal? from = (
            await pipeline.Store.Streams.EstimatesAsync(pipeline.Name, stream.Name, Math.Max(0, stream.LastSeq - WarmupRows), 1)
        )
            .FirstOrDefault()
            ?.Time.Seconds;
        var rows = new Series(fields, stream.Name);
        await foreach (Chunk chunk in Observations(stream.Name, Codec.Below(from ?? emitted), Codec.Above(emitted)))
            Codec.DecodeInto(rows, chunk, time => time >= from && time <= emitted && !(time <= closed));
        rows.Order();
        int warmup = rows.Count;
        for (int row = 0; row < run.Rows.Count; row++)
            rows.AddRow(run.Rows.Time(row), run.Rows.Row(row));
        run.State!.Phase = StreamPhase.Lost;
        return run with { Rows = rows, Emit = warmup + run.Emit, Warmup = warmup };
    }

    private IAsyncEnumerable<Chunk> Observations(string stream, double from, double to = double.MaxValue) =>
        pipeline.Store.Streams.ReadAsync(pipeline.Name, stream, ChunkKind.Observations, from, to);
}
