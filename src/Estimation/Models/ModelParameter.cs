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
        node.Allow("value", "min", "max");
        var parameter = new ModelParameter(
            name,
            NoiseReader.Number(node.Require("value")),
            node.Find("min") is { } min ? NoiseReader.Number(min) : double.NegativeInfinity,
            node.Find("max") is { } max ? NoiseReader.Number(max) : double.PositiveInfinity
        );
        return parameter.Min >= parameter.Max ? throw node.Error("min must be below max; a constant belongs under 'define'")
            : parameter.Allows(parameter.Value) ? parameter
            : throw node.Error("the value must lie between min and max");
    }

    public bool Allows(double value) => double.IsFinite(value) && value >= Min && value <= Max;
}
