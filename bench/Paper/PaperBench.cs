using System.CommandLine;
using RtsNet.Streams.Host.Reports;
using static RtsNet.Streams.Bench.Paper.Exhibits;

namespace RtsNet.Streams.Bench.Paper;

/// <summary>The <c>paper</c> command, and each experiment's table and plot.</summary>
internal sealed class PaperBench(Contest[] contests, string[] methods, Exhibits exhibits)
{
    public static Command Command()
    {
        Cell[] cells = Experiments.All();
        string[] names = [.. cells.Select(cell => cell.Experiment).Distinct(), .. Studies.Names];
        var chosen = new Argument<string[]>("EXPERIMENT")
        {
            Description = "[default: all, which takes many hours]",
        }.AcceptOnlyFromAmong(names);
        var data = new Option<string>("--data")
        {
            Description = "A folder of public data sets. Cells that it lacks are simulated",
            HelpName = "DIR",
        };
        var output = new Option<string>("--results")
        {
            Description = "Where results are kept, and taken from when a run is repeated with the same code and data",
            DefaultValueFactory = _ => "results",
        };
        var method = new Option<string[]>("--method") { Description = "May be repeated [default: all]" }.AcceptOnlyFromAmong(
            Contest.Methods
        );
        var only = new Option<string>("--only")
        {
            Description = "Only the cells with public data, or only the others",
        }.AcceptOnlyFromAmong("public", "simulated");
        var named = new Option<string>("--cell") { Description = "Only the cells whose names have this text", HelpName = "TEXT" };
        var command = new Command("paper", "Every experiment of the RTSNet paper, the real sets, and the ablation")
        {
            chosen,
            data,
            output,
            method,
            only,
            named,
        };
        command.SetAction(parsed =>
        {
            string folder = Directory.CreateDirectory(parsed.GetRequiredValue(output)).FullName;
            string code = Fingerprint.Of(AppContext.BaseDirectory, "*.dll");
            Contest[] contests =
            [
                .. cells
                    .Where(cell => cell.Key.Contains(parsed.GetValue(named) ?? "", StringComparison.Ordinal))
                    .Select(cell => new Contest(cell, parsed.GetValue(data), folder, code))
                    .Where(contest =>
                        contest.IsPublic
                            ? parsed.GetValue(only) != "simulated"
                            : contest.Cell.Simulate is not null && parsed.GetValue(only) != "public"
                    ),
            ];
            var exhibits = new Exhibits(folder);
            var bench = new PaperBench(contests, parsed.GetValue(method) is [_, ..] some ? some : Contest.Methods, exhibits);
            foreach (string name in parsed.GetValue(chosen) is [_, ..] listed ? listed : names)
            {
                if (!new Studies(contests, exhibits).TryRun(name))
                    bench.Experiment(name);
            }
        });
        return command;
    }

    private void Experiment(string name)
    {
        Contest[] own = [.. contests.Where(contest => contest.Cell.Experiment == name)];
        bool trains = methods.Contains("default");
        Print(
            $"{name}: test MSE in dB",
            ["cell", "data", "published", .. methods, .. trains ? ["in 95 %", "kept", "seconds"] : Array.Empty<string>()],
            own.Select(contest =>
                (string[])
                    [
                        contest.Cell.Name,
                        contest.IsPublic ? "public" : "simulated",
                        $"{contest.Cell.Published:F2}",
                        .. methods.Select(method => Figure(contest.Run(method))),
                        .. trains && contest.Run("default") is { } kept
                            ? [$"{100 * kept.Coverage:F1}", kept.Shape ?? "classical", $"{kept.Seconds:F0}"]
                            : Array.Empty<string>(),
                    ]
            )
        );

        if (
            own.Where(contest => contest.Cell.Point is not null)
                .GroupBy(contest => contest.Cell.Point!.Value.Curve)
                .FirstOrDefault()
            is not { } curve
        )
        {
            return;
        }

        // Against the noise level all methods would be nearly one line, so that plot shows what each gains over the noise.
        bool byNoise = name != "training-size";
        Trace Line(string label, int index, Func<Contest, double?> figure) =>
            new(
                label,
                label == "published" ? Mark.Dashes : Mark.Line,
                Colours[index],
                curve.Select(contest =>
                    contest.Cell.Point!.Value.Level is var level
                        ? (level, (figure(contest) ?? double.NaN) - (byNoise ? level : 0))
                        : default
                )
            );
        exhibits.Plot(
            name,
            new SvgChart(
                $"{name}: {curve.Key}",
                byNoise ? "observation noise, dB" : "training runs",
                byNoise ? "test MSE less the noise, dB" : "test MSE, dB",
                [
                    .. ((string[])["default", "rts", "classical", "paper"])
                        .Index()
                        .Where(method => methods.Contains(method.Item))
                        .Select(method => Line(method.Item, method.Index, contest => contest.Run(method.Item)?.MseDb)),
                    Line("published", 4, contest => contest.Cell.Published),
                ]
            )
        );
    }
}
