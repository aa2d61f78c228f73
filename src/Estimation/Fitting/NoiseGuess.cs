using MathNet.Numerics.Statistics;
using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Estimation.Classical;
using RtsNet.Streams.Estimation.Models;

namespace RtsNet.Streams.Estimation.Fitting;

/// <summary>A first guess at the noise, for a search to start from. It follows the data's units, state by state.</summary>
internal sealed class NoiseGuess
{
    /// <summary>Noise below this share of the readings' roughness makes no difference to the estimates.</summary>
    private const double LeastNoiseShare = 1e-3;

    private readonly Model model;
    private readonly double[] mean;
    private readonly double[] inputs;

    public NoiseGuess(Model model, IReadOnlyList<Series> sample)
    {
        this.model = model;
        double median = sample
            .SelectMany(stream => Enumerable.Range(0, stream.Count).Select(stream.Interval))
            .Where(interval => interval > 0)
            .Median();
        TypicalStep = model.Dt ?? (median > 0 ? median : 1);

        int n = model.Observations.Count;
        double[][][] readings =
        [
            .. Enumerable
                .Range(0, n)
                .Select(j => sample.Select(stream => Present(stream, row => stream.Observations(row)[j])).ToArray()),
        ];
        (Variances, Floors) = (new double[n], new double[n]);
        for (int j = 0; j < n; j++)
        {
            (double Variance, double Grid, int Count)[] pieces = [.. sample.Select(piece => Variogram.Measure(model, piece, j, stride: 1)).Where(piece => piece.Variance > 0)];
            double count = pieces.Sum(piece => piece.Count);
            Variances[j] = count > 0 ? pieces.Sum(piece => piece.Variance * piece.Count) / count : 1;
            Floors[j] = Math.Max(LeastNoiseShare * Variances[j], pieces.Select(piece => piece.Grid * piece.Grid / 12).DefaultIfEmpty().Min());
        }

        inputs =
        [
            .. model.Inputs.Select(
                (_, k) => sample.SelectMany(stream => Present(stream, row => stream.Inputs(row)[k])).DefaultIfEmpty().Median()
            ),
        ];
        mean = new double[model.States.Count];
        double[] typical = [.. readings.Select(streams => streams.SelectMany(values => values).Median())];
        StartSearch.Explain(model, typical, inputs, TypicalStep, mean, [.. mean.Select(_ => true)]);
    }

    /// <summary>The nominal step, or the median one.</summary>
    public double TypicalStep { get; }

    /// <summary>See <see cref="Tuning.Step"/>. A rate is integrated in steps of the usual length.</summary>
    public double NominalStep => model.Dt ?? (model.Dynamics.Kind == DynamicsKind.Rate ? TypicalStep : 0);

    /// <summary>Each observation's variance, from its <see cref="Roughness"/>.</summary>
    public double[] Variances { get; }

    /// <summary>The least variance that a fit may give each observation.</summary>
    public double[] Floors { get; }

    /// <summary>A variance from the median size of deviations from zero; from their mean square where most are zero.</summary>
    public static double RobustVariance(IEnumerable<double> deviations)
    {
        double[] sizes = [.. deviations.Select(Math.Abs)];
        return sizes.Length == 0 ? 0
            : sizes.Median() is > 0 and double median ? Math.Pow(1.4826 * median, 2)
            : sizes.Average(size => size * size);
    }

    /// <summary>What the model states, else these observation variances, and process noise that shows as much in one step.</summary>
    public Tuning Start(double[] variances)
    {
        double[] observation = model.Noise.Observation ?? Covariances.FromDiagonal(variances);
        double[] scales = StreamStart.StateScales(
            model,
            [.. Covariances.Diagonal(observation).Zip(variances, (used, guess) => used > 0 ? used : guess)],
            mean,
            inputs,
            TypicalStep
        );
        double per = model.Dynamics.Kind == DynamicsKind.Discrete ? 1 : TypicalStep;
        return new Tuning(
            model.Noise.Process
                ?? Covariances.FromDiagonal([.. scales.Select((scale, i) => model.Dynamics.IsDriven(i) ? scale / per : 0)]),
            observation
        )
        {
            Step = NominalStep,
        };
    }

    private static double[] Present(Series stream, Func<int, double> value) =>
        [.. Enumerable.Range(0, stream.Count).Select(value).Where(double.IsFinite)];
}
