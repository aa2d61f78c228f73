using Confluent.Kafka;

namespace RtsNet.Streams.Tests.Support;

/// <summary>librdkafka's mock cluster, in this process and on loopback. It speaks Kafka's protocol to real clients, and makes topics of four partitions.</summary>
internal sealed class MockKafka : IDisposable
{
    private readonly IProducer<string?, string> producer = new ProducerBuilder<string?, string>(
        new Dictionary<string, string> { ["test.mock.num.brokers"] = "3", ["enable.idempotence"] = "true", ["log_level"] = "0" }
    ).Build();

    public MockKafka(params string[] topics)
    {
        using var admin = new DependentAdminClientBuilder(producer.Handle).Build();
        Brokers = string.Join(',', admin.GetMetadata(Patience).Brokers.Select(broker => $"{broker.Host}:{broker.Port}"));
        foreach (string topic in topics)
            admin.GetMetadata(topic, Patience);
    }

    public string Brokers { get; }

    public Task SendAsync(string topic, IEnumerable<(string? Key, string Value)> records) =>
        Task.WhenAll(records.Select(record => producer.ProduceAsync(topic, new() { Key = record.Key, Value = record.Value })));

    /// <summary>All that a topic holds now, each partition in order.</summary>
    public List<ConsumeResult<string?, string>> ReadAll(string topic)
    {
        using var reader = Reader("reader");
        reader.Assign(Partitions(topic).Select(partition => new TopicPartitionOffset(partition, Offset.Beginning)));
        List<ConsumeResult<string?, string>> records = [];
        for (HashSet<TopicPartition> open = [.. Partitions(topic)]; open.Count > 0;)
        {
            var record = reader.Consume(Patience) ?? throw new TimeoutException($"{topic} cannot be read.");
            if (record.IsPartitionEOF)
                open.Remove(record.TopicPartition);
            else
                records.Add(record);
        }

        return records;
    }

    /// <summary>How many of a topic's records a group has committed.</summary>
    public long Committed(string group, string topic)
    {
        using var reader = Reader(group);
        return reader.Committed(Partitions(topic), Patience).Sum(place => Math.Max(0, place.Offset.Value));
    }

    public void Dispose() => producer.Dispose();

    private static IEnumerable<TopicPartition> Partitions(string topic) =>
        Enumerable.Range(0, 4).Select(partition => new TopicPartition(topic, partition));

    private IConsumer<string?, string> Reader(string group) =>
        new ConsumerBuilder<string?, string>(
            new ConsumerConfig
            {
                BootstrapServers = Brokers,
                GroupId = group,
                EnableAutoCommit = false,
                EnablePartitionEof = true,
                FetchWaitMaxMs = 10,
            }
        ).Build();
}
