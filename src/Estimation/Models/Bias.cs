using RtsNet.Streams.Estimation.Expressions;

namespace RtsNet.Streams.Estimation.Models;

/// <summary>
/// A hidden state that is added to a column's true value. It is a Gauss-Markov process with standard deviation σ and time
/// constant τ: b′ = a·b + noise of variance σ²·(1 − a²), where a = exp(−dt/τ). With no τ it is constant for each stream.
/// </summary>
/// <param name="State">Its place among the states.</param>
/// <param name="Column">Its column's place among the observations, the inputs and then the states.</param>
/// <param name="Deviation">σ, which is also how well it is known at the start.</param>
/// <param name="Decay">a.</param>
internal sealed record Bias(int State, int Column, Expr Deviation, Expr Decay)
{
    public Motion Motion => new(DynamicsKind.Kinematic, [State], [Decay * ModelFunction.State[State]]) { Undriven = 1 };

    public Expr StepVariance => Deviation * Deviation * (1 - (Decay * Decay));

    /// <summary>A standard deviation, or <c>{std, time}</c>. Columns that share an entry share its parameters.</summary>
    public static Bias Read(Selection entry, int state, Scope names)
    {
        YamlNode node = entry.Value;
        YamlNode std = node.Entries is null ? node : node.Allow("std", "time").Require("std");
        Expr Positive(YamlNode value, string suffix) => names.Adjustable(value, $"{entry.First}_bias_{suffix}", positive: true);
        return Of(
            (state, entry.Index),
            Positive(std, "std"),
            node.Entries is not null && node.Find("time") is { } time ? Positive(time, "time") : null
        );
    }

    public static Bias Of((int State, int Column) place, Expr deviation, Expr? time) =>
        new(
            place.State,
            place.Column,
            deviation,
            time is null ? 1 : Expr.Apply(Op.Exp, -ModelFunction.Dt / Expr.Max(time, 1e-30))
        );
}
