using RtsNet.Streams.Host.Demo;

namespace RtsNet.Streams.Bench.Rig;

/// <summary>Three nodes as processes, with mutual TLS and a token. None has been started.</summary>
internal sealed class TestCluster : IDisposable
{
    public const int Count = 3;

    private readonly Scratch scratch = new();

    /// <param name="flags">What every node is given besides its addresses.</param>
    /// <param name="settings">The same for the environment.</param>
    /// <param name="onHosts">Whether they run on <see cref="TestHosts"/> instead of loopback.</param>
    public TestCluster(string[] flags, Dictionary<string, string>? settings = null, bool onHosts = false)
    {
        var authority = Authority.Create(scratch["node"]);
        Dictionary<string, string> environment = new(settings ?? [])
        {
            ["RTSNET_TOKENS__ADMIN"] = $"{Guid.NewGuid()}",
            ["RTSNET_CLUSTER__TLS__CERTIFICATE"] = authority.Certificate,
            ["RTSNET_CLUSTER__TLS__KEY"] = authority.Key,
            ["RTSNET_CLUSTER__TLS__AUTHORITY"] = authority.Root,
        };
        string Address(int i) => onHosts ? $"{TestHosts.Address(i)}:5090" : $"127.0.0.1:{LiveDemo.FreePort()}";
        Addresses = [.. Enumerable.Range(0, Count).Select(Address)];
        Nodes =
        [
            .. Addresses.Select((address, i) => new NodeProcess(
                onHosts ? $"http://{TestHosts.Address(i)}:5080" : NodeProcess.FreeUrl(),
                [.. flags, "--node", address, "--join", Addresses[0]]
            )
            {
                Wrapper = onHosts ? TestHosts.On(i) : [],
                Settings = environment,
            }),
        ];
    }

    public string[] Addresses { get; }

    public NodeProcess[] Nodes { get; }

    public IReadOnlyList<Client> Clients => [.. Nodes.Select(node => node.Client)];

    public static async Task<string[]> OwnersAsync(Client node) =>
        [.. (await node.GetAsync("../default"))["partitions"]!.AsArray().Select(partition => (string)partition!["owner"]!)];

    public static async Task<int> MembersAsync(Client node) => (await node.GetAsync("/v1/cluster"))["nodes"]!.AsArray().Count;

    /// <summary>The members that a node sees as up and can reach.</summary>
    public static async Task<int> HealthyAsync(Client node) =>
        (await node.GetAsync("/v1/cluster"))["nodes"]!
            .AsArray()
            .Count(member => (string?)member!["status"] == "up" && (bool)member["reachable"]!);

    /// <summary>Runs a scenario, and shows the ends of the nodes' logs if it fails.</summary>
    public async Task RunAsync(Func<Task> scenario)
    {
        try
        {
            await scenario();
        }
        catch
        {
            foreach ((string address, NodeProcess node) in Addresses.Zip(Nodes))
            {
                // Why a node was given up on is logged once, and may be far from the end.
                string[] all = node.Log.Split('\n');
                IEnumerable<string> verdicts =
                    all.SkipLast(40).Where(line => line.Contains("SBR took", StringComparison.Ordinal));
                IEnumerable<string> lines = verdicts.Concat(all.TakeLast(40)).Select(line => line[..Math.Min(line.Length, 400)]);
                await Console.Error.WriteLineAsync($"The log of {address} ends:\n{string.Join('\n', lines)}");
            }

            throw;
        }
    }

    /// <summary>Starts them in order, so that the first is the oldest.</summary>
    public async Task StartAsync()
    {
        foreach (NodeProcess node in Nodes)
            await node.StartAsync();
        await SettledAsync();
    }

    /// <summary>Every node sees all three as up, and each owns some partitions.</summary>
    public async Task SettledAsync()
    {
        foreach (NodeProcess node in Nodes)
            await Shell.UntilAsync(async () => await HealthyAsync(node.Client) == Count);
        await Shell.UntilAsync(async () =>
            (await OwnersAsync(Nodes[0].Client)).CountBy(owner => owner).Count(owned => owned.Value >= 4) == Count
        );
    }

    public void Dispose()
    {
        Array.ForEach(Nodes, node => node.Dispose());
        scratch.Dispose();
    }
}
