using RtsNet.Streams.Estimation.Expressions;

namespace RtsNet.Streams.Estimation.Models;

/// <summary>Reads a model file's <c>dynamics</c>: one block, or a list of blocks that share out the states.</summary>
internal sealed class DynamicsReader(YamlNode node, string[] states)
{
    private const int MaxTaylorOrder = 12;

    /// <summary>A Jacobian repeats its function once for each state. Models with more states than this are sparse.</summary>
    private const int MostRepeats = 32;

    private static readonly string[] Forms = ["kinematic", "matrix", "next", "rate", "taylor", "rotation"];

    private List<YamlNode> Blocks => node.Items ?? [node];

    /// <summary>The states that are rotations, which expressions need to know before they are read.</summary>
    public Rotation[] Rotations() =>
        [
            .. from block in Blocks
            where block.Entries is not null && block.Find("rotation") is not null
            let own = StatesOf(block, named: null)
            select own.Length == 4 ? new Rotation(own) : throw block.Error("a rotation has four states: w, x, y and z"),
        ];

    public Motion[] Read(Scope names)
    {
        Motion[] motions = [.. Blocks.Select(block => Read(block, names))];
        foreach ((int i, string state) in states.Index())
        {
            if (motions.Sum(motion => motion.States.Count(own => own == i)) is not 1 and int count)
                throw node.Error($"the state '{state}' is in {count} blocks; each state must be in one");
        }

        return motions;
    }

    /// <summary>
    /// Refuses a kinematic model whose names contradict its order, as where vx is not in the place of x's rate. It would run,
    /// and be wrong. A block with its own <c>state</c> is taken at its word.
    /// </summary>
    public void CheckOrder(Dynamics dynamics)
    {
        if (Blocks is not [{ Entries: [({ Text: "kinematic" }, YamlNode form)] }] || !dynamics.IsInChain(0))
            return;
        for (int i = 0; i < states.Length; i++)
        {
            string name = states[i],
                taken = dynamics.RateOf(i) is >= 0 and int rate ? states[rate] : "";
            if (!NamesRate(taken, name) && Array.Find(states, other => NamesRate(other, name)) is { } meant)
            {
                throw form.Error(
                    $"{form.Text} takes the states as all positions and then all their rates, so "
                        + (taken == "" ? $"'{name}' would have no rate" : $"the rate of '{name}' would be '{taken}'")
                        + $", not '{meant}'. Reorder them, or make 'dynamics' a list of blocks, each with its own 'state'. "
                        + "A sensor's offset needs no state here: see 'bias'"
                );
            }
        }
    }

    private static bool NamesRate(string rate, string of) =>
        ((string[])[$"v{of}", $"vel{of}", $"{of}dot", $"{of}rate", $"{of}vel", $"{of}velocity", $"{of}speed"]).Any(name =>
            string.Equals(name.Replace("_", null), rate.Replace("_", null), StringComparison.OrdinalIgnoreCase)
        );

    private static ExprMatrix Matrix(YamlNode matrix, int size, Scope names, int repeats)
    {
        Expr[] entries = [.. matrix.List(size).SelectMany(row => row.List(size)).Select(names.Expression)];
        return ExprMatrix.FromRows(ModelReader.CheckSize(matrix, entries, repeats), size);
    }

    private static Motion Kinematic(YamlNode form, int[] own)
    {
        int orders = 1 + form.Choice("random-walk", "constant-velocity", "constant-acceleration", "coordinated-turn");
        if (orders > 3)
        {
            return own.Length == 5
                ? Motion.Turn(own)
                : throw form.Error($"{form.Text} needs 5 states, x, y, vx, vy and the rate of turn, but there are {own.Length}");
        }

        return own.Length % orders == 0
            ? Motion.Kinematic(own, own.Length / orders)
            : throw form.Error($"{form.Text} needs {orders} states for each axis, but there are {own.Length}");
    }

    private Motion Read(YamlNode block, Scope names)
    {
        if (block.Entries is null || block.Allow([.. Forms, "state"]).Entries!.FindAll(IsForm) is not [var (key, value)])
            throw block.Error($"expected 'fit', exactly one of {string.Join(", ", Forms)}, or a list of such blocks");
        int[] own = StatesOf(block, key.Text is "next" or "rate" ? value : null);
        int repeats = Math.Min(own.Length, MostRepeats);
        Expr[] ByState(int times)
        {
            value.Allow([.. own.Select(i => states[i])]);
            return ModelReader.CheckSize(value, [.. own.Select(i => names.Expression(value.Require(states[i])))], times);
        }

        switch (key.Text)
        {
            case "kinematic":
                return Kinematic(value, own);
            case "rotation":
                return Motion.Spin(new Rotation(own), ModelReader.CheckSize(value, names.Vector(value, 3), repeats));
            case "matrix":
                return Motion.Linear(own, Matrix(value, own.Length, names, 1));
            case "next":
                return new(DynamicsKind.Discrete, own, ByState(1));
            case "rate":
                return new(DynamicsKind.Rate, own, ByState(4 * repeats)) { IsRate = true };
            default:
                YamlNode orderNode = value.Allow("order", "matrix").Require("order");
                double order = NoiseReader.Number(orderNode);
                return double.IsInteger(order) && order is >= 1 and <= MaxTaylorOrder
                    ? Motion.Taylor(own, Matrix(value.Require("matrix"), own.Length, names, repeats), (int)order)
                    : throw orderNode.Error($"the order must be a whole number from 1 to {MaxTaylorOrder}");
        }

        static bool IsForm((YamlNode Key, YamlNode Value) entry) => entry.Key.Text != "state";
    }

    /// <summary>Those that a block lists; else all for a lone block, and in a list those that it has expressions for.</summary>
    private int[] StatesOf(YamlNode block, YamlNode? named)
    {
        if (block.Find("state") is null && node.Items is null)
            return [.. Enumerable.Range(0, states.Length)];
        List<YamlNode> own =
            block.Find("state") is null && named is not null ? named.Mapping().ConvertAll(entry => entry.Key)
            : block.Require("state").Items ?? [block.Require("state")];
        return own is []
            ? throw block.Error("the block has no states")
            : [.. own.Select(name => Array.IndexOf(states, name.Text) is >= 0 and int i ? i : throw Unknown(name))];

        InputException Unknown(YamlNode name) =>
            name.Error($"{InputException.Quote(name.Text)} is not one of the states {string.Join(", ", states)}");
    }
}
