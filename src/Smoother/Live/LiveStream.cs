using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Ingest.Cutting;
using RtsNet.Streams.Ingest.Events;
using RtsNet.Streams.Ingest.Live;
using RtsNet.Streams.Messages;
using RtsNet.Streams.Storage.Records;

namespace RtsNet.Streams.Smoother.Live;

/// <summary>
/// A <see cref="StreamSession"/> made durable: its checkpoint, its memory of rows for retries, and what the next commit adds.
/// </summary>
internal sealed class LiveStream
{
    /// <summary>In readings: few enough to follow one sensor, and enough to keep chance to about a tenth.</summary>
    private const double DriftMemory = 200;

    /// <summary>Bounds what a reader of one event decodes.</summary>
    private const int ChunkEvents = 64;

    private readonly FeedRules feed;

    /// <summary>The events to store.</summary>
    private readonly List<StreamEvent> events = [];

    /// <summary>The rows that a new one might repeat. Made only when one comes that is not beyond them all.</summary>
    private HashSet<RowIdentity>? known;

    /// <summary>Unlike those, these are kept from turn to turn.</summary>
    private CrowdedTimes? crowded;

    /// <summary>The new rows to store, late ones too.</summary>
    private NewRows arrived;

    /// <summary>The rows found late since the last receipt, less those that a receipt has called late already while they were held.</summary>
    private int lateToTell;
    private bool changed;

    /// <summary>Its late rows are those that are no longer held.</summary>
    private Tally tally;

    /// <summary>The first rows of the runs that have started and have not been told of.</summary>
    private List<RowPlace>? restarts;

    /// <param name="checkpoint">As it was last stored.</param>
    /// <param name="lastSeq">The seq of the last estimate.</param>
    /// <param name="stored">The stored rows that may still wait, in the order in which they came.</param>
    /// <param name="waiting">An empty series of the checkpoint's run.</param>
    /// <param name="pipeline">Its pipeline.</param>
    public LiveStream(Checkpoint checkpoint, long lastSeq, IReadOnlyList<StoredRow> stored, Series waiting, LivePipeline pipeline)
    {
        (Checkpoint, LastSeq, Latest, feed) = (checkpoint, lastSeq, checkpoint.Latest, pipeline.Rules.Feed);
        var held = new Series(waiting.Fields, waiting.Name);
        StoredRow[] rows = [.. checkpoint.Divide(stored).Waiting];
        foreach (StoredRow row in rows)
        {
            row.AddTo(checkpoint.IsHeld(row) ? held : waiting);
            Latest = Latest > row.Time.Seconds ? Latest : row.Time.Seconds;
        }

        // Rows that only join those waiting are stored without a new checkpoint, which then knows nothing of them.
        long received = stored.Select(row => row.Number).Append(checkpoint.Position.Received).Max();
        var rules = new SessionRules(pipeline.Model, pipeline.Rules.Reorder, pipeline.Rules.Rewind);
        var order = new OrderEvents(Late, Restarted, _ => IsSpread = true) { Passed = Cells.Forget };
        Session = new(waiting, rules, order) { State = checkpoint.State };
        Rows.Resume(checkpoint.Position with { Received = received }, held);
        Session.Memory = checkpoint.Session;
        foreach (StoredRow row in rows)
        {
            Cells.Add(row.Time, row.Cells);
            if (row.Number > checkpoint.Position.Received)
                Session.Recall(row.Time, row.Values);
        }

        (lateToTell, tally) = (-Rows.HeldLate, checkpoint.Tally with { Late = checkpoint.Tally.Late - Rows.HeldLate });
    }

    public string Name => Rows.Name;

    public StreamSession Session { get; }

    public WaitingCells Cells { get; } = new();

    public OrderedStream Rows => Session.Rows;

    /// <summary>
    /// Whether it may yet fall silent. It stays in memory for that long, and a new owner of its partition finds it.
    /// </summary>
    public bool IsWatched => feed.SilentAfter is not null && Session is { IsSilent: false, LastTime: not null };

    /// <summary>Its state is the present one; the rest is as it was last stored.</summary>
    public Checkpoint Checkpoint { get; private set; }

    public long LastSeq { get; private set; }

    /// <summary>The greatest time that it has had. Only a row at or before it can be a retry.</summary>
    public decimal? Latest { get; private set; }

    /// <summary>The most time that one of its stored chunks covers, once that has been looked up.</summary>
    public double? WidestChunk { get; set; }

    /// <summary>The clock's timestamp of its last request.</summary>
    public long LastHeard { get; set; }

    /// <summary>Its share of its partition's count of waiting rows.</summary>
    public int CountedRows { get; set; }

    /// <summary>Whether its rows have been spread over the seconds that they share.</summary>
    public bool IsSpread { get; private set; }

    /// <summary>Whether its last blocks failed, or passed their budget.</summary>
    public bool IsFailing { get; private set; }

    public static RowIdentity Identity(RowBatch batch, int row) => new(batch.Time(row).Seconds, [.. batch.Values(row)]);

    /// <summary>Takes the times at which it knows all its rows out of those that the next requests have.</summary>
    public void Remember(HashSet<decimal> times) => crowded?.Answer(times);

    /// <summary>Tells it of a stored row that the next requests repeat.</summary>
    public void Recall(RowIdentity row) => (known ??= []).Add(row);

    /// <summary>Tells it of all its stored rows at a time that many of them share.</summary>
    public void Recall(decimal time, HashSet<RowIdentity> crowd) => (crowded ??= new()).Add(time, crowd);

    /// <summary>Takes a row in, unless it has had the same row before.</summary>
    public bool Admit(RowBatch batch, int row)
    {
        decimal time = batch.Time(row).Seconds;
        HashSet<RowIdentity>? crowd = crowded?.At(time);
        if (crowd is null && time <= Latest)
            known ??= [.. Enumerable.Range(arrived.First, arrived.Count).Select(earlier => Identity(arrived.Batch!, earlier))];
        if ((crowd ?? known)?.Add(Identity(batch, row)) == false)
            return false;
        Latest = Latest > time ? Latest : time;
        arrived = arrived.And(batch, row);
        changed |= Rows.Waiting.Count == 0 || Rows.Held is not null || time <= Rows.Waiting.TimeBefore;
        Cells.Add(batch.Time(row), batch.Cells(row));
        Session.Add(batch.Time(row), batch.Values(row), batch.Line(row), batch.InitialMean(row));
        changed |= Rows.Held is not null;
        Announce(silent: false);
        return true;
    }

    /// <summary>Has the next commit say that it has fallen silent or has resumed, if that is news.</summary>
    public void Announce(bool silent)
    {
        if (Session.Announce(silent) is not { } happened)
            return;
        changed = true;
        if (feed.Events)
            events.Add(happened);
    }

    /// <summary>How many of the rows since the last call are late, as far as can be told now.</summary>
    public int TellLate()
    {
        int late = lateToTell + Rows.HeldLate;
        lateToTell = -Rows.HeldLate;
        return late;
    }

    /// <summary>The first row of each run that a step back of its clock has started since the last call.</summary>
    public List<RowPlace>? TellRestarts() => Interlocked.Exchange(ref restarts, null);

    /// <summary>Notes the estimates of some blocks, their events, and the state that the next ones go on from.</summary>
    public void Advance(BlockRun blocks, Estimates estimates, LoadedVersion version, string? failure)
    {
        Session.Advance(blocks, estimates, version.Model, feed.Events ? events : null);
        Checkpoint = Checkpoint with { Version = version.Id.Version, State = Session.State };
        tally = tally with { Drift = tally.Drift.Add(estimates.Innovations, DriftMemory), Failure = failure ?? tally.Failure };
        (LastSeq, changed, IsFailing) = (LastSeq + blocks.Emit - blocks.Warmup, true, failure is not null);
    }

    /// <summary>Adds what is new to a commit. Where the stream is closing, later rows start afresh. The time is in Unix milliseconds.</summary>
    public void Save(bool closing, long now, List<Chunk> chunks, List<StreamRecord> records)
    {
        RunPosition position = Rows.Position;
        if (arrived.Batch is { } batch)
        {
            tally = tally with { Seen = now };

            // A chunk does not reach over the start of a run, which may have an initial mean of its own.
            int earlier = (int)Math.Clamp(position.RunStart - 1 - (position.Received - arrived.Count), 0, arrived.Count);
            foreach ((int first, int end) in (ReadOnlySpan<(int, int)>)[(0, earlier), (earlier, arrived.Count)])
            {
                if (end == first)
                    continue;
                chunks.Add(Codec.Encode(batch, arrived.First + first, end - first, position.Received - (arrived.Count - end)));
                WidestChunk = WidestChunk is { } widest ? Math.Max(widest, chunks[^1].High - chunks[^1].Low) : null;
            }
        }

        if (events is not [])
            SaveEvents(DateTimeOffset.FromUnixTimeMilliseconds(now), chunks);
        if (closing)
            Session.Close();
        if (changed || closing || position.Held != Checkpoint.Position.Held)
            records.Add(ToRecord(position, closing));
        (arrived, known, changed) = (default, null, false);
    }

    private void SaveEvents(DateTimeOffset now, List<Chunk> chunks)
    {
        chunks.AddRange(events.Select(each => Session.Stamp(each, now)).Chunk(ChunkEvents).Select(EventCodec.Encode));
        events.Clear();
    }

    private void Late(RowPlace row) => (lateToTell, tally) = (lateToTell + 1, tally with { Late = tally.Late + 1 });

    private void Restarted(RowPlace row)
    {
        lateToTell = 0;
        (restarts ??= []).Add(row);
    }

    private StreamRecord ToRecord(RunPosition position, bool closing)
    {
        (Series waiting, decimal? emitted) = (Rows.Waiting, Rows.Waiting.TimeBefore);
        decimal? closed = position.Run == Checkpoint.Position.Run ? Checkpoint.Closed : null;
        Checkpoint = new Checkpoint(emitted, closing ? emitted : closed, Checkpoint.Version, Session.State)
        {
            Position = position,
            Tied = emitted is null ? 0 : waiting.CountAt(emitted.Value),
            Latest = Latest,
            Session = Session.Memory,
            Tally = tally with
            {
                Late = tally.Late + Rows.HeldLate,
                Outliers = Session.Watch.Outliers,
                Health = Session switch
                {
                    { Watch.IsFailing: true } => Health.Failed,
                    { IsSilent: true } => Health.Silent,
                    { Watch.IsDrifting: true } => Health.Drift,
                    _ => Health.Ok,
                },
                IsOnlyWatched = IsWatched && Rows.Count == 0,
            },
        };
        return new StreamRecord(
            Name,
            LastSeq,
            Rows.Count > 0 || IsWatched,
            Codec.Below(Rows.Held is null ? emitted : null),
            Codec.Encode(Checkpoint with { State = null }),
            waiting.Count > 0 ? position.RunStart : position.FirstHeld
        )
        {
            Unabridged = Checkpoint.State is null ? null : Checkpoint,
        };
    }
}
