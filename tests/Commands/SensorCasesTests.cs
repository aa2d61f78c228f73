using static RtsNet.Streams.Tests.Support.TextbookSmoother;

namespace RtsNet.Streams.Tests.Commands;

/// <summary>The kinds of fault that users report against Kalman libraries, each through the command.</summary>
public class SensorCasesTests : Workspace
{
    private const string Known = Line + Stated + "dt: 1\ninitial: {mean: [0, 1], variance: 4}\n";

    [Theory]
    [InlineData(0)]
    [InlineData(1)]
    [InlineData(3)]
    public async Task A_stream_shorter_than_the_lag_gets_an_estimate_for_each_row(int rows)
    {
        foreach (string model in (string[])[Line, Line + Stated])
        {
            var outcome = await Smooth(model, Log(Enumerable.Range(0, rows).Select(t => ((double)t, 7.0))), "--lag", "50");
            Assert.Equal((0, "stream,time,x,v,x_std,v_std"), (outcome.Code, outcome.Lines[0]));
            Assert.Equal(Enumerable.Repeat(7.0, rows), outcome.Column("x"));
        }
    }

    [Fact]
    public async Task The_readings_beside_an_empty_cell_are_used()
    {
        const string Model =
            "state: [a, b, c]\ndynamics: {kinematic: random-walk}\nobserve: {p: a, q: b, r: c}\ndt: 1\ninitial: {mean: 0, variance: 0.5}\n";
        var outcome = await Smooth(Model + Stated, "p,q,r\n1.0,,3.0\n");
        AssertClose(
            [0.5, 0, 1.5, 1],
            [outcome.Column("a")[0], outcome.Column("b")[0], outcome.Column("c")[0], outcome.Column("b_std")[0]],
            1e-12
        );
    }

    [Fact]
    public async Task Empty_rows_and_a_gap_are_bridged_and_the_deviation_grows_and_shrinks()
    {
        var empty = await AssertEqualsTextbook([
            .. Enumerable.Range(0, 60).Select(t => (t * 0.1, t is >= 20 and < 40 ? double.NaN : t * 0.1)),
        ]);
        Assert.True(empty[30] > 1.3 * Math.Max(empty[10], empty[50]));
        var gap = await AssertEqualsTextbook([
            .. Enumerable.Range(0, 60).Select(t => (t * 0.1) + (t < 30 ? 0 : 22)).Select(time => (time, time)),
        ]);
        Assert.True(gap[30] > 1.3 * Math.Max(gap[15], gap[45]));
    }

    [Fact]
    public Task Uneven_steps_each_get_their_own_transition_and_noise() =>
        AssertEqualsTextbook([.. Noise(30).Select((noise, t) => ((t / 2 * 1.1) + (t % 2 * 0.1), t + noise))]);

    [Fact]
    public async Task Two_readings_at_one_time_are_both_used()
    {
        await AssertEqualsTextbook([(0, 0), (1, 1), (1.2, 1.5), (7, 6), (7, 9)]);
        double[] discrete = (
            await Smooth("state: [x]\ndynamics: {next: {x: x + 1}}\nobserve: {obs_x: x}\n" + Stated, Log([(7, 6), (7, 9)]))
        ).Column("x");
        AssertClose([7.5, 7.5], discrete, 1e-6);
    }

    [Theory]
    [InlineData("--method", "rts")]
    [InlineData("--lag", "0")]
    [InlineData("--lag", "1")]
    public async Task Rows_out_of_order_give_the_same_as_in_order(string option, string value)
    {
        var ordered = await Smooth(Line, Log([(1, 1), (2, 2.5), (3, 2.8), (4, 4.4)]), option, value);
        var shuffled = await Smooth(Line, Log([(1, 1), (2, 2.5), (4, 4.4), (3, 2.8)]), option, value);
        Assert.Equal([1, 2, 3, 4], shuffled.Column("time"));
        Assert.Equal(ordered.Output, shuffled.Output);
    }

    [Theory]
    [InlineData("rts")]
    [InlineData("kalman")]
    public async Task An_unknown_start_has_no_ramp_from_zero(string method)
    {
        string log = Log(Noise(20).Select((noise, t) => ((double)t, 1000 + (0.1 * noise))));
        double[] x = (await Smooth(Line + Stated, log, "--method", method)).Column("x");
        Assert.Equal(20, x.Length);
        Assert.All(x, estimate => Assert.InRange(estimate, 999.5, 1000.5));
    }

    [Theory]
    [InlineData("")]
    [InlineData("noise: {process: 0.01, observation: 0.0001, tails: heavy}")]
    public async Task Centimetre_steps_far_from_the_origin_give_the_same_shifted(string noise)
    {
        async Task<double[]> At(double origin) =>
            [
                .. (await Smooth(Line + noise, Log(Noise(300).Select((error, t) => (t * 0.1, origin + (0.01 * (t + error)))))))
                    .Column("x")
                    .Select(x => x - origin),
            ];
        double[] near = await At(0),
            far = await At(3_948_996);
        Assert.Equal((300, 300), (near.Length, far.Length));
        Assert.All(near.Zip(far), pair => Assert.Equal(pair.First, pair.Second, 1e-6));
    }

    [Theory]
    [InlineData("x")]
    [InlineData("obs_x")]
    public async Task A_heading_passes_through_180_and_not_through_0(string declared)
    {
        var outcome = await Smooth($"{Line}{Stated}angles: {{{declared}: degrees}}", Log([(0, 179), (1, -179), (2, -177)]));
        AssertClose([179, -179, -177, 2, 2, 2], [.. outcome.Column("x"), .. outcome.Column("v")], 1e-5);
    }

    [Fact]
    public async Task A_reading_with_a_large_deviation_of_its_own_counts_for_little()
    {
        var outcome = await Smooth(Known, "obs_x,obs_x_std\n1,3\n2,3\n60,50\n4,3\n");
        var expected = TextbookSmoother.Run(
            [0, 1],
            M([4, 0], [0, 4]),
            [.. new[] { (1, 9), (2, 9), (60, 2500), (4, 9) }.Select(row => ConstantVelocity(1, 0.5, row.Item1, row.Item2))]
        );
        AssertClose([.. expected.Smoothed.Select(row => row[0])], outcome.Column("x"), 1e-10);
        Assert.InRange(outcome.Column("x")[2], 3, 3.1);
    }

    [Fact]
    public async Task A_known_acceleration_is_used_by_the_backward_pass_too()
    {
        const string Model =
            "state: [x, v]\ninputs: [a]\ndt: 1\ndynamics: {next: {x: x + v*dt + a*dt^2/2, v: v + a*dt}}\nobserve: {obs_x: x}\ninitial: {mean: 0, variance: 1}\n";
        (double Push, double Reading)[] rows = [.. Noise(20).Zip(Noise(20, seed: 2))];
        var outcome = await Smooth(
            Model + Stated,
            "a,obs_x\n" + string.Concat(rows.Select(row => $"{row.Push},{row.Reading}\n"))
        );
        var expected = TextbookSmoother.Run(
            [0, 0],
            M([1, 0], [0, 1]),
            [
                .. rows.Select(row => new TextbookStep(
                    M([1, 1], [0, 1]),
                    M([0.5, 0], [0, 0.5]),
                    M([1, 0]),
                    M([1]),
                    [row.Reading],
                    [row.Push / 2, row.Push]
                )),
            ]
        );
        AssertClose([.. expected.Smoothed.Select(row => row[1])], outcome.Column("v"), 1e-10);
    }

    [Theory]
    [InlineData("1e-12", "")]
    [InlineData("1e-12", "initial: {mean: [0, 2], variance: 100}")]
    [InlineData("0", "")]
    public async Task Almost_no_noise_gives_finite_estimates_and_no_negative_variance(string observation, string initial)
    {
        var outcome = await Smooth(
            $"{Line}noise: {{process: 0, observation: {observation}, tails: gaussian}}\n{initial}",
            Log(Enumerable.Range(0, 500).Select(t => ((double)t, 2.0 * t)))
        );
        AssertClose([.. Enumerable.Range(0, 500).Select(t => 2.0 * t)], outcome.Column("x"), 1e-5);
        Assert.All(outcome.Column("x_std"), std => Assert.InRange(std, 0, 1e-3));
    }

    [Theory]
    [InlineData("", "--method", "rts")]
    [InlineData("", "--lag", "20")]
    [InlineData("noise: {process: 0.1, observation: 1, tails: heavy}", "--method", "rts")]
    [InlineData("noise: {process: 0.1, observation: 1, tails: heavy}", "--lag", "20")]
    [InlineData("noise: {process: 0.1, observation: 1, tails: heavy}", "--lag", "0")]
    public async Task A_spike_is_ignored_and_a_lasting_jump_is_followed(string noise, string option, string value)
    {
        double[] x = (
            await Smooth(
                Line + noise,
                Log(Noise(400).Select((error, t) => ((double)t, error + (t == 100 || t >= 200 ? 500 : 0)))),
                option,
                value
            )
        ).Column("x");
        Assert.Equal(400, x.Length);
        Assert.All(x[90..170], estimate => Assert.InRange(estimate, -5, 5));
        Assert.All(x[260..], estimate => Assert.InRange(estimate, 495, 505));
    }

    [Theory]
    [InlineData("inf")]
    [InlineData("-Infinity")]
    [InlineData("1e308")]
    public async Task NaN_is_missing_and_a_huge_value_is_refused_by_name_without_touching_other_streams(string value)
    {
        string With(string cell) =>
            "stream,obs_x\n"
            + string.Concat(
                from t in Enumerable.Range(0, 5)
                from s in "abcdefgh"
                select $"{s},{(s == 'b' && t == 2 ? cell : $"{t * t}")}\n"
            );
        static IEnumerable<string> Others(Outcome outcome) => outcome.Lines.Where(line => line[0] != 'b');

        var missing = await Smooth(Known, With(""));
        Assert.Equal((0, 41), (missing.Code, missing.Lines.Length));
        Assert.Equal(missing.Output, (await Smooth(Known, With("NaN"))).Output);
        (await Smooth(Known, With(value))).AssertRefused("log.csv:19", "column 'obs_x'", value, "stream 'b'");
        var kept = await Smooth(Known, With(value), "--keep-going");
        kept.AssertRefused("log.csv:19");
        Assert.Equal(40, kept.Lines.Length);
        Assert.Equal(Others(await Smooth(Known, With("4"))), Others(kept));
    }

    private static string Log(IEnumerable<(double Time, double Value)> rows) =>
        "time,obs_x\n"
        + string.Concat(rows.Select(row => $"{Math.Round(row.Time, 6)},{(double.IsNaN(row.Value) ? "" : row.Value)}\n"));

    /// <summary>Returns the position's standard deviations.</summary>
    private async Task<double[]> AssertEqualsTextbook((double Time, double Value)[] rows)
    {
        var outcome = await Smooth(Known, Log(rows));
        var expected = TextbookSmoother.Run(
            [0, 1],
            M([4, 0], [0, 4]),
            [.. rows.Select((row, t) => ConstantVelocity(t == 0 ? 1 : row.Time - rows[t - 1].Time, 0.5, row.Value))]
        );
        foreach (var (i, column) in ((string[])["x", "v", "x_std", "v_std"]).Index())
            AssertClose([.. expected.Smoothed.Select(row => row[i])], outcome.Column(column), 1e-8);
        return outcome.Column("x_std");
    }

    [Fact]
    public async Task Jumps_of_the_level_are_not_taken_for_a_perfect_sensor()
    {
        var (random, level) = (new Random(3), 0.0);
        double[] truth = [.. Enumerable.Range(0, 4000).Select(t => level += t % 200 < 8 ? (t / 200 % 2 == 0 ? 3 : -3) : 0)];
        double[] readings = [.. truth.Select(value => value + (2 * random.NextDouble()) - 1)];
        var outcome = await Smooth(
            "state: [x]\ndynamics: {kinematic: random-walk}\nobserve: {y: x}\ndt: 1",
            "y\n" + string.Join('\n', readings)
        );
        Assert.Equal(truth.Length, outcome.Column("x").Length);
        double Error(double[] values) => values.Zip(truth, (a, b) => (a - b) * (a - b)).Sum();
        Assert.InRange(Error(outcome.Column("x")) / Error(readings), 0, 0.85);
    }
}
