using System.Runtime.CompilerServices;
using System.Runtime.Intrinsics;
using RtsNet.Streams.Estimation.Kernels;
using static RtsNet.Streams.Estimation.Kernels.Floats;

namespace RtsNet.Streams.Bench.Speed;

/// <summary>One core's limit: twelve independent chains of multiply-adds that never leave the registers.</summary>
internal static class PeakFlops
{
    private const int Rounds = 4_000_000,
        Chains = 12;

    /// <summary>The best of all widths, in floating-point operations a second.</summary>
    public static double Measure() =>
        new[] { Of<Vector128<float>>(128), Of<Vector256<float>>(256), Of<Vector512<float>>(512) }.Max();

    private static double Of<T>(int bits)
        where T : unmanaged =>
        bits > Lanes.Widest.Bits ? 0 : 2.0 * Count<T>() * Chains * Rounds / Timing.Best(() => Spin<T>(1e-3f), 0.7);

    [MethodImpl(MethodImplOptions.NoInlining | MethodImplOptions.AggressiveOptimization)]
    private static float Spin<T>(float seed)
        where T : unmanaged
    {
        T a = All<T>(seed),
            b = All<T>(2 * seed);
        T s0 = a,
            s1 = s0 + a,
            s2 = s1 + a,
            s3 = s2 + a,
            s4 = s3 + a,
            s5 = s4 + a,
            s6 = s5 + a,
            s7 = s6 + a,
            s8 = s7 + a,
            s9 = s8 + a,
            s10 = s9 + a,
            s11 = s10 + a;
        for (int round = 0; round < Rounds; round++)
        {
            (s0, s1, s2) = (MultiplyAdd(a, b, s0), MultiplyAdd(a, b, s1), MultiplyAdd(a, b, s2));
            (s3, s4, s5) = (MultiplyAdd(a, b, s3), MultiplyAdd(a, b, s4), MultiplyAdd(a, b, s5));
            (s6, s7, s8) = (MultiplyAdd(a, b, s6), MultiplyAdd(a, b, s7), MultiplyAdd(a, b, s8));
            (s9, s10, s11) = (MultiplyAdd(a, b, s9), MultiplyAdd(a, b, s10), MultiplyAdd(a, b, s11));
        }

        return Sum(s0 + s1 + s2 + s3 + s4 + s5 + s6 + s7 + s8 + s9 + s10 + s11);
    }
}
