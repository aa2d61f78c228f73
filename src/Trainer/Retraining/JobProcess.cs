using System.Diagnostics;
using RtsNet.Streams.Messages;
using RtsNet.Streams.Storage;
using RtsNet.Streams.Trainer.Splits;

namespace RtsNet.Streams.Trainer.Retraining;

/// <summary>
/// Takes one training from the store through a child process and back. Only the child loads libtorch, so neither a
/// native crash nor running out of memory there can stop a node that serves.
/// </summary>
/// <param name="store">Where the logs come from and the result goes.</param>
/// <param name="launch">How to start a <see cref="JobRunner"/> on a folder. It must end when its standard input does.</param>
internal sealed class JobProcess(Store store, Func<string, ProcessStartInfo> launch)
{
    /// <summary>A training that has lost its node this often may be what brings nodes down.</summary>
    private const int MaxAttempts = 5;

    /// <summary>How soon a training that has been cancelled is stopped.</summary>
    private static readonly TimeSpan Look = TimeSpan.FromSeconds(1);

    /// <summary>True where the training won.</summary>
    /// <param name="training">A training that has been claimed.</param>
    /// <param name="rules">Gives its pipeline's present rules, or null once that has been removed.</param>
    /// <param name="stop">Cancelled when the trainer leaves.</param>
    public async Task<bool> RunAsync(TrainingRecord training, Func<RetrainingRules?> rules, CancellationToken stop)
    {
        if (rules()?.Window is not { } window)
            return false;
        if (training.Attempt > MaxAttempts)
            return await EndAsync(training, TrainingRecord.Failed, new() { Reason = $"it was interrupted {MaxAttempts} times" });
        DirectoryInfo folder = Directory.CreateTempSubdirectory("rtsnet-training-");
        try
        {
            ActiveVersion active = await store.Versions.ActiveAsync(training.Pipeline);
            TrainingRequest request = Job.Read<TrainingRequest>(training.Request);
            IEnumerable<LogSummary> all = request.StoredRows == true ? [] : await store.Trainings.LogsAsync(training.Pipeline);
            LogSummary[] logs = [.. all.Where(log => log.Id <= training.LastLog)];
            var job = new Job(request, window.IsFullHorizon ? null : $"{window.LagReach}", $"{window.HopReach}", false, []);
            await ExportAsync(training.Pipeline, job, active.Version, logs, folder.FullName);
            (TrainingReport report, string? failure) = await WatchAsync(training, folder.FullName, stop);
            if (failure is not null || report.Winner is null)
            {
                string status = failure is null ? TrainingRecord.Rejected : TrainingRecord.Failed;
                return await EndAsync(training, status, report with { Reason = failure ?? report.Reason });
            }

            // If the active version has changed meanwhile this does nothing, and the training is taken up again.
            var weights = Weights.Of(await File.ReadAllBytesAsync(Path.Combine(folder.FullName, Job.WinnerFile), stop));
            (var sources, int beat) = (logs.Select(log => new { log.Id, log.Hash }), active.Version);
            string origin = Job.Write(
                new { Source = "training", Training = training.Id, Logs = sources, Beat = beat, report.Winner, report.Scores }
            );
            string Ended(int version) => Job.Write(report with { Version = version });
            bool asShadow = rules()?.IsManual != false;
            return await store.Trainings.PromoteAsync(training, active.Generation, weights, origin, Ended, asShadow);
        }
        finally
        {
            folder.Delete(recursive: true);
        }
    }

    private async Task<bool> EndAsync(TrainingRecord training, string status, TrainingReport report)
    {
        await store.Trainings.ReportAsync(training, status, Job.Write(report));
        return false;
    }

    /// <summary>Writes the active version and the logs into a folder, and the job with what it needs to know of those.</summary>
    private async Task ExportAsync(string pipeline, Job job, int version, LogSummary[] logs, string folder)
    {
        Weights weights = (await store.Versions.WeightsAsync(pipeline, version))!;
        JobLog[] files = [.. logs.Select(log => new JobLog(log.Id, Job.Read<Dictionary<string, Role>>(log.Roles)))];
        foreach (JobLog log in files)
            await File.WriteAllBytesAsync(Path.Combine(folder, log.File), await store.Trainings.ReadLogAsync(log.Id));
        if (job.Request.StoredRows == true)
        {
            var own = new JobLog(0, []);
            await using FileStream file = File.Create(Path.Combine(folder, own.File));
            string[] names = await RecentRows.WriteAsync(store, pipeline, weights.ToEstimator("the active version").Model, file);
            files = [own with { Roles = HoldOut.Gate.Assign([.. names.Select(name => new[] { name })], []) }];
        }

        job = job with { ActiveIsFitted = weights.IsFitted, Logs = files };
        await File.WriteAllTextAsync(Path.Combine(folder, Job.File), Job.Write(job));
        await File.WriteAllBytesAsync(Path.Combine(folder, Job.ActiveFile), weights.Bytes);
    }

    /// <summary>The child's last report, and why it failed if it did.</summary>
    private async Task<(TrainingReport, string?)> WatchAsync(TrainingRecord training, string folder, CancellationToken stop)
    {
        ProcessStartInfo start = launch(folder);
        start.RedirectStandardInput = start.RedirectStandardOutput = start.RedirectStandardError = true;
        using Process child = Process.Start(start)!;
        try
        {
            Task<string> messages = child.StandardError.ReadToEndAsync(stop);
            var report = new TrainingReport();
            for (Task<string?> next = child.StandardOutput.ReadLineAsync(stop).AsTask(); ; stop.ThrowIfCancellationRequested())
            {
                // The report is written at each look too, since that is what fails once the training is no longer ours.
                await ((Task)next).WaitAsync(Look, stop).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
                if (next.IsCompleted)
                {
                    if (await next is not { } line)
                        break;
                    report = line.EndsWith('}') ? Job.Read<TrainingReport>(line) : report;
                    next = child.StandardOutput.ReadLineAsync(stop).AsTask();
                }

                if (!await store.Trainings.ReportAsync(training, TrainingRecord.Running, Job.Write(report)))
                    return (report, "it was cancelled, or another trainer has taken it over");
            }

            await child.WaitForExitAsync(stop);
            string? cause = (await messages).Split('\n').LastOrDefault(own => own.Contains("error: ", StringComparison.Ordinal));
            bool isDone = child.ExitCode == 0 && report.Scores is not null;
            return (report, isDone ? null : $"its process ended with code {child.ExitCode}. {cause}".Trim());
        }
        finally
        {
            child.Kill();
            await child.WaitForExitAsync(CancellationToken.None);
        }
    }
}
