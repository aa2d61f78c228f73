using System.CommandLine;
using RtsNet.Streams.Estimation;
using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Estimation.Models;
using RtsNet.Streams.Estimation.Networks;
using RtsNet.Streams.Estimation.Weights;
using RtsNet.Streams.Host.Output;
using RtsNet.Streams.Trainer;
using static RtsNet.Streams.Host.Commands.Flags;

namespace RtsNet.Streams.Host.Commands;

internal sealed class TrainCommand : Command
{
    private readonly Terminal terminal;
    private readonly Argument<string[]> logs = new("LOG") { Description = "Logs with ground truth", Arity = ArgumentArity.OneOrMore };
    private readonly Option<string> model = Flags.ModelFile();
    private readonly Option<string> validation = new("--validation") { Description = "The log that decides what is kept [default: a fifth of the streams]", HelpName = "LOG" };
    private readonly Option<string> architecture = Choice<Architecture>("--architecture", "Correct a tuned classical smoother's gains, or learn them outright");
    private readonly Option<int?> passes = Number("--passes", "Unfolded forward and backward passes [default: 1]", 1, NetworkShape.MaxPasses);
    private readonly Option<string> schedule = Choice<Schedule>("--schedule", "Train the passes one by one, or together");
    private readonly Option<int?> steps = Number("--steps", "Optimiser steps, for each pass if sequential [default: by the size of the logs]", 0, 100_000_000);
    private readonly Option<int?> seed = Seed();
    private readonly Option<double?> learningRate = Number("--learning-rate", "The peak learning rate [default: by the architecture]", 1e-12, 1e12);
    private readonly Option<double?> weightDecay = Number("--weight-decay", "AdamW's weight decay [default: 0.01]", 0.0, 1e3);
    private readonly Option<string> gradient = Choice<GradientEngine>("--gradient", "The SIMD kernels, or TorchSharp's slower reference");
    private readonly Option<string> output = Flags.Output("The weights file to write", required: true);
    private readonly WindowOptions windows;

    public TrainCommand(Terminal terminal)
        : base("train", "Learn a smoother from logs with ground truth. Ctrl-C keeps the best so far")
    {
        this.terminal = terminal;
        Add(logs);
        foreach (Option option in (Option[])[model, output, validation, architecture, passes, schedule, steps, seed, learningRate, weightDecay, gradient])
            Add(option);
        windows = new WindowOptions(this);
        SetAction(RunAsync);
    }

    private async Task<int> RunAsync(ParseResult parsed, CancellationToken interrupt)
    {
        var defaults = new TrainingOptions();
        var options = new TrainingOptions
        {
            Architecture = parsed.GetChoice<Architecture>(architecture),
            Passes = parsed.GetValue(passes) ?? defaults.Passes,
            Schedule = parsed.GetChoice<Schedule>(schedule),
            Window = windows.Get(parsed),
            Steps = parsed.GetValue(steps),
            Seed = parsed.GetValue(seed) ?? defaults.Seed,
            LearningRate = parsed.GetValue(learningRate),
            WeightDecay = parsed.GetValue(weightDecay) ?? defaults.WeightDecay,
            Gradient = parsed.GetChoice<GradientEngine>(gradient),
        };
        var rough = Model.Load(parsed.GetRequiredValue(model));
        List<Series> streams = await LabelledLogs.LoadAsync(parsed.GetRequiredValue(logs), rough, interrupt);
        List<Series>? heldOut = parsed.GetValue(validation) is { } path ? await LabelledLogs.LoadAsync([path], rough, interrupt) : null;

        // Opened first, so that a path that cannot be written shows before the work and not after it.
        using var file = new OutputFile(parsed.GetRequiredValue(output));
        Estimator trained = TrainingDisplay.Run(terminal, progress => Training.Train(rough, streams, heldOut, options, progress, interrupt));
        file.Stream.Write(WeightsFile.Write(trained));
        file.Commit();

        if (interrupt.IsCancellationRequested)
            terminal.Say("interrupted: the best weights so far are kept");
        terminal.Say($"tuned classical smoother: {Describe.Guide(trained)}");
        await terminal.Results.WriteLineAsync($"Validation, {options.Window}:");
        terminal.Print(ScoreTable.Of(trained.Validation!));
        await terminal.Results.WriteLineAsync(Describe.Verdict(trained));
        return Cli.Success;
    }
}
