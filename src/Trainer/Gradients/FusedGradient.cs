using System.Runtime.CompilerServices;
using RtsNet.Streams.Estimation.Kernels;
using RtsNet.Streams.Estimation.Models;
using RtsNet.Streams.Estimation.Networks;
using RtsNet.Streams.Trainer.Batches;
using static System.Runtime.CompilerServices.MethodImplOptions;

namespace RtsNet.Streams.Trainer.Gradients;

/// <summary>
/// Backpropagation through time in the SIMD kernels. Each vector of windows has its own sum, and the sums are added in
/// a fixed order, so the number of threads does not change the result.
/// </summary>
internal sealed class FusedGradient(Objective objective, Lanes lanes, int threads) : IGradient
{
    private readonly Worker?[] workers = new Worker?[threads];
    private readonly List<float[][]> shares = [];

    [MethodImpl(AggressiveOptimization)]
    public double Compute(float[][] parameters, TrainingWindow[] batch, Stage stage, float[][] gradient)
    {
        double[] errors = new double[batch.Length / lanes.Count];
        while (shares.Count < errors.Length)
            shares.Add(Array.ConvertAll(parameters, pass => new float[pass.Length]));
        Parallel.For(0, Math.Min(threads, errors.Length), thread =>
        {
            Worker worker = workers[thread] ??= new Worker(objective, lanes);
            worker.Network.Load(parameters);
            for (int group = thread; group < errors.Length; group += threads)
                errors[group] = worker.Run(batch.AsSpan(group * lanes.Count, lanes.Count), stage, shares[group]);
        });

        double error = errors.Sum();
        float scale = (float)(1 / error);
        for (int k = stage.FirstTrained; k < stage.Passes; k++)
        {
            Span<float> sum = gradient[k];
            sum.Clear();
            foreach (float[] share in shares.Take(errors.Length).Select(passes => passes[k]))
            {
                for (int i = 0; i < sum.Length; i++)
                    sum[i] += scale * share[i];
            }
        }

        return Math.Log(error);
    }

    public void Dispose() => Array.Clear(workers);

    private sealed class Worker
    {
        private readonly TrainingLanes data;
        private readonly double[] periods;

        public Worker(Objective objective, Lanes lanes)
        {
            data = new TrainingLanes(objective, lanes);
            periods = objective.Design.Model.StateSpace.Periods;
            Network = new NetworkPasses(objective.Design, data.Blocks, data.Guide, reversible: true);
        }

        public NetworkPasses Network { get; }

        public double Run(ReadOnlySpan<TrainingWindow> windows, Stage stage, float[][] gradient)
        {
            data.Load(windows);
            double error = 0;
            for (int k = 0; k < stage.Passes; k++)
                error += Seed(Network.Run(k), stage.PassWeights[k]);
            for (int k = stage.Passes - 1; k >= stage.FirstTrained; k--)
            {
                Array.Clear(gradient[k]);
                Network.Reverse(k, gradient[k]);
            }

            return error;
        }

        /// <summary>A pass's weighted squared error. Its derivative becomes the adjoint of the estimates.</summary>
        [MethodImpl(AggressiveOptimization)]
        private double Seed(Sweep sweep, double passWeight)
        {
            int width = data.Blocks.Lanes.Count,
                values = periods.Length * width;
            double sum = 0;
            for (int t = 1; t <= data.Blocks.Length; t++)
            {
                ReadOnlySpan<double> estimates = sweep.States.Span(t),
                    targets = data.Targets.Span(t);
                Span<double> adjoints = sweep.Adjoints.Span(t);
                for (int i = 0, at = 0; i < periods.Length; i++)
                {
                    for (int lane = 0; lane < width; lane++, at++)
                    {
                        double error = Manifold.Wrap(estimates[at] - targets[at], periods[i]),
                            weight = passWeight * targets[values + at];
                        sum += weight * error * error;
                        adjoints[at] = 2 * weight * error;
                    }
                }
            }

            return sum;
        }
    }
}
