using RtsNet.Streams.Host.Output;
using RtsNet.Streams.Ingest.Events;
using RtsNet.Streams.Smoother.Connectors;
using RtsNet.Streams.Smoother.Live;
using RtsNet.Streams.Smoother.Queries;
using RtsNet.Streams.Storage.Records;

namespace RtsNet.Streams.Host.Service.State;

/// <summary>What a pipeline publishes to a broker, each on topics of its own.</summary>
internal enum Outlet
{
    Estimates,
    Events,
    Latest,
}

/// <summary>The messages of each <see cref="Outlet"/>, for any broker.</summary>
internal static class Outlets
{
    public static string Name(this Outlet outlet) => outlet.ToString().ToLowerInvariant();

    /// <summary>
    /// One for each outlet, so that a topic which fails holds up no other. Those that a pipeline has off end at once.
    /// </summary>
    public static Companion[] Companions(NodeState node, Func<Partition, Outlet, CancellationToken, Task> publish)
    {
        bool IsOn(Outlet outlet, LivePipeline pipeline) =>
            outlet switch
            {
                Outlet.Events => pipeline.Rules.Feed.Events,
                Outlet.Latest => node.SettingsOf(pipeline).PublishLatest,
                _ => true,
            };
        return Array.ConvertAll<Outlet, Companion>(Enum.GetValues<Outlet>(), outlet =>
            (partition, stop) => IsOn(outlet, partition.Pipeline) ? publish(partition, outlet, stop) : Task.CompletedTask
        );
    }

    /// <summary>Gives a partition's messages to a sink, until it is stopped, or the store or the sink fails.</summary>
    /// <param name="outlet">Which messages.</param>
    /// <param name="node">This node.</param>
    /// <param name="partition">Whose they are.</param>
    /// <param name="broker">The name of the sink's cursors in the store.</param>
    /// <param name="sink">Takes them as JSON.</param>
    /// <param name="stop">Stops it.</param>
    /// <param name="namesStreams">Whether a final estimate names its stream. The other messages always do.</param>
    public static async Task RunAsync(
        this Outlet outlet,
        NodeState node,
        Partition partition,
        string broker,
        Sink<byte[]> sink,
        CancellationToken stop,
        bool namesStreams = false
    )
    {
        LivePipeline pipeline = partition.Pipeline;
        Sink<T> As<T>(Func<string, T, byte[]> json) =>
            (items, ended) => sink([.. items.Select(each => (each.Stream, json(each.Stream, each.Item)))], ended);
        if (outlet == Outlet.Estimates)
        {
            await new PartitionFeed<StoredEstimate>(partition, broker, ChunkKind.Estimates, Codec.DecodeEstimates).RunAsync(
                As<StoredEstimate>(
                    (stream, estimate) => EstimateJson.ToBytes(estimate, pipeline.Model, namesStreams ? stream : null)
                ),
                stop
            );
        }
        else if (outlet == Outlet.Events)
        {
            await new PartitionFeed<StreamEvent>(partition, $"{broker}/events", ChunkKind.Events, EventCodec.Decode)
                .RunAsync(As<StreamEvent>((_, happened) => EventWriter.ToJson(happened)), stop);
        }
        else
        {
            await new PresentFeed(pipeline, node.PresentOf(pipeline))
                .RunAsync(partition, As<Latest>((_, latest) => EstimateJson.ToBytes(latest, pipeline.Model)), stop);
        }
    }
}
