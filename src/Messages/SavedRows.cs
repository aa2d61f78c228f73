using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Estimation.Models;

namespace RtsNet.Streams.Messages;

/// <summary>Copies a live stream's rows and states: to another series, and to and from the bytes of a saved state.</summary>
internal static class SavedRows
{
    /// <summary>Adds the first rows of a series that follows this one, spaced as they are there.</summary>
    public static void Append(this Series rows, Series next, int count)
    {
        for (int row = 0; row < count; row++)
        {
            rows.AddRow(next.Time(row), next.Row(row));
            if (row > 0)
                rows.Space(rows.Count - 1, next.Interval(row));
        }
    }

    public static void WriteRows(this BinaryWriter writer, Series rows)
    {
        writer.Write7BitEncodedInt(rows.Run);
        writer.WriteOptional(rows.TimeBefore);
        writer.WriteArray<double>([.. rows.InitialMean ?? []]);
        writer.Write7BitEncodedInt(rows.Count);
        for (int row = 0; row < rows.Count; row++)
        {
            writer.WriteTime(rows.Time(row));
            writer.WriteArray(rows.Row(row));
        }
    }

    /// <summary>Fills an empty series.</summary>
    public static Series ReadRows(this BinaryReader reader, Series rows)
    {
        (rows.Run, rows.TimeBefore) = (reader.Read7BitEncodedInt(), reader.ReadOptional());
        rows.InitialMean = reader.ReadArray<double>() is [_, ..] mean ? mean : null;
        for (int count = reader.Read7BitEncodedInt(); count > 0; count--)
            rows.AddRow(reader.ReadTime(), reader.ReadArray<double>());
        return rows;
    }

    /// <summary>A state whose stream need not have started.</summary>
    public static void WriteAnyState(this BinaryWriter writer, CarriedState state)
    {
        writer.Write(state.Phase != StreamPhase.New);
        if (state.Phase != StreamPhase.New)
            writer.WriteState(state);
        else
            writer.WriteArray<double>(state.Charts);
    }

    public static CarriedState ReadAnyState(this BinaryReader reader, Model model) =>
        reader.ReadBoolean() ? reader.ReadState(model) : new(model) { Charts = reader.ReadArray<double>() };
}
