using RtsNet.Streams.Estimation.Classical;
using RtsNet.Streams.Estimation.Kernels;
using RtsNet.Streams.Estimation.Models;

namespace RtsNet.Streams.Estimation.Adaptive;

/// <summary>
/// A constant-velocity model bridges a gap of length T with a cubic that keeps the velocity at each end, and over a long gap
/// that swings far out. A real velocity stays near its usual size σ, and so is forgotten within τ = 2σ²/q, which shrinks the
/// swing by 1/(1 + T/4τ). A jump of the velocity with variance (qT)²/16σ² at each end of the gap shrinks it as much.
/// </summary>
internal static class LongGaps
{
    /// <summary>A gap of fewer steps has no middle that is apart from its ends.</summary>
    private const int FewestSteps = 4;

    /// <summary>Adds those jumps to a subsystem's steps, by the estimates of a smoother that had none.</summary>
    public static void Straighten(Model model, BlockLanes blocks, LaneTable<double> estimates, int lane, Subsystem subsystem)
    {
        StepFields fields = blocks.Programs.Step;
        bool IsObserved(int t)
        {
            foreach (int j in subsystem.Observations)
            {
                if (blocks.Steps[t, fields.Present.Offset + j, lane] > 0)
                    return true;
            }

            return false;
        }

        foreach (int velocity in subsystem.States.AsSpan(subsystem.States.Length / 2))
        {
            (double squares, int count) = (0, 0);
            for (int t = 1; t <= blocks[lane].Steps; t++)
            {
                (squares, count) = IsObserved(t)
                    ? (squares + Math.Pow(estimates[t, velocity, lane], 2), count + 1)
                    : (squares, count);
            }

            for (int t = 1, last = 0; t <= blocks[lane].Steps && squares > 0; t++)
            {
                if (!IsObserved(t))
                    continue;
                if (last > 0 && t - last > FewestSteps)
                {
                    // Midway, the velocity's variance is qT/16.
                    double midway = Math.Pow(estimates[(t + last) / 2, model.States.Count + velocity, lane], 2),
                        jump = 16 * midway * Math.Min(midway * count / squares, 1e3);
                    blocks.Steps[last + 1, fields.Jump.Offset + velocity, lane] += jump;
                    blocks.Steps[t, fields.Jump.Offset + velocity, lane] += jump;
                }

                last = t;
            }
        }
    }
}
