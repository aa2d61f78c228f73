using System.Collections.Concurrent;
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
internal sealed class Present(LivePipeline pipeline, ReadBudget budget)
{
    /// <summary>Up to so many streams are read and smoothed together, which fills the lanes.</summary>
    private const int GroupStreams = 64;

    /// <summary>About what a stream takes besides its rows: mostly its checkpoint, as stored and as read.</summary>
    private const int StreamBytes = 16 << 10;

    /// <summary>A row is stamped ahead where rows that came after it end this many times their own span before it.</summary>
    private const int SpansAhead = 24;

    private readonly StreamLoader loader = new(pipeline);
    private readonly ConcurrentBag<(Estimator Estimator, BlockSmoother Smoother)> smoothers = [];

    /// <summary>Null where there is no such stream, or retention has taken its last estimate.</summary>
    /// <param name="stream">The stream.</param>
    /// <param name="at">The time to forecast to. It has no effect on a stream that is closed, or has a row as late.</param>
    /// <param name="stop">Cancelled when the answer is no longer wanted.</param>
    public async Task<Latest?> OfAsync(string stream, Timestamp? at, CancellationToken stop)
    {
        using ReadShare.Ticket ticket = await AdmitAsync(stream, stop);
        return await pipeline.Store.Fleet.EndAsync(pipeline.Name, stream) is { } end ? (await OfAsync([end], at, stop))[0] : null;
    }

    /// <summary>The greatest seq that a stream's rows so far can get, and so that a provisional estimate can have had.</summary>
    public async Task<long> ReachAsync(string stream, CancellationToken stop)
    {
        using ReadShare.Ticket ticket = await AdmitAsync(stream, stop);
        return await pipeline.Store.Fleet.EndAsync(pipeline.Name, stream) is { } end
            ? end.Record.LastSeq + loader.Copy(end).Rows.Count
            : 0;
    }

    /// <summary>That of so many streams after a name, and the last name where more follow.</summary>
    public async Task<(List<Latest> Page, string? Next)> PageAsync(
        StreamFilter search,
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
            List<long> stored = await pipeline.Store.Fleet.WaitingBytesAsync(pipeline.Name, search, after, size);
            foreach ((int count, long bytes) in Groups(stored))
            {
                using ReadShare.Ticket ticket = await budget.HoldAsync(bytes, 0, stop);
                List<StreamEnd> ends = await pipeline.Store.Fleet.EndsAsync(pipeline.Name, search, after, count);
                page.AddRange((await OfAsync(ends, at, stop)).OfType<Latest>());
                after = ends is [] ? after : ends[^1].Record.Name;
            }

            if (stored.Count < size)
                break;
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

    private async Task<ReadShare.Ticket> AdmitAsync(string stream, CancellationToken stop) =>
        await budget.HoldAsync(Bytes(await pipeline.Store.Fleet.WaitingBytesAsync(pipeline.Name, stream) ?? 0), 0, stop);

    /// <summary>About how much memory it takes to answer for a stream whose waiting rows are stored in so many bytes.</summary>
    private long Bytes(long stored) => StreamBytes + (ReadCost.Rows(pipeline, stored) * ReadCost.RowBytes(pipeline.Active));

    /// <summary>Runs of streams that together make a small read. A stream that is too large for that goes alone.</summary>
    private IEnumerable<(int Count, long Bytes)> Groups(List<long> stored)
    {
        (int Count, long Bytes) group = default;
        foreach (long bytes in stored.Select(Bytes))
        {
            if (group.Count > 0 && group.Bytes + bytes > ReadBudget.SmallBytes)
            {
                yield return group;
                group = default;
            }

            group = (group.Count + 1, group.Bytes + bytes);
        }

        if (group.Count > 0)
            yield return group;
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
        foreach ((int index, (SmoothingJob job, long seq, bool forecast, string? cells)) in pending)
        {
            (Estimates estimates, int last) = (job.Founded(), job.Output.Count - 1);
            var estimate = new StoredEstimate(seq, estimates.Time(last), version.Id.Version, [.. estimates.Row(last)])
            {
                Extras = version.Enrichment.IsEmpty ? null : version.Enrichment.Of(estimates, last, cells),
            };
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
        string? cells = rows.Count > 0 ? stream.Cells.Last(rows.Time(rows.Count - 1)) : null;
        if (forecast)
            rows.Add(at!.Value, []);
        if (rows.Count == 0)
            return null;

        var newest = new BlockRun(rows, rows.Count, Closes: false);
        BlockRun blocks =
            cuts.Count > 1
                ? newest with { State = new(version.Model) }
                : stream.Session.Preview(newest, version.Model, await loader.WarmupAsync(stream, version));
        return new Pending(SmootherActor.Job(blocks, version.Model, blocks.State!), seq, forecast, cells);
    }

    private async Task<StoredEstimate?> LastStoredAsync(StreamEnd end) =>
        end.Record is { Waiting: true, Name: string name, LastSeq: long seq }
            ? (await pipeline.Store.Streams.EstimatesAsync(pipeline.Name, name, seq - 1, 1)).FirstOrDefault()
            : end.Chunks.SelectMany(Codec.DecodeEstimates).LastOrDefault();

    private Task<SmoothingJob[]> SmoothAsync(Estimator estimator, SmoothingJob[] jobs, CancellationToken stop) =>
        budget.ComputeAsync(jobs.Sum(job => ReadCost.Steps(pipeline, estimator, job.Rows)), () =>
        {
            BlockSmoother smoother =
                smoothers.TryTake(out var spare) && spare.Estimator == estimator
                    ? spare.Smoother
                    : SmootherActor.Create(estimator, Method.RtsNet, pipeline.Rules.Blocks, lone: false, measuresDrift: false);
            smoother.Smooth(jobs);
            if (smoother.HeldBytes <= PooledSmoother.MaxKeptBytes)
                smoothers.Add((estimator, smoother));
            return jobs;
        }, stop);

    /// <summary>A job whose last row is the answer, and the seq that the stream's newest row would get now.</summary>
    private sealed record Pending(SmoothingJob Job, long Seq, bool Forecast, string? Cells);
}
