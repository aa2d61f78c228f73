using System.Buffers;
using System.Text.Encodings.Web;
using System.Text.Json;
using System.Text.Unicode;
using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Ingest.Reading;

namespace RtsNet.Streams.Ingest.Writing;

/// <summary>JSON Lines, a JSON array or GeoJSON (RFC 7946), with an estimate on each line. What is not finite is null.</summary>
internal sealed class JsonWriter(EstimateTable table, Stream output, EstimateFormat format) : EstimateWriter(table)
{
    private static readonly JsonWriterOptions Options = new() { Encoder = JavaScriptEncoder.Create(UnicodeRanges.All) };

    private bool started;

    private ReadOnlySpan<byte> Opening =>
        format switch
        {
            EstimateFormat.Geojson => """{"type":"FeatureCollection","features":["""u8,
            EstimateFormat.Json => "["u8,
            _ => [],
        };

    /// <summary>A number or a date, as it was written.</summary>
    public static void WriteTime(Utf8JsonWriter json, Timestamp time, string key = "time")
    {
        if (TimeStyle.Number(time) is { } number)
            json.WriteNumber(key, number);
        else
            json.WriteString(key, time.Text);
    }

    public override Action Prepare(IEnumerable<TableLine> lines, int count)
    {
        var text = new ArrayBufferWriter<byte>();
        using var json = new Utf8JsonWriter(text, Options);
        foreach (TableLine line in lines)
        {
            text.Write(format == EstimateFormat.Jsonl ? [] : ",\n"u8);
            json.Reset();
            if (format == EstimateFormat.Geojson)
                WriteFeature(json, line);
            else
                WriteColumns(json, line);
            json.Flush();
            text.Write(format == EstimateFormat.Jsonl ? "\n"u8 : []);
        }

        return () =>
        {
            if (text.WrittenCount == 0)
                return;

            // The first row of an array has its opening in place of a comma.
            output.Write(started ? [] : Opening);
            output.Write(text.WrittenSpan[(started || Opening.IsEmpty ? 0 : 1)..]);
            output.Flush();
            started = true;
        };
    }

    public override void Finish()
    {
        output.Write(started ? [] : Opening);
        output.Write(
            format == EstimateFormat.Jsonl ? []
            : format == EstimateFormat.Json ? "\n]\n"u8
            : "\n]}\n"u8
        );
    }

    private static void Write(Utf8JsonWriter json, string name, double? value)
    {
        if (value is { } number && double.IsFinite(number))
            json.WriteNumber(name, number);
        else
            json.WriteNull(name);
    }

    private void WriteFeature(Utf8JsonWriter json, TableLine line)
    {
        (double latitude, double longitude) = Table.Degrees(line);
        json.WriteStartObject();
        json.WriteString("type", "Feature");
        if (double.IsFinite(latitude + longitude))
        {
            json.WriteStartObject("geometry");
            json.WriteString("type", "Point");
            json.WriteStartArray("coordinates");
            json.WriteNumberValue(longitude);
            json.WriteNumberValue(latitude);
            json.WriteEndArray();
            json.WriteEndObject();
        }
        else
        {
            json.WriteNull("geometry");
        }

        json.WritePropertyName("properties");
        WriteColumns(json, line);
        json.WriteEndObject();
    }

    private void WriteColumns(Utf8JsonWriter json, TableLine line)
    {
        json.WriteStartObject();
        json.WriteString(Table.Keys.Stream, line.Stream);
        WriteTime(json, line.Time, Table.Keys.Time);
        for (int i = 0; i < line.Numbers.Length; i++)
            Write(json, Table.Numbers[i], line.Numbers[i]);
        foreach (CarriedColumn column in Table.CarriedColumns)
        {
            string cell = line.Cell(column);
            if (cell == "" || (column.IsNumeric && (CarriedCells.Number(cell) is not null || CellNumbers.IsBlank(cell))))
                Write(json, column.Name, CarriedCells.Number(cell));
            else
                json.WriteString(column.Name, cell);
        }

        json.WriteEndObject();
    }
}
