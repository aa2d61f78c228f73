using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Estimation.Models;
using RtsNet.Streams.Messages;

namespace RtsNet.Streams.Smoother.Live;

/// <summary>Before its first reading, a stream with no stated start is at an arbitrary 0. The service gives no estimate there.</summary>
internal static class Unfounded
{
    /// <summary>Whether a state rests on no reading and on no stated start.</summary>
    public static bool Is(Model model, Series rows, CarriedState state) =>
        state.Phase switch
        {
            StreamPhase.Running => state.Unseen == ulong.MaxValue >> (64 - model.Observations.Count) && !IsStated(model, rows),
            StreamPhase.New => !IsStated(model, rows),
            _ => true,
        };

    /// <summary>How many of the first rows will be estimated from no reading. Ask before the blocks advance their state.</summary>
    public static int Count(Model model, BlockRun blocks, Window window)
    {
        Series rows = blocks.Rows;
        if (!Is(model, rows, blocks.State!))
            return 0;
        int reading = Enumerable.Range(0, rows.Count).FirstOrDefault(rows.IsObserved, rows.Count),
            count = blocks.Warmup;
        while (window.Block(rows, count, rows.Count) is { } block && block.End <= reading)
            count = block.Emit;
        return reading == rows.Count ? blocks.Emit : Math.Min(count, blocks.Emit);
    }

    private static bool IsStated(Model model, Series rows) => (model.InitialMean ?? rows.InitialMean) is not null;
}
