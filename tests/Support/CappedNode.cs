namespace RtsNet.Streams.Tests.Support;

/// <summary>
/// A node in a process of its own, with a hard limit on its managed memory and a pipeline for each kind of load.
/// </summary>
public sealed class CappedNode : Workspace, IAsyncLifetime
{
    /// <summary>A car with a stated start, whose gaps are bridged in steps of 0.1 s.</summary>
    internal const string Stepped = """
        state: [x, y, vx, vy]
        dt: 0.1
        dynamics: {rate: {x: vx, y: vy, vx: -0.01*vx, vy: -0.01*vy}}
        observe: {obs_x: x, obs_y: y}
        noise: {process: [0, 0, 0.1, 0.1], observation: 0.25, tails: gaussian}
        initial: {mean: [5000, 7000, 0, 0], variance: 100}
        """;

    private const string Pipelines = """
        store: store.db
        pipelines:
          default: {model: stepped.yaml, lag: 50, partitions: 1}
          filter: {model: stepped.yaml, lag: 0, partitions: 2}
          whole: {model: stepped.yaml, partitions: 1}
          deep: {model: stepped.yaml, max_horizon: 500000, partitions: 1}
          noted: {model: stepped.yaml, partitions: 1, carry: [remark], devices: {keys: {obs_x: level}}}
          brief: {model: adaptive.yaml, lag: 0, partitions: 1, idle_seconds: 0.2, retain_megabytes: 0.01}
        """;

    internal NodeProcess Node { get; private set; } = null!;

    internal string Store => In("store.db");

    public async Task InitializeAsync()
    {
        Write("stepped.yaml", Stepped);
        Write("adaptive.yaml", Load("position").Text);
        Node = Capped(512, "--config", Write("rtsnet.yaml", Pipelines));
        await Node.StartAsync();
    }

    public Task DisposeAsync()
    {
        Node.Dispose();
        return Task.CompletedTask;
    }

    internal static NodeProcess Capped(long megabytes, params string[] flags) =>
        new(NodeProcess.FreeUrl(), flags) { Settings = { ["DOTNET_GCHeapHardLimit"] = $"{megabytes << 20:X}" } };
}
