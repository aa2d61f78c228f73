using RtsNet.Streams.Estimation.Kernels;
using RtsNet.Streams.Estimation.Networks;
using static TorchSharp.torch;

namespace RtsNet.Streams.Trainer.Torch;

/// <summary>A <see cref="Wiring"/> built from TorchSharp's own Linear and GRUCell.</summary>
internal sealed class GainModule : nn.Module
{
    private readonly Wiring wiring;
    private readonly Memory[] memories;
    private readonly nn.Module[] layers;

    public GainModule(Wiring wiring)
        : base(nameof(GainModule))
    {
        (this.wiring, memories) = (wiring, [.. wiring.Memories]);
        layers =
        [
            .. from layer in wiring.Layers
            let inputs = layer.Parameters[0].Columns
            select layer.Memory is null ? (nn.Module)nn.Linear(inputs, layer.Output.Size) : nn.GRUCell(inputs, layer.Output.Size),
        ];
        foreach ((Layer layer, nn.Module module) in wiring.Layers.Zip(layers))
            register_module(layer.Name.Replace('.', '_'), module);

        // A cell's parameters have the names of a one-layer GRU's, without the layer's number.
        Tensors =
        [
            .. from pair in wiring.Layers.Zip(layers)
            from parameter in pair.First.Parameters
            let name = parameter.Name[(pair.First.Name.Length + 1)..].Replace("_l0", "", StringComparison.Ordinal)
            select (parameter, (Tensor)pair.Second.get_parameter(name)!),
        ];
    }

    public (Parameter Parameter, Tensor Tensor)[] Tensors { get; }

    public Tensor[] Start(long windows) => Array.ConvertAll(memories, memory => tensor(memory.Start).expand(windows, -1));

    /// <summary>The gain for these features. Replaces the hidden states with the next step's.</summary>
    public Vec Step(Vec[] features, Tensor[] hidden)
    {
        var values = new Dictionary<Signal, Tensor>();
        foreach ((Signal signal, Vec feature) in wiring.Features.Zip(features))
            values[signal] = TorchVec.Of(feature).to(ScalarType.Float32);
        foreach ((Memory memory, Tensor value) in memories.Zip(hidden))
            values[memory.Signal] = value;
        foreach ((Layer layer, nn.Module module) in wiring.Layers.Zip(layers))
        {
            Tensor input = layer.Inputs is [Signal only] ? values[only] : cat([.. layer.Inputs.Select(own => values[own])], 1);
            Tensor output = layer.Memory is null
                ? ((TorchSharp.Modules.Linear)module).call(input)
                : ((TorchSharp.Modules.GRUCell)module).call(input, values[layer.Memory]);
            values[layer.Output] = layer.Rectify ? output.relu() : output;
        }

        for (int i = 0; i < hidden.Length; i++)
            hidden[i] = values[memories[i].Next];
        return new TorchVec(values[wiring.Gain].to(ScalarType.Float64));
    }
}
