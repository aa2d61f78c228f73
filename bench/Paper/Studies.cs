using RtsNet.Streams.Estimation;
using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Estimation.Networks;
using RtsNet.Streams.Estimation.Smoothing;
using RtsNet.Streams.Host.Reports;
using RtsNet.Streams.Trainer;
using RtsNet.Streams.Trainer.Examples;
using static RtsNet.Streams.Bench.Paper.Exhibits;

namespace RtsNet.Streams.Bench.Paper;

/// <summary>What is measured across cells, beside the tables of errors.</summary>
internal sealed class Studies(Contest[] contests, Exhibits exhibits)
{
    private static readonly Dictionary<string, Action<Studies>> All = new()
    {
        ["ablation"] = studies => studies.Ablation(),
        ["seeds"] = studies => studies.Seeds(),
        ["lag"] = studies => studies.Lag(),
        ["inference-time"] = studies => studies.InferenceTime(),
        ["parameters"] = studies => studies.Parameters(),
    };

    public static IEnumerable<string> Names => All.Keys;

    public bool TryRun(string name)
    {
        All.GetValueOrDefault(name)?.Invoke(this);
        return All.ContainsKey(name);
    }

    private IEnumerable<Contest> Find(params string[] cells) =>
        cells.SelectMany(name => contests.Where(contest => contest.Cell.Key == name));

    /// <summary>The first columns build the method up. The others each leave one part out, where the default has used it.</summary>
    private void Ablation()
    {
        Parts[] parts = [.. Enum.GetValues<Parts>().Where(part => part != Parts.None)];
        static string Without(Contest contest, Parts part, Method method = Method.RtsNet) =>
            Figure(
                contest.Kept($"without {part} {method}", () =>
                    contest.Test(contest.Trained($"without {part}", new() { Without = part }), method)
                )
            );

        static bool Uses(Contest contest, Parts part) =>
            contest.Trained("default", new()).Estimator is var kept
            && part switch
            {
                Parts.Corrections => kept.Setup.Measured is not null,
                Parts.Jumps => kept.Tuning.Jump > 0,
                Parts.Biases => kept.Setup.Model.Plain is not null,
                Parts.Redraw => kept.Network is not null
                    && NoiseRedraw.Copies(kept.Model, contest.Data.Training, new Random(0)) is not [],
                _ => kept.Network?.Design.Shape is { } shape
                    && shape != NetworkShape.Default(Architecture.Guided, 1, kept.Model.States.Count),
            };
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
                    "few-runs/draw 1",
                    "few-runs/draw 2",
                    "few-runs/draw 3",
                    "uwb/full horizon",
                    "nclt/all rows",
                    "kitti/positions"
                )
                .Select(contest =>
                    (string[])
                        [
                            contest.Cell.Key,
                            Figure(contest.Run("rts")),
                            Uses(contest, Parts.Corrections)
                                ? Without(contest, Parts.Corrections, Method.Rts)
                                : Figure(contest.Run("classical")),
                            Figure(contest.Run("classical")),
                            Figure(contest.Run("default")),
                            .. parts.Select(part => Uses(contest, part) ? Without(contest, part) : ""),
                        ]
                )
        );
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

    /// <summary>The hop is a fifth of the lag. The first two lines serve the weights that were trained at full horizon.</summary>
    private void Lag()
    {
        int[] lags = [0, 2, 5, 10, 20, 50, 100];
        foreach (Contest contest in Find("uwb/full horizon", "lorenz-decimated/3000 rows"))
        {
            static Window With(int lag) => new(lag, Math.Max(1, lag / 5));
            Result? Served(Method method, int lag) =>
                contest.Kept($"lag {lag} {method}", () => contest.Test(contest.Trained("default", new()), method, With(lag)));
            Result? Retrained(int lag) =>
                contest.Kept($"for lag {lag}", () =>
                    contest.Test(contest.Trained($"for lag {lag}", new() { Window = With(lag) }), window: With(lag))
                );
            (string Label, Result?[] Results)[] lines =
            [
                ("default", [.. lags.Select(lag => Served(Method.RtsNet, lag))]),
                ("classical", [.. lags.Select(lag => Served(Method.Rts, lag))]),
                ("trained for the lag", [.. lags.Select(lag => lag is 0 or 10 or 50 ? Retrained(lag) : null)]),
            ];
            Print(
                $"{contest.Cell.Experiment}: test MSE in dB by lag",
                ["method", .. lags.Select(lag => $"{lag}")],
                lines.Select(line => (string[])[line.Label, .. line.Results.Select(Figure)])
            );
            Trace[] traces =
            [
                .. lines.Select(
                    (line, i) =>
                        new Trace(
                            line.Label,
                            Mark.Line,
                            Colours[i],
                            from point in lags.Zip(line.Results)
                            where point.Second is not null
                            select ((double)point.First, point.Second.MseDb)
                        )
                ),
            ];
            exhibits.Plot(
                $"lag-{contest.Cell.Experiment}",
                new SvgChart(contest.Cell.Experiment, "lag, rows", "test MSE, dB", traces)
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
                        return $"{1e3 * Timing.Best(() => smoother.Smooth(estimator.Setup, contest.Data.Test[..1]), 0.3):G3}";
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
