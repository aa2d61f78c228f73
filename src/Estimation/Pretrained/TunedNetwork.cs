using RtsNet.Streams.Estimation.Models;

namespace RtsNet.Streams.Estimation.Pretrained;

/// <summary>The pretrained network after fine-tuning on one kind of sensor. It needs nothing of the shipped weights.</summary>
/// <param name="Weights">The network's, and then those of its <see cref="SideInputs"/>.</param>
/// <param name="Features">How each of the model's inputs is standardised.</param>
/// <param name="Sizes">Likewise for each observation, the logarithm of its <see cref="Scale.Size"/>.</param>
internal sealed record TunedNetwork(float[] Weights, Feature[] Features, Feature[] Sizes)
{
    /// <summary>The number of side inputs: the features, the size, and one that marks each observation.</summary>
    public int Inputs => Features.Length + 1 + Sizes.Length;

    public int WeightCount => OffsetOf(AxisNetwork.Passes, 0);

    /// <summary>Where the weights start by which a side input moves a pass's cues.</summary>
    public int OffsetOf(int pass, int input) => AxisNetwork.WeightCount + (((pass * Inputs) + input) * AxisCues.Width);

    public bool Suits(Model model) =>
        (Features.Length, Sizes.Length, Weights.Length) == (model.Inputs.Count, model.Observations.Count, WeightCount)
        && Weights.All(float.IsFinite)
        && Features.Concat(Sizes).All(feature => feature.IsSound && double.IsFinite(feature.Bound));
}
