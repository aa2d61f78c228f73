using System.Numerics;
using System.Runtime.CompilerServices;
using System.Runtime.Intrinsics;
using System.Runtime.Intrinsics.X86;
using static System.Runtime.CompilerServices.MethodImplOptions;

namespace RtsNet.Streams.Estimation.Kernels;

/// <summary>
/// A vector of floats. The layers are written once against this, and the JIT makes a copy for each width.
/// .NET keeps its own such interface internal.
/// </summary>
internal unsafe interface IFloats<T>
    : IAdditionOperators<T, T, T>,
        ISubtractionOperators<T, T, T>,
        IMultiplyOperators<T, T, T>,
        IDivisionOperators<T, T, T>
    where T : unmanaged, IFloats<T>
{
    static abstract int Count { get; }

    static abstract T All(float value);

    /// <summary>The two floats at an address, again and again.</summary>
    static abstract T RepeatTwo(float* source);

    /// <summary>The same for four.</summary>
    static abstract T RepeatFour(float* source);

    static abstract T Load(float* source);

    static abstract void Store(T value, float* target);

    /// <summary>a·b + c, fused where the processor can.</summary>
    static abstract T MultiplyAdd(T a, T b, T c);

    /// <summary>sum += a·b. In place, because the JIT then makes it one instruction and moves no register.</summary>
    static abstract void AddProduct(ref T sum, in T a, in T b);

    /// <summary>sum += a·b, with the vector at b.</summary>
    static abstract void AddProduct(ref T sum, in T a, float* b);

    /// <summary>sum += a·b, with the one float at b in every lane.</summary>
    static abstract void AddScaled(ref T sum, in T a, float* b);

    /// <summary>The smaller one; what a NaN gives is up to the processor.</summary>
    static abstract T Min(T a, T b);

    /// <summary>The larger one; what a NaN gives is up to the processor.</summary>
    static abstract T Max(T a, T b);

    /// <summary>The value where the condition is positive, else 0.</summary>
    static abstract T Keep(T condition, T value);

    /// <summary>Moves the low bits of each mantissa into the exponent.</summary>
    static abstract T ShiftToExponent(T value);

    static abstract float Sum(T value);
}

[method: MethodImpl(AggressiveInlining)]
internal unsafe struct Floats512(Vector512<float> vector) : IFloats<Floats512>
{
    private Vector512<float> v = vector;

    public static int Count => Vector512<float>.Count;

    [MethodImpl(AggressiveInlining)]
    public static Floats512 operator +(Floats512 a, Floats512 b) => new(a.v + b.v);

    [MethodImpl(AggressiveInlining)]
    public static Floats512 operator -(Floats512 a, Floats512 b) => new(a.v - b.v);

    [MethodImpl(AggressiveInlining)]
    public static Floats512 operator *(Floats512 a, Floats512 b) => new(a.v * b.v);

    [MethodImpl(AggressiveInlining)]
    public static Floats512 operator /(Floats512 a, Floats512 b) => new(a.v / b.v);

    [MethodImpl(AggressiveInlining)]
    public static Floats512 All(float value) => new(Vector512.Create(value));

    [MethodImpl(AggressiveInlining)]
    public static Floats512 RepeatTwo(float* source) => new(Vector512.Create(*(double*)source).AsSingle());

    [MethodImpl(AggressiveInlining)]
    public static Floats512 RepeatFour(float* source) =>
        new(Avx512F.IsSupported ? Avx512F.BroadcastVector128ToVector512(source) : Vector512.Create(Vector128.Load(source)));

    [MethodImpl(AggressiveInlining)]
    public static Floats512 Load(float* source) => new(Vector512.Load(source));

    [MethodImpl(AggressiveInlining)]
    public static void Store(Floats512 value, float* target) => value.v.Store(target);

    [MethodImpl(AggressiveInlining)]
    public static Floats512 MultiplyAdd(Floats512 a, Floats512 b, Floats512 c) =>
        new(Vector512.MultiplyAddEstimate(a.v, b.v, c.v));

    [MethodImpl(AggressiveInlining)]
    public static void AddProduct(ref Floats512 sum, in Floats512 a, in Floats512 b) =>
        sum.v = Vector512.MultiplyAddEstimate(a.v, b.v, sum.v);

    [MethodImpl(AggressiveInlining)]
    public static void AddProduct(ref Floats512 sum, in Floats512 a, float* b) =>
        sum.v = Vector512.MultiplyAddEstimate(a.v, Vector512.Load(b), sum.v);

    [MethodImpl(AggressiveInlining)]
    public static void AddScaled(ref Floats512 sum, in Floats512 a, float* b) =>
        sum.v = Vector512.MultiplyAddEstimate(a.v, Vector512.Create(*b), sum.v);

    [MethodImpl(AggressiveInlining)]
    public static Floats512 Min(Floats512 a, Floats512 b) => new(Vector512.MinNative(a.v, b.v));

    [MethodImpl(AggressiveInlining)]
    public static Floats512 Max(Floats512 a, Floats512 b) => new(Vector512.MaxNative(a.v, b.v));

    [MethodImpl(AggressiveInlining)]
    public static Floats512 Keep(Floats512 condition, Floats512 value) =>
        new(Vector512.GreaterThan(condition.v, default) & value.v);

    [MethodImpl(AggressiveInlining)]
    public static Floats512 ShiftToExponent(Floats512 value) => new((value.v.AsInt32() << 23).AsSingle());

    [MethodImpl(AggressiveInlining)]
    public static float Sum(Floats512 value) => Vector512.Sum(value.v);
}

[method: MethodImpl(AggressiveInlining)]
internal unsafe struct Floats256(Vector256<float> vector) : IFloats<Floats256>
{
    private Vector256<float> v = vector;

    public static int Count => Vector256<float>.Count;

    [MethodImpl(AggressiveInlining)]
    public static Floats256 operator +(Floats256 a, Floats256 b) => new(a.v + b.v);

    [MethodImpl(AggressiveInlining)]
    public static Floats256 operator -(Floats256 a, Floats256 b) => new(a.v - b.v);

    [MethodImpl(AggressiveInlining)]
    public static Floats256 operator *(Floats256 a, Floats256 b) => new(a.v * b.v);

    [MethodImpl(AggressiveInlining)]
    public static Floats256 operator /(Floats256 a, Floats256 b) => new(a.v / b.v);

    [MethodImpl(AggressiveInlining)]
    public static Floats256 All(float value) => new(Vector256.Create(value));

    [MethodImpl(AggressiveInlining)]
    public static Floats256 RepeatTwo(float* source) => new(Vector256.Create(*(double*)source).AsSingle());

    [MethodImpl(AggressiveInlining)]
    public static Floats256 RepeatFour(float* source) =>
        new(Avx.IsSupported ? Avx.BroadcastVector128ToVector256(source) : Vector256.Create(Vector128.Load(source)));

    [MethodImpl(AggressiveInlining)]
    public static Floats256 Load(float* source) => new(Vector256.Load(source));

    [MethodImpl(AggressiveInlining)]
    public static void Store(Floats256 value, float* target) => value.v.Store(target);

    [MethodImpl(AggressiveInlining)]
    public static Floats256 MultiplyAdd(Floats256 a, Floats256 b, Floats256 c) =>
        new(Vector256.MultiplyAddEstimate(a.v, b.v, c.v));

    [MethodImpl(AggressiveInlining)]
    public static void AddProduct(ref Floats256 sum, in Floats256 a, in Floats256 b) =>
        sum.v = Vector256.MultiplyAddEstimate(a.v, b.v, sum.v);

    [MethodImpl(AggressiveInlining)]
    public static void AddProduct(ref Floats256 sum, in Floats256 a, float* b) =>
        sum.v = Vector256.MultiplyAddEstimate(a.v, Vector256.Load(b), sum.v);

    [MethodImpl(AggressiveInlining)]
    public static void AddScaled(ref Floats256 sum, in Floats256 a, float* b) =>
        sum.v = Vector256.MultiplyAddEstimate(a.v, Vector256.Create(*b), sum.v);

    [MethodImpl(AggressiveInlining)]
    public static Floats256 Min(Floats256 a, Floats256 b) => new(Vector256.MinNative(a.v, b.v));

    [MethodImpl(AggressiveInlining)]
    public static Floats256 Max(Floats256 a, Floats256 b) => new(Vector256.MaxNative(a.v, b.v));

    [MethodImpl(AggressiveInlining)]
    public static Floats256 Keep(Floats256 condition, Floats256 value) =>
        new(Vector256.GreaterThan(condition.v, default) & value.v);

    [MethodImpl(AggressiveInlining)]
    public static Floats256 ShiftToExponent(Floats256 value) => new((value.v.AsInt32() << 23).AsSingle());

    [MethodImpl(AggressiveInlining)]
    public static float Sum(Floats256 value) => Vector256.Sum(value.v);
}

[method: MethodImpl(AggressiveInlining)]
internal unsafe struct Floats128(Vector128<float> vector) : IFloats<Floats128>
{
    private Vector128<float> v = vector;

    public static int Count => Vector128<float>.Count;

    [MethodImpl(AggressiveInlining)]
    public static Floats128 operator +(Floats128 a, Floats128 b) => new(a.v + b.v);

    [MethodImpl(AggressiveInlining)]
    public static Floats128 operator -(Floats128 a, Floats128 b) => new(a.v - b.v);

    [MethodImpl(AggressiveInlining)]
    public static Floats128 operator *(Floats128 a, Floats128 b) => new(a.v * b.v);

    [MethodImpl(AggressiveInlining)]
    public static Floats128 operator /(Floats128 a, Floats128 b) => new(a.v / b.v);

    [MethodImpl(AggressiveInlining)]
    public static Floats128 All(float value) => new(Vector128.Create(value));

    [MethodImpl(AggressiveInlining)]
    public static Floats128 RepeatTwo(float* source) => new(Vector128.Create(*(double*)source).AsSingle());

    [MethodImpl(AggressiveInlining)]
    public static Floats128 RepeatFour(float* source) => Load(source);

    [MethodImpl(AggressiveInlining)]
    public static Floats128 Load(float* source) => new(Vector128.Load(source));

    [MethodImpl(AggressiveInlining)]
    public static void Store(Floats128 value, float* target) => value.v.Store(target);

    [MethodImpl(AggressiveInlining)]
    public static Floats128 MultiplyAdd(Floats128 a, Floats128 b, Floats128 c) =>
        new(Vector128.MultiplyAddEstimate(a.v, b.v, c.v));

    [MethodImpl(AggressiveInlining)]
    public static void AddProduct(ref Floats128 sum, in Floats128 a, in Floats128 b) =>
        sum.v = Vector128.MultiplyAddEstimate(a.v, b.v, sum.v);

    [MethodImpl(AggressiveInlining)]
    public static void AddProduct(ref Floats128 sum, in Floats128 a, float* b) =>
        sum.v = Vector128.MultiplyAddEstimate(a.v, Vector128.Load(b), sum.v);

    [MethodImpl(AggressiveInlining)]
    public static void AddScaled(ref Floats128 sum, in Floats128 a, float* b) =>
        sum.v = Vector128.MultiplyAddEstimate(a.v, Vector128.Create(*b), sum.v);

    [MethodImpl(AggressiveInlining)]
    public static Floats128 Min(Floats128 a, Floats128 b) => new(Vector128.MinNative(a.v, b.v));

    [MethodImpl(AggressiveInlining)]
    public static Floats128 Max(Floats128 a, Floats128 b) => new(Vector128.MaxNative(a.v, b.v));

    [MethodImpl(AggressiveInlining)]
    public static Floats128 Keep(Floats128 condition, Floats128 value) =>
        new(Vector128.GreaterThan(condition.v, default) & value.v);

    [MethodImpl(AggressiveInlining)]
    public static Floats128 ShiftToExponent(Floats128 value) => new((value.v.AsInt32() << 23).AsSingle());

    [MethodImpl(AggressiveInlining)]
    public static float Sum(Floats128 value) => Vector128.Sum(value.v);
}
