using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Estimation.Smoothing;
using RtsNet.Streams.Messages;
using RtsNet.Streams.Smoother.Actors;
using RtsNet.Streams.Smoother.Live;

namespace RtsNet.Streams.Smoother.Stages;

/// <summary>
/// Smooths a turn's blocks together. Where that throws, it smooths them one at a time, and sets aside those that throw
/// alone: their rows get estimates with no values, their streams start afresh, and the turn goes on.
/// </summary>
internal sealed class TurnSmoothing(Partition partition, LoadedVersion version)
{
    /// <summary>
    /// Blocks that need less than this are not to blame for a lack of memory. The turn fails, and is tried again.
    /// </summary>
    private const long BlamelessBytes = 8 << 20;

    private readonly LivePipeline pipeline = partition.Pipeline;

    /// <summary>The estimates of each of the blocks, which are left with the states that their streams go on from.</summary>
    public async Task<Estimates[]> RunAsync(List<BlockRun> blocks)
    {
        // Smoothing changes the states. A stream's checkpoint has a copy of its own.
        CarriedState? Before(BlockRun run, LiveStream stream) =>
            run.State == stream.Session.State ? stream.Checkpoint.State : run.State!.Clone();
        CarriedState?[] before = [.. blocks.Select(run => Before(run, partition.Streams[run.Rows.Name]))];
        try
        {
            return await AskAsync([.. blocks], mayShare: true);
        }
        catch (Exception)
        {
            var estimates = new Estimates[blocks.Count];
            foreach ((int index, BlockRun run) in blocks.Index())
                estimates[index] = await AloneAsync(run, before[index]);
            return estimates;
        }
    }

    private async Task<Estimates> AloneAsync(BlockRun run, CarriedState? before)
    {
        run.State!.CopyFrom(before ??= new CarriedState(version.Model));
        try
        {
            return (await AskAsync([run], mayShare: false))[0];
        }
        catch (Exception error) when (error is not OutOfMemoryException || Bytes(run.Rows) > BlamelessBytes)
        {
            run.State.CopyFrom(before);
            run.State.Phase = StreamPhase.Lost;
            string cause = error is OutOfMemoryException ? "the node has too little memory to smooth them" : error.Message;
            Estimates blank = SmootherActor.Job(run, version.Model, run.State).Output;
            if (version.Model.IsGeographic)
                blank.MakeRoomForDegrees();
            blank.Packed(0, run.Emit).Fill(double.NaN);
            blank.Failure =
                $"the rows from time {run.Rows.Time(Math.Min(run.Warmup, run.Rows.Count - 1))} have no estimates: {cause}";
            return blank;
        }
    }

    private long Bytes(Series rows) =>
        version.StepBytes * (rows.Count + (GapBudget.Of(version.Estimator.Setup)?.Work(rows, new Window(0)) ?? 0));

    private Task<Estimates[]> AskAsync(BlockRun[] runs, bool mayShare) =>
        PooledSmoother.AskAsync(
            pipeline.Smoothers,
            partition.Number,
            new(pipeline.Name, version.Estimator, pipeline.Rules.Blocks, runs) { MayShare = mayShare }
        );
}
