using System.Text.Json;
using Microsoft.AspNetCore.Http;
using RtsNet.Streams.Host.Output;
using RtsNet.Streams.Host.Service.State;
using RtsNet.Streams.Smoother.Live;
using RtsNet.Streams.Smoother.Queries;

namespace RtsNet.Streams.Host.Service.Http;

/// <summary>Answers with what follows a cursor in a feed of all streams: a page of it, or a live feed.</summary>
internal sealed class CursorAnswer(NodeState node, EventStreams feeds)
{
    /// <summary>What one stalled reader of a live feed holds in memory.</summary>
    private const int MaxEvents = 1000;

    /// <param name="context">The request.</param>
    /// <param name="live">Its pipeline.</param>
    /// <param name="feed">What it reads.</param>
    /// <param name="page">The key of a page's list, the cursor in the query, and the limit.</param>
    /// <param name="write">Writes a stream's item.</param>
    public async Task SendAsync<T>(
        HttpContext context,
        LivePipeline live,
        FleetFeed<T> feed,
        (string Key, string? After, int Size) page,
        Action<Utf8JsonWriter, FleetEntry<T>> write
    )
    {
        (string key, string? after, int size) = page;
        FleetCursor cursor = await feed.StartAsync(EventStreams.LastId(context.Request) ?? after);
        if (await feed.IsAheadAsync(cursor))
            throw Problems.Ahead("the cursor", "start again with no cursor, or with after=now");
        if (EventStreams.IsWanted(context.Request))
        {
            await feeds.RunAsync(context, async (send, stop) =>
            {
                for (; ; stop.ThrowIfCancellationRequested())
                    await send((await feed.AwaitAsync(cursor, Math.Min(size, MaxEvents), stop)).Select(Pass));
            });
            return;
        }

        using ReadShare.Ticket ticket = await node.Reads.HoldAsync(ReadCost.PageBytes(live, size), size, context.RequestAborted);
        List<FleetEntry<T>> entries = await feed.ReadAsync(cursor, size);
        entries.ForEach(cursor.Pass);
        await JsonPage.WriteAsync(context.Response, key, entries, write, json => json.WriteString("next", $"{cursor}"));

        (string Id, byte[] Data) Pass(FleetEntry<T> entry)
        {
            cursor.Pass(entry);
            return ($"{cursor}", JsonBytes.Of(entry, write));
        }
    }
}
