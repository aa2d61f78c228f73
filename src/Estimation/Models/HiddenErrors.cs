using RtsNet.Streams.Estimation.Expressions;

namespace RtsNet.Streams.Estimation.Models;

/// <summary>A feature that moves some like sensors' readings, and the logarithm of their variance, in proportion.</summary>
/// <param name="Sensors">The observations.</param>
/// <param name="Inputs">For each of them, the input that holds its feature.</param>
/// <param name="Feature">How that is standardised. Beyond its bound the effect grows no further.</param>
/// <param name="Unit">The offset that a coefficient of 1 stands for.</param>
internal sealed record FeatureEffect(int[] Sensors, int[] Inputs, Feature Feature, double Unit)
{
    /// <summary>The standardised feature of one of the sensors; 0 where it is missing.</summary>
    public Expr Of(int member)
    {
        Expr value = (ModelFunction.Input[Inputs[member]] - Feature.Centre) * (1 / Feature.Scale);
        return Expr.IfPositive(1 + Expr.Apply(Op.Abs, value), Expr.Min(Expr.Max(value, -Feature.Bound), Feature.Bound), 0);
    }
}

/// <summary>
/// Errors of the sensors that training adds to a model. Users see neither their states nor their parameters, which come
/// after the model's own. The columns of one group share their parameters.
/// </summary>
/// <param name="Biased">Groups among the observations and then the inputs, with a <see cref="Bias"/> for each column.</param>
/// <param name="Delayed">Groups of observations with a latency.</param>
/// <param name="Scaled">Groups of observations that read 1 + gain times too much.</param>
internal sealed record HiddenErrors(int[][] Biased, int[][] Delayed, int[][] Scaled)
{
    public const int MostEffects = 12;

    public static HiddenErrors None { get; } = new([], [], []);

    public FeatureEffect[] Effects { get; init; } = [];

    /// <summary>
    /// A standard deviation and a time for each group of biases, then the latencies, the gains, and two for each effect.
    /// </summary>
    public IEnumerable<ModelParameter> Parameters(string[] columns) =>
        [
            .. from biases in Biased
            from name in (string[])["std", "time"]
            select new ModelParameter($"{columns[biases[0]]}_bias_{name}", 1, Min: 0),
            .. Delayed.Select(late => new ModelParameter($"{columns[late[0]]}_latency", 0)),
            .. Scaled.Select(scaled => new ModelParameter($"{columns[scaled[0]]}_gain", 0)),
            .. from effect in Effects.Index()
            from name in (string[])["offset", "noise"]
            select new ModelParameter($"{columns[effect.Item.Sensors[0]]}_{name}_by_feature{effect.Index + 1}", 0),
        ];

    /// <summary>Each bias's column and its parameters, where the model has so many of its own.</summary>
    public IEnumerable<(int Column, Expr Deviation, Expr Time)> Biases(int own) =>
        Biased.SelectMany((columns, k) => columns.Select(column => (column, At(own + (2 * k)), At(own + (2 * k) + 1))));

    public Expr Latency(int own, int group) => At(own + (2 * Biased.Length) + group);

    public Expr Gain(int own, int group) => Latency(own, Delayed.Length + group);

    /// <summary>What one standard deviation of an effect's feature adds to the reading, and to the log of its variance.</summary>
    public (Expr Offset, Expr Noise) Effect(int own, int k) =>
        (Gain(own, Scaled.Length + (2 * k)), Gain(own, Scaled.Length + (2 * k) + 1));

    /// <summary>What all effects add to an observation's reading, and to the log of its variance.</summary>
    public (Expr Offset, Expr Noise) EffectsOn(int own, int observation) =>
        Effects.Index().Aggregate((Offset: Expr.Zero, Noise: Expr.Zero), (sum, each) =>
        {
            Expr value = Array.IndexOf(each.Item.Sensors, observation) is >= 0 and int member ? each.Item.Of(member) : 0;
            (Expr offset, Expr noise) = Effect(own, each.Index);
            return (sum.Offset + (each.Item.Unit * offset * value), sum.Noise + (noise * value));
        });

    public bool Suits(int observations, int controls, int inputs)
    {
        static bool AreAmong(int[][] groups, int count) =>
            groups.All(group => group is [_, ..] && group.All(column => column >= 0 && column < count))
            && groups.SelectMany(group => group).CountBy(column => column).All(column => column.Value == 1);
        bool Fits(FeatureEffect effect) =>
            AreAmong([effect.Sensors], observations)
            && effect.Inputs.Length == effect.Sensors.Length
            && effect.Inputs.All(k => k >= controls && k < inputs)
            && effect.Feature.IsSound
            && double.IsFinite(effect.Unit + effect.Feature.Bound);
        return AreAmong(Biased, observations + controls)
            && AreAmong(Delayed, observations)
            && AreAmong(Scaled, observations)
            && Effects.Length <= MostEffects
            && Effects.All(Fits);
    }

    private static Expr At(int parameter) => ModelFunction.Parameter[parameter];
}
