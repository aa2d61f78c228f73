using Akka.Actor;
using Microsoft.Extensions.Logging;
using RtsNet.Streams.Host.Processes;
using RtsNet.Streams.Host.Service.Http;
using RtsNet.Streams.Host.Service.Settings;
using RtsNet.Streams.Host.Service.State;
using RtsNet.Streams.Smoother.Actors;
using RtsNet.Streams.Smoother.Clustering;
using RtsNet.Streams.Smoother.Connectors;
using RtsNet.Streams.Smoother.Live;
using RtsNet.Streams.Smoother.Stages;
using RtsNet.Streams.Storage;
using RtsNet.Streams.Trainer.Retraining;

namespace RtsNet.Streams.Host.Service;

/// <summary>One running node of the service: its store, pipelines, actors and connectors. Disposing of it drains it.</summary>
internal sealed partial class Node : NodeState, IAsyncDisposable
{
    /// <summary>Between looks at the store, which catch up on whatever was not announced to this node.</summary>
    private static readonly TimeSpan Look = TimeSpan.FromSeconds(1);

    private readonly CancellationTokenSource draining = new();
    private readonly Stack<Func<ValueTask>> teardown = [];
    private readonly ILoggerFactory logs;
    private ActorSystem system = null!;

    private Node(ServiceSettings settings, TextWriter log)
        : base(settings) => logs = ServiceLog.Create(settings.LogLevel, log);

    public string[] Urls => Connectors.OfType<HttpConnector>().Single().Urls;

    public override CancellationToken Draining => draining.Token;

    /// <summary>Completes if the cluster gives up on this node.</summary>
    public Task Removed => system.WhenTerminated;

    public static async Task<Node> StartAsync(ServiceSettings settings, TextWriter log, CancellationToken interrupt = default)
    {
        var node = new Node(settings, log);
        try
        {
            await node.OpenPipelinesAsync(interrupt);
            node.Connectors.AddRange(ConnectorList.Create(node, node.logs));
            await node.StartActorsAsync(interrupt);
            foreach (IConnector connector in node.Connectors)
            {
                node.teardown.Push(connector.DisposeAsync);
                await connector.StartAsync();
            }

            return node;
        }
        catch
        {
            await node.DisposeAsync();
            throw;
        }
    }

    /// <summary>
    /// Starts a node in place of one that its cluster has given up on. Whatever cut that one off may still keep the store out of
    /// reach, so it goes on trying. Null where it is interrupted first.
    /// </summary>
    public static async Task<Node?> RestartAsync(ServiceSettings settings, TextWriter log, CancellationToken interrupt)
    {
        for (string? reported = null; !interrupt.IsCancellationRequested;)
        {
            try
            {
                return await StartAsync(settings, log, interrupt);
            }
            catch (IOException error)
            {
                if (error.Message != reported)
                    LogRetry(new ServiceLog("node", log), reported = error.Message);
                await Task.Delay(Look, interrupt).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
            }
        }

        return null;
    }

    public async ValueTask DisposeAsync()
    {
        await draining.CancelAsync();
        while (teardown.TryPop(out Func<ValueTask>? step))
            await step();
        Pipelines?.Dispose();
        Intake?.Dispose();
        logs.Dispose();
    }

    [LoggerMessage(LogLevel.Warning, "The node cannot start again yet: {Cause}")]
    private static partial void LogRetry(ILogger logger, string cause);

    private async Task OpenPipelinesAsync(CancellationToken interrupt)
    {
        var starting = Settings.Pipelines.ToDictionary(pipeline => pipeline.Key, pipeline => StartingVersion.Read(pipeline.Value));
        Store = await Store.OpenAsync(Settings.Store, isRolling: Settings.Cluster.Node is not null);
        teardown.Push(Store.DisposeAsync);
        foreach ((string name, StartingVersion start) in starting)
        {
            PipelineSettings settings = Settings.Pipelines[name];
            start.Warn(logs.CreateLogger("pipeline"));
            if (await Store.Pipelines.FindAsync(name) is { IsRemoved: true } removed)
                await Removal.FinishAsync(Store, removed, interrupt);
            string origin = Job.Write(
                new
                {
                    Source = "start",
                    File = Path.GetFileName(settings.Weights ?? settings.Model),
                    Validation = Origins.Validation(start.Weights),
                }
            );
            LivePipeline.Try(start.Model, settings.ToRules(Settings.Limits), null);
            string columns = LivePipeline.Columns(start.Model);
            await Store.Versions.StartAsync(name, columns, settings.Partitions, start.Weights, origin, start.IsSameAs);
            await Store.Pipelines.DeclareAsync(name, PipelineJson.Write(settings).ToJsonString());
        }

        Pipelines = new Catalog(Store, Settings, logs.CreateLogger("pipeline"));
        Tokens = new Keyring(Settings.Tokens, Store.Access);
        await RefreshAsync();
    }

    private async Task StartActorsAsync(CancellationToken interrupt)
    {
        (system, Topology) = ActorSystems.Create(Settings, Store, logs.CreateLogger("actors"));
        teardown.Push(async () => await CoordinatedShutdown.Get(system).Run(CoordinatedShutdown.ClrExitReason.Instance));
        Pipelines.IsWantedByMember = Topology.IsWantedByMember;
        IActorRef[] smoothers = PooledSmoother.Start(system, Environment.ProcessorCount);
        Pipelines.Follow(pipeline => pipeline.Smoothers = smoothers);

        Companion[] companions = [.. Connectors.SelectMany(connector => connector.Companions)];
        Props Owner(string name, int number)
        {
            Func<Task<LivePipeline?>> find = () => Pipelines.FindAsync(name);
            Func<LivePipeline, Props> create = pipeline =>
                Props.Create(
                    () => new PartitionActor(new Partition(pipeline, number, Topology, TimeProvider.System), companions)
                );
            return Props.Create(() => new PartitionHost(name, number, find, create));
        }

        Gateway = new Gateway(Topology.StartPartitions(Owner), () => Topology.NextLoss);
        Store.Tails.Ask = Gateway.SendAsync;
        Intake = new Intake(Gateway, Store, logs.CreateLogger("intake"));
        Func<Dictionary<string, RetrainingRules>> retraining = () =>
            Pipelines.Values.ToDictionary(live => live.Name, RetrainingOf);
        Func<string, System.Diagnostics.ProcessStartInfo> launch = folder =>
            TrainingProcess.Command(folder, Settings.Limits.TrainingMegabytes);
        Topology.StartTrainer(Props.Create(() => new TrainerActor(Store, retraining, launch, TimeProvider.System)));
        _ = Task.Run(() => Topology.RunAsync(() => _ = RefreshAsync(), Draining), CancellationToken.None);
        Repeat(Pipelines.RefreshAsync, () => Look);
        Repeat(Tokens.RefreshAsync, () => Look);
        Repeat(WakeAsync, () => HasWoken ? 2 * Look : Look / 5);
        Repeat(PurgeAsync, () => Look);

        // A broker keeps nothing for a subscriber that it has never seen, so give the first subscription a head start.
        for (
            int waits = 0;
            Topology is LoneNode && !(HasWoken && ConnectorFault is null) && waits < 250 && !interrupt.IsCancellationRequested;
            waits++
        )
        {
            await Task.Delay(20, CancellationToken.None);
        }
    }

    private RetrainingRules RetrainingOf(LivePipeline pipeline)
    {
        PipelineSettings settings = SettingsOf(pipeline);
        TimeSpan? every = settings.TrainEveryHours is { } hours ? TimeSpan.FromHours(hours) : null;
        bool isManual = settings.Promote == "manual";
        return new(pipeline.Rules.Window, every, settings.TrainAfterLabels, SpreadAsync) { IsManual = isManual };
    }

    private Task RefreshAsync() => Task.WhenAll(Tokens.RefreshAsync(), Pipelines.RefreshAsync());

    /// <summary>
    /// Does something after each pause and each change of a pipeline, whether or not it failed last time, until the node stops.
    /// </summary>
    private void Repeat(Func<Task> work, Func<TimeSpan> pause)
    {
        Task loop = Task.Run(async () =>
        {
            while (!draining.IsCancellationRequested)
            {
                using var early = CancellationTokenSource.CreateLinkedTokenSource(Draining, Pipelines.NextChange);
                await work().WaitAsync(Draining).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
                await Task.Delay(pause(), early.Token).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
            }
        });
        teardown.Push(() => new ValueTask(loop));
    }

    /// <summary>Makes sure that every partition has an owner.</summary>
    private async Task WakeAsync()
    {
        if (!Topology.MayCommit)
            return;
        await Task.WhenAll(Pipelines.Values.Select(Gateway.WakeAsync));
        HasWoken = true;
    }

    /// <summary>
    /// The oldest node deletes what removed pipelines have stored. It lets the others hear of it first, since that frees the
    /// name.
    /// </summary>
    private async Task PurgeAsync()
    {
        IReadOnlyList<PipelineRecord> removed = Pipelines.Removed;
        if (removed is [] || !Topology.Nodes.Any(node => node.Oldest && node.Address == Topology.Address))
            return;
        await Task.Delay(Topology.Nodes.Count > 1 ? 2 * Look : default, Draining);
        foreach (PipelineRecord pipeline in removed)
        {
            if (await Store.Pipelines.FindAsync(pipeline.Name) is { IsRemoved: true } still)
                await Removal.FinishAsync(Store, still, Draining);
        }
    }
}
