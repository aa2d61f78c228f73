namespace RtsNet.Streams.Estimation.Expressions;

/// <summary>
/// An immutable node of a scalar expression graph. Construction folds constants, zeros and ones, which is how a model's
/// sparsity reaches the compiled filter.
/// </summary>
internal sealed class Expr
{
    public static readonly Expr Zero = new(Op.Constant, []) { Value = 0 };
    public static readonly Expr One = new(Op.Constant, []) { Value = 1 };

    private Expr(Op op, Expr[] operands) => (Op, Operands) = (op, operands);

    public Op Op { get; }

    public Expr[] Operands { get; }

    public double Value { get; private init; }

    public Port? Port { get; private init; }

    public int Index { get; private init; }

    public bool IsConstant => Op == Op.Constant;

    public bool IsZero => this == Zero;

    public static implicit operator Expr(double value) =>
        value == 0 ? Zero
        : value == 1 ? One
        : new(Op.Constant, []) { Value = value };

    public static Expr operator +(Expr a, Expr b) => Apply(Op.Add, a, b);

    public static Expr operator -(Expr a, Expr b) => Apply(Op.Subtract, a, b);

    public static Expr operator *(Expr a, Expr b) => Apply(Op.Multiply, a, b);

    public static Expr operator /(Expr a, Expr b) => Apply(Op.Divide, a, b);

    public static Expr operator -(Expr a) => Apply(Op.Negate, a);

    public static Expr Variable(Port port, int index) => new(Op.Variable, []) { Port = port, Index = index };

    public static Expr IfPositive(Expr condition, Expr then, Expr otherwise) => Apply(Op.IfPositive, condition, then, otherwise);

    public static Expr Sqrt(Expr a) => Apply(Op.Sqrt, a);

    public static Expr Log(Expr a) => Apply(Op.Log, a);

    public static Expr Min(Expr a, Expr b) => Apply(Op.Min, a, b);

    public static Expr Max(Expr a, Expr b) => Apply(Op.Max, a, b);

    /// <summary>1/a where a is positive, else 0.</summary>
    public static Expr InverseOrZero(Expr a) => IfPositive(a, 1 / a, 0);

    public static Expr Sum(IEnumerable<Expr> terms) => terms.Aggregate(Zero, (sum, term) => sum + term);

    /// <summary>The remainder, with the divisor's sign.</summary>
    public static Expr Mod(Expr a, Expr divisor) => a - (divisor * Apply(Op.Floor, a / divisor));

    /// <summary>An angle brought into [-period/2, period/2). A period of 0 means that the value is no angle.</summary>
    public static Expr Wrap(Expr a, double period) => period == 0 ? a : a - (period * Apply(Op.Floor, (a / period) + 0.5));

    public static Expr Apply(Op op, params Expr[] operands)
    {
        Expr a = operands[0],
            b = operands[Math.Min(1, operands.Length - 1)],
            c = operands[^1];
        if (a.IsConstant && b.IsConstant && c.IsConstant)
            return Compute(op, a.Value, b.Value, c.Value);
        return op switch
        {
            Op.Add when a.IsZero => b,
            Op.Add or Op.Subtract when b.IsZero => a,
            Op.Subtract when a.IsZero => -b,
            Op.Multiply when a.IsZero || b.IsZero => Zero,
            Op.Multiply when a == One => b,
            Op.Multiply or Op.Divide when b == One => a,
            Op.Divide when a.IsZero => Zero,
            Op.Negate when a.Op == Op.Negate => a.Operands[0],
            Op.Pow when b.IsConstant && double.IsInteger(b.Value) && Math.Abs(b.Value) <= 16 => WholePower(a, (int)b.Value),
            Op.IfPositive when a.IsConstant => a.Value > 0 ? b : c,
            Op.IfPositive when b == c => b,
            _ => new Expr(op, operands),
        };
    }

    /// <summary>What an operation means on numbers.</summary>
    public static double Compute(Op op, double a, double b, double c) =>
        op switch
        {
            Op.Add => a + b,
            Op.Subtract => a - b,
            Op.Multiply => a * b,
            Op.Divide => a / b,
            Op.Negate => -a,
            Op.Sqrt => Math.Sqrt(a),
            Op.Abs => Math.Abs(a),
            Op.Floor => Math.Floor(a),
            Op.Min => Math.Min(a, b),
            Op.Max => Math.Max(a, b),
            Op.Exp => Math.Exp(a),
            Op.Log => Math.Log(a),
            Op.Sin => Math.Sin(a),
            Op.Cos => Math.Cos(a),
            Op.Tan => Math.Tan(a),
            Op.Asin => Math.Asin(a),
            Op.Acos => Math.Acos(a),
            Op.Atan => Math.Atan(a),
            Op.Atan2 => Math.Atan2(a, b),
            Op.Tanh => Math.Tanh(a),
            Op.Pow => Math.Pow(a, b),
            Op.RoughLog2 => Math.ScaleB(BitConverter.DoubleToInt64Bits(a) >>> 12, -40) - 1023,
            Op.PowerOfTwo => Math.ScaleB(1, (int)a),
            Op.IfPositive => a > 0 ? b : c,
            _ => throw new ArgumentOutOfRangeException(nameof(op), op, "A leaf has no operands."),
        };

    private static Expr WholePower(Expr a, int power) =>
        power < 0 ? 1 / WholePower(a, -power) : Enumerable.Repeat(a, power).Aggregate(One, (product, factor) => product * factor);
}
