using System.Runtime.CompilerServices;
using RtsNet.Streams.Estimation.Expressions;

namespace RtsNet.Streams.Estimation.Kernels;

/// <summary>Where a signal lies at one step, how many floats further at the next, and how many floats it has.</summary>
internal readonly unsafe struct Strip(float* start, nint stride, int length)
{
    public float* Start => start;

    public nint Stride => stride;

    public int Length => length;

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public float* At(int step) => start + (step * stride);
}

/// <summary>Consecutive inputs of a <see cref="Product"/>, in bytes. For steps that are taken together, a single one.</summary>
/// <param name="At">How far from some origin they lie.</param>
/// <param name="Length">Their size.</param>
/// <param name="Next">How much further they lie at the next step.</param>
/// <param name="Row">Where their weights start.</param>
internal record struct Operand(nint At, nint Length, nint Next, nint Row);

/// <summary>One product y = start + W·x, where the start is a bias or what y already holds.</summary>
internal sealed unsafe class Product
{
    /// <summary>Wᵀ: a row for each input, and one for the bias. Rows that are read as vectors are padded with zeros.</summary>
    private readonly LaneTable<float> rows;
    private readonly int copies;

    /// <param name="inputs">Where the parts of x lie in a frame, and how many values each has.</param>
    /// <param name="outputs">The length of y.</param>
    /// <param name="lanes">The number of streams in a frame.</param>
    /// <param name="vector">The floats in a vector. With fewer streams than that, a row holds each weight once for each.</param>
    public Product(Field[] inputs, int outputs, int lanes, int vector)
    {
        (Inputs, Outputs, copies) = (inputs.Sum(part => part.Size), outputs, lanes == vector ? 1 : lanes);
        rows = new(lanes == vector ? outputs : ((outputs * copies) + vector - 1) / vector * vector, 1, Inputs + 1);
        Weights = (float*)rows[0].Address;
        (int bytes, RowBytes) = (lanes * sizeof(float), rows.Stride * sizeof(float));
        int RowOf(int part) => inputs[..part].Sum(before => before.Size) * RowBytes;
        Operands = [.. inputs.Select((part, k) => new Operand(part.Offset * bytes, part.Size * bytes, 0, RowOf(k)))];
    }

    public Operand[] Operands { get; }

    public int Inputs { get; }

    public int Outputs { get; }

    public bool Rectify { get; init; }

    public float* Weights { get; }

    /// <summary>Null to add to y.</summary>
    public float* Bias { get; private set; }

    public int RowBytes { get; }

    /// <summary>Takes up a layer's parameters.</summary>
    public void Load(ReadOnlySpan<float> parameters, (Parameter Weights, Parameter Bias) layer)
    {
        Load(parameters[layer.Weights.Offset..], layer.Weights.Columns, 1);
        Bias = (float*)rows[Inputs].Address;
        for (int at = 0; at < Outputs * copies; at++)
            Bias[at] = parameters[layer.Bias.Offset + (at / copies)];
    }

    /// <summary>Takes up a W whose entries lie so far apart from output to output, and from input to input.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Load(ReadOnlySpan<float> matrix, int byOutput, int byInput)
    {
        (int inputs, int stride) = (Inputs, rows.Stride);
        for (int at = 0; at < Outputs * copies; at++)
        {
            ReadOnlySpan<float> own = matrix[(at / copies * byOutput)..];
            for (int input = 0; input < inputs; input++)
                Weights[(input * stride) + at] = own[input * byInput];
        }
    }
}
