using System.Diagnostics;
using MathNet.Numerics.Statistics;
using RtsNet.Streams.Bench.Rig;
using RtsNet.Streams.Estimation;
using RtsNet.Streams.Estimation.Blocks;

namespace RtsNet.Streams.Bench.Service;

/// <summary>
/// A fleet that sends one row of each stream at a time, to one node on SQLite: this build, and the release beside it.
/// </summary>
internal sealed class JournalBench(Figures figures, Scratch scratch)
{
    private const int Fleet = 3000,
        Lag = 50,
        Hop = 10;

    /// <summary>
    /// The requests before a node is timed. Compiling it takes some seconds, in which this build answers more of them.
    /// </summary>
    private const int Warmup = 400,
        ReleaseWarmup = 150;

    private static readonly Dictionary<string, string> Models = new()
    {
        ["stated"] = Workloads.Plane.Text,
        ["default"] = Workloads.Position.Text,
    };

    /// <summary>The node's processor time and the bytes that it writes, for each row.</summary>
    public async Task CostAsync(Release release)
    {
        foreach ((string noise, double target) in ((string, double)[])[("stated", 3), ("default", 5)])
        {
            // Ours is timed through several compactions. The release does the same work in every hop.
            (double rate, double bytes) = await CostAsync(noise, null, Fleet, 40 * Hop);
            (double releasedRate, double releasedBytes) = await CostAsync(noise, release, Fleet, 8 * Hop);
            (double tenfoldRate, _) = await CostAsync(noise, null, 10 * Fleet, 10 * Hop);
            figures.AtLeast(
                $"{noise}_rate_vs_release",
                figures.Add($"{noise}_rows_per_cpu_s", rate) / figures.Add($"released_{noise}_rows_per_cpu_s", releasedRate),
                target
            );
            figures.AtMost(
                $"{noise}_bytes_vs_release",
                figures.Add($"{noise}_bytes_written_per_row", bytes)
                    / figures.Add($"released_{noise}_bytes_written_per_row", releasedBytes),
                0.25
            );
            figures.AtMost($"{noise}_cost_of_tenfold_streams", rate / tenfoldRate, 1.5);
            var estimator = Estimator.FromModel(noise == "stated" ? Workloads.Plane : Workloads.Position);
            double smoothing = Workloads.Rate(estimator, Workloads.Streams(Workloads.Plane, 64, 1000), new Window(Lag, Hop));
            figures.Add($"{noise}_smoothing_alone_rows_per_s", smoothing, "in memory on one thread, which no store can exceed");
        }
    }

    /// <summary>What a row costs a PostgreSQL server with its default settings, and the node that writes to it.</summary>
    public async Task PostgresAsync()
    {
        if (!PostgresServer.IsInstalled || !OperatingSystem.IsLinux())
        {
            figures.Skip("postgres_rows_per_cpu_s", "needs PostgreSQL on Linux");
            return;
        }

        const int Rows = 40 * Hop;
        using var postgres = new PostgresServer();
        string url = postgres.NewDatabase();
        using NodeProcess node = await StartAsync("default", null, Lag, Hop, url);
        double[] used = await UseAsync(node, Fleet, Rows, () =>
        [
            Used(node).Seconds,
            postgres.ProcessorSeconds(),
            double.Parse(postgres.Sql("SELECT pg_current_wal_lsn() - '0/0'"), null),
            double.Parse(postgres.Sql("SELECT pg_total_relation_size('chunks')", url), null),
        ]);
        figures.Add("default_on_postgres_rows_per_cpu_s", 1 / used[0], "of the node");
        figures.Add("postgres_rows_per_cpu_s", 1 / used[1], "of the server");
        figures.Add("postgres_log_bytes_per_row", used[2]);
        figures.Add("postgres_kept_bytes_per_row", used[3], "chunks with their indexes");
    }

    /// <summary>The two are asked in turn, so that other load slows both alike.</summary>
    public async Task DelayAsync(Release release)
    {
        const int Streams = 20,
            Hour = 3600;
        foreach (string noise in Models.Keys)
        {
            Series[] streams = [.. Workloads.Streams(Workloads.Plane, Streams, Hour + Hop / 2).Select(EverySecond)];
            using (NodeProcess ours = await StartAsync(noise, null, 0, 1), theirs = await StartAsync(noise, release, 0, 1))
            {
                Series[] one = streams[..1];
                await CompareAsync($"{noise}_lone_row", 1.2, Hour, ours, theirs, (node, row) => PostAsync(node, one, row, 1));
            }

            using (
                NodeProcess ours = await StartAsync(noise, null, Lag, Hop),
                theirs = await StartAsync(noise, release, Lag, Hop)
            )
            {
                for (int row = 0; row < streams[0].Count; row++)
                    await Task.WhenAll(PostAsync(ours, streams, row, 1), PostAsync(theirs, streams, row, 1));
                Task GetAsync(NodeProcess node, int turn, string route) =>
                    node.Client.Http.GetByteArrayAsync($"streams/{streams[turn % Streams].Name}/{route}");
                await CompareAsync($"{noise}_latest", 1.5, 4000, ours, theirs, (node, turn) => GetAsync(node, turn, "latest"));
                await CompareAsync($"{noise}_hour_of_history", 1.5, 200, ours, theirs, (node, turn) =>
                    GetAsync(node, turn, $"estimates?from=0&to={Hour}&limit=10000")
                );
            }
        }
    }

    /// <summary>
    /// From <c>kill -9</c> until every stream has had a further row acknowledged. The journal has a hop of each to replay.
    /// </summary>
    public async Task RecoveryAsync()
    {
        const int Rows = Lag + (4 * Hop);
        Series[] streams = Workloads.Streams(Workloads.Plane, 100_000, 1 + Rows);
        using NodeProcess node = await StartAsync("default", null, Lag, Hop);
        async Task SendAsync(int row, int rows)
        {
            foreach (Series[] some in streams.Chunk(Math.Min(Fleet, 10 * Fleet / rows)))
                await Shell.UntilAsync(async () => await PostAsync(node, some, row, rows) is not null);
        }

        await SendAsync(0, Lag + Hop);
        for (int row = Lag + Hop; row < Rows; row++)
            await SendAsync(row, 1);
        node.Process.Refresh();
        figures.Add("default_100000_streams_peak_mb", node.Process.PeakWorkingSet64 / 1e6);
        node.Kill();
        long start = Stopwatch.GetTimestamp();
        await node.StartAsync();
        await SendAsync(Rows, 1);
        if ((int)(await node.Client.GetAsync($"streams/{streams[^1].Name}/latest"))["seq"]! != Rows + 1)
            throw new InvalidOperationException("A stream has lost rows.");
        figures.AtMost("recovery_of_100000_streams_s", Stopwatch.GetElapsedTime(start).TotalSeconds, 30);
        figures.Add("recovery_of_100000_streams_cpu_s", Used(node).Seconds);
    }

    private static Task<System.Text.Json.Nodes.JsonNode> PostAsync(NodeProcess node, Series[] streams, int row, int rows) =>
        node.Client.PostAsync("observations", Client.Body(Workloads.Csv(Workloads.Plane, streams, row, rows)));

    /// <summary>How much some counters grow for each row, once the node is warm. A request has a row of 3,000 streams.</summary>
    private static async Task<double[]> UseAsync(NodeProcess node, int count, int rows, Func<double[]> counters)
    {
        // Each stream must also have had its first estimates.
        int warmup = Math.Max(Lag + Hop, (node.Program is null ? Warmup : ReleaseWarmup) * Fleet / count);
        Series[] streams = Workloads.Streams(Workloads.Plane, count, warmup + rows);
        double[] before = [];
        for (int row = 0; row < warmup + rows; row++)
        {
            before = row == warmup ? counters() : before;
            foreach (Series[] some in streams.Chunk(Fleet))
                await PostAsync(node, some, row, 1);
        }

        return [.. counters().Zip(before, (end, start) => (end - start) / (count * rows))];
    }

    private static Series EverySecond(Series stream)
    {
        var slow = new Series(stream.Fields, stream.Name);
        for (int row = 0; row < stream.Count; row++)
            slow.AddRow(new Timestamp(row), stream.Row(row));
        return slow;
    }

    /// <summary>Its processor time, and the bytes that it has written to files. Only Linux tells those.</summary>
    private static (double Seconds, double Bytes) Used(NodeProcess node)
    {
        node.Process.Refresh();
        string counts = $"/proc/{node.Process.Id}/io";
        string? written =
            File.Exists(counts) ? File.ReadLines(counts).First(line => line.StartsWith("wchar", StringComparison.Ordinal)) : null;
        return (node.Process.TotalProcessorTime.TotalSeconds, written is null ? 0 : double.Parse(written.Split(' ')[1], null));
    }

    /// <summary>The first half of the turns warm up.</summary>
    private async Task CompareAsync(
        string key,
        double limit,
        int turns,
        NodeProcess ours,
        NodeProcess theirs,
        Func<NodeProcess, int, Task> ask
    )
    {
        List<double>[] times = [[], []];
        for (int turn = 0; turn < turns; turn++)
        {
            foreach ((List<double> own, NodeProcess node) in times.Zip([ours, theirs]))
            {
                long start = Stopwatch.GetTimestamp();
                await ask(node, turn);
                own.Add(Stopwatch.GetElapsedTime(start).TotalMilliseconds);
            }
        }

        double[] medians = Array.ConvertAll(times, own => own.Skip(turns / 2).Median());
        figures.AtMost(
            $"{key}_vs_release",
            figures.Add($"{key}_ms", medians[0]) / figures.Add($"released_{key}_ms", medians[1]),
            limit
        );
    }

    private async Task<(double Rate, double Bytes)> CostAsync(string noise, Release? release, int count, int rows)
    {
        using NodeProcess node = await StartAsync(noise, release, Lag, Hop);
        double[] used = await UseAsync(node, count, rows, () => [Used(node).Seconds, Used(node).Bytes]);
        return (1 / used[0], used[1]);
    }

    /// <summary>A node with an empty store. Each build has one at a time.</summary>
    private async Task<NodeProcess> StartAsync(string noise, Release? release, int lag, int hop, string? url = null)
    {
        string folder = scratch[release is null ? "ours" : "theirs"];
        if (Directory.Exists(folder))
            Directory.Delete(folder, recursive: true);
        (string model, string store) =
            (Path.Combine(Directory.CreateDirectory(folder).FullName, "model.yaml"), url ?? Path.Combine(folder, "store.db"));
        await File.WriteAllTextAsync(model, Models[noise]);
        return await new NodeProcess(
            NodeProcess.FreeUrl(),
            ["--model", model, "--store", store, "--lag", $"{lag}", "--hop", $"{hop}"]
        )
        {
            Program = release?.Program,
            Settings = { ["RTSNET_PIPELINES__DEFAULT__IDLE_SECONDS"] = "3600" },
        }.StartAsync();
    }
}
