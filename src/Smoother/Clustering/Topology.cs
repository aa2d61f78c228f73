using Akka.Actor;
using RtsNet.Streams.Smoother.Live;

namespace RtsNet.Streams.Smoother.Clustering;

internal sealed record NodeSummary(string Address, IReadOnlyList<string> Roles, string Status, bool Reachable, bool Oldest);

/// <summary>Where actors run. A lone node and a cluster differ in nothing else.</summary>
internal abstract class Topology : IOwner
{
    public const string SmootherRole = "smoother",
        TrainerRole = "trainer";

    public abstract string Address { get; }

    public abstract bool MayCommit { get; }

    public virtual bool MayJournal => true;

    public abstract IReadOnlyList<NodeSummary> Nodes { get; }

    /// <summary>Cancelled when the cluster next gives up on a node, with whatever had been sent to it.</summary>
    public virtual CancellationToken NextLoss => CancellationToken.None;

    /// <summary>Whether some member of its cluster has a pipeline in its settings, or has none there and so serves all.</summary>
    public virtual bool IsWantedByMember(string pipeline) => false;

    /// <summary>
    /// Starts the actor that routes each <see cref="Messages.PartitionRequest"/>. It makes partitions' actors from their pipeline
    /// and number.
    /// </summary>
    public abstract IActorRef StartPartitions(Func<string, int, Props> partition);

    /// <summary>Runs the trainer on one node that has its role.</summary>
    public abstract void StartTrainer(Props trainer);

    /// <summary>
    /// Tells every node that a pipeline, a version or a token has changed. The store has the truth; this makes the news fast.
    /// </summary>
    public abstract void Announce();

    /// <summary>Keeps this node in its cluster until it is stopped, and calls something after each announcement.</summary>
    public abstract Task RunAsync(Action announced, CancellationToken stop);
}
