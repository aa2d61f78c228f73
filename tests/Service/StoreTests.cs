using RtsNet.Streams.Storage;
using RtsNet.Streams.Storage.Engines;
using RtsNet.Streams.Storage.Records;

namespace RtsNet.Streams.Tests.Service;

[Collection(nameof(Alone))]
public sealed class StoreTests : Workspace, IClassFixture<StoreTests.Server>
{
    private readonly Server server;

    public StoreTests(Server server) => this.server = server;

    [Theory, InlineData("sqlite"), Postgres]
    public async Task Only_the_latest_owner_can_commit_and_a_refused_commit_leaves_nothing(string engine)
    {
        await using var store = await Open(engine);
        var (first, second) = (await store.Streams.AcquireAsync("p", 0, "a"), await store.Streams.AcquireAsync("p", 0, "b"));
        Assert.False(await store.Streams.CommitAsync(Commit(first, [Chunk("s", 1, 2)], Record("s", 2))));
        Assert.Empty(await store.Streams.LoadAsync("p", ["s"]));
        Assert.Empty(await store.Streams.ReadAsync("p", "s", ChunkKind.Estimates, 0).ToListAsync());
        Assert.False(await store.Journal.MoveCursorAsync(first, "mqtt", new(9, 0)));

        Assert.True(await store.Streams.CommitAsync(Commit(second, [Chunk("s", 1, 2)], Record("s", 2))));
        Assert.True(await store.Streams.CommitAsync(Commit(second, [], Record("s", 3))));
        Assert.Equal(3, Assert.Single(await store.Streams.LoadAsync("p", ["s", "other"])).LastSeq);
        Assert.Equal("b", Assert.Single(await store.Streams.PartitionsAsync("p")).Owner);
    }

    [Theory, InlineData("sqlite"), Postgres]
    public async Task A_commit_that_fails_part_way_leaves_nothing(string engine)
    {
        await using var store = await Open(engine);
        var lease = await store.Streams.AcquireAsync("p", 0, "a");
        await Assert.ThrowsAsync<StoreException>(() =>
            store.Streams.CommitAsync(Commit(lease, [Chunk("s", 1, 2)], Record("s", 2) with { Name = null! }))
        );
        Assert.Empty(await store.Streams.ReadAsync("p", "s", ChunkKind.Estimates, 0).ToListAsync());
        Assert.True(await store.Streams.CommitAsync(Commit(lease, [Chunk("s", 1, 2)], Record("s", 2))));
    }

    [Theory, InlineData("sqlite"), Postgres]
    public async Task Chunks_and_streams_are_read_in_order_across_pages(string engine)
    {
        await using var store = await Open(engine);
        var lease = await store.Streams.AcquireAsync("p", 0, "a");
        string[] names = [.. Enumerable.Range(100, 150).Select(i => $"s{i}")];
        await store.Streams.CommitAsync(
            Commit(
                lease,
                [.. Enumerable.Range(0, 600).Select(i => Chunk("s", i / 3, i / 3))],
                [.. names.Select(name => Record(name, 1))]
            )
        );
        Assert.Equal(
            Enumerable.Range(30, 543).Select(i => (double)(i / 3)),
            await store.Streams.ReadAsync("p", "s", ChunkKind.Estimates, 10, 190).Select(chunk => chunk.High).ToListAsync()
        );
        Assert.Equal(names, (await store.Streams.LoadAsync("p", names)).Select(stream => stream.Name).Order());
        Assert.Equal(["s121", "s122"], (await store.Fleet.ListAsync("p", "", "s120", 2)).Select(stream => stream.Record.Name));
        Assert.Empty(await store.Fleet.ListAsync("q", "", "", 10));
    }

    [Theory, InlineData("sqlite"), Postgres]
    public async Task Retention_takes_the_oldest_by_age_and_by_size_but_never_rows_that_wait(string engine)
    {
        await using var store = await Open(engine);
        var lease = await store.Streams.AcquireAsync("p", 0, "a");
        Chunk Rows(double time) => Chunk("s", time, time) with { Kind = ChunkKind.Observations };
        await store.Streams.CommitAsync(Commit(lease, [Rows(1), Rows(9)], Record("s", 0) with { Waiting = true, Emitted = 5 }));
        foreach (int time in Enumerable.Range(1, 5))
            await store.Streams.CommitAsync(Commit(lease, [Chunk("s", time, time)]) with { Time = time });
        async Task<double[]> Left(ChunkKind kind) =>
            await store.Streams.ReadAsync("p", "s", kind, 0).Select(chunk => chunk.High).ToArrayAsync();

        await store.Retention.PruneAsync(lease, DateTimeOffset.FromUnixTimeMilliseconds(2), long.MaxValue);
        Assert.Equal(
            "9: 2 3 4 5",
            $"{string.Join(' ', await Left(ChunkKind.Observations))}: {string.Join(' ', await Left(ChunkKind.Estimates))}"
        );
        const long Three = 3 * (3 + Storage.Records.Chunk.Overhead);
        await store.Retention.PruneAsync(lease, DateTimeOffset.UnixEpoch, Three);
        Assert.Equal(
            "9: 4 5",
            $"{string.Join(' ', await Left(ChunkKind.Observations))}: {string.Join(' ', await Left(ChunkKind.Estimates))}"
        );
        Assert.Equal(Three, (await store.Streams.PartitionsAsync("p"))[0].Bytes);
    }

    [Theory, InlineData("sqlite"), Postgres]
    public async Task Retention_takes_an_earlier_runs_rows_though_they_are_later_in_time(string engine)
    {
        await using var store = await Open(engine);
        var lease = await store.Streams.AcquireAsync("p", 0, "a");
        Chunk Rows(double low, double high, long last) =>
            Chunk("s", low, high) with { Kind = ChunkKind.Observations, LastRow = last };
        var record = Record("s", 0) with { Waiting = true, Emitted = 1, FirstRow = 11 };
        await store.Streams.CommitAsync(Commit(lease, [Rows(50, 90, 10), Rows(0, 5, 15)], record));
        Assert.Equal(40, await store.Streams.WidestChunkAsync("p", "s"));
        Assert.Single(await store.Streams.ReadAsync("p", "s", ChunkKind.Observations, 50, 50, widest: 40).ToListAsync());
        await store.Retention.PruneAsync(lease, DateTimeOffset.UtcNow, long.MaxValue);
        Assert.Equal(15, (await store.Streams.ReadAsync("p", "s", ChunkKind.Observations, 0).SingleAsync()).LastRow);
    }

    [Theory, InlineData("sqlite"), Postgres]
    public async Task Only_an_idle_stream_with_nothing_left_is_forgotten_and_it_keeps_its_seq(string engine)
    {
        await using var store = await Open(engine);
        var (lapsed, lease) = (await store.Streams.AcquireAsync("p", 0, "a"), await store.Streams.AcquireAsync("p", 0, "b"));
        StreamRecord Large(string name) => Record(name, 7) with { Checkpoint = new byte[500] };
        StreamRecord[] streams = [Large("gone"), Large("back"), Large("kept"), Large("waits") with { Waiting = true }];
        await store.Streams.CommitAsync(Commit(lease, [Chunk("kept", 7, 7)], streams));
        var since = DateTimeOffset.FromUnixTimeMilliseconds(5);
        var gone = await store.Retention.GoneAsync(lease, since);
        Assert.Equal(["back", "gone"], gone.Order());
        await store.Streams.CommitAsync(Commit(lease, [], Large("back")) with { Time = 9 });
        await store.Retention.ForgetAsync(lapsed, gone, since);
        Assert.Equal(["gone"], await store.Retention.GoneAsync(lease, since));

        await store.Retention.ForgetAsync(lease, gone, since);
        var left = await store.Streams.LoadAsync("p", ["gone", "back", "kept", "waits"]);
        var forgotten = Assert.Single(left, each => each.Checkpoint.Length < 500);
        Assert.Equal(("gone", 7), (forgotten.Name, forgotten.LastSeq));
        Assert.Empty(await store.Retention.GoneAsync(lease, since));
    }

    [Theory, InlineData("sqlite"), Postgres]
    public async Task A_read_is_sized_before_it_is_made_and_a_deleted_chunk_is_told_from_one_never_written(string engine)
    {
        await using var store = await Open(engine);
        var lease = await store.Streams.AcquireAsync("p", 0, "a");
        async Task<bool> NeverHad(int partition, long chunk) =>
            await JournalReader.IsAheadAsync("p", await store.Databases.FindAsync("p", partition), new(chunk, 0));
        Assert.True(await NeverHad(0, 1));
        Chunk Rows(double low, double high) => Chunk("s", low, high) with { Kind = ChunkKind.Observations };
        Chunk[] chunks = [Rows(0, 4), Rows(5, 9), Chunk("s", 1, 2), Chunk("s", 3, 4), Chunk("s", 5, 6), Chunk("s", 7, 8)];
        var waiting = Record("s", 8) with { Waiting = true, Emitted = 6 };
        await store.Streams.CommitAsync(Commit(lease, chunks, waiting, Record("t", 0)));
        Assert.Equal([3, 0], await store.Fleet.WaitingBytesAsync("p", "", "", 10));
        Assert.Equal((3, null), (await store.Fleet.WaitingBytesAsync("p", "s"), await store.Fleet.WaitingBytesAsync("p", "u")));
        Assert.Equal((6, 9), await store.Fleet.ExtentAsync("p", "s", 1, 7, 9));
        Assert.Equal((0, 0), await store.Fleet.ExtentAsync("p", "t", 1, 7, 9));
        Assert.Equal([2, 4, 6], (await store.Fleet.FollowingAsync("p", "s", 2, 2)).Select(chunk => chunk.High));
        Home home = await store.Databases.FindAsync("p", 0);
        Assert.Empty(
            (await store.Journal.ReadAsync("p", home, ChunkKind.Estimates, chunk => chunk.Data, default, 9, null, "t")).Items
        );

        long last = (await store.Journal.EndAsync("p", 0)).Chunk;
        Assert.Equal((false, true), (await NeverHad(0, last), await NeverHad(1, last)));
        await RetentionStore.DeleteAsync(store.Engine, lease, "s");
        Assert.Equal((false, true), (await NeverHad(0, last), await NeverHad(0, last + 1)));
    }

    [Theory, InlineData("sqlite"), Postgres]
    public async Task Each_sink_has_its_own_cursor_and_that_of_schema_1_becomes_mqtts(string engine)
    {
        string location = Location(engine);
        await using (Engine first = await Store.ConnectAsync(location))
        {
            await Schema.MigrateAsync(first, last: 1);
            await first.ExecuteAsync("INSERT INTO partitions (pipeline, part, epoch, owner, published) VALUES ('p', 0, 1, 'a', 7)");
            await first.ExecuteAsync("INSERT INTO streams VALUES ('p', 's', 0, 0, 4, 1, 2, @p0)", new byte[1]);
            await first.ExecuteAsync(
                "INSERT INTO chunks (pipeline, part, stream, kind, written, low, high, data) VALUES ('p', 0, 's', 0, 0, 1, 3, @p0)",
                new byte[1]
            );
        }

        await using var store = await Store.OpenAsync(location);
        var lease = await store.Streams.AcquireAsync("p", 0, "b");
        Assert.True(await store.Journal.MoveCursorAsync(lease, "other", new(2, 0)));
        Assert.True(await store.Journal.MoveCursorAsync(lease, "other", new(3, 0)));
        Assert.Equal(new FeedPlace(7, 0), await store.Journal.CursorAsync(lease, "mqtt"));
        Assert.Equal(new FeedPlace(3, 0), await store.Journal.CursorAsync(lease, "other"));
        await store.Retention.PruneAsync(lease, DateTimeOffset.UtcNow, 0);
        var stream = Assert.Single(await store.Streams.LoadAsync("p", ["s"]));
        var waiting = store.Streams.ReadAsync("p", "s", ChunkKind.Observations, stream.Emitted, firstRow: stream.FirstRow);
        Assert.Single(await waiting.ToListAsync());
    }

    [Theory, InlineData("sqlite"), Postgres]
    public async Task A_restart_keeps_the_active_version_unless_it_brings_other_weights(string engine)
    {
        await using var store = await Open(engine);
        Task Start(byte weights, string columns = "c") => store.Versions.StartAsync("p", columns, 4, Weights.Of([weights]), "{}");
        await Task.WhenAll(Start(1), Start(1), Start(1));
        await store.Versions.ActivateAsync("p", await store.Versions.AddAsync("p", Weights.Of([2]), "{}"));
        await Start(1);
        Assert.Equal(2, (await store.Versions.ActiveAsync("p")).Version);
        await Start(3);
        Assert.Equal((3, 3), ((await store.Versions.ActiveAsync("p")).Version, (await store.Versions.ListAsync("p")).Count));
        Assert.Contains("has c, not d", (await Assert.ThrowsAsync<InputException>(() => Start(1, "d"))).Message);
    }

    [Theory, InlineData("sqlite"), Postgres]
    public async Task A_training_belongs_to_its_last_claim_and_wins_only_against_the_version_that_it_beat(string engine)
    {
        await using var store = await Open(engine);
        await store.Versions.StartAsync("p", "c", 4, Weights.Of([1]), "{}");
        long log = await store.Trainings.AddLogAsync("p", [7], 10, _ => "{}");
        Assert.Equal(log, await store.Trainings.AddLogAsync("p", [7], 10, _ => "{}"));
        await store.Trainings.QueueAsync("p", "{}");
        var (lost, current) = ((await store.Trainings.ClaimAsync(["p"]))!, (await store.Trainings.ClaimAsync(["p"]))!);
        Task<bool> Promote(TrainingRecord training, long generation) =>
            store.Trainings.PromoteAsync(training, generation, Weights.Of([2]), "{}", version => $"{version}");

        Assert.Equal((false, false, true), (await Promote(lost, 1), await Promote(current, 0), await Promote(current, 1)));
        Assert.Equal(
            (TrainingRecord.Promoted, "2", log),
            (
                await store.Trainings.FindAsync("p", current.Id) is var found
                    ? (found!.Status, found.Report, found.LastLog)
                    : default
            )
        );
        Assert.Null(await store.Trainings.ClaimAsync(["p"]));
        Assert.Equal(
            (true, false),
            (await store.Trainings.DeleteLogAsync("p", log), await store.Trainings.DeleteLogAsync("p", log))
        );
    }

    [Theory, InlineData("sqlite"), Postgres]
    public async Task One_of_several_founders_lights_the_beacon(string engine)
    {
        await using var store = await Open(engine);
        bool[] won = await Task.WhenAll("abc".Select(node => store.LightBeaconAsync($"{node}", TimeSpan.FromHours(1))));
        Assert.Equal("abc".Where((_, i) => won[i]).Single().ToString(), (await store.ReadBeaconAsync())!.Value.Address);
    }

    [Theory, InlineData("sqlite"), Postgres]
    public async Task A_store_of_a_later_release_is_refused(string engine)
    {
        string location = Location(engine);
        await using (var store = await Store.OpenAsync(location))
            await store.Engine.ExecuteAsync("INSERT INTO rtsnet_schema VALUES (99)");
        Assert.Contains("schema version 99", (await Assert.ThrowsAsync<InputException>(() => Store.OpenAsync(location))).Message);
    }

    [Theory, InlineData("sqlite"), Postgres]
    public async Task The_release_before_sees_its_own_schema_until_a_rolling_upgrade_is_finished(string engine)
    {
        string location = Location(engine);
        await using var old = await Store.ConnectAsync(location);
        await Schema.MigrateAsync(old, last: Schema.Version - 1);
        async Task<long?> SeenAfterStart(bool isRolling)
        {
            await (await Store.OpenAsync(location, isRolling)).DisposeAsync();
            Assert.Equal(Schema.Version, await Schema.VersionAsync(old));
            return await old.NumberAsync("SELECT max(version) FROM rtsnet_schema");
        }

        Assert.Equal(Schema.Version - 1, await SeenAfterStart(isRolling: true));
        Assert.Equal(Schema.Version - 1, await SeenAfterStart(isRolling: true));
        Assert.True(await Schema.IsUpgradingAsync(old));
        Assert.Equal(Schema.Version, await SeenAfterStart(isRolling: false));
        Assert.Equal(Schema.Version, await SeenAfterStart(isRolling: true));
        Assert.False(await Schema.IsUpgradingAsync(old));
    }

    private static Chunk Chunk(string stream, double low, double high) => new(stream, ChunkKind.Estimates, low, high, [1, 2, 3]);

    private static StreamRecord Record(string name, long lastSeq) => new(name, lastSeq, false, double.MinValue, [1], 0);

    private static Commit Commit(Lease lease, Chunk[] chunks, params StreamRecord[] streams) => new(lease, 0, 0, chunks, streams);

    private string Location(string engine) => engine == "sqlite" ? In("store.db") : server.Postgres.Value.NewDatabase();

    private Task<Store> Open(string engine) => Store.OpenAsync(Location(engine));

    public sealed class Server : IDisposable
    {
        internal Lazy<PostgresServer> Postgres { get; } = new(() => new PostgresServer());

        public void Dispose()
        {
            if (Postgres.IsValueCreated)
                Postgres.Value.Dispose();
        }
    }
}

/// <summary>Runs a test on PostgreSQL, where that is installed.</summary>
internal sealed class PostgresAttribute : Xunit.Sdk.DataAttribute
{
    public PostgresAttribute() => Skip = PostgresServer.IsInstalled ? null : "Needs postgresql, which is not installed.";

    public override IEnumerable<object[]> GetData(System.Reflection.MethodInfo testMethod) =>
        [
            ["postgres"],
        ];
}
