using System.Text.Json.Nodes;
using RtsNet.Streams.Trainer;

namespace RtsNet.Streams.Tests.Streaming;

/// <summary>Tracks anywhere on the Earth, against geodesics that are integrated independently.</summary>
public class AnywhereTests : ServiceWorkspace
{
    private const string Track = """
        state: [east, north, v_east, v_north]
        dynamics: {kinematic: constant-velocity}
        observe: {longitude: east, latitude: north}

        """;
    private const string Noise = "noise: {process: 0.01, observation: 9, tails: gaussian}\n",
        Madrid = "origin: [40.4, -3.7]\n";

    /// <summary>Fixes with this standard deviation count for nothing, as if they had been rejected.</summary>
    private const double Ignored = 1e12;

    [Theory]
    [InlineData(40.4, -3.7, 60, 250, 60, 2700, "")] // Round the world.
    [InlineData(40.4, -3.7, 60, 250, 60, 2700, Madrid)]
    [InlineData(0, 10, 90, 250, 4007.5017, 42, "")] // The same in 40 fixes, and past the very first one.
    [InlineData(89.5, 20, 0, 250, 1, 500, "")] // Over the north pole.
    [InlineData(-89.99, 20, 170, 5, 1, 500, Madrid)]
    [InlineData(-40.4, 176.3, 10, 12, 1, 100, Madrid)] // From the origin's antipode.
    public async Task A_geodesic_keeps_its_places_and_its_true_velocity(
        double latitude, double longitude, double course, double speed, double step, int rows, string origin)
    {
        var track = Flight.From(latitude, longitude, course, speed, step, rows);
        foreach (string[] window in (string[][])[[], ["--lag", "20"]])
            AssertFollows(track, await Smooth(Track + Noise + origin, Flight.Log(track), window), 0.05, 0.01);
    }

    [Theory]
    [InlineData("")]
    [InlineData(Madrid)]
    public async Task Streams_at_each_others_antipodes_have_the_same_deviations(string origin)
    {
        Waypoint[] madrid = Flight.From(40.4, -3.7, 45, 12, 1, 50),
            wellington = Flight.From(-41.3, 174.8, 45, 12, 1, 50);
        var outcome = await Smooth(
            Track + Noise + origin,
            "stream,time,latitude,longitude\n" + Flight.Rows(madrid, "a,") + Flight.Rows(wellington, "b,")
        );
        AssertFollows([.. madrid, .. wellington], outcome, 0.01, 0.001);
        AssertClose(outcome.Column("east_std")[..50], outcome.Column("east_std")[50..], 1e-6);
        double inFrame = new LocalFrame(40.4, -3.7).ToMetres(wellington[^1].Latitude, wellington[^1].Longitude).East,
            expected = origin == "" ? 49 * 12 * Math.Sqrt(0.5) : inFrame;
        Assert.Equal(1, outcome.Column("east")[^1] / expected, 1e-4);
    }

    [Theory]
    [InlineData(0, 3, false, 1)]
    [InlineData(0, 10, true, 1)]
    [InlineData(100, 1, false, 1)]
    [InlineData(100, 10, false, 10)]
    [InlineData(100, 12, true, 10)]
    [InlineData(100, 3, true, 60)]
    [InlineData(20, 1, false, 3600, 8)] // A ship that heads towards 0, 0, and could have got there.
    public void Wild_fixes_leave_no_trace_and_their_rows_lie_on_the_track(
        int first, int count, bool scattered, double step, double speed = 250)
    {
        var (track, random) = (Flight.From(-48.8, -66, 70, speed, step, 200), new Random(count));
        var series = new Series(Model.Parse(Track + Noise));
        foreach (var (row, at) in track.Index())
        {
            double[] wild = scattered ? [random.Next(-180, 180), random.Next(-90, 90)] : [0, 0];
            if (row < first || row >= first + count)
                series.Add(at.Time, [at.Longitude, at.Latitude]);
            else
                series.Add(at.Time, wild, deviations: [Ignored, Ignored]);
        }

        var estimates = Estimator.FromModel(Model.Parse(Track + Noise)).Smooth(series);
        foreach (var (row, at) in track.Index())
        {
            Assert.InRange(Flight.Metres(at, estimates.Degrees(row).Latitude, estimates.Degrees(row).Longitude), 0, 0.5);
            Assert.InRange(double.Hypot(estimates.Mean(row)[2] - at.East, estimates.Mean(row)[3] - at.North), 0, 0.05);
        }

        int origin = first == 0 ? count : 0;
        Assert.Equal(1, double.Hypot(estimates.Mean(199)[0], estimates.Mean(199)[1]) / (speed * step * (199 - origin)), 1e-4);
    }

    [Fact]
    public async Task A_model_with_a_compass_keeps_its_axes_east_and_north()
    {
        var track = Flight.From(60, -40, 70, 250, 5, 2000);
        var outcome = await Smooth(
            """
            state: [east, north, v_east, v_north]
            dynamics: {kinematic: constant-velocity}
            observe: {longitude: east, latitude: north, ve: v_east, vn: v_north}
            noise: {process: 0.1, observation: [9, 9, 0.01, 0.01], tails: gaussian}
            """,
            "time,latitude,longitude,ve,vn\n"
                + string.Concat(track.Select(at => $"{at.Time},{at.Latitude},{at.Longitude},{at.East},{at.North}\n"))
        );
        AssertFollows(track, outcome, 0.5, 0.05);
    }

    [Fact]
    public async Task A_model_that_depends_on_the_position_says_where_it_cannot_hold()
    {
        string model = Track.Replace("north}", "north, beacon: sqrt((east - 100)^2 + north^2)}") + Noise;
        const string Header = "time,latitude,longitude,beacon\n";
        (await Smooth(model, Header + "0,40.4,-3.7,100\n")).AssertRefused("needs an 'origin'");
        Assert.Equal(0, (await Smooth(model + Madrid, Header + "0,40.4,-3.7,100\n")).Column("east")[0], 1e-3);
        (await Smooth(model + Madrid, Header + "0,60,-3.7,\n")).AssertRefused("1,300 km from the origin");
    }

    [Fact]
    public async Task A_stated_start_lies_in_the_origins_frame()
    {
        var outcome = await Smooth(
            Track + Noise + Madrid + "initial: {mean: [30000, -500, 0, 0], variance: 1e-6}",
            "time,latitude,longitude,longitude_std,latitude_std\n0,,,,\n1,0,0,1e12,1e12\n"
        );
        AssertClose([30000, 30000, -500, -500], [.. outcome.Column("east"), .. outcome.Column("north")], 1e-6);
    }

    [Fact]
    public async Task A_stated_start_needs_an_origin()
    {
        const string Log = "time,latitude,longitude,init_east\n0,40,-3,5\n";
        (await Smooth(Track + Noise + "initial: {mean: 0}", Log)).AssertRefused("initial", "needs an 'origin'");
        (await Smooth(Track + Noise, Log)).AssertRefused("init_east", "needs an 'origin'");
    }

    [Fact]
    public async Task Without_an_origin_a_simulated_log_is_in_degrees()
    {
        var log = await Succeed("simulate", "--model", Write("m.yaml", Track + Noise), "--streams", "1", "--steps", "500");
        double[] errors = [.. log.Column("latitude").Zip(log.Column("true_latitude"), (read, truth) => 110_574 * (read - truth))];
        Assert.InRange(Math.Sqrt(errors.Average(error => error * error)), 2.7, 3.3);
    }

    [Theory]
    [InlineData("state: [lon, lat]\nobserve: {longitude: lon, latitude: lat}")]
    [InlineData("state: [east, north]\nobserve: {longitude: east, latitude: north}\nnoise: {observation: 1e-9}")]
    public void A_model_in_plain_degrees_stays_so(string text) =>
        Assert.False(Model.Parse(text + "\ndynamics: {kinematic: random-walk}").IsGeographic);

    [Fact]
    public void Metres_are_refused_where_degrees_belong() =>
        Assert.Throws<ArgumentException>(() => new Series(Model.Parse(Track)).Add(0, [500, 20]));

    [Theory]
    [InlineData(4, "", 1e-4)]
    [InlineData(5, Madrid, 1e-5)]
    [InlineData(7, Madrid, 0)]
    public void The_resolution_is_the_last_decimal_place_in_metres(int decimals, string origin, double degrees)
    {
        var model = Model.Parse(Track + origin);
        var series = new Series(model);
        foreach (var at in Flight.From(45, 10, 30, 12, 1, 20))
        {
            var (latitude, longitude) = (Math.Round(at.Latitude, decimals), Math.Round(at.Longitude, decimals));
            var (east, north) = model.Frame?.ToMetres(latitude, longitude) ?? (longitude, latitude);
            series.Add(at.Time, [east, north]);
        }

        var (across, up) = Development.Of(model, series).Resolution;
        Assert.Equal(78_847 * degrees, across, 0.01 * 78_847 * degrees);
        Assert.Equal(111_132 * degrees, up, 0.01 * 111_132 * degrees);
    }

    [Theory]
    [InlineData("")]
    [InlineData(Madrid)]
    public async Task Simulated_flights_are_scored_and_tuned_in_true_metres(string origin)
    {
        const string Truth = Track + Noise + Madrid + "dt: 30\ninitial: {mean: [0, 0, 200, 150], variance: 1}";
        string stated = Write("stated.yaml", Track + Noise + origin),
            log = In("log.csv");
        await Succeed("simulate", "--model", Write("truth.yaml", Truth), "--streams", "2", "--steps", "1500", "-o", log);
        var scores = await Succeed("evaluate", log, "--model", stated, "--method", "rts", "--json", "--report", In("r.html"));
        double[] errors = [.. Numbers(JsonNode.Parse(scores.Output), "east")];
        Assert.Equal(2, errors.Length);
        Assert.All(errors, error => Assert.InRange(error, 2.4, 3.2));
        Assert.InRange(Numbers(JsonNode.Parse(scores.Output), "v_north").Single(), 0.1, 0.4);

        var model = Model.Parse(Track + origin);
        Series[] streams = [.. await RtsNet.Streams.Ingest.Reading.Log.LoadAsync(log, model, labelled: true)];
        var trained = Training.Train(model, streams[..1], streams[1..], new TrainingOptions { Steps = 1 });
        Assert.InRange(trained.Validation!.Classical.Rmse["north"], 2.4, 3.2);
        Assert.InRange(Score.Of("", trained.Model, [trained.Smooth(streams[1])]).Rmse["north"], 2.4, 3.2);

        static IEnumerable<double> Numbers(JsonNode? node, string key) =>
            node switch
            {
                JsonObject found when found[key] is JsonValue value => [(double)value],
                JsonObject other => other.SelectMany(entry => Numbers(entry.Value, key)),
                JsonArray items => items.SelectMany(item => Numbers(item, key)),
                _ => [],
            };
    }

    [Fact]
    public void Noise_is_fitted_in_true_metres_far_from_the_origin()
    {
        string far = Madrid + "initial: {mean: [9e7, 0, 0, 0], variance: 1}";
        var stream = new Simulator(Model.Parse(Track + Noise + far), 2).Series("a", 2000);
        Assert.InRange(Estimator.FromModel(Model.Parse(Track + Madrid), stream).Setup.Fitted.Observation[0], 7, 11);
    }

    [Theory]
    [InlineData("")]
    [InlineData(Madrid)]
    public async Task The_service_gives_the_files_estimates_in_any_batches_and_across_a_restart(string origin)
    {
        var track = Flight.From(80, 170, 20, 250, 20, 120);
        foreach (int row in (int[])[0, 1, 50, 51])
            track[row] = track[row] with { Latitude = 0, Longitude = 0 };
        var expected = await Smooth(Track + Noise + origin, Flight.Log(track), "--lag", "8", "--hop", "3");
        string[] settings = [$"model={In("model.yaml")}", "lag=8", "hop=3"];
        JsonArray served = [];
        foreach (var part in (Waypoint[][])[track[..13], track[13..61], track[61..]])
        {
            using var client = await Serve(settings);
            foreach (var batch in part.Chunk(7))
                await client.PostAsync("observations", Client.Body("stream,time,latitude,longitude\n" + Flight.Rows(batch, "a,")));
            if (part[^1] == track[^1])
            {
                await client.PostAsync("streams/a/close");
                served = (await client.GetAsync("streams/a/estimates?limit=1000"))["estimates"]!.AsArray();
            }

            await Stop();
        }

        Assert.Equal(expected.Column("latitude"), served.Select(estimate => (double)estimate!["latitude"]!));
        Assert.Equal(expected.Column("east"), served.Select(estimate => (double)estimate!["state"]!["east"]!));
        Assert.Equal(expected.Column("v_north"), served.Select(estimate => (double)estimate!["state"]!["v_north"]!));
    }

    [Fact]
    public async Task A_streams_own_origin_outlasts_a_change_of_weights()
    {
        var track = Flight.From(-33.9, 151.2, 90, 250, 1, 600);
        using var client = await Serve($"model={Write("model.yaml", Track + Noise)}", "lag=0");
        Task Post(Waypoint[] part) =>
            client.PostAsync("observations", Client.Body("stream,time,latitude,longitude\n" + Flight.Rows(part, "a,")));
        await Post(track[..500]);
        byte[] other = Estimator.FromModel(Model.Parse(Track + Noise.Replace("9", "4"))).ToBytes();
        await client.PostAsync("versions", Client.Body(other, "application/octet-stream"));
        await client.ActivateAsync(2);
        await Post(track[500..]);

        var served = (await client.EstimatesAsync("a"))[500];
        Assert.Equal(2, served.Version);
        Assert.Equal(500 * 250, served.Values[0], 2.0);
    }

    [Theory]
    [InlineData(41.5, -2, 0.01)]
    [InlineData(-33.9, 151.2, 0.05)]
    public void A_belief_in_the_origins_frame_goes_on_without_charts(double latitude, double longitude, double tolerance)
    {
        var (model, track) = (Model.Parse(Track + Noise + Madrid), Flight.From(latitude, longitude, 45, 12, 1, 60));
        var series = new Series(model);
        foreach (var at in track)
        {
            var (east, north) = model.Frame!.ToMetres(at.Latitude, at.Longitude);
            series.Add(at.Time, [east, north]);
        }

        // Rows that count as developed are smoothed in the frame itself, as format 1 did.
        Series before = series.Slice(0, 30),
            after = series.Slice(30, 30);
        before.IsDeveloped = true;
        var estimator = Estimator.FromModel(model);
        var smoother = new BlockSmoother(estimator.Setup, Method.Rts, default, RtsNet.Streams.Estimation.Kernels.Lanes.Widest);
        var first = estimator.Job(before);
        smoother.Smooth(first);
        var second = new SmoothingJob(new Estimates(after, 30, 4), first.State);
        smoother.Smooth(second);
        Assert.Equal(track[30].East, second.Output.Mean(0)[2], tolerance);
        Assert.Equal(latitude > 0, second.Output.Std(0)[0] < 1.1);
    }

    private static void AssertFollows(Waypoint[] track, Outcome outcome, double metres, double speed)
    {
        Assert.True(outcome.Code == 0, outcome.Messages);
        var (latitudes, longitudes) = (outcome.Column("latitude"), outcome.Column("longitude"));
        var (east, north) = (outcome.Column("v_east"), outcome.Column("v_north"));
        Assert.InRange(track.Select((at, row) => Flight.Metres(at, latitudes[row], longitudes[row])).Max(), 0, metres);
        Assert.InRange(track.Select((at, row) => double.Hypot(east[row] - at.East, north[row] - at.North)).Max(), 0, speed);
    }
}
