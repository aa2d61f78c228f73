using Akka.Actor;
using Microsoft.Extensions.Logging;
using RtsNet.Streams.Estimation;
using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Estimation.Models;
using RtsNet.Streams.Ingest.Cutting;
using RtsNet.Streams.Messages;
using RtsNet.Streams.Smoother.Actors;
using RtsNet.Streams.Smoother.Devices;
using RtsNet.Streams.Storage;

namespace RtsNet.Streams.Smoother.Live;

/// <summary>A version that this node has loaded and checked.</summary>
internal sealed record LoadedVersion(ActiveVersion Id, Estimator Estimator, Enrichment Enrichment)
{
    public Model Model => Estimator.Model;

    /// <summary>About how much working memory each step of a block takes.</summary>
    public long StepBytes { get; } =
        SmootherActor.Create(Estimator, Method.RtsNet, default, lone: true, measuresDrift: false).StepBytes;
}

/// <summary>
/// A pipeline as one node sees it: its rules, the node's smoothers and the weights that it serves. Thread-safe.
/// </summary>
[System.Diagnostics.CodeAnalysis.SuppressMessage(
    "Design",
    "CA1001",
    Justification = "A token source with no timer holds nothing."
)]
internal sealed partial class LivePipeline(
    string name,
    Model model,
    PipelineRules rules,
    Store store,
    PipelineMeter meter,
    ILogger log
)
{
    /// <summary>So many versions besides the active one stay loaded.</summary>
    private const int MaxOthers = 3;

    private readonly CancellationTokenSource retired = new(),
        removed = new();
    private readonly SemaphoreSlim loading = new(1),
        loadingOthers = new(1);
    private List<LoadedVersion> others = [];
    private volatile LoadedVersion? active;
    private ActiveVersion? refused;
    private bool toldSpread;

    public string Name => name;

    /// <summary>The model that says how rows are read. Every version has its states, observations and inputs.</summary>
    public Model Model => model;

    public PipelineRules Rules => rules;

    public Store Store => store;

    /// <summary>Tells it from other pipelines that have had its name.</summary>
    public long Created { get; init; }

    /// <summary>Each time that it was restored from a backup, oldest first.</summary>
    public Restoration[] Restorations { get; init; } = [];

    /// <summary>Cancelled once it has been removed, or one with other settings has taken its place.</summary>
    public CancellationToken Retired => retired.Token;

    public CancellationToken Removed => removed.Token;

    /// <summary>The version that is on trial, if one is.</summary>
    public ShadowTrial? Shadow { get; private set; }

    public PipelineMeter Meter => meter;

    public Backlog Backlog { get; } = new();

    /// <summary>Reads the rows in a request or a message, on the node that received it.</summary>
    public MessageDecoder Decoder { get; } = new(model, rules.Devices);

    public IActorRef[] Smoothers { get; set; } = [];

    public LoadedVersion Active => active ?? throw new InvalidOperationException("The pipeline has not been refreshed yet.");

    /// <summary>What all of a pipeline's versions must share, since the stored rows and estimates depend on it.</summary>
    public static string Columns(Model model) =>
        $"states [{string.Join(", ", model.States)}], observations [{string.Join(", ", model.Observations)}] and inputs [{string.Join(", ", model.Inputs)}]"
        + (
            model.Frame?.ToDegrees(0, 0) is (double latitude, double longitude)
                ? $" about the origin {latitude:F8}, {longitude:F8}"
                : ""
        );

    /// <summary>Why a model cannot read the rows that were stored under another, or null.</summary>
    public static string? Mismatch(Model read, Model model) =>
        Columns(read) != Columns(model) ? $"the model has {Columns(read)}, and the pipeline has {Columns(model)}"
        : read.IsGeographic != model.IsGeographic ? "only one of the model and the pipeline reads its rows as places on the Earth"
        : null;

    /// <summary>Makes sure that a pipeline with this model and these rules could be served.</summary>
    /// <exception cref="InputException">It could not.</exception>
    public static void Try(Model model, PipelineRules rules, Weights? weights)
    {
        _ = (new MessageDecoder(model, rules.Devices), new Enrichment(model, rules));
        if (weights is not null)
            Compile(weights.ToEstimator("model"));
    }

    public int PartitionOf(string stream) => Partitions.Of(stream, rules.Partitions);

    /// <summary>Whether a record is of this pipeline, and that has not been removed.</summary>
    public bool Is(PipelineRecord? record) => record is { IsRemoved: false } && (record.Name, record.Created) == (name, Created);

    /// <summary>Reads weights and makes sure that they suit this pipeline. It also compiles their kernels, so that a swap does not pause.</summary>
    /// <exception cref="InputException">They are corrupt or incompatible.</exception>
    public Estimator Check(Weights weights, string source)
    {
        if (weights.IsFitted && Weights.HashOf(weights.Bytes) != weights.Hash)
            throw new InputException($"{source}: the weights do not match their hash");
        Estimator estimator = weights.ToEstimator(source);
        if (Mismatch(estimator.Model, model) is { } mismatch)
            throw new InputException($"{source}: {mismatch}");
        _ = new Enrichment(estimator.Model, rules);
        Compile(estimator);
        return new Estimator(estimator.Setup with { GapSteps = rules.GapSteps }, estimator.Validation);
    }

    /// <summary>Any of its versions, to smooth with beside the active one. Null where there is no such version.</summary>
    /// <exception cref="InputException">Its weights are corrupt.</exception>
    public async Task<LoadedVersion?> LoadAsync(int version)
    {
        if (Active is var served && served.Id.Version == version)
            return served;
        await loadingOthers.WaitAsync();
        try
        {
            LoadedVersion? found = others.Find(other => other.Id.Version == version);
            if (found is null && await store.Versions.WeightsAsync(name, version) is { } weights)
            {
                Estimator estimator = await Task.Run(() => Check(weights, $"version {version}"));
                found = new(new(name, 0, version, weights.Hash), estimator, new(estimator.Model, rules));
                others = [found, .. others.Take(MaxOthers - 1)];
            }

            return found;
        }
        finally
        {
            loadingOthers.Release();
        }
    }

    /// <summary>Takes up the version that the store says is active.</summary>
    /// <exception cref="IOException">The pipeline has been removed, so nothing more may be written to it.</exception>
    public async Task RefreshAsync() =>
        await AdoptAsync(
            await store.Pipelines.FindAsync(name) is var record && Is(record)
                ? record!
                : throw new IOException($"pipeline '{name}' has been removed")
        );

    /// <summary>Takes up a version, unless a later one is loaded. Weights that fail their checks are refused, and the active ones stay.</summary>
    public async Task AdoptAsync(PipelineRecord record)
    {
        (ActiveVersion wanted, Shadow) = (record.Active, record.Shadow);
        await loading.WaitAsync();
        try
        {
            bool isNews =
                active?.Id is not { } held
                || wanted.Generation > held.Generation
                || (wanted.Generation == held.Generation && wanted.Hash.Length > held.Hash.Length);
            if (!isNews || wanted == refused || await store.Versions.WeightsAsync(name, wanted.Version) is not { } weights)
                return;
            weights = wanted.Hash.Length > 0 ? weights with { Hash = wanted.Hash } : weights;
            Estimator estimator = await Task.Run(() =>
                Check(weights, $"version {wanted.Version} of pipeline '{name}'")
            );
            active =
                new LoadedVersion(wanted with { Hash = weights.Hash }, rules.Feed.Equip(estimator), new(estimator.Model, rules));
            Meter.Version = wanted.Version;
            if (rules.Window.Advice(estimator.Validation?.Window) is { } advice)
                LogAdvice(log, name, wanted.Version, advice);
            LogServing(
                log,
                name,
                wanted.Version,
                weights.IsFitted ? weights.Hash : "a model whose noise each stream finds for itself"
            );
        }
        catch (InputException error) when (active is not null)
        {
            refused = wanted;
            Meter.Count(Counted.RefusedVersions);
            LogRefused(log, name, error.Message);
        }
        finally
        {
            loading.Release();
        }
    }

    /// <summary>Records that a stream's clock has stepped back.</summary>
    public void Restarted(RowPlace row)
    {
        Meter.Count(Counted.ClockRestarts);
        LogRestarted(log, name, row.Stream, row.Time);
    }

    /// <summary>Records that a stream has begun to fail, or to pass its budget.</summary>
    public void Failed(string stream, string cause) => LogFailed(log, name, stream, cause);

    /// <summary>Says that a stream's clock is coarser than its rate. A fleet's are alike, so only the first is named.</summary>
    public void Spread(string stream)
    {
        if (!Interlocked.Exchange(ref toldSpread, true))
            LogSpread(log, name, stream);
    }

    public void Retire(bool isRemoved)
    {
        if (isRemoved)
            _ = removed.CancelAsync();
        _ = retired.CancelAsync();
    }

    private static void Compile(Estimator estimator)
    {
        var trial = new Series(estimator.Model);
        trial.Add(0, [.. estimator.Model.Observations.Select(_ => 1.0)]);
        foreach (bool lone in (bool[])[false, true])
        {
            SmootherActor
                .Create(estimator, Method.RtsNet, default, lone, measuresDrift: true)
                .Smooth([.. Enumerable.Range(0, 4).Select(_ => estimator.Job(trial))]);
        }
    }

    [LoggerMessage(LogLevel.Information, "Pipeline {Pipeline} serves version {Version}, {Hash}")]
    private static partial void LogServing(ILogger logger, string pipeline, int version, string hash);

    [LoggerMessage(LogLevel.Information, "Pipeline {Pipeline} starts a new run of {Stream}, whose clock steps back to {Time}")]
    private static partial void LogRestarted(ILogger logger, string pipeline, string stream, Timestamp time);

    [LoggerMessage(LogLevel.Warning, "Pipeline {Pipeline} cannot smooth all of {Stream}: {Cause}")]
    private static partial void LogFailed(ILogger logger, string pipeline, string stream, string cause);

    [LoggerMessage(LogLevel.Information, "In pipeline {Pipeline}, rows of {Stream} that share a second are spread over it")]
    private static partial void LogSpread(ILogger logger, string pipeline, string stream);

    [LoggerMessage(LogLevel.Warning, "Pipeline {Pipeline}, version {Version}: {Advice}")]
    private static partial void LogAdvice(ILogger logger, string pipeline, int version, string advice);

    [LoggerMessage(LogLevel.Error, "Pipeline {Pipeline} keeps its weights: {Cause}")]
    private static partial void LogRefused(ILogger logger, string pipeline, string cause);
}
