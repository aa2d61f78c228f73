using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Estimation.Models;

namespace RtsNet.Streams.Trainer.Examples;

/// <summary>
/// More to learn from, made of the same trajectories with the sensor's own errors dealt out again. That is sound only
/// where an error says nothing about the next one, in sign or in size, so real sensors with bursts or drift get none.
/// </summary>
internal static class NoiseRedraw
{
    /// <summary>These bound the memory and the time that the copies take.</summary>
    private const int TotalBytes = 128 << 20,
        MaxCopies = 49;

    /// <summary>Copies of the streams with other noise; none where that would not be sound, or there is enough already.</summary>
    public static Series[] Copies(Model model, IReadOnlyList<Series> streams, Random random)
    {
        long bytes = streams.Sum(stream => sizeof(double) * (stream.Fields.Width + 4L) * stream.Count);
        int copies = (int)Math.Min(MaxCopies, (TotalBytes / Math.Max(1, bytes)) - 1);
        static bool StatesAccuracy(Series stream) =>
            Enumerable.Range(0, stream.Count).Any(row => stream.Deviations(row).ContainsAnyExcept(double.NaN));
        if (copies <= 0 || streams.Any(StatesAccuracy))
            return [];

        var errors = new ReadingErrors(model, streams);
        double[][] pool = [.. errors.Rows.SelectMany(rows => rows).Where(row => row.All(double.IsFinite))];
        IEnumerable<Series> Copy(int _) => streams.Zip(errors.Rows, (stream, own) => Redraw(stream, own, pool, random));
        bool isSound = pool.Length >= streams.Sum(stream => stream.Count) / 2 && errors.AreWhite();
        return isSound ? [.. Enumerable.Range(0, copies).SelectMany(Copy)] : [];
    }

    private static Series Redraw(Series stream, double[][] residuals, double[][] pool, Random random)
    {
        Series copy = stream.Slice(0, 0);
        for (int row = 0; row < stream.Count; row++)
        {
            double[] values = [.. stream.Row(row)],
                drawn = pool[random.Next(pool.Length)];
            for (int j = 0; j < drawn.Length; j++)
                values[j] += double.IsFinite(residuals[row][j]) ? drawn[j] - residuals[row][j] : 0;
            copy.AddRow(stream.Time(row), values);
        }

        return copy;
    }
}
