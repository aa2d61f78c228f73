using System.CommandLine;
using RtsNet.Streams.Estimation;
using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Estimation.Models;
using RtsNet.Streams.Host.Output;
using RtsNet.Streams.Host.Streaming;
using RtsNet.Streams.Ingest;
using RtsNet.Streams.Ingest.Reading;
using RtsNet.Streams.Ingest.Writing;
using RtsNet.Streams.Messages;

namespace RtsNet.Streams.Host.Commands;

internal sealed class SmoothCommand : Command
{
    private readonly Terminal terminal;
    private readonly Argument<string> path = Flags.Log();
    private readonly EstimatorOptions source;
    private readonly WindowOptions windows;
    private readonly Option<string> method = new Option<string>("--method") { Description = "[default: rtsnet with weights, rts with a model]" }.AcceptOnlyFromAmong(Flags.Names<Method>());
    private readonly Option<int?> reorder = Flags.Number("--reorder", $"With a lag: how many places out of order a row may be [default: {Pipeline.DefaultReorder}]", 0, Window.MaxRows);
    private readonly Option<bool> keepGoing = new("--keep-going") { Description = "Name each bad row, smooth the rest, and exit with 2. A pipe always does" };
    private readonly Option<string> output = Flags.Output("Where to write the estimates [default: standard output]");

    public SmoothCommand(Terminal terminal)
        : base("smooth", "Estimate the state at every row of a log or a pipe")
    {
        (this.terminal, source, windows) = (terminal, new EstimatorOptions(this), new WindowOptions(this));
        Add(path);
        foreach (Option option in (Option[])[method, reorder, keepGoing, output])
            Add(option);
        SetAction(RunAsync);
    }

    private async Task<int> RunAsync(ParseResult parsed, CancellationToken interrupt)
    {
        Method? chosen = parsed.GetValue(method) is null ? null : parsed.GetChoice<Method>(method);
        Window window = windows.Get(parsed);
        (Model model, Estimator? estimator) = source.Load(parsed, chosen);
        using Log log = Log.Open(parsed.GetRequiredValue(path));
        if (log.IsLive && window.IsFullHorizon)
            terminal.Say("note: with no --lag, estimates come when the input ends");

        var faults = new Faults(terminal, log.Name, keepGoing: log.IsLive || parsed.GetValue(keepGoing));
        var columns = new LogColumns(model, labelled: false);
        await terminal.WriteAsync(parsed.GetValue(output), async target =>
        {
            IAsyncEnumerable<RowBatch> batches = log.ReadAsync(columns, faults.Refuse, interrupt);
            if (estimator is null)
            {
                FitSample sample;
                (sample, batches) = log.IsLive ? await NoiseSample.FromOpeningAsync(batches) : (await NoiseSample.FromFileAsync(log.Name, columns, interrupt), batches);
                estimator = NoiseSample.Fit(model, sample, terminal);
            }

            var writer = new EstimateWriter(model, target);
            var pipeline = new Pipeline(estimator, chosen ?? Method.RtsNet, window) { Reorder = parsed.GetValue(reorder) ?? Pipeline.DefaultReorder };

            // An interrupt ends a pipe as its closing would. A file that was only partly read has failed.
            await pipeline.RunAsync(batches, faults, IngestStages.Write(writer), log.IsLive ? default : interrupt);
            writer.Start();
        });
        return faults.Summarise();
    }
}
