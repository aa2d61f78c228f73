using System.Text.Json;
using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Estimation.Models;
using RtsNet.Streams.Host.Output;
using RtsNet.Streams.Ingest.Reading;
using RtsNet.Streams.Ingest.Writing;
using RtsNet.Streams.Smoother.Live;
using RtsNet.Streams.Smoother.Queries;
using RtsNet.Streams.Storage.Records;

namespace RtsNet.Streams.Host.Service.State;

/// <summary>An estimate as HTTP, the live feeds, MQTT and Kafka all give it. It names its stream where nothing else does.</summary>
internal static class EstimateJson
{
    public static byte[] ToBytes(StoredEstimate estimate, Model model, string? stream = null) =>
        JsonBytes.Of(estimate, (json, each) => json.WriteEstimate(each, model, stream));

    public static byte[] ToBytes(Latest latest, Model model) =>
        JsonBytes.Of(latest, (json, each) => json.WriteLatest(each, model));

    public static void WriteLatest(this Utf8JsonWriter json, Latest latest, Model model)
    {
        json.WriteStartObject();
        json.WriteMembers(latest.Estimate, model, latest.Stream);
        json.WriteBoolean("provisional", latest.Provisional);
        if (latest.Forecast)
            json.WriteBoolean("forecast", true);
        json.WriteEndObject();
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
        string[] derived = estimate.Extras?.Layout.Derived ?? [];
        foreach ((string key, int part) in (ReadOnlySpan<(string, int)>)[("state", 0), ("std", 1)])
        {
            json.WriteStartObject(key);
            json.WriteValues(model.States, estimate.Values.AsSpan(part * model.States.Count));
            for (int k = 0; k < derived.Length; k++)
                json.WriteValues([derived[k]], estimate.Extras!.Numbers.AsSpan((2 * k) + part));
            json.WriteEndObject();
        }

        if (model.IsGeographic && model.Degrees(estimate.Values) is (double latitude, double longitude))
            json.WriteValues(["latitude", "longitude"], [latitude, longitude]);
        if (estimate.Extras is { } extras)
            json.WriteExtras(extras, model);
    }

    /// <summary>A number or a date, as it was written.</summary>
    public static void WriteTime(this Utf8JsonWriter json, Timestamp time) => JsonWriter.WriteTime(json, time);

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

    private static void WriteExtras(this Utf8JsonWriter json, Extras extras, Model model)
    {
        if (extras.Layout.HasCovariance)
        {
            int m = model.States.Count;
            double[] matrix = new double[m * m];
            foreach ((int k, (int i, int j)) in ExtraColumns.Pairs(model).Index())
                matrix[(i * m) + j] = matrix[(j * m) + i] = extras.Numbers[(2 * extras.Layout.Derived.Length) + k];
            json.WriteStartObject("covariance");
            for (int i = 0; i < m; i++)
            {
                json.WriteStartObject(model.States[i]);
                json.WriteValues(model.States, matrix.AsSpan(i * m));
                json.WriteEndObject();
            }

            json.WriteEndObject();
        }

        if (extras.Layout.HasWeights)
        {
            json.WriteStartObject("weights");
            json.WriteValues(model.Observations, extras.Numbers.AsSpan(^model.Observations.Count));
            json.WriteEndObject();
        }

        if (extras.Cells is null)
            return;
        json.WriteStartObject("carried");
        foreach ((string name, string cell) in Enrichment.Parse(extras.Cells))
        {
            if (CarriedCells.Number(cell) is { } number)
                json.WriteNumber(name, number);
            else
                json.WriteString(name, cell);
        }

        json.WriteEndObject();
    }
}
