using System.Runtime.CompilerServices;
using static System.Runtime.CompilerServices.MethodImplOptions;
using static RtsNet.Streams.Estimation.Kernels.Floats;

namespace RtsNet.Streams.Estimation.Kernels;

/// <summary>
/// The pointwise part of PyTorch's GRU cell. With i = W_ih·x + b_ih and g = W_hh·h + b_hh, each in three runs r, z, n:
/// r = σ(i_r + g_r), z = σ(i_z + g_z), n = tanh(i_n + r·g_n), h′ = n + z·(h − n).
/// A run has <c>length</c> floats, and is read and written up to a whole vector.
/// </summary>
internal static unsafe class GruGates<T>
    where T : unmanaged
{
    /// <summary>In one loop each function would wait for the last, so h′ first holds the tanh's argument, and then n.</summary>
    [MethodImpl(AggressiveOptimization)]
    public static void Apply(float* i, float* g, float* h, float* next, int length)
    {
        for (nint k = 0, n = length; k < n; k += Count<T>())
        {
            T reset = Sigmoid(Load<T>(i + k) + Load<T>(g + k));
            Store(MultiplyAdd(reset, Load<T>(g + (2 * n) + k), Load<T>(i + (2 * n) + k)), next + k);
        }

        for (nint k = 0; k < length; k += Count<T>())
            Store(Tanh(Load<T>(next + k)), next + k);
        for (nint k = 0, n = length; k < n; k += Count<T>())
        {
            T update = Sigmoid(Load<T>(i + n + k) + Load<T>(g + n + k));
            T candidate = Load<T>(next + k);
            Store(MultiplyAdd(update, Load<T>(h + k) - candidate, candidate), next + k);
        }
    }

    /// <summary>
    /// Takes the adjoint of h′ back to i, g and h, in runs of n vectors. An adjoint lies <paramref name="shift"/> from its value.
    /// </summary>
    [MethodImpl(AggressiveOptimization)]
    public static void Adjoint(T* i, T* g, T* h, T* next, nint n, nint shift)
    {
        T one = All<T>(1);
        for (nint r = 0, z = n, c = 2 * n; r < n; r++, z++, c++)
        {
            T reset = Sigmoid(i[r] + g[r]);
            T update = Sigmoid(i[z] + g[z]);
            T candidate = Tanh(MultiplyAdd(reset, g[c], i[c]));

            T dNext = next[shift + r];
            T dCandidate = dNext * (one - update) * (one - (candidate * candidate));
            i[shift + r] = g[shift + r] = dCandidate * g[c] * reset * (one - reset);
            i[shift + z] = g[shift + z] = dNext * (h[r] - candidate) * update * (one - update);
            i[shift + c] = dCandidate;
            g[shift + c] = dCandidate * reset;
            h[shift + r] = MultiplyAdd(dNext, update, h[shift + r]);
        }
    }

    [MethodImpl(AggressiveInlining)]
    private static T Sigmoid(T x)
    {
        T below = PowerOfTwo(x, -1.44269504f, out T above, out T whole);
        return below / MultiplyAdd(above, whole, below);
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
        T rounder = All<T>(12582912f + 127);
        x = Min(All<T>(20), Max(All<T>(-20), x));
        T shifted = MultiplyAdd(x, All<T>(scale), rounder);
        T rest = MultiplyAdd(x, All<T>(scale), rounder - shifted);
        T even = MultiplyAdd(rest, rest, All<T>(25.039106f));
        above = MultiplyAdd(rest, All<T>(8.677839f), even);
        whole = ShiftToExponent(shifted);
        return MultiplyAdd(rest, All<T>(-8.677839f), even);
    }
}
