using System.Web;
using Npgsql;
using RtsNet.Streams.Estimation;
using RtsNet.Streams.Storage.Records;

namespace RtsNet.Streams.Storage.Engines;

/// <summary>The shared store of a cluster.</summary>
internal sealed class PostgresEngine(string url) : Engine
{
    /// <summary>One statement, so that a node that freezes part-way holds no lock that the next owner would wait for.</summary>
    private const string CommitSql = $"""
        WITH fence AS (
          UPDATE partitions SET bytes = bytes + @p3, received = received + @p4 WHERE pipeline = @p0 AND part = @p1 AND epoch = @p2 RETURNING 1),
        new_chunks AS (
          INSERT INTO chunks {ChunkColumns}
          SELECT @p0, @p1, @p5, c.* FROM unnest(@p6, @p7, @p8, @p9, @p10, @p11, @p12, @p13) c, fence),
        new_streams AS (
          INSERT INTO streams {StreamColumns}
          SELECT @p0, @p1, @p5, s.* FROM unnest(@p14, @p15, @p16, @p17, @p18, @p19) s, fence {StreamUpdate})
        SELECT count(*) FROM fence
        """;

    private readonly NpgsqlDataSource source = NpgsqlDataSource.Create(ConnectionString(url));

    public override Dialect Dialect { get; } =
        new(
            "BIGINT GENERATED ALWAYS AS IDENTITY PRIMARY KEY",
            "BYTEA",
            "(extract(epoch FROM clock_timestamp()) * 1000)::BIGINT",
            "SELECT pg_advisory_xact_lock(7301)"
        );

    public static bool IsUrl(string location) => location.Split("://")[0] is "postgres" or "postgresql";

    public override ValueTask DisposeAsync() => source.DisposeAsync();

    protected override async Task<T> Read<T>(Func<Session, Task<T>> work)
    {
        await using var session = new Session(await source.OpenConnectionAsync());
        return await work(session);
    }

    protected override async Task<T> Write<T>(Func<Session, Task<T>> work)
    {
        NpgsqlConnection connection = await source.OpenConnectionAsync();
        await using var session = new Session(connection);
        await using NpgsqlTransaction transaction = await connection.BeginTransactionAsync();
        await session.ExecuteAsync("SET LOCAL idle_in_transaction_session_timeout = 5000");
        T result = await work(session);
        await transaction.CommitAsync();
        return result;
    }

    protected override Task<bool> Append(Commit commit) =>
        Read(async session =>
        {
            T[] Chunks<T>(Func<Chunk, T> column) => [.. commit.Chunks.Select(column)];
            T[] Streams<T>(Func<StreamRecord, T> column) => [.. commit.Streams.Select(column)];
            return 1
                == await session.NumberAsync(
                    CommitSql,
                    commit.Lease.Pipeline,
                    commit.Lease.Partition,
                    commit.Lease.Epoch,
                    commit.Bytes,
                    commit.Rows,
                    commit.Time,
                    Chunks(c => c.Stream),
                    Chunks(c => (int)c.Kind),
                    Chunks(c => c.Low),
                    Chunks(c => c.High),
                    Chunks(c => c.Data),
                    Chunks(c => c.LastRow),
                    Chunks(c => c.Times.Earliest),
                    Chunks(c => c.Times.Latest),
                    Streams(s => s.Name),
                    Streams(s => s.LastSeq),
                    Streams(s => s.Waiting ? 1 : 0),
                    Streams(s => s.Emitted),
                    Streams(s => s.Checkpoint),
                    Streams(s => s.FirstRow)
                );
        });

    /// <summary>From postgres://user:password@host:port/database?key=value, where the keys are Npgsql's. Errors never repeat the URL, which may hold a password.</summary>
    private static NpgsqlConnectionStringBuilder ConnectionString(string url)
    {
        if (!Uri.TryCreate(url, UriKind.Absolute, out Uri? uri))
            throw new InputException("store: expected postgres://USER:PASSWORD@HOST:PORT/DATABASE");
        string[] user = [.. uri.UserInfo.Split(':', 2).Select(Uri.UnescapeDataString)];
        var builder = new NpgsqlConnectionStringBuilder
        {
            Host = uri.IdnHost,
            Port = uri.Port > 0 ? uri.Port : 5432,
            Username = user[0] is [_, ..] name ? name : null,
            Password = user.ElementAtOrDefault(1),
            Database = Uri.UnescapeDataString(uri.AbsolutePath.Trim('/')),
            MaxPoolSize = 20,
            Timeout = 5,
            CommandTimeout = 20,
            MaxAutoPrepare = 32,
            NoResetOnClose = true,
            GssEncryptionMode = GssEncryptionMode.Disable,
        };
        var query = HttpUtility.ParseQueryString(uri.Query);
        foreach (string? key in query.AllKeys)
        {
            try
            {
                builder[key ?? ""] = key == "sslmode" ? query[key]?.Replace("-", "", StringComparison.Ordinal) : query[key];
            }
            catch (Exception error) when (error is ArgumentException or KeyNotFoundException)
            {
                throw new InputException($"store: the option {InputException.Quote(key)} is unknown or has a bad value");
            }
        }

        return builder;
    }
}
