using System.Runtime.CompilerServices;
using static System.Runtime.CompilerServices.MethodImplOptions;
using static RtsNet.Streams.Estimation.Kernels.Constants;

namespace RtsNet.Streams.Estimation.Kernels;

/// <summary>
/// The dense layer, where nearly all of the time goes. A tile of outputs stays in registers while the inputs pass by.
/// Each output is summed in input order whatever the width, tile or layout.
/// </summary>
internal static unsafe class Dense<T, TLayout>
    where T : unmanaged, IFloats<T>
    where TLayout : struct, IDenseLayout<T>
{
    [MethodImpl(AggressiveOptimization)]
    public static void Run(in Product product, float* x, float* y)
    {
        int sums = SumsOf(product);
        for (int done = 0; done < sums;)
        {
            // Small tiles wait on the latency of the multiply-add, so prefer a size that leaves none over.
            int left = sums - done;
            done += left switch
            {
                >= 12 when left is not (16 or 17 or 18 or 25 or 26 or 27) => Tile<Twelve>(product, done, x, y),
                >= 9 when left is not 16 => Tile<Nine>(product, done, x, y),
                >= 8 => Tile<Eight>(product, done, x, y),
                >= 4 => Tile<Four>(product, done, x, y),
                3 => Tile<Three>(product, done, x, y),
                2 => Tile<Two>(product, done, x, y),
                _ => Tile<One>(product, done, x, y),
            };
        }
    }

    /// <summary>The number of vectors that hold a product's outputs.</summary>
    [MethodImpl(AggressiveInlining)]
    public static int SumsOf(in Product product) => ((product.Outputs * TLayout.Streams) + T.Count - 1) / T.Count;

    [MethodImpl(NoInlining | AggressiveOptimization)]
    private static int Tile<TSize>(in Product product, int first, float* x, float* y)
        where TSize : struct, IConstant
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
        for (float* end = x + (product.Inputs * TLayout.Streams); x < end; x += TLayout.Streams, row += stride)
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
        Finish(s0, 0, bias, floor, y);
        if (TSize.Value > 1)
            Finish(s1, 1, bias, floor, y);
        if (TSize.Value > 2)
            Finish(s2, 2, bias, floor, y);
        if (TSize.Value > 3)
            Finish(s3, 3, bias, floor, y);
        if (TSize.Value > 4)
            Finish(s4, 4, bias, floor, y);
        if (TSize.Value > 5)
            Finish(s5, 5, bias, floor, y);
        if (TSize.Value > 6)
            Finish(s6, 6, bias, floor, y);
        if (TSize.Value > 7)
            Finish(s7, 7, bias, floor, y);
        if (TSize.Value > 8)
            Finish(s8, 8, bias, floor, y);
        if (TSize.Value > 9)
            Finish(s9, 9, bias, floor, y);
        if (TSize.Value > 10)
            Finish(s10, 10, bias, floor, y);
        if (TSize.Value > 11)
            Finish(s11, 11, bias, floor, y);
        return TSize.Value;
    }

    [MethodImpl(AggressiveInlining)]
    private static void Finish(T sum, int index, float* bias, T floor, float* y)
    {
        if (bias == null)
            T.Store(sum + T.Load(y + (index * T.Count)), y + (index * T.Count));
        else
            T.Store(T.Max(floor, sum + TLayout.Weight(bias, index)), y + (index * T.Count));
    }
}
