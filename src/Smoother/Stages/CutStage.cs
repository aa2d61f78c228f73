using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Messages;
using RtsNet.Streams.Smoother.Live;

namespace RtsNet.Streams.Smoother.Stages;

/// <summary>Settles the turn's weights, and takes out of its streams the blocks that are ready, each with the state that it starts from.</summary>
internal static class CutStage
{
    public static async Task RunAsync(Partition partition, Turn turn)
    {
        LoadedVersion version = turn.Version = partition.Pipeline.Active;
        Window window = partition.Pipeline.Rules.Blocks;
        foreach (LiveStream stream in turn.Streams)
        {
            List<BlockRun>? cuts = turn.Flushes(stream) ? stream.Rows.Flush()
                : stream.Rows.HasBlocks(window) ? stream.Rows.Cut(window)
                : null;
            if (cuts is [_, ..])
            {
                Series? warmup = await partition.Loader.WarmupAsync(stream, version);

                // Smoothing changes a state in place, and the stream's last record still has this one.
                stream.Session.State = stream.Session.State?.Clone();
                turn.Cuts[stream] = (stream.Checkpoint, stream.Session.Start(cuts, version.Model, warmup));
                turn.Blocks.AddRange(turn.Cuts[stream].Blocks);
            }

            partition.Recount(stream);
        }
    }
}
