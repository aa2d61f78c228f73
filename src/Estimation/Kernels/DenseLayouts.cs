using System.Runtime.CompilerServices;
using static System.Runtime.CompilerServices.MethodImplOptions;

namespace RtsNet.Streams.Estimation.Kernels;

/// <summary>A number as a type. Tests of it are constants to the JIT, and leave no trace in the code.</summary>
internal interface IConstant
{
    static abstract int Value { get; }
}

/// <summary>How the inputs and the weights of a dense layer reach the lanes of its sums.</summary>
internal unsafe interface IDenseLayout<T>
    where T : unmanaged, IFloats<T>
{
    /// <summary>How many of a row's weights one accumulator takes.</summary>
    static abstract int WeightsPerSum { get; }

    /// <summary>The number of streams side by side, and so of floats in one input.</summary>
    static abstract int Streams { get; }

    static abstract T Weight(float* row, int sum);

    static abstract T Input(float* x);

    static abstract void Add(ref T sum, in T input, float* row, int index);
}

/// <summary>A stream in each lane.</summary>
internal readonly unsafe struct StreamLanes<T> : IDenseLayout<T>
    where T : unmanaged, IFloats<T>
{
    public static int WeightsPerSum => 1;

    public static int Streams => T.Count;

    [MethodImpl(AggressiveInlining)]
    public static T Weight(float* row, int sum) => T.All(row[sum]);

    [MethodImpl(AggressiveInlining)]
    public static T Input(float* x) => T.Load(x);

    [MethodImpl(AggressiveInlining)]
    public static void Add(ref T sum, in T input, float* row, int index) => T.AddScaled(ref sum, input, row + index);
}

/// <summary>
/// For one, two or four streams: a vector holds several neurons of each. Each weight is packed once for each stream, and the
/// outputs are written up to a whole vector.
/// </summary>
internal readonly unsafe struct NeuronLanes<T, TStreams> : IDenseLayout<T>
    where T : unmanaged, IFloats<T>
    where TStreams : struct, IConstant
{
    public static int WeightsPerSum => T.Count;

    public static int Streams => TStreams.Value;

    [MethodImpl(AggressiveInlining)]
    public static T Weight(float* row, int sum) => T.Load(row + (sum * T.Count));

    [MethodImpl(AggressiveInlining)]
    public static T Input(float* x) =>
        TStreams.Value == 1 ? T.All(*x)
        : TStreams.Value == 2 ? T.RepeatTwo(x)
        : T.RepeatFour(x);

    [MethodImpl(AggressiveInlining)]
    public static void Add(ref T sum, in T input, float* row, int index) => T.AddProduct(ref sum, input, row + (index * T.Count));
}

internal static class Constants
{
    public readonly struct One : IConstant
    {
        public static int Value => 1;
    }

    public readonly struct Two : IConstant
    {
        public static int Value => 2;
    }

    public readonly struct Three : IConstant
    {
        public static int Value => 3;
    }

    public readonly struct Four : IConstant
    {
        public static int Value => 4;
    }

    public readonly struct Eight : IConstant
    {
        public static int Value => 8;
    }

    public readonly struct Nine : IConstant
    {
        public static int Value => 9;
    }

    public readonly struct Twelve : IConstant
    {
        public static int Value => 12;
    }
}
