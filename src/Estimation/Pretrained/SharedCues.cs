using System.Numerics;
using System.Runtime.CompilerServices;
using RtsNet.Streams.Estimation.Kernels;
using RtsNet.Streams.Estimation.Models;

namespace RtsNet.Streams.Estimation.Pretrained;

/// <summary>The cues that a step gets from the other axes of its track, and from the other steps of its block.</summary>
/// <remarks>Its loops run over a frame's floats in whole vectors, and leave those past a field's end as they were.</remarks>
internal sealed unsafe class SharedCues(int lanes)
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

    private const int Furthest = AxisGroups.MostLinked - 1;

    /// <summary>For each distance between lanes, the share that each pooled float takes of the one so far from it.</summary>
    private readonly LaneTable<float> shares = new((Pooled * lanes) + Vector<float>.Count, 1, (2 * Furthest) + 1);

    /// <summary>For each float of the compared cues, the number of steps that its lane has.</summary>
    private readonly LaneTable<float> lengths = new((Compared * lanes) + Vector<float>.Count, 1);
    private readonly LaneTable<float> sums = new((Compared * lanes) + Vector<float>.Count, 1, 2);
    private readonly LaneTable<float> means = new(Compared + Averaged, lanes);

    /// <summary>The greatest distance between linked lanes.</summary>
    private int reach;

    /// <summary>Takes up a block's lanes.</summary>
    public void Link(ReadOnlySpan<AxisLane> axes)
    {
        shares.Span(0, (2 * Furthest) + 1).Clear();
        lengths.Span(0).Clear();
        reach = 0;
        for (int lane = 0; lane < axes.Length; lane++)
        {
            (int steps, _, int first, int linked) = axes[lane];
            reach = Math.Max(reach, linked - 1);
            for (int k = 0; k < Compared; k++)
                lengths[0, (k * lanes) + lane, 0] = steps;
            for (int other = first; other < first + linked; other++)
            {
                for (int k = 0; k < Pooled && other != lane; k++)
                    shares[Furthest + other - lane, (k * lanes) + lane, 0] = 1f / (linked - 1);
            }
        }
    }

    /// <summary>Fills them in for the steps after <paramref name="origin"/>, from each step's own cues.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Add(LaneTable<float> cues, int origin, int last)
    {
        sums.Span(0, 2).Clear();
        float* start = (float*)cues[origin + 1].Address,
            end = (float*)cues[last].Address,
            averaged = (float*)sums[1].Address,
            compared = (float*)sums[0].Address,
            length = (float*)lengths[0].Address;
        var step = Vector<float>.Zero;
        for (float* frame = start; frame <= end; frame += cues.Stride, step += Vector<float>.One)
        {
            Accumulate(frame, compared, Compared * lanes, length, step);
            Accumulate(frame + ((AxisCues.Own - Averaged) * lanes), averaged, Averaged * lanes, length, step);
        }

        FindMeans();
        float* mean = (float*)means[0].Address,
            share = (float*)shares[Furthest].Address;
        (int count, int apart, int furthest, int shared) = (Pooled * lanes, shares.Stride, reach, means.Stride);
        for (float* frame = start; frame <= end; frame += cues.Stride)
        {
            float* pooled = frame + (AxisCues.Own * lanes);
            for (int at = 0; at < count; at += Vector<float>.Count)
            {
                // A lane that is not linked may hold NaN, so it is left out and not multiplied by 0.
                var sum = Vector<float>.Zero;
                for (int distance = -furthest; distance <= furthest; distance += distance == -1 ? 2 : 1)
                {
                    Vector<float> weight = Vector.Load(share + (distance * apart) + at);
                    sum += Vector.GreaterThan<float>(weight, default) & (weight * Vector.Load(frame + at + distance));
                }

                Store(sum, pooled + at, count - at);
            }

            for (int at = 0; at < shared; at += Vector<float>.Count)
                Store(Vector.Load(mean + at), pooled + count + at, shared - at);
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static void Accumulate(float* terms, float* sums, int count, float* lengths, Vector<float> step)
    {
        for (int at = 0; at < count; at += Vector<float>.Count)
        {
            Vector<float> counts = Vector.LessThan<float>(step, Vector.Load(lengths + at));
            (Vector.Load(sums + at) + (counts & Vector.Load(terms + at))).Store(sums + at);
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static void Store(Vector<float> values, float* target, int most)
    {
        if (most < Vector<float>.Count)
            values = Vector.ConditionalSelect(Vector.LessThan(Vector<int>.Indices, new(most)), values, Vector.Load(target));
        values.Store(target);
    }

    private void FindMeans()
    {
        for (int lane = 0; lane < lanes; lane++)
        {
            float steps = lengths[0, lane, 0],
                trust = steps / (steps + FewSteps),
                first = sums[0, lane, 0];
            means[0, 0, lane] = trust;
            for (int k = 1; k < Compared + Averaged; k++)
            {
                float sum = sums[k / Compared, (k % Compared * lanes) + lane, 0],
                    difference = k < Compared ? (sum - first) / (sum + first + 1e-6f) : sum / ((2 * steps) + 1);
                means[0, k, lane] = 3 * trust * difference / (Math.Abs(difference) + Telling);
            }
        }
    }
}
