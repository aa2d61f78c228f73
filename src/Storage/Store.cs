using System.Text.RegularExpressions;
using RtsNet.Streams.Storage.Engines;

namespace RtsNet.Streams.Storage;

/// <summary>All that the service keeps. Methods throw <see cref="StoreException"/> while it is unavailable.</summary>
/// <param name="engine">The first database, which has all but the partitions that are in others.</param>
/// <param name="others">The others.</param>
internal sealed partial class Store(Engine engine, params Engine[] others) : IAsyncDisposable
{
    public Databases Databases { get; } = new([engine, .. others]);

    public Tails Tails => LazyInitializer.EnsureInitialized(ref field, () => new(Databases));

    public StreamStore Streams => field ??= new(Databases, Tails);

    public FleetStore Fleet => field ??= new(Databases, Tails, Streams);

    public JournalReader Journal => field ??= new(Databases);

    public RetentionStore Retention => field ??= new(Databases);

    public VersionStore Versions { get; } = new(engine);

    public PipelineStore Pipelines { get; } = new(engine);

    public ShadowStore Shadows { get; } = new(engine);

    public AccessStore Access { get; } = new(engine);

    public TrainingStore Trainings { get; } = new(engine);

    public SubscriptionStore Subscriptions { get; } = new(engine);

    public WriteProbe Probe { get; } = new(engine);

    public Engine Engine => engine;

    /// <summary>Opens a SQLite file or a postgres:// URL, and leaves its schema as it is.</summary>
    public static async Task<Engine> ConnectAsync(string location) =>
        PostgresUrl.IsOne(location)
            ? await PostgresEngine.OpenAsync(location, Schema.Marker, Schema.Names)
            : new SqliteEngine(location);

    /// <summary>The databases in a setting: a SQLite file, or postgres:// URLs with commas between them.</summary>
    public static string[] Locations(string setting) => PostgresUrl.IsOne(setting) ? NextUrl().Split(setting) : [setting];

    /// <summary>
    /// Opens a setting's databases, and brings their schemas up to date. Those after the first may be down for now.
    /// </summary>
    /// <param name="setting">Where they are.</param>
    /// <param name="isRolling">Whether nodes of the release before may be running on it, which has only the first.</param>
    public static async Task<Store> OpenAsync(string setting, bool isRolling = false)
    {
        string[] locations = Locations(setting);
        Engine first =
            await PrepareAsync(locations[0], engine => Membership.CheckFirstAsync(engine, locations.Length), isRolling);
        FurtherEngine Further(int number) =>
            new(first.Dialect, () => PrepareAsync(locations[number], engine => Membership.JoinAsync(first, engine, number)));
        FurtherEngine[] others = [.. Enumerable.Range(1, locations.Length - 1).Select(Further)];
        var store = new Store(first, others);
        try
        {
            foreach (FurtherEngine other in others)
                await other.StartAsync();
            return store;
        }
        catch
        {
            await store.DisposeAsync();
            throw;
        }
    }

    /// <summary>The cluster member that last showed a sign of life, and how long ago by the store's clock. Null where none ever has.</summary>
    public async Task<(string Address, TimeSpan Age)?> ReadBeaconAsync() =>
        await engine.QueryAsync($"SELECT address, {engine.Dialect.Now} - seen FROM beacon", row =>
            (row.GetString(0), TimeSpan.FromMilliseconds(row.GetInt64(1)))
        )
            is [var beacon]
            ? beacon
            : null;

    /// <summary>The nodes that last took the first database's partitions.</summary>
    public Task<List<string>> OwnersAsync() =>
        engine.QueryAsync("SELECT DISTINCT owner FROM partitions", row => row.GetString(0));

    /// <summary>Shows a sign of life, unless another is younger than the silence asked for. Of nodes that race to found a cluster, one wins.</summary>
    public async Task<bool> LightBeaconAsync(string address, TimeSpan silence) =>
        1
        == await engine.ExecuteAsync(
            $"INSERT INTO beacon VALUES (1, @p0, {engine.Dialect.Now}) ON CONFLICT (id) DO UPDATE SET address = excluded.address, seen = excluded.seen WHERE beacon.seen <= excluded.seen - @p1",
            address,
            (long)silence.TotalMilliseconds
        );

    public async ValueTask DisposeAsync()
    {
        foreach (Engine database in Databases.All.Reverse())
            await database.DisposeAsync();
    }

    /// <summary>A URL may have commas of its own, between its hosts.</summary>
    [GeneratedRegex(@"\s*,\s*(?=postgres(?:ql)?://)")]
    private static partial Regex NextUrl();

    private static async Task<Engine> PrepareAsync(string location, Func<Engine, Task> check, bool isRolling = false)
    {
        Engine engine = await ConnectAsync(location);
        try
        {
            await Schema.MigrateAsync(engine, isRolling: isRolling);
            await check(engine);
            return engine;
        }
        catch
        {
            await engine.DisposeAsync();
            throw;
        }
    }
}
