using System.Diagnostics;
using System.Text.Json.Nodes;
using RtsNet.Streams.Estimation;
using RtsNet.Streams.Estimation.Blocks;

namespace RtsNet.Streams.Bench.Rig;

/// <summary>
/// Sensors that post rows and retry until each is acknowledged, and readers, of a few streams and of all, that note estimates as they appear.
/// Afterwards it checks the service's promises against what it sent and saw.
/// </summary>
internal sealed class Traffic(
    Estimator estimator,
    Window window,
    Series[] streams,
    int rowsAtOnce,
    TimeSpan pause,
    Func<IReadOnlyList<Client>> nodes
) : IAsyncDisposable
{
    /// <summary>What <see cref="VerifyAsync"/> checks.</summary>
    public const string Promises =
        "none lost, each seq once and unchanged, also in the feed of all streams, and equal to smoothing each run whole";

    /// <summary>A node that is frozen never answers, so a sensor moves on to another.</summary>
    private static readonly TimeSpan Patience = TimeSpan.FromSeconds(3);

    private readonly Dictionary<string, List<Served>> seen = streams.ToDictionary(stream => stream.Name, _ => new List<Served>());
    private readonly Dictionary<string, List<Served>> fed = streams.ToDictionary(stream => stream.Name, _ => new List<Served>());
    private readonly List<long> acknowledged = [];
    private readonly CancellationTokenSource abandoned = new();
    private volatile bool stopping;
    private Task running = Task.CompletedTask;
    private string cursor = "";
    private int sent;

    /// <summary>The number of requests that have been acknowledged.</summary>
    public int Requests => Volatile.Read(ref sent) / rowsAtOnce;

    /// <summary>The number of requests that had to be tried again.</summary>
    public int Retries { get; private set; }

    /// <summary>Counts the first rows as acknowledged, where they were sent some other way.</summary>
    public void Skip(int rows) => sent = rows;

    public void Start() => running = Task.Run(SendAsync);

    /// <summary>Waits for so many more acknowledgements.</summary>
    public Task FlowsAsync(int requests = 3)
    {
        int wanted = Requests + requests;
        return Shell.UntilAsync(() =>
            running.IsCompleted ? throw new InvalidOperationException("The rows ran out.", running.Exception) : Requests >= wanted
        );
    }

    /// <summary>The longest wait for an acknowledgement since a timestamp.</summary>
    public TimeSpan LongestStall(long since)
    {
        lock (acknowledged)
        {
            return acknowledged.Where(at => at > since).Prepend(since).ToArray() is var times
                ? times.Zip(times.Skip(1), Stopwatch.GetElapsedTime).DefaultIfEmpty().Max()
                : default;
        }
    }

    /// <summary>Stops sending, closes the streams, and gives all estimates, after checking that each row has one and that none has changed.</summary>
    public async Task<Dictionary<string, List<Served>>> FinishAsync()
    {
        stopping = true;
        await running.WaitAsync(Shell.Patience);
        Dictionary<string, List<Served>> all = [];
        foreach (Series stream in streams)
        {
            await Shell.UntilAsync(async () => await nodes()[0].PostAsync($"streams/{stream.Name}/close") is not null);
            List<Served> served = all[stream.Name] = await nodes()[^1].EstimatesAsync(stream.Name);
            Require(served.Count == sent, $"{stream.Name} has {served.Count} estimates for {sent} acknowledged rows");
            Require(
                served.Index().All(row => row.Item.Seq == row.Index + 1 && row.Item.Time == stream.Time(row.Index).ToString()),
                $"{stream.Name} skips or repeats a seq"
            );
            Require(
                seen[stream.Name].All(earlier => earlier.Is(served[(int)earlier.Seq - 1])),
                $"an estimate of {stream.Name} has changed"
            );
        }

        await Shell.UntilAsync(async () => await ReadFeedAsync(nodes()[0], abandoned.Token) == 0);
        foreach ((string name, List<Served> served) in all)
        {
            Require(
                fed[name].Count == served.Count && fed[name].Zip(served).All(pair => pair.First.Is(pair.Second)),
                $"the feed of all streams skips, repeats or changes an estimate of {name}"
            );
        }

        return all;
    }

    /// <summary>Finishes, and checks too that the estimates are those of smoothing each run whole. Gives the number of rows.</summary>
    public async Task<long> VerifyAsync()
    {
        Dictionary<string, List<Served>> all = await FinishAsync();
        IReadOnlyList<Estimates> smoothed = estimator.Smooth([.. streams.SelectMany(Runs)], window);
        foreach (IGrouping<string, Estimates> runs in smoothed.GroupBy(run => run.Name))
        {
            IEnumerable<double> expected =
                runs.SelectMany(run => Enumerable.Range(0, run.Count).SelectMany(row => run.Row(row).ToArray()));
            Require(
                all[runs.Key]
                    .SelectMany(estimate => estimate.Values)
                    .Zip(expected)
                    .All(pair => Math.Abs(pair.First - pair.Second) <= 1e-5 * Math.Abs(pair.Second)),
                $"the estimates of {runs.Key} differ from those of smoothing it whole"
            );
        }

        return (long)sent * streams.Length;
    }

    /// <summary>
    /// Finishes, for labelled streams that were not smoothed by one estimator throughout. Gives the RMS error of their observed
    /// states, over that of smoothing them whole, in the worst stretch of so many rows.
    /// </summary>
    public async Task<double> WorstErrorAsync(int stretch)
    {
        Dictionary<string, List<Served>> all = await FinishAsync();
        IReadOnlyList<Estimates> smoothed = estimator.Smooth([.. streams.Select(stream => stream.Slice(0, sent))], window);
        double Squares(int[] rows, Func<int, int, int, double> mean) =>
            (
                from index in Enumerable.Range(0, streams.Length)
                from row in rows
                from state in Enumerable.Range(0, estimator.Model.Observations.Count)
                select Math.Pow(mean(index, row, state) - streams[index].Truth(row)[state], 2)
            ).Sum();
        double Ratio(int[] rows) =>
            Squares(rows, (index, row, state) => all[streams[index].Name][row].Values[state])
            / Squares(rows, (index, row, state) => smoothed[index].Mean(row)[state]);
        return Math.Sqrt(Enumerable.Range(0, sent).Chunk(stretch).Select(Ratio).Aggregate(Math.Max));
    }

    public async ValueTask DisposeAsync()
    {
        await abandoned.CancelAsync();
        await running.ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        abandoned.Dispose();
    }

    private static void Require(bool condition, string fault)
    {
        if (!condition)
            throw new InvalidOperationException(fault);
    }

    /// <summary>The rows that were sent, cut wherever the clock steps back.</summary>
    private IEnumerable<Series> Runs(Series stream)
    {
        Series? run = null;
        for (int row = 0; row < sent; row++)
        {
            if (run is null || stream.Interval(row) < 0)
            {
                if (run is not null)
                    yield return run;
                run = new Series(stream.Fields, stream.Name);
            }

            run.AddRow(stream.Time(row), stream.Row(row));
        }

        if (run is not null)
            yield return run;
    }

    /// <summary>Reads a page of the feed of all streams, and gives its size.</summary>
    private async Task<int> ReadFeedAsync(Client node, CancellationToken stop)
    {
        JsonNode page = await node.GetAsync($"estimates?after={cursor}&limit=3001").WaitAsync(stop);
        foreach (JsonNode? estimate in page["estimates"]!.AsArray())
            fed.GetValueOrDefault((string)estimate!["stream"]!)?.Add(Served.From(estimate));
        cursor = (string)page["next"]!;
        return page["estimates"]!.AsArray().Count;
    }

    private async Task SendAsync()
    {
        for (int turn = 0; !stopping && sent + rowsAtOnce <= streams[0].Count; await Task.Delay(pause, abandoned.Token))
        {
            byte[] csv = Workloads.Csv(estimator.Model, streams, sent, rowsAtOnce);
            for (; !await TryAsync(turn++, (node, stop) => node.PostAsync("observations", Client.Body(csv), stop)); Retries++)
                await Task.Delay(50, abandoned.Token);
            lock (acknowledged)
                acknowledged.Add(Stopwatch.GetTimestamp());
            Volatile.Write(ref sent, sent + rowsAtOnce);

            string watched = streams[Requests % Math.Min(4, streams.Length)].Name;
            await TryAsync(turn, async (node, stop) =>
                seen[watched]
                    .AddRange(await node.EstimatesAsync(watched, seen[watched].LastOrDefault()?.Seq ?? 0).WaitAsync(stop))
            );
            await TryAsync(turn - 1, ReadFeedAsync);
        }
    }

    private async Task<bool> TryAsync(int turn, Func<Client, CancellationToken, Task> request)
    {
        using var patience = CancellationTokenSource.CreateLinkedTokenSource(abandoned.Token);
        patience.CancelAfter(nodes().Count > 1 ? Patience : Shell.Patience);
        try
        {
            await request(nodes() is var all ? all[turn % all.Count] : null!, patience.Token);
            return true;
        }
        catch (Exception error)
            when (error
                    is HttpRequestException
                    {
                        StatusCode: null
                                or System.Net.HttpStatusCode.TooManyRequests
                                or System.Net.HttpStatusCode.ServiceUnavailable
                    }
                        or OperationCanceledException
                        or System.Net.Sockets.SocketException
                        or IOException
            )
        {
            return false;
        }
    }
}
