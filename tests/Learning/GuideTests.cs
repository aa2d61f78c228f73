using RtsNet.Streams.Trainer;
using RtsNet.Streams.Trainer.Examples;
using RtsNet.Streams.Trainer.Guide;

namespace RtsNet.Streams.Tests.Learning;

/// <summary>What training takes from the labels before any network.</summary>
public class GuideTests
{
    private static readonly Model Told = Plant("0.8*a + 0.3*b", "a");

    [Fact]
    public void A_bias_and_a_missing_term_are_learned_and_the_file_keeps_them()
    {
        var truth = Plant("0.8*a + 0.3*b + 0.2*b^2", "a + 2");
        var trained = Estimator.Read(Training.Train(Told, Simulate(truth, 20, 300), options: new() { Steps = 0 }).ToBytes(), "w");
        var unseen = Simulate(truth, 10, 300, seed: 2);
        Assert.Equal(Estimator.FromModel(truth).MseDb(unseen), trained.MseDb(unseen), 0.15);
        Assert.True(trained.MseDb(unseen) < Estimator.FromModel(Told).MseDb(unseen) - 5);
    }

    [Theory]
    [InlineData("'mod(atan2(b, a), 2*pi)'", true)]
    [InlineData("a", false)]
    public void The_unscented_smoother_is_the_guide_where_it_does_better(string reading, bool unscented)
    {
        var model = Plant("0.9*a", reading);
        var guide = Training.Train(model, Simulate(model, 20, 100), options: new() { Steps = 0 });
        Assert.Equal(unscented, guide.Tuning.Approximation == Approximation.Unscented);
    }

    /// <summary>Far from the pole the two smoothers agree, so the held-out streams show nothing.</summary>
    [Fact]
    public void With_a_bearing_it_also_displaces_an_exact_model_s_own_smoother_on_a_tie()
    {
        var model = Plant("0.9*a", "'atan2(b, a + 100)*100'");
        var guide = Training.Train(model, Simulate(model, 20, 100), options: new() { Steps = 0 });
        Assert.Equal(Approximation.Unscented, guide.Tuning.Approximation);
        Assert.Contains(guide.Validation!.Notes, note => note.Contains("and safer"));
    }

    [Theory]
    [InlineData(null)]
    [InlineData(6)]
    public void A_constant_velocity_model_gets_the_lasting_acceleration_that_its_tracks_have(int? lag)
    {
        const string Noise = "observe: {y: x}\ndt: 0.1\nnoise: {observation: 1, tails: gaussian, process: ";
        Model told = Model.Parse($"state: [x, v]\ndynamics: {{kinematic: constant-velocity}}\n{Noise}1}}"),
            truth = Model.Parse($"state: [x, v, a]\ndynamics: {{rate: {{x: v, v: a, a: -a/20}}}}\n{Noise}[0, 0, 10]}}");
        Series Told(Series run, int outage)
        {
            var copy = new Series(told, run.Name, labelled: true);
            foreach (int row in Enumerable.Range(0, run.Count).Where(row => row < 100 || row >= 100 + outage))
            {
                double reading = row > 95 && row < 103 + outage ? double.NaN : run.Observations(row)[0];
                copy.Add(run.Time(row), [reading], truth: run.Truth(row)[..2]);
            }

            return copy;
        }

        Window window = lag is null ? default : new(lag.Value);
        Series[] runs = [.. Simulate(truth, 20, 200).Select(run => Told(run, 0))],
            unseen = Simulate(truth, 20, 200, seed: 2);
        var trained = Estimator.Read(Training.Train(told, runs, options: new() { Steps = 0, Window = window }).ToBytes(), "w");
        Assert.Contains(trained.Validation!.Notes, note => note.StartsWith("'v': an acceleration of about"));
        Score ScoreOf(Estimator own, IEnumerable<Series> some) => Score.Of("", own.Model, own.Smooth([.. some], window));
        double best = ScoreOf(Estimator.FromModel(truth), unseen.Select(run => run.Map((row, t) =>
            [t is > 95 and < 103 ? double.NaN : row[0], .. row[1..]]))).Rmse["v"];
        Assert.InRange(ScoreOf(trained, unseen.Select(run => Told(run, 0))).Rmse["v"], 0, 1.05 * best);
        var plain = Training.Train(told, runs, options: new() { Steps = 0, Window = window, Without = Parts.Biases });
        Series[] next = [.. unseen.Select(run => Told(run, 0))];
        Assert.InRange(plain.MseDb(next, window: window) - trained.MseDb(next, window: window), 0.5, double.MaxValue);

        // An interval with no rows is cut into steps, so the acceleration's noise still reaches the position.
        var across = trained.Smooth([.. unseen.Select(run => Told(run, 50))], window);
        double Misfit(Estimates run) => Math.Abs(run.Mean(100)[0] - run.Rows.Truth(100)[0]) / run.Std(100)[0];
        Assert.InRange(across.Average(Misfit), 0.4, 1.3);
    }

    [Fact]
    public void Only_a_velocity_can_have_an_acceleration()
    {
        HiddenErrors On(int column) => HiddenErrors.None with { Biased = [[column]] };
        Assert.Equal(5, Load("position").With(On(4)).States.Count);
        Assert.Throws<InputException>(() => Load("position").With(On(2)));
        Assert.Throws<InputException>(() => Told.With(On(Told.Observations.Count + 1)));
    }

    [Fact]
    public void A_sensor_s_parameters_are_found_from_far_off_among_outliers()
    {
        static Model With(string values) =>
            Model.Parse(
                $"state: [a, b]\nparameters: {values}\ndynamics: {{next: {{a: 0.95*a, b: 0.95*b}}}}\ndt: 1\n"
                    + "observe: {r: 'sqrt((a - east)^2 + (b - north)^2)', s: gain*a}\nnoise: {process: 4, observation: 0.01}"
            );
        Series[] runs = Simulate(With("{east: 20, north: -12, gain: 1500}"), 4, 400, defects: new(Outliers: 0.1));
        AssertClose([20, -12, 1500], SensorFit.Calibrate(With("{east: 5, north: 5, gain: 1000}"), runs).Values(), 0.01);
    }

    [Fact]
    public void An_exact_model_gets_no_correction() => Assert.Null(CorrectionFit.Find(Told, Simulate(Told, 20, 300)));

    [Fact]
    public void Noise_is_redrawn_only_where_it_has_no_memory()
    {
        Assert.NotEmpty(NoiseRedraw.Copies(Told, Simulate(Told, 5, 400), new Random(1)));
        Assert.Empty(NoiseRedraw.Copies(Told, Simulate(Told, 5, 400, defects: new(Outliers: 0.05)), new Random(1)));
    }

    [Fact]
    public void A_few_streams_are_each_held_out_in_turn() =>
        Assert.Equal(3, Training.Train(Told, Simulate(Told, 3, 150), options: new() { Steps = 10 }).Validation!.Splits);

    [Fact]
    public void A_lone_validation_stream_counts_beside_the_folds_and_is_never_left_worse_than_the_guide()
    {
        var (truth, rough) = (Load("circling"), Load("position"));
        var validation = Simulate(Model.Parse(truth.Text.Replace("-0.8*vy", "0.8*vy").Replace("0.8*vx", "-0.8*vx")), 1, 300);
        Estimator Train(Series[]? given) => Training.Train(rough, Simulate(truth, 3, 1200), given, new() { Steps = 100 });
        double Gain(Estimator trained) => trained.MseDb(validation, Method.Rts) - trained.MseDb(validation);

        // The validation stream circles the other way, so what the network learns does harm there.
        var (free, held) = (Train(null), Train(validation));
        Assert.InRange(Gain(free), double.MinValue, -0.1);
        Assert.Equal(4, held.Validation!.Splits);
        Assert.InRange(Gain(held), -1e-6, double.MaxValue);
    }

    [Fact]
    public void An_iterated_guide_takes_Gauss_Newton_steps_and_the_file_keeps_that()
    {
        var model = Plant("0.9*a", "a + 0.3*a^3");
        var (extended, run) = (Estimator.FromModel(model), Simulate(model, 1, 60)[0]);
        var iterated = Estimator.Read(
            extended.With(extended.Tuning with { Approximation = Approximation.Iterated }).ToBytes(),
            "w"
        );
        AssertClose(
            extended.Smooth(run, new Window(9), Method.GaussNewton).Values(),
            iterated.Smooth(run, new Window(9)).Values(),
            0
        );
        Assert.NotEqual(extended.Smooth(run).Values(), iterated.Smooth(run).Values());
    }

    /// <summary>A guide tuned on the slow runs alone is far too stiff for the fast one.</summary>
    [Fact]
    [Trait("Category", "Slow")]
    public void A_calibration_is_kept_with_noise_that_adapts_where_a_held_out_run_is_livelier()
    {
        const string Head = "state: [x, y, vx, vy]\ndt: 0.1\ndynamics: {kinematic: constant-velocity}\n";
        static string Ranges(string bias) =>
            $"observe: {{a: sqrt((x - 40)^2 + y^2){bias}, b: sqrt(x^2 + (y - 40)^2), c: sqrt((x + 30)^2 + (y + 30)^2)}}\n";
        const string Start = "initial: {mean: 0, variance: 0.01}\n";
        static Model Truth(double process) =>
            Model.Parse($"{Head}{Start}{Ranges(" + 0.5")}noise: {{process: {process}, observation: 0.01}}");
        static Series[] Runs(int count, double process, int seed) => Simulate(Truth(process), count, 150, seed);
        var rough = Model.Parse(Head + Ranges(""));
        byte[] file = Training.Train(rough, Runs(8, 1e-5, 1), Runs(4, 0.1, 2), new() { Steps = 0 }).ToBytes();
        var trained = Estimator.Read(file, "w");
        Assert.True(trained is { Tuning.Adaptation: not null, Setup.Model: { Plain: not null } or { Correction: not null } });
        Assert.InRange(trained.MseDb(Runs(4, 0.1, 3)), double.MinValue, Estimator.FromModel(rough).MseDb(Runs(4, 0.1, 3)) - 5);
    }

    private static Model Plant(string next, string reading) =>
        Model.Parse(
            $"state: [a, b]\ndynamics: {{next: {{a: {next}, b: 0.9*b}}}}\nobserve: {{y: {reading}, z: b}}\nnoise: {{process: 0.1, observation: 0.5, tails: gaussian}}\ninitial: {{mean: 0, variance: 1}}"
        );
}
