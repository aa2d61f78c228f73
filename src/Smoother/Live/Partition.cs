using Akka.Actor;
using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Ingest.Cutting;
using RtsNet.Streams.Messages;
using RtsNet.Streams.Storage;

namespace RtsNet.Streams.Smoother.Live;

/// <summary>This node, as its partitions see it.</summary>
internal interface IOwner
{
    string Address { get; }

    /// <summary>False while this node is cut off from most of its cluster.</summary>
    bool MayCommit { get; }
}

/// <summary>
/// The streams of one partition. Each call takes a group of requests through admit → cut → smooth → commit, and the
/// rows, their estimates and the checkpoints become durable together. Memory is only a cache of the store: after any
/// failure it is dropped, and the partition is taken and read again. Calls must not overlap.
/// </summary>
internal sealed class Partition(LivePipeline pipeline, int number, IOwner owner, TimeProvider clock)
{
    /// <summary>Noise that the model leaves out is fitted once so many rows wait, or sooner if a stream ends.</summary>
    private const int FewestToFit = 100;

    /// <summary>So that a crowd of streams that fall silent together does not hold up the others.</summary>
    private const int MaxFlushesAtOnce = 512;

    private readonly Dictionary<string, LiveStream> streams = [];
    private readonly StreamLoader loader = new(pipeline);
    private volatile Lease? lease;

    /// <summary>Streams that had waiting rows when the partition was taken, and have not been heard from since.</summary>
    private HashSet<string> dormant = [];
    private long takenAt;
    private long waitingRows;

    public LivePipeline Pipeline => pipeline;

    public int Number => number;

    public Lease? Lease => lease;

    public CommitSignal Signal { get; } = new();

    /// <summary>Answers each request. With <paramref name="sweep"/>, idle streams are flushed too.</summary>
    public async Task<object[]> ProcessAsync(IReadOnlyList<PartitionRequest> requests, bool sweep)
    {
        try
        {
            Lease held = lease ?? await TakeAsync();
            var group = new Group(new object[requests.Count]);
            await LoadAsync(requests, sweep, group);
            foreach ((int index, PartitionRequest request) in requests.Index())
                group.Answers[index] = Admit(request, group);
            await SmoothAsync(group);
            await CommitAsync(held, group);
            return group.Answers;
        }
        catch
        {
            Forget();
            throw;
        }
    }

    public void Forget()
    {
        pipeline.Meter.Hold(-streams.Count, -waitingRows);
        streams.Clear();
        (lease, waitingRows) = (null, 0);
    }

    /// <summary>The streams that a request is about. A name may repeat.</summary>
    private static IEnumerable<string> Names(PartitionRequest request) =>
        request switch
        {
            IngestRows { Rows: var rows } => Enumerable
                .Range(0, rows.Count)
                .Where(row => row == 0 || rows.Stream(row) != rows.Stream(row - 1))
                .Select(rows.Stream),
            CloseStream close => [close.Stream],
            _ => [],
        };

    private async Task<Lease> TakeAsync()
    {
        RequireMajority();
        Lease taken = await pipeline.Store.Streams.AcquireAsync(pipeline.Name, number, owner.Address);

        // The last owner may have had newer weights, and a stream's version must not go back.
        await pipeline.RefreshAsync();
        (dormant, takenAt) = ([.. await pipeline.Store.Streams.WaitingAsync(taken)], clock.GetTimestamp());
        return lease = taken;
    }

    private void RequireMajority()
    {
        if (!owner.MayCommit)
            throw new IOException("this node is cut off from its cluster");
    }

    private async Task LoadAsync(IReadOnlyList<PartitionRequest> requests, bool sweep, Group group)
    {
        bool IsIdle(long since) => clock.GetElapsedTime(since) >= pipeline.Rules.Idle;
        HashSet<string> absent = [.. requests.SelectMany(Names).Where(name => !streams.ContainsKey(name))];
        string[] idle = !sweep
            ? []
            :
            [
                .. streams
                    .Values.Where(stream => IsIdle(stream.LastHeard))
                    .Select(stream => stream.Name)
                    .Concat(IsIdle(takenAt) ? dormant : [])
                    .Take(MaxFlushesAtOnce),
            ];
        absent.UnionWith(idle.Where(dormant.Contains));
        foreach (LiveStream stream in absent.Count == 0 ? [] : await loader.LoadAsync(absent))
            Hold(stream);
        group.Idle.UnionWith(idle.Select(name => streams[name]));

        Dictionary<LiveStream, HashSet<decimal>> behind = [];
        foreach (RowBatch rows in requests.OfType<IngestRows>().Select(request => request.Rows))
        {
            for (int row = 0; row < rows.Count; row++)
            {
                if (streams.TryGetValue(rows.Stream(row), out LiveStream? stream) && stream.IsBehind(rows.Time(row).Seconds))
                {
                    (behind.TryGetValue(stream, out HashSet<decimal>? times) ? times : behind[stream] = []).Add(
                        rows.Time(row).Seconds
                    );
                }
            }
        }

        foreach ((LiveStream stream, HashSet<decimal> times) in behind)
            await loader.RecallAsync(stream, times);
    }

    private LiveStream Hold(LiveStream stream)
    {
        streams.Add(stream.Name, stream);
        dormant.Remove(stream.Name);
        stream.LastHeard = clock.GetTimestamp();
        Count(1, stream.Waiting.Count);
        return stream;
    }

    private void Count(int moreStreams, long moreRows)
    {
        waitingRows += moreRows;
        pipeline.Meter.Hold(moreStreams, moreRows);
    }

    private object Admit(PartitionRequest request, Group group)
    {
        if (request is CloseStream close)
        {
            if (!streams.TryGetValue(close.Stream, out LiveStream? closing))
                return new Refusal(RefusalKind.NotFound, $"there is no stream '{close.Stream}'");
            group.Closing.Add(closing);
        }

        if (request is not IngestRows { Rows: var rows })
            return new Receipt();
        (PipelineRules rules, PipelineMeter meter) = (pipeline.Rules, pipeline.Meter);
        if (
            meter.Streams + rows.Count > rules.MaxStreams
            && Names(request).Distinct().Count(name => !streams.ContainsKey(name)) is > 0 and int added
            && meter.Streams + added > rules.MaxStreams
        )
        {
            return new Refusal(
                RefusalKind.Busy,
                $"this node holds its limit of {rules.MaxStreams:N0} live streams; close some, or wait until they are idle"
            );
        }

        if (meter.WaitingRows >= rules.MaxWaitingRows)
        {
            return new Refusal(
                RefusalKind.Busy,
                $"this node holds its limit of {rules.MaxWaitingRows:N0} rows that wait for estimates; close some streams, or use a shorter lag"
            );
        }

        int[] outcomes = new int[3];
        long now = clock.GetTimestamp();
        for (int row = 0; row < rows.Count; row++)
        {
            LiveStream stream = streams.GetValueOrDefault(rows.Stream(row)) ?? Hold(loader.Create(rows.Stream(row)));
            if (group.Heard.Add(stream))
            {
                stream.LastHeard = now;
                group.Idle.Remove(stream);
            }

            outcomes[(int)stream.Admit(rows, row)]++;
        }

        Count(0, outcomes[(int)Admission.Accepted]);
        return new Receipt(outcomes[(int)Admission.Accepted], outcomes[(int)Admission.Duplicate], outcomes[(int)Admission.Late]);
    }

    private async Task SmoothAsync(Group group)
    {
        if (
            pipeline.Active.Estimator is null
            && (waitingRows >= FewestToFit || group.All.Any(stream => group.Ends(stream) && stream.Waiting.Count > 0))
        )
        {
            await pipeline.FitAsync([.. streams.Values.Select(stream => stream.Waiting)]);
        }

        // Read once, so that the weights change between two blocks and never within one.
        LoadedVersion active = pipeline.Active;
        if (active.Estimator is null)
        {
            group.Idle.RemoveWhere(stream => stream.Waiting.Count > 0);
            return;
        }

        List<BlockRun> runs = [];
        foreach (LiveStream stream in group.All)
        {
            if (
                BlockCutter.Cut(stream.Waiting, pipeline.Rules.Blocks, pipeline.Rules.Reorder, all: group.Ends(stream))
                is not { } run
            )
            {
                continue;
            }

            CarriedState? carried = stream.Checkpoint.State;
            bool swapped = carried is not null && stream.Checkpoint.Version != active.Id.Version;
            run = run with { State = carried is null || swapped ? new CarriedState(active.Model) : carried };
            runs.Add(swapped ? await loader.WarmUpAsync(run, stream) : run);
        }

        if (runs.Count == 0)
            return;
        Smoothed smoothed = await pipeline
            .Smoothers[number % pipeline.Smoothers.Length]
            .Ask<Smoothed>(new SmoothBlocks([.. runs], active.Estimator), Timeout.InfiniteTimeSpan);
        foreach ((BlockRun run, Estimates estimates) in runs.Zip(smoothed.Estimates))
        {
            LiveStream stream = streams[run.Rows.Name];
            for (int row = run.Warmup; row < run.Emit; row += StreamStore.ChunkRows)
            {
                group.Chunks.Add(
                    Codec.Encode(
                        estimates,
                        row,
                        Math.Min(StreamStore.ChunkRows, run.Emit - row),
                        stream.LastSeq + 1 + row - run.Warmup,
                        active.Id.Version
                    )
                );
            }

            stream.Advance(run.Emit - run.Warmup, active.Id.Version, run.State!);
        }

        group.Emitted = runs.Sum(run => run.Emit - run.Warmup);
        Count(0, -group.Emitted);
        pipeline.Meter.Count(Counted.GuideBlocks, smoothed.Estimates.Sum(estimates => estimates.GuideBlocks));
        pipeline.Meter.Count(Counted.FailedBlocks, smoothed.Estimates.Count(estimates => estimates.Failure is not null));
        pipeline.Meter.Innovated(
            smoothed.Estimates.Sum(estimates => estimates.Innovations.Distance),
            smoothed.Estimates.Sum(estimates => estimates.Innovations.Readings)
        );
    }

    private async Task CommitAsync(Lease held, Group group)
    {
        LiveStream[] touched = [.. group.All];
        foreach (LiveStream stream in group.Closing)
            stream.EndSegment();
        group.Chunks.AddRange(touched.Select(stream => stream.Arrived).OfType<Series>().Select(Codec.Encode));
        Receipt total = group.Answers.OfType<Receipt>().Aggregate(new Receipt(), (a, b) => a + b);
        StreamRecord[] records = [.. touched.Where(stream => stream.Changed).Select(stream => stream.ToRecord())];
        if (group.Chunks.Count + records.Length > 0)
        {
            RequireMajority();
            if (
                !await pipeline.Store.Streams.CommitAsync(
                    new Commit(
                        held,
                        clock.GetUtcNow().ToUnixTimeMilliseconds(),
                        total.Accepted + total.Late,
                        group.Chunks,
                        records
                    )
                )
            )
            {
                throw new IOException("another node has taken this partition");
            }
        }

        Signal.Committed(records, group.Emitted > 0);
        foreach (LiveStream stream in touched)
        {
            stream.Committed();
            if (group.Ends(stream) && streams.Remove(stream.Name))
            {
                Count(-1, -stream.Waiting.Count);
                Signal.Forget(stream.Name);
            }
        }

        pipeline.Meter.Count(Counted.RowsAccepted, total.Accepted);
        pipeline.Meter.Count(Counted.RowsDuplicate, total.Duplicates);
        pipeline.Meter.Count(Counted.RowsLate, total.Late);
        pipeline.Meter.Count(Counted.Estimates, group.Emitted);
    }

    /// <summary>What one call gathers on its way to the commit.</summary>
    private sealed class Group(object[] answers)
    {
        public object[] Answers => answers;

        public HashSet<LiveStream> Heard { get; } = [];

        public HashSet<LiveStream> Closing { get; } = [];

        /// <summary>These emit what they have and leave memory, but keep their state for when they are heard again.</summary>
        public HashSet<LiveStream> Idle { get; } = [];

        public List<Chunk> Chunks { get; } = [];

        public int Emitted { get; set; }

        public IEnumerable<LiveStream> All => Closing.Count + Idle.Count == 0 ? Heard : Heard.Union(Closing).Union(Idle);

        public bool Ends(LiveStream stream) => Closing.Contains(stream) || Idle.Contains(stream);
    }
}
