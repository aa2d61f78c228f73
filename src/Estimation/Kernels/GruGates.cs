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
    /// <summary>One loop would wait for each sigmoid before its tanh, so h′ first holds the tanh's argument.</summary>
    [MethodImpl(AggressiveOptimization)]
    public static void Apply(float* i, float* g, float* h, float* next, int length)
    {
        for (nint k = 0, n = length; k < n; k += T.Count)
        {
            T reset = Sigmoid(T.Load(i + k) + T.Load(g + k));
            T.Store(T.MultiplyAdd(reset, T.Load(g + (2 * n) + k), T.Load(i + (2 * n) + k)), next + k);
        }

        for (nint k = 0, n = length; k < n; k += T.Count)
        {
            T update = Sigmoid(T.Load(i + n + k) + T.Load(g + n + k));
            T candidate = Tanh(T.Load(next + k));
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
    private static T Sigmoid(T x)
    {
        T below = PowerOfTwo(x, -1.44269504f, out T above, out T whole);
        return below / T.MultiplyAdd(above, whole, below);
    }

    [MethodImpl(AggressiveInlining)]
    private static T Tanh(T x)
    {
        T below = PowerOfTwo(x, -2.88539008f, out T above, out T whole);
        above *= whole;
        return (below - above) / (below + above);
    }

    /// <summary>
    /// 2^(scale·x) to 5e-7, with x held to ±20, as whole·above/below: the nearest whole power, and for the rest a Padé
    /// approximant with minimax coefficients. Its division is then the gate's own. Gives the denominator.
    /// </summary>
    [MethodImpl(AggressiveInlining)]
    private static T PowerOfTwo(T x, float scale, out T above, out T whole)
    {
        // Adding 1.5·2²³ rounds to a whole number and leaves it, with the exponent's bias, in the low bits.
        T rounder = T.All(12582912f + 127);
        x = T.Min(T.All(20), T.Max(T.All(-20), x));
        T shifted = T.MultiplyAdd(x, T.All(scale), rounder);
        T rest = T.MultiplyAdd(x, T.All(scale), rounder - shifted);
        T even = T.MultiplyAdd(rest, rest, T.All(25.039106f));
        above = T.MultiplyAdd(rest, T.All(8.677839f), even);
        whole = T.ShiftToExponent(shifted);
        return T.MultiplyAdd(rest, T.All(-8.677839f), even);
    }
}
