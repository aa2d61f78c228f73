using System.Numerics;
using System.Runtime.CompilerServices;
using static System.Runtime.CompilerServices.MethodImplOptions;

namespace RtsNet.Streams.Estimation.Kernels;

/// <summary>
/// Sums over each lane's steps, and means over neighbouring lanes that are linked. Its loops run over a frame's floats in whole
/// vectors, whatever the number of lanes, and leave those past a field's end as they were. For one thread.
/// </summary>
/// <param name="lanes">The number of lanes.</param>
/// <param name="mostValues">The most values of a frame that one call takes.</param>
/// <param name="mostLinked">The most lanes that are linked.</param>
internal sealed unsafe class LanePool(int lanes, int mostValues, int mostLinked)
{
    /// <summary>For each distance between lanes, the share that each float takes of the one so far from it.</summary>
    private readonly LaneTable<float> shares = new((mostValues * lanes) + Vector<float>.Count, 1, (2 * mostLinked) - 1);

    /// <summary>For each float, the number of steps that its lane has.</summary>
    private readonly LaneTable<float> lengths = new((mostValues * lanes) + Vector<float>.Count, 1);
    private readonly LaneTable<float> sums = new((mostValues * lanes) + Vector<float>.Count, 1);

    /// <summary>The greatest distance between linked lanes.</summary>
    private int reach;

    /// <summary>Leaves every lane alone, and with no steps.</summary>
    public void Clear()
    {
        shares.Span(0, (2 * mostLinked) - 1).Clear();
        lengths.Span(0).Clear();
        reach = 0;
    }

    /// <summary>Gives a lane its number of steps, and the run of linked lanes that it is among.</summary>
    public void Link(int lane, int steps, int first, int linked)
    {
        reach = Math.Max(reach, linked - 1);
        for (int at = lane; at < mostValues * lanes; at += lanes)
        {
            lengths[0, at, 0] = steps;
            for (int other = first; other < first + linked; other++)
                shares[mostLinked - 1 + other - lane, at, 0] = other == lane ? 0 : 1f / (linked - 1);
        }
    }

    /// <summary>Sums some values of the frames from one to another, each lane for as many steps as it has.</summary>
    [MethodImpl(AggressiveOptimization)]
    public void Sum(LaneTable<float> table, int first, int last, int index, Span<float> result)
    {
        sums.Span(0).Clear();
        float* sum = (float*)sums[0].Address,
            length = (float*)lengths[0].Address,
            end = (float*)table[last].Address + (index * lanes);
        var step = Vector<float>.Zero;
        for (float* terms = (float*)table[first].Address + (index * lanes); terms <= end; terms += table.Stride)
        {
            for (int at = 0; at < result.Length; at += Vector<float>.Count)
            {
                Vector<float> counts = Vector.LessThan<float>(step, Vector.Load(length + at));
                (Vector.Load(sum + at) + (counts & Vector.Load(terms + at))).Store(sum + at);
            }

            step += Vector<float>.One;
        }

        sums.Span(0)[..result.Length].CopyTo(result);
    }

    /// <summary>
    /// In each frame from one to another, puts at an index the other linked lanes' means of the frame's first values, and after
    /// those the values that are the same at every step. The first frame must not be the table's first.
    /// </summary>
    [MethodImpl(AggressiveOptimization)]
    public void Share(LaneTable<float> table, int first, int last, int values, int index, LaneTable<float> constants)
    {
        float* constant = (float*)constants[0].Address,
            share = (float*)shares[mostLinked - 1].Address,
            end = (float*)table[last].Address;
        (int count, int apart, int furthest, int more) = (values * lanes, shares.Stride, reach, constants.Stride);
        for (float* frame = (float*)table[first].Address; frame <= end; frame += table.Stride)
        {
            float* target = frame + (index * lanes);
            for (int at = 0; at < count; at += Vector<float>.Count)
            {
                // A lane that is not linked may hold NaN, so it is left out and not multiplied by 0.
                var sum = Vector<float>.Zero;
                for (int distance = -furthest; distance <= furthest; distance += distance == -1 ? 2 : 1)
                {
                    Vector<float> weight = Vector.Load(share + (distance * apart) + at);
                    sum += Vector.GreaterThan<float>(weight, default) & (weight * Vector.Load(frame + at + distance));
                }

                Store(sum, target + at, count - at);
            }

            for (int at = 0; at < more; at += Vector<float>.Count)
                Store(Vector.Load(constant + at), target + count + at, more - at);
        }
    }

    [MethodImpl(AggressiveInlining)]
    private static void Store(Vector<float> values, float* target, int most)
    {
        if (most < Vector<float>.Count)
            values = Vector.ConditionalSelect(Vector.LessThan(Vector<int>.Indices, new(most)), values, Vector.Load(target));
        values.Store(target);
    }
}
