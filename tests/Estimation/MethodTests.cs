namespace RtsNet.Streams.Tests.Estimation;

/// <summary>The methods beside the RTS smoother and RTSNet.</summary>
public class MethodTests : Workspace
{
    private static readonly Model Linear = Model.Parse(
        "state: [a, b]\ndynamics: {matrix: [[0.9, 0.3], [0, 0.8]]}\nobserve: {y: a}\nnoise: {process: 0.5, observation: 1, tails: gaussian}\ninitial: {mean: 0, variance: 1}"
    );

    [Fact]
    public void On_a_linear_model_gauss_newton_is_the_rts_smoother()
    {
        var (estimator, run) = (Estimator.FromModel(Linear), Simulate(Linear, 1, 60, defects: new(Dropouts: 0.2))[0]);
        foreach (var window in (Window[])[default, new(8, 3)])
        {
            AssertClose(
                estimator.Smooth(run, window, Method.Rts).Means(),
                estimator.Smooth(run, window, Method.GaussNewton).Means(),
                1e-6
            );
        }
    }

    [Fact]
    public void Gauss_newton_finds_the_most_probable_state_where_the_extended_smoother_does_not()
    {
        var model = Model.Parse(
            "state: [x]\ndynamics: {next: {x: x}}\nobserve: {y: exp(x)}\nnoise: {process: 0.5, observation: 0.5, tails: gaussian}\ninitial: {mean: 0, variance: 0.5}"
        );
        double best = Enumerable
            .Range(0, 40_000)
            .Select(i => i * 1e-4)
            .MinBy(x => (x * x) + (Math.Pow(9 - Math.Exp(x), 2) / 0.5));
        double Estimate(Method method) => Estimator.FromModel(model).Smooth(Rows(model, [(0, 9)]), default, method).Mean(0)[0];
        Assert.Equal(best, Estimate(Method.GaussNewton), 0.005);
        Assert.True(Estimate(Method.Rts) > best + 1);
    }

    [Fact]
    public void On_a_linear_model_the_unscented_smoother_is_the_rts_smoother()
    {
        var (estimator, run) = (Estimator.FromModel(Linear), Simulate(Linear, 1, 60, defects: new(Dropouts: 0.2))[0]);
        foreach (var window in (Window[])[default, new(8, 3)])
        {
            double[] Values(Method method) => estimator.Smooth(run, window, method).Values();
            Assert.Equal(Values(Method.Rts), Values(Method.Unscented));
        }
    }

    [Fact]
    public void The_unscented_smoother_is_the_textbook_one()
    {
        const double Process = 0.1, Observation = 0.2;
        var model = Model.Parse(
            "state: [x]\ndynamics: {next: {x: x + sin(x)}}\nobserve: {y: exp(x/3)}\n"
                + "noise: {process: 0.1, observation: 0.2, tails: gaussian}\ninitial: {mean: 1, variance: 0.5}"
        );
        static (double Mean, double Variance, double Cross) Transform(Func<double, double> g, double mean, double variance)
        {
            double reach = Math.Sqrt(3 * variance);
            (double Offset, double Weight)[] points = [(0, 2.0 / 3), (reach, 1.0 / 6), (-reach, 1.0 / 6)];
            double centre = points.Sum(point => point.Weight * g(mean + point.Offset));
            return (
                centre,
                points.Sum(point => point.Weight * Math.Pow(g(mean + point.Offset) - centre, 2)),
                points.Sum(point => point.Weight * point.Offset * (g(mean + point.Offset) - centre))
            );
        }

        var run = Simulate(model, 1, 12)[0];
        List<(double Mean, double Variance)> beliefs = [(1, 0.5)];
        for (int row = 0; row < run.Count; row++)
        {
            var moved = Transform(x => x + Math.Sin(x), beliefs[row].Mean, beliefs[row].Variance);
            var seen = Transform(x => Math.Exp(x / 3), moved.Mean, moved.Variance + Process);
            double gain = seen.Cross / (seen.Variance + Observation);
            double innovation = run.Observations(row)[0] - seen.Mean;
            beliefs.Add((moved.Mean + (gain * innovation), moved.Variance + Process - (gain * seen.Cross)));
        }

        for (int t = run.Count - 1; t >= 1; t--)
        {
            var moved = Transform(x => x + Math.Sin(x), beliefs[t].Mean, beliefs[t].Variance);
            double gain = moved.Cross / (moved.Variance + Process);
            beliefs[t] = (
                beliefs[t].Mean + (gain * (beliefs[t + 1].Mean - moved.Mean)),
                beliefs[t].Variance + (gain * gain * (beliefs[t + 1].Variance - moved.Variance - Process))
            );
        }

        AssertClose(
            [.. beliefs.Skip(1).SelectMany(belief => new[] { belief.Mean, Math.Sqrt(belief.Variance) })],
            Estimator.FromModel(model).Smooth(run, default, Method.Unscented).Values(),
            1e-9
        );
    }

    /// <summary>For a ~ N(μ, P), a² has the mean μ² + P, the variance 4μ²P + 2P², and cov(a², b) = 2μ·cov(a, b).</summary>
    [Fact]
    public void The_unscented_update_has_the_exact_moments_of_a_square_and_survives_a_weights_file()
    {
        var model = Model.Parse(
            "state: [b, a]\ndynamics: {next: {b: b, a: a}}\nobserve: {y: a^2}\n"
                + "noise: {process: 0, observation: 1, tails: gaussian}\n"
                + "initial: {mean: [0, 2], variance: [[1, 0.3], [0.3, 0.5]]}"
        );
        var guide = new Estimator(model, Tuning.StatedBy(model)! with { Approximation = Approximation.Unscented });
        const double Innovation = 7 - 4.5, Variance = 8 + 0.5 + 1;
        double[] means = [1.2 * Innovation / Variance, 2 + (2 * Innovation / Variance)];
        AssertClose(
            [.. means, Math.Sqrt(1 - (1.44 / Variance)), Math.Sqrt(0.5 - (4 / Variance))],
            Estimator.Read(guide.ToBytes(), "guide").Smooth(Rows(model, [(0, 7)])).Values(),
            1e-9
        );
    }

    [Fact]
    public void The_unscented_smoother_finds_a_track_from_an_unknown_start()
    {
        const string Radar = """
            state: [x, y, vx, vy]
            dt: 1
            dynamics: {kinematic: constant-velocity}
            observe: {range: sqrt(x^2 + y^2), bearing: 'atan2(y, x)'}
            angles: {bearing: radians}
            noise: {process: 0.01, observation: [1, 0.0001], tails: gaussian}

            """;
        var runs = Simulate(Model.Parse(Radar + "initial: {mean: [300, 200, 1, 0], variance: 1}"), 5, 40);
        var estimator = Estimator.FromModel(Model.Parse(Radar));
        Assert.Equal(estimator.MseDb(runs, Method.Rts), estimator.MseDb(runs, Method.Unscented), 0.2);
    }

    [Theory]
    [InlineData("particle-filter", "kalman")]
    [InlineData("particle", "rts")]
    public async Task With_many_particles_a_linear_model_gives_the_exact_answer_and_the_same_each_time(
        string method,
        string exact
    )
    {
        string[] command =
        [
            "smooth",
            WriteLog("log.csv", Linear, Simulate(Linear, 1, 30)),
            "--model",
            Write("m.yaml", Linear.Text),
            "--method",
        ];
        Task<Outcome> Draw() => Succeed([.. command, method, "--particles", "5000", "--trajectories", "400"]);
        var (expected, actual) = (await Succeed([.. command, exact]), await Draw());
        Assert.All(["a", "b", "a_std"], column => AssertClose(expected.Column(column), actual.Column(column), 0.2));
        Assert.Equal(actual.Output, (await Draw()).Output);
    }

    [Theory]
    [InlineData(Architecture.Guided)]
    [InlineData(Architecture.Paper)]
    public void Kalmannet_is_the_network_with_no_later_rows(Architecture architecture)
    {
        var (estimator, run) = (WithRandomNetwork(Linear, architecture, 1), Simulate(Linear, 1, 30)[0]);
        double[] filtered = estimator.Smooth(run, default, Method.KalmanNet).Means();
        AssertClose(estimator.Smooth(run, new Window(0)).Means(), filtered, 1e-4);
        Assert.NotEqual(estimator.Smooth(run, default, Method.Kalman).Means(), filtered);
    }
}
