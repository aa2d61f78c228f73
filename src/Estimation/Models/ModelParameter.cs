namespace RtsNet.Streams.Estimation.Models;

/// <summary>A constant of the model that can be fitted, within bounds that may be infinite.</summary>
internal sealed record ModelParameter(
    string Name,
    double Value,
    double Min = double.NegativeInfinity,
    double Max = double.PositiveInfinity
)
{
    /// <summary>A starting value, or <c>{value, min, max}</c>.</summary>
    public static ModelParameter Read(string name, YamlNode node)
    {
        if (node.Entries is null)
            return new(name, NoiseReader.Number(node));
        (double min, double max) = ReadBounds(node.Allow("value", "min", "max"));
        var parameter = new ModelParameter(name, NoiseReader.Number(node.Require("value")), min, max);
        return parameter.Allows(parameter.Value) ? parameter : throw node.Error("the value must lie between min and max");
    }

    /// <summary>The <c>min</c> and <c>max</c> of a parameter or a state. One that is left out is infinite.</summary>
    public static (double Min, double Max) ReadBounds(YamlNode node)
    {
        double min = node.Find("min") is { } least ? NoiseReader.Number(least) : double.NegativeInfinity,
            max = node.Find("max") is { } most ? NoiseReader.Number(most) : double.PositiveInfinity;
        return min < max ? (min, max) : throw node.Error("min must be below max");
    }

    public bool Allows(double value) => double.IsFinite(value) && value >= Min && value <= Max;
}
