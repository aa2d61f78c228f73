using System.CommandLine;
using RtsNet.Streams.Estimation;
using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Estimation.Networks;
using RtsNet.Streams.Host.Output;
using RtsNet.Streams.Host.Reports;
using RtsNet.Streams.Trainer;
using Spectre.Console;

namespace RtsNet.Streams.Bench.Paper;

/// <summary>The paper's experiments and our own studies, as tables on standard output and plots in the results' folder.</summary>
internal sealed class PaperBench(Contest[] contests, string[] methods, string results)
{
    private static readonly string[] Studies = ["ablation", "seeds", "lag", "inference-time", "parameters"];
    private static readonly string[] Colours = [SvgChart.Blue, SvgChart.Orange, SvgChart.Green, SvgChart.Purple, SvgChart.Grey];

    public static Command Command()
    {
        Cell[] cells = Experiments.All();
        string[] names = [.. cells.Select(cell => cell.Experiment).Distinct(), .. Studies];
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
            Description = "Where results are kept, and taken from when a run is repeated",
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
            Contest[] contests =
            [
                .. cells
                    .Where(cell =>
                        $"{cell.Experiment}/{cell.Name}".Contains(parsed.GetValue(named) ?? "", StringComparison.Ordinal)
                    )
                    .Select(cell => new Contest(cell, parsed.GetValue(data), folder))
                    .Where(contest =>
                        contest.IsPublic
                            ? parsed.GetValue(only) != "simulated"
                            : contest.Cell.Simulate is not null && parsed.GetValue(only) != "public"
                    ),
            ];
            var bench = new PaperBench(contests, parsed.GetValue(method) is [_, ..] some ? some : Contest.Methods, folder);
            foreach (string name in parsed.GetValue(chosen) is [_, ..] listed ? listed : names)
                bench.Run(name);
        });
        return command;
    }

    private static string Figure(Result? result) => result is null ? "" : $"{result.MseDb:F2}";

    private static void Print(string title, string[] headings, IEnumerable<string[]> rows)
    {
        Table table = new Table().AddColumns(headings);
        foreach (string[] row in rows)
            table.AddRow(row.Select(cell => new Text(cell)));
        Console.WriteLine($"\n{title}\n");
        Terminal.Standard().Print(table);
    }

    private void Run(string name) =>
        (
            name switch
            {
                "ablation" => Ablation,
                "seeds" => Seeds,
                "lag" => Lag,
                "inference-time" => InferenceTime,
                "parameters" => (Action)Parameters,
                _ => () => Experiment(name),
            }
        )();

    private IEnumerable<Contest> Find(params string[] cells) =>
        cells.SelectMany(name => contests.Where(contest => $"{contest.Cell.Experiment}/{contest.Cell.Name}" == name));

    private void Plot(string name, SvgChart chart) =>
        File.WriteAllText(Path.Combine(results, $"{name}.svg"), $"{chart with { Width = 720 }}\n");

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
        Plot(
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

    /// <summary>The first columns build the method up; the others each leave one part out of the default.</summary>
    private void Ablation()
    {
        Parts[] parts = [Parts.Corrections, Parts.Redraw, Parts.Averaging, Parts.Folds, Parts.Search];
        string Without(Contest contest, Parts part, Method method = Method.RtsNet) =>
            Figure(
                contest.Kept($"without {part} {method}", () =>
                    contest.Test(contest.Trained($"without {part}", new() { Without = part }), method)
                )
            );

        // Folds apply only to few streams, and the search and the redrawing only to many.
        static bool Applies(Contest contest, Parts part) =>
            part is Parts.Corrections or Parts.Averaging || (part == Parts.Folds) == (contest.Cell.Simulate is null);
        Print(
            "ablation: test MSE in dB",
            [
                "cell",
                "no labels",
                "tuned",
                "and corrected",
                "and network",
                .. parts.Select(part => $"no {part}".ToLowerInvariant()),
            ],
            Find(
                    "exponential/not centred, noise 0 dB",
                    "rotated-dynamics/mismatched, noise 0 dB",
                    "lorenz-decimated/3000 rows",
                    "lorenz-spherical/spherical, noise 0 dB",
                    "uwb/full horizon"
                )
                .Select(contest =>
                    (string[])
                        [
                            contest.Cell.Experiment,
                            Figure(contest.Run("rts")),
                            Without(contest, Parts.Corrections, Method.Rts),
                            Figure(contest.Run("classical")),
                            Figure(contest.Run("default")),
                            .. parts.Select(part =>
                                !Applies(contest, part) ? ""
                                : part != Parts.Corrections && contest.Run("default")!.Shape is null
                                    ? Figure(contest.Run("default")) + "*"
                                : Without(contest, part)
                            ),
                        ]
                )
        );
        Console.WriteLine("\n* Not trained again: the default kept no network.");
    }

    private void Seeds() =>
        Print(
            "seeds: test MSE in dB",
            ["cell", "0", "1", "2", "3", "4", "spread"],
            Find("uwb/full horizon", "lorenz-decimated/3000 rows")
                .Select(contest =>
                {
                    Result[] runs =
                    [
                        .. Enumerable
                            .Range(0, 5)
                            .Select(seed =>
                                seed == 0
                                    ? contest.Run("default")!
                                    : contest.Kept($"seed {seed}", () =>
                                        contest.Test(contest.Trained($"seed {seed}", new() { Seed = seed }))
                                    )!
                            ),
                    ];
                    return (string[])
                        [
                            contest.Cell.Experiment,
                            .. runs.Select(Figure),
                            $"{runs.Max(run => run.MseDb) - runs.Min(run => run.MseDb):F2}",
                        ];
                })
        );

    /// <summary>The weights trained at full horizon, served with a lag and a hop of a fifth of it.</summary>
    private void Lag()
    {
        int[] lags = [0, 2, 5, 10, 20, 50, 100];
        foreach (Contest contest in Find("uwb/full horizon", "lorenz-decimated/3000 rows"))
        {
            Result At(Method method, int lag) =>
                contest.Kept($"lag {lag} {method}", () =>
                    contest.Test(contest.Trained("default", new()), method, new Window(lag, Math.Max(1, lag / 5)))
                )!;
            (string Label, Method Method)[] lines = [("default", Method.RtsNet), ("classical", Method.Rts)];
            Print(
                $"{contest.Cell.Experiment}: test MSE in dB by lag",
                ["method", .. lags.Select(lag => $"{lag}")],
                lines.Select(line => (string[])[line.Label, .. lags.Select(lag => Figure(At(line.Method, lag)))])
            );
            Plot(
                $"lag-{contest.Cell.Experiment}",
                new SvgChart(
                    contest.Cell.Experiment,
                    "lag, rows",
                    "test MSE, dB",
                    [
                        .. lines.Select(
                            (line, i) =>
                                new Trace(
                                    line.Label,
                                    Mark.Line,
                                    Colours[i],
                                    lags.Select(lag => ((double)lag, At(line.Method, lag).MseDb))
                                )
                        ),
                    ]
                )
            );
        }
    }

    private void InferenceTime()
    {
        Method[] classical = [Method.Kalman, Method.Rts, Method.GaussNewton, Method.ParticleFilter, Method.Particle];
        Print(
            "inference: milliseconds for one trajectory",
            [
                "cell",
                "rows",
                .. classical.Select(method => Host.Commands.Flags.Name(method)),
                "kalmannet",
                "paper, 1 pass",
                "paper, 2 passes",
            ],
            Find("lorenz-spherical/spherical, noise -20 dB", "lorenz-rotated/exact, noise 0 dB", "lorenz-decimated/3000 rows")
                .Select(contest =>
                {
                    string Time(Estimator estimator, Method method)
                    {
                        var smoother = new ParallelSmoother(method, Window.FullHorizon, threads: 1);
                        return $"{1e3 * Timing.Best(() => smoother.Smooth(estimator, contest.Data.Test[..1]), 0.3):G3}";
                    }

                    Estimator Network(int passes) => Workloads.Network(contest.Cell.Model, Architecture.Paper, passes);
                    return (string[])
                        [
                            contest.Cell.Experiment,
                            $"{contest.Data.Test[0].Count}",
                            .. classical.Select(method => Time(Estimator.FromModel(contest.Cell.Model), method)),
                            Time(Network(1), Method.KalmanNet),
                            Time(Network(1), Method.RtsNet),
                            Time(Network(2), Method.RtsNet),
                        ];
                })
        );
    }

    private void Parameters() =>
        Print(
            "parameters in one pass",
            ["cell", "paper", "guided"],
            Find("linear/ratio -20 dB, noise 0 dB", "sizes/5 x 5", "lorenz-decimated/3000 rows")
                .Select(contest =>
                    (string[])
                        [
                            $"{contest.Cell.Experiment}, {contest.Cell.Name}",
                            .. ((Architecture[])[Architecture.Paper, Architecture.Guided]).Select(architecture =>
                                $"{new NetworkDesign(contest.Cell.Model, NetworkShape.Default(architecture, 1, contest.Cell.Model.States.Count), FeatureScales.Ones(contest.Cell.Model), 0).ParameterCount:N0}"
                            ),
                        ]
                )
        );
}
