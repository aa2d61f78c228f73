using RtsNet.Streams.Estimation;
using RtsNet.Streams.Estimation.Models;
using RtsNet.Streams.Host.Output;
using RtsNet.Streams.Ingest.Reading;
using RtsNet.Streams.Messages;

namespace RtsNet.Streams.Host.Streaming;

/// <summary>Gathers the rows on which the noise that a model leaves out is fitted.</summary>
internal static class NoiseSample
{
    /// <summary>A pipe is sampled until it ends, or has given the most rows, or has given the fewest and the patience is up.</summary>
    private const int FewestRows = 50,
        MostRows = 200_000;

    private static readonly TimeSpan Patience = TimeSpan.FromSeconds(2);

    public static Estimator Fit(Model model, FitSample sample, Terminal terminal)
    {
        var estimator = Estimator.FromModel(model, sample.Streams);
        if (sample.Streams.Length > 0)
            terminal.Say($"fitted to the observations: {Describe.Noise(estimator)}");
        return estimator;
    }

    /// <summary>Reads the file once through. Bad rows are left for the second reading to report.</summary>
    public static async Task<FitSample> FromFileAsync(string path, LogColumns columns, CancellationToken interrupt)
    {
        using Log log = Log.Open(path);
        var sample = new FitSample();
        await foreach (RowBatch batch in log.ReadAsync(columns, _ => { }, interrupt))
            sample.Add(batch);
        return sample;
    }

    /// <summary>Samples the opening of a pipe, and returns all of its batches, those sampled included.</summary>
    public static async Task<(FitSample, IAsyncEnumerable<RowBatch>)> FromOpeningAsync(IAsyncEnumerable<RowBatch> batches)
    {
        var sample = new FitSample();
        var opening = new Queue<RowBatch>();
        IAsyncEnumerator<RowBatch> reader = batches.GetAsyncEnumerator();
        Task<bool> next = reader.MoveNextAsync().AsTask();
        Task? patience = null;
        for (int rows = 0; rows < MostRows && (rows < FewestRows || await Task.WhenAny(next, patience!) == next) && await next;)
        {
            patience ??= Task.Delay(Patience);
            sample.Add(reader.Current);
            opening.Enqueue(reader.Current);
            rows += reader.Current.Count;
            next = reader.MoveNextAsync().AsTask();
        }

        return (sample, Replay());

        async IAsyncEnumerable<RowBatch> Replay()
        {
            while (opening.TryDequeue(out RowBatch? batch))
                yield return batch;
            for (bool more = await next; more; more = await reader.MoveNextAsync())
                yield return reader.Current;
            await reader.DisposeAsync();
        }
    }
}
