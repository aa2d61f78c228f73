using RtsNet.Streams.Estimation.Kernels;
using RtsNet.Streams.Estimation.Pretrained;
using RtsNet.Streams.Messages;

namespace RtsNet.Streams.Tests.Estimation;

/// <summary>How the pretrained network is run, whatever its weights.</summary>
public class PretrainedTests : ServiceWorkspace
{
    private const string Level = "state: [x]\ndynamics: {kinematic: random-walk}\nobserve: {y: x}\n";

    private static readonly Model Walk = Model.Parse(Level);
    private static readonly Model Plane = Load("position");

    [Theory]
    [InlineData(Level, true)]
    [InlineData(Line, true)]
    [InlineData(Line + "noise: {tails: heavy}", true)]
    [InlineData("state: [x, y, u, v]\ndynamics: {kinematic: constant-velocity}\nobserve: {a: x, b: y}", true)]
    [InlineData("state: [x, y, u, v]\ndynamics: {kinematic: constant-velocity}\nobserve: {a: x, b: y}\ntimescale: 1", true)]
    [InlineData(Line + "noise: {tails: gaussian}", false)]
    [InlineData(Line + "noise: {observation: 1}", false)]
    [InlineData(Line + "latency: {obs_x: 0.1}", false)]
    [InlineData(Line + "initial: {mean: [0, 0], variance: 1}", false)]
    [InlineData("state: [x, v]\ndynamics: {kinematic: constant-velocity}\nobserve: {a: x, b: v}", false)]
    [InlineData("state: [x]\ndynamics: {kinematic: random-walk}\nobserve: {a: 2*x}", false)]
    public void It_alone_smooths_the_models_that_say_nothing_which_it_would_ignore(string model, bool taken) =>
        Assert.Equal(taken, Estimator.FromModel(Model.Parse(model)).Setup.IsPretrained(Method.Rts));

    [Theory]
    [Trait("Category", "Kernels")]
    [InlineData(null)]
    [InlineData(0)]
    [InlineData(7)]
    public void Every_layout_gives_the_same_bits(int? lag)
    {
        var window = lag is { } rows ? new Window(rows) : default;
        var estimator = Estimator.FromModel(Walk);
        Series[] streams = [.. Enumerable.Range(0, 11).Select(seed => Wave(30 + (3 * seed), seed, t => t % 9 == seed))];
        foreach (int count in (int[])[4, 11])
        {
            var jobs = streams[..count].Select(estimator.Job).ToArray();
            new BlockSmoother(estimator.Setup, Method.Rts, window, Lanes.Widest).Smooth(jobs);
            Assert.All(
                streams.Zip(jobs),
                pair => AssertClose(estimator.Smooth(pair.First, window).Values(), pair.Second.Output.Values(), 0)
            );
        }
    }

    [Theory]
    [InlineData(1e-30)]
    [InlineData(1e30)]
    public void The_readings_unit_does_not_matter(double unit)
    {
        var (estimator, stream) = (Estimator.FromModel(Walk), Wave(100));
        var scaled = estimator.Smooth(stream.Map((row, _) => [unit * row[0], row[1]]));
        AssertClose(estimator.Smooth(stream).Values(), [.. scaled.Values().Select(value => value / unit)], 1e-4);
    }

    [Theory]
    [InlineData("")]
    [InlineData("initial: {variance: 1e6}")]
    [InlineData("noise: {tails: gaussian}")]
    [InlineData("bias: {a: 0.1}")]
    public void A_sample_changes_no_estimate_and_its_noise_is_fitted_only_for_particles(string rest)
    {
        const string Text = "state: [x, y, vx, vy]\ndynamics: {kinematic: constant-velocity}\nobserve: {a: x, b: y}\n";
        var model = Model.Parse(Text + rest);
        var stream = new Series(model);
        foreach (var (t, noise) in Noise(400).Chunk(2).Index())
            stream.Add(t, [t + (30 * noise[0]), 30 * noise[1]]);
        var sampled = Estimator.FromModel(model, stream);
        double[] expected = Estimator.FromModel(model).Smooth(stream).Values();
        AssertClose(expected, sampled.Smooth(stream).Values(), 0);
        Assert.False(sampled.Setup.Sampled!.IsValueCreated);

        var loaded = Estimator.Read(sampled.ToBytes(), "w");
        AssertClose(expected, loaded.Smooth(stream).Values(), 0);
        Assert.InRange(loaded.Setup.TuningFor(Method.Particle).Observation[0], 600, 1300);
        double[] drawn = sampled.Smooth(stream, method: Method.ParticleFilter).Values();
        AssertClose(drawn, loaded.Smooth(stream, method: Method.ParticleFilter).Values(), 0);
    }

    [Fact]
    public async Task A_moored_ship_s_rounded_fixes_are_no_faults_and_its_interval_does_not_collapse()
    {
        // Minutes have three decimals, so a step is 1.85 m. The longitude flickers, and the latitude nearly never does.
        double[] noise = Noise(400);
        var rows = Enumerable.Range(0, 200).Select(t =>
            $"{10 * t},{(3_048_851 + (t % 70 == 69 ? 1 : 0)) / 60_000.0:F7},{Math.Round((0.7 * noise[t]) - 65_537) / 60_000:F7}"
        );
        string log = Write("moored.csv", $"time,latitude,longitude\n{string.Join('\n', rows)}");
        var table = await Succeed("smooth", log, "--lag", "10");
        Assert.Contains("verdict: 0 of 400 readings rejected", table.Messages);
        Assert.All(table.Column("north_std")[20..], std => Assert.InRange(std, 0.05, 10));
    }

    [Fact]
    public void Rows_with_no_reading_change_no_other_and_lie_between_their_neighbours()
    {
        var (estimator, stream) = (Estimator.FromModel(Walk), Wave(120));
        var times = OutputTimes.Every(TimeSpan.FromSeconds(0.25)).WithForecast(TimeSpan.FromSeconds(5));
        var (plain, dense) = (estimator.Smooth(stream), estimator.WithTimes(times).Smooth(stream));
        for (int row = 1; row < 119; row++)
        {
            AssertClose(plain.Row(row).ToArray(), dense.Row(4 * row).ToArray(), 1e-9);
            Assert.Equal((plain.Mean(row)[0] + plain.Mean(row + 1)[0]) / 2, dense.Mean((4 * row) + 2)[0], 0.1);
        }

        Assert.True(dense.Std(dense.Count - 1)[0] > plain.Std(119)[0]);
    }

    [Fact]
    public async Task A_grid_through_a_gap_leaves_the_rates_at_the_rows_as_they_are()
    {
        int[] times = [.. Enumerable.Range(0, 60), .. Enumerable.Range(200, 60)];
        string log = "time,obs_x\n" + string.Concat(times.Zip(Noise(120), (t, noise) => $"{t},{Truth(t) + (0.1 * noise)}\n"));
        var (plain, dense) = (await Smooth(Line, log), await Smooth(Line, log, "--every", "1s"));
        double[] rates = dense.Column("v");
        AssertClose(plain.Column("v"), [.. times.Select(t => rates[t])], 1e-9);
    }

    [Fact]
    public void A_long_block_has_no_seams()
    {
        var estimates = Estimator.FromModel(Walk).Smooth(Wave(3500));
        Assert.All(Enumerable.Range(20, 3460), t => Assert.Equal(Truth(t), estimates.Mean(t)[0], 1.5));
        Assert.All([1023, 1024, 2047, 2048], t => Assert.InRange(estimates.Std(t)[0] / estimates.Std(t - 1)[0], 0.8, 1.25));
    }

    [Theory]
    [InlineData(null)]
    [InlineData(3)]
    public void An_axis_that_is_first_read_late_starts_there(int? lag)
    {
        var stream = Track(80).Map((row, t) => [row[0], t < 40 ? double.NaN : row[1] + 1e6, row[2], row[3]]);
        var estimates = Estimator.FromModel(Plane).Smooth(stream, lag is { } rows ? new Window(rows) : default);
        Assert.All(Enumerable.Range(40, 40), t => Assert.Equal(1e6, estimates.Mean(t)[1], 1.0));
        Assert.All(Enumerable.Range(0, 80), t => Assert.Equal(t, estimates.Mean(t)[0], 1.0));
    }

    [Fact]
    public void A_plane_track_carries_under_a_kilobyte()
    {
        var estimator = Estimator.FromModel(Plane);
        var job = estimator.Job(Track(300));
        new BlockSmoother(estimator.Setup, Method.Rts, new Window(20), Lanes.Widest).Smooth(job);
        using var writer = new BinaryWriter(new MemoryStream());
        writer.WriteState(job.State);
        Assert.InRange(writer.BaseStream.Length, 500, 1000);
    }

    [Fact]
    public void An_older_state_goes_on_from_the_readings_that_it_holds()
    {
        var (estimator, stream) = (Estimator.FromModel(Plane), Track(51));
        var before = estimator.Job(stream.Slice(0, 50));
        new BlockSmoother(estimator.Setup, Method.Rts, default, Lanes.Widest).Smooth(before);
        IEnumerable<double> Window(Func<int, double> value) => Enumerable.Range(0, 64).Select(t => t < 50 ? value(t) : 0);
        double[] Older(int j) => [50, 0, 1, 50, .. Window(t => t - 49), .. Window(t => stream.Observations(t)[j])];
        (before.State.Axes, before.State.Memory) = ([.. Older(0), .. Older(1)], []);

        var after = new SmoothingJob(new Estimates(stream.Slice(50, 1), 1, 4), before.State);
        new BlockSmoother(estimator.Setup, Method.Rts, default, Lanes.Widest).Smooth(after);
        AssertClose(estimator.Smooth(stream).Row(50).ToArray(), after.Output.Values(), 1e-6);
        Assert.True(CarriedAxis.AreIn(after.State, 2));
    }

    [Fact]
    public async Task A_timescale_makes_a_ripple_noise_in_the_command_and_in_the_service_alike()
    {
        double[] noise = Noise(300);
        string log = "time,y\n" + string.Concat(
            noise.Select(
                (error, t) => FormattableString.Invariant($"{t},{(t / 10.0) + (3 * Math.Sin(t * 0.7)) + (0.1 * error)}\n")
            )
        );
        static double Error(Outcome table) =>
            Math.Sqrt(table.Column("x").Select((x, t) => Math.Pow(x - (t / 10.0), 2)).Average());
        var (plain, slow) = (await Smooth(Level, log), await Smooth(Level, log, "--timescale", "1min", "--lag", "20"));
        Assert.InRange(Error(plain), 2, 2.2);
        Assert.InRange(Error(slow), 0, 0.5);

        var client = await Serve($"model={Write("slow.yaml", Level + "timescale: 60")}", "lag=20");
        await client.PostAsync("observations", Client.Body(log));
        await client.PostAsync("streams/default/close");
        AssertClose(slow.Column("x"), [.. (await client.EstimatesAsync("default")).Select(estimate => estimate.Values[0])], 1e-9);
    }

    [Theory]
    [InlineData("", "--timescale", "30", "--timescale takes a time such as 30s")]
    [InlineData("noise: {process: 1}", "--timescale", "30s", "state a lower process noise")]
    [
        InlineData(
            "noise: {process: 1}\ntimescale: 3s",
            "--lag",
            "1",
            "timescale: this is for a random-walk or constant-velocity model"
        ),
    ]
    [InlineData("timescale: -1", "--lag", "1", "expected a positive number of seconds")]
    [InlineData("timescale: 3s", "--method", "particle", "the particle methods take no timescale")]
    public async Task A_timescale_that_would_be_ignored_is_refused(string more, string flag, string value, string cause) =>
        (await Smooth(Level + more, "time,y\n0,1\n1,2\n", flag, value)).AssertRefused(cause);

    [Fact]
    public async Task The_verdict_says_where_nearly_nothing_was_smoothed_and_where_much_was_rejected()
    {
        static string Csv(string header, IEnumerable<double[]> rows) =>
            header + string.Concat(rows.Select((row, t) => $"\n{t},{string.Join(',', row)}"));
        double place = 0;
        var rough = await Smooth(Level, Csv("time,y", Noise(200).Select(step => new[] { place += step })));
        Assert.Contains("nearly nothing was smoothed in 'y'", rough.Messages);
        Assert.Contains("give a --timescale", rough.Messages);

        var burst = await Smooth(
            Plane.Text,
            Csv(
                "time,obs_x,obs_y",
                Noise(400).Chunk(2).Select((noise, t) => new[] { noise[0] + (t is >= 80 and < 88 ? 200 : 0), noise[1] })
            )
        );
        Assert.Contains("8 readings of 'obs_x' in a row were rejected, from time 80: if they were right", burst.Messages);
        Assert.DoesNotContain("nearly nothing", burst.Messages);
    }

    [Fact]
    public async Task The_service_says_which_parameters_only_the_command_would_fit()
    {
        await Serve($"model={Write("m.yaml", Level.Replace("y: x", "y: gain*x") + "parameters: {gain: 2}")}");
        await Stop();
        Assert.Contains("the service fits no parameters, so it uses the starting values of 'gain'", NodeLog.ToString());
    }

    private static double Truth(int t) => 10 * Math.Sin(t / 15.0);

    private static Series Wave(int rows, int seed = 1, Func<int, bool>? isEmpty = null) =>
        Rows(
            Walk,
            Noise(rows, seed).Select(
                (noise, t) => ((double)t, isEmpty?.Invoke(t) == true ? double.NaN : Truth(t) + (0.5 * noise))
            )
        );

    private static Series Track(int rows)
    {
        var (stream, noise) = (new Series(Plane), Noise(2 * rows));
        for (int t = 0; t < rows; t++)
            stream.Add(t, [t + (0.2 * noise[2 * t]), 0.2 * noise[(2 * t) + 1]]);
        return stream;
    }
}
