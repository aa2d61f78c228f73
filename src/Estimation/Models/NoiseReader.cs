using MathNet.Numerics.LinearAlgebra;
using RtsNet.Streams.Estimation.Expressions;

namespace RtsNet.Streams.Estimation.Models;

/// <summary>Reads a model file's numbers, variances and covariance matrices.</summary>
internal static class NoiseReader
{
    private const double Largest = 1e60;

    private static readonly Dictionary<string, Expr> Constants = new() { ["pi"] = Math.PI };

    public static StatedNoise Read(YamlNode? noise, Dynamics dynamics, int states, int observations)
    {
        noise?.Allow("process", "observation", "tails");
        return new StatedNoise(
            noise?.Find("process") is { } process ? Process(process, dynamics, states) : null,
            noise?.Find("observation") is { } observation ? Covariance(observation, observations) : null,
            noise?.Find("tails") is { } tails ? tails.Choice("gaussian", "heavy") == 1 : null
        );
    }

    public static Expr Expression(YamlNode node, IReadOnlyDictionary<string, Expr> names)
    {
        try
        {
            return ExpressionParser.Parse(node.Text, names);
        }
        catch (FormatException error)
        {
            throw node.Error(error.Message);
        }
    }

    public static double Number(YamlNode node) =>
        Expression(node, Constants).Value is >= -Largest and <= Largest and double value
            ? value
            : throw node.Error($"the limit is ±{Largest:0e0}");

    /// <summary>A list of numbers, or one number for all.</summary>
    public static double[] Vector(YamlNode node, int size) =>
        node.Items is null ? [.. Enumerable.Repeat(Number(node), size)] : [.. node.List(size).Select(Number)];

    /// <summary>A variance, a list of them or a matrix, as a full matrix row by row.</summary>
    public static double[] Covariance(YamlNode node, int size)
    {
        if (node.Items is not [{ Items: not null }, ..])
        {
            double[] variances = Vector(node, size);
            return variances.Min() >= 0
                ? Matrix<double>.Build.DenseOfDiagonalArray(variances).ToRowMajorArray()
                : throw node.Error("a variance cannot be negative");
        }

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

    /// <summary>A kinematic model's noise may be given for each axis, in which case it drives the highest derivatives.</summary>
    private static double[] Process(YamlNode node, Dynamics dynamics, int states)
    {
        if (dynamics.Kind != DynamicsKind.Kinematic || node.Items?.Count == states)
            return Covariance(node, states);
        int axes = dynamics.Axes,
            first = states - axes;
        double[] perAxis = Covariance(node, axes),
            full = new double[states * states];
        for (int i = 0; i < axes; i++)
            perAxis.AsSpan(i * axes, axes).CopyTo(full.AsSpan(((first + i) * states) + first));
        return full;
    }
}
