using System.Runtime.CompilerServices;
using System.Runtime.Intrinsics.X86;
using static System.Runtime.CompilerServices.MethodImplOptions;

namespace RtsNet.Streams.Estimation.Kernels;

/// <summary>
/// A dense layer's gradient over many steps at once: dW[o, i] += Σ dy[o]·x[i] and db[o] += Σ dy[o], over steps and lanes.
/// Summing over the steps first means that the lanes are added up once for each weight.
/// </summary>
internal static unsafe class WeightGradient<T>
    where T : unmanaged, IFloats<T>
{
    /// <summary>A tile may read this many values past the end of x or dy. It stores nothing for them.</summary>
    public const int Overread = 3;

    /// <summary>x and dy are those of the first step; a step is <paramref name="stride"/> floats long.</summary>
    [MethodImpl(AggressiveOptimization)]
    public static void Add(float* x, int inputs, float* dy, int outputs, int steps, nint stride, float* dWeights, float* dBias)
    {
        // The longer side goes outside, so that it is fetched once while the shorter side stays in the cache.
        if (outputs >= inputs)
            AddProducts(new Side(dy, outputs, inputs), new Side(x, inputs, 1), steps, stride, dWeights);
        else
            AddProducts(new Side(x, inputs, 1), new Side(dy, outputs, inputs), steps, stride, dWeights);

        for (int first = 0; first < outputs; first += 4)
        {
            T s0 = default,
                s1 = default,
                s2 = default,
                s3 = default;
            for (float* at = dy + (first * T.Count), end = at + (steps * stride); at < end; at += stride)
            {
                s0 += T.Load(at);
                s1 += T.Load(at + T.Count);
                s2 += T.Load(at + (2 * T.Count));
                s3 += T.Load(at + (3 * T.Count));
            }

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
                T s00 = default,
                    s10 = default,
                    s20 = default,
                    s30 = default,
                    s01 = default,
                    s11 = default;
                T s21 = default,
                    s31 = default,
                    s02 = default,
                    s12 = default,
                    s22 = default,
                    s32 = default;
                nint ahead = (4 + (j / 3 % 4)) * T.Count;
                float* a = outer.Values + (i * T.Count),
                    b = inner.Values + (j * T.Count);
                for (float* end = a + (steps * stride); a < end; a += stride, b += stride)
                {
                    // Steps lie pages apart, which the processor does not foresee. Each turn fetches a part of the next tile.
                    if (Sse.IsSupported)
                        Sse.Prefetch1(a + ahead);
                    T b0 = T.Load(b),
                        b1 = T.Load(b + T.Count),
                        b2 = T.Load(b + (2 * T.Count));
                    T value = T.Load(a);
                    T.AddProduct(ref s00, value, b0);
                    T.AddProduct(ref s01, value, b1);
                    T.AddProduct(ref s02, value, b2);
                    value = T.Load(a + T.Count);
                    T.AddProduct(ref s10, value, b0);
                    T.AddProduct(ref s11, value, b1);
                    T.AddProduct(ref s12, value, b2);
                    value = T.Load(a + (2 * T.Count));
                    T.AddProduct(ref s20, value, b0);
                    T.AddProduct(ref s21, value, b1);
                    T.AddProduct(ref s22, value, b2);
                    value = T.Load(a + (3 * T.Count));
                    T.AddProduct(ref s30, value, b0);
                    T.AddProduct(ref s31, value, b1);
                    T.AddProduct(ref s32, value, b2);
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
    private static void AddSums(T s0, T s1, T s2, T s3, int count, float* target, nint pitch)
    {
        target[0] += T.Sum(s0);
        if (count > 1)
            target[pitch] += T.Sum(s1);
        if (count > 2)
            target[2 * pitch] += T.Sum(s2);
        if (count > 3)
            target[3 * pitch] += T.Sum(s3);
    }

    /// <summary>One factor of the products, and how far apart its entries' weights lie.</summary>
    private readonly struct Side(float* values, int size, nint pitch)
    {
        public float* Values { get; } = values;

        public int Size { get; } = size;

        public nint Pitch { get; } = pitch;
    }
}
