using System.Diagnostics;
using RtsNet.Streams.Bench.Rig;
using RtsNet.Streams.Estimation;
using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Estimation.Models;

namespace RtsNet.Streams.Bench.Service;

/// <summary>
/// A cluster of the last release becomes one of this build under load, as docs/deployment.md says to do it, while its old nodes
/// crash and come back. It then gets a second database. One pipeline has stated noise, whose estimates no release may change. The
/// other has the default model, which each release smooths in its own way.
/// </summary>
internal static class UpgradeBench
{
    /// <summary>
    /// The most that the default model's error may grow in any 25 rows. The readings have about three times that error, so a
    /// stream whose state was lost or misread would pass this.
    /// </summary>
    private const double ErrorLimit = 1.5;

    public static async Task RunAsync(Figures figures, Release release)
    {
        using var scratch = new Scratch();
        using var postgres = new PostgresServer();
        string store = postgres.NewDatabase();
        await File.WriteAllTextAsync(scratch["model.yaml"], Workloads.Position.Text);
        await File.WriteAllTextAsync(scratch["stated.yaml"], Workloads.Plane.Text);
        using var cluster = new TestCluster(
            ["--model", scratch["model.yaml"], "--lag", "20", "--hop", "5"],
            new()
            {
                ["RTSNET_STORE"] = store,
                ["RTSNET_PIPELINES__STATED__MODEL"] = scratch["stated.yaml"],
                ["RTSNET_PIPELINES__STATED__LAG"] = "20",
                ["RTSNET_PIPELINES__STATED__PARTITIONS"] = "3",
            }
        );
        Array.ForEach(cluster.Nodes, node => node.Program = release.Program);
        await cluster.RunAsync(async () =>
        {
            await cluster.StartAsync();
            Series[] streams = Workloads.Streams(Workloads.Plane, 32, 15_000);
            Traffic Of(Model model, IReadOnlyList<Client> clients) =>
                new(Estimator.FromModel(model), new Window(20, 5), streams, 5, TimeSpan.FromMilliseconds(200), () => clients);
            await using Traffic traffic = Of(Workloads.Position, cluster.Clients),
                stated = Of(Workloads.Plane, [.. cluster.Clients.Select(client => client.Of("stated"))]);
            traffic.Start();
            stated.Start();
            await traffic.FlowsAsync(10);
            async Task<double> DuringAsync(Func<Task> change)
            {
                long start = Stopwatch.GetTimestamp();
                await change();
                await traffic.FlowsAsync(20);
                return traffic.LongestStall(start).TotalSeconds;
            }

            Task<double> RenewAsync(NodeProcess node) =>
                DuringAsync(async () =>
                {
                    await node.LeaveAsync();
                    node.Program = null;
                    await node.StartAsync();
                });

            Task<double> CrashAsync(NodeProcess node) =>
                DuringAsync(async () =>
                {
                    node.Kill();
                    await Shell.UntilAsync(async () => await TestCluster.MembersAsync(cluster.Clients[^1]) < TestCluster.Count);
                    await traffic.FlowsAsync(15);
                    await node.StartAsync();
                });

            // The second crash leaves only new nodes for a while, which must not shut the last old one out.
            (double renewal, double crash) = (0, 0);
            for (int next = TestCluster.Count - 1; next >= 0; next--)
            {
                renewal = Math.Max(renewal, await RenewAsync(cluster.Nodes[next]));
                crash = Math.Max(crash, next > 0 ? await CrashAsync(cluster.Nodes[next - 1]) : 0);
            }

            const string Unjournalled = "SELECT count(*) FROM partitions WHERE fence = 0";
            double last = await DuringAsync(async () =>
            {
                await Task.Delay(TimeSpan.FromSeconds(50));
                await Shell.UntilAsync(() => postgres.Sql(Unjournalled, store) == "0");
            });
            figures.Add("rolling_upgrade_recovery_s", Math.Max(renewal, last), $"from {Release.Commit}");
            figures.Add("kill_old_node_during_upgrade_recovery_s", crash);

            cluster.Nodes[0].Settings["RTSNET_STORE"] += $",{postgres.NewDatabase()}";
            renewal = 0;
            foreach (NodeProcess node in Enumerable.Reverse(cluster.Nodes))
                renewal = Math.Max(renewal, await RenewAsync(node));
            figures.Add("adding_a_database_recovery_s", renewal);
            await DuringAsync(() => DatabaseFaults.MoveAsync(cluster.Clients[0], 0, 1));
            figures.Add("upgrade_rows_verified", await stated.VerifyAsync(), Traffic.Promises);
            double error = await traffic.WorstErrorAsync(stretch: 25);
            if (!(figures.Add("upgrade_error_vs_new_model", error, "of the default model, at its worst") <= ErrorLimit))
                throw new InvalidOperationException($"The default model's error grew {error:F2} times during the upgrade.");
        });
    }
}
