using System.Data.Common;
using RtsNet.Streams.Storage;
using RtsNet.Streams.Storage.Engines;

namespace RtsNet.Streams.Tests.Service;

/// <summary>What a restart and an upgrade keep.</summary>
public class VersionTests(StoreTests.Server server) : ServiceWorkspace, IClassFixture<StoreTests.Server>
{
    [Theory]
    [InlineData("")]
    [InlineData("noise: {process: 1, observation: 0.25}\n")]
    public async Task A_model_file_that_says_the_same_leaves_the_trained_version_active(string noise)
    {
        string text = Load("position").Text + "dt: 0.1\n" + noise;
        async Task<int> ActiveAfterStartWith(string model)
        {
            await Stop();
            return (int)(await (await Serve($"model={Write("m.yaml", model)}", "partitions=1")).GetAsync("active"))["version"]!;
        }

        await ActiveAfterStartWith(text);
        using var client = new Client(Node.Urls[0]);
        await client.PostAsync("observations", Csv(Simulate(Learned.Model, 1, 120), 0, 120));
        await client.PostAsync("versions", Client.Body(Learned.ToBytes(), "application/octet-stream"));
        await client.ActivateAsync(2);
        Assert.Equal(2, await ActiveAfterStartWith($"# A remark.\ndt: 1e-1\n{text.Replace("dt: 0.1\n", "").Replace(", ", ",  ")}"));
        Assert.Equal(3, await ActiveAfterStartWith(text.Replace("dt: 0.1", "dt: 0.2")));
        Assert.Equal(1, await ActiveAfterStartWith(text + "# back again\n"));
    }

    [Theory, InlineData("sqlite"), Postgres]
    public async Task A_store_of_schema_1_migrates_whole_and_its_streams_go_on(string engine)
    {
        string location = await MigrateAsync(1, engine);
        var client = await Serve($"weights={Fixture("v1-guided.safetensors")}", "lag=8", $"store={location}");
        Assert.Equal(25, (int)(await client.GetAsync("streams/run1/latest"))["seq"]!);
        var served = await FinishLogAsync(client, "v1-guided.csv");
        var range = await client.GetAsync($"streams/run1/estimates?from={served[3].Time}&to={served[25].Time}");
        Assert.Equal(23, range["estimates"]!.AsArray().Count);
        Assert.Equal(
            30 + (await client.EstimatesAsync("run0")).Count,
            (await client.GetAsync("estimates"))["estimates"]!.AsArray().Count
        );
        Assert.Equal("promoted", (string?)(await client.GetAsync("trainings/1"))["status"]);
        Assert.Single((await client.GetAsync("logs"))["logs"]!.AsArray());
    }

    [Theory, InlineData("sqlite"), Postgres]
    public async Task A_store_of_schema_2_migrates_whole_and_its_adapting_streams_go_on(string engine)
    {
        string store = $"store={await MigrateAsync(2, engine)}";
        var client = await Serve($"weights={Fixture("v2-adaptive.safetensors")}", "lag=8", "partitions=2", store);

        // What was stored stays. The rest, whose standard deviations are 0.5 or more, comes from another smoother.
        var served = await FinishLogAsync(client, "v2-adaptive.csv", tolerance: 0.1);
        AssertClose(LastRun("v2-adaptive.csv")[..12], [.. served.Take(12).Select(estimate => estimate.Values[2])], 1e-9);
    }

    [Theory, InlineData("sqlite"), Postgres]
    public async Task A_store_of_schema_3_migrates_whole_with_its_subscriptions(string engine)
    {
        string store = $"store={await MigrateAsync(3, engine)}";
        var client = await Serve($"weights={Fixture("v1-classical.safetensors")}", "lag=8", "partitions=2", store);
        await FinishLogAsync(client, "v1-classical.csv");
        Assert.Equal(["rtsnet/default/observations/#"], await Node.Store.Subscriptions.ListAsync("rtsnet-default-in0"));
    }

    /// <summary>Its node was killed, so its last rows are in the journal, and their states must be replayed.</summary>
    [Fact]
    public async Task A_store_of_schema_4_opens_with_its_bundles_and_its_journal()
    {
        File.Copy(Fixture("v4-store.db"), In("store.db"));
        var client = await Serve($"weights={Fixture("v1-classical.safetensors")}", "lag=8", "partitions=2");
        await FinishLogAsync(client, "v1-classical.csv");
        Assert.Equal(22 + 30, (await client.GetAsync("estimates"))["estimates"]!.AsArray().Count);
    }

    /// <summary>A stored fixture has all but the last ten rows of the log. This posts the whole log and checks its last run.</summary>
    private static async Task<IReadOnlyList<Served>> FinishLogAsync(Client client, string expected, double tolerance = 1e-4)
    {
        var receipt = await client.PostAsync("observations", Client.Body(File.ReadAllText(Fixture("circling.csv"))));
        Assert.Equal((10, 50), ((int)receipt["accepted"]!, (int)receipt["duplicates"]!));
        await client.PostAsync("streams/run1/close");
        var served = await client.EstimatesAsync("run1");
        AssertClose(LastRun(expected), [.. served.Select(estimate => estimate.Values[2])], tolerance);
        return served;
    }

    /// <summary>The eastward velocities of a fixture's last run.</summary>
    private static double[] LastRun(string file) =>
        new Outcome(0, string.Join('\n', File.ReadLines(Fixture(file)).Where(line => !line.StartsWith("run0", default))), "")
            .Column("vx");

    private static string Fixture(string file) => Path.Combine(Root, "tests", "Fixtures", file);

    private static object[] Cells(DbDataReader row) => [.. Enumerable.Range(0, row.FieldCount).Select(row.GetValue)];

    private static string Text(object[] row) =>
        string.Join('|', row.Select(cell => cell is byte[] bytes ? Convert.ToHexString(bytes) : $"{cell}"));

    /// <summary>Makes a PostgreSQL store of some schema with the rows that the release wrote to SQLite.</summary>
    private static async Task FillAsync(string url, int schema, Dictionary<string, List<object[]>> tables)
    {
        await using var engine = await Store.ConnectAsync(url);
        await Schema.MigrateAsync(engine, last: schema);
        foreach ((string table, object[] row) in tables.SelectMany(table => table.Value.Select(row => (table.Key, row))))
        {
            string values = string.Join(", ", row.Select((_, index) => $"@p{index}"));
            await engine.ExecuteAsync($"INSERT INTO {table} OVERRIDING SYSTEM VALUE VALUES ({values})", row);
        }

        foreach (string table in (string[])["chunks", "logs", "trainings"])
            await engine.ExecuteAsync($"SELECT setval(pg_get_serial_sequence('{table}', 'id'), max(id)) FROM {table}");
    }

    /// <summary>
    /// Opens a fixture's store, checks that every row of every table is still as it was, and gives its location.
    /// </summary>
    private async Task<string> MigrateAsync(int schema, string engine)
    {
        const string Tables =
            $"SELECT name FROM sqlite_master WHERE type = 'table' AND name NOT IN ('sqlite_sequence', '{Schema.Marker}')";
        File.Copy(Fixture($"v{schema}-store.db"), In("store.db"));
        string location = engine == "sqlite" ? In("store.db") : server.Postgres.Value.NewDatabase();
        Dictionary<string, List<object[]>> before = [];
        await using (var released = new SqliteEngine(In("store.db")))
        {
            Assert.Equal(schema, await released.NumberAsync($"SELECT max(version) FROM {Schema.Marker}"));
            foreach (string table in await released.QueryAsync(Tables, row => row.GetString(0)))
                before[table] = await released.QueryAsync($"SELECT * FROM {table}", Cells);
        }

        if (engine != "sqlite")
            await FillAsync(location, schema, before);
        await using var store = await Store.OpenAsync(location);
        foreach ((string table, List<object[]> rows) in before)
        {
            var after = await store.Engine.QueryAsync($"SELECT * FROM {table}", Cells);
            Assert.Equal(rows.Select(Text).Order(), after.Select(row => Text(row[..rows[0].Length])).Order());
        }

        return location;
    }
}
