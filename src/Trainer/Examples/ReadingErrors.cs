using MathNet.Numerics.Statistics;
using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Estimation.Fitting;
using RtsNet.Streams.Estimation.Models;

namespace RtsNet.Streams.Trainer.Examples;

/// <summary>The sensors' own errors, y − h(x), as the labels show them.</summary>
internal sealed class ReadingErrors(Model model, IReadOnlyList<Series> streams)
{
    /// <summary>What still counts as none, beyond the two standard errors that the sample allows.</summary>
    private const double MaxAutocorrelation = 0.03;

    /// <summary>The autocorrelation from which errors count as lasting.</summary>
    private const double Lasting = 0.4;

    /// <summary>Tails are heavy where this share of errors passes so many deviations. Of Gaussian ones 1 in 16,000 do.</summary>
    private const double Outlier = 4,
        OutlierShare = 0.002;

    /// <summary>For each stream, row and observation. A bias that has no label counts as error.</summary>
    public double[][][] Rows { get; } =
    [.. streams.Select(stream => Enumerable.Range(0, stream.Count).Select(row => At(model, stream, row, biasesAs: 0)).ToArray())];

    /// <summary>The observations that have a sensor.</summary>
    public int[] Sensors { get; } = [.. Enumerable.Range(0, model.Observations.Count - model.Assumptions.Length)];

    /// <summary>The errors at a row; NaN where a reading or a label that h needs is missing.</summary>
    public static double[] At(Model model, Series stream, int row, double biasesAs = double.NaN)
    {
        double[] truth = stream.Fields.Truth.Size > 0 ? [.. stream.Truth(row)] : [.. model.States.Select(_ => double.NaN)];
        foreach (Bias bias in model.Biases.Where(bias => double.IsNaN(truth[bias.State])))
            truth[bias.State] = biasesAs;
        double[] expected = model.Observe.Evaluate(truth, [.. stream.Inputs(row)], model.Dt ?? stream.Interval(row));
        return [.. expected.Select((value, j) => model.ObservationSpace.Minus(j, stream.Observations(row)[j], value))];
    }

    /// <summary>The correlation of each value with the next; 0 where they are all the same.</summary>
    public static double Autocorrelation(double[] values) =>
        values.Length > 2 && Correlation.Pearson(values[1..], values[..^1]) is var rho && double.IsFinite(rho) ? rho : 0;

    /// <summary>One observation's errors, in order.</summary>
    public double[] Of(int j) => [.. Rows.SelectMany(rows => rows).Select(row => row[j]).Where(double.IsFinite)];

    /// <summary>Those with their rows, and the true reading's rate or else 0. A latency's error is a multiple of that.</summary>
    public IEnumerable<(Series Stream, int Row, double Error, double Rate)> WithRates(int j)
    {
        foreach ((Series stream, double[][] errors) in streams.Zip(Rows))
        {
            double True(int row) => stream.Observations(row)[j] - errors[row][j];
            foreach (int row in Enumerable.Range(0, stream.Count).Where(row => double.IsFinite(errors[row][j])))
            {
                double rate = row == 0 || row + 1 == stream.Count ? 0
                    : (True(row + 1) - True(row - 1)) / (stream.Interval(row) + stream.Interval(row + 1));
                yield return (stream, row, errors[row][j], double.IsFinite(rate) ? rate : 0);
            }
        }
    }

    /// <summary>A variance that outliers do not move; 0 where the labels show none.</summary>
    public double Variance(int j) => NoiseGuess.RobustVariance(Of(j));

    /// <summary>The part of it that is new in each reading.</summary>
    public double FreshVariance(int j) =>
        Of(j) is var errors ? NoiseGuess.RobustVariance(errors.Zip(errors.Skip(1), (a, b) => b - a)) / 2 : 0;

    /// <summary>Whether an error says nothing about the next one, in sign or in size.</summary>
    public bool AreWhite() =>
        Sensors.Select(Of).All(errors =>
            MaxAutocorrelation + (2 / Math.Sqrt(errors.Length)) is var allowed
            && Math.Abs(Autocorrelation(errors)) < allowed
            && Math.Abs(Autocorrelation(Array.ConvertAll(errors, Math.Abs))) < allowed
        );

    /// <summary>Whether a sensor's tails are heavier than a Gaussian's, or the labels do not show them.</summary>
    public bool HaveOutliers() =>
        Sensors.Select(Of).Any(errors =>
        {
            double middle = errors.Median(),
                limit = Outlier * Math.Sqrt(NoiseGuess.RobustVariance(errors.Select(error => error - middle)));
            return errors.Count(error => Math.Abs(error - middle) > limit) >= OutlierShare * errors.Length;
        });

    /// <summary>Whether errors last, as those of real sensors do: much of one is still there in the next. Ranks make outliers harmless.</summary>
    public bool Last() => Sensors.Select(Of).Any(errors => errors.Length > 2 && Autocorrelation(errors.Ranks()) > Lasting);
}
