using System.Buffers;
using System.Globalization;
using System.Text.Json;
using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Estimation.Models;
using RtsNet.Streams.Storage.Records;

namespace RtsNet.Streams.Host.Service.State;

/// <summary>An estimate as HTTP, the live feeds, MQTT and Kafka all give it. It names its stream where nothing else does.</summary>
internal static class EstimateJson
{
    public static byte[] ToBytes(StoredEstimate estimate, Model model, string? stream = null)
    {
        var buffer = new ArrayBufferWriter<byte>();
        using (var json = new Utf8JsonWriter(buffer))
            json.WriteEstimate(estimate, model, stream);
        return buffer.WrittenSpan.ToArray();
    }

    public static void WriteEstimate(this Utf8JsonWriter json, StoredEstimate estimate, Model model, string? stream = null)
    {
        json.WriteStartObject();
        json.WriteMembers(estimate, model, stream);
        json.WriteEndObject();
    }

    public static void WriteMembers(this Utf8JsonWriter json, StoredEstimate estimate, Model model, string? stream)
    {
        if (stream is not null)
            json.WriteString("stream", stream);
        json.WriteNumber("seq", estimate.Seq);
        json.WriteTime(estimate.Time);
        json.WriteNumber("version", estimate.Version);
        foreach ((string key, int offset) in ((string, int)[])[("state", 0), ("std", model.States.Count)])
        {
            json.WriteStartObject(key);
            json.WriteValues(model.States, estimate.Values.AsSpan(offset));
            json.WriteEndObject();
        }

        if (model.IsGeographic && model.Degrees(estimate.Values) is (double latitude, double longitude))
            json.WriteValues(["latitude", "longitude"], [latitude, longitude]);
    }

    /// <summary>A number or a date, as it was written.</summary>
    public static void WriteTime(this Utf8JsonWriter json, Timestamp time)
    {
        decimal number = time.Seconds;
        if (time.Text is null || decimal.TryParse(time.Text, NumberStyles.Float, CultureInfo.InvariantCulture, out number))
            json.WriteNumber("time", number);
        else
            json.WriteString("time", time.Text);
    }

    /// <summary>A value that is missing is null.</summary>
    public static void WriteValues(this Utf8JsonWriter json, IReadOnlyList<string> names, ReadOnlySpan<double> values)
    {
        for (int i = 0; i < names.Count; i++)
        {
            if (double.IsFinite(values[i]))
                json.WriteNumber(names[i], values[i]);
            else
                json.WriteNull(names[i]);
        }
    }
}
