using System.Runtime.CompilerServices;

namespace RtsNet.Streams.Estimation.Kernels;

/// <summary>The address of one step's values in a <see cref="LaneTable{T}"/>. It is valid until that table grows.</summary>
internal readonly record struct Frame(nint Address);

/// <summary>Pinned, aligned working memory: for each step, a frame of values for each lane. It grows and never shrinks.</summary>
internal sealed unsafe class LaneTable<T>
    where T : unmanaged
{
    private readonly int stride;
    private T[] memory = [];
    private int origin;
    private int capacity;

    public LaneTable(int width, int lanes, int steps = 1)
    {
        (Width, Lanes) = (width, lanes);
        stride = width * lanes;
        Reserve(steps);
    }

    public int Width { get; }

    public int Lanes { get; }

    /// <summary>The distance from one frame to the next, in values.</summary>
    public int Stride => stride;

    public Frame this[int step]
    {
        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        get =>
            (uint)step < (uint)capacity
                ? new Frame((nint)Unsafe.AsPointer(ref memory[origin + (step * stride)]))
                : throw new ArgumentOutOfRangeException(nameof(step));
    }

    public ref T this[int step, int index, int lane]
    {
        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        get => ref memory[origin + (step * stride) + (index * Lanes) + lane];
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public Span<T> Span(int step, int steps = 1) => memory.AsSpan(origin + (step * stride), steps * stride);

    /// <summary>The part of a step's frame from an index on.</summary>
    public Frame From(int step, int index) => new((nint)Unsafe.AsPointer(ref this[step, index, 0]));

    /// <summary>Makes room for so many steps. Growing forgets the content.</summary>
    public void Reserve(int steps)
    {
        if (steps <= capacity)
            return;
        capacity = Math.Max(steps, Math.Min(capacity * 2, steps + 1024));
        memory = GC.AllocateArray<T>(checked((capacity * stride) + (2 * Cache.Line / sizeof(T))), pinned: true);
        origin = (int)(-(nint)Unsafe.AsPointer(ref memory[0]) & (Cache.Line - 1)) / sizeof(T);
    }

    /// <summary>Makes room for so many steps, and fills them with zeros.</summary>
    public void Reset(int steps)
    {
        Reserve(steps);
        Span(0, steps).Clear();
    }

    /// <summary>Copies consecutive values of one lane out of a frame.</summary>
    public void Read(int step, int index, int lane, Span<T> destination)
    {
        ReadOnlySpan<T> frame = Span(step);
        for (int i = 0, at = (index * Lanes) + lane; i < destination.Length; i++, at += Lanes)
            destination[i] = frame[at];
    }

    /// <summary>Copies consecutive values of one lane into a frame.</summary>
    public void Write(int step, int index, int lane, ReadOnlySpan<T> source)
    {
        Span<T> frame = Span(step);
        for (int i = 0, at = (index * Lanes) + lane; i < source.Length; i++, at += Lanes)
            frame[at] = source[i];
    }
}
