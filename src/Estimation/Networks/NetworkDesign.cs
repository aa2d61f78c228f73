using RtsNet.Streams.Estimation.Expressions;
using RtsNet.Streams.Estimation.Kernels;
using RtsNet.Streams.Estimation.Models;

namespace RtsNet.Streams.Estimation.Networks;

/// <summary>The root mean square step of each observation and each state in the training logs. Guided features are measured in these.</summary>
internal sealed record FeatureScales(double[] Observations, double[] States)
{
    public static FeatureScales Ones(Model model) =>
        new([.. model.Observations.Select(_ => 1.0)], [.. model.States.Select(_ => 1.0)]);
}

/// <summary>A network with its weights: for each pass, all parameters in one array.</summary>
internal sealed record Network(NetworkDesign Design, float[][] Parameters);

/// <summary>Everything about a network but its weights. It holds the compiled programs, so share it where you can.</summary>
internal sealed class NetworkDesign
{
    /// <summary>The limit on a network's size: 200 MB of weights.</summary>
    public const int MaxParameters = 50_000_000;

    public NetworkDesign(Model model, NetworkShape shape, FeatureScales scales, double latency)
    {
        (Model, Shape, Scales) = (model, shape, scales);
        Expr[] state = ModelFunction.State[new Field(0, model.States.Count)],
            inputs = ModelFunction.Input[new Field(0, model.Inputs.Count)];
        Observe = new ModelFunction(model.ObserveLate(state, inputs, ModelFunction.Dt, latency).Value);
        Passes = [.. Enumerable.Range(0, shape.Passes).Select(pass => new PassDesign(this, pass))];
        ValuesPerStep = Passes.Sum(pass => pass.Forward.StateWidth + pass.Backward.StateWidth);
        long parameters = Passes.Sum(pass => (long)pass.ParameterCount);
        ParameterCount =
            parameters <= MaxParameters
                ? (int)parameters
                : throw new InputException(
                    $"{model.Source}: the network would have {parameters:N0} parameters; the limit is {MaxParameters:N0}"
                );
    }

    public Model Model { get; }

    public NetworkShape Shape { get; }

    public FeatureScales Scales { get; }

    /// <summary>h, with the guide's latency.</summary>
    public ModelFunction Observe { get; }

    public PassDesign[] Passes { get; }

    public int ParameterCount { get; }

    /// <summary>The doubles that a block keeps for each step.</summary>
    public int ValuesPerStep { get; }

    /// <summary>Random weights, drawn as PyTorch draws them. A guided network's heads end in zeros, so it starts as its guide.</summary>
    public Network Initialize(Random random) => new(this, Array.ConvertAll(Passes, pass =>
            {
                float[] values = new float[pass.ParameterCount];
                foreach (Wiring wiring in pass.Wirings)
                {
                    foreach (Layer layer in wiring.Layers)
                    {
                        // The paper's heads start small, because random gains of full size make the filter diverge at once.
                        double scale =
                            layer.Output != wiring.Gain ? 1
                            : Shape.Architecture == Architecture.Guided ? 0
                            : 0.1;
                        foreach (Parameter parameter in layer.Parameters)
                        {
                            for (int i = 0; i < parameter.Size; i++)
                            {
                                values[parameter.Offset + i] = (float)(
                                    scale * ((2 * random.NextDouble()) - 1) / Math.Sqrt(parameter.FanIn)
                                );
                            }
                        }
                    }
                }

                return values;
            }));
}
