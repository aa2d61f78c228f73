using RtsNet.Streams.Estimation.Fitting;
using RtsNet.Streams.Estimation.Kernels;
using RtsNet.Streams.Estimation.Pretrained;
using RtsNet.Streams.Trainer;
using RtsNet.Streams.Trainer.Examples;
using RtsNet.Streams.Trainer.FineTuning;

namespace RtsNet.Streams.Tests.Learning;

/// <summary>The pretrained network learns on from a sensor's own logs. Its signal says how noisy a reading is.</summary>
public class FineTuningTests : Workspace
{
    private static readonly Series[] Unseen = Beacons.LoneRuns(6, 300, seed: 2);

    /// <summary>Side weights that are not 0, so that the features count.</summary>
    private static readonly Estimator Moved = new(Estimator.FromModel(Beacons.Lone).Setup with { Tuned = WithRandomSide() });

    [Theory]
    [InlineData(null)]
    [InlineData(0)]
    [Trait("Category", "Slow")]
    public void It_learns_what_the_features_say_and_its_intervals_follow_them(int? lag)
    {
        Window window = lag is null ? default : new(lag.Value);

        // The guide would find the feature's exact effect, and win.
        var options = new TrainingOptions { Window = window, Without = Parts.Biases };
        Estimator Train(int steps) =>
            Training.Train(Beacons.Lone, Beacons.LoneRuns(60, 200), options: options with { Steps = steps });
        var trained = Estimator.Read(Train(120).ToBytes(), "w");
        var estimates = trained.Smooth(Unseen, window);
        var score = Score.Of("", trained.Model, estimates);
        Assert.NotNull(trained.Setup.Tuned);
        Assert.InRange(Train(0).MseDb(Unseen, window: window) - score.MseDb, 0.7, double.MaxValue);
        Assert.InRange(score.Coverage!.Value, 0.92, 0.98);
        double Width(int sign) =>
            estimates
                .SelectMany(run =>
                    Enumerable.Range(0, run.Count).Where(t => sign * run.Rows.Inputs(t)[0] > 1).Select(t => run.Std(t)[0])
                )
                .Average();
        Assert.InRange(Width(-1) / Width(1), 1.25, double.MaxValue);

        // Its logs had no outliers, and it has not forgotten them.
        Series[] spiked = [Unseen[0].Map((row, t) => [row[0] + (t % 40 == 39 ? 200 : 0), .. row[1..]])];
        double Error(Estimator own) => own.MseDb(spiked, window: window);
        Assert.InRange(Error(trained), double.MinValue, Error(Estimator.FromModel(Beacons.Lone)) + 1);
    }

    [Fact]
    [Trait("Category", "Slow")]
    public async Task With_no_labels_it_learns_from_hidden_readings()
    {
        Series[] bare = [.. Beacons.LoneRuns(60, 400).Select(run => run.Map((row, _) => [.. row[..^1], double.NaN]))];
        (string log, string model) = (WriteLog("log.csv", Beacons.Lone, bare), Write("m.yaml", Beacons.Lone.Text));
        var outcome = await Succeed("train", log, "--model", model, "--steps", "120", "-o", In("w"));
        var trained = Estimator.Load(In("w"));
        Assert.Contains("on hidden readings", outcome.Output);
        Assert.Contains("the fine-tuned network", outcome.Output);

        // The tuned classical smoother does as well here, so the network is also scored whether or not it was kept.
        var free = Estimator.FromModel(Beacons.Lone);
        var network = new FineTuner(free, Target.HiddenReadings, (bare, [0]), new()).Run(runs: 2, _ => { }, default);
        Assert.All([trained, new(free.Setup with { Tuned = network })], (Estimator own) =>
            Assert.InRange(free.MseDb(Unseen) - own.MseDb(Unseen), 0.5, double.MaxValue)
        );
        Assert.InRange(Score.Of("", trained.Model, trained.Smooth(Unseen)).Coverage!.Value, 0.88, 1);
    }

    [Fact]
    public void The_fewer_the_labels_the_nearer_it_stays_to_the_shipped_weights()
    {
        double Moves(int runs)
        {
            var lesson = (Beacons.LoneRuns(runs, 100), new double[1]);
            var tuner = new FineTuner(Estimator.FromModel(Beacons.Lone), Target.Labels, lesson, new() { Steps = 5 });
            float[] weights = tuner.Run(runs: 1, _ => { }, default)!.Weights;
            return weights.Zip(AxisNetwork.Shipped.Weights, (a, b) => Math.Abs(a - b)).Sum();
        }

        Assert.InRange(Moves(10) / Moves(100), 0.03, 0.15);
    }

    /// <summary>With hidden readings the loss is that of the means alone, and all its answers lie in gaps.</summary>
    [Fact]
    public void The_last_pass_s_gradient_is_that_of_the_loss_on_streams_of_unequal_length()
    {
        var tuned = WithRandomSide();
        Track[] tracks =
        [
            .. from run in Unseen.Select((whole, k) => whole.Slice(0, 60 + (9 * k)))
            from track in Track.Of(Moved.Setup, Lessons.Pose(Beacons.Lone, Target.HiddenReadings, run, new(1)))
            select track,
        ];

        var aim = new Aim(Beacons.Lone, Target.HiddenReadings, default, [0]) { Units = [9] };
        var loss = new TrackLoss(aim, WithRandomSide(), new Lanes(128));
        float[] all = loss.Compute(tuned.Weights, [tracks], new(1)).Gradient,
            slopes = [.. all.Select((slope, i) => tuned.IsOfLastPass(i) ? slope : 0)];
        double length = Math.Sqrt(slopes.Sum(slope => (double)slope * slope));
        double At(double step) =>
            loss.Compute([.. tuned.Weights.Zip(slopes, (w, by) => (float)(w + (step * by / length)))], [tracks], new(1)).Loss;

        Assert.Contains(slopes[AxisNetwork.WeightCount..], slope => slope != 0);
        Assert.Equal(1, (At(1e-3) - At(-1e-3)) / 2e-3 / length, 0.03);
    }

    [Theory]
    [InlineData(null)]
    [InlineData(7)]
    public void Untuned_it_is_the_shipped_network_and_tuned_it_is_the_same_alone_or_among_others(int? lag)
    {
        Window window = lag is null ? default : new(lag.Value, 3);
        Series[] runs = Array.ConvertAll(Beacons.LoneRuns(20, 60), run =>
            run.Map((row, t) => [row[0], row[1], t % 7 == 0 ? double.NaN : row[2], row[3]])
        );
        double[] shipped = Estimator.FromModel(Beacons.Lone).Smooth(runs[0], window).Values(),
            alone = Estimator.Read(Moved.ToBytes(), "w").Smooth(runs[0], window).Values();
        var untuned = new Estimator(Moved.Setup with { Tuned = TunedNetwork.Untuned(Moved.Setup.Tuned!.Features, 1) });
        AssertClose(shipped, untuned.Smooth(runs[0], window).Values(), 0);
        Assert.InRange(shipped.Zip(alone, (a, b) => Math.Abs(a - b)).Average(), 0.001, 1);
        AssertClose(alone, Moved.Smooth(runs, window)[0].Values(), 0);
    }

    [Fact]
    public async Task A_table_has_one_row_for_it_and_a_file_with_too_few_weights_is_refused()
    {
        Moved.Save(In("w"));
        string table = (await Succeed("evaluate", WriteLog("log.csv", Beacons.Lone, Unseen[..1]), "--weights", In("w"))).Output;
        Assert.Contains("rtsnet", table);
        Assert.DoesNotContain("rts ", table);
        var wrong = new Estimator(Moved.Setup with { Tuned = Moved.Setup.Tuned! with { Weights = AxisNetwork.Shipped.Weights } });
        var refusal = Assert.Throws<InputException>(() => Estimator.Read(wrong.ToBytes(), "w"));
        Assert.Contains("does not suit the model", refusal.Message);
    }

    private static TunedNetwork WithRandomSide()
    {
        var (tuned, random) = (TunedNetwork.Untuned([new Feature(0, 1, 3)], 1), new Random(1));
        for (int i = AxisNetwork.WeightCount; i < tuned.WeightCount; i++)
            tuned.Weights[i] = 0.2f * (random.NextSingle() - 0.5f);
        return tuned;
    }
}
