using System.Security.Cryptography;
using RtsNet.Streams.Estimation;
using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Estimation.Models;
using RtsNet.Streams.Ingest.Cutting;
using RtsNet.Streams.Messages;

namespace RtsNet.Streams.Ingest.Live;

// A saved smoother is a mark, the format's number, the parts in the order written here, and their SHA-256.
public sealed partial class LiveSmoother
{
    /// <summary>Format 1 has no session.</summary>
    private const byte Format = 2;

    private static ReadOnlySpan<byte> Mark => "RTSLIVE"u8;

    /// <summary>Goes on from what <see cref="Save"/> gave, with its name, window and method. Other weights are taken as by <see cref="Use"/>.</summary>
    /// <exception cref="InputException">The bytes are damaged, of a later format, or of a model with other names.</exception>
    public static LiveSmoother Restore(Estimator estimator, ReadOnlySpan<byte> saved)
    {
        const int Sum = SHA256.HashSizeInBytes;
        if (!saved.StartsWith(Mark) || saved.Length <= Mark.Length + Sum)
            throw new InputException("the bytes are not a live smoother's saved state");
        byte format = saved[Mark.Length];
        if (format is 0 or > Format)
            throw new InputException($"the saved state has format {format}, and this release reads 1 to {Format}");
        ReadOnlySpan<byte> body = saved[(Mark.Length + 1)..^Sum];
        return SHA256.HashData(body).AsSpan().SequenceEqual(saved[^Sum..])
            ? Binary.Read(body.ToArray(), reader => Read(reader, estimator, format))
            : throw new InputException("the saved state is damaged or cut off");
    }

    /// <summary>All that it takes to go on, but for the weights. The bytes have a format number and a checksum.</summary>
    public byte[] Save()
    {
        (Series none, Estimates? newest) = (gate.Slice(0, 0), last?.Estimates.Only(last.Value.Row));
        byte[] body = Binary.Write(writer =>
        {
            writer.Write(Shape(Estimator.Model));
            writer.Write(rows.Name);
            foreach (Reach reach in (Reach[])[Window.LagReach, Window.HopReach])
                writer.Write(reach.Time is { } time ? ~time.Ticks : reach.Rows);
            writer.Write(method.ToString());
            foreach (Series? part in (Series?[])[rows.Waiting, rows.Held, recent, rows.Repeated.Edge, newest?.Rows])
                writer.WriteRows(part ?? none);
            writer.WriteAnyState(final.State);
            writer.WriteArray<double>(newest?.Saved() ?? []);
            writer.WriteArray<byte>(Fingerprint(Estimator));
            writer.WritePosition(rows.Position);
            writer.WriteOptional(rows.Joined);
            writer.Write7BitEncodedInt(rows.Repeated.Counts?.Count ?? 0);
            foreach ((RowIdentity row, int count) in rows.Repeated.Counts ?? [])
            {
                writer.Write(row.Time);
                writer.WriteArray<double>(row.Values);
                writer.Write7BitEncodedInt(count);
            }

            writer.Write7BitEncodedInt64(LateRows);
            writer.Write(isSwapped);
            writer.Write(Rewind.Ticks);
            writer.WriteArray<byte>(session.Memory);
            writer.WriteRhythm(rows.Position.Rhythm);
        });
        return [.. Mark, Format, .. body, .. SHA256.HashData(body)];
    }

    private static byte[] Fingerprint(Estimator estimator) => SHA256.HashData(estimator.ToBytes());

    /// <summary>All of a model that rows and estimates depend on.</summary>
    private static string Shape(Model model) =>
        string.Join(" | ", new[] { model.States, model.Observations, model.Inputs }.Select(names => string.Join(", ", names)))
        + (
            model.Frame?.ToDegrees(0, 0) is var (latitude, longitude)
                ? FormattableString.Invariant($" | {latitude:F7}, {longitude:F7}")
                : ""
        );

    private static LiveSmoother Read(BinaryReader reader, Estimator estimator, byte format)
    {
        Model model = estimator.Model;
        if (reader.ReadString() is var shape && shape != Shape(model))
            throw new InputException($"the saved state is of another model: it has {shape}, and this one has {Shape(model)}");
        string name = reader.ReadString();
        Reach ReadReach() => reader.ReadInt64() is var count && count < 0 ? Reach.Of(new TimeSpan(~count)) : (int)count;
        Series ReadRows() => reader.ReadRows(new Series(model, name));
        (Reach lag, Reach hop, Method method) = (ReadReach(), ReadReach(), Enum.Parse<Method>(reader.ReadString()));
        var live = new LiveSmoother(estimator, hop == default ? Window.FullHorizon : new(lag, hop), ReadRows(), method, null);
        (Series held, Series recent, Series edge, Series newest) = (ReadRows(), ReadRows(), ReadRows(), ReadRows());
        live.recent.CopyFrom(recent, 0, recent.Count);
        live.final.State.CopyFrom(reader.ReadAnyState(model));
        live.last = reader.ReadArray<double>() is [_, ..] values ? (Estimates.FromSaved(newest, model, values), 0) : null;
        (byte[] weights, RunPosition position) = (reader.ReadArray<byte>(), reader.ReadPosition());
        decimal? joined = reader.ReadOptional();
        Dictionary<RowIdentity, int> repeats = [];
        for (int count = reader.Read7BitEncodedInt(); count > 0; count--)
            repeats[new(reader.ReadDecimal(), reader.ReadArray<double>())] = reader.Read7BitEncodedInt();
        (live.LateRows, live.isSwapped) = (reader.Read7BitEncodedInt64(), reader.ReadBoolean());
        (live.Rewind, byte[] memory) = format > 1 ? (new TimeSpan(reader.ReadInt64()), reader.ReadArray<byte>()) : (default, []);
        live.rows.Resume(position with { Rhythm = reader.ReadRhythm() }, held);
        live.rows.Repeated.Resume(edge, repeats);
        live.rows.Joined = joined;
        live.session.Memory = memory;
        if (!weights.AsSpan().SequenceEqual(Fingerprint(estimator)))
            live.Swap();
        return live;
    }
}
