using System.CommandLine;
using RtsNet.Streams.Estimation.Models;
using RtsNet.Streams.Estimation.Simulation;
using RtsNet.Streams.Host.Output;
using RtsNet.Streams.Host.Processes;
using RtsNet.Streams.Ingest.Writing;
using static RtsNet.Streams.Host.Commands.Flags;

namespace RtsNet.Streams.Host.Commands;

internal sealed class SimulateCommand : Command
{
    private readonly Terminal terminal;
    private readonly Option<string> model = ModelFile();
    private readonly Option<int?> streams = Number("--streams", "The number of streams", 1, int.MaxValue);
    private readonly Option<long?> steps = Number("--steps", "The rows in each stream", 1, long.MaxValue);
    private readonly Option<int?> seed = Seed();
    private readonly Option<double?> outliers = Number("--outliers", "The share of rows in bursts of outliers", 0, 0.8);
    private readonly Option<double?> dropouts = Number("--dropouts", "The share of rows in runs with no readings", 0, 0.8);
    private readonly Option<double?> jitter = Number("--jitter", "How far a step may differ from dt, as a share of it", 0, 0.9);
    private readonly Option<double?> latency = Number("--latency", "How many seconds late the readings are", 0, 1e6);
    private readonly Option<string> output = Flags.Output("Where to write the log [default: standard output]");

    public SimulateCommand(Terminal terminal)
        : base("simulate", "Write a labelled log drawn from a model")
    {
        this.terminal = terminal;
        streams.Required = steps.Required = true;
        foreach (Option option in (Option[])[model, streams, steps, seed, outliers, dropouts, jitter, latency, output])
            Add(option);
        SetAction(RunAsync);
    }

    private async Task<int> RunAsync(ParseResult parsed, CancellationToken interrupt)
    {
        var truth = Model.Load(parsed.GetRequiredValue(model));
        var defects = new SensorDefects(
            parsed.GetValue(outliers) ?? 0,
            parsed.GetValue(dropouts) ?? 0,
            parsed.GetValue(jitter) ?? 0,
            parsed.GetValue(latency) ?? 0
        );
        var simulator = new Simulator(truth, parsed.GetValue(seed) ?? 0, defects);
        if (truth.Noise.Process is null || truth.Noise.Observation is null)
            terminal.Note("noise that the model leaves out is simulated with variance 1");

        var rows =
            from stream in Enumerable.Range(0, parsed.GetValue(streams).GetValueOrDefault())
            let name = $"run{stream}"
            from row in simulator.Rows(parsed.GetValue(steps).GetValueOrDefault())
            select interrupt.IsCancellationRequested ? throw new OperationCanceledException() : (name, row.Time, row.Row);
        await terminal.WriteAsync(parsed.GetValue(output), target => Task.Run(() => LogWriter.Write(truth, rows, target)));
        return ExitCode.Success;
    }
}
