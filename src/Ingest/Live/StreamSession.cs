using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Estimation.Models;
using RtsNet.Streams.Ingest.Cutting;
using RtsNet.Streams.Ingest.Events;
using RtsNet.Streams.Messages;

namespace RtsNet.Streams.Ingest.Live;

/// <summary>What a live stream's session goes by.</summary>
/// <param name="Model">Any version's model.</param>
/// <param name="Reorder">Further rows to wait for before a block is cut.</param>
/// <param name="Rewind">How long before the last estimate a late row may lie and still be used.</param>
internal sealed record SessionRules(Model Model, int Reorder = 0, TimeSpan Rewind = default);

/// <summary>
/// One live stream between its rows and its smoother, in <see cref="LiveSmoother"/> and in the service alike. It takes rows,
/// gives each block the state that it starts from, and reads the events off the block's estimates. Its owner does the smoothing.
/// </summary>
internal sealed class StreamSession
{
    private const byte Format = 1;

    private readonly Model model;

    /// <summary>The late rows in front of the next blocks, and the blocks that only move the rewinder's state on.</summary>
    private int[] rewound = [];
    private BlockRun? following;
    private long events;

    /// <param name="waiting">The present run's rows that have no estimate yet.</param>
    /// <param name="rules">What it goes by.</param>
    /// <param name="order">Told of late rows and new runs.</param>
    public StreamSession(Series waiting, SessionRules rules, OrderEvents order)
    {
        (model, Watch) = (rules.Model, new StreamWatch(rules.Model));
        Rows = new OrderedStream(waiting, rules.Reorder, order);
        Rewind = rules.Rewind;
    }

    public OrderedStream Rows { get; }

    public StreamWatch Watch { get; }

    /// <summary>The forward state after the last estimate; null where the next block starts afresh.</summary>
    public CarriedState? State { get; set; }

    /// <summary>The time of the last row that came.</summary>
    public Timestamp? LastTime { get; private set; }

    /// <summary>Whether it has been announced as silent, and has had no row since.</summary>
    public bool IsSilent { get; private set; }

    public TimeSpan Rewind
    {
        get;
        set
        {
            (field, decimal seconds) = (value, Reach.Of(value).Seconds ?? 0);
            Rows.Rewinder = seconds > 0 ? Rows.Rewinder ?? new(new Series(Rows.Waiting.Fields, Rows.Name)) : null;
            Rows.Rewinder?.Reach = seconds;
        }
    }

    /// <summary>
    /// All that it remembers besides its <see cref="State"/>, its waiting rows and their position. Set it after those.
    /// </summary>
    public byte[] Memory
    {
        get => Binary.Write(Write);
        set => _ = value is [] || Binary.Read(value, Read);
    }

    /// <summary>Whether some blocks are no estimates of its rows, and only move the rewinder's state on.</summary>
    public bool OnlyFollows(BlockRun blocks) => ReferenceEquals(blocks, following);

    public void Add(Timestamp time, ReadOnlySpan<double> row, long line, double[]? initialMean)
    {
        LastTime = time;
        Rows.Add(time, row, line, initialMean);
    }

    /// <summary>Takes note of a waiting row that came after the <see cref="Memory"/> was saved.</summary>
    public void Recall(Timestamp time, ReadOnlySpan<double> row)
    {
        LastTime = time;
        Rows.Note(time, row);
    }

    /// <summary>
    /// The next blocks as they would be smoothed, with nothing changed. Their state is the session's own, unless they start
    /// with rows that have been emitted.
    /// </summary>
    /// <param name="blocks">The present run's next blocks.</param>
    /// <param name="model">The model of the weights in use.</param>
    /// <param name="recent">
    /// After a change of weights, the run's last emitted rows. The state of other weights means nothing to new ones, so these
    /// start from there, and reach the first new row as if they had been running for a while.
    /// </param>
    public BlockRun Preview(BlockRun blocks, Model model, Series? recent = null)
    {
        if (State is null)
            return blocks with { State = new(model) };
        if (recent is null)
        {
            return Rows.Rewinder is { Late.Count: > 0 } rewinder
                ? After(rewinder.Rows, blocks, rewinder.Rewound(State))
                : blocks with { State = State };
        }

        CarriedState fresh = State.Afresh(model);
        fresh.Phase = StreamPhase.Lost;
        return After(recent, blocks, fresh);
    }

    /// <summary>
    /// Gives the blocks that were cut their states, as <see cref="Preview"/> does, and may add some that emit nothing. They can
    /// all be smoothed together, and must then each be passed to <see cref="Advance"/> in this order.
    /// </summary>
    public List<BlockRun> Start(List<BlockRun> cuts, Model model, Series? recent = null)
    {
        for (int index = 0, count = cuts.Count; index < count; index++)
        {
            // Any after the first are of later runs, and only the last can go on.
            BlockRun blocks = cuts[index] =
                index == 0 ? Preview(cuts[0], model, recent) : cuts[index] with { State = new(model) };
            if (Rows.Rewinder is not { } rewinder)
                continue;
            rewound = index > 0 ? rewound : [.. recent is null && State is not null ? rewinder.Late : []];
            if (State is null || recent is not null)
                rewinder.Forget();
            if ((following = rewinder.Follow(blocks)) is not null)
                cuts.Add(following);
        }

        return cuts;
    }

    /// <summary>Goes on from some blocks that have been smoothed with a model. Without a list, it looks for no events.</summary>
    public void Advance(BlockRun blocks, Estimates estimates, Model model, List<StreamEvent>? found)
    {
        if (OnlyFollows(blocks))
            return;
        (State, int[] late, rewound) = (blocks.Closes ? null : blocks.State, rewound, []);
        if (found is null)
            return;
        foreach (int row in late)
            Watch.Judge(model, estimates, row, found);
        Watch.Read(model, estimates, blocks.Warmup, blocks.Emit, found);
    }

    /// <summary>Later rows start afresh.</summary>
    public void Close()
    {
        (State, LastTime) = (null, IsSilent ? LastTime : null);
        Rows.Rewinder?.Forget();
    }

    /// <summary>The event that it has fallen silent or has resumed, if that is news.</summary>
    public StreamEvent? Announce(bool silent)
    {
        if (silent == IsSilent || LastTime is not { } time)
            return null;
        IsSilent = silent;
        return new(Rows.Name, silent ? EventKind.Silent : EventKind.Resumed, time);
    }

    /// <summary>An event with the stream's next number, and the time of its commit.</summary>
    public StreamEvent Stamp(StreamEvent happened, DateTimeOffset now) => happened with { Stamp = (++events, now) };

    /// <summary>Some blocks, with emitted rows in front of them.</summary>
    private static BlockRun After(Series emitted, BlockRun blocks, CarriedState state)
    {
        Series rows = emitted.Slice(0, emitted.Count);
        rows.Append(blocks.Rows, blocks.Rows.Count);
        rows.Run = blocks.Rows.Run;
        rows.Repeats = blocks.Rows.Repeats is { } repeats ? [.. new int[emitted.Count], .. repeats] : null;
        return blocks with { Rows = rows, Emit = emitted.Count + blocks.Emit, Warmup = emitted.Count, State = state };
    }

    private void Write(BinaryWriter writer)
    {
        writer.Write(Format);
        writer.Write7BitEncodedInt64(events);
        writer.Write(IsSilent);
        writer.Write(LastTime is not null);
        if (LastTime is { } time)
            writer.WriteTime(time);
        Watch.Write(writer);
        Rows.Write(writer);
        writer.Write(Rows.Rewinder?.Start is not null);
        if (Rows.Rewinder is { Start: not null } rewinder)
            rewinder.Write(writer);
    }

    private bool Read(BinaryReader reader)
    {
        if (reader.ReadByte() is not Format and var format)
            throw new InvalidDataException($"A stream's session has format {format}, which this release cannot read.");
        (events, IsSilent) = (reader.Read7BitEncodedInt64(), reader.ReadBoolean());
        LastTime = reader.ReadBoolean() ? reader.ReadTime() : (Timestamp?)null;
        Watch.Read(reader);
        Rows.Read(reader);
        if (reader.ReadBoolean())
            Rows.Rewinder?.Read(reader, model);
        Rows.CountHeld();
        return true;
    }
}
