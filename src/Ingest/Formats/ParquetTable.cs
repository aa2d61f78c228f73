using System.Collections;
using System.Runtime.InteropServices;
using System.Text.RegularExpressions;
using Apache.Arrow;
using Apache.Arrow.Arrays;
using Apache.Arrow.Types;
using ParquetSharp;
using ParquetSharp.Arrow;
using RtsNet.Streams.Estimation;
using Array = System.Array;

namespace RtsNet.Streams.Ingest.Formats;

/// <summary>Parquet, with the types of its Arrow schema. The fields of a struct are named by their path, as in JSON.</summary>
internal static class ParquetTable
{
    /// <summary>A batch has so many rows, or fewer where text from a dictionary could take more than so many bytes.</summary>
    private const long BatchRows = 4096,
        BatchBytes = 256 << 20;

    public static IEnumerable<TableRow> Rows(Stream stream, LogSource source)
    {
        using var file = new ParquetFileReader(stream, leaveOpen: true);
        ColumnDescriptor[] all = [.. Enumerable.Range(0, file.FileMetaData.NumColumns).Select(file.FileMetaData.Schema.Column)];
        string[] names = Array.ConvertAll(all, column => column.Path.ToDotString());
        int[] flat = [.. Enumerable.Range(0, all.Length).Where(i => all[i].MaxRepetitionLevel == 0)],
            used = [.. flat.Where(i => source.Wants(names[i]))],
            places = [.. flat.Select(i => Array.IndexOf(used, i))];
        if (all.FirstOrDefault(column => column.MaxRepetitionLevel > 0) is { } list)
            source.Say($"lists and maps, such as {InputException.Quote(list.Path.ToDotVector()[0])}, are left out");
        yield return new(0, [.. flat.Select(i => names[i])]);
        if (used is [])
            yield break;

        // A run of equal values takes a few bytes however long it is, so each value counts as one at least.
        (double bytes, long widest) = (0, 1);
        for (int index = 0; index < file.FileMetaData.NumRowGroups; index++)
        {
            using RowGroupReader group = file.RowGroup(index);
            foreach (int i in used)
            {
                using ColumnChunkMetaData chunk = group.MetaData.GetColumnChunkMetaData(i);
                source.CheckExpansion(bytes += Math.Max(chunk.TotalUncompressedSize, chunk.NumValues), stream.Length);
                widest = Math.Max(widest, chunk.Type == PhysicalType.ByteArray ? chunk.TotalUncompressedSize : all[i].TypeLength);
            }
        }

        using ArrowReaderProperties options = ArrowReaderProperties.GetDefault();
        (options.BatchSize, options.PreBuffer) = (Math.Clamp(BatchBytes / widest, 1, BatchRows), false);
        using var reader = new FileReader(stream, arrowProperties: options, leaveOpen: true);
        using Apache.Arrow.Ipc.IArrowArrayStream batches = reader.GetRecordBatchReader(columns: used);
        bool isLegacy = used.Any(i => all[i].PhysicalType == PhysicalType.Int96);
        for (long line = 1; batches.ReadNextRecordBatchAsync().AsTask().GetAwaiter().GetResult() is { } next;)
        {
            using RecordBatch batch = next;
            Func<int, object?>[] columns =
                [.. batch.Arrays.SelectMany((array, i) => Leaves(array, isLegacy, Period(batch.Schema[i])))];
            for (int row = 0; row < batch.Length; row++)
                yield return new(line++, [.. places.Select(place => place < 0 ? "" : Table.Cell(columns[place](row)))]);
        }
    }

    /// <summary>Databases have dates of infinity, which no calendar holds.</summary>
    private static object? Within(Func<int, object?> value, int row)
    {
        try
        {
            return value(row);
        }
        catch (Exception error) when (error is ArgumentOutOfRangeException or OverflowException)
        {
            return "out of range";
        }
    }

    private static IEnumerable<Func<int, object?>> Leaves(IArrowArray array, bool isUtc, Match? period = null) =>
        from value in (array as StructArray)?.Fields.SelectMany(field => Leaves(field, isUtc)) ?? [Values(array, isUtc)]
        let read = period is null ? value : row => Start((long)value(row)!, period)
        select (Func<int, object?>)(row => array.IsNull(row) ? null : Within(read, row));

    /// <summary>Where a column has pandas' periods: their unit, and the month or the weekday that ends one.</summary>
    private static Match? Period(Field field) =>
        field.Metadata?.GetValueOrDefault("ARROW:extension:name") == "pandas.period"
            ? Regex.Match(field.Metadata["ARROW:extension:metadata"], @"""[0-9]*(?<unit>\w+)(-(?<end>\w+))?""\s*}")
            : null;

    /// <summary>When a period begins. They are numbered from 1970. Older releases of pandas have the capital letters.</summary>
    private static object Start(long number, Match period)
    {
        int End(string names) => names.IndexOf(period.Groups["end"].Value, StringComparison.Ordinal) / 4;
        var epoch = new DateTime(1970, 1, 1);
        return period.Groups["unit"].Value switch
        {
            "M" => epoch.AddMonths(checked((int)number)),
            ("Q" or "Y" or "A") and var unit => epoch.AddMonths(
                checked((int)number * (unit == "Q" ? 3 : 12)) + End("JAN FEB MAR APR MAY JUN JUL AUG SEP OCT NOV DEC") - 11),
            "W" => epoch.AddDays((7 * number) - 10 + End("SUN MON TUE WED THU FRI SAT")),
            "D" => epoch.AddDays(number),
            "h" or "H" => epoch.AddHours(number),
            "min" or "T" => epoch.AddMinutes(number),
            "s" or "S" => epoch.AddSeconds(number),
            "ms" or "L" => epoch.AddMilliseconds(number),
            "us" or "U" => epoch.AddTicks(10 * number),
            "ns" or "N" => epoch.AddTicks(number / 100),
            var other => $"period {number} of the unread kind {other}",
        };
    }

    private static Func<int, object?> Values(IArrowArray array, bool isUtc) =>
        array switch
        {
            DictionaryArray coded when (Values(coded.Indices, isUtc), Values(coded.Dictionary, isUtc)) is var (code, word) =>
                row => word(Convert.ToInt32(code(row), null)),
            TimestampArray times when isUtc || ((TimestampType)times.Data.DataType).IsTimeZoneAware =>
                row => times.GetTimestamp(row)?.UtcDateTime,
            TimestampArray times => row => times.GetTimestamp(row)?.DateTime,
            DurationArray spans => row => Table.Duration(spans.GetValue(row) / (decimal)Math.Pow(1000, (int)spans.DataType.Unit)),
            IReadOnlyList<DateOnly?> days => row => days[row],
            IReadOnlyList<TimeOnly?> times => row => times[row],
            Decimal128Array numbers => numbers.GetString,
            Decimal256Array numbers => numbers.GetString,
            IReadOnlyList<decimal?> numbers => row => numbers[row],
            IReadOnlyList<string> texts => row => texts[row],
            FixedSizeBinaryArray packed => row => Fixed(packed.GetBytes(row)),
            IReadOnlyList<byte[]> texts => row => texts[row],
            IEnumerable numbers when numbers.Cast<object?>().ToArray() is var values => row => values[row],
            _ => _ => array.Data.DataType.Name,
        };

    /// <summary>Twelve bytes are an interval of months, days and milliseconds, as DuckDB writes it, and sixteen a UUID.</summary>
    private static object Fixed(ReadOnlySpan<byte> bytes) =>
        bytes.Length == 16 ? new Guid(bytes, bigEndian: true)
        : bytes.Length == 12 && MemoryMarshal.Cast<byte, uint>(bytes) is [0, uint days, uint ms]
            ? Table.Duration((86_400m * days) + (ms / 1000m))!
        : bytes.ToArray();
}
