using System.Net;
using System.Net.ServerSentEvents;
using System.Text.Json.Nodes;
using RtsNet.Streams.Bench;
using RtsNet.Streams.Host.Service.Http;

namespace RtsNet.Streams.Tests.Service;

public class IngestTests : ServiceWorkspace
{
    private static readonly Series[] Runs = Simulate(Learned.Model, 20, 200, defects: new(0.05, 0.05, 0.3));
    private static readonly Series[] One = Runs[..1];

    [Theory]
    [InlineData(null)]
    [InlineData(0)]
    [InlineData(12)]
    public async Task Rows_in_random_batches_with_retries_and_restarts_give_the_estimates_of_the_whole_streams(int? lag)
    {
        string[] settings = lag is null ? [] : [$"lag={lag}"];
        var (client, random) = (await Serve(settings), new Random(1));
        for (int sent = 0, turn = 1; sent < 200; turn++)
        {
            int repeated = Math.Min(sent, random.Next(20)),
                fresh = Math.Min(200 - sent, random.Next(1, 25));
            var receipt = await client.PostAsync("observations", Csv(Runs, sent - repeated, repeated + fresh));
            Assert.Equal($$"""{"accepted":{{20 * fresh}},"duplicates":{{20 * repeated}},"late":0}""", receipt.ToJsonString());
            sent += fresh;
            if (turn % 6 != 0)
                continue;
            await Stop();
            client = await Serve(settings);
        }

        foreach (var run in Runs)
        {
            await client.PostAsync($"streams/{run.Name}/close");
            AssertServed(
                Learned.Smooth(run, lag is { } rows ? new Window(rows) : default),
                await client.EstimatesAsync(run.Name),
                blank: lag == 0 ? Enumerable.Range(0, run.Count).First(run.IsObserved) : 0
            );
        }
    }

    [Fact]
    public async Task A_row_out_of_order_is_used_until_its_place_is_emitted_and_then_is_kept_as_late()
    {
        var client = await Serve("lag=2", "hop=1");
        async Task<string> Post(params double[] times) =>
            (
                await client.PostAsync(
                    "observations",
                    Client.Body(
                        "time,obs_x,obs_y\n" + string.Concat(times.Select(time => $"{time},{time},0\n"))
                    )
                )
            ).ToJsonString();
        Assert.Equal("""{"accepted":5,"duplicates":1,"late":0}""", await Post(0, 1, 1.2, 7, 7, 5));
        Assert.Equal("""{"accepted":1,"duplicates":0,"late":0}""", await Post(4));
        var before = await client.EstimatesAsync("default");
        Assert.Equal("""{"accepted":0,"duplicates":2,"late":1}""", await Post(0.5, 1, 0.5));
        Assert.Equal("""{"accepted":0,"duplicates":1,"late":0}""", await Post(0.5));

        await client.PostAsync("streams/default/close");
        var after = await client.EstimatesAsync("default");
        Assert.Equal(["0", "1", "1.2", "4", "5", "7"], after.Select(estimate => estimate.Time));
        Assert.Equal(4, before.Zip(after).Count(pair => pair.First.Is(pair.Second)));
        var stored = await client.GetAsync("streams/default/observations?from=0.2&limit=2");
        Assert.Equal(
            """[{"time":0.5,"obs_x":0.5,"obs_y":0},{"time":1,"obs_x":1,"obs_y":0}]""",
            stored["observations"]!.ToJsonString()
        );
    }

    [Fact]
    public async Task After_a_close_later_rows_start_a_new_segment_and_seq_goes_on()
    {
        var client = await Serve("lag=8");
        foreach (int first in (int[])[0, 50])
        {
            await client.PostAsync("observations", Csv(One, first, 50));
            Assert.Equal(first + 50, (int)(await client.PostAsync("streams/s0/close"))["last_seq"]!);
            AssertServed(
                Learned.Smooth(One[0].Slice(first, 50), new Window(8)),
                await client.EstimatesAsync("s0", first),
                first + 1
            );
        }

        await AssertProblem(client.Http.PostAsync("streams/nobody/close", null), HttpStatusCode.NotFound, "no stream 'nobody'");
    }

    [Fact]
    public async Task An_idle_stream_is_flushed_even_after_a_restart_leaves_memory_and_keeps_its_state()
    {
        await (await Serve("lag=50")).PostAsync("observations", Csv(One, 0, 30));
        await Stop();
        var client = await Serve("lag=50", "idle_seconds=0.2");
        await UntilAsync(async () =>
            (await client.EstimatesAsync("s0")).Count == 30 && Node.Pipelines["default"].Meter is { Streams: 0, WaitingRows: 0 }
        );
        await client.PostAsync("observations", Csv(One, 30, 1));
        await UntilAsync(async () => (await client.EstimatesAsync("s0")).Count == 31);
        Assert.True((await client.EstimatesAsync("s0"))[^1].Values[^1] < 5, "A fresh start would not know the velocity.");
    }

    [Fact]
    public async Task A_full_horizon_stream_is_cut_with_overlap_beyond_its_maximum_length()
    {
        var client = await Serve("max_horizon=100");
        await client.PostAsync("observations", Csv(One, 0, 99));
        Assert.Empty(await client.EstimatesAsync("s0"));
        await client.PostAsync("observations", Csv(One, 99, 1));
        AssertClose(
            Learned.Smooth(One[0].Slice(0, 100)).Values()[..(90 * 8)],
            [.. (await client.EstimatesAsync("s0")).SelectMany(estimate => estimate.Values)],
            1e-9
        );
    }

    [Theory]
    [InlineData("text/csv", "stream,time,obs_x,obs_y\na,2024-03-01T12:00:00Z,1,\n")]
    [InlineData("application/x-ndjson", "{\"stream\":\"a\",\"time\":\"2024-03-01T12:00:00Z\",\"obs_x\":1,\"obs_y\":NaN}\n")]
    [InlineData(
        "application/json",
        "[\n {\"stream\": \"a\",\n  \"time\": \"2024-03-01T12:00:00Z\", \"obs_x\": 1, \"note\": \"} NaN\"}\n]"
    )]
    public async Task Each_type_of_body_is_read(string type, string body)
    {
        var client = await Serve("lag=0");
        await client.PostAsync("observations", Client.Body(body, type));
        var estimate = Assert.Single(await client.EstimatesAsync("a"));
        Assert.Equal(("2024-03-01T12:00:00Z", 1, 1), (estimate.Time, estimate.Version, Math.Round(estimate.Values[0], 6)));
    }

    [Fact]
    public async Task One_malformed_row_or_name_refuses_the_whole_request()
    {
        var client = await Serve("lag=0", "limits:body_megabytes=1");
        Task<HttpResponseMessage> Post(string body, string type = "text/csv") =>
            client.Http.PostAsync("observations", Client.Body(body, type));
        const string Good = "stream,time,obs_x,obs_y\na,0,1,1\n",
            Row = """{"time":0,"obs_x":1}""";
        foreach (string name in (string[])["<script>", "a/b#+", "=1+1", "..", "", new string('x', 129)])
            await AssertProblem(Post($"{Good}{name},0,1,1\n"), HttpStatusCode.BadRequest, "request:3: column 'stream'");
        await AssertProblem(Post(Good + "b,0,1e308,1\n"), HttpStatusCode.BadRequest, "request:3: column 'obs_x': '1e308'");
        await AssertProblem(Post("obs_x,obs_y\n1,1\n"), HttpStatusCode.BadRequest, "no 'time' column");
        foreach (
            string json in (string[])
                [
                    $"[{Row}",
                    $"[{Row},]",
                    $"[{Row} {Row}]",
                    $"[{Row}]x",
                    "[1]",
                    $"{{\"time\":0,\"a\":{new string('[', 99)}{new string(']', 99)}}}",
                ]
        )
        {
            await AssertProblem(Post(json, "application/json"), HttpStatusCode.BadRequest, "not valid JSON");
        }

        await AssertProblem(
            Post("""[{"time":0,"pos":1}]""", "application/json"),
            HttpStatusCode.BadRequest,
            "no row has the key 'obs_x'"
        );
        await AssertProblem(Post(Good, "text/plain"), HttpStatusCode.UnsupportedMediaType);
        await AssertProblem(Post(Good + new string('\n', 1 << 20)), HttpStatusCode.RequestEntityTooLarge, "1 MiB");
        await AssertProblem(client.Http.GetAsync("streams/a/estimates?limit=10001"), HttpStatusCode.BadRequest, "limit");
        await AssertProblem(client.Http.GetAsync("streams/a/estimates?after=x"), HttpStatusCode.BadRequest, "after");
        await AssertProblem(client.Http.GetAsync("../other/streams"), HttpStatusCode.NotFound, "no pipeline 'other'");
        Assert.Empty((await client.GetAsync("streams"))["streams"]!.AsArray());
    }

    [Fact]
    public async Task Past_its_limits_a_node_answers_429_until_there_is_room()
    {
        var client = await Serve("limits:streams=2", "limits:waiting_rows=30", "partitions=1");
        await client.PostAsync("observations", Csv(Runs[..2], 0, 10));
        await AssertProblem(
            client.Http.PostAsync("observations", Csv(Runs[2..3], 0, 1)),
            HttpStatusCode.TooManyRequests,
            "2 live streams"
        );
        await client.PostAsync("observations", Csv(One, 10, 10));
        await AssertProblem(
            client.Http.PostAsync("observations", Csv(One, 20, 1)),
            HttpStatusCode.TooManyRequests,
            "30 rows that wait"
        );
        await client.PostAsync("streams/s0/close");
        await client.PostAsync("observations", Csv(Runs[2..3], 0, 1));
    }

    [Fact]
    public async Task While_the_store_is_stuck_requests_are_refused_and_not_queued()
    {
        var client = await Serve("lag=0", "limits:in_flight_megabytes=1");
        var release = new TaskCompletionSource<bool>();
        Task stuck = Node.Store.Engine.WriteAsync(_ => release.Task);
        Task<HttpResponseMessage>[] posts =
        [
            .. Enumerable.Range(0, 20).Select(_ => client.Http.PostAsync("observations", Csv(Runs, 0, 200))),
        ];
        try
        {
            await UntilAsync(() => posts.Count(post => post.IsCompleted) >= 14);
            foreach (var refused in posts.Where(post => post.IsCompleted))
                await AssertProblem(refused, HttpStatusCode.TooManyRequests);
        }
        finally
        {
            release.SetResult(true);
        }

        await stuck;
        Assert.Contains(await Task.WhenAll(posts), response => response.IsSuccessStatusCode);
    }

    [Fact]
    public async Task A_body_of_unknown_length_is_read_up_to_the_limit()
    {
        async Task<int> Read(int length)
        {
            var context = new Microsoft.AspNetCore.Http.DefaultHttpContext
            {
                Request = { Body = new MemoryStream(new byte[length]) },
            };
            int read = -1;
            await new BodyBudget(1).WithBodyAsync(context.Request, 1, body =>
                Task.FromResult(Problems.Of(read = body.Length, null))
            );
            return read;
        }

        Assert.Equal((1 << 20, -1), (await Read(1 << 20), await Read((1 << 20) + 1)));
    }

    [Fact]
    public async Task The_feed_is_live_resumes_from_the_last_event_and_a_stalled_reader_holds_nothing_up()
    {
        var client = await Serve("lag=0", "limits:feeds=2");
        Task<HttpResponseMessage> Open(string last) =>
            client.Http.SendAsync(
                new(HttpMethod.Get, "streams/s0/estimates")
                {
                    Headers = { { "Accept", "text/event-stream" }, { "Last-Event-ID", last } },
                },
                HttpCompletionOption.ResponseHeadersRead
            );
        await client.PostAsync("observations", Csv(One, 0, 10));
        using HttpResponseMessage stalled = await Open("0"),
            live = await Open("7");
        await AssertProblem(Open("0"), HttpStatusCode.TooManyRequests, "live feeds");

        var events = SseParser.Create(await live.Content.ReadAsStreamAsync()).EnumerateAsync().Take(5).ToListAsync();
        await client.PostAsync("observations", Csv(One, 10, 2));
        Assert.Equal(
            ["8 8", "9 9", "10 10", "11 11", "12 12"],
            (await events.AsTask().WaitAsync(Patience)).Select(item => $"{item.EventId} {JsonNode.Parse(item.Data)!["seq"]}")
        );

        // Far more than the sockets' buffers hold.
        await client.PostAsync("observations", Csv(One, 300, 60_000));
        var all = await SseParser
            .Create(await stalled.Content.ReadAsStreamAsync())
            .EnumerateAsync()
            .Take(60_012)
            .Select(item => item.EventId)
            .ToListAsync();
        Assert.Equal(Enumerable.Range(1, 60_012).Select(seq => $"{seq}"), all);
    }

    [Fact]
    public async Task A_stream_that_breaks_the_model_gets_nulls_and_harms_no_other()
    {
        var client = await Serve(
            "model=" + Write("m.yaml", "state: [x]\ndynamics: {next: {x: sqrt(x)}}\nobserve: {y: x}\n" + Stated),
            "lag=1",
            "partitions=1"
        );
        await client.PostAsync(
            "observations",
            Client.Body(
                "stream,time,y\n"
                    + string.Concat(from t in Enumerable.Range(0, 4) from s in "abcde" select $"{s},{t},{(s == 'c' ? -9 : 1)}\n")
            )
        );
        Assert.Equal(
            [double.NaN, double.NaN, double.NaN],
            (await client.EstimatesAsync("c")).Select(estimate => estimate.Values[0])
        );
        Assert.Equal([1, 1, 1], (await client.EstimatesAsync("d")).Select(estimate => estimate.Values[0]));
    }

    [Fact]
    public async Task Pipelines_keep_their_streams_apart_and_streams_are_paged()
    {
        var client = await Serve("lag=0", $"pipelines:second:model={PathOf("radar")}", "pipelines:second:lag=0");
        await client.PostAsync("observations", Csv(Runs[..3], 0, 2));
        await client.PostAsync("../second/observations", Client.Body("stream,time,range,bearing\ns0,0,500,179\n"));
        Assert.Equal("s1", (string?)(await client.GetAsync("streams?limit=2"))["next"]);
        var page = await client.GetAsync("streams?limit=2&after=s1");
        Assert.Equal(("s2", null), ((string?)page["streams"]![0]!["stream"], page["next"]));
        Assert.Equal(1, (int)Assert.Single((await client.GetAsync("../second/streams"))["streams"]!.AsArray())!["last_seq"]!);
    }

    [Fact]
    public async Task Old_estimates_are_pruned_and_seq_goes_on()
    {
        var client = await Serve("lag=5", "partitions=1", "retain_megabytes=0.02");
        for (int first = 0; first < 1000; first += 50)
            await client.PostAsync("observations", Csv(One, first, 50));
        await UntilAsync(async () => (await client.EstimatesAsync("s0"))[0].Seq > 700);
        Assert.Equal(1000, (int)(await client.PostAsync("streams/s0/close"))["last_seq"]!);
    }

    /// <summary>The fixture is never made again: users' stores look like it. It has the first 25 rows of each stream in circling.csv, and a promotion that was rolled back.</summary>
    [Fact]
    public async Task The_drift_signal_rises_when_the_sensor_gets_noisier()
    {
        var client = await Serve("model=" + PathOf("circling"), "lag=4");
        var quiet = Simulate(Load("circling"), 1, 4000)[0];
        double[] noise = Noise(4000, seed: 9);
        await client.PostAsync("observations", Csv([quiet], 0, 2000));
        Assert.InRange((double)(await client.GetAsync("../default"))["drift"]!, 0.85, 1.15);
        await client.PostAsync(
            "observations",
            Client.Body(Workloads.Csv(Learned.Model, [quiet.Map((row, t) => [row[0] + noise[t], .. row[1..]])], 2000, 2000))
        );
        Assert.InRange((double)(await client.GetAsync("../default"))["drift"]!, 2, 5);
    }
}
