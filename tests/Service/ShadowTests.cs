using System.Net;
using System.Net.Http.Json;
using System.Text.Json.Nodes;
using RtsNet.Streams.Bench;
using RtsNet.Streams.Estimation.Fitting;
using RtsNet.Streams.Host.Service.Shadow;

namespace RtsNet.Streams.Tests.Service;

/// <summary>Comparing a version with the active one, and smoothing stored rows again with it.</summary>
public class ShadowTests(StoreTests.Server server) : ServiceWorkspace, IClassFixture<StoreTests.Server>
{
    /// <summary>The rows are drawn with a process noise of 1.</summary>
    private static readonly Series[] Runs = Simulate(Model.Parse(StatedModel(1)), 8, 600);

    [Theory]
    [InlineData(1e-5, 1, "active")]
    [InlineData(1, 1e-5, "shadow")]
    [InlineData(1, 300, "shadow")]
    [InlineData(1, 1, null)]
    [InlineData(1.01, 1, null)]
    public void Hidden_readings_show_the_better_version_through_outliers(double shadow, double active, string? better)
    {
        Series[] runs = Simulate(Model.Parse(StatedModel(1)), 4, 300, defects: new(Outliers: 0.02));
        Dictionary<string, Scorecard> cards = runs.ToDictionary(run => run.Name, _ => new Scorecard());
        new Duel(Stated(shadow), Stated(active), new Window(10)).Score(
            Target.HiddenReadings,
            [.. runs.Select(run => new Stretch(run, .., cards[run.Name]))]
        );
        Assert.Equal(better, Standing.Of(cards).Better?.ToString().ToLowerInvariant());
    }

    [Fact]
    public void Labels_decide_and_readings_cannot_overrule_their_leaning()
    {
        static Standing At(double gain, Contender? better) => new(100, 1, gain, 0.1, better, []);
        Standing readings = At(1, Contender.Shadow);
        Assert.Equal(
            [Contender.Shadow, Contender.Active, null, Contender.Shadow],
            new[] { null, At(-1, Contender.Active), At(-0.2, null), At(0.1, null) }.Select(labels =>
                Standing.Verdict(readings, labels).Better
            )
        );
    }

    [Theory, InlineData("sqlite"), Postgres]
    [Trait("Category", "Slow")]
    public async Task A_stiff_shadow_is_worse_and_a_right_one_better_and_the_feed_is_as_without_them(string engine)
    {
        string[] settings =
        [
            $"store={(engine == "sqlite" ? In("s.db") : server.Postgres.Value.NewDatabase())}",
            $"model={Write("m.yaml", StatedModel(300))}",
            "lag=10",
            "hop=5",
            "partitions=2",
        ];
        var client = await Serve(settings);
        await AssertProblem(client.Http.GetAsync("shadow"), HttpStatusCode.NotFound, "no shadow");
        await AssertProblem(client.Http.PutAsJsonAsync("shadow", new { version = 1 }), HttpStatusCode.Conflict, "the active one");
        await AssertProblem(client.Http.PutAsJsonAsync("shadow", new { version = 2 }), HttpStatusCode.NotFound, "no version 2");
        async Task<JsonNode> TryAsync(string model, int first)
        {
            await client.PutAsync("shadow", await client.PostAsync("versions", Client.Body(model, "application/yaml")));
            Assert.Null((await client.GetAsync("shadow"))["better"]);
            await client.PostAsync("observations", Csv(Runs, first, 300));
            await UntilAsync(async () => (int)(await client.GetAsync("shadow"))["readings"]!["streams"]! == Runs.Length);
            return await client.GetAsync("shadow");
        }

        JsonNode stiff = await TryAsync(StatedModel(1e-6).Replace("0.25}", "0.25, tails: gaussian}"), 0),
            right = await TryAsync(StatedModel(1), 300);
        Assert.Equal(("active", "shadow"), ((string?)stiff["better"], (string?)right["better"]));
        double[] worst = [.. stiff["readings"]!["worst"]!.AsArray().Select(stream => (double)stream!["gain_db"]!)];
        Assert.Equal(worst.Order(), worst);
        Assert.True(worst[0] < (double)stiff["readings"]!["gain_db"]! && right["labels"] is null);
        foreach (Series run in Runs)
        {
            await client.PostAsync($"streams/{run.Name}/close");
            AssertServed(Stated(300).Smooth(run, new Window(10, 5)), await client.EstimatesAsync(run.Name));
        }

        await Stop();
        client = await Serve(settings);
        Assert.Equal(right.ToJsonString(), (await client.GetAsync("shadow")).ToJsonString());
        await client.PostAsync("logs", Client.Body(Workloads.LabelledCsv(Learned.Model, Runs)));
        await UntilAsync(async () => (await client.GetAsync("shadow"))["labels"] is not null);
        JsonNode labels = (await client.GetAsync("shadow"))["labels"]!;
        Assert.Equal(("shadow", 2, 1200), ((string?)labels["better"], (int)labels["streams"]!, (int)labels["count"]!));

        JsonNode again = await client.GetAsync("streams/s0/trajectory?version=3");
        AssertClose(
            [.. Stated(1).Smooth(Runs[0], new Window(10, 5)).Values().Chunk(8).Select(row => row[2])],
            [.. again.AsArray().Select(row => (double)row!["vx"]!)],
            1e-5
        );
        await AssertProblem(client.Http.GetAsync("streams/s0/trajectory?version=4"), HttpStatusCode.NotFound, "no version 4");
        await AssertProblem(
            client.Http.GetAsync("streams/s0/estimates?version=3"),
            HttpStatusCode.BadRequest,
            "takes no 'version'"
        );
        await client.Http.DeleteAsync("shadow");
        await AssertProblem(client.Http.GetAsync("shadow"), HttpStatusCode.NotFound);
    }

    [Theory, InlineData("sqlite"), Postgres]
    [Trait("Category", "Slow")]
    public async Task An_export_by_a_version_is_what_that_version_would_have_stored(string engine)
    {
        // One stream is longer than a page, and its clock starts again within the times that it has had.
        Series[] runs = Simulate(Learned.Model, 2, 9000);
        string[] settings =
        [
            $"store={(engine == "sqlite" ? In("s.db") : server.Postgres.Value.NewDatabase())}",
            $"model={Write("m.yaml", StatedModel(1))}",
            "lag=10",
            "partitions=2",
            "derive=speed",
        ];
        var client = await Serve(settings);
        await client.PutAsync("../other", new { model = Load("position").Text, lag = 10, partitions = 1, derive = "speed" });
        await client.PostAsync("versions", Client.Body(Load("position").Text, "application/yaml"));
        async Task PostAsync(Series[] streams, int first, int rows)
        {
            foreach (string pipeline in (string[])["default", "other"])
                await client.PostAsync($"../{pipeline}/observations", Csv(streams, first, rows));
        }

        for (int first = 0; first < 9000; first += 1000)
            await PostAsync(first == 0 ? runs : runs[..1], first, 1000);
        await Stop();
        client = await Serve(settings);
        await PostAsync([runs[1].Slice(0, 300, "s0")], 0, 300);
        foreach (string pipeline in (string[])["default", "other"])
            await Task.WhenAll(runs.Select(run => client.PostAsync($"../{pipeline}/streams/{run.Name}/close")));

        async Task<Outcome> ExportAsync(string route) => new(0, await client.Http.GetStringAsync(route), "");
        Outcome stored = await ExportAsync("export"),
            again = await ExportAsync("export?version=2"),
            served = await ExportAsync("../other/export");
        Assert.Equal(Enumerable.Repeat(2.0, 10_300), again.Column("version"));
        foreach (string column in (string[])["time", "seq", "x", "vy_std", "speed"])
            AssertClose(served.Column(column), again.Column(column), 1e-4);
        Assert.NotEqual(stored.Column("x"), again.Column("x"));
        Assert.Equal(stored, await ExportAsync("export"));
        Outcome part = await ExportAsync("export?version=1&stream=s1&from=5&to=5.25");
        Assert.Equal([1, 2, 3], part.Column("seq"));
        await AssertProblem(client.Http.GetAsync("export?version=3"), HttpStatusCode.NotFound, "no version 3");
    }

    private static Estimator Stated(double process) => Estimator.FromModel(Model.Parse(StatedModel(process)));
}
