using System.Runtime.CompilerServices;
using static System.Runtime.CompilerServices.MethodImplOptions;

namespace RtsNet.Streams.Estimation.Kernels;

/// <summary>
/// The pointwise part of PyTorch's GRU cell. With i = W_ih·x + b_ih and g = W_hh·h + b_hh, each in three runs r, z, n:
/// r = σ(i_r + g_r), z = σ(i_z + g_z), n = tanh(i_n + r·g_n), h′ = n + z·(h − n).
/// A run has <c>length</c> floats, and is read and written up to a whole vector.
/// </summary>
internal static unsafe class GruGates<T>
    where T : unmanaged, IFloats<T>
{
    [MethodImpl(AggressiveOptimization)]
    public static void Apply(float* i, float* g, float* h, float* next, int length)
    {
        for (nint k = 0, n = length; k < n; k += T.Count)
        {
            T reset = Sigmoid(T.Load(i + k) + T.Load(g + k));
            T update = Sigmoid(T.Load(i + n + k) + T.Load(g + n + k));
            T candidate = Tanh(T.MultiplyAdd(reset, T.Load(g + (2 * n) + k), T.Load(i + (2 * n) + k)));
            T.Store(T.MultiplyAdd(update, T.Load(h + k) - candidate, candidate), next + k);
        }
    }

    /// <summary>Takes the adjoint of h′ back to i, g and h. An adjoint lies <paramref name="shift"/> floats from its value.</summary>
    [MethodImpl(AggressiveOptimization)]
    public static void Adjoint(float* i, float* g, float* h, float* next, int length, nint shift)
    {
        T one = T.All(1);
        for (nint k = 0, n = length; k < n; k += T.Count)
        {
            T reset = Sigmoid(T.Load(i + k) + T.Load(g + k));
            T update = Sigmoid(T.Load(i + n + k) + T.Load(g + n + k));
            T recalled = T.Load(g + (2 * n) + k);
            T candidate = Tanh(T.MultiplyAdd(reset, recalled, T.Load(i + (2 * n) + k)));

            T dNext = T.Load(next + shift + k);
            T dCandidate = dNext * (one - update) * (one - (candidate * candidate));
            T dUpdate = dNext * (T.Load(h + k) - candidate) * update * (one - update);
            T dReset = dCandidate * recalled * reset * (one - reset);
            T.Store(dReset, i + shift + k);
            T.Store(dReset, g + shift + k);
            T.Store(dUpdate, i + shift + n + k);
            T.Store(dUpdate, g + shift + n + k);
            T.Store(dCandidate, i + shift + (2 * n) + k);
            T.Store(dCandidate * reset, g + shift + (2 * n) + k);
            T.Store(T.MultiplyAdd(dNext, update, T.Load(h + shift + k)), h + shift + k);
        }
    }

    [MethodImpl(AggressiveInlining)]
    private static T Sigmoid(T x) => T.All(1) / (T.All(1) + PowerOfTwo(x * T.All(-1.44269504f)));

    [MethodImpl(AggressiveInlining)]
    private static T Tanh(T x) => (T.All(2) / (T.All(1) + PowerOfTwo(x * T.All(-2.88539008f)))) - T.All(1);

    /// <summary>2ˣ to 2e-7, with x held to ±60: the nearest whole power, times the Taylor series of the rest.</summary>
    [MethodImpl(AggressiveInlining)]
    private static T PowerOfTwo(T x)
    {
        // Adding 1.5·2²³ rounds to a whole number and leaves it, with the exponent's bias, in the low bits.
        T rounder = T.All(12582912f + 127);
        x = T.Min(T.All(60), T.Max(T.All(-60), x));
        T shifted = x + rounder;
        T rest = x - (shifted - rounder);
        T square = rest * rest;
        T low = T.MultiplyAdd(rest, T.All(0.693147181f), T.All(1));
        T middle = T.MultiplyAdd(rest, T.All(0.0555041087f), T.All(0.240226507f));
        T high = T.MultiplyAdd(square, T.All(0.000154035304f), T.MultiplyAdd(rest, T.All(0.00133335581f), T.All(0.00961812911f)));
        return T.MultiplyAdd(T.MultiplyAdd(high, square, middle), square, low) * T.ShiftToExponent(shifted);
    }
}
