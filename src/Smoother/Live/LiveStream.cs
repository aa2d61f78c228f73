using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Messages;
using RtsNet.Streams.Storage;

namespace RtsNet.Streams.Smoother.Live;

internal enum Admission
{
    Accepted,
    Duplicate,
    Late,
}

/// <summary>A stream in its owner's memory: its checkpoint, its waiting rows, and what the commit being made will add.</summary>
internal sealed class LiveStream(string name, RowFields fields, Checkpoint checkpoint, long lastSeq)
{
    /// <summary>The times that a row out of order might repeat. Made only when one comes.</summary>
    private HashSet<decimal>? known;
    private decimal? latest = checkpoint.Emitted;

    public string Name => name;

    public Checkpoint Checkpoint { get; private set; } = checkpoint;

    public long LastSeq { get; private set; } = lastSeq;

    public Series Waiting { get; } = new(fields, name) { TimeBefore = checkpoint.Emitted };

    /// <summary>The new rows to store, late ones too.</summary>
    public Series? Arrived { get; private set; }

    /// <summary>Whether the stored record is out of date.</summary>
    public bool Changed { get; set; }

    /// <summary>The clock's timestamp of its last request.</summary>
    public long LastHeard { get; set; }

    public bool IsBehind(decimal time) => time <= Checkpoint.Emitted;

    /// <summary>Takes back the waiting rows of a stored chunk.</summary>
    public void Restore(Chunk chunk) => Codec.DecodeInto(Waiting, chunk, time =>
        {
            latest = latest > time ? latest : time;
            return !IsBehind(time);
        });

    /// <summary>Tells it that the store has a row at this time, which has been emitted.</summary>
    public void Knows(decimal time) => Known().Add(time);

    /// <summary>A row's identity is its time. One whose place has been emitted is kept, but changes no estimate.</summary>
    public Admission Admit(RowBatch batch, int row)
    {
        decimal time = batch.Time(row).Seconds;
        bool inOrder = !(time <= latest);
        if ((inOrder ? known : Known())?.Add(time) == false)
            return Admission.Duplicate;
        batch.AddTo(Arrived ??= new Series(fields, name), row);
        if (IsBehind(time))
            return Admission.Late;
        latest = inOrder ? time : latest;
        Changed |= Waiting.Count == 0;
        batch.AddTo(Waiting, row);
        return Admission.Accepted;
    }

    /// <summary>Moves the checkpoint past new estimates.</summary>
    public void Advance(int estimates, int version, CarriedState state)
    {
        Checkpoint = Checkpoint with { Emitted = Waiting.TimeBefore, Version = version, State = state };
        LastSeq += estimates;
        Changed = true;
    }

    public void EndSegment() => (Checkpoint, Changed) = (Checkpoint with { Closed = Checkpoint.Emitted, State = null }, true);

    public StreamRecord ToRecord() =>
        new(name, LastSeq, Waiting.Count > 0, Codec.Below(Checkpoint.Emitted), Codec.Encode(Checkpoint));

    public void Committed() => (Arrived, known, Changed) = (null, null, false);

    private HashSet<decimal> Known() =>
        known ??= [.. Enumerable.Range(0, Waiting.Count).Select(row => Waiting.Time(row).Seconds)];
}
