using System.Diagnostics;
using System.Runtime.InteropServices;
using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Estimation.Fitting;
using RtsNet.Streams.Smoother.Connectors;
using RtsNet.Streams.Smoother.Live;
using RtsNet.Streams.Smoother.Queries;
using RtsNet.Streams.Storage;
using RtsNet.Streams.Storage.Records;
using RtsNet.Streams.Trainer.Retraining;
using RtsNet.Streams.Trainer.Splits;

namespace RtsNet.Streams.Host.Service.Shadow;

/// <summary>
/// Scores each pipeline's shadow against its active version. It reads rows from the store as a sink does, so no commit waits for
/// it, and it writes nothing but its scores.
/// </summary>
[System.Diagnostics.CodeAnalysis.SuppressMessage("Usage", "CA2213", Justification = "A semaphore with no handle holds nothing.")]
internal sealed class ShadowConnector : IConnector
{
    /// <summary>All of a node's shadows together work for this part of the time, on one thread.</summary>
    private const double Share = 0.2;

    /// <summary>A pipeline's streams that are followed at once. Each holds some hundreds of rows.</summary>
    private const int MostStreams = 1024;

    /// <summary>The rows that are read at once, and the stretches that are smoothed at once.</summary>
    private const int PageRows = 10_000,
        Together = 16;

    /// <summary>The newest logs that are scored, and the held-out rows of them all.</summary>
    private const int MostLogs = 16,
        LabelledRows = 64_000;

    /// <summary>Between looks for new rows; and how long it may be behind before it skips to the present.</summary>
    private static readonly TimeSpan Pause = TimeSpan.FromSeconds(0.5),
        LongestBehind = TimeSpan.FromMinutes(1);

    private readonly SemaphoreSlim turn = new(1);

    public string? Fault => null;

    public IReadOnlyList<Companion> Companions =>
        [
            (partition, stop) => EachTrialAsync(partition, FollowAsync, stop),
            (partition, stop) => partition.Number == 0 ? EachTrialAsync(partition, ScoreLabelsAsync, stop) : Task.CompletedTask,
        ];

    public Task StartAsync() => Task.CompletedTask;

    public ValueTask DisposeAsync() => ValueTask.CompletedTask;

    private static async Task EachTrialAsync(
        Partition partition,
        Func<Partition, ShadowTrial, Duel, CancellationToken, Task> work,
        CancellationToken stop
    )
    {
        for (LivePipeline pipeline = partition.Pipeline; ; await Task.Delay(Pause, stop))
        {
            if (
                pipeline.Shadow is { } trial
                && partition.Lease is not null
                && await pipeline.LoadAsync(trial.Version) is { } shadow
                && await pipeline.LoadAsync(trial.Active) is { } active
            )
            {
                await work(partition, trial, new Duel(shadow.Estimator, active.Estimator, pipeline.Rules.Window), stop);
            }
        }
    }

    private async Task FollowAsync(Partition partition, ShadowTrial trial, Duel duel, CancellationToken stop)
    {
        (LivePipeline pipeline, int number) = (partition.Pipeline, partition.Number);
        ShadowProgress progress =
            (await ShadowProgress.ReadAsync(pipeline, trial, number)).GetValueOrDefault(number)
            ?? await ShadowProgress.NowAsync(pipeline, number);
        FollowedStreams Afresh() => new(pipeline.Model, MostStreams / pipeline.Rules.Partitions, progress.Cards);
        (FollowedStreams streams, var fields) = (Afresh(), RowFields.Of(pipeline.Model, labelled: false));
        (Stopwatch behind, Stopwatch unsaved, bool hasNews) = (Stopwatch.StartNew(), Stopwatch.StartNew(), false);
        while (pipeline.Shadow == trial)
        {
            FeedPage<StoredRow> page = null!;
            await InTurnAsync(ReadAsync, stop);
            page.Items.ForEach(item => streams.Add(item.Stream, item.Item));
            progress = progress with { Cursor = page.End };
            while (pipeline.Shadow == trial && streams.Cut().Take(Together).ToList() is [_, ..] stretches)
            {
                await ScoreAsync(pipeline, duel, Target.HiddenReadings, stretches, stop);
                hasNews = true;
            }

            // Many streams' scores are large, and change slowly.
            if (hasNews && unsaved.Elapsed > Pause * (progress.Cards.Count / 4))
            {
                await progress.SaveAsync(pipeline, trial, number);
                (unsaved, hasNews) = (Stopwatch.StartNew(), false);
            }

            if (page.Items.Count < PageRows)
            {
                streams.DropSilent(pipeline.Rules.Idle);
                await Task.Delay(Pause, stop);
                behind.Restart();
            }
            else if (behind.Elapsed > LongestBehind)
            {
                progress = progress with { Cursor = (await ShadowProgress.NowAsync(pipeline, number)).Cursor };
                streams = Afresh();
            }

            async Task ReadAsync() =>
                page = await pipeline.Store.Journal.ReadAsync(
                    pipeline.Name,
                    number,
                    ChunkKind.Observations,
                    chunk => Codec.DecodeRows(chunk, fields),
                    progress.Cursor,
                    PageRows,
                    streams.Wants
                );
        }
    }

    /// <summary>Scores the logs again whenever one is added or deleted.</summary>
    private async Task ScoreLabelsAsync(Partition partition, ShadowTrial trial, Duel duel, CancellationToken stop)
    {
        LivePipeline pipeline = partition.Pipeline;
        const int Part = ShadowProgress.OfLabels;
        long[] scored = (await ShadowProgress.ReadAsync(pipeline, trial, Part)).GetValueOrDefault(Part)?.Logs ?? [];
        for (; pipeline.Shadow == trial; await Task.Delay(4 * Pause, stop))
        {
            LogSummary[] logs = [.. (await pipeline.Store.Trainings.LogsAsync(pipeline.Name)).TakeLast(MostLogs)];
            if (logs.Select(log => log.Id).SequenceEqual(scored))
                continue;
            Dictionary<string, Scorecard> cards = [];
            foreach (LogSummary log in logs)
            {
                Scorecard Card(string stream) =>
                    CollectionsMarshal.GetValueRefOrAddDefault(cards, $"log {log.Id}: {stream}", out _) ??= new Scorecard();
                (byte[] file, Stretch[] pieces) = (await pipeline.Store.Trainings.ReadLogAsync(log.Id), []);
                var roles = Job.Read<Dictionary<string, Role>>(log.Roles);
                await InTurnAsync(
                    async () => pieces = await duel.HeldOutAsync(file, roles, LabelledRows / logs.Length, Card),
                    stop
                );
                foreach (Stretch[] some in pieces.Chunk(Together))
                    await ScoreAsync(pipeline, duel, Target.Labels, some, stop);
            }

            await new ShadowProgress(cards, Logs: scored = [.. logs.Select(log => log.Id)]).SaveAsync(pipeline, trial, Part);
        }
    }

    /// <summary>A stretch whose gaps take more steps than one block's may is left out.</summary>
    private Task ScoreAsync(
        LivePipeline pipeline,
        Duel duel,
        Target target,
        IEnumerable<Stretch> stretches,
        CancellationToken stop
    )
    {
        bool IsBounded(Stretch stretch) =>
            duel.Estimators.All(
                each => ReadCost.Steps(pipeline, each, stretch.Rows) - stretch.Rows.Count <= pipeline.Rules.GapSteps
            );
        void Score() => duel.Score(target, [.. stretches.Where(IsBounded)]);
        return InTurnAsync(
            () => Task.Factory.StartNew(Score, stop, TaskCreationOptions.LongRunning, TaskScheduler.Default),
            stop
        );
    }

    /// <summary>Does some work, and then keeps all of the node's shadows idle for as long as their share demands.</summary>
    private async Task InTurnAsync(Func<Task> work, CancellationToken stop)
    {
        await turn.WaitAsync(stop);
        long start = Stopwatch.GetTimestamp();
        try
        {
            await work();
        }
        finally
        {
            TimeSpan rest = Stopwatch.GetElapsedTime(start) * ((1 / Share) - 1);
            _ = Task.Delay(rest, CancellationToken.None).ContinueWith(_ => turn.Release(), TaskScheduler.Default);
        }
    }
}
