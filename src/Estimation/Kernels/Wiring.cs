using RtsNet.Streams.Estimation.Expressions;

namespace RtsNet.Streams.Estimation.Kernels;

/// <summary>A vector that passes between layers.</summary>
internal sealed class Signal(int size)
{
    public int Size => size;
}

/// <summary>A named matrix or vector, row by row, at an offset in its pass's parameters. Random starts lie within ±1/√FanIn.</summary>
internal sealed record Parameter(string Name, int[] Shape, int Offset, int FanIn)
{
    public int Rows => Shape[0];

    public int Columns => Shape.Length > 1 ? Shape[1] : 1;

    public int Size => Rows * Columns;
}

/// <summary>A dense layer (weight, bias) or, with a memory, a GRU cell (weight_ih, weight_hh, bias_ih, bias_hh).</summary>
internal sealed record Layer(string Name, Signal[] Inputs, Signal Output, Parameter[] Parameters, bool Rectify, Signal? Memory)
{
    /// <summary>The weights and the bias for its inputs, or with 1 for its memory.</summary>
    public (Parameter Weights, Parameter Bias) Affine(int k) => (Parameters[k], Parameters[(Parameters.Length / 2) + k]);
}

/// <summary>A hidden state, its first value, and the signal that it takes on for the next step.</summary>
internal sealed record Memory(Signal Signal, float[] Start, Signal Next);

/// <summary>
/// The layers of one gain network, as data. The SIMD kernel, its adjoint and the TorchSharp module all follow this,
/// so the networks are defined in one place.
/// </summary>
/// <param name="firstParameter">Where this network's parameters start among those of its pass.</param>
internal sealed class Wiring(int firstParameter)
{
    /// <summary>The gain and each memory are followed by room for the widest vector, which a lone stream's kernel may overwrite.</summary>
    private const int Padding = 16;

    private readonly List<(Signal Signal, float[] Start)> declared = [];
    private readonly Dictionary<Signal, Signal> successors = [];

    public List<Signal> Features { get; } = [];

    public List<Layer> Layers { get; } = [];

    public Signal Gain { get; private set; } = new(0);

    public int ParameterEnd { get; private set; } = firstParameter;

    public IEnumerable<Memory> Memories =>
        declared.Select(memory => new Memory(memory.Signal, memory.Start, successors[memory.Signal]));

    public Field FeatureField => new(0, Features.Sum(feature => feature.Size));

    public Field GainField => new(Padded(FeatureField.End), Gain.Size);

    /// <summary>All memories with their padding.</summary>
    public Field Memory => new(Padded(GainField.End), declared.Sum(memory => Padded(memory.Signal.Size)));

    /// <summary>The first value of <see cref="Memory"/>.</summary>
    public float[] MemoryStart =>
        [.. declared.SelectMany(memory => memory.Start.Concat(new float[Padded(memory.Start.Length) - memory.Start.Length]))];

    /// <summary>Where the features, the gain and the memories lie in a frame of signals.</summary>
    public IEnumerable<(Signal Signal, int Place)> FixedPlaces =>
        [
            .. Features.Select((feature, i) => (feature, Features.Take(i).Sum(before => before.Size))),
            (Gain, GainField.Offset),
            .. declared.Select(
                (memory, i) => (memory.Signal, Memory.Offset + declared.Take(i).Sum(before => Padded(before.Signal.Size)))
            ),
        ];

    public Signal Feature(int size)
    {
        Features.Add(new Signal(size));
        return Features[^1];
    }

    public Signal Hidden(float[] start)
    {
        declared.Add((new Signal(start.Length), start));
        return declared[^1].Signal;
    }

    /// <summary>Linear, then ReLU.</summary>
    public Signal Dense(string name, int size, params Signal[] inputs) => Linear($"{name}.0", size, rectify: true, inputs);

    /// <summary>Linear, ReLU, Linear. Its output is the gain.</summary>
    public Signal Head(string name, int width, int size, params Signal[] inputs) =>
        Gain = Linear($"{name}.2", size, rectify: false, [Dense(name, width, inputs)]);

    /// <summary>A GRU cell. Its output is the memory's next value, unless <see cref="Remember"/> names another.</summary>
    public Signal Gru(string name, Signal memory, params Signal[] inputs)
    {
        int size = memory.Size;
        Parameter[] parameters =
        [
            Declare($"{name}.weight_ih_l0", size, 3 * size, inputs.Sum(input => input.Size)),
            Declare($"{name}.weight_hh_l0", size, 3 * size, size),
            Declare($"{name}.bias_ih_l0", size, 3 * size),
            Declare($"{name}.bias_hh_l0", size, 3 * size),
        ];
        Layers.Add(new Layer(name, inputs, new Signal(size), parameters, Rectify: false, memory));
        return successors[memory] = Layers[^1].Output;
    }

    public void Remember(Signal memory, Signal next) => successors[memory] = next;

    private static int Padded(int size) => (size + Padding - 1) / Padding * Padding;

    private Signal Linear(string name, int size, bool rectify, Signal[] inputs)
    {
        int fanIn = inputs.Sum(input => input.Size);
        Parameter[] parameters = [Declare($"{name}.weight", fanIn, size, fanIn), Declare($"{name}.bias", fanIn, size)];
        Layers.Add(new Layer(name, inputs, new Signal(size), parameters, rectify, Memory: null));
        return Layers[^1].Output;
    }

    private Parameter Declare(string name, int fanIn, params int[] shape)
    {
        var parameter = new Parameter(name, shape, ParameterEnd, fanIn);
        ParameterEnd = checked(ParameterEnd + parameter.Size);
        return parameter;
    }
}
