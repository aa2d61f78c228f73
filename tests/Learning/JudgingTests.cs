using RtsNet.Streams.Estimation.Fitting;
using RtsNet.Streams.Trainer;
using RtsNet.Streams.Trainer.Judging;
using RtsNet.Streams.Trainer.Splits;

namespace RtsNet.Streams.Tests.Learning;

/// <summary>What decides which smoother is kept.</summary>
public class JudgingTests : Workspace
{
    private static readonly Model Track = Model.Parse(Line);
    private static readonly Model Truth = Model.Parse(Line + "dt: 0.2\n" + Stated);

    private static Marks[] Logs(params double[] scales) =>
        [
            .. scales.Select(
                (scale, k) => new Marks($"log {k}", [.. Noise(300, k).Select(error => new[] { scale * error * error })])
            ),
        ];

    [Theory]
    [InlineData("Win", 0.3, 2, false)]
    [InlineData("Gain", 0.3, 2, true)]
    [InlineData("Gain", 0.99, 1, false)]
    [InlineData("Tie", 1.005, 1, true)]
    [InlineData("Tie", 1.2, 1.2, false)]
    public void A_form_of_one_candidate_needs_only_to_gain_or_tie_where_another_candidate_must_win(
        string bar,
        double most,
        double one,
        bool taken
    )
    {
        var ladder = new Ladder(Target.Labels, new(Window.FullHorizon, Target.Labels), [], []);
        ladder.Offer(new("held", [], Logs(1, 1, 1)));
        ladder.Offer(new("rival", [], Logs(most, one, most)), Enum.Parse<Bar>(bar));
        Assert.Equal(taken ? "rival" : "held", ladder.Held.Name);
    }

    [Fact]
    public void Smoothers_that_are_equally_good_seldom_displace_one_another_and_a_better_one_does()
    {
        static Marks[] Draw(int seed, double scale) =>
            [
                .. Enumerable
                    .Range(0, 3)
                    .Select(k => new Marks(
                        $"log {k}",
                        [.. Noise(120, (3 * seed) + k).Select(error => new[] { scale * error * error })]
                    )),
            ];
        int Wins(double scale) =>
            Enumerable.Range(0, 200).Count(seed => Comparison.Of(Draw(2 * seed, scale), Draw((2 * seed) + 1, 1)).Wins);
        Assert.InRange(Wins(1), 5, 32);
        Assert.InRange(Wins(0.5), 190, 200);
    }

    [Fact]
    public void A_gain_overall_is_no_win_where_one_log_loses_clearly_or_an_estimate_is_not_finite()
    {
        var mixed = Comparison.Of(Logs(0.3, 2, 0.3), Logs(1, 1, 1));
        Assert.Equal((true, false, "log 1"), (mixed.IsAhead, mixed.Wins, mixed.Lost!.Value.Name));
        Assert.False(Comparison.Of(Logs(0.1, double.PositiveInfinity), Logs(1, 1)).Wins);
        Assert.True(Comparison.Of(Logs(1, 1), Logs(0.1, double.PositiveInfinity)).Wins);
    }

    [Theory]
    [InlineData(4, 0.9, true)]
    [InlineData(4, 1.1, false)]
    [InlineData(3, 0.9, false)]
    public void A_gain_on_each_of_four_logs_wins_though_one_of_them_is_wild(int logs, double last, bool wins)
    {
        static Marks Log(int k, Func<int, double> loss) =>
            new($"log {k}", [.. Enumerable.Range(0, 6).Select(row => new[] { loss(row) })]);
        var comparison = Comparison.Of(
            Enumerable
                .Range(0, logs)
                .Select(k => Log(k, row => k == 0 ? (row == 0 ? 1 : 2)
                        : k == logs - 1 ? last
                        : 0.9)),
            Enumerable.Range(0, logs).Select(k => Log(k, row => k == 0 && row == 0 ? 20 : 1))
        );
        Assert.InRange(comparison.Overall.Db, 0.1, comparison.Overall.Error);
        Assert.Equal(wins, comparison.Wins);
    }

    [Theory]
    [InlineData(0.9, true)]
    [InlineData(1, false)]
    public void Among_many_logs_too_a_steady_gain_wins_beside_one_that_is_hard_for_both(double usual, bool wins)
    {
        static Marks[] Many(double first, double second, double rest) =>
            [.. Enumerable.Repeat(rest, 12).Concat([first, second]).Select((loss, k) => new Marks($"log {k}", [[loss]]))];
        var comparison = Comparison.Of(Many(100, 1, usual), Many(100, 100, 1));
        Assert.InRange(comparison.Overall.Db, 1, comparison.Overall.Error);
        Assert.Equal(wins, comparison.Wins);
    }

    [Theory]
    [InlineData(4, true)]
    [InlineData(1, false)]
    public void A_large_gain_wins_beside_a_stretch_that_is_hard_for_both_unless_it_comes_from_one_stretch(double usual, bool wins)
    {
        static Marks[] Log(params double[] losses) => [new("log", [.. losses.Select(loss => new[] { loss })])];
        var comparison = Comparison.Of(Log(100, 1, 1, 1, 1, 1), Log(95, usual, usual, usual, usual, 60));
        Assert.InRange(comparison.Overall.Db, 1, comparison.Overall.Error);
        Assert.Equal(wins, comparison.Wins);
    }

    [Theory]
    [InlineData(1, 0)]
    [InlineData(3, 1)]
    [InlineData(8, 0)]
    [InlineData(8, 4)]
    [InlineData(60, 0)]
    [InlineData(20, 12)]
    public void No_group_is_on_both_sides_and_what_judges_neither_trains_nor_picks(int groups, int given)
    {
        Series[] Streams(int count, string prefix) =>
            [.. Simulate(Truth, 2 * count, 12).Select((run, k) => run.InGroup($"{prefix}{k / 2}"))];
        var folds = Folds.Of(Truth, Streams(groups, "t"), given == 0 ? null : Streams(given, "v"), new());
        Assert.NotEmpty(folds.SelectMany(fold => fold.Judged));
        Assert.All(folds, fold => Assert.Empty(fold.Judged.Intersect(fold.Learned.Concat(fold.Picks))));
        if (groups > 1)
        {
            Assert.All(folds, fold =>
                Assert.Empty(fold.Judged.IntersectBy(fold.Learned.Concat(fold.Picks).Select(run => run.Group), run => run.Group))
            );
        }
    }

    [Theory]
    [InlineData("cam-north-{0}", "cam-yard-{0}", "cam-north")]
    [InlineData("drive_{0}", "drive_1{0}", null)]
    [InlineData("a{0}", "b{0}", null)]
    public void Names_show_groups_only_where_many_share_a_start(string first, string second, string? group)
    {
        Series[] streams =
        [
            .. from name in (string[])[first, second]
            from k in Enumerable.Range(0, 5)
            select new Series(Track, string.Format(null, name, k)),
        ];
        Assert.Equal(group, Folds.ByName(streams)?[0]);
    }

    [Fact]
    public async Task An_offset_that_each_device_has_for_itself_is_not_learned_and_the_result_keeps_up_with_the_readings()
    {
        // Most of the training streams are of one device. Held out one by one, they would bear its offset out.
        Series[] Device(double offset, int runs, int seed) =>
            [.. Simulate(Truth, runs, 200, seed).Select(run => run.Map((row, _) => [row[0] + offset, .. row[1..]]))];
        string[] logs = [WriteLog("a.csv", Truth, Device(4, 10, 1)), WriteLog("b.csv", Truth, Device(0, 2, 2))];
        var outcome = await Succeed(["train", .. logs, "--model", Write("m.yaml", Line), "--steps", "0", "-o", In("w")]);
        var (trained, unseen) = (Estimator.Load(In("w")), Device(-1, 3, 3));
        Assert.Null(trained.Model.Correction);
        Assert.Contains("only 2 held-out run(s) or log(s) could judge", outcome.Output);
        Assert.InRange(trained.MseDb(unseen), double.MinValue, Score.OfRaw(Track, unseen)!.MseDb);
    }

    [Fact]
    public async Task A_column_gives_the_groups()
    {
        string[] lines = File.ReadAllLines(WriteLog("log.csv", Truth, Simulate(Truth, 9, 60)));
        string log = Write(
            "grouped.csv",
            string.Join('\n', lines.Select((line, k) => $"{line},{(k == 0 ? "Site" : $"site {(k - 1) / 180}")}"))
        );
        string[] command = ["train", log, "--model", Write("m.yaml", Line), "--steps", "0", "-o", In("w")];
        Assert.Contains("Cross-validation over 3 splits", (await Succeed([.. command, "--group", "site"])).Output);
        Assert.Contains("no column 'place'", (await Run([.. command, "--group", "place"])).Messages);
    }

    [Fact]
    public void Where_every_smoother_trails_the_readings_training_says_so()
    {
        // The model insists on a level that never moves, and the readings are far better than it says.
        var stiff = Model.Parse(
            "state: [x]\ndt: 1\ndynamics: {next: {x: 0}}\nobserve: {y: x}\nnoise: {process: 1e-12, observation: 1, tails: gaussian}"
        );
        Series[] runs = [.. Simulate(Model.Parse(stiff.Text.Replace("1e-12", "1e4")), 10, 100)];
        var trained = Training.Train(stiff, runs, options: new() { Steps = 0, Without = Parts.Jumps });
        Assert.Contains("the raw readings did better", string.Join('\n', trained.Validation!.Notes));
    }
}
