using System.CommandLine;
using RtsNet.Streams.Estimation;
using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Estimation.Classical;
using RtsNet.Streams.Estimation.Fitting;
using RtsNet.Streams.Estimation.Models;
using RtsNet.Streams.Estimation.Networks;
using RtsNet.Streams.Estimation.Weights;
using RtsNet.Streams.Host.Output;
using RtsNet.Streams.Host.Processes;
using RtsNet.Streams.Trainer.Judging;

namespace RtsNet.Streams.Host.Commands;

internal sealed class ImportCommand : Command
{
    private readonly Terminal terminal;
    private readonly Argument<string[]> stateDicts = new("STATE_DICT")
    {
        Description = "A state dict saved as safetensors, one for each pass",
        Arity = ArgumentArity.OneOrMore,
    };
    private readonly Option<string> modelFile = Flags.ModelFile();
    private readonly Option<string> validation = new("--validation")
    {
        Description = "A labelled log on which to calibrate the standard deviations",
        HelpName = "LOG",
    };
    private readonly Option<string> output = Flags.Output("The weights file to write", required: true);

    public ImportCommand(Terminal terminal)
        : base("import", "Convert weights from the RTSNet authors' PyTorch code")
    {
        this.terminal = terminal;
        Add(stateDicts);
        foreach (Option option in (Option[])[modelFile, validation, output])
            Add(option);
        SetAction(RunAsync);
    }

    private async Task<int> RunAsync(ParseResult parsed, CancellationToken interrupt)
    {
        var model = Model.Load(parsed.GetRequiredValue(modelFile));
        model.RequireFit();
        Network network = StateDict.Import(model, parsed.GetRequiredValue(stateDicts));

        Estimator imported;
        if (parsed.GetValue(validation) is { } path)
        {
            Series[] streams = [.. await LabelledLogs.LoadAsync(path, model, terminal, interrupt)];
            imported = new Estimator(model, Estimator.FromModel(model, streams).Setup.Fitted, network);
            imported = new Validation(Window.FullHorizon, Target.Labels).Conclude(imported, [new(imported, streams)], []);
            terminal.Print(ScoreTable.Of(imported.Validation!.Raw, imported.Validation.Classical, imported.Validation.Learned));
        }
        else
        {
            Tuning tuning = Tuning.StatedBy(model)
                ?? throw new InputException(
                    $"{model.Source}: standard deviations need the noise: state process, observation and tails, or give --validation"
                );
            imported = new Estimator(model, tuning, network);
            terminal.Note("without --validation, the standard deviations are the classical smoother's");
        }

        imported.Save(parsed.GetRequiredValue(output));
        terminal.Say($"imported {network.Parameters.Length} pass(es) with {imported.ParameterCount:N0} parameters");
        return ExitCode.Success;
    }
}
