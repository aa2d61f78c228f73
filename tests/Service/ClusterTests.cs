using System.Net;
using System.Net.Http.Json;
using System.Text.Json.Nodes;
using Akka.Actor;
using RtsNet.Streams.Bench;
using RtsNet.Streams.Host.Demo;
using RtsNet.Streams.Host.Service;
using RtsNet.Streams.Ingest.Reading;
using RtsNet.Streams.Smoother.Clustering;

namespace RtsNet.Streams.Tests.Service;

/// <summary>Nodes in this process that share a SQLite file. The chaos benchmark covers separate processes, PostgreSQL and faults.</summary>
[Collection(nameof(Alone))]
[Trait("Category", "Slow")]
public class ClusterTests : ServiceWorkspace
{
    private const string Admin = "admin-admin-admin-admin";

    [Fact]
    public async Task Weights_larger_than_a_default_frame_swap_on_every_node_and_a_late_joiner_catches_up()
    {
        var (first, second) = (
            Estimator.FromModel(Load("lorenz")),
            Workloads.Network(Load("lorenz"), Architecture.Paper, passes: 2)
        );
        byte[] file = second.ToBytes();
        Assert.True(file.Length > 266_000);
        Client[] nodes = await Cluster(2, $"model={PathOf("lorenz")}", "lag=4");
        await using var traffic = new Traffic(
            first,
            default,
            Simulate(first.Model, 32, 5000),
            2,
            TimeSpan.FromMilliseconds(20),
            () => nodes
        );
        traffic.Start();
        await traffic.FlowsAsync(5);
        await nodes[1]
            .ActivateAsync(
                (int)(await nodes[0].PostAsync("versions", Client.Body(file, "application/octet-stream")))["version"]!
            );
        await AllServe(nodes, 2);
        Assert.Equal(0, traffic.Retries);

        await AllServe([await Member($"model={PathOf("lorenz")}", "lag=4", "cluster:roles=trainer")], 2);
        await traffic.FlowsAsync(5);
        Assert.All((await traffic.FinishAsync()).Values, served => Assert.Equal([1, 2], Runs(served)));
        await nodes[0].ActivateAsync(1);
        await AllServe(nodes, 1);
    }

    [Fact]
    public async Task Any_node_takes_a_request_of_many_frames_and_serves_any_feed()
    {
        Client[] nodes = await Cluster(2, "lag=2", "hop=50", "partitions=2");
        nodes = [.. nodes, await Member("lag=2", "hop=50", "partitions=2", "cluster:roles=trainer")];
        var runs = Simulate(Learned.Model, 4, 40_000);
        await UntilAsync(nodes[2].IsReadyAsync);
        Assert.Equal(160_000, (int)(await nodes[2].PostAsync("observations", Csv(runs, 0, 40_000)))["accepted"]!);
        foreach (var (i, run) in runs.Index())
        {
            await nodes[i % 3].PostAsync($"streams/{run.Name}/close");
            AssertServed(Learned.Smooth(run, new Window(2, 50)), await nodes[(i + 1) % 3].EstimatesAsync(run.Name));
        }
    }

    [DataFact]
    public async Task Trained_on_uwb_while_rows_flow_the_winner_reaches_every_node_without_a_refusal_or_a_jolt()
    {
        const string Set = "real/uwb";
        var (model, window) = (Model.Load(PublicData.File(Set, "model.yaml")), new Window(50, 10));
        Client[] nodes = await Cluster(3, $"model={PublicData.File(Set, "model.yaml")}", "lag=50", "hop=10");
        var tests = await Log.LoadAsync(PublicData.File(Set, "test.csv.gz"), model, labelled: true);

        // Each run at several offsets, so that the swap falls at many places in them.
        Series[] runs =
        [
            .. from run in tests
            from k in Enumerable.Range(0, 8)
            select run.Slice(40 * k, tests.Min(other => other.Count) - 300, $"{run.Name}-{k}"),
        ];
        await using var traffic = new Traffic(Estimator.FromModel(model), window, runs, 2, TimeSpan.FromMilliseconds(150), () =>
            nodes
        );
        await nodes[0].PostAsync("observations", Csv(runs, 0, 200));
        traffic.Skip(200);
        traffic.Start();
        await nodes[1]
            .PostAsync(
                "logs",
                Client.Body(
                    Workloads.LabelledCsv(model, await Log.LoadAsync(PublicData.File(Set, "train.csv.gz"), model, labelled: true))
                )
            );
        var training = await nodes[0].OutcomeAsync((long)(await nodes[2].PostAsync("trainings"))["id"]!);
        Assert.Equal("promoted", (string?)training["status"]);
        await AllServe(nodes, 2);
        await traffic.FlowsAsync(25);
        Assert.Equal(0, traffic.Retries);

        var served = await traffic.FinishAsync();
        Assert.All(served.Values, stream => Assert.Equal([1, 2], Runs(stream)));
        double ErrorAfterSwap(Func<Series, int, double[]> estimate) =>
            10
            * Math.Log10(
                (
                    from run in runs
                    from row in Enumerable.Range(served[run.Name].FindIndex(row => row.Version == 2), 20)
                    from state in (int[])[0, 1]
                    select Math.Pow(estimate(run, row)[state] - run.Truth(row)[state], 2)
                ).Average()
            );
        List<double> alone = [];
        foreach (int version in (int[])[1, 2])
        {
            var whole = Estimator
                .Read(await nodes[0].Http.GetByteArrayAsync($"versions/{version}/weights"), "w")
                .Smooth(runs, window)
                .ToDictionary(estimates => estimates.Name);
            alone.Add(ErrorAfterSwap((run, row) => whole[run.Name].Mean(row).ToArray()));
        }

        double swapped = ErrorAfterSwap((run, row) => served[run.Name][row].Values);
        Console.WriteLine($"After the swap: {swapped:F2} dB; each version alone: {alone[0]:F2} and {alone[1]:F2} dB.");
        Assert.InRange(swapped, double.MinValue, alone.Max() + 1);
    }

    [Fact]
    public async Task A_node_joins_only_with_a_certificate_from_the_clusters_authority()
    {
        var (ours, theirs) = (Authority.Create(In("ours")), Authority.Create(In("theirs")));
        string[] Tls(Authority own) =>
            [$"cluster:tls:certificate={own.Certificate}", $"cluster:tls:key={own.Key}", $"cluster:tls:authority={ours.Root}"];
        var founder = (await Cluster(1, Tls(ours)))[0];

        // The stranger trusts the founder, so only the founder's own check can keep it out.
        var log = new StringWriter();
        var synchronized = TextWriter.Synchronized(log);
        await using (
            await Node.StartAsync(Settings([.. Tls(theirs), $"cluster:node=127.0.0.1:{LiveDemo.FreePort()}"]), synchronized)
        )
        {
            await UntilAsync(() =>
            {
                lock (synchronized)
                    return log.ToString().Contains("\"level\":\"warning\"");
            });
            await UntilAsync((await Member(Tls(ours))).IsReadyAsync);
            Assert.Equal(2, (await founder.GetAsync("/v1/cluster"))["nodes"]!.AsArray().Count);
        }
    }

    [Fact]
    public async Task Nodes_join_through_published_ports_with_certificates_from_different_intermediates()
    {
        int[] inner = [LiveDemo.FreePort(), LiveDemo.FreePort()];
        using PortForward first = new(inner[0]),
            second = new(inner[1]);
        var chains = Authority.CreateChains(In("first"), In("second"));
        NodeProcess Behind(PortForward outer, int i) =>
            new(NodeProcess.FreeUrl(), [.. FilterFlags(), "--node", outer.Address, "--bind", $"127.0.0.1:{inner[i]}"])
            {
                Settings =
                {
                    ["HOME"] = Directory.CreateDirectory(In($"home{i}")).FullName,
                    ["RTSNET_CLUSTER__TLS__CERTIFICATE"] = chains[i].Certificate,
                    ["RTSNET_CLUSTER__TLS__KEY"] = chains[i].Key,
                    ["RTSNET_CLUSTER__TLS__AUTHORITY"] = chains[i].Root,
                },
            };
        using NodeProcess founder = await Behind(first, 0).StartAsync(),
            joiner = await Behind(second, 1).StartAsync();
        await joiner.Client.PostAsync("observations", Csv(Simulate(Learned.Model, 32, 1), 0, 1));
        Assert.Equal(
            new[] { first.Address, second.Address }.Order(),
            (await joiner.Client.GetAsync("/v1/cluster"))["nodes"]!.AsArray().Select(node => (string)node!["address"]!).Order()
        );
        var exposed = Assert.Throws<InputException>(() => Settings("cluster:node=127.0.0.1:1", "cluster:bind=0.0.0.0:1"));
        Assert.Contains("mutual TLS", exposed.Message);
    }

    [Fact]
    public async Task A_pipeline_is_added_changed_and_removed_under_load_and_survives_a_restart_of_all_nodes()
    {
        string[] settings = ["lag=4", "hop=2", "partitions=6", $"tokens:admin={Admin}"];
        Client[] nodes = await Cluster(3, settings);
        var runs = Simulate(Learned.Model, 24, 20_000);
        await using var traffic = new Traffic(Learned, new Window(4, 2), runs, 2, TimeSpan.FromMilliseconds(20), () => nodes);
        traffic.Start();
        await traffic.FlowsAsync(5);

        // Each step is seen at once by a node other than the one that took it.
        object Added(double process) => new { model = StatedModel(process), lag = 0, partitions = 4 };
        async Task<int> VersionOfNextRowAsync(Client node, int row)
        {
            Assert.Equal(24, (int)(await node.PostAsync("../added/observations", Csv(runs, row, 1)))["accepted"]!);
            return (int)(await node.GetAsync($"../added/streams/s0/estimates?after={row}"))["estimates"]![0]!["version"]!;
        }

        await nodes[0].PutAsync("../added", Added(1));
        Assert.Equal(1, await VersionOfNextRowAsync(nodes[1], 0));
        await nodes[1].PutAsync("../added", Added(2));
        await Task.WhenAll(nodes.Select(node => UntilAsync(async () => (int)(await node.GetAsync("../added"))["version"]! == 2)));
        Assert.Equal(2, await VersionOfNextRowAsync(nodes[2], 1));
        await nodes[2].PutAsync("../kept", Added(3));
        await nodes[0].PostAsync("../kept/observations", Csv(runs, 0, 3));
        Assert.Equal(HttpStatusCode.NoContent, (await nodes[2].Http.DeleteAsync("../added")).StatusCode);
        await AssertProblem(nodes[0].Http.PostAsync("../added/observations", Csv(runs, 2, 1)), HttpStatusCode.NotFound);

        JsonNode issued = await nodes[0].PostAsync("/v1/tokens", JsonContent.Create(new { role = "read" }));
        using var reader = new Client(Node.Urls[0], (string)issued["token"]!);
        await reader.GetAsync("streams");
        await nodes[1].Http.DeleteAsync($"/v1/tokens/{issued["id"]}");
        await UntilAsync(async () => (await reader.Http.GetAsync("streams")).StatusCode == HttpStatusCode.Unauthorized);

        await traffic.FlowsAsync(5);
        Assert.Equal(0, traffic.Retries);
        Assert.All((await traffic.FinishAsync()).Values, served => Assert.Equal([1], Runs(served)));

        await Stop();
        Client[] again = [await Member(settings), await Member(settings), await Member(settings)];
        await Task.WhenAll(again.Select(node => UntilAsync(node.IsReadyAsync)));
        foreach ((int index, Client node) in again.Index())
        {
            Assert.Equal("""["default","kept"]""", (await node.GetAsync("/v1/pipelines"))["pipelines"]!.ToJsonString());
            await UntilAsync(async () => await node.PostAsync("../kept/observations", Csv(runs, 3 + index, 1)) is not null);
            Assert.Equal(4 + index, (int)(await node.GetAsync("../kept/streams/s0/latest"))["seq"]!);
        }
    }

    [Fact]
    public async Task A_pipeline_is_served_while_any_member_has_it_in_its_settings_and_then_keeps_its_rows()
    {
        string[] without = ["partitions=2"],
            with = [.. without, $"pipelines:extra:weights={Weights()}", "pipelines:extra:lag=0", "pipelines:extra:partitions=2"];
        Client other = (await Cluster(1, without))[0];
        Task<HttpResponseMessage> Read() => other.Http.GetAsync("../extra/streams/s0/latest");
        Task<Node> Join() =>
            Node.StartAsync(Settings([.. with, $"cluster:node=127.0.0.1:{LiveDemo.FreePort()}"]), TextWriter.Null);
        var runs = Simulate(Learned.Model, 8, 1);
        await using (await Join())
            await UntilAsync(async () => await other.PostAsync("../extra/observations", Csv(runs, 0, 1)) is not null);

        await UntilAsync(() => !Node.Pipelines.ContainsKey("extra"));
        await AssertProblem(Read(), HttpStatusCode.NotFound, "no pipeline 'extra'");
        await using (await Join())
            await UntilAsync(async () => (await Read()).IsSuccessStatusCode);
    }

    /// <summary>Where nodes write on each other's connections, about one such restart in fifteen loses touch.</summary>
    [Fact]
    public async Task A_member_and_a_restarted_node_that_connect_to_each_other_at_once_stay_in_touch()
    {
        int[] ports = [LiveDemo.FreePort(), LiveDemo.FreePort()];
        ActorSystem Start(int port) =>
            ActorSystem.Create(
                "test",
                Akka.Configuration.ConfigurationFactory
                    .ParseString("akka { loglevel = off, stdout-loglevel = off, remote.retry-gate-closed-for = 1ms }")
                    .WithFallback(ClusterNode.Settings(("127.0.0.1", port), ("127.0.0.1", port), ["smoother"], []))
            );
        Task ReachAsync(ActorSystem from, int port) =>
            UntilAsync(async () =>
            {
                Task answer = from.ActorSelection($"akka.tcp://test@127.0.0.1:{port}/user").ResolveOne(TimeSpan.FromSeconds(0.1));
                await answer.ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
                return answer.IsCompletedSuccessfully;
            });
        using ActorSystem member = Start(ports[0]);
        for (int restart = 0; restart < 60; restart++)
        {
            var restarted = (ExtendedActorSystem)Start(ports[1]);
            for (int turn = 0; turn < 3; turn++)
                await Task.WhenAll(ReachAsync(restarted, ports[0]), ReachAsync(member, ports[1]));
            restarted.Abort();
            await restarted.WhenTerminated;
        }
    }

    [Fact]
    public async Task A_node_that_was_given_up_on_waits_for_its_store()
    {
        var settings = Settings($"store={In("mount/s.db")}");
        Assert.Null(await Node.RestartAsync(settings, NodeLog, new CancellationToken(canceled: true)));
        var log = TextWriter.Synchronized(NodeLog);
        Task<Node?> restart = Node.RestartAsync(settings, log, default);
        await UntilAsync(() =>
        {
            lock (log)
                return $"{NodeLog}".Contains("cannot start again yet: the store is unavailable");
        });
        Directory.CreateDirectory(In("mount"));
        await using var node = (await restart.WaitAsync(Patience))!;
        await UntilAsync(new Client(node.Urls[0]).IsReadyAsync);
    }

    /// <summary>The versions that a stream went through.</summary>
    private static int[] Runs(List<Served> served) =>
        [
            .. served
                .Where((estimate, i) => i == 0 || estimate.Version != served[i - 1].Version)
                .Select(estimate => estimate.Version),
        ];

    private static Task AllServe(Client[] nodes, int version) =>
        Task.WhenAll(nodes.Select(node => UntilAsync(async () => (int)(await node.GetAsync("active"))["version"]! == version)));

    private async Task<Client> Member(params string[] settings)
    {
        await Serve([.. settings, $"cluster:node=127.0.0.1:{LiveDemo.FreePort()}"]);
        return new Client(Node.Urls[0], Admin);
    }

    /// <summary>Starts nodes, and waits until they have shared out the partitions.</summary>
    private async Task<Client[]> Cluster(int count, params string[] settings)
    {
        List<Client> nodes = [];
        for (int i = 0; i < count; i++)
            nodes.Add(await Member(settings));
        await Task.WhenAll(nodes.Select(node => UntilAsync(node.IsReadyAsync)));
        await UntilAsync(async () =>
            (await nodes[0].GetAsync("../default"))["partitions"]!
                .AsArray()
                .CountBy(partition => (string)partition!["owner"]!)
                .Select(owned => owned.Value)
                .ToArray()
                is var shares
            && shares.Length == count
            && shares.Max() - shares.Min() <= 1
        );
        return [.. nodes];
    }
}
