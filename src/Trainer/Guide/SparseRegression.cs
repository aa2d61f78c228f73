using MathNet.Numerics.Statistics;
using RtsNet.Streams.Estimation.Fitting;
using RtsNet.Streams.Estimation.Models;

namespace RtsNet.Streams.Trainer.Guide;

/// <summary>Least squares on those columns that clearly help, chosen one at a time.</summary>
internal static class SparseRegression
{
    /// <summary>Twice the log likelihood that a column must gain: five standard deviations.</summary>
    private const double Evidence = 25;

    /// <summary>Rows with a NaN are left out, and with <paramref name="trims"/> so are those more than six deviations from the full fit.</summary>
    public static (int Column, double Coefficient)[] Fit(double[][] design, double[] targets, bool trims)
    {
        int[] rows = [.. Enumerable.Range(0, targets.Length).Where(row => double.IsFinite(targets[row] + design[row].Sum()))];
        if (rows.Length == 0 || rows.Length < 10 * design[0].Length)
            return [];
        double[] Residuals() =>
            Select(design, targets, rows, 0) is var full
                ? [.. rows.Select(row => targets[row] - full.Sum(term => term.Coefficient * design[row][term.Column]))]
                : [];

        double[] residuals = Residuals();
        for (int round = 0; trims && round < 2; round++)
        {
            double middle = residuals.Median(),
                limit = 6 * Math.Sqrt(NoiseGuess.RobustVariance(residuals.Select(residual => residual - middle)));
            rows = [.. rows.Where((_, k) => Math.Abs(residuals[k] - middle) <= limit)];
            residuals = Residuals();
        }

        // Residuals that change slowly hold less evidence than their number suggests.
        double memory = Math.Clamp(Memory(residuals), 0, 0.9999);
        return Select(design, targets, rows, Evidence * (1 + memory) / (1 - memory));
    }

    /// <summary>The correlation of each value with the next; 0 where they are all the same.</summary>
    public static double Memory(double[] values) =>
        values.Length > 2 && Correlation.Pearson(values[1..], values[..^1]) is var memory && double.IsFinite(memory) ? memory : 0;

    /// <summary>Forward selection by sweeping the Gram matrix, whose last row and column belong to the target.</summary>
    private static (int Column, double Coefficient)[] Select(double[][] design, double[] targets, int[] rows, double threshold)
    {
        int last = design[0].Length;
        double[][] gram = [.. Enumerable.Range(0, last + 1).Select(_ => new double[last + 1])];
        double[] values = new double[last + 1];
        foreach (int row in rows)
        {
            design[row].CopyTo(values, 0);
            values[last] = targets[row];
            for (int i = 0; i <= last; i++)
                AddScaled(gram[i], values[i], values);
        }

        double[] original = [.. gram.Select((row, i) => row[i])];
        List<int> chosen = [];
        while (chosen.Count < Correction.MaxTerms && gram[last][last] > 1e-12 * original[last])
        {
            (double gain, int best) = Enumerable
                .Range(0, last)
                .Where(k => !chosen.Contains(k) && gram[k][k] > 1e-9 * original[k])
                .Select(k => (gram[k][last] * gram[k][last] / gram[k][k], k))
                .DefaultIfEmpty()
                .Max();
            if (!(-rows.Length * Math.Log(Math.Max(1e-300, 1 - (gain / gram[last][last]))) > threshold))
                break;
            chosen.Add(best);
            gram[best] = Array.ConvertAll(gram[best], value => value / gram[best][best]);
            foreach (double[] row in gram.Where((_, i) => i != best))
                AddScaled(row, -row[best], gram[best]);
        }

        return [.. chosen.Select(k => (k, gram[k][last]))];
    }

    private static void AddScaled(double[] target, double factor, double[] values)
    {
        for (int i = 0; i < target.Length; i++)
            target[i] += factor * values[i];
    }
}
