namespace RtsNet.Streams.Tests.Estimation;

public class ModelTests
{
    private const string Two = "state: [a, b]\nobserve: {y: a}\n";
    private const string Walk = Two + "dynamics: {kinematic: random-walk}\n";

    [Theory]
    [InlineData("", "m.yaml: the model file is empty")]
    [InlineData("just text", "m.yaml:1:1: expected 'key: value'")]
    [InlineData("state: [a\ndynamics: x", "not valid YAML")]
    [InlineData(Two, "m.yaml:1:1: the key 'dynamics' is missing")]
    [InlineData(Walk + "nosie: {}", "m.yaml:4:1: unknown key 'nosie'")]
    [InlineData(Walk + "state: [c]", "m.yaml:4:1: the key 'state' appears twice")]
    [InlineData(Two + "dynamics: {kinematic: jerk}", "m.yaml:3:23: dynamics.kinematic: 'jerk' is not one of")]
    [InlineData(Two + "dynamics: {kinematic: constant-acceleration}", "needs 3 states for each axis")]
    [InlineData(Two + "dynamics: {matrix: [[1, 0], [1]]}", "m.yaml:3:29: dynamics.matrix: expected 2 entries, found 1")]
    [InlineData(Two + "dynamics: {matrix: [[1, min(a, b)], [1, 0]]}", "put quotes round")]
    [InlineData(Two + "dynamics: {next: {a: a}}", "the key 'b' is missing")]
    [InlineData(Two + "dynamics: {next: {a: a, b: c}}", "dynamics.next.b: in 'c' at character 1: unknown name 'c'")]
    [InlineData(Two + "dynamics: {next: {a: a, b: b}, rate: {a: a, b: b}}", "exactly one of")]
    [InlineData(Two + "dynamics: {taylor: {order: 0, matrix: [[1, 0], [0, 1]]}}", "from 1 to 12")]
    [InlineData("state: [a, a]", "the name 'a' is used twice")]
    [InlineData("state: [dt]", "'dt' cannot be a name")]
    [InlineData(Walk + "dt: 0", "m.yaml:4:5: dt: the step must be")]
    [InlineData(Walk + "noise: {observation: -1}", "noise.observation: a variance cannot be negative")]
    [InlineData(Walk + "noise: {process: [[1, 2], [0, 1]]}", "must be symmetric")]
    [InlineData(Walk + "noise: {process: [[1, 2], [2, 1]]}", "positive semi-definite")]
    [InlineData(Walk + "initial: {mean: [1]}", "initial.mean: expected 2 entries")]
    [InlineData(Walk + "angles: {z: degrees}", "unknown key 'z'")]
    [InlineData(Walk + "angles: {a: degrees, y: radians}", "need the same unit")]
    [InlineData("x: &x [1, 1]\ny: [*x, *x]", "m.yaml:2:5: y: aliases")]
    [InlineData("x: [[[[[[[[[[1]]]]]]]]]]", "nested more than 8")]
    public void A_bad_model_is_refused_with_its_place_and_cause(string text, string message) =>
        Assert.Contains(message, Assert.Throws<InputException>(() => Model.Parse(text, "m.yaml")).Message);

    [Fact]
    public void Every_example_model_smooths_better_than_it_filters()
    {
        // The ready models need inputs that follow their physics, which RecipeTests gives them.
        var examples = Directory.GetFiles(Path.GetDirectoryName(PathOf("position"))!);
        foreach (var model in examples.Except(Ingest.Proposing.ReadyChoice.Names.Select(PathOf)).Select(Model.Load))
        {
            var streams = Simulate(model, 8, 200);
            var estimator = Estimator.FromModel(model, streams);
            var score = Score.Of("", model, estimator.Smooth(streams));
            Assert.True(score.MseDb < estimator.MseDb(streams, Method.Kalman) - 1, model.Source);
            Assert.InRange(score.Coverage!.Value, 0.88, 0.99);
        }
    }

    [Fact]
    public void A_rate_is_integrated_to_fourth_order()
    {
        var model = Model.Parse("state: [a, b]\nobserve: {y: a}\ndynamics: {rate: {a: b, b: -a}}");
        AssertClose([Math.Cos(0.1), -Math.Sin(0.1)], model.Dynamics.Next.Evaluate([1, 0], [], 0.1), 1e-7);
    }

    [Fact]
    public void A_taylor_step_sums_the_series_to_its_order()
    {
        var model = Model.Parse("state: [a]\nobserve: {y: a}\ndynamics: {taylor: {order: 2, matrix: [[a]]}}");
        AssertClose([3 * (1 + 0.3 + (0.09 / 2))], model.Dynamics.Next.Evaluate([3], [], 0.1), 1e-14);
    }

    [Fact]
    public void A_model_written_in_csharp_equals_its_file()
    {
        var built = new ModelBuilder(["angle", "spin"], ["torque"])
            .Rate((x, u) => [x[1], -(9.81 * Formula.Call("sin", x[0])) - ((0.2 * x[1]) - u[0])])
            .Observe(["offset"], (x, _) => [Formula.Pow(Formula.Call("sin", x[0]), 1)])
            .Dt(0.05)
            .Angle("angle", degrees: false)
            .Noise([0, 0.05], [0.01], heavyTails: false)
            .Initial([0.8, 0], [0.05, 0.05])
            .Build();
        var stream = Simulate(built, 1, 100)[0];
        AssertClose(
            Estimator.FromModel(Load("pendulum")).Smooth(stream).Values(),
            Estimator.FromModel(built).Smooth(stream).Values(),
            1e-10
        );
    }
}
