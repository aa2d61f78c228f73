using MQTTnet;
using RtsNet.Streams.Host.Service.Settings;
using RtsNet.Streams.Smoother.Live;
using RtsNet.Streams.Storage;

namespace RtsNet.Streams.Host.Service.Mqtt;

/// <summary>MQTT in and out, as companions of the partitions. Each runs on one connection and throws when that is lost, to be started again.</summary>
internal sealed class MqttBridge(MqttSettings settings, Func<Gateway> gateway)
{
    private const int PublishWindow = 64;

    private readonly Broker broker = new(settings);
    private readonly System.Collections.Concurrent.ConcurrentDictionary<Partition, bool> subscribed = [];

    /// <summary>Whether every consumer on this node has its subscription.</summary>
    public bool IsConnected => subscribed.All(consumer => consumer.Value);

    /// <summary>The first few partitions each host a consumer. One alone keeps every stream in order; several share a subscription.</summary>
    public async Task ConsumeAsync(Partition partition, CancellationToken stop)
    {
        if (partition.Number >= settings.Consumers)
            return;
        string topic = $"rtsnet/{partition.Pipeline.Name}/observations/#";
        subscribed[partition] = false;
        try
        {
            using IMqttClient client = Broker.NewClient();
            var consumer = new MqttConsumer(client, partition.Pipeline, gateway());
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

    /// <summary>
    /// Publishes a partition's estimates from the store, and records how far it has come. A slow or absent broker only
    /// makes it fall behind. After a failure it repeats the last few, as QoS 1 may anyway; their seq shows that.
    /// </summary>
    public async Task PublishAsync(Partition partition, CancellationToken stop)
    {
        (LivePipeline pipeline, StreamStore store) = (partition.Pipeline, partition.Pipeline.Store.Streams);
        while (partition.Lease is null)
            await Task.Delay(50, stop);
        using IMqttClient client = Broker.NewClient();
        MqttClientConnectResult session = await broker.ConnectAsync(
            client,
            $"{pipeline.Name}-out{partition.Number}",
            persistent: false,
            stop
        );
        int window = Math.Clamp((int?)session.ReceiveMaximum ?? PublishWindow, 1, PublishWindow);
        for (long? published = null; partition.Lease is { } lease;)
        {
            Task next = partition.Signal.Next;
            List<Chunk> chunks = await store.UnpublishedAsync(lease, published ??= await store.PublishedAsync(lease));
            if (chunks.Count == 0)
            {
                await next.WaitAsync(CommitSignal.Patience, stop).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
                stop.ThrowIfCancellationRequested();
                continue;
            }

            foreach (
                var some in chunks
                    .SelectMany(chunk => Codec.DecodeEstimates(chunk).Select(estimate => (chunk.Stream, estimate)))
                    .Chunk(window)
            )
            {
                await Task.WhenAll(
                    some.Select(item =>
                        Broker.PublishAsync(
                            client,
                            $"rtsnet/{pipeline.Name}/estimates/{item.Stream}",
                            EstimateJson.ToBytes(item.estimate, pipeline.Model),
                            stop
                        )
                    )
                );
                pipeline.Meter.Count(Counted.MqttPublished, some.Length);
            }

            if (!await store.MarkPublishedAsync(lease, (published = chunks[^1].Id).Value))
                break;
        }

        throw new IOException("its estimates are not published until it holds the partition again");
    }
}
