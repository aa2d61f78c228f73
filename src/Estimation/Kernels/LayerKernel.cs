using System.Runtime.CompilerServices;
using System.Runtime.Intrinsics;
using RtsNet.Streams.Estimation.Expressions;
using static System.Runtime.CompilerServices.MethodImplOptions;
using static RtsNet.Streams.Estimation.Kernels.Floats;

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
            512 => new LayerKernel<Vector512<float>>(wiring, lanes, reversible),
            256 => new LayerKernel<Vector256<float>>(wiring, lanes, reversible),
            _ => new LayerKernel<Vector128<float>>(wiring, lanes, reversible),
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

/// <summary>A frame starts with the features, the gain and the memories, at the same places for every layout.</summary>
internal sealed unsafe class LayerKernel<T> : LayerKernel
    where T : unmanaged
{
    private readonly Dictionary<Signal, int> places;
    private readonly Multiplication[] products = [];
    private readonly (Field From, int To)[] remembered;
    private readonly int lanes;

    public LayerKernel(Wiring wiring, Lanes layout, bool reversible)
    {
        (lanes, places) = (layout.Count, wiring.FixedPlaces.ToDictionary());
        (int end, int padding) = (wiring.Memory.End, layout.Lone ? Count<T>() : 1);
        int Allocate(int size)
        {
            int place = end;
            end += (size + padding - 1) / padding * padding;
            return place;
        }

        Field FieldOf(Signal signal) => new(places[signal], signal.Size);
        Multiplication Multiply(Layer layer, Field[] inputs, int k, int to, (int, int)? gru = null)
        {
            (Parameter weights, Parameter bias) = layer.Affine(k);
            var forward = new Product(inputs, weights.Rows, lanes, Count<T>()) { Rectify = layer.Rectify };
            Product Reverse(Field input) => new([new(to, weights.Rows)], input.Size, lanes, Count<T>());
            return new(inputs, to, weights, bias, forward, reversible ? Array.ConvertAll(inputs, Reverse) : []) { Gru = gru };
        }

        foreach (Layer layer in wiring.Layers)
        {
            Field[] inputs = Array.ConvertAll(layer.Inputs, FieldOf);
            int output = places[layer.Output] = places.TryGetValue(layer.Output, out int own) ? own : Allocate(layer.Output.Size);
            int first = layer.Memory is null ? output : Allocate(3 * layer.Output.Size);
            products = [.. products, Multiply(layer, inputs, 0, first)];
            if (layer.Memory is { } memory)
                products = [.. products, Multiply(layer, [FieldOf(memory)], 1, Allocate(3 * memory.Size), (first, output))];
        }

        remembered = [.. wiring.Memories.Select(memory => (FieldOf(memory.Next), places[memory.Signal]))];

        // An odd width keeps the same signal of successive steps in different cache sets.
        Width = layout.Lone ? end + Count<T>() : (end + WeightGradient<T>.Overread) | 1;
    }

    public override int Width { get; }

    public override int PlaceOf(Signal signal) => places[signal];

    public override void Load(ReadOnlySpan<float> parameters)
    {
        foreach (Multiplication each in products)
        {
            each.Forward.Load(parameters, (each.Weights, each.Bias));
            for (int part = 0, at = each.Weights.Offset; part < each.Reverse.Length; at += each.Inputs[part++].Size)
                each.Reverse[part].Load(parameters[at..], 1, each.Weights.Columns);
        }
    }

    [MethodImpl(AggressiveOptimization)]
    public override void Run(Frame signals, Frame next)
    {
        float* frame = (float*)signals.Address;
        foreach (Multiplication each in products)
        {
            float* to = frame + (each.To * lanes);
            if (lanes == 1)
                Dense<T, float>.Run(each.Forward, frame, to);
            else
                Dense<T, T>.Run(each.Forward, frame, to);
            if (each is { Gru: (int gated, int output), Inputs: [Field h] })
            {
                float* memory = frame + (h.Offset * lanes);
                GruGates<T>.Apply(frame + (gated * lanes), to, memory, frame + (output * lanes), h.Size * lanes);
            }
        }

        // What a whole vector overwrites is padding.
        foreach ((Field from, int to) in remembered)
        {
            for (int i = 0; i < from.Size * lanes; i += Count<T>())
                Store(Floats.Load<T>(frame + (from.Offset * lanes) + i), (float*)next.Address + (to * lanes) + i);
        }
    }

    [MethodImpl(AggressiveOptimization)]
    public override void Adjoint(Frame signals, Frame adjoints, Frame nextAdjoints)
    {
        T* frame = (T*)signals.Address,
            by = (T*)adjoints.Address;
        foreach ((Field from, int to) in remembered)
        {
            for (int i = 0; i < from.Size; i++)
                by[from.Offset + i] += ((T*)nextAdjoints.Address)[to + i];
        }

        for (int k = products.Length - 1; k >= 0; k--)
        {
            Multiplication each = products[k];
            if (each is { Gru: (int gated, int output), Inputs: [Field h] })
                GruGates<T>.Adjoint(frame + gated, frame + each.To, frame + h.Offset, frame + output, h.Size, (nint)(by - frame));
            for (int i = each.To, end = each.Forward.Rectify ? i + each.Forward.Outputs : i; i < end; i++)
                by[i] = Keep(frame[i], by[i]);
            for (int part = 0; part < each.Reverse.Length; part++)
                Dense<T, T>.Run(each.Reverse[part], (float*)by, (float*)(by + each.Inputs[part].Offset));
        }
    }

    public override void AddGradient(Frame signals, Frame adjoints, int steps, Span<float> gradient)
    {
        foreach ((Field[] inputs, int to, Parameter weights, Parameter bias, _, _) in products)
        {
            T* x = (T*)signals.Address,
                dy = (T*)adjoints.Address + to;
            fixed (float* dWeights = gradient.Slice(weights.Offset, weights.Size), dBias = gradient.Slice(bias.Offset, bias.Size))
            {
                WeightGradient<T>.AddBias(dy, weights.Rows, steps, Width, dBias);
                for (int part = 0, column = 0; part < inputs.Length; column += inputs[part++].Size)
                {
                    (int place, int size) = inputs[part];
                    WeightGradient<T>.Add(x + place, size, dy, weights.Rows, steps, Width, dWeights + column, weights.Columns);
                }
            }
        }
    }

    /// <summary>A product with its places in the frame, and for the way back one to each part of its input.</summary>
    private sealed record Multiplication(
        Field[] Inputs,
        int To,
        Parameter Weights,
        Parameter Bias,
        Product Forward,
        Product[] Reverse
    )
    {
        /// <summary>Where it is a GRU's product of its memory: the places of that of its input, and of its output.</summary>
        public (int Gated, int Output)? Gru { get; init; }
    }
}
