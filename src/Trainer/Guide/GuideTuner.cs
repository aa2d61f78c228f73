using RtsNet.Streams.Estimation;
using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Estimation.Classical;
using RtsNet.Streams.Estimation.Fitting;
using RtsNet.Streams.Estimation.Models;
using RtsNet.Streams.Estimation.Scoring;

namespace RtsNet.Streams.Trainer.Guide;

/// <summary>Tunes the classical smoother against ground truth, with the window that will be served: noise, tails and latency.</summary>
internal static class GuideTuner
{
    /// <summary>In dB: the least gain that counts, for any move, for a variance of its own, and for heavy tails.</summary>
    private const double Gain = 0.005, ComponentGain = 0.03, TailsGain = 0.1;

    public static Tuning Tune(Model model, IReadOnlyList<Series> streams, Window window, CancellationToken cancellation)
    {
        Series[] sample = Sample.Take(streams, Sample.Budget(model, 24_000), 600, ValidationSplit.IsLabelled);
        var smoother = new ParallelSmoother(Method.Rts, window);
        double Cost(Tuning tuning) => Score.Of("", model, smoother.Smooth(new Estimator(model, tuning), sample)).BalancedDb;

        var guess = new NoiseGuess(model, sample);
        Knob tails = (tuning, amount) => tuning with { TailScale = tuning.TailScale * Math.Pow(10, amount / 2) };
        List<Knob> knobs = [TuningSearch.Process()];
        if (model.Dynamics.CanLookBack)
            knobs.Add((tuning, amount) => tuning with { Latency = tuning.Latency + (amount * guess.TypicalStep) });

        var best = new TuningSearch(Cost, guess.Start(ObservationVariances(model, sample, guess)), cancellation);
        best.Scan(TuningSearch.Process(), -8, 4, Gain);
        best.Climb(knobs, Gain, 1, 0.5, 0.25);

        // Outliers push the Gaussian fit towards a stiff smoother, so the robust one looks at larger process noise.
        var robust = new TuningSearch(Cost, best.Best with { Rounds = Tuning.DefaultRounds, Latency = 0 }, cancellation);
        robust.Scan(TuningSearch.Process(), -1, 3, Gain);
        robust.Climb([tails, .. knobs], Gain, 1);
        if (robust.Cost < best.Cost - TailsGain)
        {
            best = robust;
            knobs.Add(tails);
            best.Climb(knobs, Gain, 1, 0.5, 0.25);
            if (!best.Try(best.Best with { Rounds = 2 * Tuning.DefaultRounds }, ComponentGain))
                best.Try(best.Best with { Rounds = Tuning.DefaultRounds / 3 });
        }

        // A gain measured on few labels is less certain.
        double componentGain = ComponentGain + (100.0 / sample.Sum(piece => ValidationSplit.LabelledRows(piece).Length));
        Knob[] parts = [.. TuningSearch.Each(best.Best.Process, TuningSearch.Process), .. TuningSearch.Each(best.Best.Observation, TuningSearch.Observation)];
        best.Climb(parts, componentGain, parts.Length > 12 ? [0.5] : [1, 0.5, 0.5, 0.25]);
        best.Climb([.. knobs, TuningSearch.Observation()], Gain, 0.25, 0.125);
        return best.Best;
    }

    /// <summary>From y − h(x) where the labels allow it, else from the observations alone.</summary>
    private static double[] ObservationVariances(Model model, Series[] sample, NoiseGuess guess)
    {
        double[][] residuals =
        [
            .. from stream in sample
               from row in Enumerable.Range(0, stream.Count)
               let expected = model.Observe.Evaluate([.. stream.Truth(row)], [.. stream.Inputs(row)], guess.TypicalStep)
               select expected.Select((value, j) => Angles.Wrap(stream.Observations(row)[j] - value, model.ObservationPeriods[j])).ToArray(),
        ];
        return [.. guess.Variances.Select((unlabelled, j) =>
            NoiseGuess.RobustVariance(residuals.Select(row => row[j]).Where(double.IsFinite)) is > 0 and double variance ? variance : unlabelled)];
    }
}
