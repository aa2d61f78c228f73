using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Estimation.Classical;

namespace RtsNet.Streams.Estimation.Smoothing;

/// <summary>Reads the correlations between the states off the guide, after it has run.</summary>
internal static class Correlations
{
    /// <summary>
    /// Fills them in for the emitted rows. Variance that was added to the guide's, as for errors that last, is taken to be
    /// each state's own, and so thins its correlations.
    /// </summary>
    public static void Add(BlockLanes blocks, GuidePass guide, bool filtered, ReadOnlySpan<SmoothingJob> jobs)
    {
        BeliefFields fields = blocks.Programs.Belief;
        double[] belief = new double[fields.Width],
            stds = new double[guide.Estimates.Width / 2];
        int first = fields.Width - fields.Entries.Length;
        for (int lane = 0; lane < jobs.Length; lane++)
        {
            Estimates output = jobs[lane].Output;
            for (int t = 1; t <= blocks.CarryStep(lane); t++)
            {
                if (blocks.RowsAt(t)[lane] is not (>= 0 and int row))
                    continue;
                if (filtered)
                    guide.Filtered.Read(t, 0, lane, belief);
                else
                    guide.ReadSmoothed(t, lane, belief);
                for (int i = 0; i < stds.Length; i++)
                    stds[i] = double.MaxNumber(Math.Sqrt(belief[fields.VarianceOf(i)]), guide.Estimates[t, first + i, lane]);
                for (int k = 0; k < fields.Entries.Length; k++)
                {
                    if (fields.Entries[k] is var (i, j) && i != j && stds[i] * stds[j] > 0)
                        output.Correlation(row, i, j) = belief[first + k] / (stds[i] * stds[j]);
                }
            }
        }
    }
}
