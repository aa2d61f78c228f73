using System.Runtime.Intrinsics;

namespace RtsNet.Streams.Estimation.Kernels;

/// <summary>
/// How streams lie across a vector. Side by side, value i of lane l is at i·Count + l. A lone stream has one lane, and
/// its layers run across neurons instead. Both do the same arithmetic in the same order, so they give the same bits;
/// only the last bit of a sine or cosine can depend on the other lanes, since .NET picks its routine for a whole vector.
/// </summary>
/// <param name="Bits">The vector width: 128, 256 or 512.</param>
/// <param name="Lone">Whether there is one stream only.</param>
internal readonly record struct Lanes(int Bits, bool Lone = false)
{
    /// <summary>The widest vectors that this processor runs in hardware.</summary>
    public static Lanes Widest { get; } =
        new(
            Vector512.IsHardwareAccelerated ? 512
            : Vector256.IsHardwareAccelerated ? 256
            : 128
        );

    /// <summary>Whether there are only as many lanes as a vector holds doubles. Layers then run across neurons too.</summary>
    public bool Half { get; init; }

    public int Count => Lone ? 1 : Bits / (Half ? 64 : 32);
}
