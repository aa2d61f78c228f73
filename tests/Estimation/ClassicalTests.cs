using CsCheck;
using MathNet.Numerics.LinearAlgebra;
using static RtsNet.Streams.Tests.Support.TextbookSmoother;

namespace RtsNet.Streams.Tests.Estimation;

public class ClassicalTests
{
    [Fact]
    public void Random_linear_models_equal_the_textbook_with_correlated_noise_and_missing_readings() =>
        Property.ForAll(Gen.Select(Gen.Int[1, 6], Gen.Int[1, 4], Gen.Int), 12, sizes =>
            Many_states_equal_the_textbook(sizes.Item1, sizes.Item2, sizes.Item3)
        );

    [Theory]
    [InlineData(26, 3, 1)]
    public void Many_states_equal_the_textbook(int m, int n, int seed)
    {
        var random = new Random(seed);
        Matrix<double> Draw(int rows, int columns) =>
            Matrix<double>.Build.Dense(rows, columns, (_, _) => random.Next(3) == 0 ? 0 : random.NextDouble() - 0.5);
        Matrix<double> Covariance(int size) =>
            Draw(size, size) is var root
                ? root.TransposeAndMultiply(root) + (0.1 * Matrix<double>.Build.DenseIdentity(size))
                : null!;
        static string Text(Matrix<double> matrix) =>
            $"[{string.Join(", ", matrix.ToRowArrays().Select(row => $"[{string.Join(", ", row)}]"))}]";
        var (f, h, q, r, p) = (Draw(m, m), Draw(n, m), Covariance(m), Covariance(n), Covariance(m));
        var model = Model.Parse(
            $$"""
                state: [{{string.Join(", ", Enumerable.Range(0, m).Select(i => $"x{i}"))}}]
                dynamics: {matrix: {{Text(f)}}}
                observe: { {{string.Join(
                    ", ",
                    h.ToRowArrays().Select((row, j) => $"y{j}: {string.Join(" + ", row.Select((c, i) => $"{c}*x{i}"))}")
                )}} }
                noise: {process: {{Text(q)}}, observation: {{Text(r)}}, tails: gaussian}
                initial: {mean: 1, variance: {{Text(p)}}}
                """
        );
        var series = Simulate(model, 1, 30, seed)[0]
            .Map((row, _) => [.. row.Select((value, k) => k < n && random.Next(4) == 0 ? double.NaN : value)]);

        var expected = Run(
            [.. Enumerable.Repeat(1.0, m)],
            p,
            [.. Enumerable.Range(0, 30).Select(t => new TextbookStep(f, q, h, r, series.Observations(t).ToArray()))]
        );
        var estimator = Estimator.FromModel(model);
        AssertClose(expected.Filtered.Flatten(), estimator.Smooth(series, method: Method.Kalman).Values(), 1e-9);
        AssertClose(expected.Smoothed.Flatten(), estimator.Smooth(series, method: Method.Rts).Values(), 1e-9);
        Assert.Equal(m > 24, RowwisePrograms.Suit(model));
        if (m > 24)
        {
            Assert.Equal(
                estimator.Smooth(series).Values(),
                estimator.WithThreads(1).Smooth([series, series, series])[2].Values()
            );
        }
    }

    [Fact]
    public void A_lagged_estimate_equals_the_smoother_of_the_rows_up_to_the_end_of_its_block()
    {
        var model = Load("radar");
        var (estimator, series) = (Estimator.FromModel(model), Simulate(model, 1, 47)[0]);
        var lagged = estimator.Smooth(series, new Window(5, 3));
        for (int row = 0; row < series.Count; row++)
        {
            AssertClose(
                estimator.Smooth(series.Slice(0, Math.Min(47, (row / 3 * 3) + 8))).Row(row).ToArray(),
                lagged.Row(row).ToArray(),
                1e-10
            );
        }
    }

    [Theory]
    [InlineData("gaussian")]
    [InlineData("heavy")]
    public void A_lag_of_zero_is_the_filter(string tails)
    {
        var model = Model.Parse(Load("radar").Text.Replace("gaussian", tails));
        var (estimator, series) = (Estimator.FromModel(model), Simulate(model, 1, 60)[0]);
        AssertClose(
            estimator.Smooth(series, method: Method.Kalman).Values(),
            estimator.Smooth(series, new Window(0)).Values(),
            1e-10
        );
    }

    [Fact]
    public void Discrete_dynamics_bridge_a_gap_of_k_steps_with_k_predictions()
    {
        var model = Load("lorenz");
        var full = Simulate(model, 1, 60)[0].Map((row, t) => t is >= 20 and < 27 ? [.. row.Select(_ => double.NaN)] : row);
        int[] kept = [.. Enumerable.Range(0, 60).Where(t => t is < 20 or >= 27)];
        var gapped = new Series(full.Fields, "");
        foreach (int t in kept)
            gapped.AddRow(full.Time(t), full.Row(t));

        var estimator = Estimator.FromModel(model);
        var expected = estimator.Smooth(full);
        AssertClose(kept.Select(t => expected.Row(t).ToArray()).Flatten(), estimator.Smooth(gapped).Values(), 1e-10);
    }

    [Theory]
    [InlineData(null)]
    [InlineData(3)]
    public void A_stream_starts_afresh_after_a_gap_too_long_to_bridge(int? lag)
    {
        var model = Model.Parse(
            "state: [x]\ndt: 1\ndynamics: {next: {x: x}}\nobserve: {y: x}\nnoise: {process: 1e-9, observation: 1, tails: gaussian}"
        );
        var series = Rows(model, Enumerable.Range(0, 20).Select(t => t < 10 ? ((double)t, 5.0) : (1e9 + t, 900.0)));
        double[] means = Estimator.FromModel(model).Smooth(series, lag is { } rows ? new Window(rows, 2) : default).Means();
        AssertClose([.. Enumerable.Range(0, 20).Select(t => t < 10 ? 5.0 : 900)], means, 1e-9);
    }

    [Fact]
    public void An_unknown_start_waits_for_a_reading_that_comes_late()
    {
        var model = Model.Parse(Load("position").Text + Stated);
        var series = new Series(model);
        for (int t = 0; t < 10; t++)
            series.Add(t, [t < 2 ? double.NaN : 388_096, t < 5 ? double.NaN : 3_948_996]);
        var estimates = Estimator.FromModel(model).Smooth(series, new Window(0));
        AssertClose([388_096, 3_948_996, 0, 0], estimates.Mean(5).ToArray(), 1e-9);
    }

    [Fact]
    public void An_unknown_start_is_found_through_a_nonlinear_sensor()
    {
        var stated = Load("radar");
        var streams = Simulate(stated, 16, 100);
        var unknown = Model.Parse(stated.Text[..stated.Text.IndexOf("initial:", StringComparison.Ordinal)]);
        Assert.InRange(Estimator.FromModel(unknown).MseDb(streams) - Estimator.FromModel(stated).MseDb(streams), -0.2, 0.3);
    }

    [Theory]
    [InlineData("x + offset")]
    [InlineData("x*(1 + offset)")]
    public void A_narrow_state_does_not_explain_the_first_reading_where_a_wide_one_can(string sensor)
    {
        var model = Model.Parse(
            $$"""
            state: [x, offset]
            dynamics: {kinematic: random-walk}
            observe: {y: {{sensor}}}
            noise: {process: [1, 0], observation: 1, tails: gaussian}
            initial: {variance: [100, 1e-4]}
            """
        );
        var mean = Estimator.FromModel(model).Smooth(Rows(model, [(0, 50), (1, 50), (2, 50)])).Mean(1);
        Assert.Equal(50, mean[0], 0.05);
        Assert.Equal(0, mean[1], 0.001);
    }

    [Fact]
    public void A_stream_can_have_its_own_initial_mean()
    {
        var model = Model.Parse(Line + Stated + "dt: 1\ninitial: {mean: [0, 2], variance: 0}");
        var series = Rows(model, [(0, double.NaN)]);
        series.InitialMean = [100, double.NaN];
        AssertClose([102, 2], Estimator.FromModel(model).Smooth(series).Mean(0).ToArray(), 0);
    }

    [Fact]
    public void Likelihood_recovers_the_noise_of_each_axis()
    {
        var rough = Load("position");
        var truth = Model.Parse(rough.Text + "dt: 0.1\nnoise: {process: [0.02, 30], observation: [0.0001, 4], tails: gaussian}");
        var tuning = Estimator.FromModel(rough, Simulate(truth, 8, 1000)).Setup.Fitted;
        double[] fitted = [.. Covariances.Diagonal(tuning.Process)[2..], .. Covariances.Diagonal(tuning.Observation)];
        Assert.All(fitted.Zip([0.02, 30, 0.0001, 4]), pair => Assert.InRange(pair.First / pair.Second, 0.75, 1.33));
        Assert.Equal(0, tuning.Rounds);
    }

    [Fact]
    public void Likelihood_finds_heavy_tails_and_leaves_what_is_stated()
    {
        var streams = Simulate(Model.Parse(Line + "dt: 0.1\nnoise: {process: 1, observation: 1, tails: heavy}"), 4, 500);
        var tuning = Estimator.FromModel(Model.Parse(Line + "noise: {observation: 1.25}"), streams).Setup.Fitted;
        Assert.True(tuning.Rounds > 0);
        Assert.Equal([1.25], tuning.Observation);
    }

    [Fact]
    public void Likelihood_does_not_take_errors_that_last_two_rows_for_motion()
    {
        var truth = Model.Parse(Line + "dt: 0.1\nnoise: {process: 0.01, observation: 0, tails: gaussian}");
        double[] noise = Noise(2001);
        var stream = Simulate(truth, 1, 2000)[0].Map((row, t) => [row[0] + noise[t] + noise[t + 1], .. row[1..]]);
        var tuning = Estimator.FromModel(Model.Parse(Line), stream).Setup.Fitted;
        Assert.InRange(tuning.Process[3], 0.003, 0.03);
    }

    [Fact]
    public void A_block_that_is_not_finite_is_reported_and_spares_its_neighbours()
    {
        var model = Model.Parse("state: [x]\ndynamics: {next: {x: sqrt(x)}}\nobserve: {y: x}\n" + Stated);
        Series[] streams =
        [
            .. Enumerable
                .Range(0, 8)
                .Select(s => Rows(model, Enumerable.Range(0, 5).Select(t => ((double)t, s == 3 ? -9.0 : 1)))),
        ];
        var job = streams.Select(Estimator.FromModel(model).Job).ToArray();
        new BlockSmoother(Estimator.FromModel(model).Setup, Method.Rts, default, new(256)).Smooth(job);
        Assert.Contains("no finite estimate", job[3].Output.Failure);
        Assert.All(job.Where((_, s) => s != 3), other => AssertClose([1, 1, 1, 1, 1], other.Output.Means(), 1e-12));
    }
}
