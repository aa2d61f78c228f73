using RtsNet.Streams.Estimation.Smoothing;
using RtsNet.Streams.Ingest.Cutting;
using RtsNet.Streams.Messages;
using RtsNet.Streams.Smoother.Live;

namespace RtsNet.Streams.Smoother.Stages;

/// <summary>Brings a turn's streams into memory, and gives them those of its rows that are within the limits and are not retries.</summary>
internal static class AdmitStage
{
    /// <summary>So that a crowd of streams that fall silent together does not hold up the others.</summary>
    private const int MaxFlushesAtOnce = 512;

    public static async Task RunAsync(Partition partition, Turn turn)
    {
        partition.Loader.Committed = turn.Before;
        turn.Journal = await partition.TakeAsync();

        // Deletions go first, so that no row which this turn acknowledges is deleted by it.
        HashSet<string> deleted = [];
        foreach (DeleteStream request in turn.Requests.OfType<DeleteStream>())
        {
            if (await partition.DeleteAsync(turn.Journal, request.Stream))
                deleted.Add(request.Stream);
        }

        string[] idle = turn.Sweeps ? [.. partition.Idle.Take(MaxFlushesAtOnce)] : [],
            due = turn.Sweeps ? [.. partition.Due.Take(MaxFlushesAtOnce)] : [],
            silent = turn.Sweeps ? [.. partition.Silent.Take(MaxFlushesAtOnce)] : [];
        IEnumerable<string> closing = turn.Requests.OfType<CloseStream>().Select(request => request.Stream);
        HashSet<string> absent = [.. closing, .. idle, .. due, .. silent];
        absent.RemoveWhere(partition.Streams.ContainsKey);
        Dictionary<LiveStream, HashSet<RowIdentity>> doubtful = Survey(partition, turn, absent);
        if (await partition.Loader.LoadAsync(absent) is [_, ..] loaded)
        {
            loaded.ForEach(stream => partition.Hold(stream));
            doubtful = Survey(partition, turn, absent);
        }

        turn.Idle.UnionWith(idle.Select(name => partition.Streams[name]));
        turn.Due.UnionWith(due.Select(name => partition.Streams[name]));
        foreach ((LiveStream stream, HashSet<RowIdentity> rows) in doubtful)
            await partition.Loader.RecallAsync(stream, rows, turn.Journal.Tail);
        LivePipeline pipeline = partition.Pipeline;
        TurnWork? work = GapBudget.Of(pipeline.Active.Estimator.Setup) is { } budget ? new(budget, pipeline.Rules) : null;
        foreach (PartitionRequest request in turn.Requests)
        {
            turn.Replies.Add(
                request switch
                {
                    IngestRows ingest => OverLimit(partition, ingest) ?? (Reply)Admit(partition, turn, ingest.Rows, work),
                    CloseStream close => Close(partition, turn, close.Stream),
                    DeleteStream delete when !deleted.Contains(delete.Stream) => Missing(delete.Stream),
                    _ => new Receipt(),
                }
            );
        }

        turn.Silent.UnionWith(silent.Select(name => partition.Streams[name]).Where(stream => !turn.Heard.Contains(stream)));
        foreach (LiveStream stream in turn.Silent)
            stream.Announce(silent: true);
    }

    /// <summary>The turn's rows that might repeat stored ones. It adds their streams that are not in memory to a set.</summary>
    private static Dictionary<LiveStream, HashSet<RowIdentity>> Survey(Partition partition, Turn turn, HashSet<string> absent)
    {
        Dictionary<LiveStream, HashSet<RowIdentity>> doubtful = [];
        foreach (RowBatch rows in turn.Requests.OfType<IngestRows>().Select(request => request.Rows))
        {
            for (int row = 0; row < rows.Count; row++)
            {
                if (!partition.Streams.TryGetValue(rows.Stream(row), out LiveStream? stream))
                    absent.Add(rows.Stream(row));
                else if (rows.Time(row).Seconds <= stream.Latest)
                    (doubtful.GetValueOrDefault(stream) ?? (doubtful[stream] = [])).Add(LiveStream.Identity(rows, row));
            }
        }

        return doubtful;
    }

    private static Refusal Missing(string name) => new(RefusalKind.NotFound, $"there is no stream '{name}'");

    private static Reply Close(Partition partition, Turn turn, string name)
    {
        if (!partition.Streams.TryGetValue(name, out LiveStream? stream))
            return Missing(name);
        turn.Closing.Add(stream);
        return new Receipt();
    }

    private static Refusal? OverLimit(Partition partition, IngestRows request)
    {
        (PipelineRules rules, PipelineMeter meter) = (partition.Pipeline.Rules, partition.Pipeline.Meter);
        IEnumerable<string> names = Enumerable.Range(0, request.Rows.Count).Select(request.Rows.Stream);
        string? limit =
            meter.Streams + request.Rows.Count > rules.MaxStreams
            && names.Distinct().Count(name => !partition.Streams.ContainsKey(name)) is > 0 and int added
            && meter.Streams + added > rules.MaxStreams
                ? $"{rules.MaxStreams:N0} live streams; close some, or wait until they are idle"
            : meter.WaitingRows >= rules.MaxWaitingRows
                ? $"{rules.MaxWaitingRows:N0} rows that wait for estimates; close some streams, or use a shorter lag"
            : null;
        return limit is null ? null : new Refusal(RefusalKind.Busy, $"this node holds its limit of {limit}");
    }

    private static Receipt Admit(Partition partition, Turn turn, RowBatch rows, TurnWork? work)
    {
        List<LiveStream> heard = new(rows.Count);
        (int row, int fresh, int late, long now) = (0, 0, 0, partition.Clock.GetTimestamp());
        work?.BeginRequest();
        for (; row < rows.Count && work?.Stops(rows, row) != true; row++)
        {
            string name = rows.Stream(row);
            if (!partition.Streams.TryGetValue(name, out LiveStream? stream))
            {
                stream = partition.Hold(partition.Loader.Create(name));
                turn.Created.Add(name);
            }

            if (heard is not [.., var last] || last != stream)
                heard.Add(stream);
            fresh += stream.Admit(rows, row) ? 1 : 0;
            work?.Count(stream);
        }

        if (row < rows.Count)
            turn.Rests[turn.Replies.Count] = Rest(rows, row, work!);

        // A stream that is listed again has nothing more to tell.
        turn.Heard.EnsureCapacity(Math.Min(heard.Count, partition.Streams.Count));
        foreach (LiveStream stream in heard)
        {
            turn.Heard.Add(stream);
            turn.Idle.Remove(stream);
            turn.Due.Remove(stream);
            partition.Recount(stream);
            (stream.LastHeard, late) = (now, late + stream.TellLate());
        }

        return new Receipt(fresh - late, row - fresh, late);
    }

    private static RowBatch Rest(RowBatch rows, int first, TurnWork work)
    {
        var rest = new RowBatch(rows.Fields, rows.Count - first);
        for (int row = first; row < rows.Count; row++)
        {
            rest.Add(rows, row);
            work.Leave(rows.Stream(row));
        }

        return rest;
    }
}
