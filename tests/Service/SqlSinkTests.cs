using System.Text.RegularExpressions;

namespace RtsNet.Streams.Tests.Service;

[Collection(nameof(Alone))]
[Trait("Category", "Slow")]
public class SqlSinkTests : ServiceWorkspace
{
    [NeedsFact("initdb")]
    public async Task The_tables_equal_the_feeds_through_crashes_of_both_sides()
    {
        using var server = new PostgresServer();
        string database = server.NewDatabase();
        var estimator = Estimator.FromModel(Model.Parse(Learned.Model.Text));
        Series[] streams = Simulate(estimator.Model, 6, 300, defects: new(0.05, 0, 0));
        using var node = new NodeProcess(
            NodeProcess.FreeUrl(),
            ["--model", Write("m.yaml", estimator.Model.Text), "--lag", "5", "--store", In("s.db")]
        )
        {
            Settings = { ["RTSNET_SQL__URL"] = database },
        };
        await node.StartAsync();
        await using var audit = new EventAudit(() => [node.Client]);
        for (int first = 0; first < 300; first += 10)
        {
            await node.Client.PostAsync("observations", Csv(streams, first, 10));
            if (first == 50)
                await UntilAsync(async () => await Metric(node.Client, "rtsnet_sql_rows_total") > 0);
            if (first == 100)
                server.Stop();
            if (first == 150)
            {
                Assert.True(await node.Client.IsReadyAsync());
                server.Start();
            }

            if (first == 200)
            {
                node.Kill();
                await node.StartAsync();
            }
        }

        await Task.WhenAll(streams.Select(stream => node.Client.PostAsync($"streams/{stream.Name}/close")));
        int events = await audit.VerifyAsync(estimator, new Window(5), streams);
        Assert.Equal(1800 + events, await audit.VerifySinkAsync(server, database, estimator.Model.States));
    }

    [NeedsFact("initdb")]
    public async Task After_a_restore_it_goes_on_if_it_had_no_more_than_the_backup_and_else_stops_however_far_the_store_has_come()
    {
        using var server = new PostgresServer();
        string database = server.NewDatabase();
        Series[] streams = Simulate(Learned.Model, 1, 40);
        string Copied() => server.Sql("SELECT count(*), max(seq) FROM default_estimates", database);
        Task<Client> ServeOn(string store, params string[] more) =>
            Serve([$"store={In(store)}", "lag=0", "partitions=1", .. more]);
        async Task SendAsync(Client client, int first, int end)
        {
            for (int row = first; row < end; row++)
                await client.PostAsync("observations", Csv(streams, row, 1));
        }

        var client = await ServeOn("first.db", $"sql:url={database}");
        await SendAsync(client, 0, 5);
        await UntilAsync(async () => await Metric(client, "rtsnet_sql_rows_total") == 5);
        await Succeed("backup", "--store", In("first.db"), "-o", In("backup"));
        await Stop();
        await Succeed("restore", In("backup"), "--store", In("second.db"));
        foreach (int first in (int[])[5, 10])
        {
            await SendAsync(await ServeOn("second.db", $"sql:url={database}"), first, first + 5);
            await UntilAsync(() => Copied() == $"{first + 5}|{first + 5}");
            await Stop();
        }

        // The sink first hears of this store when that has passed its cursor.
        await Succeed("restore", In("backup"), "--store", In("third.db"));
        await SendAsync(await ServeOn("third.db"), 20, 40);
        await Stop();
        await ServeOn("third.db", $"sql:url={database}");
        await UntilAsync(() => Copied() != "15|15" || $"{NodeLog}".Contains("ahead of the store", StringComparison.Ordinal));
        Assert.Equal("15|15", Copied());
    }

    [NeedsFact("initdb")]
    public async Task A_name_that_was_text_and_becomes_a_number_gets_a_column_of_its_own()
    {
        using var server = new PostgresServer();
        string database = server.NewDatabase();
        var client = await Serve($"model={Write("m.yaml", StatedModel(1))}", "partitions=1", $"sql:url={database}");
        object[] changes =
            [new { lag = 0, carry = "far" }, new { lag = 0, derive = "far=0*x+7" }, new { lag = 0, carry = "far_std" }];
        foreach ((int row, object settings) in changes.Index())
        {
            await client.PutAsync("../default", settings);
            await client.PostAsync("observations", Client.Body($"time,obs_x,obs_y,far,far_std\n{row},0,0,offshore,12345678"));
            await UntilAsync(async () => await Metric(client, "rtsnet_sql_rows_total") == row + 1);
        }

        Assert.Equal(
            "offshore|||\n|7|0|\n|||12345678",
            server.Sql("SELECT far, far_, far_std, far_std_ FROM default_estimates ORDER BY seq", database)
        );
    }

    [NeedsFact("initdb")]
    public async Task The_columns_follow_the_settings_and_the_manuals_queries_run()
    {
        using var server = new PostgresServer();
        string database = server.NewDatabase();
        string[] settings = [$"model={PathOf("gps")}", "lag=0", "partitions=2", $"sql:url={database}"];
        var client = await Serve(settings);
        await client.PostAsync("observations", Client.Body(RichFeedTests.Ferries(0, 5)));
        await UntilAsync(async () => await Metric(client, "rtsnet_sql_rows_total") == 10);
        await Stop();
        client = await Serve([.. settings, "derive=speed", "carry=name,seconds,a\"--", "silent_after=200ms"]);
        const string Row =
            """{"stream":"a","time":"2026-05-01T00:00:05Z","latitude":0,"longitude":10.0002,"name":"x\u0000'y","a\"--":1}""";
        await client.PostAsync("observations", Client.Body(Row, "application/json"));
        await UntilAsync(async () => await Metric(client, "rtsnet_sql_rows_total") == 2);
        Assert.Equal(
            "6|t|x\uFFFD'y||1",
            server.Sql(
                """SELECT seq, "time" = '2026-05-01T00:00:05Z', name, seconds_, "a""--" FROM default_estimates WHERE speed > 0""",
                database
            )
        );

        string[] answers =
        [
            .. from query in Regex.Matches(File.ReadAllText(Path.Combine(Root, "docs", "sql.md")), "(?s)```sql\n(.*?)```")
            select server.Sql(
                query.Groups[1].Value
                    .Replace("$__timeGroupAlias(\"time\", $__interval)", "floor(extract(epoch from \"time\")/60)*60 AS \"time\"")
                    .Replace("$__timeFilter(\"time\")", "\"time\" BETWEEN '2026-05-01T00:00:00Z' AND '2026-05-02T00:00:00Z'"),
                database
            ),
        ];
        Assert.Matches(@"(?m)^1777593600\|a\|[45]\.", answers[0]);
        Assert.EndsWith("|a: silent|silent", answers[1]);
    }
}
