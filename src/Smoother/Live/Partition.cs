using RtsNet.Streams.Messages;
using RtsNet.Streams.Storage;
using RtsNet.Streams.Storage.Journal;
using RtsNet.Streams.Storage.Records;

namespace RtsNet.Streams.Smoother.Live;

/// <summary>This node, as its partitions see it.</summary>
internal interface IOwner
{
    string Address { get; }

    /// <summary>False while this node is cut off from most of its cluster.</summary>
    bool MayCommit { get; }

    /// <summary>False while the cluster may have a node of a release that cannot read a journal.</summary>
    bool MayJournal => true;
}

/// <summary>
/// What a partition's owner has in memory: its journal and its live streams. That is only a cache of the store: after any
/// failure it is dropped, and the partition is taken and read again. One turn at a time may change its streams.
/// </summary>
internal sealed class Partition(LivePipeline pipeline, int number, IOwner owner, TimeProvider clock)
{
    /// <summary>How often a question that must wait for a commit or a recovery looks again.</summary>
    private static readonly TimeSpan Poll = TimeSpan.FromMilliseconds(2);

    private readonly Dictionary<string, LiveStream> streams = [];
    private volatile JournalWriter? journal;

    /// <summary>
    /// Streams that had waiting rows, or could fall silent, when the partition was taken, and have not been heard from since.
    /// </summary>
    private HashSet<string> dormant = [];
    private long takenAt;

    public LivePipeline Pipeline => pipeline;

    public int Number => number;

    public TimeProvider Clock => clock;

    /// <summary>Null while the partition is not held.</summary>
    public JournalWriter? Journal => journal is { HasLapsed: false } held ? held : null;

    public Lease? Lease => Journal?.Lease;

    public CommitSignal Signal { get; } = new();

    public Compaction Compaction { get; } = new(pipeline.Rules, number, clock);

    public StreamLoader Loader { get; } = new(pipeline);

    public IReadOnlyDictionary<string, LiveStream> Streams => streams;

    /// <summary>The rows in memory that have no estimate yet.</summary>
    public long WaitingRows { get; private set; }

    /// <summary>The streams that have been silent for long enough to be flushed, in memory or not.</summary>
    public IEnumerable<string> Idle =>
        SilentFor(pipeline.Rules.Idle, streams.Values.Where(stream => !stream.IsWatched || stream.Rows.CanFlush));

    /// <summary>The streams that have been silent for long enough for an event to say so.</summary>
    public IEnumerable<string> Silent =>
        pipeline.Rules.Feed.SilentAfter is { } silence
            ? SilentFor(silence, streams.Values.Where(stream => stream.IsWatched))
            : [];

    /// <summary>The streams whose waiting rows have had all of their lag in time, though no later row has come to show it.</summary>
    public IEnumerable<string> Due =>
        pipeline.Rules.Window.Patience is { } patience
            ? SilentFor(patience, streams.Values.Where(stream => stream.Rows.CanFlush))
            : [];

    /// <summary>Takes the partition in the store, unless it is held already.</summary>
    public async ValueTask<JournalWriter> TakeAsync()
    {
        if (Journal is { } held && (held.Lease.Journals || !owner.MayJournal))
            return held;
        await Loader.Committed;
        Forget();
        RequireMajority();
        Store store = pipeline.Store;
        Lease taken = await store.Streams.AcquireAsync(pipeline.Name, number, owner.Address, owner.MayJournal);

        // The last owner may have had newer weights, and a stream's version must not go back.
        await pipeline.RefreshAsync();
        JournalWriter opened = await JournalWriter.OpenAsync(store.Databases, taken, new Replay(pipeline, number).RunAsync);
        (dormant, takenAt) = ([.. await store.Streams.WaitingAsync(taken)], clock.GetTimestamp());
        foreach (StreamRecord record in opened.Tail.Records())
            _ = record.Waiting ? dormant.Add(record.Name) : dormant.Remove(record.Name);
        store.Tails.Offer(opened.Tail);
        return journal = opened;
    }

    /// <summary>Waits until the partition has been taken.</summary>
    public async Task<Lease> HeldAsync(CancellationToken stop)
    {
        for (; ; await Task.Delay(TimeSpan.FromMilliseconds(50), clock, stop))
        {
            if (Lease is { } held)
                return held;
        }
    }

    /// <summary>Answers a reader on any node, once this one has all that the reader found to be committed.</summary>
    public async Task<Reply> ShowAsync(ReadTails request)
    {
        for (long start = clock.GetTimestamp(); clock.GetElapsedTime(start) < Gateway.Patience / 2; await Task.Delay(Poll, clock))
        {
            if (journal is not { } last)
                continue;
            if (last.Tail.Covers(request.Epoch, request.Head))
                return await last.ShowAsync(request.Streams, (TailParts)request.Parts);
            if (request.Epoch > last.Lease.Epoch)
                last.Lapse(Lease.Lapsed());
        }

        return new Refusal(RefusalKind.Unavailable, $"partition {number} is being read from the store");
    }

    public void RequireMajority()
    {
        if (!owner.MayCommit)
            throw new IOException("this node is cut off from its cluster");
    }

    public LiveStream Hold(LiveStream stream)
    {
        streams.Add(stream.Name, stream);
        stream.LastHeard = dormant.Remove(stream.Name) ? takenAt : clock.GetTimestamp();
        pipeline.Meter.Hold(1, 0);
        Recount(stream);
        return stream;
    }

    /// <summary>Brings the count of waiting rows up to date with one stream's.</summary>
    public void Recount(LiveStream stream) => Count(stream, stream.Rows.Count);

    public void Release(LiveStream stream)
    {
        streams.Remove(stream.Name);
        pipeline.Meter.Hold(-1, 0);
        Count(stream, 0);
        journal?.Tail.Release(stream.Name);
    }

    /// <summary>Removes a stream from the store and from memory. False where there is none.</summary>
    public async Task<bool> DeleteAsync(JournalWriter held, string name)
    {
        await Loader.Committed;
        RequireMajority();
        if (await pipeline.Store.Fleet.LastSeqAsync(pipeline.Name, name) is null)
            return false;
        await held.DeleteAsync(name);
        dormant.Remove(name);
        if (streams.TryGetValue(name, out LiveStream? stream))
            Release(stream);
        Signal.Forget(name);
        return true;
    }

    /// <summary>Drops all that it has in memory, once no turn is under way.</summary>
    public void Leave()
    {
        Forget();
        if (journal is { } last)
            pipeline.Store.Tails.Withdraw(last.Tail);
    }

    /// <summary>The tail goes on serving readers, for whom the store may still work when it takes no writes.</summary>
    private void Forget()
    {
        journal?.Lapse(Lease.Lapsed());
        pipeline.Meter.Hold(-streams.Count, -WaitingRows);
        streams.Clear();
        WaitingRows = 0;
    }

    private IEnumerable<string> SilentFor(TimeSpan silence, IEnumerable<LiveStream> inMemory) =>
        inMemory
            .Where(stream => clock.GetElapsedTime(stream.LastHeard) >= silence)
            .Select(stream => stream.Name)
            .Concat(clock.GetElapsedTime(takenAt) >= silence ? dormant : []);

    private void Count(LiveStream stream, int rows)
    {
        if (rows == stream.CountedRows)
            return;
        WaitingRows += rows - stream.CountedRows;
        pipeline.Meter.Hold(0, rows - stream.CountedRows);
        stream.CountedRows = rows;
    }
}
