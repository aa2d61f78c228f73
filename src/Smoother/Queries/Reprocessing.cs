using System.Runtime.CompilerServices;
using RtsNet.Streams.Estimation;
using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Estimation.Smoothing;
using RtsNet.Streams.Ingest.Cutting;
using RtsNet.Streams.Ingest.Live;
using RtsNet.Streams.Messages;
using RtsNet.Streams.Smoother.Actors;
using RtsNet.Streams.Smoother.Live;
using RtsNet.Streams.Storage;
using RtsNet.Streams.Storage.Records;

namespace RtsNet.Streams.Smoother.Queries;

/// <summary>
/// Smooths stored rows again with some version, as a partition would if they all came now: with the pipeline's window, and in
/// the order in which they came, so that runs stay apart. It holds a page of one stream at a time, and stores nothing.
/// </summary>
internal sealed class Reprocessing(LivePipeline pipeline, LoadedVersion version, ReadBudget budget)
{
    /// <summary>Blocks are cut once the new rows, and the model's steps over the gaps between them, are so many.</summary>
    private const int PageSteps = 8192;

    private readonly Estimator estimator = (pipeline.Rules.Feed with { Events = false }).Equip(version.Estimator);
    private readonly Window window = pipeline.Rules.Blocks;
    private BlockSmoother? smoother;

    /// <summary>About how much memory it takes.</summary>
    public long Bytes => (PageSteps + window.Lag + window.Hop) * ReadCost.RowBytes(version);

    /// <summary>A stream's estimates from its rows in a range of times. Their seqs count from 1.</summary>
    public async IAsyncEnumerable<StoredEstimate> OfAsync(
        string stream,
        decimal? from,
        decimal? to,
        [EnumeratorCancellation] CancellationToken stop
    )
    {
        (var waiting, var cells) = (new Series(pipeline.Model, stream), new WaitingCells());
        var rules = new SessionRules(pipeline.Model, pipeline.Rules.Reorder, pipeline.Rules.Rewind);
        var session = new StreamSession(waiting, rules, new OrderEvents { Passed = cells.Forget });
        double step = GapBudget.Of(estimator.Setup) is null ? double.MaxValue : version.Model.Dt ?? double.MaxValue;
        (double steps, long seq) = (0, 0);
        await foreach (Chunk chunk in pipeline.Store.ArrivedAsync(pipeline.Name, stream, Codec.Below(from), Codec.Above(to)))
        {
            stop.ThrowIfCancellationRequested();
            foreach (StoredRow row in Codec.DecodeRows(chunk, waiting.Fields))
            {
                if (row.Time.Seconds < from || row.Time.Seconds > to)
                    continue;
                steps += 1 + (Math.Abs(Timestamp.Between((session.LastTime ?? row.Time).Seconds, row.Time.Seconds)) / step);
                cells.Add(row.Time, row.Cells);
                session.Add(row.Time, row.Values, row.Number, row.InitialMean);
                if (steps < PageSteps)
                    continue;
                steps = 0;
                foreach (StoredEstimate estimate in await SmoothAsync(session, cells, session.Rows.Cut(window), stop))
                    yield return estimate with { Seq = ++seq };
            }
        }

        foreach (StoredEstimate estimate in await SmoothAsync(session, cells, session.Rows.Close(), stop))
            yield return estimate with { Seq = ++seq };
    }

    private async Task<List<StoredEstimate>> SmoothAsync(
        StreamSession session,
        WaitingCells cells,
        List<BlockRun> cuts,
        CancellationToken stop
    )
    {
        List<BlockRun> runs = session.Start(cuts, version.Model);
        SmoothingJob[] jobs = [.. runs.Select(run => SmootherActor.Job(run, version.Model, run.State!))];
        smoother ??= SmootherActor.Create(estimator, Method.RtsNet, window, lone: true, measuresDrift: false);
        await budget.ComputeAsync(long.MaxValue, () =>
        {
            smoother.Smooth(jobs);
            return jobs;
        }, stop);

        List<StoredEstimate> made = [];
        foreach ((BlockRun run, SmoothingJob job) in runs.Zip(jobs).Where(pair => !session.OnlyFollows(pair.First)))
        {
            (Estimates estimates, Enrichment added) = (job.Founded(), version.Enrichment);
            for (int row = run.Warmup; row < run.Emit; row++)
            {
                Extras? extras = added.IsEmpty ? null : added.Of(estimates, row, cells.Take(estimates.Time(row)));
                made.Add(new(0, estimates.Time(row), version.Id.Version, [.. estimates.Row(row)]) { Extras = extras });
            }

            session.Advance(run, estimates, version.Model, found: null);
        }

        return made;
    }
}
