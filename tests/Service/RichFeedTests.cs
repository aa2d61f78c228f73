using System.Net;
using System.Text;
using System.Text.Json.Nodes;
using MQTTnet;
using RtsNet.Streams.Ingest;
using RtsNet.Streams.Ingest.Live;
using RtsNet.Streams.Smoother.Devices;

namespace RtsNet.Streams.Tests.Service;

[Trait("Category", "Slow")]
public class RichFeedTests : ServiceWorkspace
{
    internal static readonly string[] Rich =
        ["derive=speed,course,far=max(east, north)", "covariance=true", "reading_weights=true"];

    /// <summary>Two ferries that go east at 5 m/s, with a name and a customer that changes.</summary>
    internal static string Ferries(int first, int rows) =>
        "stream,time,latitude,longitude,accuracy,speed,course,Name,customer\n"
        + string.Concat(
            from row in Enumerable.Range(first, rows)
            from ferry in "ab"
            select $"{ferry},2026-05-01T00:00:{row:D2}Z,0,{10 + (row * 5 / 111_319.5)},3,5,90,\"=Sun, {ferry}\",{row}\n"
        );

    [Fact]
    public async Task Every_feed_has_the_commands_columns_and_the_carried_cells_across_a_restart()
    {
        string[] settings = [$"model={PathOf("gps")}", "lag=4", "carry=name,customer", .. Rich];
        await (await Serve(settings)).PostAsync("observations", Client.Body(Ferries(0, 10)));
        await Stop();
        var client = await Serve(settings);
        await client.PostAsync("observations", Client.Body(Ferries(10, 10)));
        var pushed = (await EventFeedTests.Listen(client, "latest")).Take(2).ToListAsync();
        await client.PostAsync("observations", Client.Body(Ferries(20, 1)));
        JsonNode latest = await client.GetAsync("streams/a/latest");
        Assert.Contains(latest.ToJsonString(), (await pushed).Select(item => JsonNode.Parse(item.Data)!.ToJsonString()));
        Assert.Equal(
            latest.ToJsonString(),
            JsonNode.Parse((await (await EventFeedTests.Listen(client, "streams/a/latest")).FirstAsync()).Data)!.ToJsonString()
        );
        Assert.Equal((20, true), ((int)latest["carried"]!["customer"]!, (bool)latest["provisional"]!));
        Assert.Equal(90, (double)latest["state"]!["course"]!, 1.0);
        await Task.WhenAll(client.PostAsync("streams/a/close"), client.PostAsync("streams/b/close"));

        string[] flags =
            ["--derive", "speed", "--derive", "course", "--derive", "far=max(east, north)", "--covariance", "--reading-weights"];
        Estimator.FromModel(Load("gps")).Save(In("w"));
        var file = await Succeed(
            ["smooth", Write("f.csv", Ferries(0, 21)), "--weights", In("w"), "--lag", "4", "--format", "jsonl", .. flags]
        );
        JsonNode[] expected = [.. file.Lines.Select(line => JsonNode.Parse(line)!).OrderBy(row => $"{row["stream"]}")];
        string lines = await client.Http.GetStringAsync("export?format=jsonl");
        JsonNode[] exported = [.. lines.TrimEnd().Split('\n').Select(line => JsonNode.Parse(line)!)];
        Assert.Equal(42, exported.Length);
        foreach ((JsonNode want, JsonNode have) in expected.Zip(exported))
            Assert.All(want.AsObject(), member => Assert.Equal($"{member.Value}", $"{have[member.Key]}"));
        Assert.Equal([.. Enumerable.Range(0, 21), .. Enumerable.Range(0, 21)], exported.Select(row => (int)row["customer"]!));

        JsonNode fed = (await client.GetAsync("estimates?stream=a"))["estimates"]![7]!;
        Assert.Equal(5, (double)fed["state"]!["speed"]!, 0.2);
        Assert.Equal((double)expected[7]["speed_std"]!, (double)fed["std"]!["speed"]!);
        Assert.Equal((double)expected[7]["cov_east_v_east"]!, (double)fed["covariance"]!["v_east"]!["east"]!);
        Assert.Equal((1, "=Sun, a"), ((double)fed["weights"]!["latitude"]!, (string?)fed["carried"]!["name"]));
        string[] csv = (await client.Http.GetStringAsync("streams/a/estimates?format=csv")).Split('\n');
        Assert.Contains(",longitude,seq,version,speed,speed_std,", csv[0]);
        Assert.EndsWith(",\"'=Sun, a\",0", csv[1]);

        // Stored estimates keep what they had when the settings change.
        await Stop();
        client = await Serve($"model={PathOf("gps")}", "lag=4", "derive=course");
        Assert.Equal(fed.ToJsonString(), (await client.GetAsync("estimates?stream=a"))["estimates"]![7]!.ToJsonString());
        Assert.Equal(90, new Outcome(0, await client.Http.GetStringAsync("export"), "").Column("course")[7], 1.0);
    }

    [Fact]
    public async Task An_export_keeps_to_its_range_and_stored_rows_come_back_as_a_log()
    {
        var client = await Serve($"model={Write("m.yaml", Streaming.EventTests.Heavy)}", "lag=10");
        Assert.Equal("stream,time,x,v,x_std,v_std,seq,version\n", await client.Http.GetStringAsync("export"));
        foreach (Range rows in (Range[])[0..200, 200..400, 400..])
            await client.PostAsync("observations", Client.Body(EventFeedTests.Eventful(rows, "a", "b")));
        await Task.WhenAll(client.PostAsync("streams/a/close"), client.PostAsync("streams/b/close"));
        var range = new Outcome(0, await client.Http.GetStringAsync("export?from=48&to=50&stream=b"), "");
        Assert.Equal([49, 50, 51, 449, 450], range.Column("seq"));
        var all = new Outcome(0, await client.Http.GetStringAsync("export"), "");
        foreach (string format in (string[])["csv", "jsonl", "parquet"])
        {
            await File.WriteAllBytesAsync(
                In($"log.{format}"), await client.Http.GetByteArrayAsync($"export?data=observations&format={format}")
            );
            var again = await Succeed("smooth", In($"log.{format}"), "--model", In("m.yaml"), "--lag", "10");
            Assert.Equal(all.Column("x").Order(), again.Column("x").Order());
        }

        using var parquet =
            new ParquetSharp.ParquetFileReader(new MemoryStream(await client.Http.GetByteArrayAsync("export?format=parquet")));
        Assert.Equal(
            (900, ParquetSharp.PhysicalType.Int64),
            (parquet.FileMetaData.NumRows, parquet.FileMetaData.Schema.Column(6).PhysicalType)
        );
        await AssertProblem(client.Http.GetAsync("export?format=gpx"), HttpStatusCode.BadRequest, "csv, jsonl");
        await AssertProblem(client.Http.GetAsync("export?from=2&to=1"), HttpStatusCode.BadRequest, "after");
    }

    /// <summary>A semicolon ends each of a log's lines.</summary>
    [Theory]
    [InlineData("longitude_std: accuracy, latitude_std: accuracy", "time,latitude,longitude,speed,accuracy;1,50,8,3,7")]
    [InlineData("scale: {speed: 0.514444}, valid: {speed: [0, 102.2]}", "time,latitude,longitude,speed;1,50,8,102.2;2,50,8,511")]
    [InlineData("stream: id, time: t, time_unit: min, latitude: lat, degrees: ddmm", "id,t,lat,longitude,speed;a,1.5,5030,815,1")]
    [InlineData("clock_offset: {latitude: 18s}", "time,latitude,longitude,speed;30,50,8,;13,,,4")]
    [InlineData(
        "time: [day, clock], time_format: \"yyMMdd HHmmss\", stream: [fleet, car]",
        "fleet,car,day,clock,latitude,longitude,speed;north,7,260501,120000,50,8,1"
    )]
    [InlineData(
        "latitude: [lat, side], only: {kind: fix}, skip: {mode: test}",
        "time,lat,side,longitude,speed,kind,mode;1,50,N,8,1,fix,live;2,51,N,8,1,other,live"
    )]
    [InlineData("latitude: place, longitude: place", "time,place,speed;1,\"50.1, -0.2\",1")]
    public async Task Exported_rows_are_read_by_their_model_as_the_log_was_whatever_its_columns(string columns, string lines)
    {
        const string Text =
            "state: [east, north]\ninputs: [speed]\ndynamics: {next: {east: east + speed*dt, north: north}}\n"
            + "observe: {longitude: east, latitude: north}\nnoise: {process: 1, observation: 9}\norigin: [50, 8]\n";
        string text = $"{Text}columns: {{{columns}}}\n",
            log = lines.Replace(';', '\n');
        var client = await Serve($"model={Write("m.yaml", text)}", "lag=0", "partitions=1");
        await client.PostAsync("observations", Client.Body(log));
        async Task<Outcome> SmoothAsync(string file) => await Succeed("smooth", file, "--model", In("m.yaml"));
        Outcome expected = await SmoothAsync(Write("log.csv", log));
        foreach (string format in (string[])["csv", "jsonl", "parquet"])
        {
            byte[] exported = await client.Http.GetByteArrayAsync($"export?data=observations&format={format}");
            await File.WriteAllBytesAsync(In($"again.{format}"), exported);
            Outcome again = await SmoothAsync(In($"again.{format}"));
            foreach (string name in (string[])["east", "north", "east_std"])
                AssertClose(expected.Column(name), again.Column(name), 1e-6);
        }
    }

    [Theory]
    [InlineData("derive=height", "height")]
    [InlineData("derive=seq=x", "two columns")]
    [InlineData("carry=obs_x", "a reading")]
    [InlineData("rewind=5", "a time such as")]
    [InlineData("pipelines:default:devices:sources:gps:clock_offset=2s", "needs topics or only")]
    public async Task A_setting_that_cannot_work_is_refused(string setting, string cause) =>
        Assert.Contains(cause, (await Assert.ThrowsAsync<InputException>(() => Serve(setting))).Message);

    [Fact]
    public async Task The_service_rewinds_as_the_library_does_across_a_restart()
    {
        string[] settings = [$"model={Write("m.yaml", Robot.Text)}", "lag=0", "rewind=1s", "partitions=1"];
        var client = await Serve(settings);
        var live =
            new LiveSmoother(Estimator.FromModel(Model.Parse(Robot.Text)), new Window(0)) { Rewind = TimeSpan.FromSeconds(1) };
        List<EstimateRow> expected = [];
        foreach ((decimal time, double gps, double speed) in Robot.Rows(4, time => time + 0.3m))
        {
            expected.AddRange(live.Add(new Timestamp(time), [gps], [speed]).ToArray());
            string row =
                double.IsNaN(gps) ? $$"""{"time":{{time}},"speed":{{speed}}}""" : $$"""{"time":{{time}},"gps":{{gps}}}""";
            Assert.Equal(1, (int)(await client.PostAsync("observations", Client.Body(row, "application/json")))["accepted"]!);
            if (time is 1.01m or 2.1m)
            {
                await Stop();
                client = await Serve(settings);
            }
        }

        AssertClose(
            [.. expected.Select(row => row.Mean[0])],
            [.. (await client.EstimatesAsync("default")).Select(row => row.Values[0])],
            1e-9
        );
    }

    [NeedsFact("mosquitto")]
    public async Task Each_source_has_its_own_keys_and_clock()
    {
        using var broker = await new Mosquitto(Folder).StartAsync();
        const string Sources = "pipelines:default:devices:sources";
        var client = await Serve(
            $"model={Write("m.yaml", Robot.Text)}",
            "lag=500ms",
            "partitions=1",
            $"mqtt:url={broker.Url}",
            $"{Sources}:gps:topics=robots/+/gps",
            $"{Sources}:gps:keys:gps=value",
            $"{Sources}:gps:clock_offset=2s",
            $"{Sources}:wheels:only=type=odometry",
            $"{Sources}:wheels:keys:speed=value",
            $"{Sources}:wheels:keys:time=t"
        );
        const string Mixed = """[{"type":"odometry","t":1,"value":3},{"time":1.5,"gps":7},{"type":"odometry","t":2,"value":4}]""";
        await client.PostAsync("observations?stream=r1", Client.Body(Mixed, "application/json"));
        using var robot = await broker.ConnectAsync("robot");
        await robot.PublishStringAsync(
            "robots/r1/gps", """{"time":4.5,"value":9}""", MQTTnet.Protocol.MqttQualityOfServiceLevel.AtLeastOnce
        );
        Task<string> Rows() => client.Http.GetStringAsync("export?data=observations");
        await UntilAsync(async () => (await Rows()).Contains(",9,"));
        Assert.Equal("stream,time,gps,speed,gps_std\nr1,1,,3,\nr1,1.5,7,,\nr1,2,,4,\nr1,2.5,9,,\n", await Rows());
    }

    [Theory]
    [InlineData("""{"type":"\ud800","time":1,"gps":2}""", 1)]
    [InlineData("""[{"type":"a","t":1,"gps":2,"name":"\ud800"},{"type":"a","t":"x","gps":2},{"time":3,"gps":2}]""", 2)]
    [InlineData("""[{"time":1,"gps":2},7]""", 1)]
    [InlineData("""[{"type":"a","t":1,"gps":NaN,"speed":1,},{"type":"a","t":2,"gps":2},]""", 2)]
    [InlineData("""{"time":1,"gps":2,"name":"LONG"}""", 0)]
    public void A_damaged_message_costs_only_its_bad_rows_where_there_are_sources(string text, int good)
    {
        var source = new SourceRules([], "type=a", new Dictionary<string, string> { ["time"] = "t" }, null);
        var rules = new DeviceRules(new Dictionary<string, string>()) { Sources = [source], Carry = ["name"] };
        byte[] payload = Encoding.UTF8.GetBytes(text.Replace("LONG", new string('x', 5000)));
        Decoded decoded = new MessageDecoder(Model.Parse(Robot.Text), rules).ReadMessage(new(payload, "s", default));
        Assert.Equal(good, decoded.Rows.Count);
    }

    [Fact]
    public void A_model_corrects_a_sensors_clock_in_a_file()
    {
        const string Log = "time,gps,speed\n2026-05-01T00:00:01Z,,3\n2026-05-01T00:00:20Z,5,\n";
        var model = Model.Parse(Robot.Text + "columns: {clock_offset: {gps: 18s, speed: -500ms}}");
        Assert.Equal(
            ["2026-05-01T00:00:01.5Z", "2026-05-01T00:00:02Z"],
            LogFile.Read(new MemoryStream(Encoding.UTF8.GetBytes(Log)), model).Rows.Select(row => $"{row.Time}")
        );
    }
}
