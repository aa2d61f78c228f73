using System.Buffers;
using System.Threading.Channels;
using MQTTnet;
using MQTTnet.Protocol;
using RtsNet.Streams.Host.Service.State;
using RtsNet.Streams.Smoother.Devices;
using RtsNet.Streams.Smoother.Live;

namespace RtsNet.Streams.Host.Service.Mqtt;

/// <summary>Takes rows from one connection. A message is acknowledged only once its good rows are durable, and its bad ones reported.</summary>
internal sealed class MqttConsumer
{
    public const int MaxPayloadBytes = 1 << 18;
    private const int MaxGroupBytes = 4 << 20;

    private readonly NodeState node;
    private readonly Broker broker;
    private readonly IMqttClient client;
    private readonly LivePipeline pipeline;
    private readonly Channel<Received> inbox = Channel.CreateUnbounded<Received>();

    public MqttConsumer(NodeState node, Broker broker, IMqttClient client, LivePipeline pipeline)
    {
        (this.node, this.broker, this.client, this.pipeline) = (node, broker, client, pipeline);
        Topics = new Topics(pipeline.Name, node.SettingsOf(pipeline).Devices);
        client.ApplicationMessageReceivedAsync += Receive;
        client.DisconnectedAsync += lost => Task.FromResult(inbox.Writer.TryComplete(Broker.Lost(lost)));
    }

    public Topics Topics { get; }

    /// <summary>Whatever arrives during one commit goes into the next. Runs until nothing has come for a while, or the connection is lost.</summary>
    public async Task RunAsync(TimeSpan quiet, CancellationToken stop)
    {
        while (await ArrivesAsync(quiet, stop))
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

    /// <summary>Silence counts only from a broker that is seen to answer.</summary>
    private async Task<bool> ArrivesAsync(TimeSpan within, CancellationToken stop)
    {
        Task<bool> arrival = inbox.Reader.WaitToReadAsync(stop).AsTask();
        await ((Task)arrival).WaitAsync(within, stop).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        if (!arrival.IsCompleted)
            await client.PingAsync(stop);
        return arrival.IsCompleted && await arrival;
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
        if (Topics.IsSkipped(message.Topic) || (message.Retain && pipeline.Rules.Devices.StampsArrival))
            return decoder.Skip();
        if (Topics.StreamOf(message.Topic) is not { } stream)
            return decoder.Refuse(null, "the topic is not among devices.topics; the broker had it from earlier settings");
        if (received.Payload is null)
            return decoder.Refuse(stream, $"the message is larger than the limit of {MaxPayloadBytes:N0} bytes");

        // Unless it is bound, a sensor can write to streams that the broker's access rules keep it from.
        bool isBound = Topics.IsOwn(message.Topic) || !decoder.NamesStreams;
        Predicate<string> isOn = filter => Topics.Matches(message.Topic, filter);
        return decoder.ReadMessage(new Message(received.Payload, stream, received.Arrival) { IsBound = isBound, IsOn = isOn });
    }

    /// <summary>A payload that is too large is not kept.</summary>
    private sealed record Received(MqttApplicationMessageReceivedEventArgs Delivery, byte[]? Payload, DateTimeOffset Arrival);
}
