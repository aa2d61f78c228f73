using System.Diagnostics;
using RtsNet.Streams.Estimation;
using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Estimation.Classical;
using RtsNet.Streams.Estimation.Kernels;
using RtsNet.Streams.Estimation.Models;
using RtsNet.Streams.Estimation.Networks;
using RtsNet.Streams.Estimation.Scoring;
using RtsNet.Streams.Estimation.Simulation;
using RtsNet.Streams.Ingest.Writing;

namespace RtsNet.Streams.Bench;

/// <summary>The models, networks and simulated rows that the benchmarks share.</summary>
internal static class Workloads
{
    public static Model Lorenz { get; } = Example("lorenz.yaml");

    /// <summary>Constant velocity in the plane: 4 states and 2 observations.</summary>
    public static Model Plane { get; } = Model.Parse(Example("position.yaml").Text
        + "dt: 0.1\nnoise: {process: 1, observation: 1, tails: gaussian}\ninitial: {mean: 0, variance: 1}\n");

    /// <summary>
    /// A network with random weights, whose arithmetic costs the same as a trained one's. A constant gain of about 0.3
    /// keeps the paper's architecture on track, so that no block falls back to the guide.
    /// </summary>
    public static Estimator Network(Model model, Architecture architecture)
    {
        int m = model.States.Count;
        Network network = new NetworkDesign(model, NetworkShape.Default(architecture, 1, m), FeatureScales.Ones(model), 0).Initialize(new Random(1));
        Parameter bias = network.Design.Passes[0].Parameters.Single(parameter => parameter.Name == "FC2.2.bias");
        for (int i = 0; i < m && architecture == Architecture.Paper; i++)
            network.Parameters[0][bias.Offset + (i * (m + 1))] = 0.3f;
        return new Estimator(model, Tuning.StatedBy(model)!, network, Calibration.None(model));
    }

    /// <summary>Labelled streams. Beyond the first 64 they repeat under new names, which saves simulating and changes no cost.</summary>
    public static Series[] Streams(Model model, int count, int rows)
    {
        var simulator = new Simulator(model, seed: 1);
        Series[] distinct = [.. Enumerable.Range(0, Math.Min(count, 64)).Select(i => simulator.Series($"run{i}", rows))];
        return [.. Enumerable.Range(0, count).Select(i => i < distinct.Length ? distinct[i] : distinct[i % distinct.Length].Slice(0, rows, $"run{i}"))];
    }

    /// <summary>Rows per second of one thread, from rows in memory to estimates in memory.</summary>
    public static double Rate(Estimator estimator, Series[] streams, Window window = default, Lanes? lanes = null, double budgetSeconds = 1.5)
    {
        var smoother = new BlockSmoother(estimator, Method.RtsNet, window, lanes ?? Lanes.Widest);
        SmoothingJob[] jobs = [];
        double seconds = Timing.Best(
            () =>
            {
                jobs = [.. streams.Select(estimator.Job)];
                return () => smoother.Smooth(jobs);
            },
            budgetSeconds);
        return jobs.Any(job => job.Output.GuideBlocks > 0 || job.Output.Failure is not null)
            ? throw new InvalidOperationException("The workload did not stay on track.")
            : streams.Sum(stream => stream.Count) / seconds;
    }

    /// <summary>Writes the observations as CSV, interleaved as live sensors would send them.</summary>
    public static void WriteLog(string path, Model model, Series[] streams, int repeats = 1)
    {
        using FileStream file = File.Create(path);
        using var text = new CsvText();
        text.AddRow(["stream", "time", .. model.Observations]);
        byte[][] names = Array.ConvertAll(streams, stream => CsvText.Escape(stream.Name));
        for (int row = 0, rows = streams[0].Count; row < rows * repeats; row++)
        {
            foreach ((Series stream, byte[] name) in streams.Zip(names))
            {
                text.Add(name);
                text.Add(new Timestamp(row * (decimal)model.Dt!.Value));
                foreach (double value in stream.Observations(row % rows))
                    text.Add(Math.Round(value, 6));
                text.EndRow();
            }

            file.Write(text.Bytes.Span);
            text.Clear();
        }
    }

    /// <summary>How to start the command that was built with this benchmark.</summary>
    public static ProcessStartInfo Command(params string[] args) => new("dotnet", [Path.Combine(AppContext.BaseDirectory, "rtsnet.dll"), .. args]);

    private static Model Example(string name) => Host.Commands.DemoCommand.Example(name);
}

/// <summary>A temporary folder.</summary>
internal sealed class Scratch : IDisposable
{
    private readonly DirectoryInfo folder = Directory.CreateTempSubdirectory("rtsnet-bench-");

    public string this[string name] => Path.Combine(folder.FullName, name);

    public void Dispose() => folder.Delete(recursive: true);
}
