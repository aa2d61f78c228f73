using RtsNet.Streams.Messages;
using RtsNet.Streams.Smoother.Live;
using RtsNet.Streams.Storage.Records;

namespace RtsNet.Streams.Smoother.Stages;

/// <summary>
/// Copies all that is new out of the turn's streams, and lets the flushed ones leave memory. Later stages have only that
/// copy, so the next turn may begin.
/// </summary>
internal static class SaveStage
{
    public static Task RunAsync(Partition partition, Turn turn)
    {
        turn.Time = partition.Clock.GetUtcNow().ToUnixTimeMilliseconds();
        foreach (LiveStream stream in turn.Streams)
        {
            (Checkpoint before, int first) = (stream.Checkpoint, turn.Records.Count);
            stream.Save(turn.Closing.Contains(stream), turn.Time, turn.Chunks, turn.Records);
            if (turn.Records.Count > first && turn.Journal!.Lease.Journals)
                turn.Records[^1] = Abridge(partition.Pipeline, turn, stream, before);
            if (stream.TellRestarts() is { } restarts)
                turn.Restarts.AddRange(restarts);
            turn.Spread ??= stream.IsSpread ? stream.Name : null;
        }

        foreach (LiveStream stream in turn.Closing.Union(turn.Idle.Where(stream => !stream.IsWatched)))
            partition.Release(stream);
        return Task.CompletedTask;
    }

    /// <summary>
    /// The stream's new record, with a step for the journal to hold in place of its state where a replay can find that.
    /// </summary>
    private static StreamRecord Abridge(LivePipeline pipeline, Turn turn, LiveStream stream, Checkpoint saved)
    {
        (Checkpoint before, List<BlockRun> blocks) = turn.Cuts.TryGetValue(stream, out var cut) ? cut : (saved, []);
        bool isStep = !turn.Idle.Contains(stream) && Replay.Allows(pipeline, before, stream, blocks, turn.Time);
        return !isStep
            ? turn.Records[^1]
            : turn.Records[^1] with { Step = blocks is [var run] ? (run.Rows.Count, run.Emit) : (0, 0) };
    }
}
