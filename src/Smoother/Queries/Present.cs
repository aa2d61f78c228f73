using System.Collections.Concurrent;
using System.Diagnostics.CodeAnalysis;
using RtsNet.Streams.Estimation;
using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Estimation.Smoothing;
using RtsNet.Streams.Ingest.Cutting;
using RtsNet.Streams.Messages;
using RtsNet.Streams.Smoother.Actors;
using RtsNet.Streams.Smoother.Live;
using RtsNet.Streams.Storage.Records;

namespace RtsNet.Streams.Smoother.Queries;

/// <summary>The estimate for a stream's newest row, or a forecast from it. A provisional one is not stored, and will change.</summary>
internal sealed record Latest(string Stream, StoredEstimate Estimate, bool Provisional = false, bool Forecast = false);

/// <summary>
/// Says where a pipeline's streams are now. It smooths a copy of a stream's waiting rows from its stored checkpoint, so
/// any node can answer, and no partition waits for it. Thread-safe.
/// </summary>
[SuppressMessage("Design", "CA1001", Justification = "A semaphore that is only awaited holds nothing.")]
internal sealed class Present(LivePipeline pipeline)
{
    /// <summary>So many streams are read and smoothed together: enough to fill the lanes, and few enough to bound the memory.</summary>
    private const int GroupStreams = 64;

    /// <summary>A row is stamped ahead where rows that came after it end this many times their own span before it.</summary>
    private const int SpansAhead = 24;

    private readonly StreamLoader loader = new(pipeline);

    /// <summary>Readers get half of the processors at most, and leave the rest to the rows that come in.</summary>
    private readonly SemaphoreSlim places = new(Math.Max(1, Environment.ProcessorCount / 2));
    private readonly ConcurrentBag<(Estimator Estimator, BlockSmoother Smoother)> smoothers = [];

    /// <summary>Null where there is no such stream, or retention has taken its last estimate.</summary>
    /// <param name="stream">The stream.</param>
    /// <param name="at">The time to forecast to. It has no effect on a stream that is closed, or has a row as late.</param>
    /// <param name="stop">Cancelled when the answer is no longer wanted.</param>
    public async Task<Latest?> OfAsync(string stream, Timestamp? at, CancellationToken stop) =>
        await pipeline.Store.Fleet.EndAsync(pipeline.Name, stream) is { } end ? (await OfAsync([end], at, stop))[0] : null;

    /// <summary>That of so many streams after a name, and the last name where more follow.</summary>
    public async Task<(List<Latest> Page, string? Next)> PageAsync(
        string search,
        string after,
        int limit,
        Timestamp? at,
        CancellationToken stop
    )
    {
        List<Latest> page = [];
        for (int left = limit; left > 0; left -= GroupStreams)
        {
            int size = Math.Min(left, GroupStreams);
            List<StreamEnd> ends = await pipeline.Store.Fleet.EndsAsync(pipeline.Name, search, after, size);
            page.AddRange((await OfAsync(ends, at, stop)).OfType<Latest>());
            if (ends.Count < size)
                return (page, null);
            after = ends[^1].Record.Name;
        }

        return (page, await pipeline.Store.Fleet.ListAsync(pipeline.Name, search, after, 1) is [] ? null : after);
    }

    /// <summary>The rows of a stream's newest run that have no estimate, less any that are stamped far ahead of the rest.</summary>
    private static Series Believed(Series rows, decimal? joined)
    {
        for (int row = ClockStep.FewestRows; row < rows.Count; row++)
        {
            double span = Timestamp.Between(rows.Time(0).Seconds, rows.Time(row - 1).Seconds);
            if (rows.Time(row).Seconds > joined && rows.Interval(row) > SpansAhead * span)
                return rows.Slice(0, row);
        }

        return rows;
    }

    private async Task<Latest?[]> OfAsync(List<StreamEnd> ends, Timestamp? at, CancellationToken stop)
    {
        LoadedVersion version = pipeline.Active;
        var latest = new Latest?[ends.Count];
        List<(int Index, Pending Pending)> pending = [];
        foreach ((int index, StreamEnd end) in ends.Index())
        {
            if (await PrepareAsync(loader.Copy(end), at, version) is { } next)
                pending.Add((index, next));
            else if (await LastStoredAsync(end) is { } stored)
                latest[index] = new Latest(end.Record.Name, stored);
        }

        if (pending.Count > 0)
            await SmoothAsync(version.Estimator, [.. pending.Select(each => each.Pending.Job)], stop);
        foreach ((int index, (SmoothingJob job, long seq, bool forecast)) in pending)
        {
            (Estimates estimates, int last) = (job.Output, job.Output.Count - 1);
            double[] values = [.. estimates.Row(last)];
            if (Unfounded.Is(version.Model, estimates.Rows, job.State))
                Array.Fill(values, double.NaN);
            var estimate = new StoredEstimate(seq, estimates.Time(last), version.Id.Version, values);
            latest[index] = new Latest(estimates.Name, estimate, Provisional: true, forecast);
        }

        return latest;
    }

    /// <summary>What a flush would smooth of the newest run, and an empty row to forecast to. Null where that is nothing.</summary>
    private async Task<Pending?> PrepareAsync(LiveStream stream, Timestamp? at, LoadedVersion version)
    {
        List<BlockRun> cuts = stream.Rows.Flush();
        long seq = stream.LastSeq + cuts.Sum(cut => cut.Emit);
        if (cuts is [] && stream.Checkpoint.State is null)
            return null;
        Series rows = cuts is [] ? stream.Rows.Waiting : Believed(cuts[^1].Rows, stream.Rows.Joined);
        seq -= cuts is [] ? 0 : cuts[^1].Emit - rows.Count;
        bool forecast = at?.Seconds > (rows.Count > 0 ? rows.Time(rows.Count - 1).Seconds : rows.TimeBefore);
        if (forecast)
            rows.Add(at!.Value, []);
        if (rows.Count == 0)
            return null;

        var newest = new BlockRun(rows, rows.Count, Closes: false);
        BlockRun blocks =
            cuts.Count > 1 ? newest with { State = new(version.Model) } : (await loader.StartAsync(stream, [newest], version))[0];
        return new Pending(SmootherActor.Job(blocks, version.Model, blocks.State!), seq, forecast);
    }

    private async Task<StoredEstimate?> LastStoredAsync(StreamEnd end) =>
        end.Record is { Waiting: true, Name: string name, LastSeq: long seq }
            ? (await pipeline.Store.Streams.EstimatesAsync(pipeline.Name, name, seq - 1, 1)).FirstOrDefault()
            : end.Chunks.SelectMany(Codec.DecodeEstimates).LastOrDefault();

    private async Task SmoothAsync(Estimator estimator, SmoothingJob[] jobs, CancellationToken stop)
    {
        await places.WaitAsync(stop);
        try
        {
            BlockSmoother smoother =
                smoothers.TryTake(out var spare) && spare.Estimator == estimator
                    ? spare.Smoother
                    : SmootherActor.Create(estimator, Method.RtsNet, pipeline.Rules.Blocks, lone: false, measuresDrift: false);
            smoother.Smooth(jobs);
            smoothers.Add((estimator, smoother));
        }
        finally
        {
            places.Release();
        }
    }

    /// <summary>A job whose last row is the answer, and the seq that the stream's newest row would get now.</summary>
    private sealed record Pending(SmoothingJob Job, long Seq, bool Forecast);
}
