using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Estimation.Models;
using RtsNet.Streams.Messages;

namespace RtsNet.Streams.Storage;

/// <summary>What a stream needs to go on after a crash, besides its waiting rows.</summary>
/// <param name="Emitted">The time of its last estimate.</param>
/// <param name="Closed">The time at which its last segment was closed.</param>
/// <param name="Version">The weights that the state belongs to.</param>
/// <param name="State">The forward state after the last estimate; null before a segment's first.</param>
internal sealed record Checkpoint(decimal? Emitted = null, decimal? Closed = null, int Version = 0, CarriedState? State = null);

/// <summary>A stored estimate: the means, then the standard deviations.</summary>
internal sealed record StoredEstimate(long Seq, Timestamp Time, int Version, double[] Values);

/// <summary>The bytes of chunks and checkpoints. Each starts with its format's version.</summary>
internal static class Codec
{
    private const byte Format = 1;

    /// <summary>Times are indexed as doubles, which round. These bounds are wide enough to hold the exact time.</summary>
    public static double Below(decimal? time) =>
        time is { } seconds ? (double)seconds - (1e-14 * Math.Abs((double)seconds)) : double.MinValue;

    public static double Above(decimal? time) => -Below(-time);

    public static Chunk Encode(Series rows)
    {
        (decimal low, decimal high) = (decimal.MaxValue, decimal.MinValue);
        byte[] data = Binary.Write(writer =>
        {
            writer.Write(Format);
            writer.WriteArray<double>([.. rows.InitialMean ?? []]);
            writer.Write7BitEncodedInt(rows.Count);
            for (int row = 0; row < rows.Count; row++)
            {
                (low, high) = (Math.Min(low, rows.Time(row).Seconds), Math.Max(high, rows.Time(row).Seconds));
                writer.WriteTime(rows.Time(row));
                writer.WriteValues(rows.Row(row));
            }
        });
        return new Chunk(rows.Name, ChunkKind.Observations, Below(low), Above(high), data);
    }

    /// <summary>Adds those rows of a chunk whose times are wanted.</summary>
    public static void DecodeInto(Series rows, Chunk chunk, Func<decimal, bool> wanted) => Read(chunk.Data, reader =>
        {
            double[] initialMean = reader.ReadArray<double>(),
                values = new double[rows.Fields.Width];
            for (int count = reader.Read7BitEncodedInt(); count > 0; count--)
            {
                Timestamp time = reader.ReadTime();
                reader.ReadValues<double>(values);
                if (!wanted(time.Seconds))
                    continue;
                rows.AddRow(time, values);
                rows.InitialMean ??= initialMean is [] ? null : initialMean;
            }

            return rows;
        });

    public static Chunk Encode(Estimates estimates, int offset, int count, long firstSeq, int version) =>
        new(
            estimates.Name,
            ChunkKind.Estimates,
            firstSeq,
            firstSeq + count - 1,
            Binary.Write(writer =>
            {
                writer.Write(Format);
                writer.Write7BitEncodedInt(version);
                writer.Write7BitEncodedInt(estimates.Row(offset).Length);
                for (int row = offset; row < offset + count; row++)
                {
                    writer.WriteTime(estimates.Time(row));
                    writer.WriteValues<double>(estimates.Row(row));
                }
            })
        );

    public static StoredEstimate[] DecodeEstimates(Chunk chunk) => Read(chunk.Data, reader =>
        {
            (int version, int width) = (reader.Read7BitEncodedInt(), reader.Read7BitEncodedInt());
            var estimates = new StoredEstimate[(int)(chunk.High - chunk.Low) + 1];
            for (int row = 0; row < estimates.Length; row++)
            {
                estimates[row] = new StoredEstimate((long)chunk.Low + row, reader.ReadTime(), version, new double[width]);
                reader.ReadValues<double>(estimates[row].Values);
            }

            return estimates;
        });

    public static byte[] Encode(Checkpoint checkpoint) =>
        Binary.Write(writer =>
        {
            writer.Write(Format);
            writer.WriteArray<decimal>(checkpoint.Emitted is { } emitted ? [emitted] : []);
            writer.WriteArray<decimal>(checkpoint.Closed is { } closed ? [closed] : []);
            writer.Write7BitEncodedInt(checkpoint.Version);
            writer.Write(checkpoint.State is not null);
            if (checkpoint.State is not { } state)
                return;
            writer.Write(state.Phase == StreamPhase.Running);
            writer.Write(state.NetworkRunning);
            writer.Write(state.Unseen);
            writer.WriteArray<double>(state.Belief);
            writer.WriteArray<double>(state.Inputs);
            writer.WriteArray<double>(state.Forward);
            writer.WriteArray<float>(state.Memory);
        });

    /// <summary>The state's arrays are those of the checkpoint's version, which need not be the model's.</summary>
    public static Checkpoint DecodeCheckpoint(byte[] bytes, Model model) => Read(bytes, reader => new Checkpoint(
            reader.ReadArray<decimal>() is [decimal emitted] ? emitted : null,
            reader.ReadArray<decimal>() is [decimal closed] ? closed : null,
            reader.Read7BitEncodedInt(),
            !reader.ReadBoolean()
                ? null
                : new CarriedState(model)
                {
                    Phase = reader.ReadBoolean() ? StreamPhase.Running : StreamPhase.Lost,
                    NetworkRunning = reader.ReadBoolean(),
                    Unseen = reader.ReadUInt64(),
                    Belief = reader.ReadArray<double>(),
                    Inputs = reader.ReadArray<double>(),
                    Forward = reader.ReadArray<double>(),
                    Memory = reader.ReadArray<float>(),
                }
        ));

    private static T Read<T>(byte[] bytes, Func<BinaryReader, T> read) =>
        Binary.Read(bytes, reader =>
            reader.ReadByte() == Format
                ? read(reader)
                : throw new InvalidDataException($"The store holds data of format {bytes[0]}, which this release cannot read.")
        );
}
