using RtsNet.Streams.Estimation;
using RtsNet.Streams.Estimation.Blocks;

namespace RtsNet.Streams.Messages;

/// <summary>Consecutive blocks of one stream. They overlap, so they share their rows.</summary>
/// <param name="Rows">The rows in time order: those to emit, then the lag. Nothing changes them once they are sent.</param>
/// <param name="Emit">How many rows get their estimates: whole hops, or all of them.</param>
/// <param name="Closes">Whether its run ends here, so that any later rows start afresh.</param>
internal sealed record BlockRun(Series Rows, int Emit, bool Closes)
{
    /// <summary>About so many emitted rows bring new weights up to date.</summary>
    public const int WarmupRows = 128;

    /// <summary>The state to advance, where the asker keeps it durable. It is the smoother's until the answer.</summary>
    public CarriedState? State { get; init; }

    /// <summary>How many of the rows to emit were emitted before, and are here only to bring new weights up to date.</summary>
    public int Warmup { get; init; }
}

/// <summary>Where a stream stands among its rows, which are numbered from 1 as they come.</summary>
/// <param name="Run">The present run, from 0.</param>
/// <param name="RunStart">No row with a lower number is of that run.</param>
/// <param name="Received">The number of the last row.</param>
/// <param name="Held">How many of the last rows stepped back in time, and may yet start a new run.</param>
/// <param name="Observed">A bit for each observation that the run has had.</param>
internal readonly record struct RunPosition(int Run, long RunStart, long Received, int Held, ulong Observed)
{
    public long FirstHeld => Received - Held + 1;

    /// <summary>As it was after the last row that was emitted.</summary>
    public Rhythm Rhythm { get; init; }
}

/// <summary>Asks a smoother actor on this node for the estimates of some blocks. It answers <see cref="Smoothed"/>.</summary>
internal sealed record SmoothBlocks(BlockRun[] Runs);

/// <summary>Asks the same of a smoother that pipelines share. The blocks bring their states.</summary>
internal sealed record SmoothTurn(string Pipeline, Estimator Estimator, Window Window, BlockRun[] Runs)
{
    /// <summary>Whether they may be smoothed together with other askers' blocks, and so may fail for those.</summary>
    public bool MayShare { get; init; }
}

/// <summary>The estimates of each run, in the order asked.</summary>
internal sealed record Smoothed(Estimates[] Estimates);
