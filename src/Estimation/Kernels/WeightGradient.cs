using System.Runtime.CompilerServices;
using System.Runtime.Intrinsics.X86;
using static System.Runtime.CompilerServices.MethodImplOptions;
using static RtsNet.Streams.Estimation.Kernels.Floats;

namespace RtsNet.Streams.Estimation.Kernels;

/// <summary>
/// A dense layer's gradient over many steps at once: dW[o, i] += Σ dy[o]·x[i] and db[o] += Σ dy[o], over steps and lanes.
/// Summing over the steps first means that the lanes are added up once for each weight.
/// </summary>
/// <remarks>x and dy are those of the first step, and a step is <c>stride</c> vectors long.</remarks>
internal static unsafe class WeightGradient<T>
    where T : unmanaged
{
    /// <summary>A tile may read this many values past the end of x or dy. It stores nothing for them.</summary>
    public const int Overread = 3;

    /// <summary>Adds to dW, whose rows are <paramref name="pitch"/> floats apart.</summary>
    public static void Add(T* x, int inputs, T* dy, int outputs, int steps, nint stride, float* dWeights, int pitch)
    {
        // The longer side goes outside, so that it is fetched once while the shorter side stays in the cache.
        if (outputs >= inputs)
            AddProducts(new Side(dy, outputs, pitch), new Side(x, inputs, 1), steps, stride, dWeights);
        else
            AddProducts(new Side(x, inputs, 1), new Side(dy, outputs, pitch), steps, stride, dWeights);
    }

    [MethodImpl(AggressiveOptimization)]
    public static void AddBias(T* dy, int outputs, int steps, nint stride, float* dBias)
    {
        for (int first = 0; first < outputs; first += 4)
        {
            T s0 = default, s1 = default, s2 = default, s3 = default;
            for (T* at = dy + first, end = at + (steps * stride); at < end; at += stride)
                (s0, s1, s2, s3) = (s0 + at[0], s1 + at[1], s2 + at[2], s3 + at[3]);
            AddSums(s0, s1, s2, s3, outputs - first, dBias + first, 1);
        }
    }

    [MethodImpl(AggressiveOptimization)]
    private static void AddProducts(Side outer, Side inner, int steps, nint stride, float* dWeights)
    {
        for (int i = 0; i < outer.Size; i += 4)
        {
            for (int j = 0; j < inner.Size; j += 3)
            {
                T s00 = default, s10 = default, s20 = default, s30 = default, s01 = default, s11 = default;
                T s21 = default, s31 = default, s02 = default, s12 = default, s22 = default, s32 = default;
                nint ahead = 4 + (j / 3 % 4);
                for (T* a = outer.Values + i, b = inner.Values + j, end = a + (steps * stride); a < end; a += stride, b += stride)
                {
                    // Steps lie pages apart, which the processor does not foresee. Each turn fetches a part of the next tile.
                    if (Sse.IsSupported)
                        Sse.Prefetch1(a + ahead);
                    T b0 = b[0], b1 = b[1], b2 = b[2];
                    Add(ref s00, ref s01, ref s02, a[0], b0, b1, b2);
                    Add(ref s10, ref s11, ref s12, a[1], b0, b1, b2);
                    Add(ref s20, ref s21, ref s22, a[2], b0, b1, b2);
                    Add(ref s30, ref s31, ref s32, a[3], b0, b1, b2);
                }

                float* target = dWeights + (i * outer.Pitch) + (j * inner.Pitch);
                AddSums(s00, s10, s20, s30, outer.Size - i, target, outer.Pitch);
                if (j + 1 < inner.Size)
                    AddSums(s01, s11, s21, s31, outer.Size - i, target + inner.Pitch, outer.Pitch);
                if (j + 2 < inner.Size)
                    AddSums(s02, s12, s22, s32, outer.Size - i, target + (2 * inner.Pitch), outer.Pitch);
            }
        }
    }

    [MethodImpl(AggressiveInlining)]
    private static void Add(ref T first, ref T second, ref T third, T a, T b0, T b1, T b2)
    {
        first = MultiplyAdd(a, b0, first);
        second = MultiplyAdd(a, b1, second);
        third = MultiplyAdd(a, b2, third);
    }

    [MethodImpl(AggressiveInlining)]
    private static void AddSums(T s0, T s1, T s2, T s3, int count, float* target, nint pitch)
    {
        target[0] += Sum(s0);
        if (count > 1)
            target[pitch] += Sum(s1);
        if (count > 2)
            target[2 * pitch] += Sum(s2);
        if (count > 3)
            target[3 * pitch] += Sum(s3);
    }

    /// <summary>One factor of the products, and how far apart its entries' weights lie.</summary>
    private readonly struct Side(T* values, int size, nint pitch)
    {
        public T* Values { get; } = values;

        public int Size { get; } = size;

        public nint Pitch { get; } = pitch;
    }
}
