using Confluent.Kafka;
using RtsNet.Streams.Host.Service.State;
using RtsNet.Streams.Smoother.Devices;
using RtsNet.Streams.Smoother.Live;
using Record = Confluent.Kafka.ConsumeResult<byte[]?, byte[]?>;

namespace RtsNet.Streams.Host.Service.Kafka;

/// <summary>
/// This node's member of a pipeline's consumer group. Offsets are committed only once their rows are durable, so after a
/// crash or a rebalance some records come again, and are duplicates. It reads no more until then, which is the back-pressure.
/// </summary>
/// <param name="node">Where the rows go.</param>
/// <param name="pipeline">Whose they are.</param>
/// <param name="clients">Makes the consumer.</param>
/// <param name="report">Told of each record that has bad rows.</param>
internal sealed class KafkaSource(
    NodeState node,
    LivePipeline pipeline,
    KafkaClients clients,
    Action<TopicPartitionOffset, Decoded> report
)
{
    /// <summary>What one commit takes at most.</summary>
    private const int MaxGroupRecords = 10_000,
        MaxGroupBytes = 4 << 20;

    /// <summary>How long one poll waits, and so how soon a stop is heeded.</summary>
    private static readonly TimeSpan Poll = TimeSpan.FromMilliseconds(200);

    /// <summary>The client tells of failures but not of recoveries. It repeats one that lasts, so an older one is over.</summary>
    private static readonly TimeSpan FaultLife = TimeSpan.FromSeconds(35);

    private volatile Failure? failure;

    public string? Fault => failure is { } last && DateTime.UtcNow - last.At < FaultLife ? last.Error.Reason : null;

    /// <summary>Starts a thread of its own, since the client's calls block. The task ends once it has left the group.</summary>
    /// <exception cref="Estimation.InputException">The client refuses the settings.</exception>
    public Task Start(string topic, CancellationToken stop)
    {
        IConsumer<byte[]?, byte[]?> first = clients.Consumer(pipeline.Name, Fail);
        return Task.Factory.StartNew(
            () =>
            {
                for (Run(first, topic, stop); !stop.WaitHandle.WaitOne(Poll);)
                    Run(clients.Consumer(pipeline.Name, Fail), topic, stop);
            },
            CancellationToken.None,
            TaskCreationOptions.LongRunning,
            TaskScheduler.Default
        );
    }

    private void Fail(Error error) => failure = new Failure(error, DateTime.UtcNow);

    /// <summary>Runs until it is stopped, or fails in a way that takes a new consumer. That one starts from the committed offsets.</summary>
    private void Run(IConsumer<byte[]?, byte[]?> consumer, string topic, CancellationToken stop)
    {
        using (consumer)
        {
            try
            {
                consumer.Subscribe(topic);
                while (!stop.IsCancellationRequested)
                {
                    if (Gather(consumer) is [_, ..] records)
                        Take(consumer, records, stop);
                }
            }
            catch (Exception error)
            {
                if (!stop.IsCancellationRequested)
                    Fail(clients.Report(new Error(ErrorCode.Local_Application, error.Message)));
            }

            Try(consumer.Close);
        }
    }

    private List<Record> Gather(IConsumer<byte[]?, byte[]?> consumer)
    {
        List<Record> records = [];
        try
        {
            for (int bytes = 0; bytes < MaxGroupBytes && records.Count < MaxGroupRecords;)
            {
                if (consumer.Consume(records is [] ? Poll : default) is not { } record)
                    break;
                if (record.IsPartitionEOF)
                    continue;
                records.Add(record);
                bytes += record.Message.Value?.Length ?? 0;
            }
        }
        catch (ConsumeException error) when (!error.Error.IsFatal)
        {
            Fail(clients.Report(error.Error));
        }

        return records;
    }

    private void Take(IConsumer<byte[]?, byte[]?> consumer, List<Record> records, CancellationToken stop)
    {
        failure = null;
        List<Decoded> decoded = records.ConvertAll(record => Decode(record.Message));
        node.Intake.InsistAsync(pipeline, decoded, () => true, stop).GetAwaiter().GetResult();
        foreach ((Record record, Decoded bad) in records.Zip(decoded).Where(pair => pair.Second.Error is not null))
        {
            pipeline.Meter.Count(Counted.KafkaMalformed);
            report(record.TopicPartitionOffset, bad);
        }

        // This fails during a rebalance. The records then come again, to whichever node has their partition.
        Try(() =>
            consumer.Commit(
                records.GroupBy(
                    record => record.TopicPartition,
                    (part, own) => new TopicPartitionOffset(part, own.Last().Offset + 1)
                )
            )
        );
    }

    /// <summary>A record's own timestamp stands for its arrival, so that it gets the same time whenever it is read.</summary>
    private Decoded Decode(Message<byte[]?, byte[]?> record)
    {
        string? stream = KafkaRecords.Stream(record.Key);
        long stamp = record.Timestamp.UnixTimestampMs;
        DateTimeOffset arrival =
            stamp > 0 && stamp <= DateTimeOffset.MaxValue.ToUnixTimeMilliseconds()
                ? DateTimeOffset.FromUnixTimeMilliseconds(stamp)
                : node.Intake.Arrival();
        ReadOnlyMemory<byte> payload = KafkaRecords.Payload(record.Value);
        return KafkaRecords.IsFramed(payload.Span)
            ? pipeline.Decoder.Refuse(stream, "a Schema Registry's frame must hold JSON; Avro and Protobuf are not read")
            : pipeline.Decoder.ReadMessage(new Message(payload, stream, arrival));
    }

    private void Try(Action call)
    {
        try
        {
            call();
        }
        catch (KafkaException error)
        {
            clients.Report(error.Error);
        }
    }

    private sealed record Failure(Error Error, DateTime At);
}
