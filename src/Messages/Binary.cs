using System.Runtime.InteropServices;
using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Estimation.Models;

namespace RtsNet.Streams.Messages;

/// <summary>The little-endian pieces that messages, stored rows and saved states are made of. Changing one changes all those formats.</summary>
internal static class Binary
{
    [ThreadStatic]
    private static BinaryWriter? spare;

    public static byte[] Write(Action<BinaryWriter> write) => Write(write, static (writer, all) => all(writer));

    /// <summary>The same with no closure, for what is written for every row.</summary>
    public static byte[] Write<T>(T value, Action<BinaryWriter, T> write)
    {
        BinaryWriter writer = spare ?? new BinaryWriter(new MemoryStream());
        spare = null;
        var buffer = (MemoryStream)writer.BaseStream;
        buffer.SetLength(0);
        write(writer, value);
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

    public static void WriteOptional(this BinaryWriter writer, decimal? time) =>
        writer.WriteArray<decimal>(time is { } seconds ? [seconds] : []);

    public static decimal? ReadOptional(this BinaryReader reader) => reader.ReadArray<decimal>() is [decimal time] ? time : null;

    /// <summary>The state of a stream that has started.</summary>
    public static void WriteState(this BinaryWriter writer, CarriedState state)
    {
        writer.Write(state.Phase == StreamPhase.Running);
        writer.Write(state.HasForward);
        writer.Write(state.Unseen);
        writer.WriteArray<double>(state.Belief);
        writer.WriteArray<double>(state.Inputs is [] ? state.Holds : [.. state.Inputs, .. state.Holds]);
        writer.WriteArray<double>(state.Forward);
        writer.WriteArray<float>(state.Memory);
        writer.WriteArray<double>(state.Axes);
        writer.WriteArray<double>(state.Charts);
    }

    public static CarriedState ReadState(this BinaryReader reader, Model model, bool isFormat1 = false)
    {
        var state = new CarriedState(model)
        {
            Phase = reader.ReadBoolean() ? StreamPhase.Running : StreamPhase.Lost,
            HasForward = reader.ReadBoolean(),
            Unseen = reader.ReadUInt64(),
            Belief = reader.ReadArray<double>(),
            Inputs = reader.ReadArray<double>(),
            Forward = reader.ReadArray<double>(),
            Memory = reader.ReadArray<float>(),
            Axes = isFormat1 ? [] : reader.ReadArray<double>(),
            Charts = isFormat1 ? [] : reader.ReadArray<double>(),
        };

        // The inputs and the holds are stored as one array.
        int inputs = Math.Min(model.Inputs.Count, state.Inputs.Length);
        (state.Inputs, state.Holds) = (state.Inputs[..inputs], state.Inputs[inputs..]);
        return state;
    }

    public static void WritePosition(this BinaryWriter writer, RunPosition position)
    {
        writer.Write7BitEncodedInt(position.Run);
        writer.Write7BitEncodedInt64(position.RunStart);
        writer.Write7BitEncodedInt64(position.Received);
        writer.Write7BitEncodedInt(position.Held);
        writer.Write(position.Observed);
    }

    public static RunPosition ReadPosition(this BinaryReader reader) =>
        new(
            reader.Read7BitEncodedInt(),
            reader.Read7BitEncodedInt64(),
            reader.Read7BitEncodedInt64(),
            reader.Read7BitEncodedInt(),
            reader.ReadUInt64()
        );

    /// <summary>It comes last, and only where a stream has one, so that earlier releases read the rest as before.</summary>
    public static void WriteRhythm(this BinaryWriter writer, Rhythm rhythm) =>
        writer.WriteValues<Rhythm>(rhythm == default ? [] : [rhythm]);

    public static Rhythm ReadRhythm(this BinaryReader reader)
    {
        Rhythm rhythm = default;
        if (reader.HasMore())
            reader.ReadValues(new Span<Rhythm>(ref rhythm));
        return rhythm;
    }

    /// <summary>Some rows' carried cells. They come last too, and only where there are any.</summary>
    public static void WriteCells(this BinaryWriter writer, RowBatch rows, int offset, int count)
    {
        for (int row = offset; rows.HasCells && row < offset + count; row++)
            writer.Write(rows.Cells(row) ?? "");
    }

    public static string? ReadCells(this BinaryReader reader) => reader.ReadString() is not "" and var cells ? cells : null;

    public static bool HasMore(this BinaryReader reader) => reader.BaseStream.Position < reader.BaseStream.Length;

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
