using System.IO.Compression;
using System.Net;
using System.Net.Sockets;
using System.Text;
using System.Text.Json.Nodes;
using RtsNet.Streams.Host.Service.Settings;
using static RtsNet.Streams.Tests.Service.DeviceTests;

namespace RtsNet.Streams.Tests.Service;

/// <summary>Requests with rows from any sender: their tokens, their bodies, and a stream's first rows.</summary>
public class RequestTests : ServiceWorkspace
{
    [Fact]
    public async Task Each_token_in_a_list_works()
    {
        const string First = "first-first-first", Second = "second,second-second";
        const string Rest = "urls: http://127.0.0.1:0\nstore: s.db\npipelines: {default: {model: m.yaml}}\n";
        ServiceSettings Load(string tokens) =>
            SettingsLoader.Load(
                Write("s.yaml", $"{Rest}tokens: {tokens}"),
                new Dictionary<string, string>(),
                new Dictionary<string, string?>());
        Write("m.yaml", Thermometer);
        Assert.Contains("16", Assert.Throws<InputException>(() => Load($"{{read: [{First}, short]}}")).Message);
        Assert.Throws<InputException>(() => Load($"{{read: [{First}, '{Second}'], admin: {First}}}"));
        await Serve(Load($"{{read: [{First}, '{Second}']}}"));
        foreach (string token in (string[])[First, Second, $"{First},{Second}"])
        {
            using var client = new Client(Node.Urls[0]);
            client.Http.DefaultRequestHeaders.TryAddWithoutValidation("Authorization", $"Bearer {token}");
            Assert.Equal(token is First or Second, (await client.Http.GetAsync("streams")).IsSuccessStatusCode);
        }
    }

    [Theory]
    [InlineData(true)]
    [InlineData(false)]
    public async Task An_absent_key_is_refused_by_name_and_there_is_no_estimate_before_a_first_reading(bool statesNoise)
    {
        string model = (statesNoise ? Thermometer : Thermometer.Split("noise")[0]) + "columns: {time: ts}";
        var client = await Serve($"model={Write("m.yaml", model)}", "lag=1", "hop=1");
        foreach (string row in (string[])["""{"ts":0,"temperature":20}""", """{"ts":0}"""])
        {
            await AssertProblem(
                client.Http.PostAsync("observations", Client.Body(row, Json)),
                HttpStatusCode.BadRequest,
                "key 'temp'"
            );
        }

        await client.PostAsync("observations", Client.Body("ts,temp\n0,\n1,\n"));
        Assert.Null((await client.GetAsync("streams/default/latest"))["state"]!["t"]);
        await client.PostAsync("observations", Client.Body("ts,temp\n2,\n3,5000\n4,\n5,\n"));
        Assert.Equal(
            [double.NaN, double.NaN, 5000, 5000, 5000],
            (await client.EstimatesAsync("default")).Select(estimate => Math.Round(estimate.Values[0]))
        );
    }

    [Fact]
    public async Task A_first_tag_that_lies_still_does_no_harm_to_later_ones()
    {
        double[] noise = Noise(1201);
        async Task<List<Served>> Smoothed(bool afterStill)
        {
            var client = await Serve($"model={PathOf("position")}", "lag=20", "partitions=1", $"store={In($"{afterStill}.db")}");
            Task Post(string tag, double speed) =>
                client.PostAsync($"streams/{tag}/observations", Log("time,obs_x,obs_y", 600, k =>
                    $"{k / 10.0},{(10 * Math.Sin(speed * k)) + (0.1 * noise[k])},{0.1 * noise[k + 600]}"
                ));
            if (afterStill)
                await Post("still", 0);
            await Post("moving", 0.02);
            return await client.EstimatesAsync("moving");
        }

        List<Served> first = await Smoothed(false),
            later = await Smoothed(true);
        Assert.Equal(first.SelectMany(estimate => estimate.Values), later.SelectMany(estimate => estimate.Values));
        double[] errors = [.. later.Select((estimate, k) => Math.Abs(estimate.Values[0] - (10 * Math.Sin(0.02 * k))))];
        Assert.InRange(Math.Sqrt(errors.Average(error => error * error)), 0, 0.06);
        Assert.InRange(later.Where((estimate, k) => errors[k] < 1.96 * estimate.Values[4]).Count(), 0.8 * later.Count, later.Count);
    }

    [Fact]
    public async Task A_first_fix_of_0_0_affects_only_a_few_rows()
    {
        const double MetresInDegree = 111_000;
        double[] noise = Noise(1401);
        static double Latitude(int row) => 48 + (row * 5 / MetresInDegree);
        var client = await Serve($"model={Path.Combine(Root, "config", "devices", "track.yaml")}", "lag=20");
        await client.PostAsync("observations", Log("time,latitude,longitude", 700, k =>
            k == 0 ? "0,0,0" : $"{k},{Latitude(k) + (3 * noise[k] / MetresInDegree)},{11 + (4 * noise[k + 700] / MetresInDegree)}"
        ));
        var estimates = (await client.GetAsync("streams/default/estimates"))["estimates"]!.AsArray();
        bool IsNear(JsonNode? estimate, int row) =>
            MetresInDegree * double.Hypot((double)estimate!["latitude"]! - Latitude(row), (double)estimate["longitude"]! - 11) < 100;
        Assert.Equal(680, estimates.Count);
        Assert.InRange(estimates.Where(IsNear).Count(), 677, 680);
    }

    [Fact]
    public async Task One_key_feeds_both_standard_deviations()
    {
        string model = Load(
            "position"
        ).Text + "noise: {process: 1, observation: 1, tails: gaussian}\ncolumns: {obs_x_std: acc, obs_y_std: acc}";
        var client = await Serve($"model={Write("m.yaml", model)}", "lag=0");
        await client.PostAsync("observations", Client.Body("""{"time":0,"obs_x":1,"obs_y":2,"acc":30}""", Json));
        AssertClose([30, 30], (await client.EstimatesAsync("default"))[0].Values[4..6], 0.01);
    }

    [Fact]
    public async Task A_gzip_body_is_unpacked_up_to_the_limit_and_only_if_it_is_whole()
    {
        var client = await Serve("lag=0", "limits:body_megabytes=1");
        Task<HttpResponseMessage> Post(string text, int cut = 0, string encoding = "gzip")
        {
            var packed = new MemoryStream();
            using (var gzip = new GZipStream(packed, CompressionLevel.Fastest))
                gzip.Write(Encoding.UTF8.GetBytes(text));
            var body = Client.Body(packed.ToArray()[..^cut]);
            body.Headers.ContentEncoding.Add(encoding);
            return client.Http.PostAsync("observations", body);
        }

        string log = "time,obs_x,obs_y\n" + string.Concat(Enumerable.Range(0, 5000).Select(time => $"{time},1,2\n"));
        await AssertProblem(Post(log, cut: 9), HttpStatusCode.BadRequest, "cut off");
        await AssertProblem(Post(log + new string('\n', 1 << 20)), HttpStatusCode.RequestEntityTooLarge);
        await AssertProblem(Post(log, encoding: "br"), HttpStatusCode.UnsupportedMediaType, "gzip");
        Assert.Contains("\"accepted\":5000", await (await Post(log)).Content.ReadAsStringAsync());
    }

    [Theory]
    [InlineData("observations")]
    [InlineData("logs")]
    public async Task A_slow_upload_keeps_nobody_out(string route)
    {
        var client = await Serve("lag=0", "limits:body_megabytes=1", "limits:in_flight_megabytes=1", "limits:upload_megabytes=1");
        using var slow = new TcpClient();
        await slow.ConnectAsync(IPAddress.Loopback, new Uri(Node.Urls[0]).Port);
        using var answers = new StreamReader(slow.GetStream());
        byte[] log = Encoding.UTF8.GetBytes("time,obs_x,obs_y,x\n0,1,1,1\n1,1,1,1".PadRight(1 << 20, '\n'));
        string head = $"POST /v1/pipelines/default/{route} HTTP/1.1\r\nHost: localhost\r\nContent-Type: text/csv\r\n";
        await slow.GetStream().WriteAsync(
            Encoding.UTF8.GetBytes($"{head}Content-Length: {log.Length}\r\nExpect: 100-continue\r\n\r\n")
        );
        Assert.Contains("100 Continue", await answers.ReadLineAsync() + await answers.ReadLineAsync());
        await slow.GetStream().WriteAsync(log.AsMemory(..^1));

        await client.PostAsync("observations", Client.Body("stream,time,obs_x,obs_y\nother,0,1,1\n"));
        await client.ActivateAsync(1);
        await slow.GetStream().WriteAsync(log.AsMemory(^1));
        Assert.Contains("200 OK", await answers.ReadLineAsync());
    }

    [Fact]
    public async Task A_geographic_streams_stored_rows_are_a_log_and_each_counter_has_its_help()
    {
        string text = File.ReadAllText(Path.Combine(Root, "config", "devices", "track.yaml")) + "origin: [48, 11]";
        var client = await Serve($"model={Write("m.yaml", text)}", "lag=0");
        await client.PostAsync("observations", Log("time,latitude,longitude,latitude_std", 5, k => $"{k},47.9{k},11.5,3"));
        string page = Write("page.json", await client.Http.GetStringAsync("streams/default/observations"));
        foreach (Model? model in (Model?[])[Model.Parse(text), null])
        {
            var log = Ingest.LogFile.Read(page, model);
            AssertClose(log.Model.FromDegrees(47.94, 11.5), [.. log.Runs[0].Observations(4)], 1e-6);
            Assert.Equal(3, log.Runs[0].Deviations(4)[1]);
        }

        string[] lines = (await client.Http.GetStringAsync("/metrics")).Split('\n');
        string[] Names(string kind) =>
            [.. lines.Where(line => line.StartsWith($"# {kind} rtsnet_", default)).Select(line => line.Split(' ')[2])];
        Assert.Contains("rtsnet_rows_late_total", Names("HELP"));
        Assert.Empty(Names("TYPE").Except(Names("HELP")));
    }

    private static HttpContent Log(string header, int rows, Func<int, string> row) =>
        Client.Body(string.Join('\n', Enumerable.Range(0, rows).Select(row).Prepend(header)));
}
