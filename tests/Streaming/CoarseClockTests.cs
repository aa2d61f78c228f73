using RtsNet.Streams.Ingest;
using RtsNet.Streams.Ingest.Live;
using RtsNet.Streams.Tests.Files;

namespace RtsNet.Streams.Tests.Streaming;

/// <summary>Rows that share a whole-second stamp get the estimates that their true times would give.</summary>
public class CoarseClockTests : ServiceWorkspace
{
    private static readonly string Coarse = SavedFileTests.Saved("coarse-clock.csv");
    private static readonly string[] Lines = File.ReadAllLines(Coarse);

    private const string Track = "state: [east, north, v_east, v_north]\ndynamics: {kinematic: constant-velocity}\n"
        + "observe: {longitude: east, latitude: north}\nnoise: {process: 2, observation: 0.25, tails: gaussian}\n";

    private static string Exact => MeaningTests.Rows(Lines[0], 400, row => $"{row / 5m},{Lines[row + 1].Split(',', 2)[1]}");

    [Theory]
    [InlineData]
    [InlineData("--lag", "10")]
    [InlineData("--every", "100ms", "--lag", "10")]
    [InlineData("--forecast", "1s")]
    public async Task In_a_file(params string[] options)
    {
        Outcome coarse = await Smooth(Track, File.ReadAllText(Coarse), options),
            exact = await Smooth(Track, Exact, options);
        AssertClose(exact.Column("east")[..400], coarse.Column("east")[..400], 1e-6);
        Assert.Contains("rows that share a second are spread over it", coarse.Messages);
        Assert.DoesNotContain("looks like several", coarse.Messages);
    }

    [Theory]
    [InlineData(0.21)]
    [InlineData(0.25, "--lag", "10")]
    public async Task With_no_model_the_track_is_near_the_truth_and_keeps_its_stamps(double limit, params string[] options)
    {
        Outcome result = await Succeed(["smooth", Coarse, .. options]),
            truth = new(0, File.ReadAllText(SavedFileTests.Saved("coarse-clock.truth.csv")), "");
        Assert.Equal(truth.Column("time"), result.Column("time"));
        var errors = result.Column("latitude").Zip(truth.Column("true_latitude"), (a, b) => 111_050 * (a - b));
        Assert.InRange(Math.Sqrt(errors.Average(error => error * error)), 0, limit);
    }

    [Theory]
    [InlineData]
    [InlineData("--lag", "10")]
    public async Task With_no_model_nothing_is_lost_against_the_true_times(params string[] options) =>
        AssertClose(
            (await Succeed(["smooth", Write("exact.csv", Exact), .. options])).Column("east"),
            (await Succeed(["smooth", Coarse, .. options])).Column("east"),
            1e-4
        );

    [Fact]
    public async Task In_the_service_over_a_restart_and_with_repeated_requests()
    {
        string[] settings = [$"model={Write("m.yaml", Track)}", "lag=10"];
        var client = await Serve(settings);
        foreach ((int index, string[] rows) in Lines[1..121].Chunk(17).Index())
        {
            if (index == 3)
            {
                await Stop();
                client = await Serve(settings);
            }

            for (int copy = 0; copy < 2; copy++)
                await client.PostAsync("observations", Client.Body(string.Join('\n', rows.Prepend(Lines[0]))));
        }

        double[] served = [.. (await client.EstimatesAsync("default")).Select(estimate => estimate.Values[0])];
        AssertClose((await Smooth(Track, Exact, "--lag", "10")).Column("east")[..110], served, 1e-6);
        await Stop();
        Assert.Contains("share a second are spread over it", NodeLog.ToString());
    }

    [Fact]
    public void In_a_live_smoother_that_is_saved_after_each_row()
    {
        LogFile exact = MeaningTests.Read(Exact, Track);
        var estimator = Estimator.FromModel(exact.Model);
        var live = new LiveSmoother(estimator, new Window(10));
        List<double> east = [];
        foreach (LogRow row in LogFile.Read(Coarse, exact.Model).Rows.Take(40))
        {
            east.AddRange(live.Add(row).ToArray().Select(estimate => estimate.Mean[0]));
            live = LiveSmoother.Restore(estimator, live.Save());
        }

        AssertClose(estimator.Smooth(exact.Runs[0], new Window(10)).Means()[..30], east, 1e-6);
    }

    [Theory]
    [InlineData(2, 0, true)]
    [InlineData(10, 7, true)]
    [InlineData(2, 0, false)]
    [InlineData(3, 0, false)]
    public void Sensors_that_read_at_one_moment_are_not_spread(int rate, int first, bool isCoarse)
    {
        double[] noise = Noise(100);
        string Row(int k) => $"{k / rate},{(20 * (isCoarse ? (double)k / rate : k / rate)) + (0.5 * noise[k - first])}";
        Series rows = MeaningTests.Read(MeaningTests.Rows("time,obs_x", 100, k => Row(k + first)), Line).Runs[0];
        Assert.All(Enumerable.Range(1, 99), k => Assert.Equal(isCoarse ? 1.0 / rate : k % rate == 0 ? 1 : 0, rows.Interval(k)));
    }

    [Theory]
    [InlineData(1.2)]
    [InlineData(1.25)]
    [InlineData(1.5)]
    [InlineData(3.3)]
    public void A_rate_need_not_be_a_whole_number(double rate)
    {
        Series rows = Stamped(200, k => k / rate);
        Assert.All(Enumerable.Range(1, 199), k => Assert.Equal(1, rate * rows.Interval(k), 0.06));
    }

    [Fact]
    public void One_late_stamp_is_no_rhythm_and_a_rhythm_ends_when_rows_come_singly()
    {
        Series once = Stamped(40, k => k < 20 ? k : k - 0.5),
            slowing = Stamped(80, k => k < 40 ? k / 2.0 : k - 20);
        Assert.All(Enumerable.Range(1, 39), k => Assert.Equal(k == 20 ? 0 : 1, once.Interval(k)));
        Assert.All(Enumerable.Range(43, 37), k => Assert.Equal(1, slowing.Interval(k)));
    }

    private static Series Stamped(int count, Func<int, double> time)
    {
        string log = MeaningTests.Rows("time,obs_x", count, k => $"{Math.Floor(time(k) + 0.3)},{20 * time(k)}");
        return MeaningTests.Read(log, Line).Runs[0];
    }
}
