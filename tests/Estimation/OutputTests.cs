namespace RtsNet.Streams.Tests.Estimation;

/// <summary>Estimates between and beyond the rows, their covariances, and what is derived from them.</summary>
public class OutputTests : Workspace
{
    private const string Walk = """
        state: [x]
        dynamics: {kinematic: random-walk}
        observe: {y: x}
        noise: {process: 2, observation: 0, tails: gaussian}

        """;

    private const string Still = "state: [x]\nobserve: {y: x}\n" + Stated;

    private const string Plane = """
        state: [x, y, vx, vy]
        dynamics: {kinematic: constant-velocity}
        observe: {a: x, b: y}

        """;

    /// <summary>
    /// Between exact readings a random walk is a Brownian bridge, with the variance q·s·(T − s)/T; after them it is q·s.
    /// </summary>
    [Theory]
    [InlineData]
    [InlineData("--lag", "1")]
    [InlineData("--lag", "2s")]
    public async Task A_grid_and_its_forecast_follow_the_brownian_bridge(params string[] window)
    {
        var outcome = await Smooth(Walk, "time,y\n0,0\n4,8\n4,8\n4.5,9\n", ["--every", "1s", "--forecast", "2s", .. window]);
        Assert.Equal([0, 1, 2, 3, 4, 5, 6], outcome.Column("time"));
        AssertClose([0, 2, 4, 6, 8, 9, 9], outcome.Column("x"), 1e-6);
        AssertClose([.. new[] { 0, 1.5, 2, 1.5, 0, 1, 3 }.Select(Math.Sqrt)], outcome.Column("x_std"), 1e-4);
    }

    [Fact]
    public async Task With_no_lag_a_time_sees_no_later_row_and_a_forecast_keeps_repeated_rows()
    {
        var given = await Smooth(Walk, "time,y\n0,0\n4,8\n", "--at", Write("t.csv", "time\n6\n-1\n2.0\n"), "--lag", "0");
        Assert.Equal(["2.0", "6"], given.Lines[1..].Select(line => line.Split(',')[1]));
        AssertClose([0, 8, 2, 2], [.. given.Column("x"), .. given.Column("x_std")], 1e-6);
        var ahead = await Smooth(Walk, "time,y\n0,0\n4,8\n4,8\n", "--forecast", "3s");
        Assert.Equal([0, 4, 4, 7], ahead.Column("time"));
    }

    [Theory]
    [InlineData("2024-03-01 12:00:00.2", "2024-03-01 12:00:00.7", "2024-03-01T12:00:00.5Z")]
    [InlineData("1709294400200", "1709294400700", "1709294400500")]
    [InlineData("12:00:00.2", "12:00:00.7", "12:00:00.5")]
    public async Task A_grids_times_are_written_like_the_logs(string first, string last, string between) =>
        Assert.Equal(between, (await Smooth(Walk, $"time,y\n{first},0\n{last},1\n", "--every", "500ms")).Lines[1].Split(',')[1]);

    [Theory]
    [InlineData("", null)]
    [InlineData("", 6)]
    [InlineData(Stated, 6)]
    public void Times_between_the_rows_leave_the_rows_estimates_nearly_alone(string noise, int? lag)
    {
        var run = Simulate(Model.Parse(Line + Stated + "dt: 1"), 1, 80)[0];
        var estimator = Estimator.FromModel(Model.Parse(Line + noise), run);
        Window window = lag is { } rows ? new Window(rows, 2) : default;
        Estimates plain = estimator.Smooth(run, window),
            fine = estimator.WithTimes(OutputTimes.Every(TimeSpan.FromSeconds(0.25))).Smooth(run, window);
        Assert.Equal((4 * 79) + 1, fine.Count);
        double tolerance = noise == "" ? 0.5 : 1e-6;
        for (int row = 0; row < plain.Count; row++)
        {
            Assert.Equal(plain.Mean(row)[0], fine.Mean(4 * row)[0], tolerance * plain.Std(row)[0]);
            Assert.Equal(1, fine.Std(4 * row)[0] / plain.Std(row)[0], tolerance / 2);
        }
    }

    /// <summary>From a known state, constant velocity has the covariance q·[[t³/3, t²/2], [t²/2, t]].</summary>
    [Theory]
    [InlineData("rts")]
    [InlineData("kalman")]
    [InlineData("gauss-newton")]
    public async Task The_covariance_of_a_forecast_and_of_what_is_derived_from_it_are_exact(string method)
    {
        var outcome = await Smooth(
            Line + Stated + "initial: {mean: [1, 2], variance: 0}",
            "time,obs_x\n0,1\n",
            ["--method", method, "--forecast", "3s", "--covariance", "--derive", "ahead = x + 2*v"]
        );
        AssertClose(
            [4.5, 2.25, 1.5, 11, Math.Sqrt(4.5 + (4 * 2.25) + (4 * 1.5))],
            [.. ((string[])["cov_x_x", "cov_x_v", "cov_v_v", "ahead", "ahead_std"]).Select(name => outcome.Column(name)[1])],
            1e-9
        );
    }

    [Theory]
    [InlineData(0, 100, new[] { 100, 1, 0, 0.573 })]
    [InlineData(-60, -80, new[] { 100, 1, 216.87, 0.573 })]
    [InlineData(0, 0, new[] { 0, 1.414, 0, 90 })]
    public void Speed_and_course_have_honest_errors_at_rest_and_across_north(double vx, double vy, double[] expected)
    {
        var model = Model.Parse(Plane + Stated + $"initial: {{mean: [0, 0, {vx}, {vy}], variance: 1}}");
        var series = new Series(model);
        series.Add(0, []);
        var estimates = Estimator.FromModel(model).WithCovariance().Smooth(series);
        var (speed, course) = (Quantity.Parse(model, "speed").At(estimates, 0), Quantity.Parse(model, "course").At(estimates, 0));
        AssertClose(expected, [speed.Value, speed.Std, course.Value, course.Std], 1e-3);
    }

    /// <summary>Along a parallel the plane turns against north. Errors that are alike in all directions must stay so.</summary>
    [Fact]
    public async Task On_the_earth_they_are_of_the_true_east_and_north()
    {
        const string Track = """
            state: [east, north, v_east, v_north]
            dynamics: {kinematic: constant-velocity}
            observe: {longitude: east, latitude: north}
            noise: {process: 1, observation: 100, tails: gaussian}
            """;
        string log = "time,latitude,longitude\n"
            + string.Concat(Enumerable.Range(1, 300).Select(k => $"{20 * k},80,{0.2 * k}\n"));
        var (plain, full) = (await Smooth(Track, log), await Smooth(Track, log, "--covariance", "--derive", "course"));
        Assert.All(full.Column("course"), course => Assert.Equal(90, course, 0.2));
        AssertClose(plain.Column("v_north_std"), full.Column("v_north_std"), 1e-9);
        Assert.True(full.Column("cov_east_v_east")[^1] > 1);
        Assert.Equal(full.Column("cov_east_v_east")[^1], full.Column("cov_north_v_north")[^1], 1e-6);
        Assert.Equal(0, full.Column("cov_east_v_north")[^1], 1e-6);
    }

    [Theory]
    [InlineData(Walk, "limit is 10,000,000", "--every", "1ms")]
    [InlineData(Walk, "a time such as 30s", "--every", "5")]
    [InlineData(Walk, "vx and vy", "--derive", "speed")]
    [InlineData(Walk, "two columns named 'x'", "--derive", "x=2*x")]
    [InlineData(Walk, "nope", "--derive", "q=nope")]
    [InlineData(Still + "dt: 1000\ndynamics: {next: {x: x}}", "whole number of steps", "--every", "500s")]
    [InlineData(Still + "dt: 20\ndynamics: {rate: {x: 0}}", "100,000 of the model's steps", "--forecast", "1000h")]
    public async Task What_cannot_be_given_is_refused(string model, string cause, params string[] options) =>
        (await Smooth(model, "time,y\n0,0\n1000000,1\n", options)).AssertRefused(cause);
}
