using System.Diagnostics;
using MathNet.Numerics.Statistics;
using RtsNet.Streams.Bench.Rig;
using RtsNet.Streams.Estimation;
using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Estimation.Networks;

namespace RtsNet.Streams.Bench.Service;

/// <summary>A node with a thousand live streams beside one with a hundred thousand. They are asked in turn, so other load slows both alike.</summary>
internal static class FleetBench
{
    /// <summary>Each stream gets enough rows to have a carried state and the fullest buffer that its window allows.</summary>
    private const int Rows = 69;
    private const int Few = 1000,
        Many = 100_000,
        Questions = 3000;

    private static readonly Estimator Guided = Workloads.Network(Workloads.Plane, Architecture.Guided);

    public static async Task RunAsync(Figures figures)
    {
        using var scratch = new Scratch();
        Guided.Save(scratch["weights"]);
        using NodeProcess small = await FillAsync(scratch, Few);
        using NodeProcess large = await FillAsync(scratch, Many);
        var random = new Random(1);
        List<(double Small, double Large)> times = [];
        while (times.Count < 2 * Questions)
            times.Add((await LatestMsAsync(small, random.Next(Few)), await LatestMsAsync(large, random.Next(Many))));
        times.RemoveRange(0, Questions);
        figures.AtMost(
            "latest_many_vs_few",
            figures.Add("latest_of_100000_p50_ms", times.Select(time => time.Large).Median())
                / figures.Add("latest_of_1000_p50_ms", times.Select(time => time.Small).Median()),
            2
        );

        long start = Stopwatch.GetTimestamp();
        for (string? after = ""; after is not null;)
            after = (string?)(await large.Client.GetAsync($"latest?limit=10000&after={after}"))["next"];
        figures.Add("snapshot_of_100000_s", Stopwatch.GetElapsedTime(start).TotalSeconds);

        string[] metrics = (await large.Client.Http.GetStringAsync("/metrics")).Split('\n');
        figures.AtLeast(
            "live_streams",
            double.Parse(metrics.Single(line => line.StartsWith("rtsnet_streams{", StringComparison.Ordinal)).Split(' ')[1], null),
            Many
        );
        large.Process.Refresh();
        figures.AtMost("live_streams_peak_mb", large.Process.PeakWorkingSet64 / 1e6, 2000);
    }

    private static async Task<double> LatestMsAsync(NodeProcess node, int sensor)
    {
        long start = Stopwatch.GetTimestamp();
        return (int)(await node.Client.GetAsync($"streams/sensor-{sensor}/latest"))["seq"]! == Rows
            ? Stopwatch.GetElapsedTime(start).TotalMilliseconds
            : throw new InvalidOperationException("The latest estimate is not that of the newest row.");
    }

    private static async Task<NodeProcess> FillAsync(Scratch scratch, int streams)
    {
        NodeProcess node = await new NodeProcess(
            NodeProcess.FreeUrl(),
            ["--weights", scratch["weights"], "--store", scratch[$"{streams}.db"], "--lag", "50", "--hop", "10"]
        )
        {
            Settings = { ["RTSNET_PIPELINES__DEFAULT__IDLE_SECONDS"] = "3600" },
        }.StartAsync();
        try
        {
            Series source = Workloads.Streams(Guided.Model, 1, Rows)[0];
            var senders = new ParallelOptions { MaxDegreeOfParallelism = 4 };
            foreach ((int first, int rows) in ((int, int)[])[(0, 30), (30, 30), (60, 9)])
            {
                await Parallel.ForEachAsync(Enumerable.Range(0, streams).Chunk(Few), senders, async (some, stop) =>
                {
                    Series[] sensors = [.. some.Select(i => source.Slice(0, Rows, $"sensor-{i}"))];
                    await node.Client.PostAsync(
                        "observations",
                        Client.Body(Workloads.Csv(Guided.Model, sensors, first, rows)),
                        stop
                    );
                });
            }

            return node;
        }
        catch
        {
            node.Dispose();
            throw;
        }
    }
}
