using System.Runtime.CompilerServices;
using static System.Runtime.CompilerServices.MethodImplOptions;
using static RtsNet.Streams.Estimation.Kernels.Constants;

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
            512 => Create<Floats512>(wiring, outputs, lanes.Count),
            256 => Create<Floats256>(wiring, outputs, lanes.Count),
            _ => Create<Floats128>(wiring, outputs, lanes.Count),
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
        where T : unmanaged, IFloats<T> =>
        streams == T.Count ? new LayerSweep<T, StreamLanes<T>>(wiring, outputs)
        : streams == 1 ? new LayerSweep<T, NeuronLanes<T, One>>(wiring, outputs)
        : streams == 2 ? new LayerSweep<T, NeuronLanes<T, Two>>(wiring, outputs)
        : streams == 4 ? new LayerSweep<T, NeuronLanes<T, Four>>(wiring, outputs)
        : throw new ArgumentOutOfRangeException(nameof(streams), streams, "No layout has so many streams.");
}

internal sealed unsafe class LayerSweep<T, TLayout> : LayerSweep
    where T : unmanaged, IFloats<T>
    where TLayout : struct, IDenseLayout<T>
{
    /// <summary>The steps that each layer does in its turn: few enough that their signals stay in the cache.</summary>
    private const int Turn = 12;

    private readonly List<LaneTable<float>> owned = [];
    private readonly Stage[] stages;
    private readonly int featureFloats;

    /// <summary>Room for one step's joined inputs, a GRU's two products, and outputs that are not whole vectors.</summary>
    private readonly Strip joined, gated, recalled, ragged;

    public LayerSweep(Wiring wiring, Signal[] outputs)
    {
        featureFloats = wiring.FeatureField.Size * TLayout.Streams;
        Product Packed(Parameter weights) => new(weights.Columns, weights.Rows, T.Count, Copies, owned);
        stages =
        [
            .. from layer in wiring.Layers
            let kept = Array.IndexOf(outputs, layer.Output)
            select new Stage
            {
                Layer = layer,
                Sources = Array.ConvertAll(layer.Inputs, input => wiring.Layers.FindIndex(other => other.Output == input)),
                Place = kept < 0 ? -1 : outputs[..kept].Sum(output => output.Size) * TLayout.Streams,
                Output = kept < 0 ? Scratch(layer.Output.Size, Turn) : default,
                Input = Packed(layer.Parameters[0]) with { Rectify = layer.Rectify },
                Recall = layer.Memory is null ? default : Packed(layer.Parameters[1]),
            },
        ];
        int widest = stages.Max(stage => stage.Input.Outputs);
        joined = Scratch(stages.Max(stage => stage.Input.Inputs), 1);
        (gated, recalled, ragged) = (Scratch(widest, Turn), Scratch(widest, 1), Scratch(widest, Turn));
    }

    private static int Copies => TLayout.Streams == T.Count ? 1 : TLayout.Streams;

    public override void Load(ReadOnlySpan<float> parameters)
    {
        foreach (Stage stage in stages)
        {
            Parameter[] own = stage.Layer.Parameters;
            stage.Input.Load(parameters, own[0], own[stage.Layer.Memory is null ? 1 : 2]);
            if (stage.Layer.Memory is not null)
                stage.Recall.Load(parameters, own[1], own[3]);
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
                    stage.Output = In(outputs, first, direction, stage.Place, stage.Layer.Output.Size * TLayout.Streams);
                Run(stage, inputs[..parts], steps);
            }
        }
    }

    [MethodImpl(AggressiveInlining)]
    private static Strip In(LaneTable<float> table, int step, int direction, int place, int length) =>
        new((float*)table[step].Address + place, direction * table.Stride, length);

    [MethodImpl(AggressiveInlining)]
    private static void Copy(float* from, float* to, int length) =>
        new Span<float>(from, length).CopyTo(new Span<float>(to, length));

    [MethodImpl(AggressiveOptimization)]
    private void Run(Stage stage, ReadOnlySpan<Strip> inputs, int steps)
    {
        // Layers write whole vectors, which in a table could reach the next signal.
        Strip output = stage.Output,
            target = stage.Place < 0 || output.Length % T.Count == 0 ? output : ragged;
        bool remembers = stage.Layer.Memory is not null;
        Multiply(stage.Input, inputs, remembers ? gated : target, steps);
        for (int step = 0; step < steps; step++)
        {
            if (remembers)
            {
                Dense<T, TLayout>.Run(stage.Recall, output.At(step - 1), recalled.Start);
                GruGates<T>.Apply(gated.At(step), recalled.Start, output.At(step - 1), target.At(step), output.Length);
            }

            if (target.Start != output.Start)
                Copy(target.At(step), output.At(step), output.Length);
        }
    }

    [MethodImpl(AggressiveOptimization)]
    private void Multiply(in Product product, ReadOnlySpan<Strip> inputs, in Strip output, int steps)
    {
        int step = 0;
        for (; step + DenseSteps<T, TLayout>.Steps <= steps; step += DenseSteps<T, TLayout>.Steps)
            DenseSteps<T, TLayout>.Run(product, inputs, output, step);
        for (; step < steps; step++)
        {
            for (int part = 0, at = 0; part < inputs.Length && inputs.Length > 1; at += inputs[part++].Length)
                Copy(inputs[part].At(step), joined.Start + at, inputs[part].Length);
            Dense<T, TLayout>.Run(product, inputs.Length > 1 ? joined.Start : inputs[0].At(step), output.At(step));
        }
    }

    private Strip Scratch(int size, int steps)
    {
        owned.Add(new(((size * TLayout.Streams / T.Count) + 1) * T.Count, 1, steps));
        return new((float*)owned[^1][0].Address, owned[^1].Stride, size * TLayout.Streams);
    }

    private sealed class Stage
    {
        public required Layer Layer;

        /// <summary>For each input, the stage that gives it, or −1 for the features.</summary>
        public required int[] Sources;

        /// <summary>Where its output lies among a frame's floats, or −1 where that is not kept.</summary>
        public int Place;
        public Strip Output;
        public Product Input;

        /// <summary>A GRU's product of its memory.</summary>
        public Product Recall;
    }
}
