using System.Buffers;
using System.Text.Json;
using System.Threading.Channels;
using MQTTnet;
using MQTTnet.Protocol;
using RtsNet.Streams.Estimation;
using RtsNet.Streams.Ingest.Reading;
using RtsNet.Streams.Messages;
using RtsNet.Streams.Smoother.Live;

namespace RtsNet.Streams.Host.Service.Mqtt;

/// <summary>Takes rows from one connection. A message is acknowledged only once its rows are durable, or it has been reported as malformed.</summary>
internal sealed class MqttConsumer
{
    public const int MaxPayloadBytes = 1 << 18;
    private const int MaxGroupBytes = 4 << 20;

    private readonly IMqttClient client;
    private readonly LivePipeline pipeline;
    private readonly Gateway gateway;
    private readonly Channel<(MqttApplicationMessageReceivedEventArgs Delivery, byte[]? Payload)> inbox =
        Channel.CreateUnbounded<(MqttApplicationMessageReceivedEventArgs, byte[]?)>();

    public MqttConsumer(IMqttClient client, LivePipeline pipeline, Gateway gateway)
    {
        (this.client, this.pipeline, this.gateway) = (client, pipeline, gateway);
        client.ApplicationMessageReceivedAsync += Receive;
        client.DisconnectedAsync += lost =>
            Task.FromResult(inbox.Writer.TryComplete(new IOException($"the connection to the broker was lost: {lost.Reason}")));
    }

    public async Task SubscribeAsync(string topic, CancellationToken stop)
    {
        MqttClientSubscribeResult result = await client.SubscribeAsync(topic, MqttQualityOfServiceLevel.AtLeastOnce, stop);
        if (result.Items.Single().ResultCode is not MqttClientSubscribeResultCode.GrantedQoS1 and var code)
            throw new IOException($"the broker refused QoS 1 on {topic}: {code}");
    }

    /// <summary>Whatever arrives during one commit goes into the next. Runs until the connection is lost.</summary>
    public async Task RunAsync(CancellationToken stop)
    {
        while (await inbox.Reader.WaitToReadAsync(stop))
        {
            List<MqttApplicationMessageReceivedEventArgs> deliveries = [];
            List<RowBatch> batches = [];
            for (
                int bytes = 0;
                bytes < MaxGroupBytes && inbox.Reader.TryRead(out var message);
                bytes += message.Payload?.Length ?? 0
            )
            {
                deliveries.Add(message.Delivery);
                try
                {
                    batches.Add(Parse(message.Delivery.ApplicationMessage.Topic, message.Payload));
                }
                catch (InputException error)
                {
                    await ReportAsync(message.Delivery.ApplicationMessage.Topic, error.Message, stop);
                }
            }

            await IngestAsync(batches, stop);
            foreach (MqttApplicationMessageReceivedEventArgs delivery in deliveries)
                await delivery.AcknowledgeAsync(stop);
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
            inbox.Writer.TryWrite((delivery, payload.Length > MaxPayloadBytes ? null : payload.ToArray()));
        }

        return Task.CompletedTask;
    }

    private RowBatch Parse(string topic, byte[]? payload)
    {
        string stream = topic.Split('/', 4).ElementAtOrDefault(3) ?? "";
        if (!StreamName.IsValid(stream))
            throw new InputException($"{InputException.Quote(stream)} cannot be a stream's name: {StreamName.Rule}");
        if (payload is null)
            throw new InputException($"the message is larger than the limit of {MaxPayloadBytes:N0} bytes");
        if (payload.AsSpan().TrimStart(" \t\r\n\uFEFF"u8) is not [(byte)'{' or (byte)'[', ..])
            throw new InputException("expected a JSON object, or an array of them");
        RowBatch rows = pipeline.Decode(payload, "message", stream);

        // Otherwise a sensor could write to streams that the broker's access rules keep it from.
        return Enumerable.Range(0, rows.Count).All(row => rows.Stream(row) == stream)
            ? rows
            : throw new InputException("a row names a stream other than its topic's");
    }

    private async Task IngestAsync(List<RowBatch> batches, CancellationToken stop)
    {
        while (client.IsConnected)
        {
            try
            {
                await gateway.IngestAsync(pipeline, batches);
                return;
            }
            catch (RefusedException)
            {
                await Task.Delay(250, stop);
            }
        }

        throw new IOException("the connection to the broker was lost");
    }

    /// <summary>The sender's topic stays in the payload, where it is only text. A report that the broker refuses must not hold up good rows.</summary>
    private async Task ReportAsync(string topic, string error, CancellationToken stop)
    {
        pipeline.Meter.Count(Counted.MqttMalformed);
        byte[] report = JsonSerializer.SerializeToUtf8Bytes(new { topic = topic[..Math.Min(topic.Length, 512)], error });
        await client.PublishBinaryAsync(
            $"rtsnet/{pipeline.Name}/errors",
            report,
            MqttQualityOfServiceLevel.AtLeastOnce,
            retain: false,
            stop
        );
    }
}
