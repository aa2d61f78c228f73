using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Smoother.Devices;

namespace RtsNet.Streams.Smoother.Live;

/// <summary>How one pipeline of the service behaves.</summary>
/// <param name="Window">The window that it serves.</param>
/// <param name="Partitions">The number of its partitions, which is fixed in the store.</param>
/// <param name="Reorder">Further rows to wait for before a block is cut, for sources that shuffle them.</param>
/// <param name="Idle">How long a stream may be silent before it is flushed and leaves memory.</param>
/// <param name="MaxHorizon">The most rows that a full-horizon stream gathers before it is cut.</param>
/// <param name="MaxStreams">The most streams in one node's memory.</param>
/// <param name="MaxWaitingRows">The most rows with no estimate yet in one node's memory.</param>
/// <param name="GapSteps">The most empty steps that the gaps in one block may take.</param>
/// <param name="MaxAge">How long observations and estimates are kept.</param>
/// <param name="MaxBytes">How many bytes of them are kept.</param>
/// <param name="Devices">How its messages are written.</param>
internal sealed record PipelineRules(
    Window Window,
    int Partitions,
    int Reorder,
    TimeSpan Idle,
    int MaxHorizon,
    int MaxStreams,
    long MaxWaitingRows,
    int GapSteps,
    TimeSpan MaxAge,
    long MaxBytes,
    DeviceRules Devices
)
{
    /// <summary>How long before a stream's last estimate a late row may lie and still be used.</summary>
    public TimeSpan Rewind { get; init; }

    public FeedRules Feed { get; init; } = new();

    /// <summary>The window that blocks are cut with. At full horizon an overlong stream is cut, with a tenth of the limit as overlap.</summary>
    public Window Blocks { get; } = Window.IsFullHorizon ? new Window(MaxHorizon / 10, MaxHorizon - (MaxHorizon / 10)) : Window;
}
