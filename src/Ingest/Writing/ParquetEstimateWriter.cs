using System.Globalization;
using System.Runtime.CompilerServices;
using ParquetSharp;
using RtsNet.Streams.Estimation;
using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Ingest.Reading;
using Field = (ParquetSharp.Column Column, System.Action<ParquetSharp.ColumnWriter> Write);

namespace RtsNet.Streams.Ingest.Writing;

/// <summary>Parquet. The first row decides the type of the time: a timestamp for a date, else a number, else text.</summary>
internal sealed class ParquetEstimateWriter(EstimateTable table, Stream output, ParquetEstimateWriter.Spool spool)
    : EstimateWriter(table)
{
    private const int GroupRows = 1 << 16,
        BatchRows = 1 << 12;

    /// <summary>A double holds so many digits. Epochs in nanoseconds have more, and are written as integers.</summary>
    private const int DoubleDigits = 16;

    private readonly List<TableLine> waiting = [];

    /// <summary>The numbers of those lines, one line after another.</summary>
    private readonly List<double> numbers = [];
    private Field[] columns = [];
    private ParquetFileWriter? writer;

    /// <summary>Callers are compiled without the library, which then loads only for this format.</summary>
    [MethodImpl(MethodImplOptions.NoInlining)]
    public static EstimateWriter Create(EstimateTable table, Stream output) => new ParquetEstimateWriter(table, output, new());

    public override Action Prepare(IEnumerable<TableLine> lines, int count) =>
        () =>
        {
            foreach (TableLine line in lines)
            {
                waiting.Add(line);
                numbers.AddRange(line.Numbers);
            }

            if (waiting.Count >= GroupRows)
                WriteGroup();
        };

    public override void Finish()
    {
        WriteGroup();
        using (writer)
            writer!.Close();
        spool.Drain(output);
    }

    private static decimal Number(Timestamp time) => TimeStyle.Number(time) ?? throw Mixed(time);

    /// <summary>A cast is not always the nearest double.</summary>
    private static double Nearest(decimal number)
    {
        Span<int> bits = stackalloc int[4];
        decimal.GetBits(number, bits);
        ulong digits = ((ulong)(uint)bits[1] << 32) | (uint)bits[0];
        return bits[2] == 0 && digits < 1UL << 53 && number.Scale <= NumberText.MaxDigits
            ? Math.Sign(number) * NumberText.Exact(digits, number.Scale)
            : double.Parse(number.ToString(CultureInfo.InvariantCulture), CultureInfo.InvariantCulture);
    }

    private static InputException Mixed(Timestamp time) =>
        new(
            $"the time {InputException.Quote(time.ToString())} is not of the first one's kind, and a Parquet column has one type"
        );

    private void WriteGroup()
    {
        if (writer is null)
        {
            columns =
            [
                Values(Table.Keys.Stream, line => line.Stream),
                Times(waiting.FirstOrDefault().Time),
                .. Table.Order.Around(
                    [.. Table.Numbers.Select(NumberColumn)],
                    Table.CarriedColumns.Select(column =>
                        column.IsNumeric && Table.KnowsTypes
                            ? Values(column.Name, line => CarriedCells.Number(line.Cell(column)))
                            : Values(column.Name, line => line.Cell(column) is [_, ..] cell ? cell : null)
                    )
                ),
            ];
            writer = spool.Start(columns, Table.Numbers);
        }

        if (waiting.Count == 0)
            return;
        using RowGroupWriter group = writer.AppendRowGroup();
        foreach (Field field in columns)
        {
            using ColumnWriter column = group.NextColumn();
            field.Write(column);
        }

        waiting.Clear();
        numbers.Clear();
        spool.Drain(output);
    }

    private Field Times(Timestamp first)
    {
        if (TimeStyle.Number(first) is { } number)
        {
            return first.ToString().Count(char.IsAsciiDigit) <= DoubleDigits || Math.Abs(number) is < 1e15m or > 9e18m
                ? Values<double?>(Table.Keys.Time, line => Nearest(Number(line.Time)))
                : Values<long?>(Table.Keys.Time, line => (long)Math.Round(Number(line.Time)));
        }

        if (!TimeStyle.IsDate(first))
            return Values(Table.Keys.Time, line => line.Time.ToString());
        bool isUtc = !first.IsLocalDate && first.Text!.Contains(':');
        return Values<DateTime?>(
            Table.Keys.Time,
            line => TimeStyle.Date(line.Time, DateTime.UnixEpoch) ?? throw Mixed(line.Time),
            LogicalType.Timestamp(isUtc, TimeUnit.Micros)
        );
    }

    private Field NumberColumn(string name, int index)
    {
        int width = Table.Numbers.Length;
        double At(int line) => numbers[(line * width) + index];
        return Table.Counts.Contains(index)
            ? ByPlace(name, line => (long)At(line))
            : ByPlace<double?>(name, line => double.IsFinite(At(line)) ? At(line) : null);
    }

    private Field Values<T>(string name, Func<TableLine, T> value, LogicalType? type = null) =>
        ByPlace(name, line => value(waiting[line]), type);

    private Field ByPlace<T>(string name, Func<int, T> value, LogicalType? type = null)
    {
        var batch = new T[BatchRows];
        void Write(ColumnWriter column)
        {
            using LogicalColumnWriter<T> logical = column.LogicalWriter<T>();
            for (int first = 0; first < waiting.Count; first += BatchRows)
            {
                int count = Math.Min(BatchRows, waiting.Count - first);
                for (int k = 0; k < count; k++)
                    batch[k] = value(first + k);
                logical.WriteBatch(batch, 0, count);
            }
        }

        return (new Column<T>(name, type), Write);
    }

    /// <summary>The library asks its stream how far it has got, which a pipe cannot say.</summary>
    internal sealed class Spool : MemoryStream
    {
        private long drained;

        public override long Position => drained + base.Position;

        /// <summary>Estimates hardly ever repeat, so a dictionary of them would only cost time and room.</summary>
        public ParquetFileWriter Start(Field[] fields, string[] estimates)
        {
            using WriterPropertiesBuilder builder = new WriterPropertiesBuilder().Compression(Compression.Snappy);
            foreach (string name in estimates)
                builder.DisableDictionary(name);
            using WriterProperties properties = builder.Build();
            return new(this, [.. fields.Select(field => field.Column)], null, properties, leaveOpen: true);
        }

        public void Drain(Stream output)
        {
            WriteTo(output);
            drained += Length;
            SetLength(0);
        }
    }
}
