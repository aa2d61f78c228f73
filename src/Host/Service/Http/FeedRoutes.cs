using System.Buffers;
using System.IO.Pipelines;
using System.Text;
using System.Text.Json;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Routing;
using RtsNet.Streams.Estimation;
using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Host.Service.State;
using RtsNet.Streams.Ingest.Reading;
using RtsNet.Streams.Smoother.Connectors;
using RtsNet.Streams.Smoother.Live;
using RtsNet.Streams.Storage.Records;

namespace RtsNet.Streams.Host.Service.Http;

/// <summary>Estimates and observations out. All of it is read from the store, so a slow reader holds up nobody.</summary>
internal sealed class FeedRoutes(NodeState node)
{
    private const string EventStream = "text/event-stream";
    private const int DefaultLimit = 1000,
        MaxLimit = 10_000;

    private int feeds;

    public void Map(RouteGroupBuilder routes)
    {
        routes
            .MapGet("/streams/{stream}/estimates", EstimatesAsync)
            .Needs(
                Access.Read,
                $"The estimates after a seq. With Accept: {EventStream}, a live feed that resumes from Last-Event-ID"
            )
            .Produces<EstimatePage>(StatusCodes.Status200OK, "application/json", EventStream);
        routes
            .MapGet("/streams/{stream}/observations", ObservationsAsync)
            .Needs(Access.Read, "The stored rows from a time on, in time order, late ones too")
            .Produces<ObservationPage>();
    }

    private static async Task WriteListAsync<T>(
        HttpResponse response,
        string key,
        IEnumerable<T> items,
        Action<Utf8JsonWriter, T> write
    )
    {
        response.ContentType = "application/json; charset=utf-8";
        await using var json = new Utf8JsonWriter(response.Body);
        json.WriteStartObject();
        json.WriteStartArray(key);
        foreach (T item in items)
        {
            write(json, item);
            if (json.BytesPending > 1 << 15)
                await json.FlushAsync();
        }

        json.WriteEndArray();
        json.WriteEndObject();
    }

    private async Task EstimatesAsync(string pipeline, string stream, long? after, int? limit, HttpContext context)
    {
        LivePipeline live = node.Find(pipeline);
        Problems.Checked(stream);
        if (context.Request.Headers["Last-Event-ID"] is [{ Length: > 0 } resumed])
            after = long.TryParse(resumed, null, out long seq) ? seq : throw new InputException("Last-Event-ID must be a seq");
        (long first, int size) = (
            Problems.InRange(nameof(after), after, 0, 0, 1L << 53),
            (int)Problems.InRange(nameof(limit), limit, DefaultLimit, 1, MaxLimit)
        );
        if (context.Request.Headers.Accept.ToString().Contains(EventStream, StringComparison.OrdinalIgnoreCase))
        {
            await FeedAsync(live, stream, first, context);
        }
        else
        {
            await WriteListAsync(
                context.Response,
                "estimates",
                await node.Store.Streams.EstimatesAsync(pipeline, stream, first, size),
                (json, estimate) => json.WriteEstimate(estimate, live.Model)
            );
        }
    }

    private async Task FeedAsync(LivePipeline pipeline, string stream, long after, HttpContext context)
    {
        using var stop = CancellationTokenSource.CreateLinkedTokenSource(context.RequestAborted, node.Draining);
        try
        {
            if (Interlocked.Increment(ref feeds) > node.Settings.Limits.Feeds)
            {
                throw Problems.Error(
                    StatusCodes.Status429TooManyRequests,
                    $"this node has its limit of {node.Settings.Limits.Feeds} live feeds"
                );
            }

            (context.Response.ContentType, context.Response.Headers.CacheControl) = (EventStream, "no-store");
            await context.Response.StartAsync(stop.Token);
            await context.Response.BodyWriter.FlushAsync(stop.Token);
            await Feed.OfStream(node.Gateway, pipeline, stream, after).RunAsync(WriteAsync, stop.Token);
        }
        finally
        {
            Interlocked.Decrement(ref feeds);
        }

        async Task WriteAsync(IReadOnlyList<(string Stream, StoredEstimate Estimate)> estimates, CancellationToken ended)
        {
            PipeWriter output = context.Response.BodyWriter;
            foreach ((_, StoredEstimate estimate) in estimates)
            {
                Encoding.UTF8.GetBytes($"id: {estimate.Seq}\ndata: ", output);
                output.Write(EstimateJson.ToBytes(estimate, pipeline.Model));
                output.Write("\n\n"u8);
            }

            // A comment after each wait keeps proxies from closing a quiet feed, and shows when the client has gone.
            if (estimates.Count == 0)
                output.Write(":\n"u8);
            if ((await output.FlushAsync(ended)).IsCompleted)
                await stop.CancelAsync();
        }
    }

    private async Task ObservationsAsync(string pipeline, string stream, string? from, int? limit, HttpResponse response)
    {
        LivePipeline live = node.Find(pipeline);
        int size = (int)Problems.InRange(nameof(limit), limit, DefaultLimit, 1, MaxLimit);
        decimal? start =
            from is null ? null
            : new TimeText(LogSettings.Of(live.Model), NumberText.Plain).Read(from, out Timestamp time) is null ? time.Seconds
            : throw new InputException("from must be a time");
        var rows = new Series(live.Model);
        async Task Read(double low, double high, Func<decimal, bool> wanted, int enough)
        {
            await foreach (
                Chunk chunk in node
                    .Store.Streams.ReadAsync(pipeline, Problems.Checked(stream), ChunkKind.Observations, low, high)
                    .TakeWhile(_ => rows.Count < enough)
            )
            {
                foreach (StoredRow row in Codec.DecodeRows(chunk, rows.Fields).Where(row => wanted(row.Time.Seconds)))
                    row.AddTo(rows);
            }

            rows.Order();
        }

        // Chunks overlap where rows came out of order. The first reading finds how far the page reaches, the second all that is in it.
        await Read(Codec.Below(start), double.MaxValue, seconds => !(seconds < start), size);
        if (rows.Count >= size && rows.Time(size - 1).Seconds is var end)
        {
            rows = new Series(live.Model);
            await Read(Codec.Below(start), Codec.Above(end), seconds => !(seconds < start) && seconds <= end, int.MaxValue);
        }

        await WriteListAsync(response, "observations", Enumerable.Range(0, Math.Min(size, rows.Count)), (json, row) =>
        {
            json.WriteStartObject();
            json.WriteTime(rows.Time(row));
            json.WriteValues(live.Model.Observations, rows.Observations(row));
            json.WriteValues(live.Model.Inputs, rows.Inputs(row));
            json.WriteEndObject();
        });
    }

    /// <summary>The shapes of the answers, for the OpenAPI document.</summary>
    internal sealed record EstimatePage(Estimate[] Estimates);

    internal sealed record Estimate(
        long Seq,
        JsonElement Time,
        int Version,
        Dictionary<string, double?> State,
        Dictionary<string, double?> Std
    );

    internal sealed record ObservationPage(Dictionary<string, JsonElement>[] Observations);
}
