using System.CommandLine;
using System.Diagnostics;
using RtsNet.Streams.Estimation.Kernels;
using RtsNet.Streams.Estimation.Pretrained;
using RtsNet.Streams.Trainer.Torch;

namespace RtsNet.Streams.Bench.Pretraining;

/// <summary>Trains the default smoother's network on simulated sensors. It reads no data.</summary>
internal sealed class PretrainCommand : Command
{
    /// <summary>The axes in each step's batch. Nearly half of them belong to tracks.</summary>
    private const int Axes = 48;

    private const int StepsInReport = 500;

    public PretrainCommand()
        : base("pretrain", "Train the default smoother's network on simulated sensors")
    {
        var output = new Option<string>("--out") { Description = "The weights file to write", Required = true };
        var start = new Option<string[]>("--from") { Description = "Weights to go on from; of several, their mean" };
        var seed = new Option<int>("--seed") { Description = "Decides all that is drawn", DefaultValueFactory = _ => 1 };
        var steps = new Option<int>("--steps") { Description = "The optimiser's steps", DefaultValueFactory = _ => 150_000 };
        var rate = new Option<double>("--rate") { Description = "The highest learning rate", DefaultValueFactory = _ => 0.002 };
        var threads = new Option<int>("--threads") { Description = "It changes no weight", DefaultValueFactory = _ => -1 };
        foreach (Option option in (Option[])[output, start, seed, steps, rate, threads])
            Add(option);
        SetAction(parsed =>
        {
            var dice = new Dice(parsed.GetValue(seed));
            (string before, float[] weights) = parsed.GetValue(start) is [_, ..] paths ? MeanOf(paths) : ("", Initial(dice));
            (int count, double pace) = (parsed.GetValue(steps), parsed.GetValue(rate));
            File.WriteAllBytes(parsed.GetRequiredValue(output), AxisNetwork.Write(before, weights));
            string origin = (before is "" ? "" : $"{before}; then ")
                + FormattableString.Invariant($"pretrain --seed {parsed.GetValue(seed)} --steps {count} --rate {pace}");
            foreach (string progress in Train(weights, dice, count, pace, parsed.GetValue(threads)))
            {
                File.WriteAllBytes(parsed.GetRequiredValue(output), AxisNetwork.Write(origin, weights));
                Console.WriteLine(progress);
            }
        });
    }

    private static IEnumerable<Layer> Layers => AxisNetwork.Circuits.SelectMany(circuit => circuit.Wiring.Layers);

    /// <summary>Stages of one chain of runs differ by chance, and their mean is steadier than any of them.</summary>
    public static (string Origin, float[] Weights) MeanOf(string[] paths)
    {
        (string Origin, float[] Weights)[] files = Array.ConvertAll(paths, path => AxisNetwork.Read(File.ReadAllBytes(path)));
        string runs = string.Join(", ", files.Select(file => file.Origin.AsSpan().Count("pretrain ")));
        return (
            files[^1].Origin + (files.Length > 1 ? $"; then the mean of the weights after runs {runs}" : ""),
            [.. files[0].Weights.Select((_, i) => files.Average(file => file.Weights[i]))]
        );
    }

    /// <summary>
    /// Random weights. Last layers start small, and the memories' update gates with short and long time constants.
    /// </summary>
    public static float[] Initial(Dice dice)
    {
        float[] weights = new float[AxisNetwork.WeightCount];
        foreach (Layer layer in Layers)
        {
            foreach (Parameter matrix in layer.Parameters.Where(parameter => parameter.Shape.Length > 1))
            {
                double size = (layer.Rectify ? 1.2 : layer.Memory is null ? 0.05 : 0.8) / Math.Sqrt(matrix.Columns);
                for (int i = 0; i < matrix.Size; i++)
                    weights[matrix.Offset + i] = (float)(size * dice.Gaussian());
            }

            for (int i = 0, size = layer.Memory?.Size ?? 0; i < size; i++)
                weights[layer.Parameters[2].Offset + size + i] = -1 + (4.5f * i / size);
        }

        return weights;
    }

    /// <summary>Changes the weights in place, and now and then says how far it is.</summary>
    public static IEnumerable<string> Train(float[] weights, Dice dice, int steps, double rate, int threads)
    {
        Lanes lanes = Lanes.Widest;
        LessonGradient[] pupils = [.. Enumerable.Range(0, Axes / lanes.Count).Select(_ => new LessonGradient(lanes))];
        using var optimiser = new Soap(Layers, weights);
        (float[] gradient, long began, double usual) = (new float[weights.Length], Stopwatch.GetTimestamp(), double.NaN);
        List<(double All, double Error)> recent = [];
        for (int step = 0; step < steps; step++)
        {
            int[] seeds = Array.ConvertAll(pupils, _ => dice.Seed());
            var losses = new (double All, double Error)[pupils.Length];
            Parallel.For(0, pupils.Length, new() { MaxDegreeOfParallelism = threads }, k =>
                losses[k] = pupils[k].Compute(weights, new Lesson(seeds[k], lanes.Count, tracks: (k + step) % 9 % 2 == 1))
            );

            // A lesson that went badly wrong counts for no more than a few others.
            Array.Clear(gradient);
            foreach (LessonGradient pupil in pupils)
            {
                double length = Math.Sqrt(pupil.Gradient.Sum(slope => (double)slope * slope)) / lanes.Count;
                if (!(length is > 0 and < double.PositiveInfinity))
                    continue;
                usual = double.IsNaN(usual) ? length : usual * Math.Pow(length / usual, 0.01);
                float share = (float)(1 / (Axes * Math.Max(length, 2 * usual)));
                for (int i = 0; i < gradient.Length; i++)
                    gradient[i] += share * pupil.Gradient[i];
            }

            optimiser.Step(gradient, rate * Optimiser.Cycle(step, steps), weights);
            recent.Add((losses.Sum(loss => loss.All) / Axes, losses.Sum(loss => loss.Error) / Axes));
            if (recent.Count < StepsInReport && step < steps - 1)
                continue;
            int failed = recent.RemoveAll(loss => !double.IsFinite(loss.All));
            yield return $"step {step + 1}: loss {recent.Average(loss => loss.All):F3}, "
                + $"of which error {recent.Average(loss => loss.Error):F3}; "
                + $"{failed} not finite; {Stopwatch.GetElapsedTime(began).TotalSeconds:F0} s";
            recent.Clear();
        }
    }
}
