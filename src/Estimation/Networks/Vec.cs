using RtsNet.Streams.Estimation.Models;

namespace RtsNet.Streams.Estimation.Networks;

/// <summary>
/// A vector of doubles for each stream. <see cref="RtsNetEquations"/> is written against this, and runs both as
/// expressions, which become the SIMD kernel, and as TorchSharp tensors. Arithmetic is entry by entry.
/// </summary>
internal abstract class Vec
{
    public static Vec operator +(Vec a, Vec b) => a.Add(b);

    public static Vec operator -(Vec a, Vec b) => a.Subtract(b);

    public static Vec operator *(Vec a, Vec b) => a.Multiply(b);

    public static Vec operator *(double a, Vec b) => b.Times([a]);

    /// <summary>a / b where b is positive, else 0.</summary>
    public static Vec operator /(Vec a, Vec b) => a.Multiply(b.InverseOrZero());

    /// <summary>Multiplies by constants: one for each entry, or one for all.</summary>
    public abstract Vec Times(double[] factors);

    /// <summary>This matrix, held row by row, times a vector.</summary>
    public abstract Vec Apply(Vec vector);

    /// <summary>Chooses by this condition, which has one entry for all or one for each. Null stands for zero.</summary>
    public abstract Vec IfPositive(Vec? then, Vec? otherwise);

    /// <summary>v / ‖v‖, or 0 where ‖v‖ ≤ 1e-12.</summary>
    public abstract Vec Unit();

    public abstract Vec Asinh();

    /// <summary>Wraps the entries whose period is not 0.</summary>
    public abstract Vec Wrap(double[] periods);

    /// <summary>f or h of this state.</summary>
    public abstract Vec Through(ModelFunction function, Vec inputs, Vec dt);

    protected abstract Vec Add(Vec other);

    protected abstract Vec Subtract(Vec other);

    protected abstract Vec Multiply(Vec other);

    protected abstract Vec InverseOrZero();
}
