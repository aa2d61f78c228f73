using System.Globalization;
using System.Text.Json.Nodes;
using RtsNet.Streams.Estimation;
using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Ingest.Events;
using RtsNet.Streams.Ingest.Live;

namespace RtsNet.Streams.Bench.Rig;

/// <summary>
/// Follows a pipeline's events by cursor through any faults. Afterwards it checks them, and the SQL sink's tables.
/// </summary>
internal sealed class EventAudit : IAsyncDisposable
{
    private static readonly TimeSpan Pause = TimeSpan.FromMilliseconds(300),
        Patience = TimeSpan.FromSeconds(3);

    private readonly Func<IReadOnlyList<Client>> nodes;
    private readonly List<(string Stream, long Seq, string Kind, string Time)> seen = [];
    private readonly CancellationTokenSource stopping = new();
    private readonly Task following;
    private string cursor = "";

    public EventAudit(Func<IReadOnlyList<Client>> nodes) => (this.nodes, following) = (nodes, Task.Run(FollowAsync));

    /// <summary>
    /// Once the streams are closed: each has had the events of a <see cref="LiveSmoother"/>, once and in order. Gives their
    /// number.
    /// </summary>
    public async Task<int> VerifyAsync(Estimator estimator, Window window, Series[] streams)
    {
        await stopping.CancelAsync();
        await following;
        await Shell.UntilAsync(async () => await ReadAsync(nodes()[0], default) == 0);
        foreach (Series stream in streams)
        {
            List<StreamEvent> due = [];
            var live = new LiveSmoother(estimator, window, stream.Name) { OnEvent = due.Add };
            foreach (int row in Enumerable.Range(0, (await nodes()[0].EstimatesAsync(stream.Name)).Count))
                live.Add(stream.Time(row), stream.Observations(row));
            live.Close();
            var expected = due.Select((happened, index) => (stream.Name, index + 1L, happened.KindName, $"{happened.Time}"));
            if (!seen.Where(each => each.Stream == stream.Name).SequenceEqual(expected))
                throw new InvalidOperationException($"An event of {stream.Name} is lost, repeated or out of order.");
        }

        return seen.Count > 0 ? seen.Count : throw new InvalidOperationException("There were no events to check.");
    }

    /// <summary>
    /// After <see cref="VerifyAsync"/>: the sink's tables have each estimate and event of the feeds once. Gives their rows.
    /// </summary>
    public async Task<int> VerifySinkAsync(PostgresServer server, string database, IReadOnlyList<string> states)
    {
        static string Text(double value) => value.ToString("R", CultureInfo.InvariantCulture);
        List<string> estimates = [];

        // The faults' own probes are streams too, which would otherwise fall due at any time.
        JsonArray listed = (await nodes()[0].GetAsync("streams?limit=1000"))["streams"]!.AsArray();
        foreach (string stream in listed.Select(each => (string)each!["stream"]!))
        {
            await Shell.UntilAsync(async () => await nodes()[0].PostAsync($"streams/{stream}/close") is not null);
            estimates.AddRange(
                from each in await nodes()[0].EstimatesAsync(stream)
                select string.Join('|', [stream, $"{each.Seq}", each.Time, .. each.Values.Select(Text)])
            );
        }

        await Shell.UntilAsync(async () => await ReadAsync(nodes()[0], default) == 0);
        IEnumerable<string> Table(string sql, int numbersFrom) =>
            from line in server.Sql(sql, database).Split('\n')
            select string.Join('|', line.Split('|').Select((cell, k) =>
                k < numbersFrom ? cell : Text(cell == "" ? double.NaN : double.Parse(cell, CultureInfo.InvariantCulture))
            ));
        const string Count = "SELECT (SELECT count(*) FROM default_estimates) + (SELECT count(*) FROM default_events)";
        await Shell.UntilAsync(() => int.Parse(server.Sql(Count, database), null) >= estimates.Count + seen.Count);
        string columns = string.Join(", ", states.Concat(states.Select(state => $"{state}_std")));
        IEnumerable<string> events = seen.Select(each => $"{each.Stream}|{each.Seq}|{each.Kind}|{each.Time}");
        string[] fed = [.. estimates, .. events],
            copied =
            [
                .. Table($"SELECT stream, seq, seconds, {columns} FROM default_estimates", 3),
                .. Table("SELECT stream, seq, kind, seconds FROM default_events", 4),
            ];
        return copied.Order().SequenceEqual(fed.Order())
            ? fed.Length
            : throw new InvalidOperationException(
                $"The SQL sink has {copied.Length} rows, and the feeds {fed.Length}. "
                    + $"Only one has: {string.Join("; ", copied.Except(fed).Concat(fed.Except(copied)).Take(5))}"
            );
    }

    public async ValueTask DisposeAsync()
    {
        await stopping.CancelAsync();
        await following.ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        stopping.Dispose();
    }

    private async Task FollowAsync()
    {
        for (int turn = 0; !stopping.IsCancellationRequested; turn++)
        {
            await Task.Delay(Pause);
            using var patience = new CancellationTokenSource(Patience);
            Task reading = ReadAsync(nodes() is var all ? all[turn % all.Count] : null!, patience.Token);
            await reading.ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        }
    }

    private async Task<int> ReadAsync(Client node, CancellationToken stop)
    {
        JsonNode page = await node.GetAsync($"events?after={cursor}&limit=37").WaitAsync(stop);
        JsonArray events = page["events"]!.AsArray();
        seen.AddRange(
            events.Select(each => ((string)each!["stream"]!, (long)each["seq"]!, (string)each["kind"]!, $"{each["time"]}"))
        );
        cursor = (string)page["next"]!;
        return events.Count;
    }
}
