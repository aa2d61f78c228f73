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
    private readonly System.Collections.Concurrent.ConcurrentDictionary<Partition, bool> subscribed = [];

    public string? Fault => subscribed.All(consumer => consumer.Value) ? null : "the MQTT broker is not connected";

    public IReadOnlyList<Companion> Companions => [ConsumeAsync, PublishAsync];

    /// <summary>All of its work follows the partitions, and starts and ends with them.</summary>
    public Task StartAsync() => Task.CompletedTask;

    public ValueTask DisposeAsync() => ValueTask.CompletedTask;

    /// <summary>The first few partitions each host a consumer. One alone keeps every stream in order; several share a subscription.</summary>
    private async Task ConsumeAsync(Partition partition, CancellationToken stop)
    {
        if (partition.Number >= settings.Consumers)
            return;
        string topic = $"rtsnet/{partition.Pipeline.Name}/observations/#";
        subscribed[partition] = false;
        try
        {
            using IMqttClient client = Broker.NewClient();
            var consumer = new MqttConsumer(client, partition.Pipeline, node.Gateway);
            await broker.ConnectAsync(client, $"{partition.Pipeline.Name}-in{partition.Number}", persistent: true, stop);
            await consumer.SubscribeAsync(settings.Consumers > 1 ? $"$share/{settings.ClientId}/{topic}" : topic, stop);
            subscribed[partition] = true;
            await consumer.RunAsync(stop);
        }
        finally
        {
            subscribed[partition] = false;
            stop.Register(() => subscribed.TryRemove(partition, out _));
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
        int window = Math.Clamp((int?)session.ReceiveMaximum ?? PublishWindow, 1, PublishWindow);
        await Feed.OfPartition(partition, Sink).RunAsync(WriteAsync, stop);

        async Task WriteAsync(IReadOnlyList<(string Stream, StoredEstimate Estimate)> estimates, CancellationToken ended)
        {
            foreach ((string Stream, StoredEstimate Estimate)[] some in estimates.Chunk(window))
            {
                await Task.WhenAll(
                    some.Select(item =>
                        Broker.PublishAsync(
                            client,
                            $"rtsnet/{pipeline.Name}/estimates/{item.Stream}",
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
