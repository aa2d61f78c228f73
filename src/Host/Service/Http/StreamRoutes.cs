using System.Text.Json;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Routing;
using RtsNet.Streams.Estimation;
using RtsNet.Streams.Host.Service.State;
using RtsNet.Streams.Ingest.Reading;
using RtsNet.Streams.Messages;
using RtsNet.Streams.Smoother.Live;
using RtsNet.Streams.Storage.Records;

namespace RtsNet.Streams.Host.Service.Http;

/// <summary>Rows in, and the streams that they make.</summary>
internal sealed class StreamRoutes(NodeState node, BodyBudget budget)
{
    public static readonly string[] LogTypes = ["text/csv", "application/x-ndjson"];

    public void Map(RouteGroupBuilder routes)
    {
        routes
            .MapPost("/observations", IngestAsync)
            .Needs(Access.Ingest, "Take rows in. The answer comes once they are durable; one malformed row refuses them all")
            .Accepts<Dictionary<string, JsonElement>[]>("application/json", LogTypes)
            .Produces<Receipt>()
            .ProducesProblem(StatusCodes.Status429TooManyRequests)
            .ProducesProblem(StatusCodes.Status503ServiceUnavailable);
        routes
            .MapPost("/streams/{stream}/close", CloseAsync)
            .Needs(Access.Ingest, "Smooth and emit what is left of a stream. Later rows start a new segment");
        routes
            .MapGet("/streams", ListAsync)
            .Needs(Access.Read, "List the streams by name. Pass 'next' as 'after' for the following page");
    }

    private async Task<IResult> IngestAsync(string pipeline, HttpRequest request)
    {
        LivePipeline live = node.Find(pipeline);
        bool accepted = false;
        try
        {
            return await budget.WithBodyAsync(request, node.Settings.Limits.BodyMegabytes, async body =>
            {
                Receipt receipt = await node.Gateway.IngestAsync(live, live.Decode(body.Span, "request", StreamName.Default));
                accepted = true;
                return TypedResults.Ok(receipt);
            });
        }
        finally
        {
            live.Meter.Count(Counted.RefusedRequests, accepted ? 0 : 1);
        }
    }

    private async Task<Closed> CloseAsync(string pipeline, string stream)
    {
        await node.Gateway.CloseAsync(node.Find(pipeline), Problems.Checked(stream));
        return new Closed(stream, (await node.Store.Streams.LoadAsync(pipeline, [stream]))[0].LastSeq);
    }

    private async Task<StreamPage> ListAsync(string pipeline, string? after, int? limit)
    {
        int size = (int)Problems.InRange(nameof(limit), limit, 100, 1, 10_000);
        if (after?.Any(char.IsControl) == true)
            throw new InputException("after cannot hold control characters");
        List<StreamSummary> streams = await node.Store.Streams.ListAsync(node.Find(pipeline).Name, after ?? "", size + 1);
        return new StreamPage([.. streams.Take(size)], streams.Count > size ? streams[size - 1].Stream : null);
    }

    internal sealed record Closed(string Stream, long LastSeq);

    internal sealed record StreamPage(StreamSummary[] Streams, string? Next);
}
