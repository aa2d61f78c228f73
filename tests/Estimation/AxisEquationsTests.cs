using MathNet.Numerics.LinearAlgebra;
using RtsNet.Streams.Estimation.Kernels;
using RtsNet.Streams.Estimation.Pretrained;

namespace RtsNet.Streams.Tests.Estimation;

public class AxisEquationsTests : Workspace
{
    private static readonly MatrixBuilder<double> Build = Matrix<double>.Build;

    /// <summary>The factored filter and de Jong's way back, against the textbook's forms with the same noise.</summary>
    [Theory]
    [InlineData(1)]
    [InlineData(2)]
    [InlineData(3)]
    public void The_axis_smoother_is_the_RTS_smoother_of_the_noise_that_the_network_gave(int seed)
    {
        const int Steps = 60, Known = 10;
        var (smoother, random, noise) = (new AxisSmoother(new Lanes(128, Lone: true)), new Random(seed), Noise(Steps + 1, seed));
        var tables = smoother.Tables;
        smoother.Load(AxisNetwork.Shipped.Weights);
        tables.Reserve(Steps + 2);
        for (var (t, time) = (1, 0.0); t <= Steps; t++)
        {
            double dt = t == 30 ? 12 : 0.5 + random.NextDouble(), seen = t % 7 == 0 ? 0 : 1;
            tables.Readings.Write(t, 0, 0, [dt, seen * ((20 * Math.Sin((time += dt) / 8)) + noise[t]), seen, 0, 1, 0, 0, 0]);
        }

        smoother.Smooth(0, [new AxisLane(Steps, Steps, 0, 1)]);

        // The textbook's forms cannot take the unknown start, so they begin at a later belief.
        double[] first = new double[Filtered.Carried];
        tables.Last.Filtered.Read(Known, 0, 0, first);
        var lower = Build.Dense(3, 3, (i, j) => i == j ? 1 : i < j ? 0 : first[Filtered.Slopes + i + j - 1]);
        var (mean, spread) = (Column(first[..3]), lower * Build.DenseOfDiagonalArray(first[3..6]) * lower.Transpose());
        var way = new Stack<(Matrix<double> Mean, Matrix<double> Spread, Matrix<double> Move, Matrix<double> Noise)>();
        for (int t = Known + 1; t <= Steps; t++)
        {
            var (move, process) = Dynamics(tables, t);
            way.Push((mean, spread, move, process));
            (mean, spread) = (move * mean, (move * spread * move.Transpose()) + process);
            var gain = spread.SubMatrix(0, 3, 0, 1) * tables.Readings[t, Reading.Seen, 0]
                / (spread[0, 0] + tables.Last.Levels[t, Levels.Observation, 0]);
            mean += gain * (tables.Readings[t, Reading.Value, 0] - mean[0, 0]);
            spread -= gain * spread.SubMatrix(0, 1, 0, 3);
        }

        foreach (var (back, before) in way.Index())
        {
            var predicted = (before.Move * before.Spread * before.Move.Transpose()) + before.Noise;
            var gain = before.Spread * before.Move.Transpose() * predicted.Inverse();
            mean = before.Mean + (gain * (mean - (before.Move * before.Mean)));
            spread = before.Spread + (gain * (spread - predicted) * gain.Transpose());
            double[] moments = new double[Moments.Width];
            tables.Last.Smoothed.Read(Steps - 1 - back, 0, 0, moments);
            AssertClose([mean[0, 0], mean[1, 0], spread[0, 0], spread[1, 1], spread[0, 1]], moments, 1e-7);
        }
    }

    private static Matrix<double> Column(params double[] values) => Build.DenseOfColumnArrays(values);

    private static (Matrix<double> Move, Matrix<double> Noise) Dynamics(AxisTables tables, int t)
    {
        double Level(int k) => tables.Last.Levels[t, k, 0];
        double time = tables.Readings[t, Reading.Interval, 0], dt = time * Level(Levels.Active), half = dt * dt / 2;
        var move = Build.DenseOfArray(new[,] { { 1, dt, half }, { 0, 1, dt }, { 0, 0, 1 } });
        var atStart = Build.DenseOfDiagonalArray([0, Level(Levels.Direct) * Level(Levels.Turn), Level(Levels.Kick)]);
        var pushed = Build.DenseOfArray(new[,] { { dt * dt * dt / 3, half, 0 }, { half, dt, 0 }, { 0, 0, 0 } });
        return (
            move * Build.DenseOfDiagonalArray([1, Level(Levels.Keep), Level(Levels.Hold)]),
            (move * atStart * move.Transpose()) + (Level(Levels.Direct) * Level(Levels.Push) * pushed)
                + Build.DenseOfDiagonalArray([time * Level(Levels.Drift), 0, 0])
        );
    }
}
