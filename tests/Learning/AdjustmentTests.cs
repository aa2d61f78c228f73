using RtsNet.Streams.Trainer;
using RtsNet.Streams.Trainer.Guide;

namespace RtsNet.Streams.Tests.Learning;

/// <summary>Labels calibrate the pretrained network. The sensor follows a wave, and reads higher in damp air.</summary>
public class AdjustmentTests : Workspace
{
    private static readonly Model Level =
        Model.Parse("state: [x]\ndynamics: {kinematic: random-walk}\nobserve: {y: x}\nfeatures: [humidity]");

    private static readonly Lazy<Estimator> Trained = new(() =>
    {
        Series[] runs = [.. Enumerable.Range(1, 12).Select(seed => Run(seed, 40 + (3 * seed)))];
        return Estimator.Read(Training.Train(Level, runs, options: new() { Steps = 0 }).ToBytes(), "w");
    });

    [Theory]
    [InlineData(null)]
    [InlineData(10)]
    public void The_calibration_takes_the_sensor_s_errors_off(int? lag)
    {
        var window = lag is { } rows ? new Window(rows) : default;
        double sound = Estimator.FromModel(Level).MseDb([Run(20, 0)], window: window);
        Assert.NotNull(Trained.Value.Setup.Adjustment);
        Assert.Equal(sound, Trained.Value.MseDb([Run(20, 55)], window: window), 0.5);
        Assert.Contains("0.1 high for each unit of 'humidity'", string.Join('\n', Trained.Value.Validation!.Notes));
    }

    [Theory]
    [InlineData(1000, 200)]
    [InlineData(double.NaN, 0)]
    public void A_feature_that_is_far_out_or_missing_adds_nothing_and_widens_the_interval(double humidity, int outside)
    {
        var home = Run(20, 55);
        var usual = Trained.Value.Smooth(home);
        var other = Trained.Value.Smooth(home.Map((row, _) => [row[0], row[1], humidity, row[3]]));
        Assert.Equal((0, outside), (usual.ExtrapolatedRows, other.ExtrapolatedRows));
        Assert.Equal(usual.Mean(100)[0], other.Mean(100)[0], 0.6);
        Assert.InRange(other.Std(100)[0] / usual.Std(100)[0], 3, double.MaxValue);
    }

    [Fact]
    public async Task A_table_does_not_call_it_a_network_but_programs_find_every_method()
    {
        Trained.Value.Save(In("w"));
        string[] command = ["evaluate", WriteLog("log.csv", Level, [Run(20, 55)]), "--weights", In("w")];
        Assert.DoesNotContain("rtsnet", (await Succeed(command)).Output);
        Assert.Contains("\"rtsnet\"", (await Succeed([.. command, "--json"])).Output);
    }

    /// <summary>Each day differs from the last as a sensor's noise would, so readings alone cannot tell the two apart.</summary>
    [Fact]
    public void Quick_changes_that_are_real_are_put_back_and_an_outlier_is_not()
    {
        static Series Days(int seed)
        {
            var stream = new Series(Level, $"site{seed}", labelled: true);
            foreach ((int t, double[] noise) in Noise(400, seed).Chunk(2).Index())
                stream.Add(t, [noise[0] + (0.1 * noise[1])], inputs: [50], truth: [noise[0]]);
            return stream;
        }

        var free = Estimator.FromModel(Level);
        var fit = new AdjustmentFit(free, Enumerable.Range(1, 8).Select(Days), default);
        var trained = Estimator.Read(fit.Run(AdjustmentForm.Gain, 1)!.ToBytes(), "w");
        Assert.InRange(trained.MseDb([Days(20)]), double.MinValue, Math.Min(-19, free.MseDb([Days(20)]) - 6));
        var spiked = trained.Smooth(Days(20).Map((row, t) => [t == 100 ? 500 : row[0], .. row[1..]]));
        Assert.InRange(spiked.Mean(100)[0], -4, 4);
        Assert.InRange(spiked.Std(100)[0], 0.3, 10);
    }

    private static Series Run(int seed, double humidity)
    {
        var stream = new Series(Level, $"run{seed}", labelled: true);
        foreach ((int t, double noise) in Noise(200, seed).Index())
        {
            double x = 20 * Math.Sin(seed + (t / 20.0));
            stream.Add(t, [x + (0.1 * humidity) + (0.3 * noise)], inputs: [humidity], truth: [x]);
        }

        return stream;
    }
}
