using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Messages;

namespace RtsNet.Streams.Ingest.Cutting;

/// <summary>
/// Puts each stream's rows in time order and cuts them into blocks. The rows that wait for their lag are the buffer in
/// which they are ordered, so a row may come out of order for as long as its place has not been emitted.
/// </summary>
/// <param name="window">The size of the blocks.</param>
/// <param name="reorder">Further rows to wait for, so that rows up to so many places out of order give the very same blocks.</param>
/// <param name="late">Told of each row whose place has been emitted. It may throw.</param>
internal sealed class BlockCutter(Window window, int reorder, Action<RowBatch, int> late)
{
    /// <summary>Closing streams go out in groups: enough to fill every smoother's lanes, and few enough to bound their estimates' memory.</summary>
    private const int ClosingStreams = 512,
        ClosingRows = 1 << 20,
        FewestClosing = 128;

    private readonly OrderedDictionary<string, Waiting> streams = [];
    private readonly List<Waiting> touched = [];

    /// <summary>Takes a stream's whole blocks from its waiting rows, leaving some rows more; or takes all of them. Null where that is none.</summary>
    public static BlockRun? Cut(Series waiting, Window window, int held, bool all = false)
    {
        int emit = all ? waiting.Count : window.Ready(waiting.Count - held);
        if (emit == 0)
            return null;
        waiting.Order();
        var run = new BlockRun(waiting.Slice(0, all ? emit : emit + window.Lag), emit, Closes: false);
        waiting.Drop(emit);
        return run;
    }

    /// <summary>Takes rows in, and gives out the blocks that they complete.</summary>
    public BlockRun[] Add(RowBatch batch)
    {
        Waiting? stream = null;
        for (int row = 0; row < batch.Count; row++)
        {
            string name = batch.Stream(row);
            if (!ReferenceEquals(name, stream?.Rows.Name) && !streams.TryGetValue(name, out stream))
                streams.Add(name, stream = new Waiting(new Series(batch.Fields, name)));
            if (batch.Time(row).Seconds < stream!.Rows.TimeBefore)
            {
                late(batch, row);
                continue;
            }

            batch.AddTo(stream.Rows, row);
            if (!stream.Touched && window.Ready(stream.Rows.Count) > 0)
            {
                stream.Touched = true;
                touched.Add(stream);
            }
        }

        BlockRun[] runs =
        [
            .. touched.Select(waiting => Cut(waiting.Rows, window, batch.CaughtUp ? 0 : reorder)).OfType<BlockRun>(),
        ];
        touched.RemoveAll(waiting => !(waiting.Touched = window.Ready(waiting.Rows.Count) > 0));
        return runs;
    }

    /// <summary>Closes every stream, in the order of their first rows.</summary>
    public IEnumerable<BlockRun[]> Close()
    {
        var closing = new Queue<Series>(streams.Values.Select(stream => stream.Rows));
        streams.Clear();
        while (closing.Count > 0)
        {
            List<BlockRun> runs = [];
            for (
                long rows = 0;
                runs.Count < ClosingStreams
                    && (rows < ClosingRows || runs.Count < FewestClosing)
                    && closing.TryDequeue(out Series? series);
                rows += series.Count
            )
            {
                series.Order();
                runs.Add(new BlockRun(series, series.Count, Closes: true));
            }

            yield return [.. runs];
        }
    }

    private sealed class Waiting(Series rows)
    {
        public Series Rows => rows;

        /// <summary>Whether it is in the list of streams that have a whole block.</summary>
        public bool Touched { get; set; }
    }
}
