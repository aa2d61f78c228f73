using RtsNet.Streams.Estimation;
using RtsNet.Streams.Estimation.Blocks;

namespace RtsNet.Streams.Messages;

/// <summary>Consecutive blocks of one stream. They overlap, so they share their rows.</summary>
/// <param name="Rows">The rows in time order: those to emit, then the lag. Nothing changes them once they are sent.</param>
/// <param name="Emit">How many rows get their estimates: whole hops, or all of them.</param>
/// <param name="Closes">Whether the stream ends here.</param>
internal sealed record BlockRun(Series Rows, int Emit, bool Closes)
{
    /// <summary>The state to advance, where the asker keeps it durable. It is the smoother's until the answer. Null leaves the state with the smoother.</summary>
    public CarriedState? State { get; init; }

    /// <summary>How many of the rows to emit were emitted before, and are here only to bring new weights up to date.</summary>
    public int Warmup { get; init; }
}

/// <summary>Asks a smoother actor on this node for the estimates of some streams, one run for each. It answers <see cref="Smoothed"/>.</summary>
/// <param name="Runs">The blocks.</param>
/// <param name="Estimator">The weights to use from here on, where they may have changed.</param>
internal sealed record SmoothBlocks(BlockRun[] Runs, Estimator? Estimator = null);

/// <summary>The estimates of each run, in the order asked.</summary>
internal sealed record Smoothed(Estimates[] Estimates);
