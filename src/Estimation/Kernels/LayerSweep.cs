using System.Runtime.CompilerServices;
using System.Runtime.Intrinsics;
using static System.Runtime.CompilerServices.MethodImplOptions;
using static RtsNet.Streams.Estimation.Kernels.Floats;

namespace RtsNet.Streams.Estimation.Kernels;

/// <summary>
/// Runs a <see cref="Wiring"/> whose features are known for all steps, and whose memories are its GRUs' own outputs. Each layer
/// then does several steps before the next, and reads and writes the tables in place. It gives the bits of
/// <see cref="LayerKernel"/>. For one thread.
/// </summary>
internal abstract class LayerSweep
{
    /// <param name="wiring">The layers, with one signal of features.</param>
    /// <param name="outputs">The signals that are kept, in the order of a frame. Every GRU's output is among them.</param>
    /// <param name="lanes">The layout of the frames.</param>
    public static LayerSweep Create(Wiring wiring, Signal[] outputs, Lanes lanes) =>
        (lanes.Half ? Lanes.Widest.Bits : lanes.Bits) switch
        {
            512 => Create<Vector512<float>>(wiring, outputs, lanes.Count),
            256 => Create<Vector256<float>>(wiring, outputs, lanes.Count),
            _ => Create<Vector128<float>>(wiring, outputs, lanes.Count),
        };

    public abstract void Load(ReadOnlySpan<float> parameters);

    /// <summary>Runs some steps. The memories start from the frame of outputs before the first.</summary>
    /// <param name="features">The first features.</param>
    /// <param name="more">A table whose frames start with the rest of them.</param>
    /// <param name="outputs">Where the kept signals go.</param>
    /// <param name="first">The first step's frame in all three.</param>
    /// <param name="count">The number of steps.</param>
    /// <param name="direction">1 for forwards, and −1 for backwards.</param>
    public abstract void Run(
        LaneTable<float> features,
        LaneTable<float> more,
        LaneTable<float> outputs,
        int first,
        int count,
        int direction
    );

    private static LayerSweep Create<T>(Wiring wiring, Signal[] outputs, int streams)
        where T : unmanaged =>
        streams == Count<T>() ? new LayerSweep<T, T>(wiring, outputs)
        : streams == 1 ? new LayerSweep<T, float>(wiring, outputs)
        : streams == 2 ? new LayerSweep<T, Vector64<float>>(wiring, outputs)
        : streams == 4 ? new LayerSweep<T, Vector128<float>>(wiring, outputs)
        : throw new ArgumentOutOfRangeException(nameof(streams), streams, "No layout has so many streams.");
}

/// <summary>See <see cref="Dense{T, TStreams}"/> for the types.</summary>
internal sealed unsafe class LayerSweep<T, TStreams> : LayerSweep
    where T : unmanaged
    where TStreams : unmanaged
{
    private const int Turn = Dense<T, TStreams>.Turn;

    private readonly List<LaneTable<float>> owned = [];
    private readonly Stage[] stages;
    private readonly Operand[] operands;
    private readonly int featureFloats;

    /// <summary>Room for a GRU's two products, and for outputs that are not whole vectors.</summary>
    private readonly Strip gated, recalled, ragged;

    public LayerSweep(Wiring wiring, Signal[] outputs)
    {
        int streams = Count<TStreams>();
        Product Of(Layer layer, int k) =>
            new([new(0, layer.Parameters[k].Columns)], layer.Parameters[k].Rows, streams, Count<T>()) { Rectify = layer.Rectify };
        stages =
        [
            .. from layer in wiring.Layers
            let kept = Array.IndexOf(outputs, layer.Output)
            select new Stage(
                layer,
                Array.ConvertAll(layer.Inputs, input => wiring.Layers.FindIndex(other => other.Output == input)),
                kept < 0 ? -1 : outputs[..kept].Sum(output => output.Size) * streams,
                Of(layer, 0),
                layer.Memory is null ? null : Of(layer, 1)
            )
            {
                Output = kept < 0 ? Scratch(layer.Output.Size, Turn) : default,
            },
        ];
        int widest = stages.Max(stage => stage.Input.Outputs);
        (gated, recalled, ragged) = (Scratch(widest, Turn), Scratch(widest, 1), Scratch(widest, Turn));
        operands = new Operand[stages.Max(stage => stage.Input.Inputs)];
        featureFloats = wiring.FeatureField.Size * streams;
    }

    public override void Load(ReadOnlySpan<float> parameters)
    {
        foreach (Stage stage in stages)
        {
            stage.Input.Load(parameters, stage.Layer.Affine(0));
            stage.Recall?.Load(parameters, stage.Layer.Affine(1));
        }
    }

    [MethodImpl(AggressiveOptimization)]
    public override void Run(
        LaneTable<float> features,
        LaneTable<float> more,
        LaneTable<float> outputs,
        int first,
        int count,
        int direction
    )
    {
        Span<Strip> inputs = stackalloc Strip[stages.Length + 2];
        for (int end = first + (count * direction), steps; first != end; first += steps * direction)
        {
            steps = Math.Min(Turn, (end - first) * direction);
            foreach (Stage stage in stages)
            {
                int parts = 0;
                foreach (int source in stage.Sources)
                {
                    inputs[parts++] = source >= 0 ? stages[source].Output : In(features, first, direction, 0, features.Stride);
                    if (source < 0 && features.Stride < featureFloats)
                        inputs[parts++] = In(more, first, direction, 0, featureFloats - features.Stride);
                }

                if (stage.Place >= 0)
                    stage.Output = In(outputs, first, direction, stage.Place, stage.Layer.Output.Size * Count<TStreams>());
                Run(stage, inputs[..parts], steps);
            }
        }
    }

    [MethodImpl(AggressiveInlining)]
    private static Strip In(LaneTable<float> table, int step, int direction, int place, int length) =>
        new((float*)table[step].Address + place, direction * table.Stride, length);

    [MethodImpl(AggressiveOptimization)]
    private void Run(Stage stage, ReadOnlySpan<Strip> inputs, int steps)
    {
        // Layers write whole vectors, which in a table could reach the next signal.
        Strip output = stage.Output,
            target = stage.Place < 0 || output.Length % Count<T>() == 0 ? output : ragged;
        Dense<T, TStreams>.Run(stage.Input, inputs, stage.Recall is null ? target : gated, steps, operands);
        for (int step = 0; step < steps; step++)
        {
            if (stage.Recall is { } recall)
            {
                Dense<T, TStreams>.Run(recall, output.At(step - 1), recalled.Start);
                GruGates<T>.Apply(gated.At(step), recalled.Start, output.At(step - 1), target.At(step), output.Length);
            }

            if (target.Start != output.Start)
                new Span<float>(target.At(step), output.Length).CopyTo(new(output.At(step), output.Length));
        }
    }

    private Strip Scratch(int size, int steps)
    {
        owned.Add(new(((size * Count<TStreams>() / Count<T>()) + 1) * Count<T>(), 1, steps));
        return new((float*)owned[^1][0].Address, owned[^1].Stride, size * Count<TStreams>());
    }

    /// <param name="Layer">The layer.</param>
    /// <param name="Sources">For each input, the stage that gives it, or −1 for the features.</param>
    /// <param name="Place">Where its output lies among a frame's floats, or −1 where that is not kept.</param>
    /// <param name="Input">The product of its inputs.</param>
    /// <param name="Recall">A GRU's product of its memory.</param>
    private sealed record Stage(Layer Layer, int[] Sources, int Place, Product Input, Product? Recall)
    {
        public Strip Output { get; set; }
    }
}
