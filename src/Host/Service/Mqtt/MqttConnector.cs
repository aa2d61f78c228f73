using System.Collections.Concurrent;
using MQTTnet;
using RtsNet.Streams.Host.Service.Settings;
using RtsNet.Streams.Host.Service.State;
using RtsNet.Streams.Smoother.Connectors;
using RtsNet.Streams.Smoother.Live;
using RtsNet.Streams.Storage.Records;

namespace RtsNet.Streams.Host.Service.Mqtt;

/// <summary>MQTT in and out, as companions of the partitions. Each runs on one connection and throws when that is lost, to be started again.</summary>
internal sealed class MqttConnector(NodeState node) : IConnector
{
    /// <summary>The name of its cursors in the store.</summary>
    private const string Sink = "mqtt";

    /// <summary>The most estimates that wait for the broker's acknowledgement, unless it allows fewer.</summary>
    private const int PublishWindow = 64;

    private readonly MqttSettings settings = node.Settings.Mqtt;
    private readonly Broker broker = new(node.Settings.Mqtt);
    private readonly ConcurrentDictionary<(string Name, CancellationToken Owner), bool> subscribed = [];

    public string? Fault => subscribed.All(consumer => consumer.Value) ? null : "the MQTT broker is not connected";

    public IReadOnlyList<Companion> Companions =>
        settings.Publish ? [ConsumeAsync, WatchAsync, PublishAsync] : [ConsumeAsync, WatchAsync];

    /// <summary>All of its work follows the partitions, and starts and ends with them.</summary>
    public Task StartAsync() => Task.CompletedTask;

    public ValueTask DisposeAsync() => ValueTask.CompletedTask;

    /// <summary>The first few partitions each host a consumer.</summary>
    private Task ConsumeAsync(Partition partition, CancellationToken stop) =>
        partition.Number >= settings.Consumers
            ? Task.CompletedTask
            : ListenAsync(
                $"{partition.Pipeline.Name}-in{partition.Number}",
                persistent: true,
                client => new MqttConsumer(node, broker, client, partition.Pipeline),
                stop
            );

    /// <summary>One partition in the cluster hosts the watch for pipelines that do not exist, where the service's own topics are in use.</summary>
    private Task WatchAsync(Partition partition, CancellationToken stop)
    {
        string? host = node
            .Settings.Pipelines.Where(each => each.Value.Devices.Topics is null)
            .Select(each => each.Key)
            .Min(StringComparer.Ordinal);
        return partition.Number > 0 || partition.Pipeline.Name != host || !settings.ReportUnknown
            ? Task.CompletedTask
            : ListenAsync("unknown", persistent: false, client => new StrayWatch(node, broker, client), stop);
    }

    private async Task ListenAsync(string name, bool persistent, Func<IMqttClient, IListener> create, CancellationToken stop)
    {
        var work = (name, stop);
        subscribed[work] = false;
        try
        {
            using IMqttClient client = Broker.NewClient();
            IListener listener = create(client);
            await broker.ConnectAsync(client, name, persistent, stop);
            await listener.SubscribeAsync(stop);
            subscribed[work] = true;
            await listener.RunAsync(stop);
        }
        finally
        {
            subscribed[work] = false;
            stop.Register(() => subscribed.TryRemove(work, out _));
        }
    }

    /// <summary>After a failure it repeats the last few estimates, as QoS 1 may anyway; their seq shows that.</summary>
    private async Task PublishAsync(Partition partition, CancellationToken stop)
    {
        // Connecting takes the session from the partition's last owner, so it waits until this node is that owner.
        await partition.HeldAsync(stop);
        LivePipeline pipeline = partition.Pipeline;
        using IMqttClient client = Broker.NewClient();
        MqttClientConnectResult session = await broker.ConnectAsync(
            client,
            $"{pipeline.Name}-out{partition.Number}",
            persistent: false,
            stop
        );

        // A broker that states no limit has none, and MQTTnet then gives 0.
        int window = session.ReceiveMaximum is > 0 and < PublishWindow ? (int)session.ReceiveMaximum : PublishWindow;
        await Feed.OfPartition(partition, Sink).RunAsync(WriteAsync, stop);

        async Task WriteAsync(IReadOnlyList<(string Stream, StoredEstimate Estimate)> estimates, CancellationToken ended)
        {
            foreach ((string Stream, StoredEstimate Estimate)[] some in estimates.Chunk(window))
            {
                await Task.WhenAll(
                    some.Select(item =>
                        Broker.PublishAsync(
                            client,
                            Topics.Estimates(pipeline.Name, item.Stream),
                            EstimateJson.ToBytes(item.Estimate, pipeline.Model),
                            ended
                        )
                    )
                );
                pipeline.Meter.Count(Counted.MqttPublished, some.Length);
            }
        }
    }
}
