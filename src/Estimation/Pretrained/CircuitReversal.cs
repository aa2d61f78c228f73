using System.Numerics;
using System.Runtime.InteropServices;
using RtsNet.Streams.Estimation.Kernels;

namespace RtsNet.Streams.Estimation.Pretrained;

/// <summary>
/// Goes back through a circuit's steps. Each is run again first, which costs less than fetching all its signals would.
/// </summary>
internal sealed class CircuitReversal(CircuitSweep sweep, int lanes, float[] gradient)
{
    /// <summary>The weights' gradient is added for so many steps at once.</summary>
    private const int Chunk = 16;

    private readonly LaneTable<float> signals = new(sweep.Kernel.Width, lanes, Chunk + 1),
        adjoints = new(sweep.Kernel.Width, lanes, Chunk + 1);

    private int waiting;

    /// <summary>Adds to a span of whole vectors.</summary>
    public static void Accumulate<T>(ReadOnlySpan<T> terms, Span<T> sums)
        where T : struct, INumber<T>
    {
        ReadOnlySpan<Vector<T>> from = MemoryMarshal.Cast<T, Vector<T>>(terms);
        Span<Vector<T>> to = MemoryMarshal.Cast<T, Vector<T>>(sums);
        for (int i = 0; i < from.Length; i++)
            to[i] += from[i];
        for (int i = from.Length * Vector<T>.Count; i < terms.Length; i++)
            sums[i] += terms[i];
    }

    /// <summary>
    /// Takes the adjoints of a step's outputs back. It adds to those of its memory, and gives those of its features.
    /// </summary>
    public ReadOnlySpan<float> Step(
        ReadOnlySpan<float> first,
        ReadOnlySpan<float> second,
        ReadOnlySpan<float> memory,
        ReadOnlySpan<float> outputAdjoints,
        Span<float> memoryAdjoints
    )
    {
        if (waiting == Chunk)
            Flush();
        sweep.Fill(signals.Span(waiting), first, second);
        memory.CopyTo(signals.Span(waiting)[sweep.MemoryPlace..]);
        sweep.Kernel.Run(signals[waiting], signals[Chunk]);
        Span<float> own = adjoints.Span(waiting);
        own.Clear();
        foreach ((int start, int length) in sweep.Outputs)
        {
            outputAdjoints[..length].CopyTo(own[start..]);
            outputAdjoints = outputAdjoints[length..];
        }

        // The last frame of adjoints stays zero: the next step's share has come with the outputs'.
        sweep.Kernel.Adjoint(signals[waiting], adjoints[waiting++], adjoints[Chunk]);
        Accumulate<float>(own.Slice(sweep.MemoryPlace, memory.Length), memoryAdjoints);
        return own[..sweep.Features];
    }

    public void Flush()
    {
        sweep.Kernel.AddGradient(signals[0], adjoints[0], waiting, gradient);
        waiting = 0;
    }
}
