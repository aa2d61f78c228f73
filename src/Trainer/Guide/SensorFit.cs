using MathNet.Numerics.LinearAlgebra;
using MathNet.Numerics.Optimization;
using MathNet.Numerics.Statistics;
using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Estimation.Fitting;
using RtsNet.Streams.Estimation.Models;
using RtsNet.Streams.Trainer.Examples;

namespace RtsNet.Streams.Trainer.Guide;

/// <summary>
/// Fits the parameters of h straight to the labels, by Levenberg-Marquardt steps on the absolute errors. Until they are near
/// their values, what they miss would pass for the sensors' own lasting errors.
/// </summary>
internal static class SensorFit
{
    private const int Rows = 2000,
        PieceRows = 20,
        Iterations = 25;

    /// <summary>The model with the values found. A parameter that the labels do not show stays as it was.</summary>
    public static Model Calibrate(Model model, IReadOnlyList<Series> streams)
    {
        if (!model.Observe.Graph.Reads(ModelFunction.Parameter))
            return model;
        (Series[] sample, double[] values) = (Sample.Take(streams, Rows, PieceRows, Sample.Labelled), model.Values());
        double[] sizes = Array.ConvertAll(values, value => value == 0 ? 1 : Math.Abs(value));
        Model Moved(Vector<double> shares) =>
            model.WithValues(
                [.. model.Parameters.Select((own, k) => Math.Clamp(values[k] + ((shares[k] - 1) * sizes[k]), own.Min, own.Max))]
            );

        // Each sensor's errors count in units of their first median, and as their squares only below a hundredth of that.
        var first = new ReadingErrors(model, sample);
        double[] units = Array.ConvertAll(first.Sensors, j => first.Of(j).Select(Math.Abs).Median());
        Vector<double> Roots(Vector<double> shares, Vector<double> unused) =>
            Vector<double>.Build.DenseOfEnumerable(
                from rows in new ReadingErrors(Moved(shares), sample).Rows.Zip(first.Rows)
                from row in rows.First.Zip(rows.Second)
                from j in first.Sensors
                where double.IsFinite(row.Second[j] / units[j])
                let error = double.MinNumber(row.First[j] / units[j], 1e6)
                select error / Math.Pow(1e-4 + (error * error), 0.25)
            );
        Vector<double> start = Vector<double>.Build.Dense(values.Length, 1),
            zeros = 0 * Roots(start, start);
        var search = new LevenbergMarquardtMinimizer(initialMu: 1, maximumIterations: Iterations);
        var objective = ObjectiveFunction.NonlinearModel(Roots, zeros, zeros, accuracyOrder: 1);
        return zeros.Count > start.Count ? Moved(search.FindMinimum(objective, start).MinimizingPoint) : model;
    }
}
