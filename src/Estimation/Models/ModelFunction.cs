using RtsNet.Streams.Estimation.Expressions;

namespace RtsNet.Streams.Estimation.Models;

/// <summary>A vector function of the state, the inputs and the step: f, h, or a Jacobian of one.</summary>
internal sealed class ModelFunction(Expr[] outputs)
{
    public static readonly Port State = new();
    public static readonly Port Input = new();
    public static readonly Port Step = new();

    public static Expr Dt => Step[0];

    public Expr[] Outputs => outputs;

    public Graph Graph { get; } = new(outputs);

    /// <summary>∂outputs/∂state, row by row.</summary>
    public ModelFunction Jacobian(int states) => new(Derivatives.Jacobian(outputs, State, states));

    public Expr[] Apply(Expr[] state, Expr[] inputs, Expr dt) =>
        Graph.Interpret(node => node.Port is null ? node.Value : Pick(node.Port, node.Index, state, inputs, dt), Expr.Apply);

    public double[] Evaluate(double[] state, double[] inputs, double dt) =>
        Graph.Evaluate((port, index) => Pick(port, index, state, inputs, dt));

    /// <summary>The argument that a variable stands for.</summary>
    public static T Pick<T>(Port port, int index, T[] state, T[] inputs, T dt) =>
        port == State ? state[index]
        : port == Input ? inputs[index]
        : dt;
}
