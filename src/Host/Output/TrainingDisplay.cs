using RtsNet.Streams.Trainer;
using Spectre.Console;

namespace RtsNet.Streams.Host.Output;

/// <summary>Shows training's progress: as a bar on a terminal, and otherwise as a line for each tenth.</summary>
internal sealed class TrainingDisplay(Action<TrainingProgress> show) : IProgress<TrainingProgress>
{
    private const string Tuning = "tuning the classical smoother";

    public static T Run<T>(Terminal terminal, Func<IProgress<TrainingProgress>, T> train)
    {
        if (!terminal.IsInteractive)
        {
            terminal.Say(Tuning);
            return train(new TrainingDisplay(progress =>
            {
                if (progress.Step % Math.Max(1, progress.Steps / 10) == 0)
                    terminal.Say($"step {progress.Step} of {progress.Steps}: {Scores(progress)}");
            }));
        }

        return AnsiConsole.Create(new AnsiConsoleSettings { Out = new AnsiConsoleOutput(Console.Error) })
            .Progress()
            .AutoClear(true)
            .Columns(new ProgressBarColumn { Width = 20 }, new PercentageColumn(), new RemainingTimeColumn(), new TaskDescriptionColumn())
            .Start(context =>
            {
                ProgressTask bar = context.AddTask(Tuning).IsIndeterminate();
                return train(new TrainingDisplay(progress =>
                    (bar.IsIndeterminate, bar.MaxValue, bar.Value, bar.Description) = (false, progress.Steps, progress.Step, Scores(progress))));
            });
    }

    public void Report(TrainingProgress value) => show(value);

    private static string Scores(TrainingProgress progress) =>
        $"classical {progress.ClassicalDb:F2} dB{(progress.LearnedDb is { } learned ? $", learned {learned:F2} dB" : "")}";
}
