using System.Globalization;
using RtsNet.Streams.Estimation.Expressions;

namespace RtsNet.Streams.Estimation.Models;

/// <summary>The names that a model file's expressions may use, and the model's parameters.</summary>
internal sealed class Scope
{
    private static readonly string[] Reserved = ["pi", "dt", "fit", "time", "stream"];

    private readonly Dictionary<string, Expr[]> names = [];
    private readonly List<ModelParameter> parameters = [];

    public Scope() => (names["dt"], names["pi"]) = ([ModelFunction.Dt], [Math.PI]);

    /// <summary>Those that the file declares, then those that it gains.</summary>
    public IReadOnlyList<ModelParameter> Parameters => parameters;

    /// <summary>What a name of a number means.</summary>
    public Expr this[string name]
    {
        get => names[name][0];
        set => names[name] = [value];
    }

    public bool Contains(string name) => names.ContainsKey(name);

    /// <summary>Names a port's variables, from one name or a list.</summary>
    public string[] Declare(YamlNode node, Port port)
    {
        List<YamlNode> items = node.Items ?? [node];
        if (items.Count is 0 or > ModelReader.MaxNames)
            throw node.Error($"expected 1 to {ModelReader.MaxNames} names, found {items.Count}");
        foreach ((int index, YamlNode item) in items.Index())
            Add(item, item.Text, port[index]);
        return [.. items.Select(item => item.Text)];
    }

    /// <summary>Names something after a column, whose heading may have any characters.</summary>
    public string Gain(YamlNode place, string name, Expr meaning)
    {
        Add(place, AsName(name), meaning);
        return AsName(name);
    }

    public void DeclareParameters(YamlNode? node)
    {
        List<(YamlNode Key, YamlNode Value)> entries = node?.Mapping() ?? [];
        if (entries.Count > ModelReader.MaxNames)
            throw node!.Error($"expected at most {ModelReader.MaxNames} parameters, found {entries.Count}");
        foreach ((YamlNode name, YamlNode value) in entries)
            AddParameter(name, ModelParameter.Read(name.Text, value));
    }

    /// <summary>
    /// A quantity that is the same at every row. A plain number starts a parameter of the given name, unless the file has
    /// declared that one. An expression of constants and parameters is taken as it is.
    /// </summary>
    public Expr Adjustable(YamlNode node, string name, bool positive)
    {
        var function = new ModelFunction([Expression(node)]) { Arguments = [.. parameters.Select(own => (Expr)own.Value)] };
        if (Array.Exists(function.Graph.Nodes, part => part.Port is not null && part.Port != ModelFunction.Parameter))
            throw node.Error("expected a number, or an expression of constants and parameters");
        double value = function.Evaluate([], [], 0)[0];
        if (positive && !(value > 0))
            throw node.Error("expected a value above 0");
        if (!double.TryParse(node.Text, NumberStyles.Float, CultureInfo.InvariantCulture, out _))
            return function.Outputs[0];
        if (!parameters.Exists(own => own.Name == AsName(name)))
            AddParameter(node, new ModelParameter(AsName(name), value, positive ? 0 : double.NegativeInfinity));
        return this[AsName(name)];
    }

    /// <summary>Names constants and sub-expressions. Each may use those before it.</summary>
    public void Define(YamlNode? node)
    {
        foreach ((YamlNode name, YamlNode value) in node?.Mapping() ?? [])
            Add(name, name.Text, ModelReader.CheckSize(value, Vector(value, size: null), 1));
    }

    public Expr Expression(YamlNode node) => Vector(node, 1)[0];

    /// <summary>An expression whose value has a given length, or any.</summary>
    public Expr[] Vector(YamlNode node, int? size)
    {
        try
        {
            return ExpressionParser.ParseVector(node.Text, names, size);
        }
        catch (FormatException error)
        {
            throw node.Error(error.Message);
        }
    }

    private static string AsName(string text) =>
        (char.IsDigit(text[0]) ? "_" : "") + string.Concat(text.Select(c => char.IsLetterOrDigit(c) ? c : '_'));

    private void AddParameter(YamlNode place, ModelParameter parameter)
    {
        Add(place, parameter.Name, ModelFunction.Parameter[parameters.Count]);
        parameters.Add(parameter);
    }

    private void Add(YamlNode place, string name, params Expr[] meaning)
    {
        if (!ExpressionParser.IsName(name) || Reserved.Contains(name))
        {
            throw place.Error(
                $"{InputException.Quote(name)} cannot be a name: "
                    + $"use letters, digits and _, and none of {string.Join(", ", Reserved)}"
            );
        }

        if (!names.TryAdd(name, meaning))
            throw place.Error($"the name '{name}' is used twice");
    }
}
