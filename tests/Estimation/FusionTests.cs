using System.Text.RegularExpressions;
using RtsNet.Streams.Estimation.Kernels;
using RtsNet.Streams.Ingest.Live;

namespace RtsNet.Streams.Tests.Estimation;

/// <summary>The pretrained network on models with dynamics, sensors or stated noise of their own.</summary>
public class FusionTests : ServiceWorkspace
{
    private const string WithSpeed =
        "state: [x, y, vx, vy]\ndynamics: {kinematic: constant-velocity}\nobserve: {a: x, b: y, c: vx}\n";

    private static readonly (double X, double Y)[] Anchors = [(0, 0), (30, 0), (30, 20), (0, 20), (15, -5), (15, 25)];

    [Theory]
    [InlineData("pendulum", 1)]
    [InlineData("lorenz", 1)]
    [InlineData("radar", 1)]
    [InlineData("pendulum", 8)]
    [InlineData("radar", 8)]
    public void Wild_readings_cost_a_nonlinear_model_little(string name, int length)
    {
        var truth = Load(name);
        var streams = Simulate(truth, 4, 300);
        int n = truth.Observations.Count;
        double Fault(int t, int j) =>
            j < n && t > 20 && t % (17 * length) < length ? 20 * Math.Sqrt(truth.Noise.Observation![j * (n + 1)]) : 0;
        Series[] spoiled = [.. streams.Select(stream => stream.Map((row, t) => [.. row.Select((x, j) => x + Fault(t, j))]))];
        double best = Estimator.FromModel(truth).MseDb(streams);
        Assert.InRange(Estimator.FromModel(Unstated(truth)).MseDb(spoiled) - best, -0.3, 3);
    }

    /// <summary>There a block shows next to nothing of its own process noise.</summary>
    [Theory]
    [InlineData("pendulum")]
    [InlineData("lorenz")]
    public void A_filter_learns_how_much_the_dynamics_explain(string name)
    {
        var truth = Load(name);
        Assert.InRange(FilterExcess(truth, Unstated(truth), rows: 600, from: 300), -0.3, 2);
    }

    [Fact]
    public void A_filter_with_stated_process_noise_does_not_keep_what_its_first_readings_misled_it_to()
    {
        var truth = Model.Parse(Line + "dt: 0.1\nnoise: {process: 0.05, observation: 1, tails: gaussian}");
        Assert.InRange(FilterExcess(truth, Model.Parse(Line + "noise: {process: 0.05}"), rows: 100, from: 30), -0.3, 2);
    }

    [Theory]
    [InlineData]
    [InlineData("--lag", "10")]
    public async Task A_course_with_no_noise_does_not_stiffen_the_track(params string[] window)
    {
        double[] noise = Noise(400);
        static double East(int t) => 300 * (1 - Math.Cos(t / 25.0));
        var rows = Enumerable.Range(0, 200).Select(t =>
            $"{t},{((300 * Math.Sin(t / 25.0)) + (2 * noise[t])) / 110_574:F8},{(East(t) + (2 * noise[200 + t])) / 111_319.5:F8},"
            + $"2,12,{double.RadiansToDegrees(t / 25.0) % 360:F3}"
        );
        string log = Write("drive.csv", $"time,latitude,longitude,accuracy,speed,course\n{string.Join('\n', rows)}");
        var table = await Succeed(["smooth", log, "--model", PathOf("gps"), .. window]);
        double square = table.Column("longitude").Select((degrees, t) => Math.Pow((degrees * 111_319.5) - East(t), 2)).Average();
        Assert.InRange(Math.Sqrt(square), 0, 1);
    }

    [Theory]
    [InlineData(null)]
    [InlineData(10)]
    public void Biased_ranges_keep_equal_weights_and_widen_the_interval(int? lag)
    {
        var model = Model.Parse(
            "state: [x, y, vx, vy]\ndynamics: {kinematic: constant-velocity}\nobserve:\n"
                + string.Concat(Anchors.Select((anchor, k) => $"  r{k}: sqrt((x - {anchor.X})^2 + (y - {anchor.Y})^2)\n"))
        );

        // Opposite anchors read long by the same, which cancels where all count alike.
        var (stream, noise) = (new Series(model), Noise(1200));
        for (int t = 0; t < 200; t++)
        {
            double Range((double X, double Y) anchor, int k) =>
                double.Hypot(15 + Math.Sin(t / 30.0) - anchor.X, 10 - anchor.Y) + 0.3 + (0.02 * noise[(6 * t) + k]);
            stream.Add(t / 10.0, [.. Anchors.Select(Range)]);
        }

        var estimates = Estimator.FromModel(model).Smooth(stream, lag is { } rows ? new Window(rows) : default);
        double square = Enumerable.Range(50, 150).Average(t => Math.Pow(estimates.Mean(t)[0] - 15 - Math.Sin(t / 30.0), 2));
        Assert.InRange(Math.Sqrt(square), 0, 0.3 / 3);
        Assert.InRange(estimates.Std(150)[0], 0.02, 0.3);
    }

    [Theory]
    [InlineData(null)]
    [InlineData(0)]
    [InlineData(10)]
    public void Far_too_little_stated_process_noise_does_not_let_a_track_coast_away(int? lag)
    {
        var model = Model.Parse(Line + "noise: {process: 1e-6, observation: 1}");
        static double Truth(int t) => 200 * Math.Sin(t / 25.0);
        var stream = Rows(model, Noise(400).Select((noise, t) => ((double)t, Truth(t) + noise)));
        var estimates = Estimator.FromModel(model).Smooth(stream, lag is { } rows ? new Window(rows) : default);
        Assert.All(Enumerable.Range(0, 400), t => Assert.Equal(Truth(t), estimates.Mean(t)[0], 15.0));
    }

    [Theory]
    [InlineData(null)]
    [InlineData(2)]
    public void With_stated_noise_a_spike_among_equal_readings_is_rejected(int? lag)
    {
        var model = Model.Parse(Line + "noise: {process: 1, observation: 0.25}");
        var stream = Rows(model, Enumerable.Range(0, 40).Select(t => (t / 10.0, t == 30 ? 500.0 : 1)));
        var estimates = Estimator.FromModel(model).WithDiagnosis().Smooth(stream, lag is { } rows ? new Window(rows) : default);
        Assert.All(estimates.Means(), mean => Assert.Equal(1, mean, 0.5));
        Assert.True(estimates.Diagnosis!.IsRejected(30, 0));
    }

    [Theory]
    [InlineData]
    [InlineData("--lag", "10")]
    public async Task One_wild_fix_beside_a_speed_and_a_course_is_rejected(params string[] window)
    {
        double[] noise = Noise(400);
        var rows = Enumerable.Range(0, 200).Select(t =>
            $"{t},{52 + (((10 * t) + (3 * noise[t])) / 111_250):F7},"
            + $"{((t == 120 ? 900 : 0) + (3 * noise[200 + t])) / 68_700:F7},3,10,0"
        );
        string log = Write("drive.csv", $"time,latitude,longitude,accuracy,speed,course\n{string.Join('\n', rows)}");
        var table = await Succeed(["smooth", log, "--model", PathOf("gps"), .. window]);
        Assert.All(table.Column("longitude")[5..], degrees => Assert.InRange(degrees * 68_700, -4, 4));
        Assert.Contains("'longitude': 1", table.Messages);
    }

    [Theory]
    [Trait("Category", "Kernels")]
    [InlineData(null)]
    [InlineData(6)]
    public void Estimates_do_not_depend_on_the_other_lanes(int? lag)
    {
        var (model, window) = (Model.Parse(WithSpeed + "dt: 0.1\n"), lag is { } rows ? new Window(rows, 2) : default);
        var truth = Model.Parse(model.Text + Stated);
        Series[] streams =
            [.. Simulate(truth, 9, 80, defects: new(0.05, 0.1, 0.3)).Select((each, k) => each.Slice(0, 80 - (3 * k)))];
        var estimator = Estimator.FromModel(model);
        var jobs = streams.Select(estimator.Job).ToArray();
        new BlockSmoother(estimator.Setup, Method.Rts, window, Lanes.Widest).Smooth(jobs);
        Assert.All(streams.Zip(jobs), pair =>
            AssertClose(estimator.Smooth(pair.First, window).Values(), pair.Second.Output.Values(), 0)
        );
    }

    [Fact]
    public async Task A_file_and_the_service_give_the_same_across_a_restart()
    {
        var model = Unstated(Load("radar"));
        var streams = Simulate(Load("radar"), 1, 120, defects: new(Outliers: 0.03));
        string log = WriteLog("log.csv", model, streams);
        var table = await Succeed("smooth", log, "--model", Write("m.yaml", model.Text), "--lag", "10");
        Assert.DoesNotContain("fitted", table.Messages);

        string[] settings = [$"model={In("m.yaml")}", "lag=10"];
        await (await Serve(settings)).PostAsync("observations", Client.Body(Head(log, 70)));
        await Stop();
        var client = await Serve(settings);
        await client.PostAsync("observations", Client.Body(Head(log, 120)));
        await client.PostAsync("streams/s0/close");
        AssertClose(table.Column("x"), [.. (await client.EstimatesAsync("s0")).Select(estimate => estimate.Values[0])], 1e-9);
    }

    /// <summary>Release 6a8dc5b saved it after 100 of these rows, and went on with an RMS error of 0.292.</summary>
    [Fact]
    public void A_released_state_with_adaptive_noise_goes_on_no_less_accurately()
    {
        byte[] saved = File.ReadAllBytes(Path.Combine(Root, "tests", "Fixtures", "v1-live-adaptive.state"));
        var live = LiveSmoother.Restore(Estimator.FromModel(Model.Parse(WithSpeed)), saved);
        static double East(double t) => t + (10 * Math.Sin(t / 20));
        List<double> squares = [];
        for (int t = 100; t < 200; t++)
        {
            double[] row =
            [
                East(t) + (0.5 * Math.Sin(t * t)),
                (0.2 * t) + (0.5 * Math.Sin(3.0 * t * t)),
                1 + (0.5 * Math.Cos(t / 20.0)) + (0.1 * Math.Sin(7.0 * t * t)),
            ];
            squares.AddRange(
                from each in live.Add(t, row).ToArray()
                let time = (double)each.Time.Seconds
                select Math.Pow(each.Mean[0] - East(time), 2) + Math.Pow(each.Mean[1] - (0.2 * time), 2)
            );
        }

        Assert.Equal(100, squares.Count);
        Assert.InRange(Math.Sqrt(squares.Average()), 0, 0.292);
    }

    private static string Head(string path, int rows) => string.Join('\n', File.ReadLines(path).Take(rows + 1));

    /// <summary>The second state's error in a filter, in dB over that with the true noise.</summary>
    private static double FilterExcess(Model truth, Model model, int rows, int from)
    {
        var streams = Simulate(truth, 8, rows);
        double Late(Model used) =>
            Estimator.FromModel(used).Smooth(streams, new Window(0))
                .Sum(each => Enumerable.Range(from, rows - from).Sum(t => Math.Pow(each.Mean(t)[1] - each.Rows.Truth(t)[1], 2)));
        return 10 * Math.Log10(Late(model) / Late(truth));
    }

    private static Model Unstated(Model model) => Model.Parse(Regex.Replace(model.Text, @"(?m)^noise:.*\n(  .*\n)*", ""));
}
