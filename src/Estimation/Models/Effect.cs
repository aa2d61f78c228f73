using RtsNet.Streams.Estimation.Expressions;

namespace RtsNet.Streams.Estimation.Models;

/// <summary>
/// Something that is known at each step, and that an error may depend on. It is made of signals: the model's inputs and features,
/// and after those the readings that h expects.
/// </summary>
/// <param name="Signals">For each target of its <see cref="Effect"/>, a signal, or those of a vector.</param>
/// <param name="Feature">How it is standardised, and its range.</param>
/// <param name="Floor">Where positive, it is a vector's size, log(|v|² + floor²), so a noise can grow as a power of that.</param>
internal sealed record Covariate(int[][] Signals, Feature Feature, double Floor = 0)
{
    public Expr Raw(int target, Expr[] signals) =>
        Floor > 0
            ? Expr.Log(Expr.Sum(Signals[target].Select(k => signals[k] * signals[k])) + (Floor * Floor))
            : signals[Signals[target][0]];

    public string Name(Model model) =>
        Signals[0][0] - model.Inputs.Count is >= 0 and int j
            ? $"the expected {InputException.Quote(model.Observations[j])}"
            : InputException.Quote(model.Inputs[Signals[0][0]]);

    /// <summary>Standardised, or 0 where it is missing.</summary>
    public Expr Standardised(int target, Expr[] signals)
    {
        Expr value = (Raw(target, signals) - Feature.Centre) * (1 / Feature.Scale);
        return Expr.IfPositive(1 + Expr.Apply(Op.Abs, value), value, 0);
    }
}

/// <summary>
/// A small network that like sensors share. From covariates c it gives a reading's offset and the logarithm of a factor on its
/// variance, as A·c + B·tanh(W·c + b). It is part of the model's expressions, so every method runs it and its weights are
/// tuned as any parameter is.
/// </summary>
/// <param name="Targets">
/// Among the observations and then the states, or ~k for input k. A state has only a factor, on its process noise, and an input
/// only an offset.
/// </param>
/// <param name="Covariates">c.</param>
/// <param name="Units">The length of b. With any, the offset has a constant too.</param>
/// <param name="Scale">The offset that an output of 1 stands for.</param>
internal sealed record Effect(int[] Targets, Covariate[] Covariates, int Units, double Scale)
{
    public const int MostCovariates = 12,
        MostUnits = 16;

    /// <summary>A covariate counts for at most so many of its standard deviations.</summary>
    private const double Furthest = 4;

    /// <summary>
    /// Whether each target has a constant of its own, the rest fades beyond the covariates' bounds, and the cheaper x/√(1 + x²)
    /// stands for tanh. Earlier weights files have none of those.
    /// </summary>
    public bool Calibrates { get; init; }

    public bool IsOnInput => Targets.Min() < 0;

    /// <summary>The covariates that it fades by. A size is only held to its bound.</summary>
    public IEnumerable<Covariate> Ranged => Covariates.Where(own => Calibrates && own.Floor == 0);

    /// <summary>A, by covariate; then the constants; then for each unit its part of B, of b and of W.</summary>
    public int WeightCount => UnitAt(Units);

    /// <summary>Where the offset's parts of A and B lie among the weights. The noise's come next to each.</summary>
    public int[] Slopes => [.. Covariates.Select((_, k) => 2 * k), .. Enumerable.Range(0, Units).Select(UnitAt)];

    /// <summary>Where the constants lie among the weights.</summary>
    public int[] Constants => [.. Enumerable.Range(2 * Covariates.Length, Calibrates ? Targets.Length : Math.Sign(Units))];

    /// <summary>Weights with which it changes nothing. Each covariate's units bend at even steps.</summary>
    public IEnumerable<double> Start()
    {
        const double Steepness = 1.5;
        int count = Covariates.Length;
        double Knot(int k) => 3 * ((((k / count) + 0.5) / Math.Ceiling((double)Units / count)) - 0.5);
        double[] Unit(int k) => [0, 0, -Steepness * Knot(k), .. Covariates.Select((_, own) => own == k % count ? Steepness : 0)];
        return [.. new double[UnitAt(0)], .. Enumerable.Range(0, Units).SelectMany(Unit)];
    }

    /// <summary>c for one of the targets.</summary>
    public Expr[] Held(int member, Expr[] signals) =>
        [
            .. from own in Covariates
            let bound = Math.Min(own.Feature.Bound, Furthest)
            select Expr.Min(Expr.Max(own.Standardised(member, signals), -bound), bound),
        ];

    /// <summary>What is left of that target's offset, but for its constant.</summary>
    public Expr Share(int member, Expr[] signals) =>
        Ranged.Aggregate(Expr.One, (left, own) => left * own.Feature.Share(own.Standardised(member, signals)));

    /// <summary>The offset's constant, the rest of it, and the log of the factor.</summary>
    public (Expr Constant, Expr Offset, Expr Noise) Of(int member, Expr[] covariates, Expr[] weights)
    {
        Expr Sum(Expr[] values, Func<int, int> place) => Expr.Sum(values.Select((value, k) => weights[place(k)] * value));
        Expr Squashed(Expr x) => Calibrates ? x / Expr.Sqrt(1 + (x * x)) : Expr.Apply(Op.Tanh, x);
        Expr Unit(int at) => Squashed(weights[at + 2] + Sum(covariates, k => at + 3 + k));
        (Expr[] terms, int[] slopes) = ([.. covariates, .. Enumerable.Range(0, Units).Select(UnitAt).Select(Unit)], Slopes);
        Expr constant = Constants is [] ? 0 : weights[Constants[Calibrates ? member : 0]];
        return (Scale * constant, Scale * Sum(terms, k => slopes[k]), Sum(terms, k => slopes[k] + 1));
    }

    public bool Suits(Model plain) =>
        Targets is [_, ..]
        && Targets.All(target => target >= -plain.Controls && target < plain.Observations.Count + plain.States.Count)
        && this is { Covariates.Length: > 0 and <= MostCovariates, Units: >= 0 and <= MostUnits }
        && Covariates.All(own =>
            own.Signals.Length == Targets.Length
            && own.Signals.All(some => some.Length is > 0 and <= ModelReader.MaxNames && some.Min() >= 0)
            && own.Signals.Max(some => some.Max()) < plain.Inputs.Count + (IsOnInput ? 0 : plain.Observations.Count)
            && own.Feature.IsSound
            && (!Calibrates || own.Feature.Bound > 0)
            && double.IsFinite(Scale + own.Floor + own.Feature.Bound)
        );

    private int UnitAt(int unit) => (2 * Covariates.Length) + Constants.Length + (unit * (3 + Covariates.Length));
}
