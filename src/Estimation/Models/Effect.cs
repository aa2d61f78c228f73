using RtsNet.Streams.Estimation.Expressions;

namespace RtsNet.Streams.Estimation.Models;

/// <summary>
/// Something that is known at each step, and that an error may depend on. It is made of signals: the model's inputs and features,
/// and after those the readings that h expects.
/// </summary>
/// <param name="Signals">For each target of its <see cref="Effect"/>, a signal, or those of a vector.</param>
/// <param name="Feature">How it is standardised. Beyond its bound the effect grows no further.</param>
/// <param name="Floor">Where positive, it is a vector's size, log(|v|² + floor²), so a noise can grow as a power of that.</param>
internal sealed record Covariate(int[][] Signals, Feature Feature, double Floor = 0)
{
    public Expr Raw(int target, Expr[] signals) =>
        Floor > 0
            ? Expr.Log(Expr.Sum(Signals[target].Select(k => signals[k] * signals[k])) + (Floor * Floor))
            : signals[Signals[target][0]];

    /// <summary>Standardised and held to the bound; 0 where it is missing.</summary>
    public Expr Held(int target, Expr[] signals)
    {
        Expr value = (Raw(target, signals) - Feature.Centre) * (1 / Feature.Scale);
        return Expr.IfPositive(1 + Expr.Apply(Op.Abs, value), Expr.Min(Expr.Max(value, -Feature.Bound), Feature.Bound), 0);
    }
}

/// <summary>
/// A small network that like sensors share. From covariates c it gives a reading's offset and the logarithm of a factor on its
/// variance, as A·c + B·tanh(W·c + b). It is part of the model's expressions, so every method runs it and its weights are
/// tuned as any parameter is.
/// </summary>
/// <param name="Targets">Among the observations and then the states. For a state, the factor is on its process noise.</param>
/// <param name="Covariates">c.</param>
/// <param name="Units">The length of b. With any, the offset has a constant too.</param>
/// <param name="Scale">The offset that an output of 1 stands for.</param>
internal sealed record Effect(int[] Targets, Covariate[] Covariates, int Units, double Scale)
{
    public const int MostCovariates = 12,
        MostUnits = 16;

    /// <summary>A, by covariate; then the constant; then for each unit its part of B, of b and of W.</summary>
    public int WeightCount => (2 * Covariates.Length) + Math.Sign(Units) + (Units * (3 + Covariates.Length));

    /// <summary>Weights with which it changes nothing. Its units differ, so that each can learn something else.</summary>
    public IEnumerable<double> Start()
    {
        var random = new Random(0);
        double Draw(int count) => ((2 * random.NextDouble()) - 1) * Math.Sqrt(3.0 / count);
        double[] Unit(int k) => [0, 0, Draw(2), .. Covariates.Select(_ => Draw(Covariates.Length))];
        return [.. new double[(2 * Covariates.Length) + Math.Sign(Units)], .. Enumerable.Range(0, Units).SelectMany(Unit)];
    }

    public (Expr Offset, Expr Noise) Of(Expr[] covariates, Expr[] weights)
    {
        Expr Sum(Expr[] values, Func<int, Expr> weight) => Expr.Sum(values.Select((value, k) => weight(k) * value));
        Expr[][] units = [.. weights.Skip((2 * covariates.Length) + 1).Chunk(3 + covariates.Length)];
        Expr[] hidden = Array.ConvertAll(units, unit => Expr.Apply(Op.Tanh, unit[2] + Sum(covariates, k => unit[3 + k])));
        Expr Output(int which) => Sum(covariates, k => weights[(2 * k) + which]) + Sum(hidden, k => units[k][which]);
        return (Scale * (Output(0) + (Units > 0 ? weights[2 * covariates.Length] : 0)), Output(1));
    }

    public bool Suits(int targets, int signals) =>
        Targets is [_, ..]
        && Targets.All(target => target >= 0 && target < targets)
        && this is { Covariates.Length: > 0 and <= MostCovariates, Units: >= 0 and <= MostUnits }
        && Covariates.All(own =>
            own.Signals.Length == Targets.Length
            && own.Signals.All(some => some.Length is > 0 and <= ModelReader.MaxNames && some.All(k => k >= 0 && k < signals))
            && own.Feature.IsSound
            && double.IsFinite(Scale + own.Floor + own.Feature.Bound)
        );
}
