using System.CommandLine;
using RtsNet.Streams.Estimation;
using RtsNet.Streams.Host.Output;
using RtsNet.Streams.Host.Processes;
using RtsNet.Streams.Host.Service;
using RtsNet.Streams.Host.Service.Settings;

namespace RtsNet.Streams.Host.Commands;

internal sealed class ServeCommand : Command
{
    private readonly Terminal terminal;
    private readonly Option<string> config = new("--config")
    {
        Description = "A settings file; config/rtsnet.yaml shows every setting",
        HelpName = "FILE",
    };
    private readonly Option<string[]> join = new("--join")
    {
        Description = "A node of the cluster to join; may be repeated",
        HelpName = "HOST:PORT",
    };

    /// <summary>Flags that are settings, by their keys.</summary>
    private readonly Dictionary<string, Option<string>> settings = new()
    {
        ["pipelines:default:weights"] = new("--weights")
        {
            Description = "The weights of the pipeline named default",
            HelpName = "W.safetensors",
        },
        ["pipelines:default:model"] = new("--model") { Description = "Or its model file", HelpName = "M.yaml" },
        ["pipelines:default:lag"] = new("--lag") { Description = "Its lag in rows, or a time such as 30s [default: full horizon]" },
        ["pipelines:default:hop"] = new("--hop") { Description = "Its hop, likewise [default: a quarter of the lag]" },
        ["urls"] = new("--urls") { Description = "Where to listen [default: http://127.0.0.1:5080]", HelpName = "URL" },
        ["store"] = new("--store")
        {
            Description = "A SQLite file or a postgres:// URL [default: rtsnet.db]",
            HelpName = "PATH|URL",
        },
        ["mqtt:url"] = new("--mqtt")
        {
            Description = "A broker to take rows from and give estimates to",
            HelpName = "mqtt://HOST:PORT",
        },
        ["kafka:brokers"] = new("--kafka") { Description = "Kafka brokers, for the same", HelpName = "HOST:PORT,…" },
        ["cluster:node"] = new("--node") { Description = "This node's address in a cluster", HelpName = "HOST:PORT" },
        ["cluster:bind"] = new("--bind") { Description = "Where it listens for nodes [default: --node]", HelpName = "HOST:PORT" },
        ["cluster:roles"] = new("--roles") { Description = "What this node does [default: smoother,trainer]" },
    };

    public ServeCommand(Terminal terminal)
        : base("serve", "Take live sensors in over HTTP, MQTT and Kafka, and give a smoothed feed out")
    {
        this.terminal = terminal;
        foreach (Option option in (Option[])[.. settings.Values, join, config])
            Add(option);
        SetAction(RunAsync);
    }

    private async Task<int> RunAsync(ParseResult parsed, CancellationToken interrupt)
    {
        Dictionary<string, string?> flags = settings
            .Where(flag => parsed.GetValue(flag.Value) is not null)
            .ToDictionary(flag => flag.Key, flag => parsed.GetValue(flag.Value));
        if (parsed.GetValue(join) is [_, ..] contacts)
            flags["cluster:join"] = string.Join(',', contacts);
        ServiceSettings loaded = SettingsLoader.Load(parsed.GetValue(config), Environment.GetEnvironmentVariables(), flags);
        bool namesStore = flags.ContainsKey("store") || Environment.GetEnvironmentVariable("RTSNET_STORE") is { Length: > 0 };
        if (loaded.Pipelines.Count == 0 && !namesStore && parsed.GetValue(config) is null)
            throw new InputException("give --weights, --model or a --config; or a --store, to serve the pipelines that it has");

        // A node that its cluster has given up on must not go on as it was. It starts afresh and joins again.
        Node? next = await Node.StartAsync(loaded, terminal.Messages, interrupt);
        for (; next is not null; next = await Node.RestartAsync(loaded, terminal.Messages, interrupt))
        {
            await using Node node = next;
            await terminal.Results.WriteLineAsync($"listening on {string.Join(' ', node.Urls)}");
            await node.Removed.WaitAsync(interrupt).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        }

        return ExitCode.Success;
    }
}
