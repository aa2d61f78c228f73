using System.Text;
using System.Text.Json;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Routing;
using Microsoft.AspNetCore.WebUtilities;
using RtsNet.Streams.Estimation;
using RtsNet.Streams.Host.Service.State;
using RtsNet.Streams.Messages;
using RtsNet.Streams.Smoother.Devices;
using RtsNet.Streams.Smoother.Live;

namespace RtsNet.Streams.Host.Service.Http;

/// <summary>Rows in: from programs, which can mend a request, and from devices, which cannot.</summary>
internal sealed class IngestRoutes(NodeState node)
{
    public static readonly string[] LogTypes =
    [
        "text/csv",
        "application/x-ndjson",
        "application/gpx+xml",
        "text/x-nmea",
        "application/vnd.apache.parquet",
        "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
    ];

    /// <summary>A device's message is a row or a few.</summary>
    private const int MaxMessageMegabytes = 1;

    private readonly BodyBudget budget = new((long)node.Settings.Limits.InFlightMegabytes << 20);

    public void Map(RouteGroupBuilder routes)
    {
        RouteGroupBuilder rows = routes
            .MapGroup("")
            .KeepsToScope()
            .ProducesProblem(StatusCodes.Status429TooManyRequests)
            .ProducesProblem(StatusCodes.Status503ServiceUnavailable);
        rows.MapPost(
                "/observations",
                (string pipeline, string? stream, HttpRequest request) => RequestAsync(pipeline, stream, request)
            )
            .Needs(Access.Ingest, "Take rows in. The answer comes once they are durable; one malformed row refuses them all")
            .Accepts<Dictionary<string, JsonElement>[]>("application/json", LogTypes)
            .Produces<Receipt>();
        rows.MapPost(
                "/streams/{stream}/observations",
                (string pipeline, string stream, HttpRequest request) =>
                    RequestAsync(pipeline, Problems.Checked(stream), request, isBound: true)
            )
            .Needs(Access.Ingest, "The same, for the rows of one stream")
            .Accepts<Dictionary<string, JsonElement>[]>("application/json", LogTypes)
            .Produces<Receipt>();
        rows.MapMethods("/messages", [HttpMethods.Get, HttpMethods.Post], MessageAsync)
            .Needs(Access.Ingest, "Take a device's message in: JSON, a number, a form or the query. A bad row costs only itself")
            .Produces<MessageReceipt>();
    }

    /// <summary>
    /// OwnTracks gives its user and its device in two headers, or in the query where that is written into its URL. A phone
    /// with no user name has only the topic in its message.
    /// </summary>
    private static string? OwnTracksName(HttpRequest request, ReadOnlyMemory<byte> body) =>
        (request.Headers["X-Limit-U"], request.Headers["X-Limit-D"], request.Query["u"], request.Query["d"]) switch
        {
            ([{ Length: > 0 } user], [{ Length: > 0 } device], _, _) => $"{user}/{device}",
            (_, _, [{ Length: > 0 } user], [{ Length: > 0 } device]) => $"{user}/{device}",
            _ => body.Span.IndexOf("\"_type\""u8) >= 0 ? OwnTracksTopic(body) : null,
        };

    /// <summary>The end of a topic such as owntracks/USER/DEVICE, which names the same stream as over MQTT.</summary>
    private static string? OwnTracksTopic(ReadOnlyMemory<byte> body)
    {
        try
        {
            using var message = JsonDocument.Parse(body);
            return message.RootElement.TryGetProperty("topic", out JsonElement topic)
                && topic.GetString()?.Split('/', StringSplitOptions.RemoveEmptyEntries) is [_, _, ..] levels
                ? string.Join('/', levels[1..])
                : null;
        }
        catch (Exception error) when (error is JsonException or InvalidOperationException)
        {
            return null;
        }
    }

    /// <summary>The body, unless the row is in a form or in the query. Senders often label one as the other, so the bytes decide.</summary>
    private static ReadOnlyMemory<byte> Payload(HttpRequest request, ReadOnlyMemory<byte> body)
    {
        bool isForm = body.Span.Contains((byte)'=') && body.Span.TrimStart(" \t\r\n\uFEFF"u8) is not [(byte)'{' or (byte)'[', ..];
        if (!isForm && !body.IsEmpty)
            return body;
        Dictionary<string, string?> row = [];
        foreach (var (key, values) in request.Query.Concat(QueryHelpers.ParseQuery(Encoding.UTF8.GetString(body.Span).Trim())))
        {
            if (key is not (Guard.TokenKey or "stream" or "u" or "d"))
                row[key] = values[0];
        }

        return row.Count == 0 ? default : JsonSerializer.SerializeToUtf8Bytes(row);
    }

    /// <summary>
    /// Refuses all rows if one is of a stream that the token is not for. A bad row would be counted against its stream.
    /// </summary>
    private static Decoded InScope(HttpRequest request, Decoded decoded)
    {
        IEnumerable<string?> streams = Enumerable
            .Range(0, decoded.Rows.Count)
            .Select(decoded.Rows.Stream)
            .Concat(decoded.Rejections.Select(rejection => rejection.Stream));
        return Scopes.Objection(request.HttpContext.Token(), streams) is { } objection
            ? throw Problems.Error(StatusCodes.Status403Forbidden, objection)
            : decoded;
    }

    private Task<IResult> RequestAsync(string pipeline, string? stream, HttpRequest request, bool isBound = false) =>
        WithBodyAsync(pipeline, request, node.Settings.Limits.BodyMegabytes, async (live, body) =>
        {
            var message = new Message(body, stream ?? OwnTracksName(request, body), node.Intake.Arrival()) { IsBound = isBound };
            Decoded decoded = InScope(request, live.Decoder.ReadRequest(message));
            await node.Intake.RejectAsync(live, decoded.Rejections);
            return decoded.Error is { } error
                ? throw new InputException(error)
                : TypedResults.Ok(await node.Intake.TakeAsync(live, decoded));
        });

    /// <summary>A phone sends a refused message again for ever, and nothing after it, so bad rows are answered with 200 too.</summary>
    private Task<IResult> MessageAsync(string pipeline, string? stream, HttpRequest request) =>
        WithBodyAsync(pipeline, request, MaxMessageMegabytes, async (live, body) =>
        {
            string? ownTracks = OwnTracksName(request, body);
            var message = new Message(Payload(request, body), stream ?? ownTracks, node.Intake.Arrival());
            Decoded decoded = InScope(request, live.Decoder.ReadMessage(message));
            (int accepted, int duplicates, int late) = await node.Intake.TakeAsync(live, decoded);
            request.HttpContext.Response.Headers.CacheControl = "no-store";

            // OwnTracks reads the answer as a list of commands.
            return ownTracks is not null
                ? TypedResults.Text("[]", "application/json")
                : TypedResults.Ok(new MessageReceipt(accepted, duplicates, late, decoded.Rejected, decoded.Error));
        });

    private async Task<IResult> WithBodyAsync(
        string pipeline,
        HttpRequest request,
        int maxMegabytes,
        Func<LivePipeline, ReadOnlyMemory<byte>, Task<IResult>> take
    )
    {
        LivePipeline live =
            node.Pipelines.GetValueOrDefault(pipeline)
            ?? throw Problems.Error(StatusCodes.Status404NotFound, node.Intake.Stray(pipeline));
        bool accepted = false;
        try
        {
            return await budget.WithBodyAsync(request, maxMegabytes, async body =>
            {
                IResult result = await take(live, body);
                accepted = true;
                return result;
            });
        }
        finally
        {
            live.Meter.Count(Counted.RefusedRequests, accepted ? 0 : 1);
        }
    }

    internal sealed record MessageReceipt(int Accepted, int Duplicates, int Late, long Rejected, string? Error);
}
