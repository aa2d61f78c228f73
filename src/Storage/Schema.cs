using System.Text.RegularExpressions;
using RtsNet.Streams.Estimation;
using RtsNet.Streams.Storage.Engines;

namespace RtsNet.Streams.Storage;

/// <summary>The tables, as a list of migrations. A released migration never changes; a change is a new one at the end.</summary>
internal static partial class Schema
{
    /// <summary>
    /// The table that lists the migrations which have been applied. During a rolling upgrade the last is listed negated, so that
    /// the release before, which refuses a greater version than its own, can still be started.
    /// </summary>
    public const string Marker = "rtsnet_schema";

    /// <summary>
    /// In that table while a backup is being restored. No release has such a version, so none starts on half a store.
    /// </summary>
    public const int Restoring = 1_000_000;

    private const string Newest = $"SELECT max(abs(version)) FROM {Marker}",
        Unfinished = $"SELECT count(*) FROM {Marker} WHERE version < 0",
        Finish = $"UPDATE {Marker} SET version = -version WHERE version < 0";

    private static readonly string[] Outline = Migrations(new Dialect("", "", "", "", "", ""));

    public static int Version => Outline.Length;

    /// <summary>All other tables, and the indexes.</summary>
    public static string[] Names => [.. Created().Matches(string.Concat(Outline)).Select(name => name.Value)];

    /// <summary>The version that a database has, or 0 where it holds no store.</summary>
    public static async Task<int> VersionAsync(Engine engine) =>
        await engine.NumberAsync(engine.Dialect.HasTable, Marker) == 0
            ? 0
            : (int)(await engine.NumberAsync(Newest) ?? 0);

    /// <summary>Whether the release before may still start on a store, and must be able to read all of it.</summary>
    public static async Task<bool> IsUpgradingAsync(Engine engine) => await engine.NumberAsync(Unfinished) > 0;

    /// <summary>Shuts the release before out.</summary>
    public static Task FinishUpgradeAsync(Engine engine) => engine.ExecuteAsync(Finish);

    /// <summary>Brings the schema up to date, or up to some version.</summary>
    /// <param name="engine">The database.</param>
    /// <param name="last">The version at which to stop.</param>
    /// <param name="isRolling">Whether nodes of the release before may be running on it.</param>
    public static async Task MigrateAsync(Engine engine, int last = int.MaxValue, bool isRolling = false)
    {
        string[] migrations = Migrations(engine.Dialect);
        long found = await engine.WriteAsync(async session =>
        {
            await session.ExecuteAsync(engine.Dialect.Lock);

            // PostgreSQL asks for the right to create a table even IF NOT EXISTS.
            if (await session.NumberAsync(engine.Dialect.HasTable, Marker) == 0)
                await session.ExecuteAsync($"CREATE TABLE {Marker} (version INTEGER PRIMARY KEY)");
            long applied = await session.NumberAsync(Newest) ?? 0;
            if (applied <= Version && !(isRolling && applied == Version) && await session.NumberAsync(Unfinished) > 0)
                await session.ExecuteAsync(Finish);
            int sign = isRolling && applied == Version - 1 ? -1 : 1;
            for (int version = (int)applied + 1; version <= Math.Min(last, migrations.Length); version++)
            {
                await session.ExecuteAsync(migrations[version - 1]);
                await session.ExecuteAsync($"INSERT INTO {Marker} VALUES (@p0)", sign * version);
            }

            return applied;
        });
        if (found == Restoring)
            throw new InputException("the store's restore from a backup was not finished; run it again");
        if (found > migrations.Length)
            throw new InputException($"the store has schema version {found}, and this release reads up to {migrations.Length}");
    }

    [GeneratedRegex(@"(?<=CREATE (TABLE|INDEX) (IF NOT EXISTS )?)[a-z_]+")]
    private static partial Regex Created();

    private static string[] Migrations(Dialect dialect) =>
        [
            $"""
                CREATE TABLE pipelines (
                  name TEXT PRIMARY KEY, columns TEXT NOT NULL, partitions INTEGER NOT NULL,
                  seed TEXT NOT NULL, active INTEGER NOT NULL, generation BIGINT NOT NULL);
                CREATE TABLE versions (
                  pipeline TEXT NOT NULL, version INTEGER NOT NULL, created BIGINT NOT NULL, seed TEXT NOT NULL, hash TEXT NOT NULL,
                  origin TEXT NOT NULL, weights {dialect.Bytes} NOT NULL, PRIMARY KEY (pipeline, version));
                CREATE TABLE partitions (
                  pipeline TEXT NOT NULL, part INTEGER NOT NULL, epoch BIGINT NOT NULL, owner TEXT NOT NULL, published BIGINT NOT NULL DEFAULT 0,
                  bytes BIGINT NOT NULL DEFAULT 0, received BIGINT NOT NULL DEFAULT 0, PRIMARY KEY (pipeline, part));
                CREATE TABLE streams (
                  pipeline TEXT NOT NULL, name TEXT NOT NULL, part INTEGER NOT NULL, updated BIGINT NOT NULL, last_seq BIGINT NOT NULL,
                  waiting INTEGER NOT NULL, emitted DOUBLE PRECISION NOT NULL, checkpoint {dialect.Bytes} NOT NULL, PRIMARY KEY (pipeline, name));
                CREATE INDEX streams_by_part ON streams (pipeline, part);
                CREATE TABLE chunks (
                  id {dialect.Key}, pipeline TEXT NOT NULL, part INTEGER NOT NULL, stream TEXT NOT NULL, kind INTEGER NOT NULL, written BIGINT NOT NULL,
                  low DOUBLE PRECISION NOT NULL, high DOUBLE PRECISION NOT NULL, data {dialect.Bytes} NOT NULL);
                CREATE INDEX chunks_by_stream ON chunks (pipeline, stream, kind, high);
                CREATE INDEX chunks_by_part ON chunks (pipeline, part, id);
                CREATE TABLE logs (
                  id {dialect.Key}, pipeline TEXT NOT NULL, created BIGINT NOT NULL, labels BIGINT NOT NULL, hash TEXT NOT NULL,
                  roles TEXT NOT NULL, data {dialect.Bytes} NOT NULL);
                CREATE TABLE trainings (
                  id {dialect.Key}, pipeline TEXT NOT NULL, created BIGINT NOT NULL, status TEXT NOT NULL, attempt INTEGER NOT NULL,
                  last_log BIGINT NOT NULL, request TEXT NOT NULL, report TEXT NOT NULL);
                CREATE TABLE beacon (id INTEGER PRIMARY KEY, address TEXT NOT NULL, seen BIGINT NOT NULL);
                """,

            // Rows are numbered, since times repeat from run to run, and each sink has a cursor.
            // Estimates can be found by time; those of schema 1 may be at any.
            // The column partitions.published stays for nodes of the release before, during a rolling upgrade.
            """
                ALTER TABLE chunks ADD COLUMN last_row BIGINT NOT NULL DEFAULT 0;
                ALTER TABLE chunks ADD COLUMN earliest DOUBLE PRECISION NOT NULL DEFAULT -1e300;
                ALTER TABLE chunks ADD COLUMN latest DOUBLE PRECISION NOT NULL DEFAULT 1e300;
                CREATE TABLE rejections (
                  pipeline TEXT NOT NULL, stream TEXT NOT NULL, rejected BIGINT NOT NULL, cause TEXT NOT NULL, PRIMARY KEY (pipeline, stream));
                ALTER TABLE streams ADD COLUMN first_row BIGINT NOT NULL DEFAULT 0;
                CREATE TABLE cursors (
                  pipeline TEXT NOT NULL, part INTEGER NOT NULL, sink TEXT NOT NULL, chunk BIGINT NOT NULL, PRIMARY KEY (pipeline, part, sink));
                INSERT INTO cursors SELECT pipeline, part, 'mqtt', published FROM partitions;
                """,

            // The topic filters of the sessions that brokers keep for us.
            "CREATE TABLE subscriptions (client TEXT NOT NULL, topic TEXT NOT NULL, PRIMARY KEY (client, topic))",
            $"{JournalSchema.Sql(dialect)}\n{ControlSchema.Sql(dialect)}",
        ];
}
