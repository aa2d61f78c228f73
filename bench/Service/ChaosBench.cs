using System.Diagnostics;
using System.Text.Json.Nodes;
using RtsNet.Streams.Bench.Rig;
using RtsNet.Streams.Estimation;
using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Estimation.Networks;

namespace RtsNet.Streams.Bench.Service;

/// <summary>
/// Three nodes as processes on two PostgreSQL servers, under load, through one fault after another. A fault's figure is the
/// longest that a request spanning all partitions waited for its acknowledgement. The run fails unless every promise held.
/// </summary>
internal sealed class ChaosBench(
    TestCluster cluster,
    PostgresServer postgres,
    PostgresServer? standby,
    TestHosts? hosts,
    DatabaseFaults databases,
    (PostgresServer Server, string Url) sink
)
{
    /// <summary>The longest that a request should wait after <c>kill -9</c>, in seconds.</summary>
    private const double CrashLimit = 8;

    /// <summary>Longer than any stall, or the estimates would rightly fall due before their rows had come.</summary>
    private static readonly Window Window = Window.InTime(TimeSpan.FromSeconds(100), TimeSpan.FromSeconds(25));

    private static readonly Estimator Guided = Workloads.Network(Workloads.Plane, Architecture.Guided);

    private readonly NodeProcess[] nodes = cluster.Nodes;

    /// <param name="figures">Where the results go.</param>
    /// <param name="brief">Only the faults that are quick.</param>
    /// <param name="isolated">Whether this process is in a network namespace of its own, where it may make hosts.</param>
    public static async Task RunAsync(Figures figures, bool brief, bool isolated)
    {
        using var scratch = new Scratch();
        using TestHosts? hosts = isolated ? new TestHosts(TestCluster.Count) : null;
        using PostgresServer postgres = new(), second = new(), sink = new();
        (string database, string secondDatabase, string sinkDatabase) =
            (postgres.NewDatabase(), second.NewDatabase(), sink.NewDatabase());
        using PostgresServer? standby = brief ? null : await postgres.AddSynchronousStandbyAsync();
        string store = PostgresServer.ThroughSockets(database, standby is null ? [postgres] : [postgres, standby]);
        store += $",{PostgresServer.ThroughSockets(secondDatabase, second)}";
        Guided.Save(scratch["weights"]);
        await File.WriteAllTextAsync(scratch["model.yaml"], Workloads.Position.Text);
        using var cluster = new TestCluster(
            ["--model", scratch["model.yaml"], "--lag", $"{Window.LagReach}", "--hop", $"{Window.HopReach}", "--store", store],
            new()
            {
                ["RTSNET_PIPELINES__SPARE__WEIGHTS"] = scratch["weights"],
                ["RTSNET_PIPELINES__SPARE__PARTITIONS"] = "1",
                ["RTSNET_SQL__URL"] = PostgresServer.ThroughSockets(sinkDatabase, sink),
            },
            isolated
        );
        var databases = new DatabaseFaults(cluster, second, secondDatabase);
        var bench = new ChaosBench(cluster, postgres, standby, hosts, databases, (sink, sinkDatabase));
        await cluster.RunAsync(() => bench.RunAsync(figures));
    }

    /// <summary>A row every 5 s, of which every seventh has the time of the one before, from a device that reboots between two requests.</summary>
    private static Series Wayward(Series stream, int device)
    {
        var rows = new Series(stream.Fields, stream.Name);
        for (int row = 0; row < stream.Count; row++)
        {
            int sinceBoot = row % (100 + (5 * device));
            rows.AddRow(new Timestamp(5 * (sinceBoot - (sinceBoot / 7))), stream.Row(row));
        }

        return rows;
    }

    private async Task RunAsync(Figures figures)
    {
        await nodes[0].StartAsync();
        await nodes[1].StartAsync();
        var estimator = Estimator.FromModel(Workloads.Position);
        Series[] streams = [.. Workloads.Streams(Workloads.Plane, 64, 30_000).Select(Wayward)];
        await using var traffic =
            new Traffic(estimator, Window, streams, 5, TimeSpan.FromMilliseconds(100), () => cluster.Clients);
        await using var audit = new EventAudit(() => cluster.Clients);
        traffic.Start();
        async Task Fault(string name, Func<Task> strike, Func<Task>? mend = null, double? limit = null)
        {
            await traffic.FlowsAsync();
            long start = Stopwatch.GetTimestamp();
            await strike();
            await traffic.FlowsAsync();
            await (mend?.Invoke() ?? Task.CompletedTask);
            await cluster.SettledAsync();
            await traffic.FlowsAsync();
            if (limit is { } most)
                figures.AtMost($"{name}_recovery_s", traffic.LongestStall(start).TotalSeconds, most);
            else
                figures.Add($"{name}_recovery_s", traffic.LongestStall(start).TotalSeconds);
        }

        await Fault("join", nodes[2].StartAsync);

        // The oldest node runs the trainer and the sharding coordinator. A second pipeline trains, so that the first keeps its weights.
        const string Spare = "../spare";
        await nodes[0]
            .Client.PostAsync(
                $"{Spare}/logs",
                Client.Body(Workloads.LabelledCsv(Guided.Model, Workloads.Streams(Guided.Model, 8, 300)))
            );
        long training = (long)
            (await nodes[0].Client.PostAsync($"{Spare}/trainings", Client.Body("""{"steps": 200}""", "application/json")))["id"]!;
        Task<JsonNode> Training() => nodes[1].Client.GetAsync($"{Spare}/trainings/{training}");
        await Shell.UntilAsync(async () => (string?)(await Training())["status"] == "running");
        await Fault("kill_oldest_and_trainer", () => Task.Run(nodes[0].Kill), nodes[0].StartAsync, CrashLimit);
        await Shell.UntilAsync(async () =>
            await Training() is var job && (string?)job["status"] is "promoted" or "rejected" && (int)job["attempt"]! >= 2
        );

        await Fault("graceful_leave", nodes[2].LeaveAsync, nodes[2].StartAsync);
        await Fault("postgres_restart", () => Task.Run(() =>
            {
                postgres.Stop();
                postgres.Start();
            }));
        if (standby is not null)
        {
            await Fault("second_database_down_for_10_s", () => databases.LoseSecondAsync(TimeSpan.FromSeconds(10)));
            await Fault("kill_during_compaction", databases.KillDuringCompactionAsync, databases.RestartKilledAsync);
            await Fault("kill_during_a_move", () => databases.KillDuringMoveAsync(1), async () =>
            {
                await databases.RestartKilledAsync();
                await DatabaseFaults.MoveAsync(nodes[0].Client, 1, 0);
            });
            await Fault("kill_youngest", () => Task.Run(nodes[2].Kill), nodes[2].StartAsync, CrashLimit);
            int starts = nodes.Sum(node => node.Starts);
            await Fault("freeze_for_6_s", () => FreezeAsync(nodes[1], TimeSpan.FromSeconds(6)));
            if (nodes.Sum(node => node.Starts) != starts)
                throw new InvalidOperationException("A node was removed that had only paused.");
            await Fault("freeze_for_a_minute", () => FreezeAsync(nodes[1], TimeSpan.FromMinutes(1)));
            if (hosts is null)
                figures.Skip("network_partition_recovery_s", "needs root, iproute2 and nftables");
            else
                await Fault("network_partition", () => CutOffAsync(hosts, 0), () => Task.Run(() => TestHosts.Reconnect(0)));
            await Fault("standby_down_for_45_s", () => WithoutStandbyAsync(standby, traffic));
            await Fault("postgres_failover", () => Task.Run(() =>
                {
                    postgres.Stop();
                    standby.Promote();
                }));
        }

        await Fault("sink_crash", () => Task.Run(sink.Server.Stop), () => Task.Run(sink.Server.Start));
        await Fault("move", () => DatabaseFaults.MoveAsync(nodes[1].Client, 3, 0));
        await Fault("move_back", () => DatabaseFaults.MoveAsync(nodes[1].Client, 3, 1));
        figures.Add("rows_verified", await traffic.VerifyAsync(), Traffic.Promises);
        figures.Add(
            "events_verified",
            await audit.VerifyAsync(estimator, Window, streams),
            "each once and in order, and those of LiveSmoother"
        );
        figures.Add(
            "sql_rows_verified",
            await audit.VerifySinkAsync(sink.Server, sink.Url, estimator.Model.States),
            "equal to the feeds"
        );
        figures.Add("requests_retried", traffic.Retries);
    }

    private static async Task FreezeAsync(NodeProcess node, TimeSpan duration)
    {
        Shell.Signal(node.Process, "STOP");
        await Task.Delay(duration);
        Shell.Signal(node.Process, "CONT");
    }

    /// <summary>For longer than any time-out, no row may be acknowledged but those of a request that was all but done.</summary>
    private static async Task WithoutStandbyAsync(PostgresServer standby, Traffic traffic)
    {
        standby.Stop();
        int before = traffic.Requests;
        await Task.Delay(TimeSpan.FromSeconds(45));
        if (traffic.Requests > before + 1)
            throw new InvalidOperationException("Rows were acknowledged that a failover would lose.");
        standby.Start();
    }

    /// <summary>The node can still reach the store, which is the harder case: the others must take all of its partitions, and keep them.</summary>
    private async Task CutOffAsync(TestHosts network, int host)
    {
        network.CutOff(host);
        Client witness = nodes[(host + 1) % nodes.Length].Client;
        await Shell.UntilAsync(async () => !(await TestCluster.OwnersAsync(witness)).Contains(cluster.Addresses[host]));
        await Task.Delay(TimeSpan.FromSeconds(20));
        if ((await TestCluster.OwnersAsync(witness)).Contains(cluster.Addresses[host]))
            throw new InvalidOperationException("A node that was cut off took a partition back.");
    }
}
