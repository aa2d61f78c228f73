using System.Runtime.CompilerServices;
using System.Runtime.Intrinsics;
using RtsNet.Streams.Estimation.Expressions;
using static System.Runtime.CompilerServices.MethodImplOptions;

namespace RtsNet.Streams.Estimation.Kernels;

/// <summary>What compiled programs call where the vector types have no single method. <see cref="Instructions"/> binds these by name.</summary>
internal static unsafe class LaneMath
{
    [MethodImpl(AggressiveInlining)]
    public static double LoadFloatsDouble(nint source) => *(float*)source;

    [MethodImpl(AggressiveInlining)]
    public static Vector128<double> LoadFloatsVector128(nint source) =>
        Vector128.WidenLower(Vector128.CreateScalar(*(long*)source).AsSingle());

    [MethodImpl(AggressiveInlining)]
    public static Vector256<double> LoadFloatsVector256(nint source) =>
        Vector256.WidenLower(Vector128.Load((float*)source).ToVector256Unsafe());

    [MethodImpl(AggressiveInlining)]
    public static Vector512<double> LoadFloatsVector512(nint source) =>
        Vector512.WidenLower(Vector256.Load((float*)source).ToVector512Unsafe());

    [MethodImpl(AggressiveInlining)]
    public static void StoreFloats(nint target, double value) => *(float*)target = (float)value;

    [MethodImpl(AggressiveInlining)]
    public static void StoreFloats(nint target, Vector128<double> value) =>
        *(long*)target = Vector128.Narrow(value, value).AsInt64().ToScalar();

    [MethodImpl(AggressiveInlining)]
    public static void StoreFloats(nint target, Vector256<double> value) =>
        Vector256.Narrow(value, value).GetLower().Store((float*)target);

    [MethodImpl(AggressiveInlining)]
    public static void StoreFloats(nint target, Vector512<double> value) =>
        Vector512.Narrow(value, value).GetLower().Store((float*)target);

    [MethodImpl(AggressiveInlining)]
    public static double IfPositive(double a, double b, double c) => a > 0 ? b : c;

    [MethodImpl(AggressiveInlining)]
    public static Vector128<double> IfPositive(Vector128<double> a, Vector128<double> b, Vector128<double> c) =>
        Vector128.ConditionalSelect(Vector128.GreaterThan(a, Vector128<double>.Zero), b, c);

    [MethodImpl(AggressiveInlining)]
    public static Vector256<double> IfPositive(Vector256<double> a, Vector256<double> b, Vector256<double> c) =>
        Vector256.ConditionalSelect(Vector256.GreaterThan(a, Vector256<double>.Zero), b, c);

    [MethodImpl(AggressiveInlining)]
    public static Vector512<double> IfPositive(Vector512<double> a, Vector512<double> b, Vector512<double> c) =>
        Vector512.ConditionalSelect(Vector512.GreaterThan(a, Vector512<double>.Zero), b, c);

    // A lone stream takes the vector routines too, because the C library's round differently.
    [MethodImpl(NoInlining | AggressiveOptimization)]
    public static double Exp(double a) => Vector128.Exp(Vector128.Create(a)).ToScalar();

    [MethodImpl(NoInlining | AggressiveOptimization)]
    public static double Log(double a) => Vector128.Log(Vector128.Create(a)).ToScalar();

    [MethodImpl(NoInlining | AggressiveOptimization)]
    public static double Sin(double a) => Vector128.Sin(Vector128.Create(a)).ToScalar();

    [MethodImpl(NoInlining | AggressiveOptimization)]
    public static double Cos(double a) => Vector128.Cos(Vector128.Create(a)).ToScalar();

    /// <summary>A function that .NET has no vector form of, lane by lane.</summary>
    public static TVector Each<TVector>(TVector a, Op op)
        where TVector : unmanaged => EachPair(a, a, op);

    public static TVector EachPair<TVector>(TVector a, TVector b, Op op)
        where TVector : unmanaged
    {
        for (int lane = 0; lane < sizeof(TVector) / sizeof(double); lane++)
            ((double*)&a)[lane] = Expr.Compute(op, ((double*)&a)[lane], ((double*)&b)[lane], 0);
        return a;
    }
}
