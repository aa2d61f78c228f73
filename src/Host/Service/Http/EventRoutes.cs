using System.Text.Json;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Mvc;
using Microsoft.AspNetCore.Routing;
using RtsNet.Streams.Estimation;
using RtsNet.Streams.Host.Output;
using RtsNet.Streams.Host.Service.Settings;
using RtsNet.Streams.Host.Service.State;
using RtsNet.Streams.Ingest.Events;
using RtsNet.Streams.Messages;
using RtsNet.Streams.Smoother.Live;
using RtsNet.Streams.Smoother.Queries;
using RtsNet.Streams.Storage;
using RtsNet.Streams.Storage.Engines;
using RtsNet.Streams.Storage.Records;

namespace RtsNet.Streams.Host.Service.Http;

/// <summary>What has happened to a pipeline's streams.</summary>
internal sealed class EventRoutes(NodeState node, EventStreams feeds)
{
    public void Map(RouteGroupBuilder routes) =>
        routes
            .MapGet("/events", EventsAsync)
            .Needs(
                Access.Read,
                $"The events after a cursor, or the newest. With Accept: {EventStreams.ContentType}, a live feed"
            )
            .KeepsToScope()
            .Produces<JsonPage.EventPage>(StatusCodes.Status200OK, "application/json", EventStreams.ContentType);

    private static EventKind Kind(string name) =>
        name.All(char.IsAsciiLetterLower) && Enum.TryParse(name, ignoreCase: true, out EventKind kind)
            ? kind
            : throw new InputException($"kind takes {string.Join(", ", Enum.GetNames<EventKind>()).ToLowerInvariant()}");

    private async Task EventsAsync([AsParameters] Query query, HttpContext context)
    {
        LivePipeline live = node.Find(query.Pipeline);
        Problems.TakesOnly(context.Request, "stream", "after", "from", "to");
        (string? only, int size, var times) =
            (Problems.Only(query.Stream), JsonPage.Size(query.Limit), new TimeQuery(live.Model, query.Times));
        (decimal? from, decimal? to) = times.Range(query.From, query.To);
        EventKind[] kinds = Array.ConvertAll(ServiceSettings.Split(query.Kind), Kind);
        StreamEvent[] Decode(Chunk chunk) =>
            Array.FindAll(EventCodec.Decode(chunk), each =>
                (kinds is [] || kinds.Contains(each.Kind)) && !(each.Time.Seconds < from || each.Time.Seconds > to)
            );
        void Write(Utf8JsonWriter json, StreamEvent happened) =>
            EventWriter.Write(json, happened with { Time = times.Show(happened.Time) });
        if (query.Order is null or "oldest")
        {
            var feed = new FleetFeed<StreamEvent>(live, ChunkKind.Events, Decode, only, context.Streams());
            await new CursorAnswer(node, feeds).SendAsync(
                context, live, feed, ("events", query.After, size), (json, entry) => Write(json, entry.Item)
            );
            return;
        }

        if (query.Order != "newest" || query.After is not (null or "") || EventStreams.IsWanted(context.Request))
            throw new InputException("order must be oldest or newest, and newest has no cursor and no live feed");
        using ReadShare.Ticket ticket =
            await node.Reads.HoldAsync(ReadCost.PageBytes(live, 2 * size), size, context.RequestAborted);
        await JsonPage.WriteAsync(
            context.Response, "events", await NewestAsync(live, only, context.Streams(), Decode, size), Write
        );
    }

    private async Task<List<StreamEvent>> NewestAsync(
        LivePipeline live,
        string? only,
        StreamPattern scope,
        Func<Chunk, StreamEvent[]> decode,
        int size
    )
    {
        Databases databases = node.Store.Databases;
        List<StreamEvent> newest = [];
        foreach (Home home in only is null ? await databases.ReachAsync(live.Name) : [await databases.FindAsync(live.Name, only)])
        {
            // A compaction groups events by stream, so more are looked at than are wanted.
            List<StreamEvent> recent = await RecentEvents
                .ReadAsync(live.Name, home, only)
                .Where(chunk => scope.Matches(chunk.Stream))
                .SelectMany(chunk => decode(chunk).Reverse())
                .Take(size + JsonPage.Size(null))
                .ToListAsync();
            var distinct = newest.Concat(recent).DistinctBy(each => (each.Stream, each.Stamp));
            newest = [.. distinct.OrderByDescending(each => (each.Stamp?.At, each.Stamp?.Seq)).Take(size)];
        }

        return newest;
    }

    internal sealed record Query(
        [FromRoute(Name = "pipeline")] string Pipeline,
        [FromQuery(Name = "stream")] string? Stream,
        [FromQuery(Name = "after")] string? After,
        [FromQuery(Name = "limit")] int? Limit,
        [FromQuery(Name = "kind")] string? Kind,
        [FromQuery(Name = "from")] string? From,
        [FromQuery(Name = "to")] string? To,
        [FromQuery(Name = "times")] string? Times,
        [FromQuery(Name = "order")] string? Order
    );
}
