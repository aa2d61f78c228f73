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
        Assert.Equal("4", SafeTensors.Read(bytes, "w").Metadata["format_version"]);

        // The truth is 0.3 low, with 1/e of the noise, for each 1 more.
        Assert.Matches(
            @"'level1' and its like: 0\.(2[7-9]|3[0-3]?) low, with 0\.(3[3-9]|4[0-3]?) times the noise, "
                + @"for each (1|0\.9\d) more of 'signal1'",
            string.Join('\n', trained.Validation!.Notes)
        );

        // A feature that is missing counts as its mean, and one that is far out as its bound.
        double[] With(double signal, Method method = Method.RtsNet) =>
            trained.Smooth(Unseen[0].Map((row, _) => [.. row[..4], signal, signal, row[^1]]), window, method).Means();
        AssertClose(With(trained.Setup.Model.Hidden.Effects[0].Feature.Centre), With(double.NaN), 1e-6);
        AssertClose(With(10), With(1e6), 1e-6);
        Assert.All(With(double.NaN, Method.Particle), mean => Assert.True(double.IsFinite(mean)));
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
