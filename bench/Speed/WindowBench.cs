using RtsNet.Streams.Estimation;
using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Estimation.Models;
using RtsNet.Streams.Ingest.Reading;
using RtsNet.Streams.Trainer;

namespace RtsNet.Streams.Bench.Speed;

/// <summary>The public library on one core, at the windows that people serve, beside hand-written C++ at full horizon.</summary>
internal static class WindowBench
{
    private const int Streams = 256,
        Rows = 1000,
        LoneRows = 10_000;

    private static readonly Window Served = new(50, 10);

    /// <param name="figures">Where the results go.</param>
    /// <param name="data">The folder that holds real/uwb, if there is one.</param>
    public static async Task RunAsync(Figures figures, string? data)
    {
        Series[] many = Uneven(Streams, Rows),
            one = Uneven(1, LoneRows);
        Estimator gaussian = Estimator.FromModel(Workloads.Plane);

        // A stated start is more than the network's own smoother takes, so it then sets the noise for the model's.
        Estimator general = Estimator.FromModel(Model.Parse($"{Workloads.Position.Text}initial: {{variance: 1e6}}"));
        List<Case> cases =
        [
            new("gaussian_one_stream", gaussian, one, Window.FullHorizon, Aim: 0.8),
            new("gaussian_many_streams", gaussian, many, Window.FullHorizon, Aim: 2.5),
            new("gaussian_lag_50_hop_10", gaussian, many, Served, Aim: 1),
            new("gaussian_lag_50_hop_1", gaussian, many, new Window(50, 1), Aim: 0.4),
            new("gaussian_one_stream_lag_50_hop_10", gaussian, one, Served),
            new("any_model_one_stream", general, one, Window.FullHorizon),
            new("any_model_many_streams", general, many[..32], Window.FullHorizon),
            new("any_model_lag_50_hop_10", general, many[..16], Served),
        ];
        if (data is not null)
            cases.Add(await TrainedAsync(Path.Combine(data, "real", "uwb")));
        else
            figures.Skip("uwb_lag_50_hop_10_vs_eigen", "no --data is given");

        EigenPeer[] peers = EigenPeer.IsPossible ? [.. EigenPeer.Builds.Select(flags => new EigenPeer(many, flags))] : [];
        try
        {
            double[] seconds = Timing.LeastOfEach(
                8,
                [.. cases.Select(each => (Func<double>)each.Run), .. peers.Select(peer => (Func<double>)peer.Run)]
            );
            Array.ForEach(peers, peer => peer.Verify(gaussian.Smooth(many)));
            Report(figures, cases, seconds, peers is [] ? null : Streams * Rows / seconds[cases.Count..].Min());
        }
        finally
        {
            Array.ForEach(peers, peer => peer.Dispose());
        }
    }

    private static void Report(Figures figures, List<Case> cases, double[] seconds, double? peer)
    {
        if (peer is not null)
            figures.Add("eigen_rows_per_s", peer.Value);
        Dictionary<string, double> rates = [];
        foreach ((Case each, double time) in cases.Zip(seconds))
        {
            double rate = rates[each.Key] = figures.Add($"{each.Key}_rows_per_s", each.Logs.Sum(log => log.Count) / time);
            if (peer is null)
                figures.Skip($"{each.Key}_vs_eigen", EigenPeer.Needs);
            else if (each.Aim is { } aim)
                figures.AtLeast($"{each.Key}_vs_eigen", rate / peer.Value, aim);
            else
                figures.Add($"{each.Key}_vs_eigen", rate / peer.Value);
        }
    }

    /// <summary>What training keeps for the served window, on pieces of the test log.</summary>
    private static async Task<Case> TrainedAsync(string folder)
    {
        Model model = Model.Load(Path.Combine(folder, "model.yaml"));
        Task<List<Series>> Load(string name) => Log.LoadAsync(Path.Combine(folder, $"{name}.csv.gz"), model, labelled: true);
        Estimator trained = Training.Train(model, await Load("train"), await Load("validation"), new() { Window = Served });
        Series[] logs = [.. (await Load("test")).Where(log => log.Count >= Rows)];
        Series[] pieces = [.. Enumerable.Range(0, Streams).Select(k => logs[k % logs.Length].Slice(0, Rows, $"piece{k}"))];
        return new("uwb_lag_50_hop_10", trained, pieces, Served, Aim: 0.06);
    }

    /// <summary>Simulated tracks that have lost a third of their rows at random.</summary>
    public static Series[] Uneven(int count, int rows)
    {
        var random = new Random(1);
        return Array.ConvertAll(Workloads.Streams(Workloads.Plane, count, 2 * rows), whole =>
        {
            var some = new Series(Workloads.Plane, whole.Name);
            for (int row = 0; some.Count < rows; row += random.Next(1, 3))
                some.Add(whole.Time(row), whole.Observations(row));
            return some;
        });
    }

    private sealed record Case(string Key, Estimator Estimator, Series[] Logs, Window Window, double? Aim = null)
    {
        private readonly Estimator alone = Estimator.WithThreads(1);

        /// <summary>The faster of two calls, since the other cases have emptied the caches.</summary>
        public double Run() => Math.Min(Timing.Once(Smooth), Timing.Once(Smooth));

        private void Smooth()
        {
            if (alone.Smooth(Logs, Window).Any(stream => stream.Failure is not null))
                throw new InvalidOperationException("The workload did not stay on track.");
        }
    }
}
