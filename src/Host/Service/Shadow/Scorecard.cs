using RtsNet.Streams.Trainer.Judging;

namespace RtsNet.Streams.Host.Service.Shadow;

/// <summary>
/// The squared errors of a shadow and of the active version on one stream, summed over a few stretches of equal length.
/// Stretches merge as rows come, so it never grows. It is stored as JSON.
/// </summary>
internal sealed class Scorecard
{
    /// <summary>Twice as many as a <see cref="Comparison"/> needs, so that enough are left after a merge.</summary>
    private const int MostStretches = 12;

    /// <summary>The number of rows that were scored.</summary>
    public long Count { get; set; }

    /// <summary>The rows of a stretch.</summary>
    public long Width { get; set; } = 1;

    /// <summary>For each stretch and each answer.</summary>
    public List<double[]> Shadow { get; init; } = [];

    public List<double[]> Active { get; init; } = [];

    /// <summary>Adds a row's losses. An answer that either lacks counts for neither.</summary>
    public void Add(double[] shadow, double[] active)
    {
        int[] answered = [.. Enumerable.Range(0, shadow.Length).Where(k => double.IsFinite(shadow[k] + active[k]))];
        if (answered is [])
            return;
        if (Count == Width * MostStretches)
        {
            Merge(Shadow);
            Merge(Active);
            Width *= 2;
        }

        foreach ((List<double[]> sums, double[] losses) in new[] { (Shadow, shadow), (Active, active) })
        {
            if (Count % Width == 0)
                sums.Add(new double[losses.Length]);
            foreach (int k in answered)
                sums[^1][k] += losses[k];
        }

        Count++;
    }

    private static void Merge(List<double[]> sums)
    {
        double[][] pairs = [.. sums.Chunk(2).Select(pair => pair[0].Zip(pair[1], (first, second) => first + second).ToArray())];
        sums.Clear();
        sums.AddRange(pairs);
    }
}
