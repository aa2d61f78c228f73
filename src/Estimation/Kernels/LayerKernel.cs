using System.Runtime.CompilerServices;
using static System.Runtime.CompilerServices.MethodImplOptions;
using static RtsNet.Streams.Estimation.Kernels.LayerPlan;

namespace RtsNet.Streams.Estimation.Kernels;

/// <summary>Runs a <see cref="Wiring"/> on frames of signals, forwards and in reverse, without allocating. For one thread.</summary>
internal abstract class LayerKernel
{
    /// <summary>The number of values in a frame of signals.</summary>
    public abstract int Width { get; }

    /// <param name="wiring">The layers.</param>
    /// <param name="lanes">The layout of the frames.</param>
    /// <param name="reversible">Whether the adjoint will be needed. A lone stream has none.</param>
    public static LayerKernel Create(Wiring wiring, Lanes lanes, bool reversible) =>
        lanes.Bits switch
        {
            512 => new LayerKernel<Floats512>(wiring, lanes, reversible),
            256 => new LayerKernel<Floats256>(wiring, lanes, reversible),
            _ => new LayerKernel<Floats128>(wiring, lanes, reversible),
        };

    /// <summary>Where a signal lies in a frame.</summary>
    public abstract int PlaceOf(Signal signal);

    /// <summary>Takes up a pass's parameters.</summary>
    public abstract void Load(ReadOnlySpan<float> parameters);

    /// <summary>From the features and memories in <paramref name="signals"/> to its gain, and to the memories in <paramref name="next"/>, which may be the same frame.</summary>
    public abstract void Run(Frame signals, Frame next);

    /// <summary>From the adjoints of the gain and of the next step's memories to those of all other signals, which must start at zero.</summary>
    public abstract void Adjoint(Frame signals, Frame adjoints, Frame nextAdjoints);

    /// <summary>Adds the parameters' gradient over consecutive steps, given the first step's frames.</summary>
    public abstract void AddGradient(Frame signals, Frame adjoints, int steps, Span<float> gradient);
}

internal sealed unsafe class LayerKernel<T> : LayerKernel
    where T : unmanaged, IFloats<T>
{
    private readonly LayerPlan plan;
    private readonly Step[] steps;
    private readonly Product[] products;
    private readonly Product[] reversed;
    private readonly List<LaneTable<float>> packed = [];
    private readonly int lanes;

    public LayerKernel(Wiring wiring, Lanes layout, bool reversible)
    {
        lanes = layout.Count;
        plan = new LayerPlan(wiring, layout.Lone ? T.Count : 1);
        steps = [.. plan.Steps];
        products = Array.ConvertAll(steps, step =>
            step.Weights is { } w ? Reserve(w.Columns, w.Rows, step.Rectify, biased: true) : default
        );
        reversed = reversible
            ? Array.ConvertAll(steps, step => step.Weights is { } w ? Reserve(w.Rows, w.Columns, false, biased: false) : default)
            : [];

        // An odd width keeps the same signal of successive steps in different cache sets.
        Width = layout.Lone ? plan.Width + T.Count : (plan.Width + WeightGradient<T>.Overread) | 1;
    }

    public override int Width { get; }

    public override int PlaceOf(Signal signal) => plan.PlaceOf(signal);

    [MethodImpl(AggressiveOptimization)]
    public override void Load(ReadOnlySpan<float> parameters)
    {
        for (int k = 0; k < steps.Length; k++)
        {
            if (steps[k] is not { Weights: { } weights, Bias: { } bias })
                continue;
            products[k].Load(parameters, weights, bias);
            for (int output = 0; output < weights.Rows && reversed.Length > 0; output++)
            {
                parameters
                    .Slice(weights.Offset + (output * weights.Columns), weights.Columns)
                    .CopyTo(new Span<float>(reversed[k].Weights + (output * reversed[k].Stride), weights.Columns));
            }
        }
    }

    [MethodImpl(AggressiveOptimization)]
    public override void Run(Frame signals, Frame next)
    {
        float* frame = (float*)signals.Address;
        for (int k = 0; k < steps.Length; k++)
        {
            Step step = steps[k];
            float* from = frame + (step.From * lanes),
                to = frame + (step.To * lanes);
            if (step.Kind == StepKind.Copy)
                Copy(from, to, step.Size * lanes);
            else if (step.Kind == StepKind.Gates)
                GruGates<T>.Apply(from, frame + (step.Recalled * lanes), frame + (step.Memory * lanes), to, step.Size * lanes);
            else if (lanes == 1)
                Dense<T, NeuronLanes<T, Constants.One>>.Run(products[k], from, to);
            else
                Dense<T, StreamLanes<T>>.Run(products[k], from, to);
        }

        foreach (Step copy in plan.Remembered)
            Copy(frame + (copy.From * lanes), (float*)next.Address + (copy.To * lanes), copy.Size * lanes);
    }

    [MethodImpl(AggressiveOptimization)]
    public override void Adjoint(Frame signals, Frame adjoints, Frame nextAdjoints)
    {
        float* frame = (float*)signals.Address;
        nint shift = (nint)((float*)adjoints.Address - frame);
        foreach (Step copy in plan.Remembered)
            Accumulate((float*)nextAdjoints.Address + (copy.To * lanes), frame + shift + (copy.From * lanes), copy.Size * lanes);

        for (int k = steps.Length - 1; k >= 0; k--)
        {
            Step step = steps[k];
            float* from = frame + (step.From * lanes),
                to = frame + (step.To * lanes);
            if (step.Kind == StepKind.Copy)
            {
                Accumulate(to + shift, from + shift, step.Size * lanes);
            }
            else if (step.Kind == StepKind.Gates)
            {
                GruGates<T>.Adjoint(
                    from,
                    frame + (step.Recalled * lanes),
                    frame + (step.Memory * lanes),
                    to,
                    step.Size * lanes,
                    shift
                );
            }
            else
            {
                for (float* y = to, end = step.Rectify ? to + (products[k].Outputs * lanes) : to; y < end; y += T.Count)
                    T.Store(T.Keep(T.Load(y), T.Load(y + shift)), y + shift);
                Dense<T, StreamLanes<T>>.Run(reversed[k], to + shift, from + shift);
            }
        }
    }

    public override void AddGradient(Frame signals, Frame adjoints, int count, Span<float> gradient)
    {
        foreach (Step step in steps)
        {
            if (step is not { Weights: { } weights, Bias: { } bias })
                continue;
            float* x = (float*)signals.Address + (step.From * lanes),
                dy = (float*)adjoints.Address + (step.To * lanes);
            fixed (
                float* dWeights = gradient.Slice(weights.Offset, weights.Size),
                    dBias = gradient.Slice(bias.Offset, bias.Size)
            )
            {
                WeightGradient<T>.Add(x, weights.Columns, dy, weights.Rows, count, Width * lanes, dWeights, dBias);
            }
        }
    }

    /// <summary>Copies up to a whole vector. What that overwrites is padding, or is written next.</summary>
    [MethodImpl(AggressiveInlining)]
    private static void Copy(float* from, float* to, int length)
    {
        for (int i = 0; i < length; i += T.Count)
            T.Store(T.Load(from + i), to + i);
    }

    [MethodImpl(AggressiveInlining)]
    private static void Accumulate(float* from, float* to, int length)
    {
        for (int i = 0; i < length; i += T.Count)
            T.Store(T.Load(to + i) + T.Load(from + i), to + i);
    }

    private Product Reserve(int inputs, int outputs, bool rectify, bool biased) =>
        new(inputs, outputs, T.Count, 1, packed, biased) { Rectify = rectify };
}
