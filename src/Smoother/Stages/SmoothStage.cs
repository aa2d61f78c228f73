using Akka.Actor;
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
        int[] unfounded = [.. turn.Blocks.Select(blocks => Unfounded.Count(loaded.Model, blocks, pipeline.Rules.Blocks))];
        Smoothed smoothed = await pipeline
            .Smoothers[partition.Number % pipeline.Smoothers.Length]
            .Ask<Smoothed>(new SmoothBlocks([.. turn.Blocks], loaded.Estimator), Timeout.InfiniteTimeSpan);
        foreach ((BlockRun blocks, Estimates estimates, int blank) in turn.Blocks.Zip(smoothed.Estimates, unfounded))
        {
            for (int row = 0; row < blank; row++)
                estimates.Row(row).Fill(double.NaN);
            LiveStream stream = partition.Streams[blocks.Rows.Name];
            for (int row = blocks.Warmup; row < blocks.Emit; row += StreamStore.ChunkRows)
            {
                int count = Math.Min(StreamStore.ChunkRows, blocks.Emit - row);
                turn.Chunks.Add(Codec.Encode(estimates, row, count, stream.LastSeq + 1 + row - blocks.Warmup, version));
            }

            stream.Advance(blocks, estimates, version);
            if (estimates.Diagnosis is { } diagnosis)
                CountEvents(pipeline.Meter, diagnosis, blocks);
        }

        pipeline.Meter.Count(Counted.GuideBlocks, smoothed.Estimates.Sum(estimates => estimates.GuideBlocks));
        pipeline.Meter.Count(Counted.FailedBlocks, smoothed.Estimates.Count(estimates => estimates.Failure is not null));
        pipeline.Meter.Innovated(
            smoothed.Estimates.Sum(estimates => estimates.Innovations.Distance),
            smoothed.Estimates.Sum(estimates => estimates.Innovations.Readings)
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
