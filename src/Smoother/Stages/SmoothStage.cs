using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Messages;
using RtsNet.Streams.Smoother.Live;
using RtsNet.Streams.Storage;
using RtsNet.Streams.Storage.Records;

namespace RtsNet.Streams.Smoother.Stages;

/// <summary>Has a smoother actor estimate the turn's blocks, and gives the estimates their seqs.</summary>
internal static class SmoothStage
{
    public static async Task RunAsync(Partition partition, Turn turn)
    {
        if (turn is not { Blocks.Count: > 0, Version: { Id.Version: int version } loaded })
            return;
        LivePipeline pipeline = partition.Pipeline;
        Estimates[] smoothed = await new TurnSmoothing(partition, loaded).RunAsync(turn.Blocks);
        foreach ((BlockRun blocks, Estimates estimates) in turn.Blocks.Zip(smoothed))
        {
            LiveStream stream = partition.Streams[blocks.Rows.Name];
            if (stream.Session.OnlyFollows(blocks))
                continue;
            for (int row = blocks.Warmup; row < blocks.Emit; row += StreamStore.ChunkRows)
            {
                int count = Math.Min(StreamStore.ChunkRows, blocks.Emit - row);
                Extras[]? extras = loaded.Enrichment.IsEmpty ? null : new Extras[count];
                for (int k = 0; k < extras?.Length; k++)
                    extras[k] = loaded.Enrichment.Of(estimates, row + k, stream.Cells.Take(estimates.Time(row + k)));
                turn.Chunks.Add(Codec.Encode(estimates, row, count, stream.LastSeq + 1 + row - blocks.Warmup, version, extras));
            }

            string? failure = estimates.Failure ?? estimates.OverBudget;
            if (failure is not null && !stream.IsFailing)
                pipeline.Failed(stream.Name, failure);
            stream.Advance(blocks, estimates, loaded, failure);
            if (estimates.Diagnosis is { } diagnosis)
                CountEvents(pipeline.Meter, diagnosis, blocks);
        }

        pipeline.Meter.Count(Counted.GuideBlocks, smoothed.Sum(estimates => estimates.GuideBlocks));
        pipeline.Meter.Count(Counted.ExtrapolatedRows, smoothed.Sum(estimates => estimates.ExtrapolatedRows));
        pipeline.Meter.Count(Counted.FailedBlocks, smoothed.Count(each => (each.Failure ?? each.OverBudget) is not null));
        pipeline.Meter.Innovated(
            smoothed.Sum(estimates => estimates.Innovations.Distance),
            smoothed.Sum(estimates => estimates.Innovations.Readings)
        );
    }

    private static void CountEvents(PipelineMeter meter, Diagnosis diagnosis, BlockRun blocks)
    {
        (int outliers, int jumps) = (0, 0);
        for (int row = blocks.Warmup; row < blocks.Emit; row++)
        {
            jumps += diagnosis.HasJump(row) ? 1 : 0;
            for (int j = 0; j < blocks.Rows.Fields.Observations.Size; j++)
                outliers += diagnosis.IsRejected(row, j) ? 1 : 0;
        }

        meter.Count(Counted.OutlierReadings, outliers);
        meter.Count(Counted.Jumps, jumps);
    }
}
