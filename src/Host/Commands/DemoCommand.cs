using System.CommandLine;
using Akka.Streams.Dsl;
using RtsNet.Streams.Estimation;
using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Estimation.Models;
using RtsNet.Streams.Estimation.Scoring;
using RtsNet.Streams.Estimation.Simulation;
using RtsNet.Streams.Host.Demo;
using RtsNet.Streams.Host.Output;
using RtsNet.Streams.Host.Processes;
using RtsNet.Streams.Host.Service.Settings;
using RtsNet.Streams.Host.Streaming;
using RtsNet.Streams.Messages;
using RtsNet.Streams.Trainer;

namespace RtsNet.Streams.Host.Commands;

internal sealed class DemoCommand : Command
{
    private const int Runs = 16,
        Rows = 1000,
        Steps = 400;

    private static readonly Window Served = new(lag: 50, hop: 10);

    private readonly Terminal terminal;
    private readonly Option<int?> seed = Flags.Seed();
    private readonly Option<bool> serve = new("--serve")
    {
        Description = "Keep simulated sensors running through the service, and print its dashboard's address",
    };
    private readonly Option<int?> nodes = Flags.Number("--nodes", "Serve from a cluster of so many nodes", 1, 9);
    private readonly Option<string> url = new("--urls")
    {
        Description = "Where the first node listens [default: http://127.0.0.1:5080]",
        HelpName = "URL",
    };

    public DemoCommand(Terminal terminal)
        : base("demo", "Simulate a faulty position sensor, train briefly, and compare the methods on new runs")
    {
        this.terminal = terminal;
        foreach (Option option in (Option[])[seed, serve, nodes, url])
            Add(option);
        SetAction(RunAsync);
    }

    /// <summary>The runs as they would arrive from live sensors: interleaved, a few rows at a time.</summary>
    private static IEnumerable<RowBatch> Interleave(Series[] runs) =>
        Enumerable
            .Range(0, Rows)
            .Chunk(50)
            .Select(rows =>
            {
                var batch = new RowBatch(runs[0].Fields);
                foreach ((int row, Series run) in rows.SelectMany(row => runs.Select(run => (row, run))))
                    batch.Add(run.Name, run.Time(row), row, run.Row(row));
                return batch;
            });

    private async Task<int> RunAsync(ParseResult parsed, CancellationToken interrupt)
    {
        if (parsed.GetValue(serve) || parsed.GetValue(nodes) is not null)
        {
            await LiveDemo.RunAsync(
                parsed.GetValue(nodes) ?? 1,
                parsed.GetValue(url) ?? new ServiceSettings().Urls,
                parsed.GetValue(seed) ?? 0,
                terminal,
                interrupt
            );
            return ExitCode.Success;
        }

        Simulator simulator = DemoSensor.Simulator(parsed.GetValue(seed) ?? 0);
        Series[] Simulate(string prefix) =>
            [.. Enumerable.Range(1, Runs).Select(run => simulator.Series($"{prefix}{run}", Rows))];
        (Series[] labelled, Series[] unseen) = (Simulate("labelled"), Simulate("new"));
        terminal.Say(
            $"A vehicle circles. Its 10 Hz position sensor is {DemoSensor.Defects.Latency} s late, with clock jitter, dropouts and bursts of outliers."
        );
        terminal.Say($"Training on {Runs} runs of {Rows} rows, with a model that knows only constant velocity.");

        Model rough = DemoSensor.Rough;
        var options = new TrainingOptions
        {
            Window = Served,
            Steps = Steps,
            Seed = parsed.GetValue(seed) ?? 0,
        };
        Estimator trained = TrainingDisplay.Run(
            terminal,
            _ => { },
            progress => Training.Train(rough, labelled, null, options, progress, interrupt)
        );
        interrupt.ThrowIfCancellationRequested();
        terminal.Say(Describe.Verdict(trained));

        // Only positions are scored, since they are all that the raw readings give.
        async Task<Score> Stream(string name, Estimator estimator, Method method)
        {
            var faults = new Faults(terminal, "the demo", keepGoing: false);
            IEnumerable<Estimates[]> parts = await new Pipeline(estimator, method, Served).RunAsync(
                Interleave(unseen).ToAsyncEnumerable(),
                faults,
                Sink.Seq<Estimates[]>(),
                interrupt
            );
            faults.Summarise();
            return Score.Of(name, rough, parts.SelectMany(part => part).GroupBy(part => part.Name), rough.ObservedStates);
        }

        // Weights that hold the calibrated or the fine-tuned network have no guide to compare with.
        bool hasGuide = trained.Setup is { Adjustment: null, Tuned: null };
        Estimator guide = hasGuide
            ? trained
            : Training.Train(rough, labelled, null, options with { Steps = 0, KeepsNetwork = true }, null, interrupt);
        Score?[] scores =
        [
            Score.OfRaw(rough, unseen),
            await Stream("no labels", Estimator.FromModel(rough), Method.Rts),
            await Stream(ScoreTable.Classical, guide, Method.Rts),
            trained.ParameterCount > 0 || !hasGuide ? await Stream(ScoreTable.Learned, trained, Method.RtsNet) : null,
        ];
        await terminal.Results.WriteLineAsync(
            $"Position error in metres on {Runs} new runs, streamed through the smoother actors with {Served}:"
        );
        terminal.Print(ScoreTable.Of(scores));
        return ExitCode.Success;
    }
}
