using System.Globalization;
using System.Text;
using System.Text.Json;
using System.Text.Json.Nodes;
using RtsNet.Streams.Estimation;
using RtsNet.Streams.Estimation.Models;
using RtsNet.Streams.Ingest.Formats;
using RtsNet.Streams.Ingest.Reading;
using RtsNet.Streams.Messages;

namespace RtsNet.Streams.Smoother.Devices;

/// <summary>Turns what is sent to a pipeline into rows, whichever way it came. Thread-safe.</summary>
internal sealed class MessageDecoder
{
    /// <summary>What is sent is held in memory, so it may expand far less than a file.</summary>
    public const int MaxExpandedBytes = 32 << 20;

    /// <summary>The limit on a row's carried cells, which are stored with it and again with its estimate.</summary>
    public const int MaxCarriedLength = 4096;

    private readonly LogColumns columns;
    private readonly DeviceRules rules;
    private readonly (SourceRules Rules, MessageDecoder Decoder)[] sources;

    /// <exception cref="InputException">The rules have a key for something that the model lacks.</exception>
    public MessageDecoder(Model model, DeviceRules rules, decimal? clockOffset = null)
    {
        IEnumerable<string> deviations = model.Observations.Select(name => $"{name}_std");
        string[] names = ["time", "stream", .. model.Observations, .. model.Inputs, .. deviations];
        if (rules.Keys.Keys.Except(names).FirstOrDefault() is { } unknown)
        {
            throw new InputException(
                $"devices.keys: the model has no {InputException.Quote(unknown)}; its names are {string.Join(", ", names)}"
            );
        }

        var settings = LogSettings.Of(model);
        settings = clockOffset is { } ahead ? settings with { ClockOffsets = [(null, ahead)] } : settings;
        foreach ((string name, string lines) in rules.Keys)
        {
            string[] keys = lines.Split('\n');
            settings.Headings[name] = [keys[0]];
            Array.ForEach(keys[1..], alias => settings.Aliases[alias] = keys[0]);
        }

        (columns, this.rules) = (new LogColumns(model, labelled: false, settings), rules);
        if (Array.Find(rules.Carry, key => !columns.IsOther(columns.Find(key))) is { } read)
            throw new InputException($"carry: {InputException.Quote(read)} is the stream, the time or a reading");
        DeviceRules Own(SourceRules source) =>
            rules with { Keys = source.Keys.UnionBy(rules.Keys, key => key.Key).ToDictionary(), Sources = [] };
        sources = [.. rules.Sources.Select(source => (source, new MessageDecoder(model, Own(source), source.ClockOffset)))];
    }

    /// <summary>Whether a key is set to name a row's stream.</summary>
    public bool NamesStreams => columns.Settings.Headings.ContainsKey("stream");

    private bool TakesNumbers => columns.Model.Observations.Count == 1;

    /// <summary>Reads a log whose sender can mend it and send it again. It stops at the first bad row, which refuses them all.</summary>
    public Decoded ReadRequest(Message message) => BySource(message, "request", isStrict: true);

    /// <summary>Reads a message that will not be sent again, so a bad row costs only itself: JSON rows, or a bare number.</summary>
    public Decoded ReadMessage(Message message)
    {
        ReadOnlyMemory<byte> payload = message.Payload.TrimStart(" \t\r\n\uFEFF"u8);
        bool isJson = payload.Span is [(byte)'{' or (byte)'[', ..];
        if (payload.IsEmpty || (rules.Only is { } only && !(isJson && MayHave(payload, only))))
            return Skip();
        if (isJson)
            return BySource(message, "message", isStrict: false);
        if (DecoderOf(message, default) is var own && own != this)
            return own.ReadMessage(message);
        string text = Encoding.UTF8.GetString(payload.Span).Trim();
        if (!TakesNumbers || !double.TryParse(text, CultureInfo.InvariantCulture, out _))
        {
            string bare = TakesNumbers ? ", or a number" : "";
            return Refuse(message.Stream, $"expected a JSON object, or an array of them{bare}, not {InputException.Quote(text)}");
        }

        string key = columns.Expected[0].Name;
        byte[] row = JsonSerializer.SerializeToUtf8Bytes(new Dictionary<string, string> { [key] = text });
        return Read(message with { Payload = row }, "message", isStrict: false);
    }

    /// <summary>A message that is not meant for the pipeline.</summary>
    public Decoded Skip() => new(new RowBatch(columns.Fields, 1), []);

    /// <summary>A message that is of no use as a whole.</summary>
    public Decoded Refuse(string? stream, string cause) =>
        Skip() with
        {
            Rejections = [new(StreamName.IsValid(stream) ? stream : null, 1, cause)],
        };

    /// <summary>Whether some row meets a condition. What cannot be parsed here may, so that its fault is reported.</summary>
    private static bool MayHave(ReadOnlyMemory<byte> json, string condition)
    {
        try
        {
            using var document = JsonDocument.Parse(json);
            JsonElement root = document.RootElement;
            return root.ValueKind == JsonValueKind.Array
                ? root.EnumerateArray().Any(row => Meets(row, condition))
                : Meets(root, condition);
        }
        catch (Exception error) when (error is JsonException or InvalidOperationException)
        {
            return true;
        }
    }

    private static bool Meets(JsonElement value, string condition)
    {
        string[] sides = condition.Split('=', 2, StringSplitOptions.TrimEntries);
        return sides[0].Split('.').All(key => value.ValueKind == JsonValueKind.Object && value.TryGetProperty(key, out value))
            && (sides is [_, string wanted] ? value.ToString() == wanted : value.ValueKind != JsonValueKind.Null);
    }

    /// <summary>A payload as CSV or JSON, and whether it had another format.</summary>
    private static (ReadOnlyMemory<byte> Bytes, bool IsConverted) TextOf(ReadOnlyMemory<byte> payload, LogSource source)
    {
        ReadOnlySpan<byte> opening = payload.Span[..Math.Min(payload.Length, LogText.OpeningBytes)];
        if (opening is [(byte)'{' or (byte)'[', ..] || Signature.Of(opening, source) == LogKind.Text)
            return (payload, false);
        (Stream text, bool isConverted) = LogText.Open(new MemoryStream(payload.ToArray()), source);
        var whole = new MemoryStream();
        text.CopyTo(whole);
        return (whole.GetBuffer().AsMemory(0, (int)whole.Length), isConverted);
    }

    private static RowBatch Where(RowBatch rows, Predicate<int> keeps)
    {
        var kept = new RowBatch(rows.Fields, Math.Max(1, rows.Count));
        for (int row = 0; row < rows.Count; row++)
        {
            if (keeps(row))
                kept.Add(rows, row);
        }

        return kept;
    }

    private MessageDecoder DecoderOf(Message message, JsonElement row) =>
        Array.Find(sources, source =>
            (source.Rules.Topics is [] || Array.Exists(source.Rules.Topics, filter => message.IsOn?.Invoke(filter) == true))
            && (source.Rules.Only is not { } only || Meets(row, only))
        ).Decoder ?? this;

    /// <summary>
    /// The rows in JSON, JSON Lines or an array, with their sources' decoders. Null for anything else, or if it is damaged.
    /// </summary>
    private List<(string Text, MessageDecoder Decoder)>? JsonRows(Message message)
    {
        if (message.Payload.Span.TrimStart(" \t\r\n\uFEFF"u8) is not [(byte)'{' or (byte)'[', ..])
            return null;
        try
        {
            List<JsonElement> rows = [];
            char[] text = [.. Encoding.UTF8.GetString(message.Payload.Span).TrimStart('\uFEFF')];
            JsonFormat.MendConstants(text);
            var options = new JsonReaderOptions { AllowMultipleValues = true, AllowTrailingCommas = true };
            var reader = new Utf8JsonReader(Encoding.UTF8.GetBytes(text), options);
            while (reader.Read() && JsonElement.ParseValue(ref reader) is var value)
                rows.AddRange(value.ValueKind == JsonValueKind.Array ? value.EnumerateArray() : [value]);
            return rows.TrueForAll(row => row.ValueKind == JsonValueKind.Object)
                ? rows.ConvertAll(row => (row.GetRawText(), DecoderOf(message, row)))
                : null;
        }
        catch (Exception error) when (error is JsonException or InvalidOperationException)
        {
            return null;
        }
    }

    /// <summary>Has each stretch of a message's rows read as its source writes them.</summary>
    private Decoded BySource(Message message, string name, bool isStrict)
    {
        if (sources is [] || JsonRows(message) is not { } rows)
            return DecoderOf(message, default).Read(message, name, isStrict);
        (var all, List<Rejection> rejections) = (new RowBatch(columns.Fields), []);
        for (int first = 0, end; first < rows.Count && !(isStrict && rejections is not []); first = end)
        {
            MessageDecoder own = rows[first].Decoder;
            end = rows.FindIndex(first, row => row.Decoder != own) is >= 0 and int next ? next : rows.Count;
            byte[] stretch = Encoding.UTF8.GetBytes($"[{string.Join(',', rows[first..end].Select(row => row.Text))}]");
            Decoded part = own.Read(message with { Payload = stretch }, name, isStrict);
            rejections.AddRange(part.Rejections);
            for (int row = 0; row < part.Rows.Count; row++)
                all.Add(part.Rows, row);
        }

        var merged = rejections.GroupBy(each => each.Stream, (_, own) => own.First() with { Rows = own.Sum(each => each.Rows) });
        return new(all, [.. merged]);
    }

    /// <summary>Gives each row its carried cells, under the settings' names. One that has too much of them is rejected.</summary>
    private RowBatch WithCells(RowBatch rows, CarriedCells? carried, RejectedRows rejected)
    {
        if (carried is null)
            return rows;
        string?[] names = [.. carried.Columns.Select(column => CarriedAs(column.Heading))];
        for (int row = 0; row < rows.Count; row++)
        {
            JsonObject cells = [];
            foreach ((string? name, string? cell) in names.Zip(carried.Take(rows.Stream(row), rows.Time(row))))
            {
                if (cell is [_, ..])
                    cells[name!] = cell;
            }

            if (cells.Sum(cell => ((string)cell.Value!).Length) > MaxCarriedLength)
                rejected.Add(rows.Stream(row), $"a row's carried cells have more than {MaxCarriedLength:N0} characters");
            else
                rows.SetCells(row, cells.ToJsonString());
        }

        return Where(rows, row => rows.Cells(row) is not null);
    }

    private string? CarriedAs(string heading) =>
        Array.Find(rules.Carry, key => LogSettings.Fold(key) == LogSettings.Fold(heading));

    /// <summary>Parses the rows, and keeps those whose stream has a name that they may use.</summary>
    private Decoded Read(Message message, string source, bool isStrict)
    {
        // Where a key is set to name the stream, rows without it would be blended into one.
        (string fallback, string? unnamed) =
            message.Stream is { } given ? (given, StreamName.Objection(given))
            : rules.Keys.TryGetValue("stream", out string? key)
                ? ("", $"a row lacks the key '{key.Replace("\n", "' or '")}', which names its stream")
            : (StreamName.Default, null);
        if (unnamed is not null && message.IsBound)
            return Refuse(null, unnamed);

        var rejected = new RejectedRows();
        CarriedCells? carried = rules.Carry is [] ? null : new(heading => CarriedAs(heading) is not null);
        RowBatch rows =
            WithCells(Parse(message with { Stream = fallback }, source, isStrict, rejected, carried), carried, rejected);
        bool MayUse(int row)
        {
            string? cause =
                rows.Stream(row) == fallback ? unnamed
                : message.IsBound ? "a row names a stream other than its topic's or its path's"
                : null;
            if (cause is not null)
                rejected.Add(fallback, cause);
            return cause is null;
        }

        return new Decoded(unnamed is null && !message.IsBound ? rows : Where(rows, MayUse), rejected.ToArray());
    }

    private RowBatch Parse(Message message, string source, bool isStrict, RejectedRows rejected, CarriedCells? carried)
    {
        var rows = new RowBatch(columns.Fields, 1 + (message.Payload.Length / 256));
        RowBuilder? builder = null;
        void Reject(InputException error) =>
            rejected.Add(message.IsBound ? message.Stream : builder?.Stream ?? message.Stream, error.Message);
        try
        {
            (ReadOnlyMemory<byte> text, bool isConverted) = TextOf(
                message.Payload,
                new LogSource(source)
                {
                    MaxBytes = MaxExpandedBytes,
                    Wants = key => columns.Reads(key) || carried?.Wants(key) == true,
                }
            );
            builder = new RowBuilder(columns, source, isStrict ? error => throw error : Reject, isConverted)
            {
                Carried = carried,
                LiveStream = message.Stream,
                Arrival = rules.StampsArrival ? DeviceRules.Stamp(message.Arrival) : null,
            };
            new LogParser(builder).ReadAll(text.Span, rows);
            return rows;
        }
        catch (InputException error)
        {
            if (rejected.IsEmpty || rows.Count > 0)
                Reject(error);

            // The readings before the place where a message breaks off are good. Rows with none mean that its keys are wrong.
            int readings = columns.Fields.Observations.Size;
            return Where(rows, row => !isStrict && rows.Values(row)[..readings].ContainsAnyExcept(double.NaN));
        }
    }
}
