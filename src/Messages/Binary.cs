using System.Runtime.InteropServices;
using RtsNet.Streams.Estimation.Blocks;

namespace RtsNet.Streams.Messages;

/// <summary>The little-endian pieces that messages and stored rows are made of. Changing one changes both formats.</summary>
internal static class Binary
{
    [ThreadStatic]
    private static BinaryWriter? spare;

    public static byte[] Write(Action<BinaryWriter> write)
    {
        BinaryWriter writer = spare ?? new BinaryWriter(new MemoryStream());
        spare = null;
        var buffer = (MemoryStream)writer.BaseStream;
        buffer.SetLength(0);
        write(writer);
        spare = buffer.Capacity <= 1 << 16 ? writer : null;
        return buffer.ToArray();
    }

    public static T Read<T>(byte[] bytes, Func<BinaryReader, T> read)
    {
        using var reader = new BinaryReader(new MemoryStream(bytes));
        return read(reader);
    }

    public static void WriteTime(this BinaryWriter writer, Timestamp time)
    {
        writer.Write(time.Seconds);
        if (time.Text is null)
            writer.Write((byte)0);
        else
            writer.Write(time.Text);
    }

    public static Timestamp ReadTime(this BinaryReader reader) =>
        new(reader.ReadDecimal(), reader.ReadString() is [_, ..] text ? text : null);

    public static void WriteValues<T>(this BinaryWriter writer, ReadOnlySpan<T> values)
        where T : unmanaged => writer.Write(MemoryMarshal.AsBytes(values));

    public static void ReadValues<T>(this BinaryReader reader, Span<T> values)
        where T : unmanaged => reader.ReadExactly(MemoryMarshal.AsBytes(values));

    public static void WriteArray<T>(this BinaryWriter writer, ReadOnlySpan<T> values)
        where T : unmanaged
    {
        writer.Write7BitEncodedInt(values.Length);
        writer.WriteValues(values);
    }

    public static T[] ReadArray<T>(this BinaryReader reader)
        where T : unmanaged
    {
        int length = reader.Read7BitEncodedInt();
        T[] values = length == 0 ? [] : new T[length];
        reader.ReadValues<T>(values);
        return values;
    }
}
