using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using RtsNet.Streams.Estimation;
using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Estimation.Files;
using RtsNet.Streams.Estimation.Kernels;
using RtsNet.Streams.Estimation.Models;
using RtsNet.Streams.Estimation.Smoothing;
using RtsNet.Streams.Ingest.Cutting;
using RtsNet.Streams.Ingest.Events;
using RtsNet.Streams.Messages;

namespace RtsNet.Streams.Ingest.Live;

/// <summary>
/// Smooths one stream a row at a time, on the caller's thread. It orders rows and starts runs as the command and the service
/// do, and gives the estimates of <see cref="Estimator.Smooth(Series, Window, Method)"/> with the same window. Once warm, it
/// allocates nothing for a row that is later than the last. It is not thread-safe.
/// </summary>
public sealed partial class LiveSmoother
{
    private readonly Method method;
    private readonly StreamSession session;
    private readonly OrderedStream rows;

    /// <summary>Checks each row.</summary>
    private readonly Series gate;

    /// <summary>Holds the state that the stream has reached, and a copy of it for provisional estimates.</summary>
    private readonly Workbench final,
        provisional;

    /// <summary>The run's last rows that have their estimates, from which new weights start.</summary>
    private readonly Series recent;
    private readonly List<(Estimates Estimates, int Row)> completed = [];
    private readonly List<StreamEvent> found = [];
    private BlockSmoother smoother;

    /// <summary>The last final estimate, and whether the provisional ones are up to date.</summary>
    private (Estimates Estimates, int Row)? last;
    private bool isPresent;

    /// <summary>Whether the state is of weights that have been replaced.</summary>
    private bool isSwapped;

    /// <param name="estimator">The smoother. It must give its estimates at the rows' own times.</param>
    /// <param name="window">How long estimates wait. At full horizon none comes before <see cref="Close"/>.</param>
    /// <param name="name">The stream's name.</param>
    /// <param name="method">The method.</param>
    public LiveSmoother(Estimator estimator, Window window, string name = "", Method method = Method.RtsNet)
        : this(estimator, window, new Series(estimator.Model, name), method, null) { }

    private LiveSmoother(Estimator estimator, Window window, Series waiting, Method method, BlockSmoother? shared)
    {
        (Estimator, Window, this.method) = (estimator, window, method);
        Model model = estimator.Model;
        (gate, recent) = (new(model, waiting.Name), new(model, waiting.Name));
        (final, provisional) = (new(model, waiting.Name), new(model, waiting.Name));
        session = new StreamSession(waiting, new SessionRules(model), new OrderEvents(OnLate)) { State = final.State };
        rows = session.Rows;
        smoother = shared ?? Create(estimator);
    }

    /// <summary>The weights in use.</summary>
    public Estimator Estimator { get; private set; }

    /// <summary>How long estimates wait.</summary>
    public Window Window { get; }

    /// <summary>The number of rows that came after their place had been emitted, and so got no estimate.</summary>
    public long LateRows { get; private set; }

    /// <summary>Told of the time of each such row, once further rows have shown that it starts no new run. It must not throw.</summary>
    public Action<Timestamp>? Late { get; set; }

    /// <summary>
    /// Told of each event, during the call that gives its row's estimate. It must not throw. Set it again after <see
    /// cref="Restore"/>.
    /// </summary>
    public Action<StreamEvent>? OnEvent
    {
        get;
        set
        {
            field = value;
            smoother = Create(Estimator);
        }
    }

    /// <summary>
    /// How long before the last estimate a row may lie and still be used. It gets no estimate of its own: it is put in its
    /// place, and the filter is run again from there for the estimates that follow. The default is none.
    /// </summary>
    /// <exception cref="ArgumentOutOfRangeException">It is negative, or longer than a year.</exception>
    public TimeSpan Rewind
    {
        get => session.Rewind;
        set =>
            session.Rewind =
                value >= TimeSpan.Zero && value <= Duration.Longest
                    ? value
                    : throw new ArgumentOutOfRangeException(nameof(value));
    }

    /// <summary>After a change of weights, the emitted rows that the new ones first run over.</summary>
    private Series? Warmup =>
        isSwapped && Math.Min(recent.Count, BlockRun.WarmupRows) is > 0 and int count
            ? recent.Slice(recent.Count - count, count)
            : null;

    /// <summary>Whether the next block simply goes on from the state, and nothing need be kept of it.</summary>
    private bool IsStraight => !isSwapped && rows.Rewinder is null;

    /// <summary>
    /// Smooths any number of interleaved streams as their rows come, and closes them when the rows end. Each row that is
    /// late is passed to <paramref name="late"/>, or without it throws <see cref="InputException"/>.
    /// </summary>
    public static async IAsyncEnumerable<EstimateRow> SmoothAsync(
        Estimator estimator,
        Window window,
        IAsyncEnumerable<LogRow> rows,
        Action<string, Timestamp>? late = null,
        [EnumeratorCancellation] CancellationToken cancellation = default
    )
    {
        OrderedDictionary<string, LiveSmoother> streams = [];
        late ??= (stream, time) => throw new RowPlace(stream, time, 0).TooLate();
        LiveSmoother Start(string name) =>
            new(
                estimator,
                window,
                new Series(estimator.Model, name),
                Method.RtsNet,
                streams.Count > 0 ? streams.GetAt(0).Value.smoother : null
            )
            {
                Late = time => late(name, time),
            };
        await foreach (LogRow row in rows.WithCancellation(cancellation))
        {
            if (!streams.TryGetValue(row.Stream, out LiveSmoother? live))
                streams[row.Stream] = live = Start(row.Stream);
            foreach (EstimateRow estimate in live.Add(row).ToArray())
                yield return estimate;
        }

        foreach (EstimateRow estimate in streams.Values.SelectMany(live => live.Close().ToArray()))
            yield return estimate;
    }

#pragma warning disable RS0026, RS0027 // The first parameter tells the overloads apart.
    /// <summary>Takes a row, as <see cref="Series.Add"/> does, and gives the estimates that it completes.</summary>
    /// <remarks>With an <c>origin</c> a fix is in metres, and not in degrees: see <see cref="Model.FromDegrees"/>.</remarks>
    /// <exception cref="ArgumentException">A span has the wrong length, or a value is out of range. The row is then not taken.</exception>
    public LiveEstimates Add(
        Timestamp time,
        ReadOnlySpan<double> observations,
        ReadOnlySpan<double> inputs = default,
        ReadOnlySpan<double> deviations = default
    )
    {
        gate.CopyFrom(gate, 0, 0);
        gate.Add(time, observations, inputs, deviations);
        return Take(null);
    }

    /// <summary>Takes a row of a log, whichever stream it names, and gives the estimates that it completes.</summary>
    /// <exception cref="ArgumentException">A part has the wrong length, or a value is out of range. The row is then not taken.</exception>
    public LiveEstimates Add(LogRow row)
    {
        gate.CopyFrom(gate, 0, 0);
        gate.Add(row.Time, row.Observations.Span, row.Inputs.Span, row.Deviations.Span);
        return Take(row.InitialMean);
    }
#pragma warning restore RS0026, RS0027

    /// <summary>The estimate of the newest row, from all rows so far. It costs a pass over the lag, once for each row taken.</summary>
    /// <returns>False before the first row.</returns>
    public bool TryGetLatest(out LiveEstimate latest)
    {
        Series waiting = rows.Waiting;
        if (waiting.Count > 0 && !isPresent)
        {
            provisional.State.CopyFrom(final.State);
            provisional.Rows.CopyFrom(waiting, 0, waiting.Count);
            RepeatedRows.Remove(provisional.Rows);
            rows.Spread(provisional.Rows, emit: 0);
            int warmup = 0;
            if (!IsStraight)
            {
                BlockRun blocks = session.Preview(new(provisional.Rows, 0, Closes: false), Estimator.Model, Warmup);
                provisional.Rows.CopyFrom(blocks.Rows, 0, blocks.Rows.Count);
                provisional.State.CopyFrom(blocks.State!);
                warmup = blocks.Warmup;
            }

            provisional.Smooth(smoother, provisional.Rows.Count, warmup);
            isPresent = true;
        }

        latest =
            waiting.Count > 0 ? new((provisional.Output, provisional.Output.Count - 1), isProvisional: true)
            : last is { } place ? new(place, isProvisional: false)
            : default;
        return waiting.Count > 0 || last is not null;
    }

    /// <summary>Gives all waiting rows their estimates now, with less than their lag. The run goes on.</summary>
    public LiveEstimates Flush() => Finish(rows.Flush());

    /// <summary>Gives all waiting rows their estimates, and ends the run. Later rows start afresh.</summary>
    public LiveEstimates Close()
    {
        LiveEstimates rest = Finish(rows.Close());
        session.Watch.Close();
        return rest;
    }

    /// <summary>Takes up other weights from the next block on. They first run over the last rows, as in the service.</summary>
    /// <exception cref="ArgumentException">Their model has other states, observations, inputs or another origin.</exception>
    public void Use(Estimator estimator)
    {
        if (Shape(estimator.Model) != Shape(Estimator.Model))
            throw new ArgumentException("The new model must have the same names and the same origin.", nameof(estimator));
        if (estimator == Estimator)
            return;
        (smoother, Estimator) = (Create(estimator), estimator);
        Swap();
    }

    private BlockSmoother Create(Estimator estimator) =>
        estimator.Setup.Times is null
            ? new(
                (OnEvent is null ? estimator : estimator.WithDiagnosis()).Setup, method, Window, Lanes.Widest with { Lone = true }
            )
            : throw new ArgumentException(
                "A live smoother gives estimates at its rows; add an empty row for any other time.",
                nameof(estimator)
            );

    private void Swap()
    {
        isSwapped |= final.State.Phase != StreamPhase.New;
        final.State.CopyFrom(final.State.Afresh(Estimator.Model));
        rows.Rewinder?.Forget();
        rows.CountHeld();
        isPresent = false;
    }

    private void OnLate(RowPlace row)
    {
        LateRows++;
        Late?.Invoke(row.Time);
    }

    private LiveEstimates Take(double[]? initialMean)
    {
        session.Add(gate.Time(0), gate.Row(0), 0, initialMean);
        if (rows.HasEnded || !IsStraight)
            return Finish(rows.Cut(Window));
        (int emit, int lag) = rows.Ready(Window, caughtUp: false);
        completed.Clear();
        if (emit > 0)
        {
            rows.TakeInto(final.Rows, emit, lag, Window);
            final.Smooth(smoother, emit);
            session.Watch.Read(Estimator.Model, final.Output, 0, emit, found);
            Emit(final.Output, 0);
        }

        return Completed();
    }

    /// <summary>Several runs may end at once, so each gets memory of its own.</summary>
    private LiveEstimates Finish(List<BlockRun> cuts)
    {
        completed.Clear();
        foreach (BlockRun blocks in session.Start(cuts, Estimator.Model, Warmup))
        {
            var estimates = new Estimates(blocks.Rows, blocks.Emit, Estimator.Model.States.Count);
            smoother.Smooth(new SmoothingJob(estimates, blocks.State!) { Warmup = blocks.Warmup });
            session.Advance(blocks, estimates, Estimator.Model, found);
            Emit(estimates, blocks.Warmup);
            isSwapped = false;
            if (blocks.Closes)
                recent.CopyFrom(gate, 0, 0);
        }

        final.State.CopyFrom(session.State ?? new CarriedState(Estimator.Model));
        session.State = final.State;
        return Completed();
    }

    private void Emit(Estimates estimates, int first)
    {
        for (int row = first; row < estimates.Count; row++)
        {
            last = (estimates, row);
            for (int copy = estimates.Copies(row); copy > 0; copy--)
                completed.Add(last.Value);
            if (recent.Count == 2 * BlockRun.WarmupRows)
                recent.CopyFrom(recent, BlockRun.WarmupRows, BlockRun.WarmupRows);
            recent.AddRow(estimates.Time(row), estimates.Rows.Row(row));
        }
    }

    private LiveEstimates Completed()
    {
        isPresent = false;
        foreach (StreamEvent happened in found)
            OnEvent?.Invoke(happened);
        found.Clear();
        return new(CollectionsMarshal.AsSpan(completed));
    }
}
