namespace RtsNet.Streams.Estimation.Expressions;

/// <summary>Symbolic differentiation in reverse mode. It gives the model's Jacobians and the smoother's gradient alike.</summary>
internal static class Derivatives
{
    /// <summary>What the filter already takes for zero in a divisor.</summary>
    private const double Vanishing = 1e-300;

    /// <summary>Σ seeds[k] · ∂outputs[k]/∂v for each variable v that the outputs depend on.</summary>
    public static Dictionary<(Port Port, int Index), Expr> Pull(IReadOnlyList<Expr> outputs, IReadOnlyList<Expr> seeds)
    {
        var graph = new Graph(outputs);
        Expr[] values = graph.InterpretNodes(node => node.ToLeaf(), Expr.Apply);
        Expr[] adjoints = [.. values.Select(_ => Expr.Zero)];
        for (int k = 0; k < seeds.Count; k++)
            adjoints[graph.Outputs[k]] += seeds[k];

        var result = new Dictionary<(Port, int), Expr>();
        for (int i = values.Length - 1; i >= 0; i--)
        {
            Graph.Node node = graph.Nodes[i];
            if (adjoints[i].IsZero)
                continue;
            if (node.Port is not null)
                result[(node.Port, node.Index)] = adjoints[i];
            if (node.IsLeaf)
                continue;
            Expr[] shares = Shares(node.Op, adjoints[i], values[i], values[node.A], values[Math.Max(node.B, 0)]);
            foreach ((int operand, Expr share) in node.Operands.Zip(shares))
                adjoints[operand] += share;
        }

        return result;
    }

    /// <summary>∂outputs/∂port, row by row.</summary>
    public static Expr[] Jacobian(IEnumerable<Expr> outputs, Port port, int size) =>
        [
            .. from output in outputs
            let row = Pull([output], [Expr.One])
            from column in Enumerable.Range(0, size)
            select row.GetValueOrDefault((port, column), Expr.Zero),
        ];

    /// <summary>The filter divides by zero in branches that it does not take. Their derivatives must be 0, and not 0/0.</summary>
    public static Expr[] Guarded(Expr[] outputs)
    {
        static Expr OrOne(Expr value) => Expr.IfPositive(Expr.Apply(Op.Abs, value) - Vanishing, value, 1);
        return new Graph(outputs).Interpret(
            node => node.ToLeaf(),
            (op, operands) =>
                op switch
                {
                    Op.Divide => operands[0] / OrOne(operands[1]),
                    Op.Log => Expr.Log(OrOne(operands[0])),
                    _ => Expr.Apply(op, operands),
                }
        );
    }

    /// <summary>Each operand's share of the adjoint g of y = op(a, b). Where the slope is infinite, as for sqrt(0), it is 0.</summary>
    private static Expr[] Shares(Op op, Expr g, Expr y, Expr a, Expr b) =>
        op switch
        {
            Op.Add => [g, g],
            Op.Subtract => [g, -g],
            Op.Multiply => [g * b, g * a],
            Op.Divide => [g / b, -(g / b * y)],
            Op.Negate => [-g],
            Op.Sqrt => [g * (0.5 * Expr.InverseOrZero(y))],
            Op.Abs => [Expr.IfPositive(-a, -g, g)],
            Op.Floor or Op.RoughLog2 or Op.PowerOfTwo => [0],
            Op.Min => [Expr.IfPositive(a - b, 0, g), Expr.IfPositive(a - b, g, 0)],
            Op.Max => [Expr.IfPositive(b - a, 0, g), Expr.IfPositive(b - a, g, 0)],
            Op.Exp => [g * y],
            Op.Log => [g / a],
            Op.Sin => [g * Expr.Apply(Op.Cos, a)],
            Op.Cos => [-(g * Expr.Apply(Op.Sin, a))],
            Op.Tan => [g * (1 + (y * y))],
            Op.Asin => [g * Expr.InverseOrZero(Expr.Sqrt(1 - (a * a)))],
            Op.Acos => [-(g * Expr.InverseOrZero(Expr.Sqrt(1 - (a * a))))],
            Op.Atan => [g / (1 + (a * a))],
            Op.Atan2 => [g * b * Expr.InverseOrZero((a * a) + (b * b)), -(g * a * Expr.InverseOrZero((a * a) + (b * b)))],
            Op.Tanh => [g * (1 - (y * y))],
            Op.Pow =>
            [
                Expr.IfPositive(Expr.Apply(Op.Abs, a), g * b * y / a, 0),
                Expr.IfPositive(a, g * y * Expr.Apply(Op.Log, a), 0),
            ],
            Op.IfPositive => [0, Expr.IfPositive(a, g, 0), Expr.IfPositive(a, 0, g)],
            _ => throw new ArgumentOutOfRangeException(nameof(op), op, "A leaf has no operands."),
        };
}
