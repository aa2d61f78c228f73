using System.Globalization;
using System.Text.Json;
using RtsNet.Streams.Estimation;
using RtsNet.Streams.Estimation.Models;
using RtsNet.Streams.Ingest.Events;
using RtsNet.Streams.Ingest.Writing;

namespace RtsNet.Streams.Host.Output;

/// <summary>Writes events as they come: as JSON Lines, as a JSON array, or as CSV with a column for each reading.</summary>
internal sealed class EventWriter(Model model, EstimateFormat format, Stream output)
{
    private bool started;

    /// <summary>The format that a file's name asks for. It is JSON Lines where the extension says nothing.</summary>
    /// <exception cref="InputException">Events are not written in that format.</exception>
    public static EstimateFormat FormatOf(string path) =>
        EstimateWriter.FormatOf(path) switch
        {
            EstimateFormat.Csv when Path.GetFileName(path).Contains(".csv", StringComparison.OrdinalIgnoreCase) =>
                EstimateFormat.Csv,
            EstimateFormat.Csv or EstimateFormat.Jsonl => EstimateFormat.Jsonl,
            EstimateFormat.Json => EstimateFormat.Json,
            _ => throw new InputException($"{path}: events are written as .jsonl, .json or .csv"),
        };

    /// <summary>An event as files and all feeds give it. What it does not have is left out.</summary>
    public static void Write(Utf8JsonWriter json, StreamEvent happened)
    {
        json.WriteStartObject();
        json.WriteString("stream", happened.Stream);
        json.WriteString("kind", happened.KindName);
        JsonWriter.WriteTime(json, happened.Time);
        if (happened.Readings.Count > 0)
        {
            json.WriteStartObject("readings");
            foreach ((string name, double value) in happened.Readings)
                json.WriteNumber(name, value);
            json.WriteEndObject();
        }

        if (happened.Distance is { } distance)
            json.WriteNumber("distance", distance);
        if (happened.Sigmas is { } sigmas)
            json.WriteNumber("sigmas", sigmas);
        if (happened.Cause is { } cause)
            json.WriteString("cause", cause);
        if (happened.Stamp is var (seq, at))
        {
            json.WriteNumber("seq", seq);
            json.WriteString("at", at.UtcDateTime);
        }

        json.WriteEndObject();
    }

    public static byte[] ToJson(StreamEvent happened) => JsonBytes.Of(happened, Write);

    public void Write(IEnumerable<StreamEvent> events)
    {
        foreach (StreamEvent happened in events)
        {
            Begin(","u8);
            if (format == EstimateFormat.Csv)
                WriteRow(Cells(happened));
            else
                output.Write([.. ToJson(happened), (byte)'\n']);
        }

        output.Flush();
    }

    /// <summary>Ends the output, which is valid even with no events.</summary>
    public void Finish()
    {
        Begin([]);
        output.Write(format == EstimateFormat.Json ? "]\n"u8 : []);
    }

    private static string Number(double? value) => value?.ToString(CultureInfo.InvariantCulture) ?? "";

    private string[] Cells(StreamEvent happened) =>
        [
            happened.Stream,
            happened.KindName,
            happened.Time.ToString(),
            Number(happened.Distance),
            Number(happened.Sigmas),
            happened.Cause ?? "",
            .. model.Observations.Select(name => Number(happened.Readings.TryGetValue(name, out double value) ? value : null)),
        ];

    private void Begin(ReadOnlySpan<byte> separator)
    {
        string[] own = ["stream", "kind", "time", "distance", "sigmas", "cause"];
        if (format == EstimateFormat.Json)
            output.Write(started ? separator : "["u8);
        else if (format == EstimateFormat.Csv && !started)
            WriteRow([.. own, .. model.Observations.Select(name => own.Contains(name) ? $"input_{name}" : name)]);
        started = true;
    }

    private void WriteRow(string[] cells)
    {
        using var text = new CsvText();
        text.AddRow(cells);
        output.Write(text.Bytes.Span);
    }
}
