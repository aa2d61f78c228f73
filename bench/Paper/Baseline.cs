using System.Diagnostics;
using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Trainer.Torch;
using TorchSharp;
using static TorchSharp.torch;

namespace RtsNet.Streams.Bench.Paper;

/// <summary>Rows of equal number from several streams. Tensors are [stream, row, value]; a missing value is NaN.</summary>
internal sealed record Pieces((Series Stream, int Offset)[] Starts, int Rows)
{
    public Tensor Observations => Gather((stream, row) => [.. stream.Observations(row)]);

    public Tensor Truth => Gather((stream, row) => [.. stream.Truth(row)]);

    public Tensor Gather(Func<Series, int, double[]> values) =>
        tensor(
                Starts
                    .SelectMany(start => Enumerable.Range(start.Offset, Rows).SelectMany(row => values(start.Stream, row)))
                    .ToArray()
            )
            .reshape(Starts.Length, Rows, -1);
}

/// <summary>A learned smoother to compare with. All are trained like ours: AdamW in one cycle, the log of the error, and the best checkpoint on validation.</summary>
internal abstract class Baseline(string name) : nn.Module(name)
{
    private const int WindowRows = 100;

    private static readonly double[] LearningRates = [3e-3, 1e-2, 3e-2];

    protected abstract (int Steps, int Batch) Recipe { get; }

    /// <summary>Tries each form at each learning rate for a tenth of the steps, and trains the best on validation in full.</summary>
    public static Result Run(DataSet data, params Func<Baseline>[] forms)
    {
        long start = Stopwatch.GetTimestamp();
        (Func<Baseline> form, double rate) = forms
            .SelectMany(_ => LearningRates, (form, rate) => (form, rate))
            .MinBy(choice =>
            {
                using Baseline trial = choice.form();
                return trial.Fit(data, trial.Recipe.Steps / 10, choice.rate, checkpoints: 1);
            });
        using Baseline baseline = form();
        baseline.Fit(data, baseline.Recipe.Steps, rate, checkpoints: 10);
        double seconds = Stopwatch.GetElapsedTime(start).TotalSeconds;
        return new Result(
            baseline.ErrorDb(data.Test),
            null,
            (int)baseline.parameters().Sum(values => values.numel()),
            seconds,
            $"{baseline.GetName()}, learning rate {rate}"
        );
    }

    /// <summary>The estimates, as doubles. An iterative method gives those of each iteration, and the later ones count for more in training.</summary>
    protected abstract IReadOnlyList<Tensor> Estimate(Pieces pieces);

    protected double ErrorDb(Series[] streams)
    {
        using IDisposable constant = no_grad();
        (double sum, double count) = (0, 0);
        foreach (
            Series[] alike in streams.GroupBy(stream => stream.Count).SelectMany(group => group.Chunk(1 + (3000 / group.Key)))
        )
        {
            using DisposeScope scope = NewDisposeScope();
            var pieces = new Pieces([.. alike.Select(stream => (stream, 0))], alike[0].Count);
            Tensor truth = pieces.Truth;
            (sum, count) = (
                sum + Squares(Estimate(pieces)[^1], truth).item<double>(),
                count + truth.isfinite().sum().item<long>()
            );
        }

        return 10 * Math.Log10(sum / count);
    }

    private static Tensor Squares(Tensor estimates, Tensor truth) =>
        (estimates - truth.nan_to_num()).masked_fill(truth.isnan(), 0).square().sum();

    /// <summary>Keeps the best checkpoint, and gives its validation error.</summary>
    private double Fit(DataSet data, int steps, double learningRate, int checkpoints)
    {
        set_num_threads(Environment.ProcessorCount);
        (var random, int rows) = (new Random(0), Math.Min(WindowRows, data.Training.Min(stream => stream.Count)));
        using var adam = optim.AdamW(parameters(), weight_decay: 0.01);
        (double Error, float[][] Values) Snapshot() =>
            (
                ErrorDb(data.Validation) is var error && double.IsFinite(error) ? error : double.MaxValue,
                [.. parameters().Select(values => values.data<float>().ToArray())]
            );
        (double Error, float[][] Values) best = Snapshot();
        for (int step = 0; step < steps; step++)
        {
            using DisposeScope scope = NewDisposeScope();
            var pieces = new Pieces(
                [
                    .. random
                        .GetItems(data.Training, Recipe.Batch)
                        .Select(stream => (stream, random.Next(stream.Count - rows + 1))),
                ],
                rows
            );
            Tensor truth = pieces.Truth;
            adam.zero_grad();
            Estimate(pieces)
                .Select((estimates, i) => Squares(estimates, truth) * (i + 1))
                .Aggregate((a, b) => a + b)
                .log()
                .backward();
            adam.ParamGroups.Single().LearningRate = learningRate * Optimiser.Cycle(step, steps);
            if (double.IsFinite(nn.utils.clip_grad_norm_(parameters(), 1)))
                adam.step();
            if ((step + 1) % (steps / checkpoints) == 0 && Snapshot() is var latest && latest.Error < best.Error)
                best = latest;
        }

        using IDisposable constant = no_grad();
        foreach ((Tensor target, float[] values) in parameters().Zip(best.Values))
            target.copy_(tensor(values, target.shape));
        return best.Error;
    }
}
