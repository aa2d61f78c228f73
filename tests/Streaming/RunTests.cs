using RtsNet.Streams.Ingest.Cutting;
using RtsNet.Streams.Ingest.Reading;

namespace RtsNet.Streams.Tests.Streaming;

/// <summary>Which rows of a log make a run, and what a repeated row counts for.</summary>
public class RunTests : Workspace
{
    internal const string Level = "state: [x]\ndt: 1\ndynamics: {next: {x: x}}\nobserve: {a: x, b: x}\n",
        LevelNoise = "noise: {process: 0.001, observation: 0.01, tails: gaussian}\n";

    /// <summary>Each log has one step back in time, and its two parts are two runs.</summary>
    private static readonly Dictionary<string, string[][]> Restarted = new()
    {
        ["reboot"] = [Rows(0, 60, _ => 20), Rows(0, 60, _ => 30, seed: 2)],
        ["repeated hour"] = [Rows(0, 120, t => t / 16), Rows(60, 180, t => (t + 60) / 16, seed: 2)],
        ["six rows repeat"] = [Rows(0, 50, t => t), Rows(44, 50, t => t + 6, seed: 2)],
        ["both start at rest"] = [Rows(0, 300, _ => 0), Rows(0, 300, t => Math.Max(0, t - 200) / 10, seed: 2)],
        ["no time in common"] = [Rows(5000, 60, _ => 20), Rows(0, 60, _ => 20, seed: 2)],
        ["longer than a batch"] = [Rows(0, 30_000, _ => 20), Rows(0, 30_000, _ => 21, seed: 2)],
    };

    public static IEnumerable<object[]> Restarts =>
        from name in Restarted.Keys
        from window in (string[][])[[], ["--lag", "0"], ["--lag", "20"]]
        select new object[] { name, window };

    [Theory, MemberData(nameof(Restarts))]
    public async Task A_clock_that_steps_back_gives_what_the_runs_give_apart_with_a_note(string name, string[] window)
    {
        string[][] runs = Restarted[name];
        var whole = await Smoothed([.. runs[0], .. runs[1]], window);
        Assert.Equal([.. (await Smoothed(runs[0], window)).Lines, .. (await Smoothed(runs[1], window)).Lines[1..]], whole.Lines);
        Assert.Contains($"log.csv:{runs[0].Length + 2}: the clock steps back to {runs[1][0].Split(',')[0]},", whole.Messages);
    }

    [Theory]
    [InlineData("a", 0.1)]
    [InlineData("a", 1)]
    [InlineData("b", 0.1)]
    public async Task Two_sensors_logs_of_one_period_are_one_run(string column, double noise)
    {
        static double Signal(double time) => 5 * Math.Sin(time / 30);
        string[] rows = [.. Rows(0, 400, Signal), .. Rows(0.5, 400, Signal, 2, column, noise)];
        foreach (string[] window in (string[][])[[], ["--lag", "20"]])
        {
            var joined = await Smoothed(rows, window);
            Assert.Equal((await Smoothed([.. rows.OrderBy(TimeOf)], window)).Output, joined.Output);
            Assert.DoesNotContain("steps back", joined.Messages);
        }
    }

    [Fact]
    public void Shuffled_newest_first_and_misplaced_rows_are_one_sorted_run()
    {
        var model = Model.Parse(Level);
        for (int seed = 0; seed < 3000; seed++)
        {
            var random = new Random(seed);
            int count = random.Next(2, seed % 2 == 0 ? 20 : 300),
                cut = random.Next(count),
                block = random.Next(count - cut);
            int[] order = [.. Enumerable.Range(0, count)];
            order = (seed % 5) switch
            {
                0 => [.. order.Reverse()],
                1 => [.. order[..cut], .. order[(cut + block)..], .. order[cut..(cut + block)]],
                2 => [.. order.OrderBy(row => row + (12 * random.NextDouble()))],
                _ => [.. order.OrderBy(_ => random.Next())],
            };
            var (rows, noise) = (new Series(model), Noise(count, seed));
            Array.ForEach(order, row => rows.Add(row, [Math.Sin(row / 9.0) + (0.1 * noise[row]), double.NaN]));
            Series[] runs = [.. OrderedStream.Runs(rows)];
            Assert.True(runs.Length == 1, $"seed {seed}: {string.Join(' ', order)}");
            Assert.Equal(order.Order(), Enumerable.Range(0, runs[0].Count).Select(row => (int)runs[0].Time(row).Seconds));
        }
    }

    [Fact]
    public async Task With_a_lag_rows_too_far_out_of_order_are_still_refused()
    {
        string[] rows = Rows(0, 30_000, _ => 20);
        string[][] logs =
        [
            [.. rows[8..], .. rows[..8].Reverse()],
            [.. rows[..5], .. rows[10..], .. rows[5..10], .. Rows(30_000, 1, _ => 20)],
            [.. rows, .. Rows(0, 100, _ => 20, column: "b")],
        ];
        foreach (string[] log in logs)
            (await Smooth(Level + LevelNoise, Csv(log), "--lag", "5")).AssertRefused("comes after later rows were emitted");
    }

    [Fact]
    public async Task Noise_is_fitted_to_the_runs_apart_and_labelled_logs_are_read_as_runs()
    {
        string[] rows = [.. Enumerable.Range(0, 8).SelectMany(run => Rows(0, 100 - (run % 3), _ => 10 * run, seed: run))];
        var outcome = await Smooth(Level, Csv(rows));
        Assert.All(outcome.Column("x").Zip(rows), pair =>
            Assert.Equal(double.Parse(pair.Second.Split(',')[1], null), pair.First, 0.5)
        );
        Assert.All(outcome.Column("x_std"), std => Assert.InRange(std, 0, 0.1));
        Assert.Equal(5, outcome.Messages.Split("steps back").Length - 1);

        using var log = Log.Open(In("log.csv"));
        Assert.Equal(Enumerable.Range(0, 8), (await log.LoadAsync(Model.Parse(Level), labelled: true)).Select(run => run.Run));
        Assert.Equal(7, log.Order.Restarts);
    }

    [Theory]
    [InlineData]
    [InlineData("--lag", "0")]
    [InlineData("--lag", "6")]
    public async Task A_repeated_row_counts_once_and_still_gets_its_estimate(params string[] window)
    {
        string[] rows = Rows(0, 40, t => t / 10);
        IEnumerable<string> Repeated(IEnumerable<string> lines) =>
            lines.SelectMany((line, k) => Enumerable.Repeat(line, 1 + (k % 3)));
        var (once, often) = (await Smoothed(rows, window), await Smoothed([.. Repeated(rows)], window));
        Assert.Equal(Repeated(once.Lines[1..]), often.Lines[1..]);
    }

    [Fact]
    public void A_row_that_repeats_the_last_one_emitted_is_passed_on_without_its_readings()
    {
        var columns = new LogColumns(Model.Parse(Level), labelled: false);
        var cutter = new BlockCutter(new Window(0), reorder: 0, new());
        double Reading(string row) =>
            cutter.Add(LiveRows.Read(columns.Model, Csv([row]), "s")).Single().Rows.Row(0)[0];
        Assert.Equal([5, double.NaN, 6], (double[])[Reading("1,5,"), Reading("1,5,"), Reading("1,6,")]);
    }

    internal static string[] Rows(
        double first,
        int count,
        Func<double, double> signal,
        int seed = 1,
        string column = "a",
        double noise = 0.1
    ) =>
        [
            .. Noise(count, seed)
                .Select((error, k) => (Time: first + k, Value: signal(first + k) + (noise * error)))
                .Select(row => column == "a" ? $"{row.Time},{row.Value}," : $"{row.Time},,{row.Value}"),
        ];

    internal static string Csv(IEnumerable<string> rows) => $"time,a,b\n{string.Join('\n', rows)}\n";

    private static double TimeOf(string row) => double.Parse(row.Split(',')[0], null);

    private async Task<Outcome> Smoothed(string[] rows, string[] window)
    {
        var outcome = await Smooth(Level + LevelNoise, Csv(rows), window);
        Assert.True(outcome.Code == 0, outcome.Messages);
        return outcome;
    }
}
