using RtsNet.Streams.Storage.Records;

namespace RtsNet.Streams.Storage.Journal;

/// <summary>What a journal has gathered since it was last sealed.</summary>
/// <param name="Streams">The streams that it has anything of.</param>
/// <param name="Rows">Their rows.</param>
/// <param name="Bytes">The bytes of its entries.</param>
/// <param name="Steps">The rows that a replay would smooth.</param>
/// <param name="Since">When the first entry was written, in Unix milliseconds.</param>
internal readonly record struct TailSize(int Streams, long Rows, long Bytes, long Steps, long Since);

/// <summary>
/// A partition's journal in its owner's memory, arranged by stream. It has only what is durable. A compaction seals what
/// has gathered, writes it out, and then drops it. Thread-safe.
/// </summary>
internal sealed class Tail(Lease lease, long head)
{
    private readonly Lock gate = new();

    /// <summary>For the streams that were asked about, the most time that one of their dropped bundles covered.</summary>
    private readonly Dictionary<string, double> widest = [];
    private Generation open = new();
    private Generation? closed;

    public Lease Lease => lease;

    /// <summary>The number of the last piece.</summary>
    public long Head => Volatile.Read(ref head);

    public TailSize Size
    {
        get
        {
            lock (gate)
                return open.Size;
        }
    }

    /// <summary>Whether it has all that the store had at some epoch and head. It may, even after its lease has lapsed.</summary>
    public bool Covers(long epoch, long last) => Head == last || (Head > last && lease.Epoch >= epoch);

    /// <summary>Takes in a commit whose pieces follow the head.</summary>
    public void Add(Append append)
    {
        Commit commit = append.Commit;
        lock (gate)
        {
            long piece = head;
            foreach (Chunk chunk in commit.Chunks)
                open.Of(chunk.Stream, ++piece).Add(chunk, piece, commit.Time);
            foreach (StreamRecord record in commit.Streams)
                open.Of(record.Name, ++piece).Add(record, commit.Time);
            Grow(commit.Rows, append.Bytes, commit.Streams, commit.Time, piece);
        }
    }

    /// <summary>
    /// Takes in some pieces of an entry that was read back. A record with a step waits for <see cref="Restore"/>.
    /// </summary>
    public void Recover(Entry entry, long time, List<Chunk> chunks, List<StreamRecord> records)
    {
        lock (gate)
        {
            // A piece has at least one row, which is near enough to tell when to compact.
            long rows = 0;
            foreach (Chunk chunk in chunks)
            {
                open.Of(chunk.Stream, chunk.Piece).Add(chunk, chunk.Piece, time);
                rows += chunk.Kind == ChunkKind.Observations ? 1 : 0;
            }

            foreach (StreamRecord record in records)
                open.Of(record.Name, record.Piece).Add(record.Step is null ? record : null, time);
            Grow(rows, entry.Data.Length, records, time, entry.Id);
        }
    }

    /// <summary>Gives a stream the record that a replay has made whole again.</summary>
    public void Restore(StreamRecord record)
    {
        lock (gate)
            open.Streams[record.Name].Record = record;
    }

    public bool Has(string stream)
    {
        lock (gate)
            return open.Streams.ContainsKey(stream) || closed?.Streams.ContainsKey(stream) == true;
    }

    /// <summary>No less than the bytes of a stream's waiting rows here.</summary>
    public long WaitingBytes(string stream)
    {
        lock (gate)
        {
            (Own? older, Own? newer) = (closed?.Streams.GetValueOrDefault(stream), open.Streams.GetValueOrDefault(stream));
            double emitted = (newer?.Record ?? older?.Record)?.Emitted ?? double.MinValue;
            return (older?.BytesFrom(emitted) ?? 0) + (newer?.BytesFrom(emitted) ?? 0);
        }
    }

    /// <summary>Null where the journal has nothing of a stream.</summary>
    public StreamTail? Of(string stream, TailParts parts)
    {
        lock (gate)
        {
            (Own? older, Own? newer) = (closed?.Streams.GetValueOrDefault(stream), open.Streams.GetValueOrDefault(stream));
            return (newer ?? older)?.Show(stream, parts, newer is null ? null : older);
        }
    }

    /// <summary>The newest records of what has not been sealed.</summary>
    public List<StreamRecord> Records()
    {
        lock (gate)
            return [.. open.Streams.Values.Select(own => own.Record).OfType<StreamRecord>()];
    }

    /// <summary>The most time that a bundle of a stream's observations has covered, from the first such question on.</summary>
    public double Widest(string stream)
    {
        lock (gate)
        {
            widest.TryAdd(stream, 0);
            return Math.Max(widest[stream], Math.Max(open.Widest(stream), closed?.Widest(stream) ?? 0));
        }
    }

    /// <summary>Ends the questions of <see cref="Widest"/> about a stream.</summary>
    public void Release(string stream)
    {
        lock (gate)
            widest.Remove(stream);
    }

    /// <summary>Sets apart all that has gathered: its last piece, its bytes in the journal, and its streams by name.</summary>
    public (long Head, long Bytes, IEnumerable<StreamTail> Streams) Seal()
    {
        lock (gate)
        {
            (closed, open) = (open, new());
            IEnumerable<StreamTail> streams = closed
                .Streams.OrderBy(stream => stream.Key, StringComparer.Ordinal)
                .Select(stream => stream.Value.Show(stream.Key, (TailParts)~0, null));
            return (head, closed.Size.Bytes, streams);
        }
    }

    /// <summary>Forgets what was sealed, now that the tables have it.</summary>
    public void Drop()
    {
        lock (gate)
        {
            foreach (string stream in widest.Keys.ToArray())
                widest[stream] = Math.Max(widest[stream], closed!.Widest(stream));
            closed = null;
        }
    }

    private void Grow(long rows, long bytes, IEnumerable<StreamRecord> records, long time, long last)
    {
        (TailSize size, long steps) = (open.Size, records.Sum(record => record.Step?.Rows ?? 0L));
        open.Size =
            new(open.Streams.Count, size.Rows + rows, size.Bytes + bytes, size.Steps + steps, size.Bytes > 0 ? size.Since : time);
        Volatile.Write(ref head, last);
    }

    /// <summary>All that was committed between two compactions.</summary>
    private sealed class Generation
    {
        private readonly Arena arena = new();

        public Dictionary<string, Own> Streams { get; } = [];

        public TailSize Size { get; set; }

        public Own Of(string stream, long piece)
        {
            if (!Streams.TryGetValue(stream, out Own? own))
                Streams[stream] = own = new Own(piece, arena);
            own.Last = piece;
            return own;
        }

        public double Widest(string stream) => Streams.GetValueOrDefault(stream)?.Widest ?? 0;
    }

    /// <summary>One stream's part of a generation.</summary>
    private sealed class Own(long first, Arena arena)
    {
        private readonly List<Bundle> bundles = [];
        private (long Updated, long Appended) times;

        public long First => first;

        public long Last { get; set; }

        public StreamRecord? Record { get; set; }

        public double Widest => Observations.Max(bundle => (double?)(bundle.Bounds.High - bundle.Bounds.Low)) ?? 0;

        private IEnumerable<Bundle> Observations => bundles.Where(bundle => bundle.Kind == ChunkKind.Observations);

        public long BytesFrom(double time) => Observations.Sum(bundle => bundle.Bounds.High >= time ? bundle.Bytes : 0L);

        public void Add(StreamRecord? record, long time) => (Record, times.Updated) = (record ?? Record, time);

        public void Add(Chunk chunk, long piece, long time)
        {
            int index = bundles.Count - 1;
            while (index >= 0 && bundles[index].Kind != chunk.Kind)
                index--;
            if (index < 0 || !bundles[index].Takes(chunk))
            {
                index = bundles.Count;
                bundles.Add(new Bundle(chunk.Stream, chunk.Kind, arena));
            }

            bundles[index].Add(chunk, piece, time);
            times.Appended = chunk.Kind == ChunkKind.Observations ? time : times.Appended;
        }

        /// <summary>A copy, after the stream's part of the generation before, if it has one.</summary>
        public StreamTail Show(string name, TailParts parts, Own? older)
        {
            StreamRecord? record = Record ?? older?.Record;
            (long updated, long appended) = older?.times ?? default;
            IEnumerable<Bundle> wanted = (older?.bundles ?? [])
                .Concat(bundles)
                .Where(bundle => ((int)parts & EntryFormat.Bit(bundle.Kind)) != 0);
            return new StreamTail(
                name,
                (older ?? this).First,
                Last,
                parts.HasFlag(TailParts.State) ? record?.Whole() : record,
                (Math.Max(updated, times.Updated), Math.Max(appended, times.Appended)),
                [.. wanted.Select(bundle => bundle.ToChunk())]
            );
        }
    }
}
