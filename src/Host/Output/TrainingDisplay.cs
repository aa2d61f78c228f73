using RtsNet.Streams.Trainer;
using Spectre.Console;

namespace RtsNet.Streams.Host.Output;

/// <summary>Shows training's progress: as a bar on a terminal, and otherwise as a line for each fifth. It passes on enough of it to draw a curve.</summary>
internal sealed class TrainingDisplay(Action<TrainingProgress> keep, Action<TrainingProgress> show) : IProgress<TrainingProgress>
{
    private const string Tuning = "tuning the classical smoother";

    public static T Run<T>(Terminal terminal, Action<TrainingProgress> keep, Func<IProgress<TrainingProgress>, T> train)
    {
        if (!terminal.IsInteractive)
        {
            terminal.Say(Tuning);
            return train(new TrainingDisplay(keep, progress =>
                {
                    if (progress.Step % Math.Max(1, progress.Steps / 5) == 0)
                        terminal.Say($"step {progress.Step} of {progress.Steps}: {Scores(progress)}");
                }));
        }

        return AnsiConsole
            .Create(new AnsiConsoleSettings { Out = new AnsiConsoleOutput(Console.Error) })
            .Progress()
            .AutoClear(true)
            .Columns(
                new ProgressBarColumn { Width = 20 },
                new PercentageColumn(),
                new RemainingTimeColumn(),
                new TaskDescriptionColumn()
            )
            .Start(context =>
            {
                ProgressTask bar = context.AddTask(Tuning).IsIndeterminate();
                return train(
                    new TrainingDisplay(keep, progress =>
                        (bar.IsIndeterminate, bar.MaxValue, bar.Value, bar.Description) = (
                            false,
                            progress.Steps,
                            progress.Step,
                            Scores(progress)
                        )
                    )
                );
            });
    }

    public void Report(TrainingProgress value)
    {
        show(value);
        if (value.Step % (1 + (value.Steps / 400)) == 0)
            keep(value);
    }

    private static string Scores(TrainingProgress progress) =>
        progress.Activity
        + (
            progress is { ClassicalDb: { } classical, LearnedDb: { } learned }
                ? $": {learned:F2} dB, classical {classical:F2}"
                : ""
        );
}
