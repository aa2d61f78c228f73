using System.IO.Compression;
using System.Net;
using System.Net.ServerSentEvents;
using System.Text;
using System.Text.Json.Nodes;
using RtsNet.Streams.Smoother.Queries;
using RtsNet.Streams.Storage.Engines;

namespace RtsNet.Streams.Tests.Service;

/// <summary>No stream and no reader takes more than its share of a node, which here has little memory.</summary>
public class BoundedWorkTests(CappedNode capped) : ServiceWorkspace, IClassFixture<CappedNode>
{
    private Client Client => capped.Node.Client;

    [Fact]
    public async Task A_stream_whose_gaps_pass_the_budget_starts_afresh_after_them_and_is_named()
    {
        await Post(Client, "default", Rows("sparse", 70, 9000), Rows("beside", 70, 0.1));
        await Client.PostAsync("streams/sparse/close");
        var served = await Client.EstimatesAsync("sparse");
        Assert.Equal(70, served.Count);
        Assert.All(served, estimate => Assert.Equal(5000, estimate.Values[0], 1.5));
        Assert.Contains("limits.gap_steps is 250,000", await LastFailure(Client, "sparse"));
        Assert.Null(await LastFailure(Client, "beside"));
        await UntilAsync(() => capped.Node.Log.Contains("cannot smooth all of sparse", StringComparison.Ordinal));
    }

    [Fact]
    public async Task Gaps_within_the_budget_are_bridged_as_in_a_file_though_the_request_takes_several_turns()
    {
        string[] rows = [.. Rows("parked", 80, 0.1), .. Rows("parked", 80, 0.1, start: 6000)];
        var receipt = await Post(Client, "default", rows[..2], rows);
        Assert.Equal("""{"accepted":160,"duplicates":2,"late":0}""", receipt.ToJsonString());
        await Client.PostAsync("streams/parked/close");
        var file = await Smooth(CappedNode.Stepped, Log(rows), "--lag", "50");
        AssertClose(file.Column("vx"), [.. (await Client.EstimatesAsync("parked")).Select(each => each.Values[2])], 1e-8);
        Assert.Null(await LastFailure(Client, "parked"));
    }

    [Fact]
    public async Task A_costly_request_is_not_divided_where_that_would_make_a_row_late()
    {
        string[] rows = [.. Rows("mixed", 6, 4000)];
        var receipt = await Post(Client, "filter", ((int[])[0, 1, 3, 4, 2, 5]).Select(k => rows[k]));
        Assert.Equal((6, 0), ((int)receipt["accepted"]!, (int)receipt["late"]!));
    }

    [Fact]
    public async Task A_fleet_that_returns_from_a_long_gap_in_one_request_is_committed_in_parts()
    {
        IEnumerable<string> Fleet(double time) => Enumerable.Range(0, 24).SelectMany(k => Rows($"van{k}", 1, 1, time));
        await Post(Client, "filter", Fleet(0));
        Assert.Equal(24, (int)(await Post(Client, "filter", Fleet(3000)))["accepted"]!);
        await using var store = new SqliteEngine(capped.Store);
        var commits = await store.QueryAsync("SELECT data FROM journal WHERE pipeline = 'filter'", row =>
            Storage.Journal.EntryFormat.Decode(row.GetFieldValue<byte[]>(0)).Records
        );
        Assert.Equal(3, commits.Max(records => records.Count(record => record is { Name: ['v', 'a', 'n', ..], LastSeq: 2 })));
    }

    [Fact, Trait("Category", "Slow")]
    public async Task A_stream_that_exhausts_the_memory_is_set_aside_with_its_rows_and_the_others_go_on()
    {
        string model = Write("m.yaml", CappedNode.Stepped);
        using var node = CappedNode.Capped(256, "--model", model, "--lag", "50", "--store", In("s.db"));
        (node.Settings["RTSNET_LIMITS__GAP_STEPS"], node.Settings["RTSNET_PIPELINES__DEFAULT__PARTITIONS"]) = ("1000000000", "1");
        await node.StartAsync();
        string[] beside = [.. Rows("beside", 200, 0.1)];
        await Post(node.Client, "default", beside[..100]);
        await Post(node.Client, "default", beside[100..], Rows("sparse", 70, 9000));
        Assert.Contains("too little memory", await LastFailure(node.Client, "sparse"));
        var blank = await node.Client.EstimatesAsync("sparse");
        Assert.Equal(Enumerable.Repeat(double.NaN, 12), blank.Select(each => each.Values[0]));
        Assert.Equal(70, (await node.Client.GetAsync("streams/sparse/observations"))["observations"]!.AsArray().Count);

        // Its rows must not keep the partition from being taken again.
        node.Kill();
        await node.StartAsync();
        await node.Client.PostAsync("streams/beside/close");
        var file = await Smooth(CappedNode.Stepped, Log(beside), "--lag", "50");
        AssertClose(file.Column("vx"), [.. (await node.Client.EstimatesAsync("beside")).Select(each => each.Values[2])], 1e-8);
    }

    [Theory]
    [InlineData("default", "every=2h&forecast=200h", "the limit is 5,000,000")]
    [InlineData("filter", "every=2h&forecast=200h", "the limit is 5,000,000")]
    [InlineData("default", "every=2h&forecast=12h", "limits.gap_steps")]
    public async Task A_trajectory_of_too_many_steps_is_refused(string pipeline, string query, string cause)
    {
        await Post(Client, pipeline, Rows("three", 3, 0.1));
        string route = $"../{pipeline}/streams/three/trajectory";
        await AssertProblem(Client.Http.GetAsync($"{route}?{query}"), HttpStatusCode.BadRequest, cause);
        Assert.Equal(3, (await Client.GetAsync($"{route}?every=1min&forecast=2min")).AsArray().Count);
    }

    [Theory]
    [InlineData("default")]
    [InlineData("filter")]
    public async Task After_a_gap_too_long_to_bridge_there_is_no_estimate_until_a_reading(string pipeline)
    {
        async Task<double> X(string query = "") =>
            Served.From(await Client.GetAsync($"../{pipeline}/streams/car/latest{query}")).Values[0];
        await Post(Client, pipeline, Rows("car", 3, 0.1));
        Assert.Equal(double.NaN, await X("?at=11000"));
        Assert.Equal(5000, await X("?at=1"), 10.0);
        foreach (string row in (string[])["car,11000,,", "car,11001,,"])
        {
            await Post(Client, pipeline, [row]);
            Assert.Equal(double.NaN, await X());
        }

        await Post(Client, pipeline, ["car,11002,5100,7000"]);
        Assert.Equal(5100, await X(), 1.0);
    }

    [Fact, Trait("Category", "Slow")]
    public async Task A_crowd_of_large_reads_is_answered_or_refused_and_small_reads_go_on()
    {
        await Post(Client, "whole", Rows("long", 99_000, 0.1), Rows("short", 5, 0.1));
        foreach (string[] some in Rows("long", 400_000, 0.1).Chunk(50_000))
            await Post(Client, "deep", some);
        const string Trajectory = "../whole/streams/long/trajectory?covariance=true";
        foreach ((string route, int readers) in ((string, int)[])[("../deep/streams/long/latest", 24), (Trajectory, 16)])
        {
            var answers = await Task.WhenAll(Enumerable.Range(0, readers).Select(_ => Open(route)));
            Assert.Equal(5, (int)(await Client.GetAsync("../whole/streams/short/latest"))["seq"]!);
            Assert.Contains(answers, answer => answer.IsSuccessStatusCode);
            Assert.True(route != Trajectory || !answers.All(answer => answer.IsSuccessStatusCode), "None is being read.");
            foreach (var refused in answers.Where(answer => !answer.IsSuccessStatusCode))
                await AssertProblem(Task.FromResult(refused), HttpStatusCode.TooManyRequests, "limits.read_megabytes");
            Array.ForEach(answers, answer => answer.Dispose());
        }

        // Readers that have gone hold nothing, and an answer of many pieces is whole.
        await UntilAsync(async () => (await Client.GetAsync(Trajectory)).AsArray().Count == 99_000);
        Assert.Equal(2, (await Client.GetAsync("../whole/latest"))["estimates"]!.AsArray().Count);
    }

    [Fact]
    public async Task Reads_take_turns_for_room_and_one_always_fits()
    {
        var share = new ReadShare(10);
        using var gone = new CancellationTokenSource();
        var first = (await share.HoldAsync(50, default))!;
        var (second, third) = (share.HoldAsync(9, gone.Token), share.HoldAsync(2, default));
        first.Resize(5);
        Assert.False(second.IsCompleted || third.IsCompleted);
        await gone.CancelAsync();
        await Assert.ThrowsAsync<OperationCanceledException>(() => second);
        Assert.NotNull(await third);
    }

    [Fact]
    public async Task Rows_of_one_time_cost_about_what_others_do_and_their_retries_are_known()
    {
        async Task<double> Allocated(string stream, double step)
        {
            double before = await Client.MetricAsync("dotnet_gc_heap_total_allocated_bytes_total");
            foreach (string[] some in Rows(stream, 20_000, step).Chunk(400))
                Assert.Equal(400, (int)(await Post(Client, "filter", some))["accepted"]!);
            return await Client.MetricAsync("dotnet_gc_heap_total_allocated_bytes_total") - before;
        }

        double usual = await Allocated("ticking", 0.1);
        Assert.InRange(await Allocated("stuck", 0), 1, 3 * usual);
        Assert.Equal(20_000, (int)(await Post(Client, "filter", Rows("stuck", 20_001, 0)))["duplicates"]!);
        Assert.Equal(20_001, (int)(await Client.PostAsync("../filter/streams/stuck/close"))["last_seq"]!);
        Assert.Equal(7, (await Client.GetAsync("../filter/streams/stuck/observations?limit=7"))["observations"]!.AsArray().Count);
    }

    [Fact, Trait("Category", "Slow")]
    public async Task Only_a_name_and_a_seq_remain_of_streams_that_retention_has_emptied()
    {
        await Post(Client, "brief", Enumerable.Range(0, 750).SelectMany(k => Rows($"visit{k}", 3, 1)));
        await Post(Client, "brief", Rows("last", 100, 1));
        await using var store = new SqliteEngine(capped.Store);
        const string Largest = "SELECT max(length(checkpoint)) FROM streams WHERE pipeline = 'brief' AND name <> 'last'";
        await UntilAsync(async () => await store.ReadAsync(session => session.NumberAsync(Largest)) < 64);

        Assert.Equal(751, (await Client.GetAsync("../brief/streams?limit=1000"))["streams"]!.AsArray().Count);
        await Post(Client, "brief", ["visit7,50,1,2"]);
        Assert.Equal(4, (int)(await Client.PostAsync("../brief/streams/visit7/close"))["last_seq"]!);
    }

    [Theory]
    [InlineData(2)]
    [InlineData(9)]
    public async Task A_feed_tells_of_a_deletion_and_gives_all_of_the_stream_that_follows(int rows)
    {
        string name = $"reborn{rows}";
        await Post(Client, "filter", Rows(name, 5, 0.1));
        using var live = await Open($"../filter/streams/{name}/estimates?after=3", "text/event-stream");
        await using var events = SseParser.Create(await live.Content.ReadAsStreamAsync()).EnumerateAsync().GetAsyncEnumerator();
        async Task Expect(params IEnumerable<string> expected)
        {
            foreach (string each in expected)
            {
                Assert.True(await events.MoveNextAsync().AsTask().WaitAsync(Patience));
                Assert.Equal(each, $"{events.Current.EventType} {events.Current.EventId}");
            }
        }

        await Expect("message 4", "message 5");
        await Client.Http.DeleteAsync($"../filter/streams/{name}");
        await Post(Client, "filter", Rows(name, rows, 0.1));
        await Expect(["deleted 0", .. Enumerable.Range(1, rows).Select(seq => $"message {seq}")]);
    }

    [Fact]
    public async Task A_cursor_that_is_ahead_of_the_store_is_refused_but_a_provisional_seq_is_not()
    {
        await Post(Client, "default", Rows("restored", 70, 0.1));
        string ahead = $"{new FleetCursor([new Storage.Records.FeedPlace(1_000_000_000, 0)])}";
        foreach (string route in (string[])[$"estimates?after={ahead}", "streams/restored/estimates?after=71"])
        {
            foreach (string type in (string[])["application/json", "text/event-stream"])
                await AssertProblem(Open(route, type), HttpStatusCode.Conflict, "is ahead of the store");
        }

        Assert.Empty(await Client.EstimatesAsync("restored", after: 70));
        string now = (string)(await Client.GetAsync("estimates?after=now"))["next"]!;
        await Client.Http.DeleteAsync("streams/restored");
        Assert.Empty((await Client.GetAsync($"estimates?after={now}"))["estimates"]!.AsArray());
    }

    [Fact]
    public async Task The_feed_of_all_streams_can_be_asked_for_one_and_no_route_ignores_a_choice()
    {
        List<string> seen = [];
        string cursor = "";
        for (int turn = 0; turn < 6; turn++)
        {
            if (turn % 3 == 0)
                await Post(Client, "filter", "abcdef".SelectMany(name => Rows($"{name}", 4, 0.1, start: turn)));
            var page = await Client.GetAsync($"../filter/estimates?stream=a&limit=3&after={cursor}");
            seen.AddRange(page["estimates"]!.AsArray().Select(each => $"{each!["stream"]}{each["seq"]}"));
            cursor = (string)page["next"]!;
        }

        Assert.Equal("a1 a2 a3 a4 a5 a6 a7 a8", string.Join(' ', seen));
        string[] routes = ["latest?stream=a", "streams?stream=a", "estimates?search=a", "streams/a/estimates?at=1"];
        foreach (string route in routes)
            await AssertProblem(Client.Http.GetAsync(route), HttpStatusCode.BadRequest, "this route takes no");
    }

    [Theory, Trait("Category", "Slow")]
    [InlineData("gpx", "name is longer")]
    [InlineData("parquet", "limit of 32 MiB")]
    [InlineData("xlsx", "beyond the limit of 1,048,576 rows")]
    public async Task A_small_file_that_would_expand_without_bound_is_refused(string format, string cause)
    {
        string saved = Path.Combine(Root, "tests", "Files", "Saved");
        using ZipArchive sheets = ZipFile.OpenRead(Path.Combine(saved, "styled-notes.xlsx"));
        static string Moved(ZipArchiveEntry entry) => new StreamReader(entry.Open()).ReadToEnd().Replace("500\"", "80000000\"");
        string name = string.Concat(Enumerable.Repeat("ab<!---->", 40_000));
        byte[] body = format switch
        {
            "gpx" => Encoding.UTF8.GetBytes($"<gpx><trk><name>{name}</name></trk></gpx>"),
            "parquet" => await File.ReadAllBytesAsync(Path.Combine(saved, "long-text.parquet")),
            _ => Files.FormatTests.Zip([.. sheets.Entries.Select(entry => (entry.FullName, Moved(entry)))]),
        };
        await AssertProblem(Client.Http.PostAsync("../noted/observations", Client.Body(body)), HttpStatusCode.BadRequest, cause);
    }

    /// <summary>Different readings of a car that stands at about (5000, 7000).</summary>
    private static IEnumerable<string> Rows(string stream, int count, double step, double start = 0) =>
        Enumerable.Range(0, count).Select(k => $"{stream},{start + (k * step):0.#},{5000 + Math.Sin(k)},{7000 + Math.Cos(k)}");

    private static string Log(IEnumerable<string> rows) => $"stream,time,obs_x,obs_y\n{string.Join('\n', rows)}\n";

    private static Task<JsonNode> Post(Client client, string pipeline, params IEnumerable<string>[] rows) =>
        client.PostAsync($"../{pipeline}/observations", Client.Body(Log(rows.SelectMany(some => some))));

    private static async Task<string?> LastFailure(Client client, string stream) =>
        (string?)(await client.GetAsync($"streams?search={stream}"))["streams"]![0]!["last_failure"];

    /// <summary>Reads no more than the headers.</summary>
    private Task<HttpResponseMessage> Open(string route, string type = "application/json") =>
        Client.Http.SendAsync(
            new(HttpMethod.Get, route) { Headers = { { "Accept", type } } },
            HttpCompletionOption.ResponseHeadersRead
        );
}
