using RtsNet.Streams.Bench.Unlabelled;
using RtsNet.Streams.Estimation.Fitting;
using RtsNet.Streams.Estimation.Kernels;
using RtsNet.Streams.Estimation.Weights;

namespace RtsNet.Streams.Tests.Estimation;

/// <summary>The smoother for streams with no labels.</summary>
public class AdaptiveTests : ServiceWorkspace
{
    private const string Level = "state: [x]\ndynamics: {kinematic: random-walk}\nobserve: {y: x}\n";

    private static readonly Model Walk = Model.Parse(Level);
    private static readonly Model Plane = Load("position");

    [Fact]
    public void Random_mixtures_are_no_worse_than_their_good_readings_and_their_intervals_hold()
    {
        var outcomes = Enumerable.Range(0, 200).Select(seed => new Mixture(seed).Smooth()).ToArray();
        Assert.InRange(outcomes.Count(outcome => outcome.Ratio > 1.1), 0, 2);
        Assert.InRange(outcomes.Count(outcome => outcome.Coverage < 0.8), 0, 10);
        Assert.InRange(outcomes.Average(outcome => Math.Min(outcome.Ratio, 2)), 0, 0.45);
    }

    [Theory]
    [InlineData(1, false)]
    [InlineData(4, false)]
    [InlineData(7, true)]
    [InlineData(30, true)]
    public void A_few_wild_readings_are_a_burst_and_more_are_a_pulse(int length, bool followed)
    {
        var stream = Rows(Walk, Noise(120).Select((noise, t) => ((double)t, noise + (t >= 50 && t < 50 + length ? 300 : 0))));
        foreach (var window in (Window[])[default, new(20)])
            Assert.Equal(followed ? 300 : 0, Estimator.FromModel(Walk).Smooth(stream, window).Mean(50)[0], 1.5);
    }

    [Theory]
    [InlineData(0)]
    [InlineData(8190)]
    public void A_run_of_one_exact_value_among_noisy_readings_is_a_fault(double marker)
    {
        var stream = Rows(Walk, Noise(120).Select((noise, t) => (t / 20.0, t is >= 50 and < 60 ? marker : 300 + noise)));
        foreach (var window in (Window[])[default, new(20)])
            Assert.Equal(300, Estimator.FromModel(Walk).Smooth(stream, window).Mean(55)[0], 1.5);
    }

    [Fact]
    public void A_track_that_leaves_and_comes_back_is_a_burst_with_an_interval_that_reaches_it()
    {
        var stream = Track(200, t => t is >= 80 and < 92 ? 40 : 0);
        var estimates = Estimator.FromModel(Plane).WithDiagnosis().Smooth(stream);
        Assert.Equal(85, estimates.Mean(85)[0], 1.0);
        Assert.True(estimates.Diagnosis!.IsRejected(85, 0) && !estimates.Diagnosis.IsRejected(85, 1));
        Assert.InRange(1.96 * estimates.Std(85)[0], 40, 60);
    }

    [Theory]
    [InlineData(5)]
    [InlineData(10)]
    public void Readings_that_draw_away_from_the_prediction_are_followed_at_a_short_lag(int lag)
    {
        // The track leaps by ten times its noise and goes on faster, so its first readings look like a burst.
        static double Lead(int t) => t < 100 ? 0 : 3 + (0.48 * (t - 100));
        var estimates = Estimator.FromModel(Plane).Smooth(Track(200, Lead), new Window(lag));
        Assert.All(Enumerable.Range(100, 100), t => Assert.Equal(t + Lead(t), estimates.Mean(t)[0], 1.5));
    }

    [Theory]
    [InlineData(0, 18)]
    [InlineData(20, 0)]
    public void After_lasting_rejection_a_track_recovers(int lag, int delay)
    {
        var estimates = Estimator.FromModel(Plane).Smooth(Track(200, t => t < 80 ? 0 : 5000), new Window(lag));
        Assert.All(Enumerable.Range(80 + delay, 100), t => Assert.Equal(5000 + t, estimates.Mean(t)[0], 1.5));

        // Until then the interval owns up.
        Assert.All(Enumerable.Range(80, delay), t =>
            Assert.InRange(Math.Abs(5000 + t - estimates.Mean(t)[0]), 0, 4 * estimates.Std(t)[0])
        );
    }

    [Theory]
    [InlineData(null)]
    [InlineData(20)]
    public void Noise_adapts_over_time_but_stated_noise_is_kept(int? lag)
    {
        var stream = Rows(
            Walk,
            Noise(600).Select((noise, t) => ((double)t, (3 * Math.Sin(t / 20.0)) + (noise * (t < 300 ? 0.1 : 3))))
        );
        double Widening(Model model) =>
            Estimator.FromModel(model, stream).Smooth(stream, lag is { } rows ? new Window(rows) : default) is var estimates
                ? Enumerable.Range(400, 100).Min(t => estimates.Std(t)[0])
                    / Enumerable.Range(100, 100).Min(t => estimates.Std(t)[0])
                : 0;
        Assert.InRange(Widening(Walk), 6, 30);
        Assert.Equal(1, Widening(Model.Parse(Level + "noise: {process: 1, observation: 9}")), 0.02);
    }

    [Fact]
    public void On_gaussian_noise_adapting_costs_little_against_knowing_it()
    {
        foreach (var (rough, noise) in ((string, string)[])[(Level, "dt: 1\n"), (Line, "dt: 0.1\n")])
        {
            var truth = Model.Parse(rough + noise + "noise: {process: 0.05, observation: 1, tails: gaussian}");
            var streams = Simulate(truth, 8, 1000);
            double best = Estimator.FromModel(truth).MseDb(streams);
            Assert.InRange(Estimator.FromModel(Model.Parse(rough)).MseDb(streams) - best, -0.05, 0.5);

            // With a stated start the model's own smoother runs.
            var started = Model.Parse(rough + "initial: {variance: 1e6}");
            Assert.InRange(Estimator.FromModel(started).MseDb(streams) - best, -0.05, 0.5);
        }
    }

    [Theory]
    [InlineData("pendulum")]
    [InlineData("lorenz")]
    [InlineData("radar")]
    public void A_nonlinear_model_finds_its_noise(string name)
    {
        var truth = Load(name);
        var rough = Model.Parse(System.Text.RegularExpressions.Regex.Replace(truth.Text, @"(?m)^noise:.*\n(  .*\n)*", ""));
        Assert.Null(rough.Noise.Observation);
        var streams = Simulate(truth, 8, 300);
        double best = Estimator.FromModel(truth).MseDb(streams);
        Assert.InRange(Estimator.FromModel(rough).MseDb(streams) - best, -0.3, 2);
    }

    [Fact]
    public void A_precise_sensor_of_a_rough_signal_is_left_alone()
    {
        var streams = Simulate(Model.Parse(Level + "dt: 1\nnoise: {process: 1, observation: 0.01, tails: gaussian}"), 8, 300);
        Assert.InRange(Estimator.FromModel(Walk, streams).MseDb(streams) - Score.OfRaw(Walk, streams)!.MseDb, -0.2, 0.8);
    }

    [Fact]
    public void Settings_with_no_noise_are_followed_exactly()
    {
        double[] values =
        [
            .. Enumerable
                .Range(0, 200)
                .Select(t =>
                    (t / 40 % 3) switch
                    {
                        0 => 20.5,
                        1 => 1500,
                        _ => 3.25,
                    }
                ),
        ];
        AssertClose(
            values,
            Estimator.FromModel(Walk).Smooth(Rows(Walk, values.Select((value, t) => ((double)t, value)))).Means(),
            1e-3
        );
    }

    [Fact]
    public void A_reported_accuracy_that_the_readings_do_not_show_stays_in_the_interval()
    {
        var stream = Track(300, t => 4 * Math.Sin(t / 100.0)).Map((row, _) => [row[0], row[1], 5, 5]);
        var estimates = Estimator.FromModel(Plane, stream).Smooth(stream);
        Assert.InRange(estimates.Std(150)[0], 4.9, 5.1);
        Assert.Equal(150 + (4 * Math.Sin(1.5)), estimates.Mean(150)[0], 0.3);
    }

    [Fact]
    public void A_long_gap_is_bridged_without_a_wide_swing()
    {
        var truth = Model.Parse(Line + "dt: 1\nnoise: {process: 0.3, observation: 0.01, tails: gaussian}");
        double[] noise = Noise(700);
        var stream = Rows(
            truth,
            noise.Select(
                (error, t) => ((double)t, t is > 150 and < 550 ? double.NaN : (5 * Math.Sin(t * Math.Tau / 20)) + (0.1 * error))
            )
        );
        double Swing(Model model) => Estimator.FromModel(model).Smooth(stream).Means().Max(Math.Abs);
        Assert.InRange(Swing(Model.Parse(Line)), 0, Swing(truth) / 5);
        Assert.InRange(Swing(Model.Parse(Line + "noise: {observation: 0.01}")), 0, Swing(truth) / 5);
    }

    [Theory]
    [InlineData(new[] { 20, 20, 21, 21, 20, 20, 20, 21, 85, 21 }, 1)]
    [InlineData(new[] { 0, 30, 60, 95, 125, 155, 190, 220 }, 5)]
    [InlineData(new[] { 0, 3001, 5998, 9002, 11_995, 15_007 }, 0)]
    [InlineData(new[] { 0, 0, 0, 1203, 1203, 1203, 2391, 2391, 3617, 3617, 4789 }, 0)]
    [InlineData(new[] { 50, 50, 2000, 2000, 50, 50 }, 0)]
    public void A_grid_is_told_from_a_steady_speed_held_fixes_and_a_pulse(int[] readings, double step) =>
        Assert.Equal(step, Grid.Step([.. readings.Select(reading => (double)reading)]));

    [Fact]
    public void The_start_is_started_for_on_the_far_side_of_anchors_that_lie_close_together()
    {
        (double X, double Y)[] anchors = [(2.6, 0.9), (2.6, -0.9), (0.7, 0.9), (0.8, 0.8)];
        var model = Model.Parse(
            "state: [x, y, vx, vy]\ndynamics: {kinematic: constant-velocity}\nobserve:\n"
                + string.Concat(anchors.Select((anchor, k) => $"  r{k}: sqrt((x - {anchor.X})^2 + (y - {anchor.Y})^2 + 1)\n"))
        );
        for (double bearing = 0; bearing < Math.Tau; bearing += 0.4)
        {
            var (y, x) = Math.SinCos(bearing);
            double[] noise = Noise(120);
            var stream = new Series(model);
            for (int t = 0; t < 30; t++)
            {
                stream.Add(
                    t,
                    [
                        .. model
                            .Observe.Evaluate([6 * x, 6 * y, 0, 0], [], 0)
                            .Select((range, k) => range + (0.01 * noise[(4 * t) + k])),
                    ]
                );
            }

            var found = Estimator.FromModel(model).Smooth(stream).Mean(15);
            Assert.InRange(double.Hypot(found[0] - (6 * x), found[1] - (6 * y)), 0, 0.2);
        }
    }

    [Fact]
    [Trait("Category", "Kernels")]
    public void A_stream_s_estimates_do_not_depend_on_its_neighbours()
    {
        var streams = Simulate(
            Model.Parse(Plane.Text + "dt: 0.1\n"),
            9,
            120,
            defects: new(Outliers: 0.1, Dropouts: 0.1, Jitter: 0.3)
        );
        var estimator = Estimator.FromModel(Plane, streams);
        var jobs = streams.Select(estimator.Job).ToArray();
        new BlockSmoother(estimator.Setup, Method.Rts, new Window(10, 3), Lanes.Widest).Smooth(jobs);
        Assert.All(streams.Zip(jobs), pair =>
            AssertClose(estimator.Smooth(pair.First, new Window(10, 3)).Values(), pair.Second.Output.Values(), 0)
        );
    }

    [Fact]
    public void An_adaptive_estimator_is_saved_in_format_2()
    {
        var stream = Track(200, t => t == 50 ? 100 : 0);
        var estimator = Estimator.FromModel(Plane, stream);
        Assert.Equal("2", SafeTensors.Read(estimator.ToBytes(), "w").Metadata["format_version"]);
        Assert.Equal("1", SafeTensors.Read(Learned.ToBytes(), "w").Metadata["format_version"]);
        AssertClose(estimator.Smooth(stream).Values(), Estimator.Read(estimator.ToBytes(), "w").Smooth(stream).Values(), 0);
    }

    [Theory]
    [InlineData(0)]
    [InlineData(10)]
    public async Task In_the_service_a_stream_s_noise_is_its_own_whatever_came_first_and_across_a_restart(int lag)
    {
        var still = Simulate(
            Model.Parse(Plane.Text + "dt: 0.1\nnoise: {process: 0, observation: 1e-6, tails: gaussian}"),
            1,
            150
        )[0]
            .Slice(0, 150, "still");
        var moving = Simulate(
            Model.Parse(Plane.Text + "dt: 0.1\nnoise: {process: 1, observation: 0.01, tails: gaussian}"),
            1,
            200,
            defects: new(Outliers: 0.03)
        );
        string[] settings = [$"model={PathOf("position")}", $"lag={lag}"];
        var client = await Serve(settings);
        await client.PostAsync("observations", Csv([still], 0, 150));
        await client.PostAsync("observations", Csv(moving, 0, 7));
        await client.PostAsync("observations", Csv(moving, 7, 90));
        await Stop();
        client = await Serve(settings);
        await client.PostAsync("observations", Csv(moving, 97, 103));
        await client.PostAsync("streams/s0/close");
        AssertServed(Estimator.FromModel(Plane).Smooth(moving[0], new Window(lag)), await client.EstimatesAsync("s0"));
    }

    /// <summary>One metre a second eastwards, with 0.3 m of noise and some further error in x.</summary>
    private static Series Track(int rows, Func<int, double> error)
    {
        var (stream, noise) = (new Series(Plane), Noise(2 * rows));
        for (int t = 0; t < rows; t++)
            stream.Add(t, [t + error(t) + (0.3 * noise[2 * t]), 0.3 * noise[(2 * t) + 1]]);
        return stream;
    }
}
