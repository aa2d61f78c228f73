using RtsNet.Streams.Estimation.Expressions;

namespace RtsNet.Streams.Estimation.Models;

/// <summary>The names that a model file's expressions may use.</summary>
internal sealed class Scope
{
    private static readonly string[] Reserved = ["pi", "dt", "fit", "time", "stream"];

    private readonly Dictionary<string, Expr> names = [];

    public Scope() => (names["dt"], names["pi"]) = (ModelFunction.Dt, Math.PI);

    public Expr this[string name] => names[name];

    /// <summary>Gives a meaning to the name that a node holds.</summary>
    public void Add(YamlNode name, Expr meaning)
    {
        if (!ExpressionParser.IsName(name.Text) || Reserved.Contains(name.Text))
        {
            throw name.Error(
                $"{InputException.Quote(name.Text)} cannot be a name: "
                    + $"use letters, digits and _, and none of {string.Join(", ", Reserved)}"
            );
        }

        if (!names.TryAdd(name.Text, meaning))
            throw name.Error($"the name '{name.Text}' is used twice");
    }

    /// <summary>Names a port's variables, from one name or a list.</summary>
    public string[] Declare(YamlNode node, Port port)
    {
        List<YamlNode> items = node.Items ?? [node];
        if (items.Count is 0 or > ModelReader.MaxNames)
            throw node.Error($"expected 1 to {ModelReader.MaxNames} names, found {items.Count}");
        foreach ((int index, YamlNode item) in items.Index())
            Add(item, port[index]);
        return [.. items.Select(item => item.Text)];
    }

    public ModelParameter[] DeclareParameters(YamlNode? node)
    {
        List<(YamlNode Key, YamlNode Value)> entries = node?.Mapping() ?? [];
        if (entries.Count > ModelReader.MaxNames)
            throw node!.Error($"expected at most {ModelReader.MaxNames} parameters, found {entries.Count}");
        foreach ((int index, (YamlNode name, _)) in entries.Index())
            Add(name, ModelFunction.Parameter[index]);
        return [.. entries.Select(entry => ModelParameter.Read(entry.Key.Text, entry.Value))];
    }

    /// <summary>Names constants and sub-expressions. Each may use those before it.</summary>
    public void Define(YamlNode? node)
    {
        foreach ((YamlNode name, YamlNode value) in node?.Mapping() ?? [])
            Add(name, Expression(value));
    }

    public Expr Expression(YamlNode node) => NoiseReader.Expression(node, names);
}
