using Akka.Actor;
using Akka.Configuration;
using Akka.Streams;
using Akka.Streams.Dsl;
using RtsNet.Streams.Estimation;
using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Ingest.Cutting;
using RtsNet.Streams.Ingest.Writing;
using RtsNet.Streams.Messages;
using RtsNet.Streams.Smoother.Actors;

namespace RtsNet.Streams.Host.Streaming;

/// <summary>Wires the stages: decode → admit and cut → smooth → sink.</summary>
internal sealed record Pipeline(Estimator Estimator, Method Method, Window Window)
{
    /// <summary>Covers the jitter of a few loggers that write to one file, at little cost in delay.</summary>
    public const int DefaultReorder = 16;

    /// <summary>Akka logs to standard output, where the results go. Failures reach the caller through the stream instead.</summary>
    private const string Quiet = """
        akka.loglevel = off
        akka.stdout-loglevel = off
        akka.coordinated-shutdown.run-by-clr-shutdown-hook = off
        """;

    public int Reorder { get; init; } = DefaultReorder;

    /// <summary>Is told how the rows were put in order. Late ones are faults.</summary>
    public OrderEvents Order { get; init; } = new();

    /// <summary>Is shown the estimates as they pass.</summary>
    public Action<Estimates[]>? Watch { get; init; }

    /// <summary>
    /// Writes a log's estimates. Starting actors takes longer than smoothing a short file, so that goes through the same stages
    /// on this thread.
    /// </summary>
    public async Task WriteAsync(
        IAsyncEnumerable<RowBatch> batches,
        bool isShort,
        Faults faults,
        EstimateWriter writer,
        CancellationToken abort
    )
    {
        if (!isShort)
        {
            await WriteWithActorsAsync(batches, faults, writer, abort);
            return;
        }

        var cutter = new BlockCutter(Window, Reorder, Order with { Late = faults.Late });
        var smoother = new RunSmoother(Method, Window);
        void Write(BlockRun[] runs)
        {
            abort.ThrowIfCancellationRequested();
            Estimates[] parts = faults.Inspect(smoother.Smooth(runs, Estimator));
            Watch?.Invoke(parts);
            foreach (Slice[] piece in writer.Pieces(parts))
                writer.Prepare(piece)();
        }

        await Task.Run(
                async () =>
                {
                    await foreach (RowBatch batch in batches)
                        Write(cutter.Add(batch));
                    foreach (BlockRun[] runs in cutter.Close())
                        Write(runs);
                },
                abort
            )
            .WaitAsync(abort);
        abort.ThrowIfCancellationRequested();
    }

    public async Task<T> RunAsync<T>(
        IAsyncEnumerable<RowBatch> batches,
        Faults faults,
        Sink<Estimates[], Task<T>> sink,
        CancellationToken abort
    )
    {
        var system = ActorSystem.Create("rtsnet", ConfigurationFactory.ParseString(Quiet).WithFallback(IngestStages.Settings));
        try
        {
            T result = await IngestStages
                .Read(batches)
                .Via(IngestStages.OrderAndCut(Window, Reorder, Order with { Late = faults.Late }))
                .Via(SmootherStage.Through(SmootherStage.Start(system, Estimator, Method, Window, Environment.ProcessorCount)))
                .Select(faults.Inspect)
                .Select(parts =>
                {
                    Watch?.Invoke(parts);
                    return parts;
                })
                .RunWith(sink, system.Materializer())
                .WaitAsync(abort);
            abort.ThrowIfCancellationRequested();
            return result;
        }
        finally
        {
            await system.Terminate();
        }
    }

    /// <summary>It is apart so that a short log never loads Akka.</summary>
    private async Task WriteWithActorsAsync(
        IAsyncEnumerable<RowBatch> batches,
        Faults faults,
        EstimateWriter writer,
        CancellationToken abort
    ) => await RunAsync(batches, faults, IngestStages.Write(writer), abort);
}
