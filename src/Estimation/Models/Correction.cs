using MathNet.Numerics.Statistics;
using RtsNet.Streams.Estimation.Expressions;

namespace RtsNet.Streams.Estimation.Models;

/// <summary>A coefficient times a product of features. With none it is a constant.</summary>
internal sealed record Term(double Coefficient, int[] Features);

/// <summary>A state or an input, as (value − centre) / scale. In a product it is held to ±bound, so that no power runs away outside the training data.</summary>
internal sealed record Feature(double Centre, double Scale, double Bound)
{
    /// <summary>A bound over the furthest that a feature went in training, since new streams go a little further.</summary>
    private const double Headroom = 1.25;

    /// <summary>The values within the bound.</summary>
    public (double Least, double Most) Range => (Centre - (Bound * Scale), Centre + (Bound * Scale));

    /// <summary>What suits some values, of which any may be missing. One that never changes gets a bound of 0.</summary>
    public static Feature Of(IEnumerable<double> all) =>
        all.Where(double.IsFinite).ToArray() is { Length: > 1 } values
        && values.MeanStandardDeviation() is (double mean, > 0 and double deviation)
            ? new Feature(mean, deviation, Headroom * values.Max(value => Math.Abs(value - mean)) / deviation)
            : new Feature(0, 1, 0);

    public string RangeOf(string name) => $"{name} from {Range.Least:G4} to {Range.Most:G4}";

    public bool Excludes(double value) => value < Range.Least || value > Range.Most;

    /// <summary>What is left of a term in this feature: all within the bound, and nothing from three times as far.</summary>
    public Expr Share(Expr standardised) =>
        double.IsInfinity(Bound) ? 1 : Expr.Min(Expr.Max(1.5 - (Expr.Apply(Op.Abs, standardised) * (0.5 / Bound)), 0), 1);

    public bool IsSound => Scale > 0 && Bound >= 0 && double.IsFinite(Centre);

    /// <summary>A value standardised and held to the bound; 0 for one that is missing.</summary>
    public double Held(double value) => double.IsNaN(value) ? 0 : Math.Clamp((value - Centre) / Scale, -Bound, Bound);
}

/// <summary>Polynomials that labels showed to be missing from f and from h: terms for each state, and for each observation.</summary>
internal sealed record Correction(Feature[] Features, Term[][] Dynamics, Term[][] Observations)
{
    public const int MaxDegree = 3,
        MaxTerms = 64;

    /// <summary>
    /// Whether all terms fade out as any of their features leaves its bound. They do not in weights files before version 4.
    /// </summary>
    public bool Fades { get; init; }

    /// <summary>The features that some term has.</summary>
    public int[] Used() =>
        [.. Dynamics.Concat(Observations).SelectMany(terms => terms).SelectMany(term => term.Features).Distinct().Order()];

    /// <summary>In words, the ranges of those that have one.</summary>
    public IEnumerable<string> Ranges(Model visible) =>
        from k in Used()
        where double.IsFinite(Features[k].Bound) && k < visible.States.Count + visible.Inputs.Count
        select Features[k].RangeOf(visible.Quoted(k));

    public int TermCount() => Dynamics.Concat(Observations).Sum(terms => terms.Length);

    public bool Suits(int states, int inputs, int observations) =>
        Features.Length == states + inputs
        && Dynamics.Length == states
        && Observations.Length == observations
        && Features.All(feature => feature.IsSound)
        && Dynamics
            .Concat(Observations)
            .All(terms =>
                terms.Length <= MaxTerms
                && terms.All(term =>
                    term.Features.Length <= MaxDegree
                    && double.IsFinite(term.Coefficient)
                    && term.Features.All(k => k >= 0 && k < Features.Length)
                )
            )
        && (!Fades || Used().All(k => Features[k].Bound > 0));

    /// <summary>The same for a model with so many more states, which it neither reads nor corrects.</summary>
    public Correction WithStates(int more)
    {
        int own = Dynamics.Length;
        Term[] Moved(Term[] terms) =>
            Array.ConvertAll(terms, term => term with { Features = [.. term.Features.Select(k => k < own ? k : k + more)] });
        return new(
            [.. Features[..own], .. Enumerable.Repeat(new Feature(0, 1, 0), more), .. Features[own..]],
            [.. Dynamics.Select(Moved), .. Enumerable.Repeat<Term[]>([], more)],
            [.. Observations.Select(Moved)]
        )
        {
            Fades = Fades,
        };
    }

    /// <summary>What is added to each of some outputs.</summary>
    public Expr[] Sums(Term[][] outputs) => Array.ConvertAll(Whole(outputs), sum => Share() * sum);

    /// <summary>What fading has taken from that.</summary>
    public Expr[] Lost(Term[][] outputs) => Array.ConvertAll(Whole(outputs), sum => (1 - Share()) * sum);

    public Expr Standardised(int k) =>
        ((k < Dynamics.Length ? ModelFunction.State[k] : ModelFunction.Input[k - Dynamics.Length]) - Features[k].Centre)
        * (1 / Features[k].Scale);

    private Expr Share() =>
        (Fades ? Used() : []).Aggregate(Expr.One, (share, k) => share * Features[k].Share(Standardised(k)));

    private Expr[] Whole(Term[][] outputs)
    {
        Expr[] plain = [.. Features.Select((_, k) => Standardised(k))];
        Expr[] held =
        [
            .. plain.Zip(Features, (value, feature) =>
                Expr.Apply(Op.Min, Expr.Apply(Op.Max, value, -feature.Bound), feature.Bound)
            ),
        ];
        return Array.ConvertAll(outputs, terms =>
            Expr.Sum(
                terms.Select(term =>
                    term.Coefficient
                    * (
                        term.Features is [int only]
                            ? plain[only]
                            : term.Features.Aggregate(Expr.One, (product, k) => product * held[k])
                    )
                )
            )
        );
    }
}
