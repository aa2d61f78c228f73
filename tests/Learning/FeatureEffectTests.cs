using RtsNet.Streams.Estimation.Weights;
using RtsNet.Streams.Trainer;

namespace RtsNet.Streams.Tests.Learning;

/// <summary>In any model, the tuned classical smoother learns what features say of their sensors' offsets and noise.</summary>
public class FeatureEffectTests : Workspace
{
    private static readonly Series[] Unseen = Beacons.Runs(6, 300, seed: 2);

    [Theory]
    [InlineData(null)]
    [InlineData(0)]
    public void It_learns_what_the_features_say_and_its_intervals_follow_them(int? lag)
    {
        Window window = lag is null ? default : new(lag.Value);
        Estimator Train(Parts without) =>
            Training.Train(Beacons.Model, Beacons.Runs(20, 200), null, new() { Steps = 0, Window = window, Without = without });
        byte[] bytes = Train(Parts.None).ToBytes();
        var trained = Estimator.Read(bytes, "w");
        var estimates = trained.Smooth(Unseen, window);
        var score = Score.Of("", trained.Model, estimates);
        Assert.InRange(Train(Parts.Biases).MseDb(Unseen, window: window) - score.MseDb, 1, double.MaxValue);
        Assert.InRange(score.Coverage!.Value, 0.92, 0.98);
        static double Signal(Series rows, int t) => rows.Inputs(t)[0] + rows.Inputs(t)[1];
        double Width(int sign) =>
            estimates
                .SelectMany(run =>
                    Enumerable.Range(0, run.Count).Where(t => sign * Signal(run.Rows, t) > 2).Select(t => run.Std(t)[0])
                )
                .Average();
        Assert.InRange(Width(-1) / Width(1), 1.5, double.MaxValue);
        Assert.Equal("6", SafeTensors.Read(bytes, "w").Metadata["format_version"]);

        // The truth is 0.3 low, with 1/e of the noise, for each 1 more.
        Assert.Matches(
            @"'level1' and its like: 0\.(2[7-9]|3[0-3]?) low, with 0\.(3[3-9]|4[0-3]?) times the noise, "
                + @"for each (1|0\.9\d) more of 'signal1'",
            string.Join('\n', trained.Validation!.Notes)
        );

        // A feature that is missing counts as its mean, and one that is far out has no offset left.
        double[] With(double signal, Method method = Method.RtsNet) =>
            trained.Smooth(Unseen[0].Map((row, _) => [.. row[..4], signal, signal, row[^1]]), window, method).Means();
        AssertClose(With(trained.Setup.Model.Hidden.Effects[0].Covariates[0].Feature.Centre), With(double.NaN), 1e-6);
        AssertClose(With(100), With(1e6), 1e-6);
        Assert.InRange(With(3).Average() - With(100).Average(), 0.6, 1.2);
        Assert.Equal(0, estimates.Sum(run => run.ExtrapolatedRows));
        var far = Unseen[0].Map((row, _) => [.. row[..4], 100, 100, row[^1]]);
        Assert.Equal(far.Count, trained.Smooth(far, window).ExtrapolatedRows);
        Assert.All(With(double.NaN, Method.Particle), mean => Assert.True(double.IsFinite(mean)));
    }

    /// <summary>An offset that is even in its feature has no slope for a line to find.</summary>
    [Fact]
    [Trait("Category", "Slow")]
    public void Like_sensors_share_an_offset_that_is_no_line()
    {
        static Series[] Bent(Series[] runs) =>
            Array.ConvertAll(runs, run =>
                run.Map((row, _) => [row[0] + Math.Abs(row[4]), row[1] + Math.Abs(row[5]), .. row[2..]])
            );
        Estimator Train(Series[] runs) => Training.Train(Beacons.Model, runs, options: new() { Steps = 0 });
        Series[] runs = Beacons.Runs(20, 200);
        Assert.Equal(Train(runs).MseDb(Unseen), Estimator.Read(Train(Bent(runs)).ToBytes(), "w").MseDb(Bent(Unseen)), 0.6);
    }

    [Fact]
    [Trait("Category", "Slow")]
    public void It_finds_that_the_process_noise_grows_with_what_drives_the_motion()
    {
        const string Cart = "state: [x]\ninputs: [speed]\ndt: 1\ndynamics: {next: {x: x + speed*dt}}\nobserve: {fix: x}\n";
        var (rough, exact) = (
            Model.Parse(Cart),
            Model.Parse(Cart + "noise: {process: 0.0001 + 0.01*speed^2, observation: 1, tails: gaussian}")
        );
        Series Run(int seed)
        {
            (var run, double x) = (new Series(rough, $"s{seed}", labelled: true), 0);
            foreach ((int t, double[] noise) in Noise(800, seed).Chunk(2).Index())
            {
                double speed = 10 * Math.Pow(Math.Max(0, Math.Sin(seed + (t / 30.0))), 4);
                x += speed + (Math.Sqrt(0.0001 + (0.01 * speed * speed)) * noise[0]);
                run.Add(t, [x + noise[1]], [speed], truth: [x]);
            }

            return run;
        }

        Series[] runs = [.. Enumerable.Range(1, 68).Select(Run)];
        var trained = Training.Train(rough, runs[..60], options: new() { Steps = 0 });
        Assert.Equal(Estimator.FromModel(exact).MseDb(runs[60..]), trained.MseDb(runs[60..]), 0.25);
        Assert.Matches("the motion of 'x': .* times the size of 'speed'", string.Join('\n', trained.Validation!.Notes));
    }

    /// <summary>The wheel reads 8 % high, and the compass is off by a curve in its own reading.</summary>
    [Theory]
    [InlineData(null)]
    [InlineData(5)]
    public async Task Inputs_that_drive_the_motion_are_calibrated_and_only_where_they_were_measured(int? lag)
    {
        var model = Model.Parse(
            "state: [x, y]\ninputs: [speed, heading]\ndt: 1\nobserve: {a: x, b: y}\n"
                + "dynamics: {next: {x: x + speed*cos(heading)*dt, y: y + speed*sin(heading)*dt}}"
        );
        Series Run(int seed, bool isOff, double pace = 1, int outage = 0)
        {
            (var run, double x, double y) = (new Series(model, $"s{seed}", labelled: true), 0, 0);
            foreach ((int t, double[] noise) in Noise(4 * 150, seed).Chunk(4).Index())
            {
                (double speed, double heading) = (pace * (1 + Math.Sin(t / 9.0)), 3 * Math.Sin(seed + (t / 40.0)));
                double course = heading - (isOff ? 0.1 + (0.05 * Math.Sin(heading)) : 0);
                (x, y) = (x + (speed * Math.Cos(course)) + (0.02 * noise[0]), y + (speed * Math.Sin(course)) + (0.02 * noise[1]));
                double lost = t >= 60 && t < 60 + outage ? double.NaN : 0;
                run.Add(t, [x + noise[2] + lost, y + noise[3] + lost], [(isOff ? 1.08 : 1) * speed, heading], truth: [x, y]);
            }

            return run;
        }

        Window window = lag is null ? default : new(lag.Value);
        Series[] Runs(int first, bool isOff) => [.. Enumerable.Range(first, 10).Select(seed => Run(seed, isOff))];
        Estimator Train(bool isOff) => Training.Train(model, Runs(0, isOff), null, new() { Steps = 0, Window = window });
        (Estimator off, Estimator right) = (Train(isOff: true), Train(isOff: false));
        off.Save(In("w"));
        Assert.Empty(right.Setup.Model.Hidden.Effects);
        double Error(Estimator own, bool isOff) => own.MseDb(Runs(10, isOff), window: window);
        Assert.Equal(Error(right, isOff: false), Error(Estimator.Load(In("w")), isOff: true), 0.5);
        Assert.Matches(@"'speed': 0\.0[78]\d? high at 1.*'heading': 0\.(09|1)\d? high", string.Join('\n', off.Validation!.Notes));
        var fast = await Succeed("smooth", WriteLog("fast.csv", model, [Run(20, true, pace: 4)]), "--weights", In("w"));
        Assert.Matches("outside the range in which training measured its correction, 'speed' from", fast.Messages);

        // There the wheel's error is no longer taken off, and dead reckoning drifts by it.
        foreach (int outage in (int[])[0, 40])
        {
            Series[] far = [.. Enumerable.Range(20, 4).Select(seed => Run(seed, isOff: true, pace: 4, outage))];
            Assert.InRange(Score.Of("", model, off.Smooth(far, window)).Coverage!.Value, 0.9, 1);
        }
    }

    /// <summary>The wheel slips more on some days than on that of the only training run.</summary>
    [Theory]
    [InlineData(0.02, @"cautious noise is \S+ ± \S+ dB behind")]
    [InlineData(0.05, "cautious noise gains")]
    public void A_calibrated_guide_s_noise_is_raised_only_where_other_runs_show_the_need(double slip, string outcome)
    {
        var model = Model.Parse("state: [x]\ninputs: [speed]\ndt: 1\nobserve: {a: x}\ndynamics: {next: {x: x + speed*dt}}");
        Series Run(int seed)
        {
            (var run, double x) = (new Series(model, $"s{seed}", labelled: true), 0);
            foreach ((int t, double[] noise) in Noise(2 * 800, seed).Chunk(2).Index())
            {
                double speed = 1 + Math.Sin(t / 9.0);
                x += speed + ((seed == 0 ? 0.02 : slip) * noise[0]);
                run.Add(t, [x + noise[1]], [1.1 * speed], truth: [x]);
            }

            return run;
        }

        var trained = Training.Train(model, [Run(0)], [Run(1), Run(2), Run(3)], new() { Steps = 0 });
        Assert.Matches(outcome, string.Join('\n', trained.Validation!.Notes));
    }

    [Theory]
    [InlineData(-1, 0, 0)]
    [InlineData(9, 0, 0)]
    [InlineData(0, 4, 0)]
    [InlineData(0, -1, 0)]
    [InlineData(0, 0, 17)]
    public void An_effect_on_what_the_model_lacks_or_with_too_many_units_is_refused(int target, int signal, int units)
    {
        var hidden = HiddenErrors.None with { Effects = [new([target], [new([[signal]], new(0, 1, 3))], units, 1)] };
        Assert.Contains("do not match", Assert.Throws<InputException>(() => Beacons.Model.With(hidden)).Message);
    }

    [Fact]
    [Trait("Category", "Slow")]
    public async Task With_no_labels_they_are_learned_from_hidden_readings_and_kept_only_where_those_are_predicted_better()
    {
        Series[] bare = [.. Beacons.Runs(40, 300).Select(run => run.Map((row, _) => [.. row[..^1], double.NaN]))];
        (string log, string model) = (WriteLog("log.csv", Beacons.Model, bare), Write("m.yaml", Beacons.Model.Text));
        var outcome = await Succeed("train", log, "--model", model, "-o", In("w"));
        var trained = Estimator.Load(In("w"));
        Assert.Contains("on hidden readings", outcome.Output);
        Assert.True(trained.Setup.Model.Hidden.Effects is not [], outcome.Output);
        Assert.InRange(Estimator.FromModel(Beacons.Model, Unseen).MseDb(Unseen) - trained.MseDb(Unseen), 0.5, double.MaxValue);
        Assert.InRange(Score.Of("", trained.Model, trained.Smooth(Unseen)).Coverage!.Value, 0.88, 1);

        var white = Simulate(Model.Parse(Line + "dt: 0.2\n" + Stated), 10, 200);
        Series[] unlabelled = [.. white.Select(run => run.Map((row, _) => [.. row[..^2], double.NaN, double.NaN]))];
        Assert.NotNull(Training.Train(Model.Parse(Line), unlabelled, options: new() { Steps = 10 }).Tuning.Adaptation);
    }
}
