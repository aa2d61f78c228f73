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
