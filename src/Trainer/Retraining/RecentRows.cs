using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Estimation.Models;
using RtsNet.Streams.Ingest.Writing;
using RtsNet.Streams.Storage;
using RtsNet.Streams.Storage.Records;

namespace RtsNet.Streams.Trainer.Retraining;

/// <summary>A pipeline's own stored rows as a log with no labels.</summary>
internal static class RecentRows
{
    /// <summary>The latest rows of so many streams are taken: several times what a training samples.</summary>
    private const int MostStreams = 64,
        MostRows = 200_000;

    /// <summary>The streams are spread evenly over so many of the first names.</summary>
    private const int ListedStreams = 10_000;

    /// <summary>Writes each stream's present run, and gives the names of those that had rows.</summary>
    public static async Task<string[]> WriteAsync(Store store, string pipeline, Model model, Stream output)
    {
        List<StreamSummary> all = await store.Fleet.ListAsync(pipeline, "", "", ListedStreams);
        (int count, RowFields stored) = (Math.Min(all.Count, MostStreams), RowFields.Of(model, labelled: false));
        double[] noLabels = [.. Enumerable.Repeat(double.NaN, RowFields.Of(model, labelled: true).Width - stored.Width)];
        List<(string Stream, Timestamp Time, double[] Row)> rows = [];
        foreach (StreamRecord stream in Enumerable.Range(0, count).Select(k => all[k * all.Count / count].Record))
        {
            (int share, long runStart) = (MostRows / count, Codec.DecodeCheckpoint(stream.Checkpoint, model).Position.RunStart);
            var oldest = await store.Streams.EstimatesAsync(pipeline, stream.Name, Math.Max(0, stream.LastSeq - share), 1);
            double from = Codec.Below(oldest is [var first] && stream.LastSeq > share ? first.Time.Seconds : null);
            var latest = await store.Streams.ReadAsync(pipeline, stream.Name, ChunkKind.Observations, from, firstRow: runStart)
                .SelectMany(chunk => Codec.DecodeRows(chunk, stored))
                .Where(row => row.Number >= runStart)
                .Take(share)
                .OrderBy(row => row.Time.Seconds)
                .ToListAsync();
            rows.AddRange(latest.Select(row => (stream.Name, row.Time, (double[])[.. row.Values, .. noLabels])));
        }

        LogWriter.Write(model, rows, output);
        return [.. rows.Select(row => row.Stream).Distinct()];
    }
}
