using System.CommandLine;
using RtsNet.Streams.Estimation;
using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Estimation.Files;
using RtsNet.Streams.Estimation.Models;
using RtsNet.Streams.Estimation.Scoring;
using RtsNet.Streams.Host.Output;
using RtsNet.Streams.Host.Reports;
using RtsNet.Streams.Host.Streaming;
using RtsNet.Streams.Ingest.Proposing;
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
    private readonly OutputOptions outputs;
    private readonly Option<string> method = Flags.Choice<Method>("--method", "[default: rtsnet with weights, rts with a model]");
    private readonly Option<int?> reorder = Flags.Number(
        "--reorder",
        $"With a lag: how many places out of order a row may be [default: {Pipeline.DefaultReorder}]",
        0,
        Window.MaxRows
    );
    private readonly Option<bool> keepGoing = new("--keep-going")
    {
        Description = "Name each bad row, smooth the rest, and exit with 2. A pipe always does",
    };
    private readonly Option<bool> readingWeights = new("--reading-weights")
    {
        Description =
            "Add a column NAME_weight for each observation: 1 for a reading that counts in full, near 0 for one that does not",
    };
    private readonly Option<string> output = Flags.Output(
        "Where to write the estimates: .csv, .jsonl, .json, .parquet, .gpx or .geojson [default: standard output]"
    );
    private readonly Option<string> eventFile = new("--events")
    {
        Description = "Write the outliers, jumps, restarts and lasting faults to this file: .jsonl, .json or .csv",
        HelpName = "FILE",
    };
    private readonly Option<string> reportFile = Flags.ReportFile();

    public SmoothCommand(Terminal terminal)
        : base("smooth", "Estimate the state at every row of a log or a pipe")
    {
        (this.terminal, source, windows) = (terminal, new EstimatorOptions(this), new WindowOptions(this));
        outputs = new OutputOptions(this);
        Add(path);
        foreach (Option option in (Option[])[method, reorder, keepGoing, readingWeights, output, eventFile, reportFile])
            Add(option);
        SetAction(RunAsync);
    }

    private async Task<int> RunAsync(ParseResult parsed, CancellationToken interrupt)
    {
        Method? chosen = parsed.GetChoice<Method>(method);
        Window window = windows.Get(parsed);
        EstimateFormat format = outputs.Format(parsed, parsed.GetValue(output));
        using Log log = Log.Open(parsed.GetRequiredValue(path), terminal.Note);
        using EventFile? events = parsed.GetValue(eventFile) is { } name ? new EventFile(name, log.IsLive) : null;
        log.Carried = outputs.Carried(parsed, format);
        (Model model, Estimator? estimator) = await source.LoadAsync(parsed, chosen, () => ProposeAsync(log, interrupt));
        EstimateWriter.Check(format, model);
        terminal.WarnOf(model);
        OutputTimes? times = outputs.Times(parsed, model);
        bool hasExtras = outputs.Columns(parsed, model).Names is not [];
        using OutputFile? page = OutputFile.Open(parsed.GetValue(reportFile));
        Report? report = page is null ? null : new Report($"{Path.GetFileName(log.Name)}, smoothed", model);
        if (log.IsLive && window.IsFullHorizon)
            terminal.Note("with no --lag, estimates come when the input ends");
        if (window.Advice(estimator?.Validation?.Window) is { } advice)
            terminal.Note(advice);

        var faults = new Faults(terminal, log.Name, keepGoing: log.IsLive || parsed.GetValue(keepGoing))
        {
            Carried = log.Carried,
        };
        bool isEmpty = true;
        var verdict = new Verdict(model);
        var mingling = new Mingling(model);
        var columns = new LogColumns(model, labelled: report is not null);
        await terminal.WriteAsync(parsed.GetValue(output), async target =>
        {
            IAsyncEnumerable<RowBatch> batches = log.ReadAsync(columns, faults.Refuse, interrupt);
            if (estimator is null)
            {
                Series[] sample;
                (sample, batches) = log.IsLive
                    ? await FitSample.OfOpeningAsync(batches)
                    : (await SampleAsync(log.Name, columns, interrupt), batches);
                estimator = EstimatorOptions.Fit(model, sample, terminal, chosen ?? Method.RtsNet);
            }

            var table = new EstimateTable(model)
            {
                WritesWeights = parsed.GetValue(readingWeights),
                Extras = hasExtras ? outputs.Columns(parsed, estimator.Model) : null,
                Carried = log.Carried,
                KnowsTypes = window.IsFullHorizon,
                HasTimes = () => log.HasTimes,
            };
            var writer = EstimateWriter.Create(format, table, target);
            Estimator asked = source.Sized(estimator, parsed).WithDiagnosis();
            asked = hasExtras ? asked.WithCovariance() : asked;
            var pipeline = new Pipeline(times is null ? asked : asked.WithTimes(times), chosen ?? Method.RtsNet, window)
            {
                Reorder = parsed.GetValue(reorder) ?? Pipeline.DefaultReorder,
                Order = log.Order.Events,
                Watch = parts =>
                {
                    isEmpty = isEmpty && !parts.Any(part => Enumerable.Range(0, part.Count).Any(row => part.Copies(row) > 0));
                    verdict.Add(parts);
                    Array.ForEach(parts, part => mingling.Add(part.Rows, part.Count));
                    report?.Add(estimator, parts);
                    events?.Add(estimator.Model, parts);
                },
            };

            // An interrupt ends a pipe as its closing would. A file that was only partly read has failed.
            await pipeline.WriteAsync(batches, log.IsShort, faults, writer, log.IsLive ? default : interrupt);
            writer.Finish();
            events?.Commit(estimator.Model);
            if (log.Carried?.Columns[table.CarriedColumns.Length..] is [_, ..] late)
            {
                terminal.Note(
                    $"not carried, since they first came after the output began: {Proposal.Some([.. late.Select(column => column.Heading)])}"
                );
            }
        });
        if (isEmpty && times is not null)
            terminal.Note("no stream has an estimate at any of those times; there are none before a stream's first row");
        string[] lines =
        [
            .. verdict.Lines(estimator!, log.Order.Restarts),
            .. mingling.Warning() is { } warning ? [$"warning: {warning}"] : (string[])[],
        ];
        Array.ForEach(lines, terminal.Say);
        if (report is not null)
        {
            report.Refused = faults.RefusedRows;
            report.Doubts.AddRange(new[] { Observability.Warning(model), mingling.Warning() }.OfType<string>());
            page!.Commit(
                Complete(
                    report,
                    source.Sized(estimator!, parsed),
                    chosen ?? (estimator!.Network is null ? Method.Rts : Method.RtsNet),
                    window
                )
            );
        }

        return faults.Summarise();
    }

    private async Task<Model> ProposeAsync(Log log, CancellationToken interrupt)
    {
        terminal.Note("no --model or --weights is given, so a model is proposed as 'rtsnet init' would");
        Model model = Proposal.For(await log.OpeningAsync(interrupt), terminal.Note);
        terminal.Note($"it estimates {string.Join(", ", model.States)}; 'rtsnet init' writes it out, to keep or to change");
        return model;
    }

    /// <summary>Reads the file once through. Bad rows are left for the second reading to report.</summary>
    private static async Task<Series[]> SampleAsync(string path, LogColumns columns, CancellationToken interrupt)
    {
        using Log log = Log.Open(path);
        return await FitSample.OfAsync(log.ReadAsync(columns, _ => { }, interrupt));
    }

    /// <summary>Where the drawn rows have ground truth, the methods are compared on them.</summary>
    private static byte[] Complete(Report report, Estimator estimator, Method method, Window window)
    {
        report.Notes.AddRange([$"Method {Flags.Name(method)}, {window}.", Describe.Guide(estimator)]);
        Series[] sample = [.. report.Sample];
        report.Scores.AddRange(
            new[] { Method.Kalman, Method.Rts, method }
                .Distinct()
                .Select(each => Score.Of(Flags.Name(each), estimator.Model, estimator.Smooth(sample, window, each)))
                .Prepend(Score.OfRaw(estimator.Model, sample))
                .OfType<Score>()
                .Where(score => score.Labels > 0)
        );
        return report.ToBytes();
    }
}
