using System.Data.Common;
using RtsNet.Streams.Storage.Records;

namespace RtsNet.Streams.Storage.Engines;

/// <summary>The store cannot be reached or written: the disk is full, or the server is down. A write may or may not have happened.</summary>
internal sealed class StoreException(string message, Exception inner) : IOException(message, inner);

/// <summary>What differs between SQLite and PostgreSQL. All other SQL is shared.</summary>
internal abstract class Engine : IAsyncDisposable
{
    protected const string ChunkColumns = "(pipeline, part, written, stream, kind, low, high, data, last_row, earliest, latest)",
        StreamColumns = "(pipeline, part, updated, name, last_seq, waiting, emitted, checkpoint, first_row)";

    protected const string StreamUpdate = """
        ON CONFLICT (pipeline, name) DO UPDATE SET updated = excluded.updated, last_seq = excluded.last_seq, waiting = excluded.waiting,
          emitted = excluded.emitted, checkpoint = excluded.checkpoint, first_row = excluded.first_row
        """;

    public abstract Dialect Dialect { get; }

    public Task<T> ReadAsync<T>(Func<Session, Task<T>> work) => Guard(() => Read(work));

    /// <summary>Runs the work as one transaction, and returns once that is durable.</summary>
    public Task<T> WriteAsync<T>(Func<Session, Task<T>> work) => Guard(() => Write(work));

    public Task<List<T>> QueryAsync<T>(string sql, Func<DbDataReader, T> read, params object?[] arguments) =>
        ReadAsync(session => session.QueryAsync(sql, read, arguments));

    public Task<int> ExecuteAsync(string sql, params object?[] arguments) =>
        WriteAsync(session => session.ExecuteAsync(sql, arguments));

    /// <summary>The hot path: makes all of a commit durable, or none of it. False where the lease has lapsed.</summary>
    public Task<bool> CommitAsync(Commit commit) => Guard(() => Append(commit));

    public abstract ValueTask DisposeAsync();

    protected abstract Task<T> Read<T>(Func<Session, Task<T>> work);

    protected abstract Task<T> Write<T>(Func<Session, Task<T>> work);

    protected abstract Task<bool> Append(Commit commit);

    private static async Task<T> Guard<T>(Func<Task<T>> work)
    {
        try
        {
            return await work();
        }
        catch (Exception error)
            when (error is DbException or TimeoutException or ObjectDisposedException or System.Net.Sockets.SocketException)
        {
            throw new StoreException($"the store is unavailable: {error.Message}", error);
        }
    }
}

/// <summary>The SQL for a growing key, for bytes, for the store's clock in Unix milliseconds, and for making a transaction the only one of its kind.</summary>
internal sealed record Dialect(string Key, string Bytes, string Now, string Lock);
