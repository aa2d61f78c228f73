using RtsNet.Streams.Estimation.Noise;
using RtsNet.Streams.Estimation.Weights;
using RtsNet.Streams.Trainer;

namespace RtsNet.Streams.Tests.Learning;

/// <summary>The learned noise of released weights files, and the errors that training hides in a model.</summary>
public class LearnedNoiseTests : Workspace
{
    private static readonly Series[] Unseen = Beacons.Runs(6, 300, seed: 2);

    [Theory]
    [InlineData(null)]
    [InlineData(0)]
    [InlineData(7)]
    public void With_no_weights_it_is_its_guide_and_with_any_it_is_the_same_alone_or_among_others(int? lag)
    {
        Window window = lag is null ? default : new(lag.Value, 3);
        Series[] runs =
        [
            .. Beacons
                .Runs(40, 60)
                .Select(
                    (run, k) =>
                        run.Slice(0, 60 - k).Map((row, t) => [.. row.Select((value, i) => (t + i) % 7 == 0 ? double.NaN : value)])
                ),
        ];
        var (learned, noise) = (Beacons.Random, Beacons.Random.Setup.Noise!);
        double[] guide = learned.Smooth(runs[0], window, Method.Rts).Values(),
            alone = learned.Smooth(runs[0], window).Values();
        AssertClose(
            guide,
            new Estimator(learned.Setup with { Noise = noise with { Weights = new float[noise.Weights.Length] } })
                .Smooth(runs[0], window)
                .Values(),
            1e-9
        );
        Assert.InRange(guide.Zip(alone, (a, b) => Math.Abs(a - b)).Average(), 0.005, 1);
        AssertClose(alone, learned.Smooth(runs, window)[0].Values(), 0);
    }

    [Fact]
    public void Blocks_carry_all_that_the_filter_needs()
    {
        var setup = Beacons.Random.Setup;
        var run = Unseen[0].Slice(0, 40);
        var state = CarriedState.Before(setup.Visible, run);
        var smoother = new BlockSmoother(setup, Method.RtsNet, new Window(0), RtsNet.Streams.Estimation.Kernels.Lanes.Widest);
        List<double> pieces = [];
        foreach (int first in (int[])[0, 20])
        {
            var job = new SmoothingJob(new Estimates(run.Slice(first, 20), 20, 1), state = state.Clone());
            smoother.Smooth(job);
            pieces.AddRange(job.Output.Values());
        }

        AssertClose(Beacons.Random.Smooth(run, new Window(0)).Values(), pieces, 0);
    }

    [Fact]
    public void Hidden_states_stay_hidden_and_the_file_keeps_them()
    {
        byte[] bytes = Beacons.Random.ToBytes();
        var read = Estimator.Read(bytes, "w");
        Assert.Equal(("3", "x"), (SafeTensors.Read(bytes, "w").Metadata["format_version"], read.Model.States.Single()));
        AssertClose(Beacons.Random.Smooth(Unseen[0]).Values(), read.Smooth(Unseen[0]).Values(), 0);
        var covariant = read.WithCovariance().Smooth(Unseen[0]);
        Assert.Equal(Math.Pow(covariant.Std(5)[0], 2), covariant.Covariance(5, 0, 0), 12);
        var wrong = new Estimator(read.Setup with { Noise = new LearnedNoise(read.Setup.Noise!.Scales, [1]) });
        Assert.Contains(
            "does not suit the model",
            Assert.Throws<InputException>(() => Estimator.Read(wrong.ToBytes(), "w")).Message
        );
    }

    [Fact]
    public void A_hidden_bias_is_the_bias_that_a_model_file_can_state()
    {
        const string Noise = "noise: {process: 0.1, observation: 0.2, tails: gaussian}\n";
        var (plain, stated) = (
            Model.Parse(Beacons.Plain + Noise),
            Model.Parse(Beacons.Plain + Noise + "bias: {level2: {std: 0.5, time: 30}}")
        );
        var run = Simulate(stated, 1, 100)[0];
        var shown = new Series(plain);
        for (int t = 0; t < run.Count; t++)
            shown.Add(run.Time(t), run.Observations(t));
        var tuning = Tuning.StatedBy(stated)!;
        var hidden = new Estimator(
            plain.With(
                new HiddenErrors(
                    [
                        [1],
                    ],
                    [],
                    []
                )
            ),
            tuning with
            {
                Parameters = [0.5, 30],
            }
        );
        AssertClose(new Estimator(stated, tuning).Smooth(run).Means(), hidden.Smooth(shown).Means(), 1e-12);
    }

    [Fact]
    public void Training_finds_that_an_input_has_a_bias_of_its_own_in_each_run()
    {
        const string Cart = "state: [x]\ninputs: [speed]\ndt: 1\ndynamics: {next: {x: x + speed*dt}}\nobserve: {fix: x}\n";
        var model = Model.Parse(Cart);
        Series[] Runs(int seed) =>
            [
                .. Enumerable
                    .Range(0, 10)
                    .Select(k =>
                    {
                        (var run, double[] noise, double x) = (
                            new Series(model, $"s{k}", labelled: true),
                            Noise(601, seed + k),
                            0
                        );
                        for (int t = 0; t < 300; t++)
                        {
                            x += 2 * noise[2 * t];
                            run.Add(t, [x + noise[(2 * t) + 1]], [(2 * noise[2 * t]) + (0.1 * noise[600])], truth: [x]);
                        }

                        return run;
                    }),
            ];
        Estimator Train(Parts without) => Training.Train(model, Runs(0), options: new() { Steps = 0, Without = without });
        var trained = Train(Parts.None);
        Assert.Equal(
            [
                [1],
            ],
            trained.Setup.Model.Hidden.Biased
        );
        Assert.InRange(Train(Parts.Biases).MseDb(Runs(100)) - trained.MseDb(Runs(100)), 3, double.MaxValue);
    }

    [Fact]
    public void Like_sensors_are_found_by_their_expressions_and_their_features_by_name()
    {
        var model = Model.Parse(
            "state: [x, v]\ndynamics: {kinematic: constant-velocity}\nfeatures: [rssi12, hdop, rssi3, x3]\n"
                + "observe: {range3: sqrt(x^2 + 1), fix: x, speed: v, range12: sqrt((x - 4)^2 + 2)}"
        );
        Assert.Equal(
            [
                [0, 3],
                [1],
                [2],
            ],
            model.LikeSensors
        );
        Assert.Equal(
            [
                [2, 0],
            ],
            SensorKinds.Families(model, [0, 3])
        );
        Assert.Contains(
            "'level1' already has another meaning",
            Assert.Throws<InputException>(() => Model.Parse(Beacons.Plain + "features: [level1]")).Message
        );
    }

    [Fact]
    public async Task Features_may_be_empty_or_absent_in_the_command()
    {
        Beacons.Random.Save(In("w"));
        async Task<double[]> Smooth(string log) =>
            (await Succeed("smooth", Write("log.csv", log), "--weights", In("w"))).Column("x");
        double[] absent = await Smooth("time,level1,level2\n0,1,2\n1,1.5,1\n2,2,2\n");
        Assert.Equal(absent, await Smooth("time,level1,level2,signal1,signal2\n0,1,2,,\n1,1.5,1,,\n2,2,2,,\n"));
        Assert.NotEqual(absent, await Smooth("time,level1,level2,signal1,signal2\n0,1,2,,\n1,1.5,1,-2,\n2,2,2,,\n"));
    }
}
