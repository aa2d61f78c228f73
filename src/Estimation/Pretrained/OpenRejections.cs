using RtsNet.Streams.Estimation.Classical;
using RtsNet.Streams.Estimation.Kernels;
using RtsNet.Streams.Estimation.Models;

namespace RtsNet.Streams.Estimation.Pretrained;

/// <summary>
/// Rejected readings may yet be right where they are many in a row, are the newest, or come just before a jump. The interval then
/// reaches them.
/// </summary>
internal static class OpenRejections
{
    /// <summary>A variance of e² over this puts a residual of e just within the 95 % interval.</summary>
    private const double ReachesAt = 3;

    /// <summary>Up to so many wild readings in a row are surely a fault.</summary>
    private const int LongestBrief = 4;

    /// <summary>Widens a lane's standard deviations of the states that just one observation reads directly.</summary>
    public static void Widen(Model model, BlockLanes blocks, LaneTable<double> estimates, LaneTable<bool> jumps, int lane)
    {
        (StepFields fields, LaneTable<double> steps, int last) = (blocks.Programs.Step, blocks.Steps, blocks[lane].Steps);
        for (int j = 0; j < model.ObservedStates.Length; j++)
        {
            int i = model.ObservedStates[j];
            if (i < 0 || model.ObservedStates.AsSpan().Count(i) > 1)
                continue;

            // Going back, each accepted reading ends the run of rejected ones after it.
            for (int t = last, end = last, length = 0; t >= 0; t--)
            {
                if (t > 0 && (steps[t, fields.Present.Offset + j, lane] == 0 || steps[t, fields.InflationOf(j), lane] > 1))
                {
                    length += steps[t, fields.Present.Offset + j, lane] > 0 ? 1 : 0;
                    continue;
                }

                bool isOpen = length > 0 && (length > LongestBrief || end == last || jumps[end + 1, 0, lane]);
                double residual = 0;
                for (int k = t + 1; isOpen && k <= end; k++)
                {
                    if (steps[k, fields.Present.Offset + j, lane] > 0)
                        residual = model.StateSpace.Minus(i, steps[k, fields.Observed.Offset + j, lane], estimates[k, i, lane]);
                    ref double std = ref estimates[k, model.States.Count + i, lane];
                    std = Math.Sqrt((std * std) + (residual * residual / ReachesAt));
                }

                (end, length) = (t - 1, 0);
            }
        }
    }
}
