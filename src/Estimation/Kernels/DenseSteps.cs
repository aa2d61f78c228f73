using System.Runtime.CompilerServices;
using static System.Runtime.CompilerServices.MethodImplOptions;
using static RtsNet.Streams.Estimation.Kernels.Constants;

namespace RtsNet.Streams.Estimation.Kernels;

/// <summary>Where a signal lies at one step, how many floats further at the next, and how many floats it has.</summary>
internal readonly unsafe struct Strip(float* start, nint stride, int length)
{
    public float* Start => start;

    public nint Stride => stride;

    public int Length => length;

    [MethodImpl(AggressiveInlining)]
    public float* At(int step) => start + (step * stride);
}

/// <summary>
/// A dense layer with a bias, for three steps at once. They share each load of a weight, and even a lone stream has enough sums
/// to keep the processor busy. The input may lie in several places. It gives the bits of <see cref="Dense{T, TLayout}"/>.
/// </summary>
internal static unsafe class DenseSteps<T, TLayout>
    where T : unmanaged, IFloats<T>
    where TLayout : struct, IDenseLayout<T>
{
    public const int Steps = 3;

    [MethodImpl(AggressiveOptimization)]
    public static void Run(in Product product, ReadOnlySpan<Strip> x, in Strip y, int step)
    {
        for (int done = 0, sums = Dense<T, TLayout>.SumsOf(product); done < sums;)
        {
            done += (sums - done) switch
            {
                1 => Tile<One>(product, done, x, y, step),
                2 => Tile<Two>(product, done, x, y, step),
                3 or 5 or 6 or 9 => Tile<Three>(product, done, x, y, step),
                _ => Tile<Four>(product, done, x, y, step),
            };
        }
    }

    [MethodImpl(NoInlining | AggressiveOptimization)]
    private static int Tile<TSize>(in Product product, int first, ReadOnlySpan<Strip> inputs, in Strip output, int step)
        where TSize : struct, IConstant
    {
        T a0 = default,
            b0 = default,
            c0 = default,
            a1 = default,
            b1 = default,
            c1 = default;
        T a2 = default,
            b2 = default,
            c2 = default,
            a3 = default,
            b3 = default,
            c3 = default;
        float* row = product.Weights + (first * TLayout.WeightsPerSum);
        nint stride = product.Stride;
        foreach (ref readonly Strip input in inputs)
        {
            nint next = input.Stride,
                after = 2 * next;
            for (float* x = input.At(step), end = x + input.Length; x < end; x += TLayout.Streams, row += stride)
            {
                T a = TLayout.Input(x),
                    b = TLayout.Input(x + next),
                    c = TLayout.Input(x + after);
                Add(ref a0, ref b0, ref c0, a, b, c, TLayout.Weight(row, 0));
                if (TSize.Value > 1)
                    Add(ref a1, ref b1, ref c1, a, b, c, TLayout.Weight(row, 1));
                if (TSize.Value > 2)
                    Add(ref a2, ref b2, ref c2, a, b, c, TLayout.Weight(row, 2));
                if (TSize.Value > 3)
                    Add(ref a3, ref b3, ref c3, a, b, c, TLayout.Weight(row, 3));
            }
        }

        float* bias = product.Bias + (first * TLayout.WeightsPerSum),
            y = output.At(step) + (first * T.Count);
        T floor = T.All(product.Rectify ? 0 : float.NegativeInfinity);
        stride = output.Stride;
        Finish(a0, b0, c0, TLayout.Weight(bias, 0), floor, y, stride);
        if (TSize.Value > 1)
            Finish(a1, b1, c1, TLayout.Weight(bias, 1), floor, y + T.Count, stride);
        if (TSize.Value > 2)
            Finish(a2, b2, c2, TLayout.Weight(bias, 2), floor, y + (2 * T.Count), stride);
        if (TSize.Value > 3)
            Finish(a3, b3, c3, TLayout.Weight(bias, 3), floor, y + (3 * T.Count), stride);
        return TSize.Value;
    }

    [MethodImpl(AggressiveInlining)]
    private static void Add(ref T first, ref T second, ref T third, in T a, in T b, in T c, T weight)
    {
        T.AddProduct(ref first, a, weight);
        T.AddProduct(ref second, b, weight);
        T.AddProduct(ref third, c, weight);
    }

    [MethodImpl(AggressiveInlining)]
    private static void Finish(T first, T second, T third, T bias, T floor, float* y, nint stride)
    {
        T.Store(T.Max(floor, first + bias), y);
        T.Store(T.Max(floor, second + bias), y + stride);
        T.Store(T.Max(floor, third + bias), y + (2 * stride));
    }
}
