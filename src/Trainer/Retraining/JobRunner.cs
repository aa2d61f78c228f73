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
            (Series Training, Series HeldOut)[] parts =
            [
                .. streams.Select(stream => HoldOut.Gate.Divide(stream, log.Roles[stream.Name])),
            ];
            training.AddRange(parts.Select(part => part.Training));
            logs[log.Id] = new GateLog(
                streams,
                [.. parts.Select(part => part.HeldOut).Where(part => Training.Suits(target, part))]
            );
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

        (TrainingReport verdict, Estimator? winner) = Gate.Judge(
            candidate,
            active ?? Estimator.FromModel(model, training),
            logs,
            options.Window
        );
        winner?.Save(Path.Combine(folder, Job.WinnerFile));
        report(
            verdict with
            {
                Curve = latest.Curve,
                Losses = latest.Losses,
                StartedFromActive = latest.StartedFromActive,
                Notes = candidate.Validation!.Notes,
            }
        );
    }

    public void Report(TrainingProgress value)
    {
        if (value.Step % Math.Max(1, value.Steps / CurvePoints) == 0)
        {
            CurvePoint[] curve = value.ClassicalDb is { } classical
                ? [.. value.Step == 0 ? [] : latest.Curve, new(value.Step, classical, value.LearnedDb)]
                : [];
            IEnumerable<LossPoint> losses = value.Step == 0 ? [] : latest.Losses;
            if (value.LossDb is { } loss && double.IsFinite(loss))
                losses = losses.Append(new(value.Step, loss));
            report(
                latest = latest with
                {
                    Activity = value.Activity,
                    Progress = (double)value.Step / value.Steps,
                    Curve = curve,
                    Losses = [.. losses],
                }
            );
        }
    }
}
