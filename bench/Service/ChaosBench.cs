using System.Diagnostics;
using System.Text.Json.Nodes;
using RtsNet.Streams.Bench.Rig;
using RtsNet.Streams.Estimation;
using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Estimation.Networks;
using RtsNet.Streams.Host.Demo;

namespace RtsNet.Streams.Bench.Service;

/// <summary>
/// Three nodes as processes on PostgreSQL, under load, through one fault after another. A fault's figure is the longest
/// that a request spanning all partitions waited for its acknowledgement. The run fails unless every promise held.
/// </summary>
internal sealed class ChaosBench : IDisposable
{
    private const int Count = 3;

    /// <summary>Longer than any stall, or the estimates would rightly fall due before their rows had come.</summary>
    private static readonly Window Window = Window.InTime(TimeSpan.FromSeconds(100), TimeSpan.FromSeconds(25));

    private readonly Scratch scratch = new();
    private readonly TestHosts? hosts;
    private readonly PostgresServer postgres;
    private readonly Estimator estimator = Workloads.Network(Workloads.Plane, Architecture.Guided);
    private readonly string[] addresses;
    private readonly NodeProcess[] nodes;

    private ChaosBench(bool isolated)
    {
        hosts = isolated ? new TestHosts(Count) : null;
        postgres = new PostgresServer();
        estimator.Save(scratch["weights"]);
        var authority = Authority.Create(scratch["node"]);
        string store = postgres.NewDatabase(throughSocket: true),
            token = $"{Guid.NewGuid()}";
        addresses =
        [
            .. Enumerable
                .Range(0, Count)
                .Select(i => isolated ? $"{TestHosts.Address(i)}:5090" : $"127.0.0.1:{LiveDemo.FreePort()}"),
        ];
        nodes =
        [
            .. Enumerable
                .Range(0, Count)
                .Select(i => new NodeProcess(
                    isolated ? $"http://{TestHosts.Address(i)}:5080" : NodeProcess.FreeUrl(),
                    "--weights",
                    scratch["weights"],
                    "--lag",
                    $"{Window.LagReach}",
                    "--hop",
                    $"{Window.HopReach}",
                    "--store",
                    store,
                    "--node",
                    addresses[i],
                    "--join",
                    addresses[0]
                )
                {
                    Wrapper = isolated ? TestHosts.On(i) : [],
                    Settings =
                    {
                        ["RTSNET_TOKENS__ADMIN"] = token,
                        ["RTSNET_CLUSTER__TLS__CERTIFICATE"] = authority.Certificate,
                        ["RTSNET_CLUSTER__TLS__KEY"] = authority.Key,
                        ["RTSNET_CLUSTER__TLS__AUTHORITY"] = authority.Root,
                        ["RTSNET_PIPELINES__SPARE__WEIGHTS"] = scratch["weights"],
                        ["RTSNET_PIPELINES__SPARE__PARTITIONS"] = "1",
                    },
                }),
        ];
    }

    /// <param name="figures">Where the results go.</param>
    /// <param name="brief">Only a join, the death of the oldest node, a graceful leave and a store restart.</param>
    /// <param name="isolated">Whether this process is in a network namespace of its own, where it may make hosts.</param>
    public static async Task RunAsync(Figures figures, bool brief, bool isolated)
    {
        using var bench = new ChaosBench(isolated);
        try
        {
            await bench.RunAsync(figures, brief);
        }
        catch
        {
            foreach ((string address, NodeProcess node) in bench.addresses.Zip(bench.nodes))
            {
                await Console.Error.WriteLineAsync(
                    $"The log of {address} ends:\n{string.Join('\n', node.Log.Split('\n').TakeLast(40).Select(line => line[..Math.Min(line.Length, 400)]))}"
                );
            }

            throw;
        }
    }

    public void Dispose()
    {
        Array.ForEach(nodes, node => node.Dispose());
        postgres.Dispose();
        hosts?.Dispose();
        scratch.Dispose();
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

    private async Task RunAsync(Figures figures, bool brief)
    {
        await nodes[0].StartAsync();
        await nodes[1].StartAsync();
        await using var traffic = new Traffic(
            estimator,
            Window,
            [.. Workloads.Streams(estimator.Model, 64, 30_000).Select(Wayward)],
            5,
            TimeSpan.FromMilliseconds(100),
            () => [.. nodes.Select(node => node.Client)]
        );
        traffic.Start();
        async Task Fault(string name, Func<Task> strike, Func<Task>? mend = null)
        {
            await traffic.FlowsAsync();
            long start = Stopwatch.GetTimestamp();
            await strike();
            await traffic.FlowsAsync();
            await (mend?.Invoke() ?? Task.CompletedTask);
            await SettledAsync();
            await traffic.FlowsAsync();
            figures.Add($"{name}_recovery_s", traffic.LongestStall(start).TotalSeconds);
        }

        await Fault("join", nodes[2].StartAsync);

        // The oldest node runs the trainer and the sharding coordinator. A second pipeline trains, so that the first keeps its weights.
        const string Spare = "../spare";
        await nodes[0]
            .Client.PostAsync(
                $"{Spare}/logs",
                Client.Body(Workloads.LabelledCsv(estimator.Model, Workloads.Streams(estimator.Model, 8, 300)))
            );
        long training = (long)
            (await nodes[0].Client.PostAsync($"{Spare}/trainings", Client.Body("""{"steps": 200}""", "application/json")))["id"]!;
        Task<JsonNode> Training() => nodes[1].Client.GetAsync($"{Spare}/trainings/{training}");
        await Shell.UntilAsync(async () => (string?)(await Training())["status"] == "running");
        await Fault("kill_oldest_and_trainer", () => Task.Run(nodes[0].Kill), nodes[0].StartAsync);
        await Shell.UntilAsync(async () =>
            await Training() is var job && (string?)job["status"] is "promoted" or "rejected" && (int)job["attempt"]! >= 2
        );

        await Fault(
            "graceful_leave",
            async () => _ = await nodes[2].StopAsync() == 0 ? 0 : throw new IOException("The node did not stop cleanly."),
            nodes[2].StartAsync
        );
        await Fault("postgres_restart", () => Task.Run(() =>
            {
                postgres.Stop();
                postgres.Start();
            }));
        if (!brief)
        {
            await Fault("kill_youngest", () => Task.Run(nodes[2].Kill), nodes[2].StartAsync);
            await Fault("freeze_for_a_minute", async () =>
            {
                Shell.Signal(nodes[1].Process, "STOP");
                await Task.Delay(TimeSpan.FromMinutes(1));
                Shell.Signal(nodes[1].Process, "CONT");
            });
            if (hosts is null)
                figures.Skip("network_partition_recovery_s", "needs root, iproute2 and nftables");
            else
                await Fault("network_partition", () => CutOffAsync(hosts, 0), () => Task.Run(() => TestHosts.Reconnect(0)));
        }

        figures.Add(
            "rows_verified",
            await traffic.VerifyAsync(),
            "none lost, each seq once and unchanged, also in the feed of all streams, and equal to smoothing each run whole"
        );
        figures.Add("requests_retried", traffic.Retries);
    }

    /// <summary>The node can still reach the store, which is the harder case: the others must take all of its partitions, and keep them.</summary>
    private async Task CutOffAsync(TestHosts network, int host)
    {
        network.CutOff(host);
        Client witness = nodes[(host + 1) % Count].Client;
        await Shell.UntilAsync(async () => !(await OwnersAsync(witness)).Contains(addresses[host]));
        await Task.Delay(TimeSpan.FromSeconds(20));
        if ((await OwnersAsync(witness)).Contains(addresses[host]))
            throw new InvalidOperationException("A node that was cut off took a partition back.");
    }

    /// <summary>Every node sees all three as up, and each owns some partitions.</summary>
    private async Task SettledAsync()
    {
        foreach (NodeProcess node in nodes)
        {
            await Shell.UntilAsync(async () =>
                (await node.Client.GetAsync("/v1/cluster"))["nodes"]!
                    .AsArray()
                    .Count(member => (string?)member!["status"] == "up" && (bool)member["reachable"]!) == Count
            );
        }

        await Shell.UntilAsync(async () =>
            (await OwnersAsync(nodes[0].Client)).CountBy(owner => owner).Count(owned => owned.Value >= 4) == Count
        );
    }

    private static async Task<string[]> OwnersAsync(Client node) =>
        [.. (await node.GetAsync("../default"))["partitions"]!.AsArray().Select(partition => (string)partition!["owner"]!)];
}
