using RtsNet.Streams.Messages;
using RtsNet.Streams.Smoother.Live;
using RtsNet.Streams.Storage.Records;

namespace RtsNet.Streams.Smoother.Stages;

/// <summary>Makes the turn's rows, estimates and checkpoints durable together, if this node still holds the partition.</summary>
internal static class CommitStage
{
    public static async Task RunAsync(Partition partition, Turn turn)
    {
        (Receipt total, long now) = (turn.Total, partition.Clock.GetUtcNow().ToUnixTimeMilliseconds());
        foreach (LiveStream stream in turn.Streams)
            stream.Save(turn.Closing.Contains(stream), now, turn.Chunks, turn.Records);
        if (turn.Chunks.Count + turn.Records.Count == 0)
            return;
        partition.RequireMajority();
        if (
            partition.Lease is not { } lease
            || !await partition.Pipeline.Store.Streams.CommitAsync(
                new Commit(lease, now, total.Accepted + total.Late, turn.Chunks, turn.Records)
            )
        )
        {
            throw Partition.Taken();
        }
    }
}
