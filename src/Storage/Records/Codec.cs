using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Estimation.Models;
using RtsNet.Streams.Messages;

namespace RtsNet.Streams.Storage.Records;

/// <summary>A stored row, with its number in its stream and its chunk's initial mean.</summary>
internal readonly record struct StoredRow(long Number, Timestamp Time, double[] Values, double[]? InitialMean)
{
    /// <summary>See <see cref="RowBatch.Cells"/>.</summary>
    public string? Cells { get; init; }

    public void AddTo(Series series)
    {
        series.InitialMean ??= InitialMean;
        series.AddRow(Time, Values);
    }
}

/// <summary>A stored estimate: the means, then the standard deviations.</summary>
internal sealed record StoredEstimate(long Seq, Timestamp Time, int Version, double[] Values)
{
    public Extras? Extras { get; init; }
}

/// <summary>What a pipeline's settings added to an estimate when it was made.</summary>
/// <param name="Layout">What the numbers are.</param>
/// <param name="Numbers">Each derived quantity and its deviation; then any covariances; then any weights.</param>
/// <param name="Cells">Its row's carried cells, as a JSON object.</param>
internal sealed record Extras(ExtraLayout Layout, double[] Numbers, string? Cells);

internal sealed record ExtraLayout(string[] Derived, bool HasCovariance, bool HasWeights);

/// <summary>
/// The bytes of chunks and checkpoints. Each starts with its format's version. What a format has gained comes last and may be
/// absent, so that during an upgrade a release which does not know it reads the rest.
/// </summary>
internal static class Codec
{
    /// <summary>A checkpoint of format 1 has one run, no rows of equal time, and no noise of its own.</summary>
    private const byte ChunkFormat = 1,
        CheckpointFormat = 2;

    /// <summary>Times are indexed as doubles, which round. These bounds are wide enough to hold the exact time.</summary>
    public static double Below(decimal? time) =>
        time is { } seconds ? (double)seconds - (1e-14 * Math.Abs((double)seconds)) : double.MinValue;

    public static double Above(decimal? time) => -Below(-time);

    /// <summary>The most rows that chunks of so many bytes hold.</summary>
    public static long RowsIn(long bytes, RowFields fields) => bytes / (sizeof(decimal) + 1 + (sizeof(double) * fields.Width));

    /// <summary>Some consecutive rows of one stream, of which the last has the number given.</summary>
    public static Chunk Encode(RowBatch rows, int offset, int count, long lastRow)
    {
        (decimal low, decimal high, double[]? mean) = (decimal.MaxValue, decimal.MinValue, null);
        for (int row = offset; row < offset + count; row++)
        {
            (low, high) = (Math.Min(low, rows.Time(row).Seconds), Math.Max(high, rows.Time(row).Seconds));
            mean ??= rows.InitialMean(row);
        }

        byte[] data = Binary.Write((rows, offset, count, mean), static (writer, part) =>
        {
            writer.Write(ChunkFormat);
            writer.WriteArray<double>(part.mean);
            writer.Write7BitEncodedInt(part.count);
            for (int row = part.offset; row < part.offset + part.count; row++)
            {
                writer.WriteTime(part.rows.Time(row));
                writer.WriteValues(part.rows.Values(row));
            }

            writer.WriteCells(part.rows, part.offset, part.count);
        });
        return new Chunk(rows.Stream(offset), ChunkKind.Observations, Below(low), Above(high), data) { LastRow = lastRow };
    }

    public static StoredRow[] DecodeRows(Chunk chunk, RowFields fields) => Read(chunk.Data, ChunkFormat, reader =>
        {
            double[]? initialMean = reader.ReadArray<double>() is [_, ..] mean ? mean : null;
            var rows = new StoredRow[reader.Read7BitEncodedInt()];
            for (int row = 0; row < rows.Length; row++)
            {
                long number = Math.Max(0, chunk.LastRow - (rows.Length - 1 - row));
                rows[row] = new StoredRow(number, reader.ReadTime(), new double[fields.Width], initialMean);
                reader.ReadValues<double>(rows[row].Values);
            }

            for (int row = 0; reader.HasMore(); row++)
                rows[row] = rows[row] with { Cells = reader.ReadCells() };
            return rows;
        });

    public static Chunk Encode(Estimates estimates, int offset, int count, long firstSeq, int version, Extras[]? extras = null) =>
        new(
            estimates.Name,
            ChunkKind.Estimates,
            firstSeq,
            firstSeq + count - 1,
            Binary.Write(writer =>
            {
                writer.Write(ChunkFormat);
                writer.Write7BitEncodedInt(version);
                writer.Write7BitEncodedInt(estimates.Row(offset).Length);
                for (int row = offset; row < offset + count; row++)
                {
                    writer.WriteTime(estimates.Time(row));
                    writer.WriteValues<double>(estimates.Row(row));
                }

                if (extras is not null)
                    Write(writer, extras);
            })
        )
        {
            Times = (Below(estimates.Time(offset).Seconds), Above(estimates.Time(offset + count - 1).Seconds)),
        };

    public static StoredEstimate[] DecodeEstimates(Chunk chunk) => Read(chunk.Data, ChunkFormat, reader =>
        {
            (int version, int width) = (reader.Read7BitEncodedInt(), reader.Read7BitEncodedInt());
            var estimates = new StoredEstimate[(int)(chunk.High - chunk.Low) + 1];
            for (int row = 0; row < estimates.Length; row++)
            {
                estimates[row] = new StoredEstimate((long)chunk.Low + row, reader.ReadTime(), version, new double[width]);
                reader.ReadValues<double>(estimates[row].Values);
            }

            ExtraLayout? layout = reader.HasMore() ? ReadLayout(reader) : null;
            for (int row = 0; layout is not null && row < estimates.Length; row++)
                estimates[row] = estimates[row] with { Extras = new(layout, reader.ReadArray<double>(), reader.ReadCells()) };
            return estimates;
        });

    public static byte[] Encode(Checkpoint checkpoint) =>
        Binary.Write(writer =>
        {
            writer.Write(CheckpointFormat);
            writer.WriteOptional(checkpoint.Emitted);
            writer.WriteOptional(checkpoint.Closed);
            writer.Write7BitEncodedInt(checkpoint.Version);
            writer.Write(checkpoint.State is not null);
            if (checkpoint.State is { } state)
                writer.WriteState(state);
            writer.WritePosition(checkpoint.Position);
            writer.Write7BitEncodedInt(checkpoint.Tied);
            writer.WriteOptional(checkpoint.Latest);
            writer.Write7BitEncodedInt64(checkpoint.Tally.Seen);
            writer.Write7BitEncodedInt64(checkpoint.Tally.Late);
            writer.WriteValues<double>([checkpoint.Tally.Drift.Distance, checkpoint.Tally.Drift.Readings]);
            writer.Write(checkpoint.Tally.Failure ?? "");
            writer.Write7BitEncodedInt64(checkpoint.Tally.Outliers);
            writer.Write((byte)checkpoint.Tally.Health);
            writer.Write(checkpoint.Tally.IsOnlyWatched);
            writer.WriteArray<byte>(checkpoint.Session);
            writer.WriteRhythm(checkpoint.Position.Rhythm);
        });

    /// <summary>The state's arrays are those of the checkpoint's version, which need not be the model's.</summary>
    public static Checkpoint DecodeCheckpoint(byte[] bytes, Model model) => Read(bytes, CheckpointFormat, reader =>
        {
            bool hasRuns = bytes[0] >= 2;
            var checkpoint = new Checkpoint(
                reader.ReadOptional(),
                reader.ReadOptional(),
                reader.Read7BitEncodedInt(),
                reader.ReadBoolean() ? reader.ReadState(model, isFormat1: !hasRuns) : null
            );
            checkpoint = !hasRuns
                ? checkpoint with { Latest = checkpoint.Emitted }
                : checkpoint with
                {
                    Position = reader.ReadPosition(),
                    Tied = reader.Read7BitEncodedInt(),
                    Latest = reader.ReadOptional(),
                    Tally = new Tally(
                        reader.Read7BitEncodedInt64(),
                        reader.Read7BitEncodedInt64(),
                        new Drift(reader.ReadDouble(), reader.ReadDouble())
                    ),
                };
            return !reader.HasMore()
                ? checkpoint
                : checkpoint with
                {
                    Tally = checkpoint.Tally with
                    {
                        Failure = reader.ReadString() is not "" and var cause ? cause : null,
                        Outliers = reader.Read7BitEncodedInt64(),
                        Health = (Health)reader.ReadByte(),
                        IsOnlyWatched = reader.ReadBoolean(),
                    },
                    Session = reader.ReadArray<byte>(),
                    Position = checkpoint.Position with { Rhythm = reader.ReadRhythm() },
                };
        });

    private static void Write(BinaryWriter writer, Extras[] extras)
    {
        ExtraLayout layout = extras[0].Layout;
        writer.Write(string.Join(',', layout.Derived));
        writer.Write(layout.HasCovariance);
        writer.Write(layout.HasWeights);
        foreach (Extras extra in extras)
        {
            writer.WriteArray<double>(extra.Numbers);
            writer.Write(extra.Cells ?? "");
        }
    }

    private static ExtraLayout ReadLayout(BinaryReader reader) =>
        new(reader.ReadString().Split(',', StringSplitOptions.RemoveEmptyEntries), reader.ReadBoolean(), reader.ReadBoolean());

    public static T Read<T>(byte[] bytes, byte newestFormat, Func<BinaryReader, T> read) =>
        Binary.Read(bytes, reader =>
            reader.ReadByte() is > 0 and var format && format <= newestFormat
                ? read(reader)
                : throw new InvalidDataException($"The store holds data of format {bytes[0]}, which this release cannot read.")
        );
}
