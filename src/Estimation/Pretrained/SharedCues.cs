using System.Runtime.CompilerServices;
using RtsNet.Streams.Estimation.Kernels;
using RtsNet.Streams.Estimation.Models;

namespace RtsNet.Streams.Estimation.Pretrained;

/// <summary>The cues that a step gets from the other axes of its track, and from the other steps of its block.</summary>
internal sealed class SharedCues(int lanes)
{
    public const int Width = Pooled + Compared + Averaged;

    /// <summary>So many of an axis's first cues go to the axes that are linked to it.</summary>
    private const int Pooled = 5;

    /// <summary>
    /// So many of the first cues are averaged over the block, and each is compared with the very first. They are the sizes of
    /// the auxiliary residuals, which are equal on average at the likeliest noise, so this tells which way that lies.
    /// </summary>
    private const int Compared = 4;

    /// <summary>So many of the last cues are averaged over the block too. They are the innovations' correlations.</summary>
    private const int Averaged = 2;

    /// <summary>The relative difference that gives half of the largest cue, and the steps that half of it counts from.</summary>
    private const float Telling = 0.1f,
        FewSteps = 40;

    private readonly LanePool pool = new(lanes, Math.Max(Pooled, Compared), AxisGroups.MostLinked);
    private readonly LaneTable<float> means = new(Compared + Averaged, lanes);
    private readonly int[] steps = new int[lanes];

    /// <summary>Takes up a block's lanes.</summary>
    public void Link(ReadOnlySpan<AxisLane> axes)
    {
        pool.Clear();
        Array.Clear(steps);
        for (int lane = 0; lane < axes.Length; lane++)
            pool.Link(lane, steps[lane] = axes[lane].Steps, axes[lane].First, axes[lane].Linked);
    }

    /// <summary>Fills them in for the steps after <paramref name="origin"/>, from each step's own cues.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Add(LaneTable<float> cues, int origin, int last)
    {
        Span<float> sums = means.Span(0);
        int compared = Compared * lanes;
        pool.Sum(cues, origin + 1, last, 0, sums[..compared]);
        pool.Sum(cues, origin + 1, last, AxisCues.Own - Averaged, sums[compared..]);
        for (int lane = 0; lane < lanes; lane++)
        {
            float trust = steps[lane] / (steps[lane] + FewSteps);
            for (int at = lane + lanes; at < sums.Length; at += lanes)
            {
                float difference = at < compared
                    ? (sums[at] - sums[lane]) / (sums[at] + sums[lane] + 1e-6f)
                    : sums[at] / ((2 * steps[lane]) + 1);
                sums[at] = 3 * trust * difference / (Math.Abs(difference) + Telling);
            }

            sums[lane] = trust;
        }

        pool.Share(cues, origin + 1, last, Pooled, AxisCues.Own, means);
    }
}
