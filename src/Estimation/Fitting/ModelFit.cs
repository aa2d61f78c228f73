using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Estimation.Classical;
using RtsNet.Streams.Estimation.Models;
using RtsNet.Streams.Estimation.Smoothing;

namespace RtsNet.Streams.Estimation.Fitting;

/// <summary>A fitted number.</summary>
/// <param name="Value">Its most likely value.</param>
/// <param name="Std">Its standard error; infinite where the readings do not determine it.</param>
public sealed record FittedValue(double Value, double Std);

/// <summary>A model's parameters and noise, fitted to readings with no labels by maximum likelihood.</summary>
public sealed class ModelFit
{
    /// <summary>Standard errors that are widened by more than this are worth a warning. Chance seldom gives as much.</summary>
    private const double NotableWidening = 1.3;

    /// <summary>So is a bias whose size or time falls below this share of what the model said.</summary>
    private const double NotableFall = 0.5;

    /// <summary>Keeps the widening finite.</summary>
    private const double MostCorrelation = 0.999;

    private readonly List<string> warnings = [];

    private ModelFit(Model model, NoisePrior.Result result, LikelihoodFit fit)
    {
        // Innovations that are too large, or that follow one another, hold less than the model thinks: s²·(1 + ρ)/(1 − ρ).
        (double meanSquare, double correlation) = fit.Innovations;
        double lasting = Math.Clamp(correlation, 0, MostCorrelation),
            widening = Math.Sqrt(Math.Max(1, meanSquare) * (1 + lasting) / (1 - lasting));
        if (widening > NotableWidening)
        {
            warnings.Add(
                $"the model does not suit the readings: its innovations are {Math.Sqrt(meanSquare):G3} times the expected size, "
                    + $"with a correlation of {correlation:F2}. The standard errors are widened {widening:G3} times, and the "
                    + "values may be further off still; check the model and the starting values, or leave out the stated noise"
            );
        }

        (double[] errors, Tuning best) = (fit.StandardErrors(), fit.Best);
        OrderedDictionary<string, FittedValue> Collect(UnknownKind kind, IReadOnlyList<string> names) =>
            new(
                from each in fit.Unknowns.Index()
                where each.Item.Kind == kind
                let found = new FittedValue(each.Item.In(best), widening * errors[each.Index])
                select KeyValuePair.Create(names[each.Item.Index], found)
            );
        Parameters = Collect(UnknownKind.Parameter, [.. model.Parameters.Select(parameter => parameter.Name)]);
        ProcessNoise = Collect(UnknownKind.Process, model.States);
        ObservationNoise = Collect(UnknownKind.Observation, model.Observations);
        foreach ((int k, ModelParameter parameter) in model.Parameters.Index())
        {
            if (fit.IsAtBound(k))
                warnings.Add($"'{parameter.Name}' ended on its bound, and the readings would take it further");
            else if (double.IsInfinity(errors[k]))
                warnings.Add($"the readings do not determine '{parameter.Name}': it has no effect, or not one of its own");
        }

        foreach (int k in NoisePrior.OfBiases(model).Where(k => best.Parameters![k] < NotableFall * model.Parameters[k].Value))
        {
            warnings.Add(
                $"'{model.Parameters[k].Name}' fell to under half of its start. A slow bias can pass for motion, and the "
                    + "fitted model's intervals are then too narrow; if the start was known to be right, put it under 'define'"
            );
        }

        foreach (string name in ObservationNoise.Where(noise => double.IsInfinity(noise.Value.Std)).Select(noise => noise.Key))
            warnings.Add($"the noise of '{name}' is only a guess: it is too faint to show, or the rows have their own");
        if (model.Noise.Observation is null && ObservationNoise.Count == 0)
            warnings.Add("the readings' errors last for several rows, so their noise is set by their roughness, with no error");

        // Fixed Gaussian noise would smear even one jump, so any event that the screening found makes the tails heavy.
        string text = CompletedModel.Write(model, best, model.Noise.HeavyTails ?? result.Events > 0);
        (Model, Rows) = (Model.Parse(text, $"{model.Source}, as fitted"), result.Rows);
    }

    /// <summary>The model with the fitted parameters and all of its noise stated. Its text is a model file.</summary>
    public Model Model { get; }

    /// <summary>The parameters, by name.</summary>
    public IReadOnlyDictionary<string, FittedValue> Parameters { get; }

    /// <summary>The process variances that the model left out, by state.</summary>
    public IReadOnlyDictionary<string, FittedValue> ProcessNoise { get; }

    /// <summary>The observation variances that the model left out, by column.</summary>
    public IReadOnlyDictionary<string, FittedValue> ObservationNoise { get; }

    /// <summary>The number of rows that the fit used. A long log is sampled.</summary>
    public int Rows { get; }

    /// <summary>Reasons to doubt the result, fit to show to a user.</summary>
    public IReadOnlyList<string> Warnings => warnings;

    /// <summary>Fits the model's parameters, and the noise that it leaves out, to the observations of some streams.</summary>
    /// <exception cref="InputException">The rows are too few, f or h is left to labels, or there is no optimum.</exception>
    public static ModelFit Of(Model model, params IReadOnlyList<Series> streams)
    {
        model.RequireFit();
        Series[] developed = [.. streams.Select(stream => Development.Of(model, stream))];
        NoisePrior.Result result = NoisePrior.Fit(model, developed, keepsBiases: false);
        return result.Fit switch
        {
            null => throw new InputException(
                $"{model.Source}: a fit takes at least {NoisePrior.FewestRows(model)} rows with readings, and has {result.Rows}"
            ),
            { Converged: false } => throw new InputException(
                $"{model.Source}: the fit finds no best values; check that f and h are defined on these readings, "
                    + "and give the parameters better starting values or bounds"
            ),
            { } fit => new ModelFit(model, result, fit),
        };
    }
}
