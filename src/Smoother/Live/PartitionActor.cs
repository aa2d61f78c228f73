using Akka.Actor;
using Akka.Event;
using Akka.Streams;
using Akka.Streams.Dsl;
using RtsNet.Streams.Messages;

namespace RtsNet.Streams.Smoother.Live;

/// <summary>Work that runs beside a partition for as long as this node owns it, and moves with it.</summary>
internal delegate Task Companion(Partition partition, CancellationToken stop);

/// <summary>
/// Owns one partition. Requests flow through a bounded stream that gathers those which arrive during one commit into
/// the next. What does not fit is refused at once, so the mailbox never grows.
/// </summary>
[System.Diagnostics.CodeAnalysis.SuppressMessage(
    "Design",
    "CA1001",
    Justification = "A token source with no timer holds nothing, and its tasks outlive the actor."
)]
internal sealed class PartitionActor : ReceiveActor, IWithTimers
{
    public const int MaxQueuedRequests = 4096,
        MaxQueuedRows = 1 << 18;
    private const int MaxGroupRows = 1 << 16;

    private readonly Partition partition;
    private readonly TimeProvider clock;
    private readonly ILoggingAdapter log = Context.GetLogger();
    private readonly CancellationTokenSource stopping = new();
    private readonly ISourceQueueWithComplete<Queued> queue;
    private readonly Task drained;
    private int queuedRequests;
    private int queuedRows;
    private bool sweepQueued;
    private bool leaving;
    private string? lastFailure;

    public PartitionActor(Partition partition, Companion[] companions, TimeProvider clock)
    {
        (this.partition, this.clock) = (partition, clock);
        IActorRef self = Self;
        (queue, drained) = Source
            .Queue<Queued>(MaxQueuedRequests + 1, OverflowStrategy.Fail)
            .BatchWeighted(
                MaxGroupRows,
                queued => 1 + queued.Rows,
                first => new List<Queued> { first },
                (group, next) =>
                {
                    group.Add(next);
                    return group;
                }
            )
            .ToMaterialized(Sink.ForEachAsync<List<Queued>>(1, group => Task.Run(() => ProcessAsync(group, self))), Keep.Both)
            .Run(Context.Materializer());
        foreach (Companion companion in companions.Append(PruneAsync))
            _ = Task.Run(() => KeepRunningAsync(companion, stopping.Token));

        Receive<AwaitEstimates>(request =>
            partition.Signal.WaitAsync(request.Stream, request.After).PipeTo(Sender, success: () => new Receipt())
        );
        Receive<PartitionRequest>(Enqueue);
        Receive<Sweep>(_ => QueueSweep());
        Receive<Answered>(answered =>
            (queuedRequests, queuedRows, sweepQueued) = (
                queuedRequests - answered.Requests,
                queuedRows - answered.Rows,
                sweepQueued && !answered.Swept
            )
        );
        Receive<HandOff>(_ => Leave());
    }

    public ITimerScheduler Timers { get; set; } = null!;

    protected override void PreStart() =>
        Timers.StartPeriodicTimer(
            nameof(Sweep),
            new Sweep(),
            TimeSpan.FromSeconds(Math.Clamp(partition.Pipeline.Rules.Idle.TotalSeconds / 4, 0.05, 1))
        );

    protected override void PostStop()
    {
        stopping.Cancel();
        _ = drained.ContinueWith(_ => partition.Forget(), TaskScheduler.Default);
    }

    /// <summary>Holds the partition to its share of the retention limits.</summary>
    private async Task PruneAsync(Partition owned, CancellationToken stop)
    {
        PipelineRules rules = owned.Pipeline.Rules;
        while (true)
        {
            if (
                owned.Lease is not { } lease
                || !await owned.Pipeline.Store.Streams.PruneAsync(
                    lease,
                    clock.GetUtcNow() - rules.MaxAge,
                    rules.MaxBytes / rules.Partitions
                )
            )
            {
                await Task.Delay(TimeSpan.FromSeconds(5), clock, stop);
            }

            stop.ThrowIfCancellationRequested();
        }
    }

    private async Task KeepRunningAsync(Companion companion, CancellationToken stop)
    {
        for (
            string? reported = null;
            !stop.IsCancellationRequested;
            await Task.Delay(TimeSpan.FromSeconds(1), clock, CancellationToken.None)
        )
        {
            try
            {
                await companion(partition, stop);
                return;
            }
            catch (Exception error)
            {
                if (!stop.IsCancellationRequested && reported != (reported = error.Message))
                {
                    log.Warning(
                        "Partition {0} of pipeline {1} will try again: {2}",
                        partition.Number,
                        partition.Pipeline.Name,
                        error.Message
                    );
                }
            }
        }
    }

    private void Enqueue(PartitionRequest request)
    {
        var queued = new Queued(request, Sender, clock.GetTimestamp());
        if (leaving)
        {
            Sender.Tell(new Refusal(RefusalKind.Unavailable, "the partition is moving to another node"));
        }
        else if (queuedRequests >= MaxQueuedRequests || queuedRows >= MaxQueuedRows)
        {
            Sender.Tell(new Refusal(RefusalKind.Busy, "the partition's queue is full"));
        }
        else
        {
            (queuedRequests, queuedRows) = (queuedRequests + 1, queuedRows + queued.Rows);
            _ = queue.OfferAsync(queued);
        }
    }

    private void QueueSweep()
    {
        if (!sweepQueued && !leaving)
            _ = queue.OfferAsync(new Queued(null, ActorRefs.Nobody, 0));
        sweepQueued = true;
    }

    private void Leave()
    {
        leaving = true;
        stopping.Cancel();
        queue.Complete();
        _ = drained.PipeTo(Self, success: () => PoisonPill.Instance, failure: _ => PoisonPill.Instance);
    }

    /// <summary>Runs off the actor's thread, one group at a time. It never fails, so the stream outlives any fault.</summary>
    private async Task ProcessAsync(List<Queued> group, IActorRef self)
    {
        Queued[] asked = [.. group.Where(queued => queued.Request is not null)];
        object[] answers;
        try
        {
            answers = await partition.ProcessAsync(
                [.. asked.Select(queued => queued.Request!)],
                sweep: asked.Length < group.Count
            );
            lastFailure = null;
        }
        catch (Exception error)
        {
            partition.Pipeline.Meter.Count(Counted.FailedCommits);
            if (lastFailure != (lastFailure = error.Message))
            {
                log.Log(
                    LogLevel.WarningLevel,
                    error is IOException ? null : error,
                    "Partition {0} of pipeline {1} cannot commit: {2}",
                    partition.Number,
                    partition.Pipeline.Name,
                    error.Message
                );
            }

            answers =
            [
                .. asked.Select(_ => new Refusal(
                    RefusalKind.Unavailable,
                    error is IOException ? error.Message : "the partition failed; see the node's log"
                )),
            ];
        }

        self.Tell(new Answered(asked.Length, asked.Sum(queued => queued.Rows), asked.Length < group.Count));
        foreach ((Queued queued, object answer) in asked.Zip(answers))
        {
            queued.Asker.Tell(answer, self);
            if (queued.Rows > 0 && answer is Receipt)
                partition.Pipeline.Meter.Delayed(clock.GetElapsedTime(queued.Since));
        }
    }

    /// <summary>A request, or with none a sweep for idle streams.</summary>
    private sealed record Queued(PartitionRequest? Request, IActorRef Asker, long Since)
    {
        public int Rows => (Request as IngestRows)?.Rows.Count ?? 0;
    }

    private sealed record Sweep;

    private sealed record Answered(int Requests, int Rows, bool Swept);
}
