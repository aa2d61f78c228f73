using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Estimation.Classical;
using RtsNet.Streams.Estimation.Expressions;
using RtsNet.Streams.Estimation.Models;
using RtsNet.Streams.Estimation.Smoothing;

namespace RtsNet.Streams.Estimation.Fitting;

/// <summary>Fits a model's parameters, and the noise that it leaves out, to observations alone.</summary>
internal static class NoisePrior
{
    /// <summary>The rows of the sample, and of one piece of it. They give a variance to a few per cent.</summary>
    private const int SampleRows = 16_000,
        PieceRows = 500;

    /// <summary>A parameter such as a frequency is known the better the longer a piece is.</summary>
    private const int PieceRowsWithParameters = 2000;

    /// <summary>The share of rows with an outlier or a jump beyond which the tails are called heavy. Gaussian noise gives a quarter of it.</summary>
    private const double HeavyShare = 0.003;

    /// <summary>Fewer readings for each state than this cannot show the noise.</summary>
    private const int FewestReadings = 3;

    /// <summary>Whether a model leaves anything to a sample.</summary>
    public static bool IsNeeded(Model model) => model.Parameters is not [] || Tuning.StatedBy(model) is null;

    /// <summary>Whether it leaves out the step in which a rate is integrated.</summary>
    public static bool NeedsStep(Model model) => model is { Dt: null, Dynamics.Kind: DynamicsKind.Rate };

    public static int FewestRows(Model model) => (FewestReadings * model.States.Count) + model.Parameters.Count;

    /// <summary>The parameters that a fit may change.</summary>
    /// <param name="model">The model.</param>
    /// <param name="keepsBiases">
    /// Whether a bias's size and time stay as stated. A slow bias looks like motion, so the likelihood can lose one that is
    /// there, and the intervals would go with it.
    /// </param>
    public static int[] FreeParameters(Model model, bool keepsBiases = true) =>
        [.. Enumerable.Range(0, model.Parameters.Count).Except(keepsBiases ? OfBiases(model) : []).Except(OfAssumptions(model))];

    /// <summary>A copy of as many rows as a fit takes.</summary>
    public static Series[] SampleOf(Model model, IReadOnlyList<Series> streams)
    {
        int longest = model.Parameters is [] ? PieceRows : PieceRowsWithParameters;
        return Sample.Take(streams, Sample.Budget(model, SampleRows), longest, Sample.Observed);
    }

    public static Result Fit(Model model, IReadOnlyList<Series> streams, bool keepsBiases = true) =>
        FitSample(model, SampleOf(model, streams), keepsBiases);

    public static Result FitSample(Model model, Series[] sample, bool keepsBiases = true)
    {
        int[] free = FreeParameters(model, keepsBiases);
        int rows = sample.Sum(piece => Enumerable.Range(0, piece.Count).Count(piece.IsObserved));
        var rough = new NoiseGuess(model, sample);
        Tuning unfitted = Tuning.Unfitted(model) with { Step = rough.NominalStep };
        if (rows < FewestRows(model))
            return new(unfitted, Fit: null, rows, Events: 0);

        // With parameters that are far off, the screening would take good readings for outliers.
        if (free is not [])
        {
            var first = LikelihoodFit.Run(model, sample, rough.Start(rough.Variances), new(free, rough.Floors), shoots: true);
            model = model.WithValues(first.Best.Parameters);
        }

        // The adaptive smoother needs no fit, so it can clear the sample of what would spoil one.
        Estimates[] screened = new ParallelSmoother(Method.Rts, Window.FullHorizon).Smooth(
            new SmootherSetup(model, unfitted) { Diagnoses = true },
            sample
        );
        Series[] clean = [.. screened.SelectMany(WithoutEvents)];
        var guess = new NoiseGuess(model, clean);

        // The likelihood takes errors that last for motion, so it is told of them where a sensor has no other to check it.
        Subsystem[] subsystems = GuidePrograms.Of(model).Belief.Subsystems;
        bool standAlone = model.Noise.Observation is null && subsystems.All(subsystem => subsystem.Observations.Length <= 1);
        double slow = standAlone ? Variogram.SlowErrorFactor(model, sample) : 1;
        Tuning start = guess.Start([.. guess.Variances.Select(variance => slow * variance)]);
        var fit = LikelihoodFit.Run(model, clean, start, new(free, slow > 1 ? null : guess.Floors), shoots: false);
        int events = screened.Sum(piece => Enumerable.Range(0, piece.Count).Count(row => HasEvent(piece, row)));
        Tuning tuning = fit.Best with
        {
            Rounds =
                model.Noise.HeavyTails ?? events > HeavyShare * sample.Sum(piece => piece.Count * model.Observations.Count)
                    ? Tuning.DefaultRounds
                    : 0,
            Adaptation = unfitted.Adaptation,
        };
        return new(tuning, fit, rows, events);
    }

    /// <summary>The parameters that set a bias's size or time.</summary>
    public static int[] OfBiases(Model model) =>
        new Graph([.. model.Biases.SelectMany(bias => new[] { bias.Deviation, bias.Decay })]).Variables(ModelFunction.Parameter);

    /// <summary>
    /// The parameters that readings cannot show. An assumption always reads 0, so its likelihood only asks for less noise:
    /// those of its variance are out, and in a model with nothing but assumptions, all are.
    /// </summary>
    private static IEnumerable<int> OfAssumptions(Model model) =>
        model.Assumptions.Length == model.Observations.Count
            ? Enumerable.Range(0, model.Parameters.Count)
            : new Graph([.. model.Assumptions.Select(each => model.Shapes.Observation.Outputs[each.Observation])]).Variables(
                ModelFunction.Parameter
            );

    private static bool HasEvent(Estimates piece, int row) =>
        piece.Diagnosis is { } diagnosis
        && (
            diagnosis.HasJump(row)
            || Enumerable.Range(0, piece.Rows.Fields.Observations.Size).Any(j => diagnosis.IsRejected(row, j))
        );

    /// <summary>A piece's rows without their rejected and stale readings, cut at each jump.</summary>
    private static IEnumerable<Series> WithoutEvents(Estimates piece)
    {
        Series part = piece.Rows.Slice(0, 0);
        for (int row = 0; row < piece.Count; row++)
        {
            if (piece.Diagnosis?.HasJump(row) == true && part.Count > 0)
            {
                yield return part;
                part = piece.Rows.Slice(row, 0);
            }

            double[] values = [.. piece.Rows.Row(row)];
            for (int j = 0; j < piece.Rows.Fields.Observations.Size; j++)
                values[j] = piece.Diagnosis?.Weights(row)[j] < Diagnosis.RejectedBelow ? double.NaN : values[j];
            part.AddRow(piece.Time(row), values);
        }

        yield return part;
    }

    /// <param name="Tuning">What to smooth with.</param>
    /// <param name="Fit">Null where the rows were too few.</param>
    /// <param name="Rows">The rows with readings in the sample.</param>
    /// <param name="Events">Those among them with an outlier or a jump.</param>
    internal sealed record Result(Tuning Tuning, LikelihoodFit? Fit, int Rows, int Events);
}
