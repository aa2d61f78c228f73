using RtsNet.Streams.Estimation;
using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Estimation.Fitting;
using RtsNet.Streams.Estimation.Models;
using RtsNet.Streams.Ingest.Reading;
using RtsNet.Streams.Trainer.Search;
using RtsNet.Streams.Trainer.Splits;

namespace RtsNet.Streams.Trainer.Retraining;

/// <summary>One training and its gate, from the files in a folder. This is what the trainer's child process runs.</summary>
internal sealed class JobRunner(Action<TrainingReport> report) : IProgress<TrainingProgress>
{
    private const int CurvePoints = 25;

    private TrainingReport latest = new();

    public async Task RunAsync(string folder)
    {
        Job job = Job.Read<Job>(await File.ReadAllTextAsync(Path.Combine(folder, Job.File)));
        string activeFile = Path.Combine(folder, Job.ActiveFile);
        Estimator? active = job.ActiveIsFitted ? Estimator.Load(activeFile) : null;
        Model model = active is null ? Model.Load(activeFile) : Model.Parse(active.Model.Text);

        Target target = job.Request.StoredRows == true ? Target.HiddenReadings : Target.Labels;
        if (target != Target.Labels && active?.Validation is { OnHiddenReadings: false })
        {
            throw new InputException(
                "the active version was trained on ground truth, and readings alone cannot show whether another is better; "
                    + "to train on stored rows, make a version active that was not"
            );
        }

        Dictionary<long, GateLog> logs = [];
        List<Series> training = [];
        foreach (JobLog log in job.Logs)
        {
            using Log file = Log.Open(Path.Combine(folder, log.File));
            Series[] streams = Training.Usable(model, target, await GroupedLog.LoadAsync(file, model), "training");
            Array.ForEach(streams, stream => stream.Group ??= job.Logs.Length > 1 ? $"log {log.Id}" : null);
            var parts = Array.ConvertAll(streams, stream => HoldOut.Gate.Divide(stream, log.Roles[stream.Name]));
            training.AddRange(parts.Select(part => part.Training));
            logs[log.Id] = new(streams, [.. parts.Select(part => part.HeldOut).Where(part => Training.Suits(target, part))]);
        }

        // With nothing to judge it by, a training is refused before it starts.
        Training.Usable(model, target, logs.Values.SelectMany(log => log.HeldOut), "held-out");
        var options = new TrainingOptions
        {
            Window = job.Lag is { } lag ? new Window(Reach.Parse(lag)!.Value, Reach.Parse(job.Hop)) : Window.FullHorizon,
            Architecture = job.Request.Architecture,
            Passes = job.Request.Passes,
            Schedule = job.Request.Schedule ?? default,
            Steps = job.Request.Steps,
            Seed = job.Request.Seed ?? 0,
            Start = active,
        };
        report(latest = latest with { StartedFromActive = GainSearch.StartingNetwork(model, options) is not null });
        Estimator candidate = Training.Train(model, training, null, options, this);
        active ??= Estimator.FromModel(model, training);
        (TrainingReport verdict, Estimator? winner) = Gate.Judge(candidate, active, logs, options.Window);
        winner?.Save(Path.Combine(folder, Job.WinnerFile));
        verdict = verdict with { Notes = candidate.Validation!.Notes, StartedFromActive = latest.StartedFromActive };
        report(verdict with { Curve = latest.Curve, Losses = latest.Losses });
    }

    public void Report(TrainingProgress value)
    {
        if (value.Step % Math.Max(1, value.Steps / CurvePoints) != 0)
            return;
        TrainingReport before = value.Step == 0 ? new() : latest;
        latest = latest with
        {
            Activity = value.Activity,
            Progress = (double)value.Step / value.Steps,
            Curve = value.ClassicalDb is { } classical ? [.. before.Curve, new(value.Step, classical, value.LearnedDb)] : [],
            Losses = value.LossDb is { } db && double.IsFinite(db) ? [.. before.Losses, new(value.Step, db)] : before.Losses,
        };
        report(latest);
    }
}
