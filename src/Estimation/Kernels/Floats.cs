using System.Runtime.CompilerServices;
using System.Runtime.Intrinsics;
using System.Runtime.Intrinsics.X86;
using static System.Runtime.CompilerServices.MethodImplOptions;
using V128 = System.Runtime.Intrinsics.Vector128<float>;
using V256 = System.Runtime.Intrinsics.Vector256<float>;
using V512 = System.Runtime.Intrinsics.Vector512<float>;

namespace RtsNet.Streams.Estimation.Kernels;

/// <summary>
/// Operations on a vector of floats of any of the three widths, whose common interface .NET keeps internal. The layers are
/// written once against this. The JIT makes a copy for each width, in which the tests and the casts leave no trace.
/// </summary>
internal static unsafe class Floats
{
    extension<T>(T)
        where T : unmanaged
    {
        [MethodImpl(AggressiveInlining)]
        public static T operator +(T a, T b) =>
            sizeof(T) == 64 ? (T)(object)((V512)(object)a + (V512)(object)b)
            : sizeof(T) == 32 ? (T)(object)((V256)(object)a + (V256)(object)b)
            : (T)(object)((V128)(object)a + (V128)(object)b);

        [MethodImpl(AggressiveInlining)]
        public static T operator -(T a, T b) =>
            sizeof(T) == 64 ? (T)(object)((V512)(object)a - (V512)(object)b)
            : sizeof(T) == 32 ? (T)(object)((V256)(object)a - (V256)(object)b)
            : (T)(object)((V128)(object)a - (V128)(object)b);

        [MethodImpl(AggressiveInlining)]
        public static T operator *(T a, T b) =>
            sizeof(T) == 64 ? (T)(object)((V512)(object)a * (V512)(object)b)
            : sizeof(T) == 32 ? (T)(object)((V256)(object)a * (V256)(object)b)
            : (T)(object)((V128)(object)a * (V128)(object)b);

        [MethodImpl(AggressiveInlining)]
        public static T operator /(T a, T b) =>
            sizeof(T) == 64 ? (T)(object)((V512)(object)a / (V512)(object)b)
            : sizeof(T) == 32 ? (T)(object)((V256)(object)a / (V256)(object)b)
            : (T)(object)((V128)(object)a / (V128)(object)b);

        [MethodImpl(AggressiveInlining)]
        public static T operator |(T a, T b) =>
            sizeof(T) == 64 ? (T)(object)((V512)(object)a | (V512)(object)b)
            : sizeof(T) == 32 ? (T)(object)((V256)(object)a | (V256)(object)b)
            : (T)(object)((V128)(object)a | (V128)(object)b);

        [MethodImpl(AggressiveInlining)]
        public static int Count() => sizeof(T) / sizeof(float);

        [MethodImpl(AggressiveInlining)]
        public static T Load(float* source) => Unsafe.ReadUnaligned<T>(source);

        [MethodImpl(AggressiveInlining)]
        public static void Store(T value, float* target) => Unsafe.WriteUnaligned(target, value);

        /// <summary>The two floats at an address, again and again.</summary>
        [MethodImpl(AggressiveInlining)]
        public static T RepeatTwo(float* source) =>
            sizeof(T) == 64 ? (T)(object)Vector512.Create(*(double*)source).AsSingle()
            : sizeof(T) == 32 ? (T)(object)Vector256.Create(*(double*)source).AsSingle()
            : (T)(object)Vector128.Create(*(double*)source).AsSingle();

        /// <summary>The same for four, in a vector that holds more.</summary>
        [MethodImpl(AggressiveInlining)]
        public static T RepeatFour(float* source) =>
            sizeof(T) == 64 && Avx512F.IsSupported ? (T)(object)Avx512F.BroadcastVector128ToVector512(source)
            : sizeof(T) == 64 ? (T)(object)Vector512.Create(Vector128.Load(source))
            : Avx.IsSupported ? (T)(object)Avx.BroadcastVector128ToVector256(source)
            : (T)(object)Vector256.Create(Vector128.Load(source));

        [MethodImpl(AggressiveInlining)]
        public static T All(float value) =>
            sizeof(T) == 64 ? (T)(object)Vector512.Create(value)
            : sizeof(T) == 32 ? (T)(object)Vector256.Create(value)
            : (T)(object)Vector128.Create(value);

        /// <summary>a·b + c, fused where the processor can.</summary>
        [MethodImpl(AggressiveInlining)]
        public static T MultiplyAdd(T a, T b, T c) =>
            sizeof(T) == 64 ? (T)(object)Vector512.MultiplyAddEstimate((V512)(object)a, (V512)(object)b, (V512)(object)c)
            : sizeof(T) == 32 ? (T)(object)Vector256.MultiplyAddEstimate((V256)(object)a, (V256)(object)b, (V256)(object)c)
            : (T)(object)Vector128.MultiplyAddEstimate((V128)(object)a, (V128)(object)b, (V128)(object)c);

        /// <summary>The smaller one; what a NaN gives is up to the processor.</summary>
        [MethodImpl(AggressiveInlining)]
        public static T Min(T a, T b) =>
            sizeof(T) == 64 ? (T)(object)Vector512.MinNative((V512)(object)a, (V512)(object)b)
            : sizeof(T) == 32 ? (T)(object)Vector256.MinNative((V256)(object)a, (V256)(object)b)
            : (T)(object)Vector128.MinNative((V128)(object)a, (V128)(object)b);

        /// <summary>The larger one; what a NaN gives is up to the processor.</summary>
        [MethodImpl(AggressiveInlining)]
        public static T Max(T a, T b) =>
            sizeof(T) == 64 ? (T)(object)Vector512.MaxNative((V512)(object)a, (V512)(object)b)
            : sizeof(T) == 32 ? (T)(object)Vector256.MaxNative((V256)(object)a, (V256)(object)b)
            : (T)(object)Vector128.MaxNative((V128)(object)a, (V128)(object)b);

        /// <summary>The value where the condition is positive, else 0.</summary>
        [MethodImpl(AggressiveInlining)]
        public static T Keep(T condition, T value) =>
            sizeof(T) == 64 ? (T)(object)(Vector512.GreaterThan((V512)(object)condition, default) & (V512)(object)value)
            : sizeof(T) == 32 ? (T)(object)(Vector256.GreaterThan((V256)(object)condition, default) & (V256)(object)value)
            : (T)(object)(Vector128.GreaterThan((V128)(object)condition, default) & (V128)(object)value);

        /// <summary>Moves the low bits of each mantissa into the exponent.</summary>
        [MethodImpl(AggressiveInlining)]
        public static T ShiftToExponent(T value) =>
            sizeof(T) == 64 ? (T)(object)(((V512)(object)value).AsInt32() << 23).AsSingle()
            : sizeof(T) == 32 ? (T)(object)(((V256)(object)value).AsInt32() << 23).AsSingle()
            : (T)(object)(((V128)(object)value).AsInt32() << 23).AsSingle();

        [MethodImpl(AggressiveInlining)]
        public static float Sum(T value) =>
            sizeof(T) == 64 ? Vector512.Sum((V512)(object)value)
            : sizeof(T) == 32 ? Vector256.Sum((V256)(object)value)
            : Vector128.Sum((V128)(object)value);

        /// <summary>A bit for each float that is 0.</summary>
        [MethodImpl(AggressiveInlining)]
        public static ulong Zeros(T value) =>
            sizeof(T) == 64 ? Vector512.Equals((V512)(object)value, default).ExtractMostSignificantBits()
            : sizeof(T) == 32 ? Vector256.Equals((V256)(object)value, default).ExtractMostSignificantBits()
            : Vector128.Equals((V128)(object)value, default).ExtractMostSignificantBits();
    }
}
