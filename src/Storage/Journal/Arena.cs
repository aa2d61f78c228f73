using System.Runtime.InteropServices;

namespace RtsNet.Streams.Storage.Journal;

/// <summary>
/// Holds many growing runs of bytes in a few shared blocks, each as a chain of parts that point back. An array for each would be
/// copied whenever it grew, and again by the garbage collector.
/// </summary>
internal sealed class Arena
{
    /// <summary>Blocks start small, since most partitions are quiet, and stay out of the large object heap.</summary>
    private const int FirstBlock = 512,
        LargestBlock = 64 << 10;

    private static readonly int LinkBytes = Marshal.SizeOf<Part>();

    private readonly List<byte[]> blocks = [];
    private byte[] block = [];
    private int used;

    /// <summary>Adds a head and a body to the run that ends with some part, and gives the run's new last part.</summary>
    public Part Add(Part last, ReadOnlySpan<byte> head, ReadOnlySpan<byte> body)
    {
        int size = LinkBytes + head.Length + body.Length;
        if (used + size > block.Length)
        {
            int usual = Math.Clamp(2 * block.Length, FirstBlock, LargestBlock);
            (block, used) = (GC.AllocateUninitializedArray<byte>(Math.Max(size, usual)), 0);
            blocks.Add(block);
        }

        Span<byte> room = block.AsSpan(used, size);
        MemoryMarshal.Write(room, last);
        head.CopyTo(room[LinkBytes..]);
        body.CopyTo(room[^body.Length..]);
        used += size;
        return new Part(blocks.Count - 1, used - size, size - LinkBytes);
    }

    /// <summary>Copies the run that ends with some part to the end of a span.</summary>
    public void CopyTo(Part last, Span<byte> target)
    {
        for (Part part = last; part.Length > 0;)
        {
            ReadOnlySpan<byte> stored = blocks[part.Block].AsSpan(part.Offset, LinkBytes + part.Length);
            stored[LinkBytes..].CopyTo(target[^part.Length..]);
            target = target[..^part.Length];
            part = MemoryMarshal.Read<Part>(stored);
        }
    }

    /// <summary>Where some bytes are. The default is the empty run.</summary>
    public readonly record struct Part(int Block, int Offset, int Length);
}
