using System.CommandLine;
using System.Text;
using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Estimation.Files;
using RtsNet.Streams.Estimation.Fitting;
using RtsNet.Streams.Estimation.Models;
using RtsNet.Streams.Host.Output;
using RtsNet.Streams.Host.Streaming;
using RtsNet.Streams.Ingest.Reading;

namespace RtsNet.Streams.Host.Commands;

internal sealed class FitCommand : Command
{
    private readonly Terminal terminal;
    private readonly Argument<string> path = Flags.Log();
    private readonly Option<string> modelFile = Flags.ModelFile();
    private readonly Option<string> output = Flags.Output("Where to write the model with its fitted parameters and noise");
    private readonly Option<bool> json = new("--json") { Description = "Print JSON instead of a table" };

    public FitCommand(Terminal terminal)
        : base("fit", "Estimate a model's parameters and noise from a log with no labels")
    {
        this.terminal = terminal;
        Add(path);
        foreach (Option option in (Option[])[modelFile, output, json])
            Add(option);
        SetAction(RunAsync);
    }

    private async Task RunAsync(ParseResult parsed, CancellationToken interrupt)
    {
        Model model = Model.Load(parsed.GetRequiredValue(modelFile)).RequireFit();
        terminal.WarnOf(model);
        using OutputFile? file = OutputFile.Open(parsed.GetValue(output));
        using Log log = Log.Open(parsed.GetRequiredValue(path), terminal.Note);
        var faults = new Faults(terminal, log.Name, keepGoing: false);
        var columns = new LogColumns(model, labelled: false);
        Series[] sample = await FitSample.OfAsync(log.ReadAsync(columns, faults.Refuse, interrupt));
        ModelFit fit = await Task.Run(() => ModelFit.Of(model, sample), interrupt).WaitAsync(interrupt);
        file?.Commit(Encoding.UTF8.GetBytes(fit.Model.Text));
        if (parsed.GetValue(json))
            await terminal.Results.WriteLineAsync(FitTable.Json(fit));
        else
            terminal.Print(FitTable.Of(fit));
        terminal.Say($"fitted to {fit.Rows:N0} rows; the tails are {FitTable.Tails(fit)}");
        if (fit.Parameters.Count + fit.ProcessNoise.Count + fit.ObservationNoise.Count == 0)
            terminal.Note("the model has no parameters and states all its noise; leave out the noise that you want fitted");
        foreach (string warning in fit.Warnings)
            terminal.Say($"warning: {warning}");
    }
}
