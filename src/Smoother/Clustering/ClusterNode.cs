using System.Globalization;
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

/// <summary>A member of an Akka cluster: partitions are sharded, the trainer is a singleton, and versions spread through Distributed Data.</summary>
/// <param name="system">A system with <see cref="Settings"/>.</param>
/// <param name="store">The shared store.</param>
/// <param name="contacts">Nodes to join, as HOST:PORT.</param>
internal sealed class ClusterNode(ActorSystem system, Store store, string[] contacts) : Topology
{
    private static readonly TimeSpan Beat = TimeSpan.FromSeconds(1);

    /// <summary>With no sign of life in the store for this long, there is taken to be no cluster.</summary>
    private static readonly TimeSpan Silence = TimeSpan.FromSeconds(6);

    private readonly Cluster cluster = Cluster.Get(system);

    public override string Address => HostAndPort(cluster.SelfAddress);

    public override bool MayCommit =>
        cluster.State is var state
        && cluster.SelfMember.Status is MemberStatus.Up or MemberStatus.Leaving or MemberStatus.Exiting
        && 2 * state.Unreachable.Count <= state.Members.Count;

    public override IReadOnlyList<NodeSummary> Nodes =>
        cluster.State is var state && state.Members.Min(Member.AgeOrdering) is { } oldest
            ?
            [
                .. state.Members.Select(member => new NodeSummary(
                    HostAndPort(member.Address),
                    [.. member.Roles.Order()],
                    member.Status.ToString().ToLowerInvariant(),
                    !state.Unreachable.Contains(member),
                    member.Equals(oldest)
                )),
            ]
            : [];

    /// <summary>The store fences a partition's last owner, so there is no need to wait long before another takes over.</summary>
    public static Config Settings(string host, int port, string[] roles) =>
        ConfigurationFactory
            .ParseString(
                $$"""
                akka.actor.provider = cluster
                akka.remote.dot-netty.tcp {
                  hostname = "{{host}}"
                  port = {{port}}
                  maximum-frame-size = {{2 * Gateway.MaxMessageBytes}}b
                  send-buffer-size = {{4 * Gateway.MaxMessageBytes}}b
                  receive-buffer-size = {{4 * Gateway.MaxMessageBytes}}b
                  connection-timeout = 5s
                }
                akka.remote.retry-gate-closed-for = 1s
                akka.cluster {
                  roles = [{{string.Join(", ", roles)}}]
                  downing-provider-class = "Akka.Cluster.SBR.SplitBrainResolverProvider, Akka.Cluster"
                  split-brain-resolver { active-strategy = keep-majority, stable-after = 7s, down-all-when-unstable = 15s }
                  down-removal-margin = 1s
                  failure-detector.acceptable-heartbeat-pause = 4s
                  sharding {
                    role = {{SmootherRole}}
                    state-store-mode = ddata
                    passivate-idle-entity-after = off
                    buffer-size = 2000
                    retry-interval = 500ms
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

    public override IActorRef StartPartitions(Func<string, int, Props> partition)
    {
        const string Name = "partitions";
        ClusterSharding sharding = ClusterSharding.Get(system);
        if (!cluster.SelfRoles.Contains(SmootherRole))
            return sharding.StartProxy(Name, SmootherRole, new Extractor());
        var settings = ClusterShardingSettings.Create(system);
        return sharding.Start(
            Name,
            id => partition(id.Split('.')[0], int.Parse(id.Split('.')[1], CultureInfo.InvariantCulture)),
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

    public override void Announce(ActiveVersion version) =>
        DistributedData
            .Get(system)
            .Replicator.Tell(
                Dsl.Update(Key(version.Pipeline), Register(version), new WriteAll(TimeSpan.FromSeconds(3)), held =>
                    held.Merge(Register(version))
                ),
                ActorRefs.NoSender
            );

    /// <summary>
    /// Members keep a beacon lit in the store. A newcomer joins its contacts or the beacon's node, and founds a cluster
    /// only where the beacon is dark, so that a node restarted behind a network partition cannot start a second one.
    /// </summary>
    public override async Task RunAsync(IReadOnlyCollection<LivePipeline> pipelines, CancellationToken stop)
    {
        system.ActorOf(Props.Create(() => new Listener(pipelines)), "versions");
        for ((int turn, int dark) = (0, 0); !stop.IsCancellationRequested; turn++)
        {
            try
            {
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

    private static LWWRegisterKey<ActiveVersion> Key(string pipeline) => new($"active-{pipeline}");

    private LWWRegister<ActiveVersion> Register(ActiveVersion version) =>
        new(cluster.SelfUniqueAddress, version, version.Generation);

    /// <summary>Returns how many turns in a row the beacon has been dark. Several are needed, since the store itself may just have come back.</summary>
    private async Task<int> TryToJoinAsync(int turn, int dark)
    {
        (string Address, TimeSpan Age)? beacon = await store.ReadBeaconAsync();
        dark = beacon?.Age > Silence ? dark + 1 : 0;
        bool mayFound = beacon is null ? contacts.Length == 0 || contacts.Contains(Address) : dark > 3;
        string[] others = [.. contacts.Prepend(beacon?.Address).OfType<string>().Distinct().Where(contact => contact != Address)];
        if (mayFound && await store.LightBeaconAsync(Address, Silence))
        {
            cluster.Join(cluster.SelfAddress);
        }
        else if (others.Length > 0)
        {
            cluster.Join(
                Akka.Actor.Address.Parse($"{cluster.SelfAddress.Protocol}://{system.Name}@{others[turn / 3 % others.Length]}")
            );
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
        public Listener(IReadOnlyCollection<LivePipeline> pipelines)
        {
            foreach (LivePipeline pipeline in pipelines)
                DistributedData.Get(Context.System).Replicator.Tell(Dsl.Subscribe(Key(pipeline.Name), Self));

            // If the store cannot be read now, the node's regular look at it catches up.
            ReceiveAsync<Changed>(async changed =>
            {
                foreach (LivePipeline pipeline in pipelines.Where(pipeline => Key(pipeline.Name).Equals(changed.Key)))
                {
                    await pipeline
                        .AdoptAsync(changed.Get(Key(pipeline.Name)).Value)
                        .ContinueWith(_ => { }, TaskScheduler.Default);
                }
            });
        }
    }
}
