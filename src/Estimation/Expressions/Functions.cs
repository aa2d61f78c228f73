namespace RtsNet.Streams.Estimation.Expressions;

/// <summary>A function of a model file. A value is a vector, and a number one of length 1.</summary>
/// <param name="Takes">Its arguments, for messages.</param>
/// <param name="Accepts">Whether arguments of these lengths will do.</param>
/// <param name="Build">Its value.</param>
internal sealed record BuiltIn(string Takes, Func<int[], bool> Accepts, Func<Expr[][], Expr[]> Build);

/// <summary>The functions that a model file's expressions may call.</summary>
internal static class Functions
{
    public static IReadOnlyDictionary<string, BuiltIn> All { get; } = new Dictionary<string, BuiltIn>([
        .. new[] { Op.Sqrt, Op.Exp, Op.Log, Op.Abs, Op.Sin, Op.Cos, Op.Tan, Op.Asin, Op.Acos, Op.Atan, Op.Tanh }.Select(op =>
            Of(op, 1)
        ),
        .. new[] { Op.Atan2, Op.Min, Op.Max }.Select(op => Of(op, 2)),
        new("mod", OfNumbers(2, x => Expr.Mod(x[0], x[1]))),
        new("vec", new("2 to 4 numbers", sizes => sizes is [1, 1] or [1, 1, 1] or [1, 1, 1, 1], Numbers)),
        new("dot", new("two vectors of one length", sizes => sizes is [> 1 and int a, int b] && a == b, Dot)),
        new("cross", new("two vectors of 3", sizes => sizes is [3, 3], x => Vectors.Cross(x[0], x[1]))),
        new("norm", new("a vector", sizes => sizes is [> 1], x => [Vectors.Norm(x[0])])),
        new("unit", new("a vector", sizes => sizes is [> 1], x => Vectors.Unit(x[0]))),
        new("turn", new("a vector of 3", sizes => sizes is [3], x => Vectors.Turn(x[0]))),
        new("rotate", Rotating(quaternion => quaternion)),
        new("unrotate", Rotating(Vectors.Conjugate)),
    ]);

    private static Expr[] Numbers(Expr[][] arguments) => Array.ConvertAll(arguments, argument => argument[0]);

    private static Expr[] Dot(Expr[][] arguments) => [Vectors.Dot(arguments[0], arguments[1])];

    private static BuiltIn Rotating(Func<Expr[], Expr[]> sense) =>
        new("a quaternion and a vector of 3", sizes => sizes is [4, 3], x => Vectors.Rotate(sense(x[0]), x[1]));

    private static KeyValuePair<string, BuiltIn> Of(Op op, int arity) =>
        new(op.ToString().ToLowerInvariant(), OfNumbers(arity, x => Expr.Apply(op, x)));

    private static BuiltIn OfNumbers(int arity, Func<Expr[], Expr> build) =>
        new($"{arity} argument(s)", sizes => sizes.Length == arity && sizes.All(size => size == 1), x => [build(Numbers(x))]);
}
