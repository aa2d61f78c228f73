using RtsNet.Streams.Estimation.Expressions;

namespace RtsNet.Streams.Estimation.Models;

/// <summary>Puts a model's covariances together from the tuning's levels and the model's <see cref="NoiseShapes"/>.</summary>
internal static class ModelNoise
{
    /// <summary>Q of a step from a state. Rotations are angles until the end.</summary>
    /// <param name="model">The model.</param>
    /// <param name="levels">The process noise, in the model file's units.</param>
    /// <param name="at">The state before the step, the inputs and the step's length.</param>
    /// <param name="widen">What is made of the levels' part.</param>
    public static ExprMatrix OfStep(
        Model model,
        ExprMatrix levels,
        (Expr[] State, Expr[] Inputs, Expr Dt) at,
        Func<ExprMatrix, ExprMatrix> widen
    )
    {
        Expr[] Of(ModelFunction function) => model.Bound(function).Apply(at.State, at.Inputs, at.Dt);
        ExprMatrix noise = widen(model.Dynamics.StepNoise(NoiseShapes.Scaled(levels, Of(model.Shapes.Process)), at.Dt));
        if (model.StateSpace.Rotations is not [])
            noise = model.StateSpace.FromAngles(noise, Of(model.Dynamics.Next));
        return noise + ExprMatrix.FromRows(Of(model.Shapes.Added), levels.Rows);
    }

    /// <summary>The same on numbers, row by row.</summary>
    public static double[] OfStep(Model model, double[] levels, double[] state, double[] inputs, double dt) =>
        Numbers(OfStep(model, Matrix(levels, state.Length), (Constants(state), Constants(inputs), dt), noise => noise));

    /// <summary>Whether a step's noise depends on more than its length.</summary>
    public static bool Varies(Model model) => model.Shapes.Varies || model.StateSpace.Rotations is not [];

    /// <summary>The factor on each reading's variance.</summary>
    public static double[] OfReadings(Model model, double[] state, double[] inputs, double dt) =>
        model.Bound(model.Shapes.Observation).Evaluate(state, inputs, dt);

    /// <summary>The covariance of a start, from one that has rotations as angles and says nothing of the biases.</summary>
    public static double[] OfStart(Model model, double[] covariance, double[] mean)
    {
        if (!model.HasLongMemory)
            return covariance;
        double[] whole = [.. covariance];
        foreach (Bias bias in model.Biases)
            whole[bias.State * (mean.Length + 1)] = Math.Pow(model.Bound(new([bias.Deviation])).Evaluate([], [], 0)[0], 2);
        return Numbers(model.StateSpace.FromAngles(Matrix(whole, mean.Length), Constants(mean)));
    }

    private static Expr[] Constants(double[] values) => Array.ConvertAll(values, value => (Expr)value);

    private static ExprMatrix Matrix(double[] values, int size) => ExprMatrix.FromRows(Constants(values), size);

    private static double[] Numbers(ExprMatrix folded) => Array.ConvertAll(folded.Entries, entry => entry.Value);
}
