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

    private readonly OrderedDictionary<string, Entry> streams = [];
    private readonly List<Entry> ready = [];

    /// <summary>Takes rows in, and gives out the blocks that they complete. At full horizon all wait for the end.</summary>
    public BlockRun[] Add(RowBatch batch)
    {
        Entry? entry = null;
        for (int row = 0; row < batch.Count; row++)
        {
            string name = batch.Stream(row);
            if (!ReferenceEquals(name, entry?.Stream.Name) && !streams.TryGetValue(name, out entry))
                streams.Add(name, entry = new(new(new Series(batch.Fields, name), window.IsFullHorizon ? 0 : reorder, events)));
            entry!.Stream.Add(batch, row);
            if (!entry.IsReady && !window.IsFullHorizon && entry.Stream.HasBlocks(window))
            {
                entry.IsReady = true;
                ready.Add(entry);
            }
        }

        BlockRun[] blocks = [.. ready.SelectMany(each => each.Stream.Cut(window, batch.CaughtUp))];
        ready.RemoveAll(each => !(each.IsReady = each.Stream.HasBlocks(window)));
        return blocks;
    }

    /// <summary>Closes every stream, in the order of their first rows.</summary>
    public IEnumerable<BlockRun[]> Close()
    {
        var closing = new Queue<BlockRun>(streams.Values.SelectMany(entry => entry.Stream.Close()));
        streams.Clear();
        return InGroups(closing);
    }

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

    private sealed class Entry(OrderedStream stream)
    {
        public OrderedStream Stream => stream;

        /// <summary>Whether it is in the list of streams that have blocks.</summary>
        public bool IsReady { get; set; }
    }
}
