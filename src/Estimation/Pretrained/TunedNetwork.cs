using RtsNet.Streams.Estimation.Models;

namespace RtsNet.Streams.Estimation.Pretrained;

/// <summary>The pretrained network after fine-tuning on one kind of sensor. It runs without the shipped weights.</summary>
/// <param name="Weights">The network's, and then those of its <see cref="SideInputs"/>.</param>
/// <param name="Features">How each of the model's inputs is standardised.</param>
/// <param name="Observations">The number of the model's observations.</param>
internal sealed record TunedNetwork(float[] Weights, Feature[] Features, int Observations)
{
    /// <summary>The number of side inputs: the features, and one that marks each observation.</summary>
    public int Inputs => Features.Length + Observations;

    public int WeightCount => OffsetOf(AxisNetwork.Passes, 0);

    /// <summary>The shipped network, with side inputs that change nothing.</summary>
    public static TunedNetwork Untuned(Feature[] features, int observations)
    {
        float[] side = new float[AxisNetwork.Passes * (features.Length + observations) * AxisCues.Width];
        return new([.. AxisNetwork.Shipped.Weights, .. side], features, observations);
    }

    /// <summary>Where the weights start by which a side input moves a pass's cues.</summary>
    public int OffsetOf(int pass, int input) => AxisNetwork.WeightCount + (((pass * Inputs) + input) * AxisCues.Width);

    /// <summary>Whether a weight is one of the last pass, of its side inputs, or of the head.</summary>
    public bool IsOfLastPass(int weight) =>
        weight < AxisNetwork.WeightCount
            ? weight >= AxisNetwork.Circuits[^4].Wiring.ParameterEnd
            : weight >= OffsetOf(AxisNetwork.Passes - 1, 0);

    public bool Suits(Model model) =>
        (Features.Length, Observations, Weights.Length) == (model.Inputs.Count, model.Observations.Count, WeightCount)
        && Weights.All(float.IsFinite)
        && Features.All(feature => feature.IsSound && double.IsFinite(feature.Bound));
}
