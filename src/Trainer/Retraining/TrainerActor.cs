using System.Diagnostics;
using System.Diagnostics.CodeAnalysis;
using Akka.Actor;
using Akka.Event;
using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Storage;

namespace RtsNet.Streams.Trainer.Retraining;

/// <summary>When and how a pipeline is retrained.</summary>
/// <param name="Window">The window that it serves.</param>
/// <param name="Every">Train this long after the last training, if there are new logs.</param>
/// <param name="AfterLabels">Train once so many labelled rows have come since the last training.</param>
/// <param name="Promoted">Called after a promotion.</param>
internal sealed record RetrainingRules(Window Window, TimeSpan? Every, long? AfterLabels, Func<Task> Promoted)
{
    /// <summary>Whether a winner becomes the shadow, and waits for an admin to make it active.</summary>
    public bool IsManual { get; init; }

    public bool IsScheduled => Every is not null || AfterLabels is not null;

    public bool IsDue(TrainingRecord? last, IEnumerable<LogSummary> logs, DateTimeOffset now)
    {
        LogSummary[] unused = [.. logs.Where(log => log.Id > (last?.LastLog ?? 0))];
        return unused.Length > 0
            && (unused.Sum(log => log.Labels) >= AfterLabels || now - (last?.Created ?? unused[0].Created) >= Every);
    }
}

/// <summary>
/// The cluster's one trainer. Its queue is in the store, so a training outlives the node that began it: the next
/// trainer finds it unfinished and starts it again.
/// </summary>
[SuppressMessage("Design", "CA1001", Justification = "A token source with no timer holds nothing, and its tasks outlive it.")]
internal sealed class TrainerActor : ReceiveActor, IWithTimers
{
    private readonly Store store;
    private readonly Func<Dictionary<string, RetrainingRules>> served;
    private readonly JobProcess jobs;
    private readonly TimeProvider clock;
    private readonly CancellationTokenSource stopping = new();
    private readonly ILoggingAdapter log = Context.GetLogger();

    public TrainerActor(
        Store store,
        Func<Dictionary<string, RetrainingRules>> served,
        Func<string, ProcessStartInfo> launch,
        TimeProvider clock
    )
    {
        (this.store, this.served, this.clock, jobs) = (store, served, clock, new JobProcess(store, launch));
        Receive<Look>(_ => Task.Run(() => WorkAsync(stopping.Token)).PipeTo(Self, success: () => new Status.Success(null)));
        Receive<Status.Success>(_ => LookAgain(TimeSpan.FromSeconds(0.5)));
        Receive<Status.Failure>(failure =>
        {
            log.Warning("The trainer will try again: {0}", failure.Cause.GetBaseException().Message);
            LookAgain(TimeSpan.FromSeconds(5));
        });
    }

    public ITimerScheduler Timers { get; set; } = null!;

    protected override void PreStart() => LookAgain(TimeSpan.Zero);

    protected override void PostStop() => stopping.Cancel();

    private void LookAgain(TimeSpan after) => Timers.StartSingleTimer(nameof(Look), new Look(), after);

    private async Task WorkAsync(CancellationToken stop)
    {
        Dictionary<string, RetrainingRules> pipelines = served();
        foreach ((string name, RetrainingRules rules) in pipelines.Where(pipeline => pipeline.Value.IsScheduled))
        {
            TrainingRecord? last = (await store.Trainings.LatestAsync(name, 1)).FirstOrDefault();
            if (rules.IsDue(last, await store.Trainings.LogsAsync(name), clock.GetUtcNow()))
                await store.Trainings.QueueAsync(name, Job.Write(new TrainingRequest()));
        }

        if (await store.Trainings.ClaimAsync(pipelines.Keys) is not { } training)
            return;
        log.Info("Training {0} of pipeline {1} starts, attempt {2}", training.Id, training.Pipeline, training.Attempt);
        if (await jobs.RunAsync(training, () => served().GetValueOrDefault(training.Pipeline), stop))
            await pipelines[training.Pipeline].Promoted();
    }

    private sealed record Look;
}
