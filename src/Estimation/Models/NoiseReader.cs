using MathNet.Numerics.LinearAlgebra;
using RtsNet.Streams.Estimation.Expressions;

namespace RtsNet.Streams.Estimation.Models;

/// <summary>Reads a model file's numbers, variances and covariance matrices.</summary>
internal static class NoiseReader
{
    private const double Largest = 1e60;

    private static readonly Scope Constants = new();

    public static double Number(YamlNode node) =>
        Constants.Expression(node) is { IsConstant: true } number ? Limited(node, number) : throw node.Error("expected a number");

    /// <summary>
    /// Variances as one value, a list, a mapping from names, or a covariance matrix. One that is an expression has the level 1.
    /// </summary>
    /// <param name="node">The variances.</param>
    /// <param name="all">The name of everything that has a variance.</param>
    /// <param name="meant">Those that one value or a list stands for.</param>
    /// <param name="names">For the expressions.</param>
    /// <returns>The levels as a full matrix row by row, and the factor on each variance.</returns>
    public static (double[] Levels, Expr[] Factors) Variances(YamlNode node, string[] all, int[] meant, Scope names)
    {
        int size = all.Length;
        (double[] levels, Expr[] factors) = (new double[size * size], [.. all.Select(_ => Expr.One)]);
        if (node.Items is [{ Items: not null }, ..])
        {
            foreach ((int k, double entry) in Covariance(node, meant.Length).Index())
                levels[(meant[k / meant.Length] * size) + meant[k % meant.Length]] = entry;
            return (levels, factors);
        }

        IEnumerable<(int, YamlNode)> entries =
            node.Entries is not null ? Selection.Of(node, all).Select(entry => (entry.Index, entry.Value))
            : node.Items is not null ? meant.Zip(node.List(meant.Length))
            : meant.Select(i => (i, node));
        foreach ((int i, YamlNode entry) in entries)
        {
            Expr variance = names.Expression(entry);
            (levels[(i * size) + i], factors[i]) = variance.IsConstant ? (Limited(entry, variance), Expr.One) : (1, variance);
            if (levels[(i * size) + i] < 0)
                throw node.Error("a variance cannot be negative");
        }

        return (levels, ModelReader.CheckSize(node, factors, 1));
    }

    /// <summary>A list of numbers, or one number for all.</summary>
    public static double[] Vector(YamlNode node, int size) =>
        node.Items is null ? [.. Enumerable.Repeat(Number(node), size)] : [.. node.List(size).Select(Number)];

    private static double Limited(YamlNode node, Expr constant) =>
        Math.Abs(constant.Value) <= Largest ? constant.Value : throw node.Error($"the limit is ±{Largest:0e0}");

    /// <summary>A covariance matrix, row by row.</summary>
    private static double[] Covariance(YamlNode node, int size)
    {
        double[] entries = [.. node.List(size).SelectMany(row => row.List(size)).Select(Number)];
        Matrix<double> matrix = Matrix<double>.Build.DenseOfRowMajor(size, size, entries);
        if (!matrix.IsSymmetric())
            throw node.Error("a covariance matrix must be symmetric");

        // Judged as correlations, so that a small state beside a large one counts as much.
        double Scale(int i) => matrix[i, i] == 0 ? 1e-60 : Math.Sqrt(Math.Abs(matrix[i, i]));
        Matrix<double> correlations = matrix.MapIndexed((i, j, value) => Math.Clamp(value / (Scale(i) * Scale(j)), -2, 2));
        return correlations.Evd(Symmetricity.Symmetric).EigenValues.All(value => value.Real > -1e-6)
            ? entries
            : throw node.Error("a covariance matrix must be positive semi-definite");
    }
}
