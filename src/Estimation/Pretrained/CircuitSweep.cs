using RtsNet.Streams.Estimation.Kernels;

namespace RtsNet.Streams.Estimation.Pretrained;

/// <summary>Runs a <see cref="Circuit"/> over the steps of a block. For one thread.</summary>
internal sealed class CircuitSweep
{
    private readonly LayerSweep layers;
    private readonly LayerKernel? kernel;
    private readonly int lanes;

    public CircuitSweep(Circuit circuit, Lanes layout, bool reversible)
    {
        (Circuit, layers, lanes) = (circuit, LayerSweep.Create(circuit.Wiring, circuit.Outputs, layout), layout.Count);
        kernel = reversible ? LayerKernel.Create(circuit.Wiring, layout, reversible) : null;
        Outputs = reversible ? Array.ConvertAll(circuit.Outputs, own => (Kernel.PlaceOf(own) * lanes, own.Size * lanes)) : [];
        Features = circuit.Wiring.FeatureField.Size * lanes;
        MemoryPlace = circuit.Wiring.Memory.Offset * lanes;
    }

    public Circuit Circuit { get; }

    /// <summary>The same layers for one step in one frame of signals, with their adjoint.</summary>
    public LayerKernel Kernel => kernel ?? throw new InvalidOperationException("This sweep is not reversible.");

    /// <summary>Where the outputs lie among the floats of the <see cref="Kernel"/>'s frame.</summary>
    public (int Start, int Length)[] Outputs { get; }

    /// <summary>The number of floats in the features, which start that frame.</summary>
    public int Features { get; }

    public int MemoryPlace { get; }

    public void Load(ReadOnlySpan<float> weights)
    {
        layers.Load(weights);
        kernel?.Load(weights);
    }

    /// <summary>The memory within a frame of outputs.</summary>
    public Span<float> MemoryIn(Span<float> outputs) => outputs[^(Circuit.MemorySize * lanes)..];

    /// <summary>Puts the features in a frame: all of the first span, and as much of the second as is left.</summary>
    public void Fill(Span<float> signals, ReadOnlySpan<float> first, ReadOnlySpan<float> second)
    {
        first.CopyTo(signals);
        second[..(Features - first.Length)].CopyTo(signals[first.Length..]);
    }

    /// <inheritdoc cref="LayerSweep.Run"/>
    public void Run(LaneTable<float> features, LaneTable<float> more, LaneTable<float> outputs, int first, int count, int way) =>
        layers.Run(features, more, outputs, first, count, way);

    /// <summary>Starts one lane's memory afresh, in a frame of outputs.</summary>
    public void Forget(Span<float> outputs, int lane)
    {
        Span<float> memory = MemoryIn(outputs);
        for (int at = lane; at < memory.Length; at += lanes)
            memory[at] = 0;
    }
}
