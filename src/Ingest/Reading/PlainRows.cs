using System.Buffers;
using System.Collections.Concurrent;
using System.Globalization;
using System.Runtime.CompilerServices;
using System.Text;
using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Ingest.Cutting;
using RtsNet.Streams.Messages;

namespace RtsNet.Streams.Ingest.Reading;

/// <summary>
/// Reads whole lines of the plainest CSV straight from their bytes: ASCII with no quotes, times in seconds, and bare numbers.
/// Such lines need nothing from those before them, so threads may read pieces of a log side by side. It judges nothing:
/// a piece with anything else in it is left to <see cref="LogParser"/>, which gives the same rows for a plain one.
/// </summary>
internal sealed class PlainRows(Column?[] header, byte separator, RowFields fields)
{
    /// <summary>Each thread's stream names, so that a row need not make its own.</summary>
    private readonly ConcurrentBag<StreamTable<string>> spares = [];

    /// <summary>Whether a column's cells mean just what they say.</summary>
    public static bool Takes(Column? column) =>
        column
            is null
                or
            {
                Role: ColumnRole.Stream or ColumnRole.Time or ColumnRole.Value,
                Further: [],
                Unit: null,
                IsAccuracy: false,
                IsDegrees: false
            };

    /// <summary>A row for each line, with the lines numbered from 0; or null.</summary>
    public RowBatch? Read(ReadOnlySpan<byte> text)
    {
        if (text is not [.., (byte)'\n'] || !Ascii.IsValid(text) || text.Contains((byte)'"'))
            return null;
        StreamTable<string> names = spares.TryTake(out StreamTable<string>? spare) ? spare : new();
        RowBatch? batch = Read(text, names);
        spares.Add(names);
        return batch;
    }

    /// <summary>Null for a name that is too long, or may need trimming.</summary>
    private static string? Name(ReadOnlySpan<byte> cell, Span<char> room, StreamTable<string> names)
    {
        if (cell is [<= (byte)' ', ..] or [.., <= (byte)' '] || Ascii.ToUtf16(cell, room, out int length) != OperationStatus.Done)
            return null;
        if (names.Find(room[..length]) is { } known)
            return known;
        string name = new(room[..length]);
        return names.Add(name, name);
    }

    private RowBatch? Read(ReadOnlySpan<byte> text, StreamTable<string> names)
    {
        Span<char> name = stackalloc char[RowBuilder.MaxNameLength];
        var batch = new RowBatch(fields, text.Count((byte)'\n'));
        Span<double> values = stackalloc double[fields.Width];
        values.Fill(double.NaN);
        for (int at = 0; at < text.Length;)
        {
            (string? stream, decimal? seconds) = ("", 0);
            for (int cell = 0; cell < header.Length; cell++)
            {
                int start = at;
                if (header[cell] is { Role: ColumnRole.Value, Index: int index })
                {
                    if (!Number(text, ref at, out values[index]) || fields.Objection(index, values[index]) is not null)
                        return null;
                }
                else if (header[cell] is { Role: ColumnRole.Time })
                {
                    seconds = NumberText.Decimal(text, ref at, out ulong digits);
                    if (seconds is null || digits >= TimeText.LeastScaledDigits)
                        return null;
                }
                else
                {
                    at += text[at..].IndexOfAny(separator, (byte)'\n', (byte)'\r');
                    if (header[cell] is not null && (stream = Name(text[start..at], name, names)) is null)
                        return null;
                }

                bool isLast = cell == header.Length - 1;
                at += isLast && text[at] == '\r' ? 1 : 0;
                if (text[at++] != (isLast ? '\n' : separator))
                    return null;
            }

            batch.Add(stream, new Timestamp(seconds.Value), batch.Count, values);
        }

        return batch;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private bool Number(ReadOnlySpan<byte> text, ref int at, out double value)
    {
        int start = at;
        if (NumberText.TryShort(text, ref at, out value) && (text[at] | ' ') != 'e')
            return true;
        at = start + text[start..].IndexOfAny(separator, (byte)'\n', (byte)'\r');
        value = double.NaN;
        return at == start
            || (
                double.TryParse(text[start..at], NumberStyles.Float, CultureInfo.InvariantCulture, out value)
                && !double.IsNaN(value)
            );
    }
}
