using System.Text;
using System.Text.Json.Nodes;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Routing;
using RtsNet.Streams.Estimation;
using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Estimation.Fitting;
using RtsNet.Streams.Estimation.Networks;
using RtsNet.Streams.Host.Service.State;
using RtsNet.Streams.Ingest.Reading;
using RtsNet.Streams.Smoother.Live;
using RtsNet.Streams.Storage;
using RtsNet.Streams.Trainer;
using RtsNet.Streams.Trainer.Retraining;
using RtsNet.Streams.Trainer.Splits;

namespace RtsNet.Streams.Host.Service.Http;

/// <summary>Labelled logs, trainings and versions.</summary>
internal sealed class ModelRoutes(NodeState node, BodyBudget budget)
{
    private const string Bytes = "application/octet-stream";
    private const int MaxSteps = 1_000_000;

    private static readonly string[] YamlTypes = ["application/yaml", "application/x-yaml", "text/yaml"];

    public void Map(RouteGroupBuilder routes)
    {
        routes
            .MapPost("/logs", AddLogAsync)
            .Needs(Access.Admin, "Add a labelled log")
            .Accepts<Stream>("application/json", IngestRoutes.LogTypes)
            .Produces<LogAdded>();
        routes.MapGet("/logs", ListLogsAsync).Needs(Access.Read, "List the labelled logs, and what each stream is used for");
        routes
            .MapDelete("/logs/{id:long}", DeleteLogAsync)
            .Needs(Access.Admin, "Leave a log out of later trainings")
            .Produces(StatusCodes.Status204NoContent);
        routes
            .MapPost("/trainings", QueueAsync)
            .Needs(Access.Admin, "Train on the stored logs or rows, and promote the result if it wins")
            .Accepts<TrainingRequest>(isOptional: true, "application/json", "*/*")
            .Produces<Queued>(StatusCodes.Status202Accepted);
        routes.MapGet("/trainings", ListTrainingsAsync).Needs(Access.Read, "The last trainings, newest first");
        routes
            .MapGet("/trainings/{id:long}", FindTrainingAsync)
            .Needs(Access.Read, "A training's status, progress, curve and scores");
        routes
            .MapDelete("/trainings/{id:long}", CancelAsync)
            .Needs(Access.Admin, "Cancel a training that is queued or running")
            .Produces(StatusCodes.Status204NoContent)
            .ProducesProblem(StatusCodes.Status409Conflict);
        routes.MapGet("/versions", ListVersionsAsync).Needs(Access.Read, "List the versions, with their hashes, data and scores");
        routes
            .MapPost("/versions", AddVersionAsync)
            .Needs(Access.Admin, "Upload a weights file, or a model as YAML. It does not become active")
            .Accepts<Stream>(Bytes, YamlTypes)
            .Produces<VersionNumber>();
        routes
            .MapGet("/versions/{version:int}/weights", DownloadAsync)
            .Needs(Access.Admin, "Download a version's weights file")
            .Produces<Stream>(contentType: Bytes);
        routes
            .MapGet("/active", (string pipeline) => new VersionNumber(node.Find(pipeline).Active.Id.Version))
            .Needs(Access.Read, "The version that this node serves")
            .KeepsToScope();
        routes
            .MapPut("/active", ActivateAsync)
            .Needs(Access.Admin, "Swap to a version, or roll back")
            .Accepts<VersionNumber>("application/json")
            .Produces<VersionNumber>();
    }

    /// <summary>Some fields in front of those of a stored JSON object.</summary>
    private static JsonObject Merge(JsonObject head, string stored) =>
        new(
            head.Concat(JsonNode.Parse(stored)!.AsObject())
                .Select(field => KeyValuePair.Create(field.Key, field.Value?.DeepClone()))
        );

    private static JsonObject Describe(TrainingRecord training) =>
        Merge(
            new()
            {
                ["id"] = training.Id,
                ["status"] = training.Status,
                ["created"] = training.Created,
                ["attempt"] = training.Attempt,
            },
            training.Report
        );

    private Task<IResult> WithUpload(HttpRequest request, Func<byte[], Task<IResult>> use) =>
        budget.WithBodyAsync(request, node.Settings.Limits.UploadMegabytes, body => use(body.ToArray()));

    private Task<IResult> AddLogAsync(string pipeline, HttpRequest request) => WithUpload(request, async data =>
        {
            LivePipeline live = node.Find(pipeline);
            if (data is [0x1f, 0x8b, ..])
                throw new InputException("request: unpack the log first, so that its size is known");
            using var log = new Log(new MemoryStream(data), "request")
            {
                MaxBytes = Smoother.Devices.MessageDecoder.MaxExpandedBytes,
            };
            Series[] streams = Training.Usable(
                live.Model,
                Target.Labels,
                await GroupedLog.LoadAsync(log, live.Model),
                "uploaded"
            );
            long labels = streams.Sum(stream => (long)stream.LabelledRows().Length);
            long id = await node.Store.Trainings.AddLogAsync(pipeline, data, labels, earlier =>
                Job.Write(
                    HoldOut.Gate.Assign(
                        Folds.Related(streams),
                        earlier.Select(other => Job.Read<Dictionary<string, Role>>(other.Roles))
                    )
                )
            );
            Audit.Note(request, $"log {id}");
            return TypedResults.Ok(new LogAdded(id, streams.Length, labels));
        });

    private async Task<LogList> ListLogsAsync(string pipeline) =>
        new([
            .. (await node.Store.Trainings.LogsAsync(node.Find(pipeline).Name)).Select(log => new LogEntry(
                log.Id,
                log.Created,
                log.Labels,
                log.Hash,
                Job.Read<Dictionary<string, Role>>(log.Roles)
            )),
        ]);

    private async Task<IResult> DeleteLogAsync(string pipeline, long id) =>
        await node.Store.Trainings.DeleteLogAsync(node.Find(pipeline).Name, id)
            ? TypedResults.NoContent()
            : throw Problems.Missing($"log {id}");

    private Task<IResult> QueueAsync(string pipeline, HttpRequest request) =>
        budget.WithJsonAsync<TrainingRequest>(request, async asked =>
        {
            Problems.InRange("steps", asked.Steps, 0, 0, MaxSteps);
            Problems.InRange("passes", asked.Passes, 1, 1, NetworkShape.MaxPasses);
            if ((await node.Store.Trainings.LogsAsync(node.Find(pipeline).Name)).Count == 0 && asked.StoredRows != true)
            {
                return Problems.Of(
                    StatusCodes.Status409Conflict,
                    "there is nothing to train on; post a labelled log to /logs first, or ask for stored_rows"
                );
            }

            return await node.Store.Trainings.QueueAsync(pipeline, Job.Write(asked)) is { } id
                ? TypedResults.Accepted($"/v1/pipelines/{pipeline}/trainings/{id}", new Queued(id))
                : Problems.Of(StatusCodes.Status429TooManyRequests, $"{TrainingStore.MaxQueued} trainings are queued already");
        });

    private async Task<TrainingList> ListTrainingsAsync(string pipeline, int? limit)
    {
        int size = (int)Problems.InRange(nameof(limit), limit, 20, 1, 1000);
        return new([.. (await node.Store.Trainings.LatestAsync(node.Find(pipeline).Name, size)).Select(Describe)]);
    }

    private async Task<JsonObject> FindTrainingAsync(string pipeline, long id) =>
        Describe(await node.Store.Trainings.FindAsync(node.Find(pipeline).Name, id) ?? throw Problems.Missing($"training {id}"));

    private async Task<IResult> CancelAsync(string pipeline, long id)
    {
        await node.Store.Trainings.CancelAsync(node.Find(pipeline).Name, id);
        TrainingRecord training = await node.Store.Trainings.FindAsync(pipeline, id) ?? throw Problems.Missing($"training {id}");
        return training.Status == TrainingRecord.Cancelled
            ? TypedResults.NoContent()
            : Problems.Of(StatusCodes.Status409Conflict, $"training {id} has ended already, as {training.Status}");
    }

    private async Task<VersionList> ListVersionsAsync(string pipeline)
    {
        (int active, int? shadow) = (node.Find(pipeline).Active.Id.Version, node.Find(pipeline).Shadow?.Version);
        return new([
            .. (await node.Store.Versions.ListAsync(pipeline)).Select(entry =>
                Merge(
                    new()
                    {
                        ["version"] = entry.Version,
                        ["active"] = entry.Version == active,
                        ["shadow"] = entry.Version == shadow,
                        ["created"] = entry.Created,
                        ["hash"] = entry.Hash,
                        ["bytes"] = entry.Size,
                    },
                    entry.Origin
                )
            ),
        ]);
    }

    private Task<IResult> AddVersionAsync(string pipeline, HttpRequest request) => WithUpload(request, async file =>
        {
            LivePipeline live = node.Find(pipeline);
            bool isModel =
                YamlTypes.Any(type => request.ContentType?.StartsWith(type, StringComparison.OrdinalIgnoreCase) == true);
            Weights weights = isModel ? StartingVersion.OfText(Encoding.UTF8.GetString(file)).Weights : Weights.Of(file);
            live.Check(weights, "request");
            string origin = Job.Write(new { Source = "upload", Validation = Origins.Validation(weights) });
            int version = await node.Store.Versions.AddAsync(pipeline, weights, origin);
            Audit.Note(request, $"version {version}");
            return version > 0 ? TypedResults.Ok(new VersionNumber(version)) : throw Problems.Missing($"pipeline '{pipeline}'");
        });

    private async Task<IResult> DownloadAsync(string pipeline, int version) =>
        await node.Store.Versions.WeightsAsync(node.Find(pipeline).Name, version) is { } weights
            ? TypedResults.File(
                weights.IsFitted ? weights.Bytes : weights.ToEstimator("the model").ToBytes(),
                Bytes,
                $"{pipeline}-{version}.safetensors"
            )
            : throw Problems.Missing($"weights file of version {version}");

    private Task<IResult> ActivateAsync(string pipeline, HttpRequest request) =>
        budget.WithJsonAsync<VersionNumber>(request, async wanted =>
        {
            await node.Find(pipeline).VersionAsync(wanted.Version);
            await node.Store.Versions.ActivateAsync(pipeline, wanted.Version);
            Audit.Note(request, $"version {wanted.Version}");
            await node.SpreadAsync();
            return TypedResults.Ok(wanted);
        });

    internal sealed record LogAdded(long Id, int Streams, long Labels);

    internal sealed record LogEntry(long Id, DateTimeOffset Created, long Labels, string Hash, Dictionary<string, Role> Streams);

    internal sealed record LogList(LogEntry[] Logs);

    internal sealed record Queued(long Id);

    internal sealed record TrainingList(JsonObject[] Trainings);

    internal sealed record VersionList(JsonObject[] Versions);

    internal sealed record VersionNumber(int Version);
}
