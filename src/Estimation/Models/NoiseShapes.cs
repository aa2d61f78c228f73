using RtsNet.Streams.Estimation.Expressions;

namespace RtsNet.Streams.Estimation.Models;

/// <summary>How a model's noise depends on its states, inputs and parameters. The tuning has the levels.</summary>
/// <param name="Process">A factor on each state's process variance.</param>
/// <param name="Observation">A factor on each reading's variance.</param>
/// <param name="Added">m × m: what biases and noisy inputs add in a step. No level scales it.</param>
internal sealed record NoiseShapes(ModelFunction Process, ModelFunction Observation, ModelFunction Added)
{
    /// <summary>
    /// The factor for a reading whose expression is not positive, as receivers report an unknown accuracy. It then does not
    /// count.
    /// </summary>
    public const double Unknown = 1e30;

    /// <summary>
    /// An input's unknown offset adds up from step to step, so it counts as white noise of so many times its square. Two standard
    /// deviations then cover its drift for 400 steps without a reading.
    /// </summary>
    private const double Lasting = 100;

    public bool HasProcess => Array.Exists(Process.Outputs, factor => factor != Expr.One);

    public bool HasObservation => Array.Exists(Observation.Outputs, factor => factor != Expr.One);

    /// <summary>Whether a step's noise can change with the state or the inputs.</summary>
    public bool Varies =>
        ((Graph[])[Process.Graph, Added.Graph]).Any(graph =>
            graph.Reads(ModelFunction.State) || graph.Reads(ModelFunction.Input)
        );

    /// <summary>Reads a model file's <c>noise</c>.</summary>
    /// <param name="node">It, if there is any.</param>
    /// <param name="names">For its expressions.</param>
    /// <param name="model">The names of the states, the observations and the inputs.</param>
    /// <param name="dynamics">f.</param>
    /// <param name="biases">The last states.</param>
    /// <param name="faded">For each input, the part of its calibration that has faded, and that may yet have been right.</param>
    public static (StatedNoise Levels, NoiseShapes Shapes) Read(
        YamlNode? node,
        Scope names,
        (string[] States, string[] Observations, string[] Inputs) model,
        Dynamics dynamics,
        Bias[] biases,
        Expr[] faded
    )
    {
        node?.Allow("process", "observation", "inputs", "tails");
        int m = model.States.Length;
        (double[]? Levels, Expr[] Factors) Part(string key, string[] all, Func<YamlNode, IEnumerable<int>> meant) =>
            node?.Find(key) is { } part
                ? NoiseReader.Variances(part, all, [.. meant(part)], names)
                : ((double[]?)null, all.Select(_ => Expr.One).ToArray());
        static IEnumerable<int> All(int count) => Enumerable.Range(0, count);

        // A list may have every state, or only those that noise drives, such as one for each axis of a kinematic block.
        var process = Part("process", model.States, part =>
            part.Items?.Count is { } count && (count == m || count == m - biases.Length)
                ? All(count)
                : All(m).Where(dynamics.IsDriven)
        );
        var observation = Part("observation", model.Observations, _ => All(model.Observations.Length));
        var inputs = Part("inputs", model.Inputs, _ => All(model.Inputs.Length));
        if (
            node?.Find("observation") is { Entries: not null } named
            && model.Observations.Except(Selection.Of(named, model.Observations).Select(own => model.Observations[own.Index]))
                .FirstOrDefault() is { } forgotten
        )
        {
            throw named.Error($"'{forgotten}' has no variance");
        }

        bool IsMixed(double level, int k) => level != 0 && dynamics.IsPerStep(k / m) != dynamics.IsPerStep(k % m);
        if (process.Levels?.Where(IsMixed).Any() == true)
            throw node!.Require("process").Error("noise for each step cannot be correlated with noise for each second");

        ExprMatrix added = ExprMatrix.FromDiagonal([
            .. All(m).Select(i => Array.Find(biases, bias => bias.State == i)?.StepVariance ?? 0),
        ]);
        (int count, int[] driving) = (model.Inputs.Length, dynamics.Next.Graph.Variables(ModelFunction.Input));
        double[] levels = inputs.Levels ?? new double[count * count];
        if (model.Inputs.Where((_, k) => levels[k * (count + 1)] > 0 && !driving.Contains(k)).FirstOrDefault() is { } idle)
            throw node!.Require("inputs").Error($"the dynamics do not read '{idle}'; put its noise in the observations'");
        ExprMatrix onInputs = Scaled(new(count, count, (i, j) => levels[(i * count) + j]), NotNegative(inputs.Factors))
            + ExprMatrix.FromDiagonal([.. faded.Select(offset => Lasting * offset * offset)]);
        if (!Array.TrueForAll(onInputs.Entries, entry => entry.IsZero))
        {
            // B·Σ·Bᵀ, where B = ∂f/∂u.
            Expr[] slopes = Derivatives.Jacobian(dynamics.Next.Outputs, ModelFunction.Input, count);
            added += ExprMatrix.FromRows(slopes, count).Congruence(onInputs);
        }

        return (
            new StatedNoise(
                process.Levels,
                observation.Levels,
                node?.Find("tails") is { } tails ? tails.Choice("gaussian", "heavy") == 1 : null
            ),
            new NoiseShapes(
                new(NotNegative(process.Factors)),
                new([.. observation.Factors.Select(factor => Expr.IfPositive(factor, factor, Unknown))]),
                new(added.Entries)
            )
        );
    }

    /// <summary>Multiplies each variance by its factor. Variances that are expressions have no correlations.</summary>
    public static ExprMatrix Scaled(ExprMatrix levels, Expr[] factors) =>
        new(levels.Rows, levels.Columns, (i, j) => i == j ? levels[i, i] * factors[i] : levels[i, j]);

    private static Expr[] NotNegative(Expr[] factors) => Array.ConvertAll(factors, factor => Expr.Max(factor, 0));
}
