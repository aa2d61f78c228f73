using System.Runtime.CompilerServices;
using static System.Runtime.CompilerServices.MethodImplOptions;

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
}

/// <summary>
/// The dense layer, where nearly all of the time goes. A tile of outputs stays in registers while the inputs pass by.
/// Each output is summed in input order whatever the width, tile or layout.
/// </summary>
internal static unsafe class Dense<T>
    where T : unmanaged, IFloats<T>
{
    private interface ITileSize
    {
        static abstract int Value { get; }
    }

    private interface ILayout
    {
        /// <summary>How many of a row's weights one accumulator takes.</summary>
        static abstract int WeightsPerSum { get; }

        static abstract int FloatsPerInput { get; }

        static abstract T Weight(float* row, int sum);

        static abstract T Input(float* x);

        static abstract void Add(ref T sum, in T input, float* row, int index);
    }

    /// <summary>With a stream in each lane.</summary>
    public static void AcrossStreams(in Product product, float* x, float* y) => Run<StreamLanes>(product, product.Outputs, x, y);

    /// <summary>For a lone stream, with a neuron in each lane. Writes y up to a whole vector.</summary>
    public static void AcrossNeurons(in Product product, float* x, float* y) =>
        Run<NeuronLanes>(product, (product.Outputs + T.Count - 1) / T.Count, x, y);

    [MethodImpl(AggressiveOptimization)]
    private static void Run<TLayout>(in Product product, int sums, float* x, float* y)
        where TLayout : struct, ILayout
    {
        for (int done = 0; done < sums;)
        {
            // Small tiles wait on the latency of the multiply-add, so prefer a size that leaves none over.
            int left = sums - done;
            done += left switch
            {
                >= 12 when left is not (16 or 17 or 18 or 25 or 26 or 27) => Tile<TLayout, Twelve>(product, done, x, y),
                >= 9 when left is not 16 => Tile<TLayout, Nine>(product, done, x, y),
                >= 8 => Tile<TLayout, Eight>(product, done, x, y),
                >= 4 => Tile<TLayout, Four>(product, done, x, y),
                3 => Tile<TLayout, Three>(product, done, x, y),
                2 => Tile<TLayout, Two>(product, done, x, y),
                _ => Tile<TLayout, One>(product, done, x, y),
            };
        }
    }

    /// <summary>The tests of <typeparamref name="TSize"/> are constants to the JIT, and leave no trace in the code.</summary>
    [MethodImpl(NoInlining | AggressiveOptimization)]
    private static int Tile<TLayout, TSize>(in Product product, int first, float* x, float* y)
        where TLayout : struct, ILayout
        where TSize : struct, ITileSize
    {
        T s0 = default,
            s1 = default,
            s2 = default,
            s3 = default,
            s4 = default,
            s5 = default;
        T s6 = default,
            s7 = default,
            s8 = default,
            s9 = default,
            s10 = default,
            s11 = default;
        y += first * T.Count;
        float* row = product.Weights + (first * TLayout.WeightsPerSum);
        nint stride = product.Stride;
        for (float* end = x + (product.Inputs * TLayout.FloatsPerInput); x < end; x += TLayout.FloatsPerInput, row += stride)
        {
            T input = TLayout.Input(x);
            TLayout.Add(ref s0, input, row, 0);
            if (TSize.Value > 1)
                TLayout.Add(ref s1, input, row, 1);
            if (TSize.Value > 2)
                TLayout.Add(ref s2, input, row, 2);
            if (TSize.Value > 3)
                TLayout.Add(ref s3, input, row, 3);
            if (TSize.Value > 4)
                TLayout.Add(ref s4, input, row, 4);
            if (TSize.Value > 5)
                TLayout.Add(ref s5, input, row, 5);
            if (TSize.Value > 6)
                TLayout.Add(ref s6, input, row, 6);
            if (TSize.Value > 7)
                TLayout.Add(ref s7, input, row, 7);
            if (TSize.Value > 8)
                TLayout.Add(ref s8, input, row, 8);
            if (TSize.Value > 9)
                TLayout.Add(ref s9, input, row, 9);
            if (TSize.Value > 10)
                TLayout.Add(ref s10, input, row, 10);
            if (TSize.Value > 11)
                TLayout.Add(ref s11, input, row, 11);
        }

        float* bias = product.Bias == null ? null : product.Bias + (first * TLayout.WeightsPerSum);
        T floor = T.All(product.Rectify ? 0 : float.NegativeInfinity);
        Finish<TLayout>(s0, 0, bias, floor, y);
        if (TSize.Value > 1)
            Finish<TLayout>(s1, 1, bias, floor, y);
        if (TSize.Value > 2)
            Finish<TLayout>(s2, 2, bias, floor, y);
        if (TSize.Value > 3)
            Finish<TLayout>(s3, 3, bias, floor, y);
        if (TSize.Value > 4)
            Finish<TLayout>(s4, 4, bias, floor, y);
        if (TSize.Value > 5)
            Finish<TLayout>(s5, 5, bias, floor, y);
        if (TSize.Value > 6)
            Finish<TLayout>(s6, 6, bias, floor, y);
        if (TSize.Value > 7)
            Finish<TLayout>(s7, 7, bias, floor, y);
        if (TSize.Value > 8)
            Finish<TLayout>(s8, 8, bias, floor, y);
        if (TSize.Value > 9)
            Finish<TLayout>(s9, 9, bias, floor, y);
        if (TSize.Value > 10)
            Finish<TLayout>(s10, 10, bias, floor, y);
        if (TSize.Value > 11)
            Finish<TLayout>(s11, 11, bias, floor, y);
        return TSize.Value;
    }

    [MethodImpl(AggressiveInlining)]
    private static void Finish<TLayout>(T sum, int index, float* bias, T floor, float* y)
        where TLayout : struct, ILayout
    {
        if (bias == null)
            T.Store(sum + T.Load(y + (index * T.Count)), y + (index * T.Count));
        else
            T.Store(T.Max(floor, sum + TLayout.Weight(bias, index)), y + (index * T.Count));
    }

    private readonly struct StreamLanes : ILayout
    {
        public static int WeightsPerSum => 1;

        public static int FloatsPerInput => T.Count;

        [MethodImpl(AggressiveInlining)]
        public static T Weight(float* row, int sum) => T.All(row[sum]);

        [MethodImpl(AggressiveInlining)]
        public static T Input(float* x) => T.Load(x);

        [MethodImpl(AggressiveInlining)]
        public static void Add(ref T sum, in T input, float* row, int index) => T.AddScaled(ref sum, input, row + index);
    }

    private readonly struct NeuronLanes : ILayout
    {
        public static int WeightsPerSum => T.Count;

        public static int FloatsPerInput => 1;

        [MethodImpl(AggressiveInlining)]
        public static T Weight(float* row, int sum) => T.Load(row + (sum * T.Count));

        [MethodImpl(AggressiveInlining)]
        public static T Input(float* x) => T.All(*x);

        [MethodImpl(AggressiveInlining)]
        public static void Add(ref T sum, in T input, float* row, int index) =>
            T.AddProduct(ref sum, input, row + (index * T.Count));
    }

    private readonly struct One : ITileSize
    {
        public static int Value => 1;
    }

    private readonly struct Two : ITileSize
    {
        public static int Value => 2;
    }

    private readonly struct Three : ITileSize
    {
        public static int Value => 3;
    }

    private readonly struct Four : ITileSize
    {
        public static int Value => 4;
    }

    private readonly struct Eight : ITileSize
    {
        public static int Value => 8;
    }

    private readonly struct Nine : ITileSize
    {
        public static int Value => 9;
    }

    private readonly struct Twelve : ITileSize
    {
        public static int Value => 12;
    }
}
