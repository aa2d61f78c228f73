using System.Globalization;
using System.Reflection;
using System.Runtime.Loader;
using RtsNet.Streams.Bench.Rig;
using RtsNet.Streams.Estimation;
using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Estimation.Models;
using RtsNet.Streams.Host.Processes;

namespace RtsNet.Streams.Bench.Speed;

/// <summary>What a user gets who states no noise: the pretrained network, on one core.</summary>
internal static class DefaultBench
{
    /// <summary>Plane tracks through the public library, in turns with the release's in this process.</summary>
    public static void Tracks(Figures figures, Release release)
    {
        (string Key, int Streams, int Rows, int? Lag, double Aim)[] cases =
        [
            ("default_one_stream", 1, 10_000, null, 1),
            ("default_many_streams", 256, 500, null, 3),
            ("default_lag_50_hop_10", 256, 300, 50, 8),
        ];
        MethodInfo released = new ReleasedLibrary(Path.GetDirectoryName(release.Program)!)
            .LoadFromAssemblyPath(typeof(DefaultBench).Assembly.Location)
            .GetType(typeof(DefaultBench).FullName!)!
            .GetMethod(nameof(Prepare))!;
        foreach ((string key, int streams, int rows, int? lag, double aim) in cases)
        {
            double[][][] tracks = Array.ConvertAll(WindowBench.Uneven(streams, rows), Numbers);
            Action ours = Prepare(Workloads.Position.Text, tracks, lag, 0),
                theirs = (Action)released.Invoke(null, [Workloads.Position.Text, tracks, lag, 16])!;
            double[] seconds = Timing.BestOfEach(3, () => ours, () => theirs);
            double rate = figures.Add($"{key}_rows_per_s", streams * rows / seconds[0]),
                before = figures.Add($"released_{key}_rows_per_s", streams * rows / seconds[1]);
            figures.AtLeast($"{key}_vs_release", rate / before, aim);
        }
    }

    /// <summary>The processor time of a whole <c>smooth</c>, on a short log of many columns and of one.</summary>
    public static void Columns(Figures figures)
    {
        const int Rows = 50,
            Many = 64;
        const string Timed = "TIMEFORMAT='%U %S'; { time \"$@\" 2> /dev/null; } 2>&1";
        using var scratch = new Scratch();
        var random = new Random(1);
        Func<double> Command(int columns)
        {
            string Line(string time, Func<int, string> cell) =>
                string.Join(',', [time, .. Enumerable.Range(0, columns).Select(cell)]);
            string Reading(int row, int column) => $"{Math.Sin((row + column) / 8.0) + (0.2 * random.NextDouble()):F4}";
            string log = scratch[$"{columns}.csv"];
            File.WriteAllLines(
                log,
                [Line("time", k => $"level{k}"), .. Enumerable.Range(0, Rows).Select(t => Line($"{t}", k => Reading(t, k)))]
            );
            System.Diagnostics.ProcessStartInfo self = SelfProcess.Command(["smooth", log, "-o", scratch["out.csv"]]);
            string[] timed = ["-c", Timed, "-", self.FileName, .. self.ArgumentList];
            return () => Shell.Run("bash", timed).Split(' ').Sum(part => double.Parse(part, CultureInfo.InvariantCulture));
        }

        double[] seconds = Timing.LeastOfEach(0, Command(1), Command(Many));
        double one = figures.Add("one_column_cpu_s", seconds[0]);
        figures.AtMost("many_columns_cpu_vs_one", figures.Add("many_columns_cpu_s", seconds[1]) / one, 4);
    }

    /// <summary>It uses only what the release has too, and takes only the runtime's types.</summary>
    /// <param name="yaml">The model.</param>
    /// <param name="tracks">For each row its time, and then its readings.</param>
    /// <param name="lag">Null for full horizon.</param>
    /// <param name="sampled">The streams to fit the noise to, untimed. The release's command fits; ours does not.</param>
    public static Action Prepare(string yaml, double[][][] tracks, int? lag, int sampled)
    {
        Model model = Model.Parse(yaml);
        Series[] streams = Array.ConvertAll(tracks, track =>
        {
            var series = new Series(model);
            Array.ForEach(track, row => series.Add(row[0], row.AsSpan(1)));
            return series;
        });
        Estimator estimator = Estimator.FromModel(model, [.. streams.Take(sampled)]).WithThreads(1);
        return () =>
        {
            if (estimator.Smooth(streams, lag is { } rows ? new Window(rows, 10) : default).Any(each => each.Failure is not null))
                throw new InvalidOperationException("The workload did not stay on track.");
        };
    }

    private static double[][] Numbers(Series track) =>
        [.. Enumerable.Range(0, track.Count).Select(k => (double[])[(double)track.Time(k).Seconds, .. track.Observations(k)])];

    /// <summary>Gives the code that it loads the release's Estimation in place of ours.</summary>
    private sealed class ReleasedLibrary(string folder) : AssemblyLoadContext
    {
        protected override Assembly? Load(AssemblyName name) =>
            name.Name == typeof(Estimator).Assembly.GetName().Name
                ? LoadFromAssemblyPath(Path.Combine(folder, $"{name.Name}.dll"))
                : null;
    }
}
