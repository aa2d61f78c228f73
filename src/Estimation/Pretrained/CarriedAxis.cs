using System.Runtime.InteropServices;
using RtsNet.Streams.Estimation.Blocks;

namespace RtsNet.Streams.Estimation.Pretrained;

/// <summary>
/// One observation's part of a <see cref="CarriedState"/>. A young stream carries its readings, and is smoothed from them
/// again. An older one carries the smoother's state and what a forecast needs. All zeros are a stream with no readings.
/// </summary>
internal readonly struct CarriedAxis(CarriedState state, int observation)
{
    /// <summary>The doubles for each observation. No earlier layout has as many, which is how they are told apart.</summary>
    public const int Width = 2 + StateWidth + Judged.Carried - Moments.Variance;

    private const int StateWidth = History.Carried + Filtered.Carried,
        MemoryWidth = AxisSmoother.MemoryWidth / 2;

    /// <summary>The seconds from the last step to the last emitted row.</summary>
    public ref double Elapsed => ref Values[0];

    /// <summary>The number of steps in <see cref="Opening"/>, or −1 once the stream is past that.</summary>
    public int OpeningSteps
    {
        get => (int)Values[1];
        set => Values[1] = value;
    }

    /// <summary>For each step its interval, its reading or NaN, and its deviation.</summary>
    public Span<double> Opening => Values[2..];

    /// <summary>See <see cref="AxisSmoother.State"/>.</summary>
    public Span<double> State => Values.Slice(2, StateWidth);

    /// <summary><see cref="AxisSmoother.Memory"/> in fixed point, which keeps a plane track's state under a kilobyte.</summary>
    public Span<short> Memory => MemoryMarshal.Cast<float, short>(state.Memory.AsSpan(observation * MemoryWidth, MemoryWidth));

    private Span<double> Spreads => Values[(2 + StateWidth)..];

    private Span<double> Values => state.Axes.AsSpan(observation * Width, Width);

    /// <summary>The start of what was <see cref="Judged"/> of the last step. Its means are the filtered ones.</summary>
    public void ReadLast(Span<double> judged)
    {
        State.Slice(History.Carried, Moments.Variance).CopyTo(judged);
        Spreads.CopyTo(judged[Moments.Variance..]);
    }

    public void WriteLast(ReadOnlySpan<double> judged) => judged[Moments.Variance..].CopyTo(Spreads);

    public static bool AreIn(CarriedState state, int observations, int rest = 0) =>
        state.Axes.Length == (observations * Width) + rest && state.Memory.Length == observations * MemoryWidth;

    /// <summary>What follows the observations' parts.</summary>
    public static Span<double> Rest(CarriedState state, int observations) => state.Axes.AsSpan(observations * Width);

    public static void Reset(CarriedState state, int observations, int rest = 0)
    {
        state.Axes = new double[(observations * Width) + rest];
        state.Memory = new float[observations * MemoryWidth];
        state.Forward = [];
    }
}
