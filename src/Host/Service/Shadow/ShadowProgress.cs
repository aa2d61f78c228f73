using RtsNet.Streams.Smoother.Live;
using RtsNet.Streams.Storage;
using RtsNet.Streams.Storage.Records;
using RtsNet.Streams.Trainer.Retraining;

namespace RtsNet.Streams.Host.Service.Shadow;

/// <summary>What the store keeps of a shadow for each partition, and for the labelled logs.</summary>
/// <param name="Cards">The scores, by stream.</param>
/// <param name="Cursor">Where it goes on in the partition's rows.</param>
/// <param name="Logs">The logs that were scored.</param>
internal sealed record ShadowProgress(Dictionary<string, Scorecard> Cards, FeedPlace Cursor = default, long[]? Logs = null)
{
    /// <summary>The labelled logs are kept as if they were a partition of this number.</summary>
    public const int OfLabels = -1;

    /// <summary>A start at the rows that a partition takes from now on.</summary>
    public static async Task<ShadowProgress> NowAsync(LivePipeline pipeline, int partition) =>
        new([], await pipeline.Store.Journal.EndAsync(pipeline.Name, partition));

    /// <summary>By partition.</summary>
    public static async Task<Dictionary<int, ShadowProgress>> ReadAsync(
        LivePipeline pipeline,
        ShadowTrial trial,
        int? only = null
    ) =>
        (await pipeline.Store.Shadows.PartsAsync(pipeline.Name, trial, only)).ToDictionary(
            part => part.Partition,
            part => Job.Read<ShadowProgress>(part.Scores)
        );

    /// <summary>Keeps it, unless the store has more rows scored, or for labels something later.</summary>
    public Task SaveAsync(LivePipeline pipeline, ShadowTrial trial, int partition)
    {
        long place =
            partition == OfLabels ? DateTimeOffset.UtcNow.ToUnixTimeMilliseconds() : Cards.Values.Sum(card => card.Count);
        return pipeline.Store.Shadows.SaveAsync(pipeline.Name, trial, new ShadowPart(partition, place, Job.Write(this)));
    }
}
