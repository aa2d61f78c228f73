using System.Diagnostics;
using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Messages;

namespace RtsNet.Streams.Ingest.Cutting;

/// <summary>Deals a log's rows out to an <see cref="OrderedStream"/> for each stream, and gathers their blocks.</summary>
/// <param name="window">The size of the blocks.</param>
/// <param name="reorder">With a lag, the further rows to wait for.</param>
/// <param name="events">Told of late rows and new runs.</param>
internal sealed class BlockCutter(Window window, int reorder, OrderEvents events)
{
    /// <summary>Closing streams go out in groups: enough to fill every smoother's lanes, and few enough to bound their estimates' memory.</summary>
    private const int ClosingStreams = 512,
        ClosingRows = 1 << 20,
        FewestClosing = 128;

    /// <summary>All streams are looked at for due rows, so that is done no more often than this.</summary>
    public static readonly TimeSpan SweepPause = TimeSpan.FromMilliseconds(100);

    private readonly List<Entry> ready = [];
    private StreamTable<Entry> streams = new();
    private long swept;
    private bool caughtUp;

    /// <summary>Takes rows in, and gives out the blocks that they complete. At full horizon all wait for the end.</summary>
    public BlockRun[] Add(RowBatch batch)
    {
        long now = Stopwatch.GetTimestamp();
        for (int row = 0; row < batch.Count; row++)
        {
            Entry entry = streams.Find(batch.Stream(row)) ?? Open(new Series(batch.Fields, batch.Stream(row)));
            entry.Stream.Add(batch, row);
            entry.Heard = now;
            if (!entry.IsReady && !window.IsFullHorizon && entry.Stream.HasBlocks(window))
            {
                entry.IsReady = true;
                ready.Add(entry);
            }
        }

        BlockRun[] blocks = [.. ready.SelectMany(each => each.Stream.Cut(window, batch.CaughtUp))];
        ready.RemoveAll(each => !(each.IsReady = each.Stream.HasBlocks(window)));
        caughtUp = batch.CaughtUp;
        return [.. blocks, .. Due(now)];
    }

    /// <summary>Gives out what has fallen due, where a live source has had nothing to give for a while.</summary>
    public BlockRun[] Wait() => Due(Stopwatch.GetTimestamp());

    /// <summary>Closes every stream, in the order of their first rows.</summary>
    public IEnumerable<BlockRun[]> Close()
    {
        var closing = new Queue<BlockRun>(streams.All.SelectMany(entry => entry.Stream.Close()));
        streams = new();
        return InGroups(closing);
    }

    /// <summary>The same at full horizon, as the sorted rows of each run.</summary>
    public List<Series> Runs() => [.. Close().SelectMany(blocks => blocks).Select(blocks => blocks.Rows)];

    private static IEnumerable<BlockRun[]> InGroups(Queue<BlockRun> closing)
    {
        while (closing.Count > 0)
        {
            List<BlockRun> group = [];
            long rows = 0;
            while (closing.Count > 0 && group.Count < ClosingStreams && (rows < ClosingRows || group.Count < FewestClosing))
            {
                group.Add(closing.Dequeue());
                rows += group[^1].Emit;
            }

            yield return [.. group];
        }
    }

    private Entry Open(Series waiting)
    {
        events.Opened?.Invoke(waiting.Name);
        return streams.Add(waiting.Name, new(new(waiting, window.IsFullHorizon ? 0 : reorder, events)));
    }

    /// <summary>Flushes the streams that have been silent for their lag in time.</summary>
    private BlockRun[] Due(long now)
    {
        if (!caughtUp || window.Patience is not { } patience || Stopwatch.GetElapsedTime(swept, now) < SweepPause)
            return [];
        swept = now;
        return
        [
            .. streams
                .All.Where(entry => entry.Stream.CanFlush && Stopwatch.GetElapsedTime(entry.Heard, now) >= patience)
                .SelectMany(entry => entry.Stream.Flush()),
        ];
    }

    private sealed class Entry(OrderedStream stream)
    {
        public OrderedStream Stream => stream;

        /// <summary>The timestamp of its last batch.</summary>
        public long Heard { get; set; }

        /// <summary>Whether it is in the list of streams that have blocks.</summary>
        public bool IsReady { get; set; }
    }
}
