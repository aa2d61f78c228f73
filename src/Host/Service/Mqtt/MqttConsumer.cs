using System.Buffers;
using System.Threading.Channels;
using MQTTnet;
using MQTTnet.Protocol;
using RtsNet.Streams.Host.Service.State;
using RtsNet.Streams.Ingest.Devices;
using RtsNet.Streams.Smoother.Live;

namespace RtsNet.Streams.Host.Service.Mqtt;

/// <summary>Takes rows from one connection. A message is acknowledged only once its good rows are durable, and its bad ones reported.</summary>
internal sealed class MqttConsumer : IListener
{
    public const int MaxPayloadBytes = 1 << 18;
    private const int MaxGroupBytes = 4 << 20;

    private readonly NodeState node;
    private readonly Broker broker;
    private readonly IMqttClient client;
    private readonly LivePipeline pipeline;
    private readonly Topics topics;
    private readonly Channel<Received> inbox = Channel.CreateUnbounded<Received>();

    public MqttConsumer(NodeState node, Broker broker, IMqttClient client, LivePipeline pipeline)
    {
        (this.node, this.broker, this.client, this.pipeline) = (node, broker, client, pipeline);
        topics = new Topics(pipeline.Name, node.Settings.Pipelines[pipeline.Name].Devices);
        client.ApplicationMessageReceivedAsync += Receive;
        client.DisconnectedAsync += lost => Task.FromResult(inbox.Writer.TryComplete(Broker.Lost(lost)));
    }

    /// <summary>One consumer alone keeps every stream in order; several share a subscription.</summary>
    public async Task SubscribeAsync(CancellationToken stop)
    {
        (int qos, string share) = (node.Settings.Mqtt.Qos, node.Settings.Mqtt.ClientId);
        foreach (string filter in topics.Filters)
        {
            // Pipelines that read the same devices must not share their messages out between them.
            string group = topics.IsOwn(filter.TrimEnd('#')) ? share : $"{share}-{pipeline.Name}",
                topic = node.Settings.Mqtt.Consumers > 1 ? $"$share/{group}/{filter}" : filter;
            MqttClientSubscribeResult result = await client.SubscribeAsync(topic, (MqttQualityOfServiceLevel)qos, stop);
            if (result.Items.Single().ResultCode is var code && (int)code != qos)
                throw new IOException($"the broker refused QoS {qos} on {topic}: {code}");
        }
    }

    /// <summary>Whatever arrives during one commit goes into the next. Runs until the connection is lost.</summary>
    public async Task RunAsync(CancellationToken stop)
    {
        while (await inbox.Reader.WaitToReadAsync(stop))
        {
            List<(Received Message, Decoded Decoded)> group = [];
            for (int bytes = 0; bytes < MaxGroupBytes && inbox.Reader.TryRead(out Received? next);)
            {
                group.Add((next, Decode(next)));
                bytes += next.Payload?.Length ?? 0;
            }

            await node.Intake.InsistAsync(pipeline, [.. group.Select(each => each.Decoded)], () => client.IsConnected, stop);
            foreach ((Received message, Decoded decoded) in group)
            {
                if (decoded.Error is { } error)
                {
                    pipeline.Meter.Count(Counted.MqttMalformed);
                    await broker.ReportAsync(
                        client,
                        pipeline.Name,
                        message.Delivery.ApplicationMessage.Topic,
                        error,
                        decoded.Rejected,
                        stop
                    );
                }

                await message.Delivery.AcknowledgeAsync(stop);
            }
        }
    }

    /// <summary>Never waits, since MQTTnet would then queue without bound. The broker bounds QoS 1; QoS 0 has no such limit, and is shed.</summary>
    private Task Receive(MqttApplicationMessageReceivedEventArgs delivery)
    {
        delivery.AutoAcknowledge = false;
        ReadOnlySequence<byte> payload = delivery.ApplicationMessage.Payload;
        if (
            delivery.ApplicationMessage.QualityOfServiceLevel == MqttQualityOfServiceLevel.AtMostOnce
            && inbox.Reader.Count >= Broker.Unacknowledged
        )
        {
            pipeline.Meter.Count(Counted.MqttDropped);
        }
        else
        {
            inbox.Writer.TryWrite(
                new(delivery, payload.Length > MaxPayloadBytes ? null : payload.ToArray(), node.Intake.Arrival())
            );
        }

        return Task.CompletedTask;
    }

    private Decoded Decode(Received received)
    {
        (MqttApplicationMessage message, MessageDecoder decoder) = (received.Delivery.ApplicationMessage, pipeline.Decoder);

        // A retained message comes again with each subscription, and stamping it would pass an old reading off as new.
        if (topics.IsSkipped(message.Topic) || (message.Retain && pipeline.Rules.Devices.StampsArrival))
            return decoder.Skip();
        if (topics.StreamOf(message.Topic) is not { } stream)
            return decoder.Refuse(null, "the topic is not among devices.topics; the broker's session has it from earlier settings");
        if (received.Payload is null)
            return decoder.Refuse(stream, $"the message is larger than the limit of {MaxPayloadBytes:N0} bytes");

        // Unless it is bound, a sensor can write to streams that the broker's access rules keep it from.
        bool isBound = topics.IsOwn(message.Topic) || !decoder.NamesStreams;
        return decoder.ReadMessage(new Message(received.Payload, stream, received.Arrival) { IsBound = isBound });
    }

    /// <summary>A payload that is too large is not kept.</summary>
    private sealed record Received(MqttApplicationMessageReceivedEventArgs Delivery, byte[]? Payload, DateTimeOffset Arrival);
}
