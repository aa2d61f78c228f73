using RtsNet.Streams.Estimation.Expressions;
using RtsNet.Streams.Estimation.Models;

namespace RtsNet.Streams.Estimation.Networks;

/// <summary>A <see cref="Vec"/> of expressions.</summary>
internal sealed class SymbolicVec(IEnumerable<Expr> entries) : Vec
{
    private readonly Expr[] entries = [.. entries];

    public static Expr[] Entries(Vec vector) => ((SymbolicVec)vector).entries;

    public override Vec Times(double[] factors) =>
        new SymbolicVec(entries.Select((entry, i) => entry * factors[i % factors.Length]));

    public override Vec Apply(Vec vector) =>
        new SymbolicVec((ExprMatrix.FromRows(entries, Entries(vector).Length) * ExprMatrix.Column(Entries(vector))).Entries);

    public override Vec IfPositive(Vec? then, Vec? otherwise) =>
        new SymbolicVec(
            Entries((then ?? otherwise)!)
                .Select(
                    (_, i) =>
                        Expr.IfPositive(
                            entries[i % entries.Length],
                            then is null ? 0 : Entries(then)[i],
                            otherwise is null ? 0 : Entries(otherwise)[i]
                        )
                )
        );

    public override Vec Unit()
    {
        Expr square = Expr.Sum(entries.Select(entry => entry * entry));
        Expr scale = Expr.IfPositive(square - 1e-24, 1, 0) / Expr.Sqrt(Expr.IfPositive(square - 1e-24, square, 1));
        return new SymbolicVec(entries.Select(entry => entry * scale));
    }

    public override Vec Asinh() =>
        new SymbolicVec(
            entries.Select(entry =>
            {
                Expr size = Expr.Apply(Op.Log, Expr.Apply(Op.Abs, entry) + Expr.Sqrt((entry * entry) + 1));
                return Expr.IfPositive(-entry, -size, size);
            })
        );

    public override Vec Wrap(double[] periods) => new SymbolicVec(entries.Zip(periods, Expr.Wrap));

    public override Vec Through(ModelFunction function, Vec inputs, Vec dt) =>
        new SymbolicVec(function.Apply(entries, Entries(inputs), Entries(dt)[0]));

    protected override Vec Add(Vec other) => new SymbolicVec(entries.Zip(Entries(other), (a, b) => a + b));

    protected override Vec Subtract(Vec other) => new SymbolicVec(entries.Zip(Entries(other), (a, b) => a - b));

    protected override Vec Multiply(Vec other) => new SymbolicVec(entries.Zip(Entries(other), (a, b) => a * b));

    protected override Vec InverseOrZero() => new SymbolicVec(entries.Select(Expr.InverseOrZero));
}
