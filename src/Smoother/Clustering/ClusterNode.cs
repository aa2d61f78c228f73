using System.Diagnostics;
using Akka.Actor;
using Akka.Cluster;
using Akka.Cluster.Sharding;
using Akka.Cluster.Tools.Singleton;
using Akka.Configuration;
using Akka.DistributedData;
using RtsNet.Streams.Messages;
using RtsNet.Streams.Smoother.Live;
using RtsNet.Streams.Storage;
using RtsNet.Streams.Storage.Engines;

namespace RtsNet.Streams.Smoother.Clustering;

/// <summary>
/// A member of an Akka cluster: partitions are sharded, the trainer is a singleton, and news of changes spreads through
/// Distributed Data.
/// </summary>
/// <param name="system">A system with <see cref="Settings"/>.</param>
/// <param name="store">The shared store.</param>
/// <param name="contacts">Nodes to join, as HOST:PORT.</param>
[System.Diagnostics.CodeAnalysis.SuppressMessage("Design", "CA1001", Justification = "A token source with no timer holds nothing.")]
internal sealed class ClusterNode(ActorSystem system, Store store, string[] contacts) : Topology
{
    /// <summary>A member has a role that starts with this for each pipeline in its settings.</summary>
    private const string PipelineRole = "pipeline-";

    private static readonly TimeSpan Beat = TimeSpan.FromSeconds(1);

    /// <summary>With no sign of life in the store for this long, there is taken to be no cluster.</summary>
    private static readonly TimeSpan Silence = TimeSpan.FromSeconds(6);

    /// <summary>Time for the shard regions, which hear of a removal when we do, to forget the node.</summary>
    private static readonly TimeSpan Forgetting = TimeSpan.FromMilliseconds(200);

    /// <summary>
    /// An upgrade is finished once no node of the release before has been a member for this long. One that crashed, or that the
    /// others gave up on, has come back by then.
    /// </summary>
    private static readonly TimeSpan Settling = TimeSpan.FromMinutes(1);

    private static readonly GCounterKey Changes = new("changes");

    /// <summary>The lowest <see cref="Rank"/> of a release that reads the journal.</summary>
    private static readonly Akka.Util.AppVersion FirstWithJournal = Akka.Util.AppVersion.Create("4.0.0");

    private readonly Cluster cluster = Cluster.Get(system);
    private CancellationTokenSource nextLoss = new();
    private long lastMixed = Stopwatch.GetTimestamp();
    private volatile bool isUpgraded;

    public override string Address => HostAndPort(cluster.SelfAddress);

    public override bool MayCommit =>
        cluster.State is var state
        && cluster.SelfMember.Status is MemberStatus.Up or MemberStatus.Leaving or MemberStatus.Exiting
        && 2 * state.Unreachable.Count <= state.Members.Count;

    public override bool MayJournal => isUpgraded && AreAllNew;

    public override CancellationToken NextLoss => Volatile.Read(ref nextLoss).Token;

    public override IReadOnlyList<NodeSummary> Nodes =>
        cluster.State is var state && state.Members.Min(Member.AgeOrdering) is { } oldest
            ?
            [
                .. state.Members.Select(member => new NodeSummary(
                    HostAndPort(member.Address),
                    [.. member.Roles.Where(role => role is SmootherRole or TrainerRole).Order()],
                    member.Status.ToString().ToLowerInvariant(),
                    !state.Unreachable.Contains(member),
                    member.Equals(oldest)
                )),
            ]
            : [];

    /// <summary>Akka moves partitions only to the nodes of the highest rank, so that none goes back to a release that cannot read its rows.</summary>
    private static string Rank => $"{Schema.Version}.{typeof(ClusterNode).Assembly.GetName().Version!.ToString(2)}";

    private bool AreAllNew =>
        cluster.State.Members is { Count: > 0 } members
        && members.All(member => member.AppVersion.CompareTo(FirstWithJournal) >= 0);

    /// <summary>The store fences a partition's last owner, so there is no need to wait long before another takes over.</summary>
    /// <param name="node">Where other nodes reach this one.</param>
    /// <param name="bind">Where it listens for them.</param>
    /// <param name="roles">What it does.</param>
    /// <param name="pipelines">The pipelines in its settings.</param>
    public static Config Settings(
        (string Host, int Port) node,
        (string Host, int Port) bind,
        string[] roles,
        IEnumerable<string> pipelines
    ) =>
        ConfigurationFactory
            .ParseString(
                $$"""
                akka.actor.provider = cluster
                akka.remote.dot-netty.tcp {
                  public-hostname = "{{node.Host}}"
                  public-port = {{node.Port}}
                  hostname = "{{bind.Host}}"
                  port = {{bind.Port}}
                  maximum-frame-size = {{2 * Gateway.MaxMessageBytes}}b
                  send-buffer-size = {{4 * Gateway.MaxMessageBytes}}b
                  receive-buffer-size = {{4 * Gateway.MaxMessageBytes}}b
                  connection-timeout = 5s
                }
                akka.remote.retry-gate-closed-for = 1s
                # Each node writes only on connections that it has made. Otherwise, where a restarted node and a member connect
                # to each other at once, one may go on writing on a connection that the other has stopped reading.
                akka.remote.use-passive-connections = off

                # A new TLS connection may stall until its first heartbeat, which by default is long enough to look like a failure.
                akka.remote.transport-failure-detector.heartbeat-interval = 500ms
                akka.cluster {
                  roles = ["{{string.Join("\", \"", roles.Concat(pipelines.Select(name => PipelineRole + name)))}}"]
                  app-version = "{{Rank}}"
                  downing-provider-class = "Akka.Cluster.SBR.SplitBrainResolverProvider, Akka.Cluster"
                  split-brain-resolver { active-strategy = keep-majority, stable-after = 7s, down-all-when-unstable = 15s }
                  down-removal-margin = 100ms
                  failure-detector { heartbeat-interval = 500ms, acceptable-heartbeat-pause = 3s }
                  gossip-interval = 250ms
                  leader-actions-interval = 250ms
                  unreachable-nodes-reaper-interval = 250ms
                  distributed-data.notify-subscribers-interval = 100ms
                  sharding {
                    role = {{SmootherRole}}
                    state-store-mode = ddata
                    passivate-idle-entity-after = off
                    buffer-size = 2000
                    retry-interval = 250ms
                    rebalance-interval = 3s
                    least-shard-allocation-strategy { rebalance-absolute-limit = 32, rebalance-relative-limit = 0.5 }
                    distributed-data { majority-min-cap = 2, durable.keys = [] }
                    waiting-for-state-timeout = 1s
                    updating-state-timeout = 2s
                  }
                }
                """
            )
            .WithFallback(ClusterSharding.DefaultConfig())
            .WithFallback(ClusterSingleton.DefaultConfig())
            .WithFallback(DistributedData.DefaultConfig());

    public override bool IsWantedByMember(string pipeline) =>
        cluster.State.Members.Any(member =>
            member.HasRole(PipelineRole + pipeline)
            || !member.Roles.Any(role => role.StartsWith(PipelineRole, StringComparison.Ordinal))
        );

    public override IActorRef StartPartitions(Func<string, int, Props> partition)
    {
        const string Name = "partitions";
        ClusterSharding sharding = ClusterSharding.Get(system);
        if (!cluster.SelfRoles.Contains(SmootherRole))
            return sharding.StartProxy(Name, SmootherRole, new Extractor());
        var settings = ClusterShardingSettings.Create(system);
        return sharding.Start(
            Name,
            id => partition(id.Split('.')[0], int.Parse(id.Split('.')[1], null)),
            settings,
            new Extractor(),
            sharding.DefaultShardAllocationStrategy(settings),
            new HandOff()
        );
    }

    public override void StartTrainer(Props trainer)
    {
        if (cluster.SelfRoles.Contains(TrainerRole))
        {
            system.ActorOf(
                ClusterSingletonManager.Props(
                    trainer,
                    PoisonPill.Instance,
                    ClusterSingletonManagerSettings.Create(system).WithRole(TrainerRole)
                ),
                TrainerRole
            );
        }
    }

    public override void Announce() =>
        DistributedData
            .Get(system)
            .Replicator.Tell(
                Dsl.Update(Changes, GCounter.Empty, new WriteAll(TimeSpan.FromSeconds(3)), count => count.Increment(cluster)),
                ActorRefs.NoSender
            );

    /// <summary>
    /// Members keep a beacon lit in the store. A newcomer joins its contacts or the beacon's node, and founds a cluster
    /// only where the beacon is dark, so that a node restarted behind a network partition cannot start a second one.
    /// </summary>
    public override async Task RunAsync(Action announced, CancellationToken stop)
    {
        system.ActorOf(Props.Create(() => new Listener(announced)), "changes");
        Action lost = Lose;
        system.ActorOf(Props.Create(() => new CrashWatch(lost)), "crashes");
        for ((int turn, int dark) = (0, 0); !stop.IsCancellationRequested; turn++)
        {
            try
            {
                isUpgraded = isUpgraded || await TryToFinishUpgradeAsync();
                if (MayCommit)
                    await store.LightBeaconAsync(Address, Beat / 2);
                else if (cluster.State.Members.Count == 0)
                    dark = await TryToJoinAsync(turn, dark);
            }
            catch (StoreException)
            {
                dark = 0;
            }

            await Task.Delay(Beat, stop).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        }
    }

    private static string HostAndPort(Address address) => $"{address.Host}:{address.Port}";

    private void Lose() =>
        system.Scheduler.Advanced.ScheduleOnce(Forgetting, () => _ = Interlocked.Exchange(ref nextLoss, new()).CancelAsync());

    private Address AddressOf(string node) => Akka.Actor.Address.Parse($"{cluster.SelfAddress.Protocol}://{system.Name}@{node}");

    /// <summary>
    /// Nodes of the release before still write on connections that others have made. Connecting to them before joining keeps
    /// them from connecting to this one at the same moment.
    /// </summary>
    private async Task GreetAsync(string[] nodes)
    {
        IEnumerable<Task> answers = nodes
            .Where(node => node != Address && node.Contains(':', StringComparison.Ordinal))
            .Select(node => system.ActorSelection($"{AddressOf(node)}/user").ResolveOne(2 * Beat));
        await Task.WhenAll(answers).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
    }

    private async Task<bool> TryToFinishUpgradeAsync()
    {
        if (!MayCommit || !AreAllNew)
            lastMixed = Stopwatch.GetTimestamp();
        else if (Stopwatch.GetElapsedTime(lastMixed) > Settling)
            await Schema.FinishUpgradeAsync(store.Engine);
        return !await Schema.IsUpgradingAsync(store.Engine);
    }

    /// <summary>Returns how many turns in a row the beacon has been dark. Several are needed, since the store itself may just have come back.</summary>
    private async Task<int> TryToJoinAsync(int turn, int dark)
    {
        (string Address, TimeSpan Age)? beacon = await store.ReadBeaconAsync();
        dark = beacon?.Age > Silence ? dark + 1 : 0;
        bool mayFound = beacon is null ? contacts.Length == 0 || contacts.Contains(Address) : dark > 3;
        string[] others = [.. contacts.Prepend(beacon?.Address).OfType<string>().Distinct().Where(contact => contact != Address)];
        if (!isUpgraded && beacon?.Age <= Silence)
            await GreetAsync([.. others, .. await store.OwnersAsync()]);
        if (mayFound && await store.LightBeaconAsync(Address, Silence))
        {
            cluster.Join(cluster.SelfAddress);
        }
        else if (others.Length > 0)
        {
            cluster.Join(AddressOf(others[turn / 3 % others.Length]));
        }

        return dark;
    }

    /// <summary>Each partition is a shard of its own, with one entity.</summary>
    private sealed class Extractor : IMessageExtractor
    {
        public string? EntityId(object message) =>
            message is PartitionRequest request ? $"{request.Pipeline}.{request.Partition}" : null;

        public object EntityMessage(object message) => message;

        public string? ShardId(object message) => EntityId(message);

        public string ShardId(string entityId, object? messageHint = null) => entityId;
    }

    private sealed class Listener : ReceiveActor
    {
        public Listener(Action announced)
        {
            DistributedData.Get(Context.System).Replicator.Tell(Dsl.Subscribe(Changes, Self));
            Receive<Changed>(_ => announced());
        }
    }
}
