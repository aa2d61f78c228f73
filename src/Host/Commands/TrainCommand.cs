using System.CommandLine;
using RtsNet.Streams.Estimation;
using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Estimation.Files;
using RtsNet.Streams.Estimation.Models;
using RtsNet.Streams.Estimation.Networks;
using RtsNet.Streams.Estimation.Scoring;
using RtsNet.Streams.Host.Output;
using RtsNet.Streams.Host.Processes;
using RtsNet.Streams.Host.Reports;
using RtsNet.Streams.Trainer;
using static RtsNet.Streams.Host.Commands.Flags;

namespace RtsNet.Streams.Host.Commands;

internal sealed class TrainCommand : Command
{
    private readonly Terminal terminal;
    private readonly Argument<string[]> logs = new("LOG")
    {
        Description = "Logs with ground truth, or with none to learn the noise from the readings alone",
        Arity = ArgumentArity.OneOrMore,
    };
    private readonly Option<string> model = Flags.ModelFile();
    private readonly Option<string> validation = new("--validation")
    {
        Description = "The log that decides what is kept [default: a fifth of the streams]",
        HelpName = "LOG",
    };
    private readonly Option<string> group = new("--group")
    {
        Description = "Streams with the same value in this column stay on one side of every split [default: group, or each log]",
        HelpName = "COLUMN",
    };
    private readonly Option<string> architecture = Choice<Architecture>(
        "--architecture",
        "Correct a tuned classical smoother's gains, learn them outright, or fine-tune the noise [default: by validation]"
    );
    private readonly Option<int?> passes = Number(
        "--passes",
        "Unfolded forward and backward passes [default: by validation]",
        1,
        NetworkShape.MaxPasses
    );
    private readonly Option<string> schedule = Choice<Schedule>(
        "--schedule",
        "Train the passes one by one, or together [default: sequential]"
    );
    private readonly Option<int?> steps = Number(
        "--steps",
        "Optimiser steps, for each pass if sequential [default: by the size of the logs]",
        0,
        100_000_000
    );
    private readonly Option<int?> seed = Seed();
    private readonly Option<double?> learningRate = Number(
        "--learning-rate",
        "The peak learning rate [default: by the architecture]",
        1e-12,
        1e12
    );
    private readonly Option<double?> weightDecay = Number("--weight-decay", "AdamW's weight decay [default: 0.01]", 0.0, 1e3);
    private readonly Option<string> gradient = Choice<GradientEngine>(
        "--gradient",
        "The SIMD kernels, or TorchSharp's slower reference [default: fused]"
    );
    private readonly Option<string> output = Flags.Output("The weights file to write", required: true);
    private readonly Option<string> reportFile = ReportFile();
    private readonly Option<bool> json = new("--json") { Description = "Print JSON instead of a table" };
    private readonly WindowOptions windows;

    public TrainCommand(Terminal terminal)
        : base("train", "Learn a smoother from logs. Ctrl-C keeps the best so far")
    {
        this.terminal = terminal;
        Add(logs);
        foreach (
            Option option in (Option[])
                [
                    model,
                    output,
                    validation,
                    group,
                    architecture,
                    passes,
                    schedule,
                    steps,
                    seed,
                    learningRate,
                    weightDecay,
                    gradient,
                    reportFile,
                    json,
                ]
        )
        {
            Add(option);
        }

        windows = new WindowOptions(this);
        SetAction(RunAsync);
    }

    private async Task<int> RunAsync(ParseResult parsed, CancellationToken interrupt)
    {
        var defaults = new TrainingOptions();
        var options = new TrainingOptions
        {
            Architecture = parsed.GetChoice<Architecture>(architecture),
            Passes = parsed.GetValue(passes),
            Schedule = parsed.GetChoice<Schedule>(schedule) ?? defaults.Schedule,
            Window = windows.Get(parsed),
            Steps = parsed.GetValue(steps),
            Seed = parsed.GetValue(seed) ?? defaults.Seed,
            LearningRate = parsed.GetValue(learningRate),
            WeightDecay = parsed.GetValue(weightDecay) ?? defaults.WeightDecay,
            Gradient = parsed.GetChoice<GradientEngine>(gradient) ?? defaults.Gradient,
        };
        var rough = Model.Load(parsed.GetRequiredValue(model));
        terminal.WarnOf(rough);
        Task<List<Series>> LoadAsync(string[] paths) =>
            LabelledLogs.ToTrainOnAsync(paths, rough, parsed.GetValue(group), terminal, interrupt);
        List<Series> streams = await LoadAsync(parsed.GetRequiredValue(logs));
        List<Series>? heldOut = parsed.GetValue(validation) is { } path ? await LoadAsync([path]) : null;

        using var file = new OutputFile(parsed.GetRequiredValue(output));
        using OutputFile? page = OutputFile.Open(parsed.GetValue(reportFile));
        List<TrainingProgress> curve = [];
        Estimator trained = TrainingDisplay.Run(terminal, curve.Add, progress =>
            Training.Train(rough, streams, heldOut, options, progress, interrupt)
        );
        file.Commit(trained.ToBytes());
        if (page is not null)
        {
            var report = new Report($"Training on {Path.GetFileName(parsed.GetRequiredValue(logs)[0])}", trained.Model)
            {
                Notes =
                {
                    Describe.Verdict(trained),
                    Describe.Guide(trained),
                    heldOut is null
                        ? "The table is of held-out streams. Those drawn may have been trained on."
                        : "The table and the streams drawn are validation data.",
                },
            };
            report.Scores.AddRange(ScoreTable.Scores(trained.Validation!));
            report.Curve.AddRange(curve);
            report.Add(trained, [.. trained.WithDiagnosis().Smooth(heldOut ?? streams, options.Window)]);
            page.Commit(report.ToBytes());
        }

        if (interrupt.IsCancellationRequested)
            terminal.Say("interrupted: the best weights so far are kept");
        terminal.Say($"tuned classical smoother: {Describe.Guide(trained)}");
        TextWriter words = parsed.GetValue(json) ? terminal.Messages : terminal.Results;
        await words.WriteLineAsync(
            $"{(trained.Validation!.Splits > 1 ? $"Cross-validation over {trained.Validation.Splits} splits" : "Validation")}"
                + $"{(trained.Validation.OnHiddenReadings ? " on hidden readings" : "")}, {options.Window}:"
        );
        IEnumerable<Score> scores = ScoreTable.Scores(trained.Validation);
        if (parsed.GetValue(json))
            await terminal.Results.WriteLineAsync(ScoreTable.Json(scores, streams, options.Window));
        else
            terminal.Print(ScoreTable.Of(scores));
        foreach (string note in trained.Validation.Notes)
            await words.WriteLineAsync($"- {note}");
        await words.WriteLineAsync(Describe.Verdict(trained));
        return ExitCode.Success;
    }
}
