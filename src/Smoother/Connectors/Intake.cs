using System.Diagnostics;
using System.Diagnostics.Metrics;
using Microsoft.Extensions.Logging;
using RtsNet.Streams.Estimation;
using RtsNet.Streams.Messages;
using RtsNet.Streams.Smoother.Devices;
using RtsNet.Streams.Smoother.Live;
using RtsNet.Streams.Storage;
using RtsNet.Streams.Storage.Engines;

namespace RtsNet.Streams.Smoother.Connectors;

/// <summary>Where every source hands over what it has decoded. Good rows are made durable, and all else is accounted for. Thread-safe.</summary>
internal sealed partial class Intake : IDisposable
{
    /// <summary>A broken fleet must not flood the log, so it gets one line this often. The counts miss nothing.</summary>
    private static readonly TimeSpan LogPause = TimeSpan.FromSeconds(5),
        RetryPause = TimeSpan.FromMilliseconds(250);

    private readonly Gateway gateway;
    private readonly ILogger log;
    private readonly Meter meter;
    private long strays;
    private long lastRejection;
    private long lastStray;
    private long lastArrival;

    public Intake(Gateway gateway, Store store, ILogger log)
    {
        (this.gateway, this.log, meter) = (gateway, log, PipelineMeter.Create(store));
        meter.CreateObservableCounter(
            "rtsnet.unknown_pipeline",
            () => Interlocked.Read(ref strays),
            description: "Messages and requests for a pipeline that there is not"
        );
    }

    /// <summary>The time now, and later than at any earlier call, so that no two messages are taken for one.</summary>
    public DateTimeOffset Arrival()
    {
        for (long now = DateTime.UtcNow.Ticks; ;)
        {
            long last = Volatile.Read(ref lastArrival),
                next = Math.Max(now, last + 1);
            if (Interlocked.CompareExchange(ref lastArrival, next, last) == last)
                return new DateTimeOffset(next, TimeSpan.Zero);
        }
    }

    /// <summary>Completes once the good rows are durable.</summary>
    /// <exception cref="RefusedException">Some may not be, and the messages should come again.</exception>
    public async Task<Receipt> TakeAsync(LivePipeline pipeline, params IReadOnlyList<Decoded> messages)
    {
        Receipt receipt = await gateway.IngestAsync(pipeline, messages.Select(message => message.Rows));
        pipeline.Meter.Count(Counted.MessagesSkipped, messages.Count(message => message is { Rows.Count: 0, Error: null }));
        await RejectAsync(pipeline, [.. messages.SelectMany(message => message.Rejections)]);
        return receipt;
    }

    /// <summary>Tries until the good rows are durable. A source reads no more meanwhile, which is the back-pressure on its broker.</summary>
    public async Task InsistAsync(
        LivePipeline pipeline,
        IReadOnlyList<Decoded> messages,
        Func<bool> isConnected,
        CancellationToken stop
    )
    {
        for (; isConnected(); await Task.Delay(RetryPause, stop))
        {
            try
            {
                await TakeAsync(pipeline, messages);
                return;
            }
            catch (RefusedException)
            {
                // The partition has logged the cause.
            }
        }

        throw new IOException("the connection to the broker was lost");
    }

    /// <summary>Counts bad rows for the pipeline and for their streams.</summary>
    public async Task RejectAsync(LivePipeline pipeline, IReadOnlyList<Rejection> rejections)
    {
        if (rejections is not [var first, ..])
            return;
        pipeline.Meter.Count(Counted.RowsRejected, rejections.Sum(rejection => rejection.Rows));
        if (MayLog(ref lastRejection))
            LogRejected(log, pipeline.Name, first.Stream ?? "no stream", first.Cause);
        (string, long, string)[] named =
        [
            .. rejections.Where(each => each.Stream is not null).Select(each => (each.Stream!, each.Rows, each.Cause)),
        ];
        try
        {
            await (named is [] ? Task.CompletedTask : pipeline.Store.Fleet.RejectAsync(pipeline.Name, named));
        }
        catch (StoreException)
        {
            // A stream's count is not worth refusing its good rows for. The metric has it.
        }
    }

    /// <summary>Counts a message for a pipeline that does not exist, and gives the error to report.</summary>
    public string Stray(string pipeline)
    {
        string error = $"there is no pipeline {InputException.Quote(pipeline)}";
        Interlocked.Increment(ref strays);
        if (MayLog(ref lastStray))
            LogStray(log, error);
        return error;
    }

    public void Dispose() => meter.Dispose();

    private static bool MayLog(ref long last) =>
        Volatile.Read(ref last) is var before
        && (before == 0 || Stopwatch.GetElapsedTime(before) > LogPause)
        && Interlocked.CompareExchange(ref last, Stopwatch.GetTimestamp(), before) == before;

    [LoggerMessage(LogLevel.Warning, "Pipeline {Pipeline} rejects rows of {Stream}: {Cause}")]
    private static partial void LogRejected(ILogger logger, string pipeline, string stream, string cause);

    [LoggerMessage(LogLevel.Warning, "Rows are dropped: {Cause}")]
    private static partial void LogStray(ILogger logger, string cause);
}
