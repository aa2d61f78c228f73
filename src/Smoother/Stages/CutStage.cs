using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Messages;
using RtsNet.Streams.Smoother.Live;

namespace RtsNet.Streams.Smoother.Stages;

/// <summary>Settles the turn's weights, and takes out of its streams the blocks that are ready, each with the state that it starts from.</summary>
internal static class CutStage
{
    /// <summary>Noise that the model leaves out is fitted once so many rows wait: with fewer, its two levels cannot be told apart.</summary>
    private const int FewestToFit = 100;

    public static async Task RunAsync(Partition partition, Turn turn)
    {
        if (await VersionAsync(partition, turn) is not { } version)
            return;
        turn.Version = version;
        Window window = partition.Pipeline.Rules.Blocks;
        foreach (LiveStream stream in turn.Streams)
        {
            List<BlockRun> cuts = turn.Flushes(stream) ? stream.Rows.Flush() : stream.Rows.Cut(window);
            turn.Blocks.AddRange(await partition.Loader.StartAsync(stream, cuts, version));
            partition.Recount(stream);
        }
    }

    /// <summary>The weights to smooth with, or null while rows still gather for the first fit of the noise.</summary>
    private static async Task<LoadedVersion?> VersionAsync(Partition partition, Turn turn)
    {
        LivePipeline pipeline = partition.Pipeline;
        if (pipeline.Active is { Estimator: not null } fitted)
            return fitted;
        bool isDue =
            partition.WaitingRows >= FewestToFit
            || turn.Streams.Any(stream => stream.Rows.Ended.Any() || (turn.Flushes(stream) && stream.Rows.Count > 0));
        if (!isDue)
            return null;
        await pipeline.FitAsync(partition.Streams.Values.SelectMany(stream => stream.Rows.Ended.Append(stream.Rows.Waiting)));
        return pipeline.Active is { Estimator: not null } active ? active : throw new IOException("the noise is not fitted yet");
    }
}
