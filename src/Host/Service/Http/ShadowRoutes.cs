using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Routing;
using RtsNet.Streams.Host.Service.Shadow;
using RtsNet.Streams.Host.Service.State;
using RtsNet.Streams.Smoother.Live;
using RtsNet.Streams.Storage;

namespace RtsNet.Streams.Host.Service.Http;

/// <summary>Trying a version on the live rows before it is served.</summary>
internal sealed class ShadowRoutes(NodeState node, BodyBudget budget)
{
    public void Map(RouteGroupBuilder routes)
    {
        routes
            .MapPut("/shadow", StartAsync)
            .Needs(Access.Admin, "Compare a version with the active one on the rows from now on. It publishes nothing")
            .Accepts<ModelRoutes.VersionNumber>("application/json")
            .Produces<ModelRoutes.VersionNumber>()
            .ProducesProblem(StatusCodes.Status409Conflict);
        routes
            .MapGet("/shadow", ReportAsync)
            .Needs(Access.Read, "Whether the shadow or the active version is better, and by how much");
        routes.MapDelete("/shadow", EndAsync).Needs(Access.Admin, "End the comparison").Produces(StatusCodes.Status204NoContent);
    }

    private async Task<ShadowTrial?> TrialAsync(string pipeline) => (await node.Store.Pipelines.FindAsync(pipeline))?.Shadow;

    /// <summary>The cursors are set here, so that the shadow has every row that is sent after the answer.</summary>
    private Task<IResult> StartAsync(string pipeline, HttpRequest request) =>
        budget.WithJsonAsync<ModelRoutes.VersionNumber>(request, async wanted =>
        {
            LivePipeline live = node.Find(pipeline);
            await live.VersionAsync(wanted.Version);
            ShadowTrial? before = await TrialAsync(pipeline);
            if (!await node.Store.Shadows.SetAsync(pipeline, wanted.Version))
                return Problems.Of(StatusCodes.Status409Conflict, $"version {wanted.Version} is the active one");
            Audit.Note(request, $"version {wanted.Version}");
            if (await TrialAsync(pipeline) is { } trial && trial != before)
            {
                for (int partition = 0; partition < live.Rules.Partitions; partition++)
                    await (await ShadowProgress.NowAsync(live, partition)).SaveAsync(live, trial, partition);
            }

            await node.SpreadAsync();
            return TypedResults.Ok(wanted);
        });

    private async Task<Report> ReportAsync(string pipeline)
    {
        LivePipeline live = node.Find(pipeline);
        ShadowTrial trial = await TrialAsync(pipeline) ?? throw Problems.Missing("shadow");
        Dictionary<int, ShadowProgress> parts = await ShadowProgress.ReadAsync(live, trial);
        parts.Remove(ShadowProgress.OfLabels, out ShadowProgress? logs);
        Standing? labels = logs?.Cards.Count > 0 ? Standing.Of(logs.Cards) : null;
        var readings = Standing.Of(parts.Values.SelectMany(part => part.Cards).ToDictionary());
        (Contender? better, string reason) = Standing.Verdict(readings, labels);
        return new(
            trial.Version,
            trial.Active,
            DateTimeOffset.FromUnixTimeMilliseconds(trial.Since),
            better,
            reason,
            readings,
            labels
        );
    }

    private async Task<IResult> EndAsync(string pipeline)
    {
        await node.Store.Shadows.SetAsync(node.Find(pipeline).Name, 0);
        await node.SpreadAsync();
        return TypedResults.NoContent();
    }

    internal sealed record Report(
        int Version,
        int Active,
        DateTimeOffset Since,
        Contender? Better,
        string Reason,
        Standing Readings,
        Standing? Labels
    );
}
