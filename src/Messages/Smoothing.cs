using RtsNet.Streams.Estimation.Blocks;

namespace RtsNet.Streams.Messages;

/// <summary>Consecutive blocks of one stream. They overlap, so they share their rows.</summary>
/// <param name="Rows">The rows in time order: those to emit, then the lag. Nothing changes them once they are sent.</param>
/// <param name="Emit">How many rows get their estimates: whole hops, or all of them where the stream closes.</param>
/// <param name="Closes">Whether the stream ends here.</param>
internal sealed record BlockRun(Series Rows, int Emit, bool Closes);

/// <summary>Asks a smoother actor for the estimates of some of its streams, one run for each. It answers <see cref="Smoothed"/>.</summary>
internal sealed record SmoothBlocks(BlockRun[] Runs);

/// <summary>The estimates of each run, in the order asked.</summary>
internal sealed record Smoothed(Estimates[] Estimates);
