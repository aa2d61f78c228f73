using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Messages;

namespace RtsNet.Streams.Ingest.Cutting;

/// <summary>
/// Admits one stream's rows, wherever they come from, and cuts them into blocks. The rows that wait for their lag are the
/// buffer in which they are sorted, so a row may come out of order for as long as its place has not been emitted. Rows
/// that step well back are held aside until <see cref="ClockStep"/> shows whether they start a new run.
/// </summary>
/// <param name="waiting">The present run's rows that have no estimate yet.</param>
/// <param name="reorder">Further rows to wait for, so that rows up to so many places out of order give the very same blocks.</param>
/// <param name="events">Told of late rows and new runs.</param>
internal sealed class OrderedStream(Series waiting, int reorder, OrderEvents events)
{
    private List<BlockRun>? ended;
    private Series? held;
    private List<long> heldLines = [];
    private long received;
    private long runStart;
    private Rhythm rhythm;
    private SensorClocks clocks = new(waiting.Fields);
    private bool toldSpread;

    /// <summary>A bit for each observation that the run has had.</summary>
    private ulong observed;

    public string Name => waiting.Name;

    /// <summary>The time of the last row that joined the run. Only a row that came out of order, or was stamped ahead, is beyond it.</summary>
    public decimal? Joined { get; set; }

    public Series Waiting => waiting;

    public RepeatedRows Repeated { get; } = new();

    /// <summary>Takes the rows that come after their place was emitted, as far back as it reaches.</summary>
    public Rewinder? Rewinder { get; set; }

    /// <summary>Whether a run has ended, and waits to be taken out.</summary>
    public bool HasEnded => ended is not null;

    /// <summary>The rows that are held aside, as they came. They are always the last that came.</summary>
    public Series? Held => held;

    /// <summary>How many of the held rows are late, unless they turn out to start a run.</summary>
    public int HeldLate { get; private set; }

    /// <summary>The number of rows in memory.</summary>
    public int Count => waiting.Count + (held?.Count ?? 0) + (ended?.Sum(blocks => blocks.Emit) ?? 0);

    /// <summary>Whether <see cref="Flush"/> has anything to do.</summary>
    public bool CanFlush => waiting.Count > 0 || ended is not null || MaySettle;

    public RunPosition Position => new(waiting.Run, runStart, received, held?.Count ?? 0, observed) { Rhythm = rhythm };

    /// <summary>The time that the run has reached.</summary>
    private decimal? Reached => waiting.Count > 0 ? waiting.Time(waiting.Count - 1).Seconds : waiting.TimeBefore;

    /// <summary>How many emitted rows of the present run a late one may yet be put among.</summary>
    private int Rewindable => Rewinder is { Start: not null } && waiting.TimeBefore is not null ? Rewinder.Rows.Count : 0;

    /// <summary>A row before this is late.</summary>
    private decimal? Horizon => Rewinder is null ? waiting.TimeBefore : Rewinder.Horizon(waiting.TimeBefore);

    /// <summary>A few late rows are not decided on, since a slow sensor's next may show a new run.</summary>
    private bool MaySettle => held is not null && (held.Count >= ClockStep.FewestRows || held.Count > HeldLate);

    /// <summary>The runs in some rows of one stream, each in time order.</summary>
    public static IEnumerable<Series> Runs(Series rows)
    {
        var stream = new OrderedStream(new Series(rows.Fields, rows.Name) { InitialMean = rows.InitialMean }, 0, new());
        for (int row = 0; row < rows.Count; row++)
            stream.Add(rows.Time(row), rows.Row(row), row, null);
        return stream.Close().Select(blocks => blocks.Rows);
    }

    /// <summary>Goes on from a stored position, with the rows that were held then.</summary>
    public void Resume(RunPosition position, Series heldRows)
    {
        (runStart, received, observed) = (position.RunStart, position.Received, position.Observed | Observed(waiting));
        (Joined, rhythm) = (Reached, position.Rhythm);
        for (int row = 0; row < heldRows.Count; row++)
            Hold(heldRows.Time(row), heldRows.Row(row), 0, heldRows.InitialMean);
    }

    /// <summary>Writes what it knows of its sensors' clocks.</summary>
    public void Write(BinaryWriter writer)
    {
        writer.WriteOptional(Joined);
        clocks.Write(writer);
    }

    public void Read(BinaryReader reader)
    {
        Joined = reader.ReadOptional();
        clocks.Read(reader);
    }

    /// <summary>Moves the clocks on by a row of the run.</summary>
    public void Note(Timestamp time, ReadOnlySpan<double> row) =>
        Joined = clocks.Note(time.Seconds, row) && !(time.Seconds < waiting.TimeBefore) ? time.Seconds : Joined;

    /// <summary>Finds <see cref="HeldLate"/> again, once the rewinder has its rows.</summary>
    public void CountHeld() => HeldLate = Enumerable.Range(0, held?.Count ?? 0).Count(row => held!.Time(row).Seconds < Horizon);

    public void Add(RowBatch batch, int row) => Add(batch.Time(row), batch.Values(row), batch.Line(row), batch.InitialMean(row));

    /// <summary>Whether <see cref="Cut"/> may have something to give, now or once rows to reorder are no longer waited for.</summary>
    public bool HasBlocks(Window window) => ended is not null || MayHaveBlock(window, waiting.Count);

    /// <summary>Takes out the runs that have ended, and the whole blocks of the present one.</summary>
    /// <param name="window">The size of the blocks.</param>
    /// <param name="caughtUp">Whether no more rows are on their way for now, so that none should be waited for.</param>
    public List<BlockRun> Cut(Window window, bool caughtUp = false)
    {
        (int emit, int lag) = Ready(window, caughtUp);
        return Take(emit, lag, window);
    }

    /// <summary>How many rows the whole blocks of the present run emit, and how many more they look ahead to.</summary>
    public (int Emit, int Lag) Ready(Window window, bool caughtUp)
    {
        int Usable() =>
            Math.Min(waiting.Count - (caughtUp ? 0 : reorder), held?.Count > HeldLate ? RowsBeforeHeld(held) : waiting.Count);
        if (!MayHaveBlock(window, waiting.Count) || !MayHaveBlock(window, Usable()))
            return default;
        waiting = Repeated.Sort(waiting);

        // A row that is stamped far ahead does not show that the others' lag has passed.
        int usable = Usable();
        while ((window.IsTimed || clocks.HasLeader) && usable > 0 && waiting.Time(usable - 1).Seconds > Joined)
            usable--;
        (int emit, int rows) = window.Ready(waiting, usable);
        return (emit, rows - emit);
    }

    /// <summary>Takes out rows that are <see cref="Ready"/>, into memory that is used again and again.</summary>
    public void TakeInto(Series blocks, int emit, int lag, Window window)
    {
        blocks.CopyFrom(waiting, 0, emit + lag);
        Repeated.Emit(blocks, emit);
        Spread(blocks, emit, window);
        waiting.CopyFrom(waiting, emit, waiting.Count - emit);
    }

    /// <summary>Spaces the run's next rows where its clock is coarser than their rate, and moves past those to emit.</summary>
    public void Spread(Series blocks, int emit, Window window = default)
    {
        Rhythm start = blocks.TimeBefore is null
            ? Rhythm.OfOpening(blocks, window.Block(blocks, 0, blocks.Count)?.End ?? blocks.Count)
            : rhythm;
        rhythm = start.Spread(blocks, emit);
        if (toldSpread || !(start.IsSpread || rhythm.IsSpread))
            return;
        toldSpread = true;
        events.Spread?.Invoke(Name);
    }

    /// <summary>Takes out all that waits, though the run may go on. A few late rows stay held.</summary>
    public List<BlockRun> Flush()
    {
        while (MaySettle)
            Settle(overtaken: false);
        waiting = Repeated.Sort(waiting);
        return Take(waiting.Count, 0);
    }

    /// <summary>Ends the stream, and takes out all that is left of it.</summary>
    public List<BlockRun> Close()
    {
        while (held is not null)
            Settle(overtaken: false);
        EndRun();
        return Take(0, 0);
    }

    private static ulong Observed(Series rows) =>
        Enumerable.Range(0, rows.Count).Aggregate(0UL, (bits, row) => bits | SensorClocks.Present(rows.Observations(row)));

    public void Add(Timestamp time, ReadOnlySpan<double> row, long line, IReadOnlyList<double>? initialMean)
    {
        while (held is not null && time.Seconds > Reached)
            Settle(overtaken: true);
        if (
            time.Text is not null
            && held is null
            && waiting.IsOrdered
            && Reached is { } reached
            && ClockStep.RepeatsHour(reached, time)
        )
        {
            Restart(new RowPlace(Name, time, line) { RepeatsHour = true });
        }

        received++;
        if (held is null && (!StepsBack(time.Seconds) || (!(time.Seconds < Horizon) && clocks.GoesOn(time.Seconds, row))))
        {
            Place(time, row, line, initialMean);
            return;
        }

        // A conflict may show only late, as when two runs both start at rest. Waiting for it at most triples a stream's memory.
        Hold(time, row, line, initialMean);
        if (HeldLate >= ClockStep.SureRows || held!.Count >= ClockStep.SureRows + (2L * (waiting.Count + Rewindable)))
            Settle(overtaken: false);
    }

    /// <summary>Whether a time is too late for the run, or goes back over enough of its rows to be a step of the clock.</summary>
    private bool StepsBack(decimal time) =>
        time < Reached
        && (
            time < waiting.TimeBefore
            || (waiting.Count >= ClockStep.FewestRows && time <= waiting.Time(waiting.Count - ClockStep.FewestRows).Seconds)
        );

    /// <summary>Whether so many waiting rows may hold a whole block. By their times, that shows only once they are sorted.</summary>
    private bool MayHaveBlock(Window window, int rows) =>
        (window.IsTimed && !waiting.IsOrdered) || window.Block(waiting, 0, rows) is not null;

    /// <summary>How many waiting rows may be cut without a held row's losing its place.</summary>
    private int RowsBeforeHeld(Series aside)
    {
        decimal first = ClockStep.Times(aside).Where(time => !(time < waiting.TimeBefore)).Append(decimal.MaxValue).Min();
        return ClockStep.Times(waiting).Count(time => time < first);
    }

    /// <summary>Gives a row of the present run its place: among those that wait, among those to rewind to, or none.</summary>
    private void Place(Timestamp time, ReadOnlySpan<double> row, long line, IReadOnlyList<double>? initialMean)
    {
        Note(time, row);
        if (time.Seconds < waiting.TimeBefore)
        {
            events.Passed?.Invoke(time);
            if (time.Seconds < Horizon)
                events.Late?.Invoke(new RowPlace(Name, time, line));
            else
                Rewinder!.Insert(time, row);
            return;
        }

        waiting.InitialMean ??= initialMean;
        waiting.AddRow(time, row);
        observed |= SensorClocks.Present(row[..waiting.Fields.Observations.Size]);
    }

    private void Hold(Timestamp time, ReadOnlySpan<double> row, long line, IReadOnlyList<double>? initialMean)
    {
        held ??= new Series(waiting.Fields, Name);
        held.InitialMean ??= initialMean;
        held.AddRow(time, row);
        heldLines.Add(line);
        HeldLate += time.Seconds < Horizon ? 1 : 0;
    }

    /// <summary>Decides on the held rows. They are overtaken where the run has gone on from the time that it had reached.</summary>
    private void Settle(bool overtaken)
    {
        (Series rows, List<long> lines, bool restarts) = (held!, heldLines, StartsRun(held!, overtaken));
        (held, heldLines, HeldLate) = (null, [], 0);
        if (restarts)
        {
            received -= rows.Count;
            Restart(new RowPlace(Name, rows.Time(0), lines[0]));
        }

        for (int row = 0; row < rows.Count; row++)
        {
            if (restarts)
                Add(rows.Time(row), rows.Row(row), lines[row], rows.InitialMean);
            else
                Place(rows.Time(row), rows.Row(row), lines[row], rows.InitialMean);
        }
    }

    private bool StartsRun(Series rows, bool overtaken)
    {
        // Readings that the run has never had are another sensor's, and a run of them alone would be blind to the rest.
        if (rows.Count < ClockStep.FewestRows || (observed != 0 && Observed(rows) is > 0 and var own && (own & observed) == 0))
            return false;
        if (clocks.IsBacklog(rows))
            return false;
        Series run = waiting;
        if (Rewindable > 0)
            (run = Rewinder!.Rows.Slice(0, Rewindable)).Append(waiting, waiting.Count);

        // For rows too late to be sorted in, the run's disorder is no objection, or one wild time would silence the stream.
        var step = new ClockStep(run, rows);
        return HeldLate >= (overtaken ? ClockStep.SureRows : ClockStep.FewestRows)
            ? step.IsSingleStep(Reached!.Value, runRows: 0)
            : step.IsSingleStep(Reached!.Value, runRows: 2 * ClockStep.SureRows)
                && (step.Conflicts() || (!overtaken && step.IsApart(reorder)));
    }

    private void Restart(RowPlace first)
    {
        EndRun();
        runStart = received + 1;
        events.Restarted?.Invoke(first);
    }

    private void EndRun()
    {
        Series rows = Repeated.Sort(waiting);
        Repeated.Emit(rows, rows.Count);
        Spread(rows, rows.Count);
        (ended ??= []).Add(new BlockRun(rows, rows.Count, Closes: true));
        (waiting, observed, rhythm) = (new Series(rows.Fields, rows.Name) { Run = rows.Run + 1 }, 0, default);
        clocks = new(rows.Fields);
    }

    /// <summary>The ended runs, then so many sorted rows with their lag.</summary>
    private List<BlockRun> Take(int emit, int lag, Window window = default)
    {
        List<BlockRun> blocks = ended ?? [];
        ended = null;
        if (emit == 0)
            return blocks;
        blocks.Add(new BlockRun(waiting.Slice(0, emit + lag), emit, Closes: false));
        Repeated.Emit(blocks[^1].Rows, emit);
        Spread(blocks[^1].Rows, emit, window);
        waiting.Drop(emit);
        return blocks;
    }
}
