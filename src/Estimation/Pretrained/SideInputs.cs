using System.Numerics;
using System.Runtime.CompilerServices;
using RtsNet.Streams.Estimation.Kernels;

namespace RtsNet.Streams.Estimation.Pretrained;

/// <summary>
/// What a <see cref="TunedNetwork"/> knows beside its cues: the model's features, and which observation an axis is.
/// A linear map of them is added to each pass's cues. That reaches the first layer as further inputs would, and the network
/// keeps its shape. For one thread.
/// </summary>
internal sealed class SideInputs(TunedNetwork network, int lanes)
{
    private readonly LaneTable<float> values = new(network.Inputs, lanes);

    /// <summary>Makes room for so many frames, with no input in any.</summary>
    public void Clear(int frames)
    {
        values.Reserve(frames);
        values.Span(0, frames).Clear();
    }

    /// <summary>Gives a step its observation and the model's inputs. One that is missing counts as its mean.</summary>
    public void Put(int t, int lane, int observation, ReadOnlySpan<double> features)
    {
        for (int k = 0; k < features.Length; k++)
            values[t, k, lane] = (float)network.Features[k].Held(features[k]);
        values[t, network.Features.Length + observation, lane] = 1;
    }

    /// <summary>Moves a pass's cues at the steps after <paramref name="origin"/>.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void AddTo(AxisTables tables, int pass, int origin, ReadOnlySpan<AxisLane> axes)
    {
        Span<float> sum = stackalloc float[AxisCues.Width];
        for (int lane = 0; lane < axes.Length; lane++)
        {
            for (int t = origin + 1; t <= origin + axes[lane].Steps; t++)
            {
                sum.Clear();
                for (int k = 0; k < values.Width; k++)
                    AddScaled(network.Weights.AsSpan(network.OffsetOf(pass, k), sum.Length), values[t, k, lane], sum);
                Span<float> cues = tables.Passes[pass].Cues.Span(t)[lane..];
                for (int i = 0; i < sum.Length; i++)
                    cues[i * lanes] += sum[i];
            }
        }
    }

    /// <summary>Adds to the gradient by the weights, from the derivatives by a step's cues.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Reverse(int pass, int t, ReadOnlySpan<float> byCues, float[] gradient)
    {
        Span<float> own = stackalloc float[AxisCues.Width];
        for (int lane = 0; lane < lanes; lane++)
        {
            for (int i = 0; i < own.Length; i++)
                own[i] = byCues[(i * lanes) + lane];
            for (int k = 0; k < values.Width; k++)
                AddScaled(own, values[t, k, lane], gradient.AsSpan(network.OffsetOf(pass, k), own.Length));
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static void AddScaled(ReadOnlySpan<float> terms, float factor, Span<float> sums)
    {
        if (factor == 0)
            return;
        int i = 0;
        for (; i <= terms.Length - Vector<float>.Count; i += Vector<float>.Count)
            (new Vector<float>(sums[i..]) + (new Vector<float>(terms[i..]) * factor)).CopyTo(sums[i..]);
        for (; i < terms.Length; i++)
            sums[i] += terms[i] * factor;
    }
}
