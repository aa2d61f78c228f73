using System.Runtime.CompilerServices;

namespace RtsNet.Streams.Estimation.Kernels;

/// <summary>One product y = start + W·x, where the start is a bias or what y already holds.</summary>
internal unsafe struct Product
{
    /// <summary>Wᵀ: a row of <see cref="Stride"/> floats for each input, padded with zeros.</summary>
    public float* Weights;

    /// <summary>Null to add to y.</summary>
    public float* Bias;
    public nint Stride;
    public int Inputs;
    public int Outputs;
    public bool Rectify;

    private readonly int copies;

    /// <param name="inputs">The length of x.</param>
    /// <param name="outputs">The length of y.</param>
    /// <param name="padding">A row is a multiple of so many floats.</param>
    /// <param name="copies">How many times over a row holds each weight.</param>
    /// <param name="owner">What keeps the weights' memory alive.</param>
    /// <param name="biased">Whether the start is a bias.</param>
    public Product(int inputs, int outputs, int padding, int copies, List<LaneTable<float>> owner, bool biased = true)
    {
        var table = new LaneTable<float>(((outputs * copies) + padding - 1) / padding * padding, 1, inputs + 1);
        owner.Add(table);
        (Inputs, Outputs, Stride, this.copies) = (inputs, outputs, table.Stride, copies);
        Weights = (float*)table[0].Address;
        Bias = biased ? (float*)table[inputs].Address : null;
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public readonly void Load(ReadOnlySpan<float> parameters, Parameter weights, Parameter bias)
    {
        for (int at = 0; at < Outputs * copies; at++)
        {
            ReadOnlySpan<float> row = parameters.Slice(weights.Offset + (at / copies * Inputs), Inputs);
            for (int input = 0; input < row.Length; input++)
                Weights[(input * Stride) + at] = row[input];
            Bias[at] = parameters[bias.Offset + (at / copies)];
        }
    }
}
