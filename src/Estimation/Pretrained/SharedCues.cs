using System.Runtime.CompilerServices;
using RtsNet.Streams.Estimation.Kernels;
using RtsNet.Streams.Estimation.Models;

namespace RtsNet.Streams.Estimation.Pretrained;

/// <summary>
/// The cues that a step gets from the other axes of its track, and from the other steps of its stream. Means go on from block to
/// block, so a short lag knows as much of the past as a file does.
/// </summary>
internal sealed class SharedCues(int lanes)
{
    public const int Width = Pooled + Means;

    /// <summary>The number of means that a stream carries for each set of cues.</summary>
    public const int Means = Compared + Averaged;

    /// <summary>So many of an axis's first cues go to the axes that are linked to it.</summary>
    private const int Pooled = 6;

    /// <summary>
    /// So many of the first cues are averaged, and each is compared with the very first. They are the sizes of the auxiliary
    /// residuals, which are equal on average at the likeliest noise, so this tells which way that lies.
    /// </summary>
    private const int Compared = 5;

    /// <summary>So many of the last cues are averaged too. They are the innovations' correlations.</summary>
    private const int Averaged = 3;

    /// <summary>The relative difference that gives half of the largest cue, and the steps that half of it counts from.</summary>
    private const float Telling = 0.1f,
        FewSteps = 40;

    /// <summary>The past counts for at most so many steps.</summary>
    private const float Remembered = 200;

    /// <summary>No cue is larger. Means are carried as shares of this.</summary>
    private const float Largest = 16;

    private readonly LanePool all = new(lanes, Pooled, AxisGroups.MostLinked),
        emitted = new(lanes, Pooled, AxisGroups.MostLinked);

    /// <summary>Two frames: for all of a block's steps, and for those that it emits.</summary>
    private readonly LaneTable<float> sums = new(Means, lanes, 2);
    private readonly (float Past, int Steps, int Carry)[] counts = new (float, int, int)[lanes];

    /// <summary>Takes up a block's lanes, with the <see cref="History"/> before them.</summary>
    public void Link(ReadOnlySpan<AxisLane> axes, LaneTable<double> history)
    {
        all.Clear();
        emitted.Clear();
        Array.Clear(counts);
        for (int lane = 0; lane < axes.Length; lane++)
        {
            (int steps, int carry, int first, int linked) = axes[lane];
            counts[lane] = (Math.Min((float)history[0, History.Count, lane], Remembered), steps, carry);
            all.Link(lane, steps, first, linked);
            emitted.Link(lane, carry, lane, 1);
        }
    }

    /// <summary>Fills them in for the steps after <paramref name="origin"/>, and moves the carried means on.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Add(LaneTable<float> cues, int origin, int last, Span<float> carried)
    {
        Span<float> means = sums.Span(0),
            done = sums.Span(1);
        int compared = Compared * lanes;
        Sum(all, means);
        Sum(emitted, done);
        for (int lane = 0; lane < lanes; lane++)
        {
            (float past, int steps, int carry) = counts[lane];
            for (int at = lane; at < means.Length; at += lanes)
            {
                means[at] += Largest * past * carried[at];
                carried[at] += carry > 0 ? ((done[at] / Largest) - (carry * carried[at])) / (past + carry) : 0;
            }

            float trust = (past + steps) / (past + steps + FewSteps);
            for (int at = lane + lanes; at < means.Length; at += lanes)
            {
                float difference = at < compared
                    ? (means[at] - means[lane]) / (means[at] + means[lane] + 1e-6f)
                    : means[at] / ((2 * (past + steps)) + 1);
                means[at] = 3 * trust * difference / (Math.Abs(difference) + Telling);
            }

            means[lane] = trust;
        }

        all.Share(cues, origin + 1, last, Pooled, AxisCues.Own, sums);

        void Sum(LanePool pool, Span<float> result)
        {
            pool.Sum(cues, origin + 1, last, 0, result[..compared]);
            pool.Sum(cues, origin + 1, last, AxisCues.Own - Averaged, result[compared..]);
        }
    }
}
