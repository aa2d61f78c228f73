using System.CommandLine;
using RtsNet.Streams.Estimation;
using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Estimation.Files;
using RtsNet.Streams.Estimation.Models;
using RtsNet.Streams.Estimation.Scoring;
using RtsNet.Streams.Host.Output;
using RtsNet.Streams.Host.Reports;
using RtsNet.Streams.Host.Streaming;

namespace RtsNet.Streams.Host.Commands;

internal sealed class EvaluateCommand : Command
{
    private readonly Terminal terminal;
    private readonly Argument<string> path = Flags.Log();
    private readonly EstimatorOptions source;
    private readonly WindowOptions windows;
    private readonly Option<string[]> methods = new Option<string[]>("--method")
    {
        Description = "May be repeated [default: kalman, rts and, with weights, rtsnet]",
    }.AcceptOnlyFromAmong(Flags.Names<Method>());
    private readonly Option<bool> json = new("--json") { Description = "Print JSON instead of a table" };
    private readonly Option<string> reportFile = Flags.ReportFile();

    public EvaluateCommand(Terminal terminal)
        : base("evaluate", "Score methods against a log's ground truth")
    {
        (this.terminal, source, windows) = (terminal, new EstimatorOptions(this), new WindowOptions(this));
        Add(path);
        Add(methods);
        Add(json);
        Add(reportFile);
        SetAction(RunAsync);
    }

    /// <summary>Weights with no guide give the same estimates for both smoothers. Their row is named for what it is.</summary>
    private static string Shown(string method, Estimator estimator) =>
        method == Flags.Name(Method.RtsNet) || method == Flags.Name(Method.Rts)
            ? Flags.Name(estimator.ParameterCount > 0 ? Method.RtsNet : Method.Rts)
            : method;

    private async Task<int> RunAsync(ParseResult parsed, CancellationToken interrupt)
    {
        Method[] chosen =
            parsed.GetValue(methods) is [_, ..] names ? [.. names.Distinct().Select(Flags.Parse<Method>)]
            : source.HasWeights(parsed) ? [Method.Kalman, Method.Rts, Method.RtsNet]
            : [Method.Kalman, Method.Rts];
        Window window = windows.Get(parsed);
        (Model model, Estimator? estimator) = source.Load(parsed, chosen.Cast<Method?>());
        terminal.WarnOf(model);
        string log = parsed.GetRequiredValue(path);
        using OutputFile? page = OutputFile.Open(parsed.GetValue(reportFile));
        List<Series> streams = await LabelledLogs.LoadAsync(log, model, terminal, interrupt);
        estimator ??= EstimatorOptions.Fit(model, FitSample.Of(streams), terminal, chosen);
        var faults = new Faults(terminal, log, keepGoing: true);
        List<Score> scores = Score.OfRaw(model, streams) is { } raw ? [raw] : [];
        Estimates[] last = [];
        foreach (Method method in chosen)
        {
            interrupt.ThrowIfCancellationRequested();
            scores.Add(
                Score.Of(
                    Flags.Name(method),
                    model,
                    last = faults.Inspect([
                        .. source
                            .Sized(page is null ? estimator : estimator.WithDiagnosis(), parsed)
                            .Smooth(streams, window, method),
                    ])
                )
            );
        }

        // Programs may still ask for each method by its name.
        Score[] shown = estimator.Setup.HasGuide
            ? [.. scores]
            : [.. scores.Select(score => score with { Name = Shown(score.Name, estimator) }).DistinctBy(score => score.Name)];
        if (page is not null)
        {
            var report = new Report($"{Path.GetFileName(log)}, evaluated", model)
            {
                Notes = { $"The charts show {Flags.Name(chosen[^1])}, {window}.", Describe.Guide(estimator) },
            };
            report.Scores.AddRange(shown);
            report.Add(estimator, last);
            page.Commit(report.ToBytes());
        }

        if (parsed.GetValue(json))
            await terminal.Results.WriteLineAsync(ScoreTable.Json(scores, streams, window));
        else
            terminal.Print(ScoreTable.Of(shown));
        return faults.Summarise();
    }
}
