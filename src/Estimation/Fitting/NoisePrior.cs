using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Estimation.Classical;
using RtsNet.Streams.Estimation.Models;
using RtsNet.Streams.Estimation.Smoothing;

namespace RtsNet.Streams.Estimation.Fitting;

/// <summary>Fits the noise that a model leaves out to observations alone. Each stream then adapts it, from this level as its prior.</summary>
internal static class NoisePrior
{
    /// <summary>The rows of the sample, and of one piece of it. They give a variance to a few per cent.</summary>
    private const int SampleRows = 16_000,
        PieceRows = 500;

    /// <summary>The share of rows with an outlier or a jump beyond which the tails are called heavy. Gaussian noise gives a quarter of it.</summary>
    private const double HeavyShare = 0.003;

    /// <summary>Fewer readings for each state than this cannot show the noise.</summary>
    private const int FewestReadings = 3;

    public static Tuning Fit(Model model, IReadOnlyList<Series> streams)
    {
        Series[] sample = Sample.Take(streams, Sample.Budget(model, SampleRows), PieceRows, Sample.Observed);
        Tuning unfitted = Tuning.Unfitted(model) with { Step = new NoiseGuess(model, sample).NominalStep };
        if (sample.Sum(piece => piece.Count) < FewestReadings * model.States.Count)
            return unfitted;

        // The adaptive smoother needs no fit, so it can clear the sample of what would spoil one.
        Estimates[] screened = new ParallelSmoother(Method.Rts, Window.FullHorizon).Smooth(new SmootherSetup(model, unfitted) { Diagnoses = true }, sample);
        Series[] clean = [.. screened.SelectMany(WithoutEvents)];
        var guess = new NoiseGuess(model, clean);

        // The likelihood takes errors that last for motion, so it is told of them where a sensor has no other to check it.
        Subsystem[] subsystems = GuidePrograms.Of(model).Belief.Subsystems;
        bool standAlone = model.Noise.Observation is null && subsystems.All(subsystem => subsystem.Observations.Length <= 1);
        double slow = standAlone ? Variogram.SlowErrorFactor(model, sample) : 1;
        var likelihood = new Likelihood(model, clean, guess.Floors) { KeepsObservation = slow > 1 };
        Tuning fitted = new Tuner(likelihood, guess.TypicalStep).Tune(guess.Start([.. guess.Variances.Select(variance => slow * variance)])).Best;

        // The fit can tell a reading's noise from its roughness where dynamics predict it, or other sensors check it.
        double[] shares = [.. Covariances.Diagonal(fitted.Observation).Zip(guess.Variances, (noise, rough) => Math.Max(noise / rough, 1e-6))];
        foreach (Subsystem subsystem in subsystems)
        {
            if (subsystem.Observations is [int alone])
                shares[alone] = model.Dynamics.Order == 0 ? Math.Min(shares[alone], 1) : slow;
        }

        int events = screened.Sum(piece => Enumerable.Range(0, piece.Count).Count(row => HasEvent(piece, row)));
        return fitted with
        {
            Rounds = model.Noise.HeavyTails ?? events > HeavyShare * sample.Sum(piece => piece.Count * model.Observations.Count) ? Tuning.DefaultRounds : 0,
            Adaptation = unfitted.Adaptation is null ? null : new Adaptation(new SensorPrior(guess.Variances, shares)),
        };
    }

    private static bool HasEvent(Estimates piece, int row) =>
        piece.Diagnosis is { } diagnosis
        && (diagnosis.HasJump(row) || Enumerable.Range(0, piece.Rows.Fields.Observations.Size).Any(j => diagnosis.IsRejected(row, j)));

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
}
