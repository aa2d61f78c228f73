using System.Collections.Concurrent;
using System.Runtime.CompilerServices;
using System.Text.Json;
using Microsoft.Extensions.Logging;
using RtsNet.Streams.Estimation;
using RtsNet.Streams.Estimation.Models;
using RtsNet.Streams.Host.Service.Settings;
using RtsNet.Streams.Smoother.Live;
using RtsNet.Streams.Storage;

namespace RtsNet.Streams.Host.Service.State;

/// <summary>
/// The pipelines that this node serves, which follow the store's. A <see cref="LivePipeline"/> never changes its settings: a
/// new one takes its place, and it is retired. Thread-safe.
/// </summary>
internal sealed partial class Catalog : IDisposable
{
    private readonly Store store;
    private readonly ServiceSettings node;
    private readonly ILogger log;
    private readonly Refresher refresher;
    private readonly Lock changing = new();
    private readonly ConditionalWeakTable<LivePipeline, Source> sources = [];

    /// <summary>
    /// A pipeline's counts outlast its settings. Its instruments are shared with all others, so none ends early.
    /// </summary>
    private readonly ConcurrentDictionary<string, PipelineMeter> meters = [];

    /// <summary>The definitions that this node could not load, which are not tried again.</summary>
    private readonly HashSet<Definition> refused = [];
    private volatile OrderedDictionary<string, LivePipeline> served = [];
    private CancellationTokenSource nextChange = new();
    private Action<LivePipeline>? followers;

    public Catalog(Store store, ServiceSettings node, ILogger log) =>
        (this.store, this.node, this.log, refresher) = (store, node, log, new Refresher(LoadAsync));

    public IReadOnlyList<string> Keys => served.Keys;

    public IReadOnlyList<LivePipeline> Values => served.Values;

    /// <summary>Those that have been removed, and still have something in the store.</summary>
    public IReadOnlyList<PipelineRecord> Removed { get; private set; } = [];

    /// <summary>Cancelled when a pipeline is next made, changed or removed.</summary>
    public CancellationToken NextChange => Volatile.Read(ref nextChange).Token;

    /// <summary>Whether a member of this node's cluster wants a pipeline to be served.</summary>
    public Predicate<string> IsWantedByMember { get; set; } = _ => false;

    public LivePipeline this[string name] => served[name];

    public LivePipeline? GetValueOrDefault(string name) => served.GetValueOrDefault(name);

    public bool ContainsKey(string name) => served.ContainsKey(name);

    public PipelineSettings SettingsOf(LivePipeline pipeline) => SourceOf(pipeline).Settings;

    /// <summary>Calls something for each pipeline that is served now, and for each later one before it is.</summary>
    public void Follow(Action<LivePipeline> follower)
    {
        lock (changing)
        {
            foreach (LivePipeline pipeline in Values)
                follower(pipeline);
            followers += follower;
        }
    }

    /// <summary>Takes up the store's pipelines, with their active versions and their shadows.</summary>
    public Task RefreshAsync() => refresher.RunAsync();

    /// <summary>Asks the store about a name that is not known here, since another node may just have made it.</summary>
    public async Task<LivePipeline?> FindAsync(string name)
    {
        if (!ContainsKey(name))
            await RefreshAsync();
        return GetValueOrDefault(name);
    }

    public void Dispose()
    {
        foreach (PipelineMeter meter in meters.Values)
            meter.Dispose();
    }

    [LoggerMessage(LogLevel.Error, "Pipeline {Pipeline} cannot be served as the store defines it: {Cause}")]
    private static partial void LogRefused(ILogger logger, string pipeline, string cause);

    [LoggerMessage(LogLevel.Information, "Pipeline {Pipeline} {Cause}")]
    private static partial void LogGone(ILogger logger, string pipeline, string cause);

    private Source SourceOf(LivePipeline pipeline) => sources.GetValue(pipeline, _ => throw new KeyNotFoundException());

    /// <summary>
    /// Whether it came from settings that no node has any more, so that it only stays in the store. While any member of a cluster
    /// has it, all serve it, since any may be given its partitions.
    /// </summary>
    private bool IsLeftOut(PipelineRecord record) =>
        record.IsDeclared
        && node.Pipelines.Count > 0
        && !node.Pipelines.ContainsKey(record.Name)
        && !IsWantedByMember(record.Name);

    private async Task LoadAsync()
    {
        List<PipelineRecord> records = await store.Pipelines.ListAsync();
        Removed = records.FindAll(record => record.IsRemoved);
        ILookup<bool, PipelineRecord> isLeftOut = records.ToLookup(IsLeftOut);
        records = [.. isLeftOut[false]];
        foreach (LivePipeline gone in Values.Where(live => !records.Exists(live.Is)))
        {
            bool isRemoved = !isLeftOut[true].Any(gone.Is);
            Replace(gone.Name, null, isRemoved);
            LogGone(log, gone.Name, isRemoved ? "has been removed" : "is in no node's settings, and is no longer served");
        }

        List<string> declared = [.. node.Pipelines.Keys];
        foreach (PipelineRecord record in records.OrderBy(each => (uint)declared.IndexOf(each.Name)).ThenBy(each => each.Created))
        {
            var wanted = new Definition(record.Name, record.Created, record.Base, record.Settings);
            LivePipeline? live = GetValueOrDefault(record.Name);
            if (record.Settings is not null && (live is null || SourceOf(live).Definition != wanted) && !refused.Contains(wanted))
                await OpenAsync(record, wanted);
            else if (live is not null)
                await live.AdoptAsync(record);
        }
    }

    /// <summary>
    /// One pipeline that cannot be loaded must not stop the others, unless this node was told to start with it.
    /// </summary>
    private async Task OpenAsync(PipelineRecord record, Definition definition)
    {
        try
        {
            PipelineSettings settings = PipelineJson.Read(record.Settings!, record.Partitions);
            if (await store.Versions.WeightsAsync(record.Name, record.Base) is not { } weights)
                return;
            Model model = weights.ToModel($"version {record.Base} of pipeline '{record.Name}'");
            PipelineMeter meter = meters.GetOrAdd(record.Name, name => new PipelineMeter(name, store));
            var live = new LivePipeline(record.Name, model, settings.ToRules(node.Limits), store, meter, log)
            {
                Created = record.Created,
                Restorations = await Restoration.ListAsync(store.Engine, record),
            };
            await live.AdoptAsync(record);
            sources.Add(live, new Source(definition, settings));
            Replace(record.Name, live);
        }
        catch (Exception error)
            when (error is InputException or JsonException && (followers is not null || !node.Pipelines.ContainsKey(record.Name)))
        {
            refused.Add(definition);
            LogRefused(log, record.Name, error.Message);
        }
    }

    private void Replace(string name, LivePipeline? next, bool isRemoved = false)
    {
        LivePipeline? last = GetValueOrDefault(name);
        if (next is not null)
            store.Databases.Declare(name, next.Rules.Partitions);
        lock (changing)
        {
            OrderedDictionary<string, LivePipeline> after = new(served);
            if (next is null)
                after.Remove(name);
            else
                after[name] = next;
            if (next is not null)
                followers?.Invoke(next);
            served = after;
        }

        last?.Retire(isRemoved);
        _ = Interlocked.Exchange(ref nextChange, new()).CancelAsync();
    }

    private sealed record Definition(string Name, long Created, int Base, string? Settings);

    private sealed record Source(Definition Definition, PipelineSettings Settings);
}
