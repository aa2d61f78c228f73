using RtsNet.Streams.Storage.Records;

namespace RtsNet.Streams.Smoother.Live;

/// <summary>This node, as its partitions see it.</summary>
internal interface IOwner
{
    string Address { get; }

    /// <summary>False while this node is cut off from most of its cluster.</summary>
    bool MayCommit { get; }
}

/// <summary>
/// What a partition's owner has in memory: its lease and its live streams. That is only a cache of the store: after any
/// failure it is dropped, and the partition is taken and read again. One stage at a time may change it.
/// </summary>
internal sealed class Partition(LivePipeline pipeline, int number, IOwner owner, TimeProvider clock)
{
    private readonly Dictionary<string, LiveStream> streams = [];
    private volatile Lease? lease;

    /// <summary>Streams that had waiting rows when the partition was taken, and have not been heard from since.</summary>
    private HashSet<string> dormant = [];
    private long takenAt;

    public LivePipeline Pipeline => pipeline;

    public int Number => number;

    public TimeProvider Clock => clock;

    public Lease? Lease => lease;

    public CommitSignal Signal { get; } = new();

    public StreamLoader Loader { get; } = new(pipeline);

    public IReadOnlyDictionary<string, LiveStream> Streams => streams;

    /// <summary>The rows in memory that have no estimate yet.</summary>
    public long WaitingRows { get; private set; }

    /// <summary>The streams that have been silent for long enough to be flushed, in memory or not.</summary>
    public IEnumerable<string> Idle => SilentFor(pipeline.Rules.Idle, streams.Values);

    /// <summary>The streams whose waiting rows have had all of their lag in time, though no later row has come to show it.</summary>
    public IEnumerable<string> Due =>
        pipeline.Rules.Window.Patience is { } patience
            ? SilentFor(patience, streams.Values.Where(stream => stream.Rows.CanFlush))
            : [];

    public static IOException Taken() => new("another node has taken this partition");

    /// <summary>Takes the partition in the store, unless it is held already.</summary>
    public async Task TakeAsync()
    {
        if (lease is not null)
            return;
        RequireMajority();
        Lease taken = await pipeline.Store.Streams.AcquireAsync(pipeline.Name, number, owner.Address);

        // The last owner may have had newer weights, and a stream's version must not go back.
        await pipeline.RefreshAsync();
        (dormant, takenAt) = ([.. await pipeline.Store.Streams.WaitingAsync(taken)], clock.GetTimestamp());
        lease = taken;
    }

    /// <summary>Waits until the partition has been taken.</summary>
    public async Task<Lease> HeldAsync(CancellationToken stop)
    {
        for (; ; await Task.Delay(TimeSpan.FromMilliseconds(50), clock, stop))
        {
            if (lease is { } held)
                return held;
        }
    }

    public void RequireMajority()
    {
        if (!owner.MayCommit)
            throw new IOException("this node is cut off from its cluster");
    }

    public LiveStream Hold(LiveStream stream)
    {
        streams.Add(stream.Name, stream);
        dormant.Remove(stream.Name);
        stream.LastHeard = clock.GetTimestamp();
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
        Signal.Forget(stream.Name);
    }

    /// <summary>Removes a stream from the store and from memory. False where there is none.</summary>
    public async Task<bool> DeleteAsync(string name)
    {
        RequireMajority();
        bool existed = await pipeline.Store.Streams.DeleteAsync(lease ?? throw Taken(), name) ?? throw Taken();
        dormant.Remove(name);
        if (streams.TryGetValue(name, out LiveStream? stream))
            Release(stream);
        return existed;
    }

    public void Forget()
    {
        pipeline.Meter.Hold(-streams.Count, -WaitingRows);
        streams.Clear();
        (lease, WaitingRows) = (null, 0);
    }

    private IEnumerable<string> SilentFor(TimeSpan silence, IEnumerable<LiveStream> inMemory) =>
        inMemory
            .Where(stream => clock.GetElapsedTime(stream.LastHeard) >= silence)
            .Select(stream => stream.Name)
            .Concat(clock.GetElapsedTime(takenAt) >= silence ? dormant : []);

    private void Count(LiveStream stream, int rows)
    {
        WaitingRows += rows - stream.CountedRows;
        pipeline.Meter.Hold(0, rows - stream.CountedRows);
        stream.CountedRows = rows;
    }
}
