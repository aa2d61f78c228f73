using RtsNet.Streams.Estimation.Expressions;

namespace RtsNet.Streams.Estimation.Models;

/// <summary>
/// Errors of the sensors that training adds to a model. Users see neither their states nor their parameters, which come
/// after the model's own. The columns of one group share their parameters.
/// </summary>
/// <param name="Biased">
/// Groups among the observations, the inputs and then the states, with a <see cref="Bias"/> for each column. Only a velocity can
/// have one among the states, and it is that one's acceleration.
/// </param>
/// <param name="Delayed">Groups of observations with a latency.</param>
/// <param name="Scaled">Groups of observations that read 1 + gain times too much.</param>
internal sealed record HiddenErrors(int[][] Biased, int[][] Delayed, int[][] Scaled)
{
    /// <summary>Each weight is an operation in every step, and a dimension of the search.</summary>
    private const int MostWeights = 1000;

    public static HiddenErrors None { get; } = new([], [], []);

    public Effect[] Effects { get; init; } = [];

    /// <summary>The number of the last parameters that are the effects' weights.</summary>
    public int WeightCount => Effects.Sum(effect => effect.WeightCount);

    /// <summary>
    /// A standard deviation and a time for each group of biases, then the latencies, the gains, and the effects' weights.
    /// </summary>
    public IEnumerable<ModelParameter> Parameters(string[] columns) =>
        [
            .. from biases in Biased
            from name in (string[])["std", "time"]
            select new ModelParameter($"{columns[biases[0]]}_bias_{name}", 1, Min: 0),
            .. Delayed.Select(late => new ModelParameter($"{columns[late[0]]}_latency", 0)),
            .. Scaled.Select(scaled => new ModelParameter($"{columns[scaled[0]]}_gain", 0)),
            .. Effects.SelectMany(effect => effect.Start()).Select((weight, k) => new ModelParameter($"weight {k}", weight)),
        ];

    /// <summary>Each bias's column and its parameters, where the model has so many of its own.</summary>
    public IEnumerable<(int Column, Expr Deviation, Expr Time)> Biases(int own) =>
        Biased.SelectMany((columns, k) => columns.Select(column => (column, At(own + (2 * k)), At(own + (2 * k) + 1))));

    public Expr Latency(int own, int group) => At(own + (2 * Biased.Length) + group);

    public Expr Gain(int own, int group) => Latency(own, Delayed.Length + group);

    /// <summary>An effect's weights.</summary>
    public Expr[] Weights(int own, int k) =>
        ModelFunction.Parameter[
            new Field(Gain(own, Scaled.Length).Index + Effects[..k].Sum(each => each.WeightCount), Effects[k].WeightCount)
        ];

    /// <summary>What all effects add to a target and to the log of its variance, and what has faded of the first.</summary>
    public (Expr Offset, Expr Noise, Expr Lost) EffectsOn(int own, int target, Expr[] signals) =>
        (
            from each in Effects.Index()
            let member = Array.IndexOf(each.Item.Targets, target)
            where member >= 0
            let whole = each.Item.Of(member, each.Item.Held(member, signals), Weights(own, each.Index))
            let share = each.Item.Share(member, signals)
            select (Offset: whole.Constant + (share * whole.Offset), whole.Noise, Lost: (1 - share) * whole.Offset)
        ).Aggregate(
            (Offset: Expr.Zero, Noise: Expr.Zero, Lost: Expr.Zero),
            (sum, one) => (sum.Offset + one.Offset, sum.Noise + one.Noise, sum.Lost + one.Lost)
        );

    /// <summary>In words, the ranges beyond which offsets fade. The first of like sensors stands for all.</summary>
    public IEnumerable<string> Ranges(Model visible) =>
        from own in Effects.SelectMany(effect => effect.Ranged)
        select own.Feature.RangeOf(own.Name(visible));

    public bool Suits(Model plain)
    {
        (int observations, int columns) = (plain.Observations.Count, plain.Observations.Count + plain.Controls);
        static bool AreAmong(int[][] groups, int count) =>
            groups.All(group => group is [_, ..] && group.All(column => column >= 0 && column < count))
            && groups.SelectMany(group => group).CountBy(column => column).All(column => column.Value == 1);
        return AreAmong(Biased, columns + (plain.Dynamics.Order == 2 ? plain.States.Count : 0))
            && Biased.All(group => group.All(column => column < columns || column >= columns + plain.Dynamics.Axes))
            && AreAmong(Delayed, observations)
            && AreAmong(Scaled, observations)
            && Effects.All(effect => effect.Suits(plain))
            && WeightCount <= MostWeights;
    }

    private static Expr At(int parameter) => ModelFunction.Parameter[parameter];
}
