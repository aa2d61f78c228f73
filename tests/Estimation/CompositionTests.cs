using MathNet.Numerics.LinearAlgebra;
using static RtsNet.Streams.Tests.Support.TextbookSmoother;

namespace RtsNet.Streams.Tests.Estimation;

/// <summary>Blocks, biases, latency, noise expressions and bounds, against the textbook smoother and closed forms.</summary>
public class CompositionTests
{
    private const string Plane = "dynamics: {kinematic: constant-velocity}\nobserve: {obs_x: x, obs_y: y}\n";

    [Fact]
    public void Biases_latency_and_noise_expressions_equal_the_augmented_textbook_model()
    {
        var model = Model.Parse("""
            state: [v, level, x]
            inputs: [flow, hdop]
            dt: 0.5
            dynamics:
              - {kinematic: constant-velocity, state: [x, v]}
              - next: {level: 0.9*level + 2*flow}
            observe: {fix: x, gauge: level + x}
            bias: {fix: {std: 2, time: 3}, flow: 0.5}
            latency: {fix: 0.2}
            noise:
              process: {v: 0.3, level: 0.1*hdop}
              inputs: {flow: 0.04}
              observation: {fix: hdop^2, gauge: 0.5}
              tails: gaussian
            initial: {mean: [1, 2, 3], variance: [4, 5, 6]}
            """);
        Assert.Equal(["v", "level", "x", "fix_bias", "flow_bias"], model.States);
        Assert.Equal(["fix_bias_std", "fix_bias_time", "flow_bias_std", "fix_latency"], model.Parameters.Select(p => p.Name));
        double[] noise = Noise(200);
        double decay = Math.Exp(-0.5 / 3);
        var (series, steps) = (new Series(model), new List<TextbookStep>());
        for (int t = 0; t < 50; t++)
        {
            (double flow, double hdop) = (noise[t], 1 + Math.Abs(noise[50 + t]));
            double[] readings = [t % 7 == 3 ? double.NaN : t + noise[100 + t], t + noise[150 + t]];
            series.Add(0.5 * t, readings, [flow, hdop]);
            var q = Diagonal(0.3 * 0.5, (0.1 * hdop) + (4 * 0.04), 0.3 * 0.125 / 3, 4 * (1 - (decay * decay)), 0);
            q[0, 2] = q[2, 0] = 0.3 * 0.25 / 2;
            var f = M([1, 0, 0, 0, 0], [0, 0.9, 0, 0, -2], [0.5, 0, 1, 0, 0], [0, 0, 0, decay, 0], [0, 0, 0, 0, 1]);
            var h = M([-0.2, 0, 1, 1, 0], [0, 1, 1, 0, 0]);
            steps.Add(new(f, q, h, Diagonal(hdop * hdop, 0.5), readings, [0, 2 * flow, 0, 0, 0]));
        }

        var (filtered, smoothed) = Run([1, 2, 3, 0, 0], Diagonal(4, 5, 6, 4, 0.25), steps);
        var estimator = Estimator.Read(Estimator.FromModel(model).ToBytes(), "");
        AssertClose(smoothed.Flatten(), estimator.Smooth(series).Values(), 1e-9);
        AssertClose(filtered.Flatten(), estimator.Smooth(series, new Window(0)).Values(), 1e-9);
    }

    [Fact]
    public void Readings_taken_one_at_a_time_equal_the_textbook_even_when_correlated_or_missing()
    {
        const int N = SequentialUpdate.LargestJoint + 2;
        double[] noise = Noise(N * 22);
        var h = Matrix<double>.Build.Dense(N, 2, (j, i) => Math.Round(noise[(2 * j) + i], 3));
        var r = Matrix<double>.Build.Dense(N, N, (i, j) => i == j ? 1 : Math.Abs(i - j) == 1 ? 0.25 : 0);
        var model = Model.Parse($$"""
            state: [x, v]
            dt: 1
            dynamics: {kinematic: constant-velocity}
            observe: { {{string.Join(", ", h.ToRowArrays().Select((row, j) => $"y{j}: {row[0]}*x + {row[1]}*v"))}} }
            noise:
              process: 0.5
              observation: [{{string.Join(", ", r.ToRowArrays().Select(row => $"[{string.Join(", ", row)}]"))}}]
              tails: gaussian
            initial: {mean: 0, variance: 1}
            """);
        var (series, steps) = (new Series(model), new List<TextbookStep>());
        foreach (var (t, row) in noise.Chunk(N).Skip(2).Index())
        {
            row[t % N] = double.NaN;
            series.Add(t, row);
            steps.Add(ConstantVelocity(1, 0.5, 0) with { H = h, R = r, Y = row });
        }

        double[] expected = Run([0, 0], Diagonal(1, 1), steps).Smoothed.Flatten();
        AssertClose(expected, Estimator.FromModel(model).Smooth(series).Values(), 1e-9);
    }

    [Fact]
    public void Sixty_four_readings_of_sixty_four_states_are_each_smoothed_as_if_alone()
    {
        static Model Levels(int count) =>
            Model.Parse($$"""
                state: [{{string.Join(", ", Enumerable.Range(0, count).Select(i => $"x{i}"))}}]
                dynamics: {kinematic: random-walk}
                observe: { {{string.Join(", ", Enumerable.Range(0, count).Select(i => $"y{i}: x{i}"))}} }
                {{Stated}}
                """);
        var (all, one) = (Levels(64), Levels(1));
        var stream = Simulate(all, 1, 20)[0];
        var last = Rows(one, Enumerable.Range(0, 20).Select(row => ((double)row, stream.Observations(row)[63])));
        AssertClose(Estimator.FromModel(one).Smooth(last).Means(), Estimator.FromModel(all).Smooth(stream).Means(63), 1e-8);
        Assert.Contains("1 to 64", Assert.Throws<InputException>(() => Levels(65)).Message);
    }

    [Theory]
    [InlineData(0.7)]
    [InlineData(1e-9)]
    [InlineData(0)]
    public void A_coordinated_turn_and_its_jacobian_equal_the_differential_equation(double rate)
    {
        const string Turning = "state: [x, y, vx, vy, w]\nobserve: {a: x, b: y}\ndynamics: ";
        var exact = Model.Parse(Turning + "{kinematic: coordinated-turn}").Dynamics;
        var integrated = Model.Parse(Turning + "{rate: {x: vx, y: vy, vx: -w*vy, vy: w*vx, w: 0}}").Dynamics;
        double[] state = [1, 2, 3, -4, rate];
        AssertClose(integrated.Next.Evaluate(state, [], 0.05), exact.Next.Evaluate(state, [], 0.05), 1e-8);
        AssertClose(integrated.Jacobian.Evaluate(state, [], 0.05), exact.Jacobian.Evaluate(state, [], 0.05), 1e-7);
    }

    [Fact]
    public void A_turn_is_found_from_an_unknown_start()
    {
        var model = Model.Parse("state: [x, y, vx, vy, w]\ndynamics: {kinematic: coordinated-turn}\nobserve: {a: x, b: y}");
        var (series, noise) = (new Series(model), Noise(200));
        for (int t = 0; t < 100; t++)
            series.Add(t, [(2000 * Math.Cos(0.05 * t)) + noise[t], (2000 * Math.Sin(0.05 * t)) + noise[100 + t]]);
        Assert.All(Estimator.FromModel(model, series).Smooth(series).Means(4)[5..], rate => Assert.Equal(0.05, rate, 0.002));
    }

    [Fact]
    public void A_rate_follows_a_kinematic_block_within_the_step_and_latency_runs_both_back()
    {
        var model = Model.Parse("""
            state: [x, v, area]
            dynamics: [{kinematic: constant-velocity, state: [x, v]}, rate: {area: x}]
            observe: {y: area}
            latency: {y: 0.5}
            """);
        AssertClose([7, 3, 5 + 2 + 6], model.Dynamics.Next.Evaluate([1, 3, 5], [], 2), 1e-14);
        AssertClose([5 - 0.5 + 0.375], model.Observe.Evaluate([1, 3, 5], [], 2), 1e-14);
        var stepped = Model.Parse("state: x\ndt: 2\ndynamics: {next: {x: x + 4}}\nobserve: {y: x}\nlatency: {y: 0.5}");
        AssertClose([9], stepped.Observe.Evaluate([10], [], 2), 1e-14);
    }

    [Fact]
    public void Estimates_keep_their_bounds_and_are_otherwise_unchanged()
    {
        ModelBuilder Tank() => new ModelBuilder(["level"]).Next((x, _) => x).Observe(["y"], (x, _) => x).Noise([1], [4], false);
        var (free, bounded) = (Tank().Build(), Tank().Bounds("level", 0, 100).Build());
        var rows = Rows(free, Noise(100).Select((noise, t) => ((double)t, (t < 50 ? 0 : 100) + (2 * noise))));
        double[] means = Estimator.FromModel(free).Smooth(rows).Means();
        Assert.True(means.Min() < 0 && means.Max() > 100);
        Assert.Equal(means.Select(mean => Math.Clamp(mean, 0, 100)), Estimator.FromModel(bounded).Smooth(rows).Means());
    }

    [Fact]
    public void A_simulated_bias_and_noise_that_follows_the_state_give_honest_intervals()
    {
        var model = Model.Parse(Line + """
            bias: {obs_x: {std: 3, time: 20}}
            noise: {process: 0.01, observation: 1 + v^2, tails: gaussian}
            initial: {mean: 0, variance: 1}
            dt: 1
            """);
        var streams = Simulate(model, 40, 200);
        Assert.InRange(Score.Of("", model, Estimator.FromModel(model).Smooth(streams)).Coverage!.Value, 0.92, 0.98);
    }

    [Theory]
    [InlineData("state: [x, y, vx, vy, bx, by]\n" + Plane, "the rate of 'x' would be 'vy', not 'vx'")]
    [InlineData("state: [x, v_x, y, v_y]\n" + Plane, "the rate of 'x' would be 'y', not 'v_x'")]
    [InlineData("state: [a, b]\nobserve: {y: a}\ndynamics: [next: {a: a}]", "'b' is in 0 blocks")]
    [InlineData("state: [a, b]\nobserve: {y: a}\ndynamics: [next: {a: a}, rate: {b: a}]", "need a 'dt'")]
    [InlineData("state: [a, b]\nobserve: {y: a}\ndynamics: {rotation: 0}", "four states")]
    [InlineData(Line + "bias: {gps: 1}", "'gps' is none of obs_x")]
    [InlineData(Line + "bias: {obs_x: {std: 0}}", "above 0")]
    [InlineData(Line + "latency: {obs_x: v}", "constants and parameters")]
    [InlineData(Line + "assume: {still: v}", "state noise.observation")]
    [InlineData(Line + "assume: {still: v}\nnoise: {observation: {still: 1}}", "'obs_x' has no variance")]
    [InlineData(Line + "inputs: u\nnoise: {inputs: 1}", "the dynamics do not read 'u'")]
    [InlineData(Line + "angles: {x: degrees}\nbounds: {x: {min: 0}}", "has no ends")]
    [InlineData(Line + "define: {a: 'vec(x, v) + 1'}", "a vector of 2 and a number cannot be added")]
    [InlineData(Line + "define: {a: 'vec(x, v)', b: 'cross(a, a)'}", "cross takes two vectors of 3")]
    public void A_model_that_cannot_mean_what_it_says_is_refused(string text, string message) =>
        Assert.Contains(message, Assert.Throws<InputException>(() => Model.Parse(text)).Message);

    [Theory]
    [InlineData("state: [x, y, a, b, c, d]\n" + Plane, "cannot determine a, d:")]
    [InlineData("state: [x, b]\ndynamics: {kinematic: random-walk}\nobserve: {y: x + b}", "cannot determine x, b:")]
    [InlineData("state: [x, y, vx, vy]\n" + Plane + "bias: {obs_*: 1}", null)]
    [InlineData("state: [x, v]\ndynamics: {kinematic: constant-velocity}\nobserve: {y: 'max(x - 5, 0)'}", null)]
    public void States_that_no_reading_determines_are_named(string text, string? message)
    {
        string? warning = Observability.Warning(Model.Parse(text));
        Assert.True(message is null ? warning is null : warning?.Contains(message, StringComparison.Ordinal), warning);
    }

    private static Matrix<double> Diagonal(params double[] variances) => Matrix<double>.Build.DenseOfDiagonalArray(variances);
}
