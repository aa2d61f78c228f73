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
    private const double Gain = 0.005,
        ComponentGain = 0.03,
        TailsGain = 0.1;

    /// <summary>A sensor's clock may run a little ahead. Beyond that, a negative latency only mimics another filter.</summary>
    private const double MostStepsEarly = 2;

    /// <summary>The best of the noise as stated, tuned noise, and the corrected model tuned. Each must clearly beat the simpler one before it.</summary>
    public static Estimator Best(
        Model model,
        Model? corrected,
        IReadOnlyList<Series> streams,
        Window window,
        CancellationToken cancellation
    )
    {
        Series[] sample =
        [
            .. Sample.Take(streams, Sample.Budget(model, 24_000), 600, ValidationSplit.IsLabelled).Select(WithoutLooseEnds),
        ];
        List<(Estimator Guide, double Cost)> rivals = [];
        foreach (Model form in corrected is null ? [model] : (Model[])[model, corrected])
        {
            var smoother = new ParallelSmoother(Method.Rts, window);
            double Cost(Tuning tuning) => Score.Of("", form, smoother.Smooth(new Estimator(form, tuning), sample)).BalancedDb;
            foreach (Tuning tuning in new[] { Tuning.StatedBy(form), Tune(form, sample, Cost, cancellation) }.OfType<Tuning>())
                rivals.Add((new Estimator(form, tuning), Cost(tuning)));
        }

        // A gain measured on the rows that were tuned on is the less certain the fewer they are.
        double margin = ComponentGain + (300.0 / sample.Sum(piece => ValidationSplit.LabelledRows(piece).Length));
        return rivals.Aggregate((held, rival) => rival.Cost < held.Cost - margin || double.IsNaN(held.Cost) ? rival : held).Guide;
    }

    /// <summary>A cut inside a gap turns interpolation into extrapolation, whose large error would decide the tuning.</summary>
    private static Series WithoutLooseEnds(Series piece)
    {
        int[] observed = [.. Enumerable.Range(0, piece.Count).Where(row => Sample.HasAny(piece.Observations(row)))];
        Series inner =
            observed is [int first, .., int last] && last - first + 1 < piece.Count
                ? piece.Slice(first, last - first + 1)
                : piece;
        return ValidationSplit.LabelledRows(inner).Length > 0 ? inner : piece;
    }

    private static Tuning Tune(Model model, Series[] sample, Func<Tuning, double> cost, CancellationToken cancellation)
    {
        var guess = new NoiseGuess(model, sample);
        Knob tails = (tuning, amount) => tuning with { TailScale = tuning.TailScale * Math.Pow(10, amount / 2) };
        List<Knob> knobs = [TuningSearch.Process()];
        if (model.Dynamics.CanLookBack)
        {
            knobs.Add(
                (tuning, amount) =>
                    tuning with
                    {
                        Latency = Math.Max(tuning.Latency + (amount * guess.TypicalStep), -MostStepsEarly * guess.TypicalStep),
                    }
            );
        }

        var best = new TuningSearch(cost, guess.Start(ObservationVariances(model, sample, guess)), cancellation);
        best.Scan(TuningSearch.Process(), -8, 4, Gain);
        best.Climb(knobs, Gain, 1, 0.5, 0.25);

        // Outliers push the Gaussian fit towards a stiff smoother, so the robust one looks at larger process noise.
        var robust = new TuningSearch(cost, best.Best with { Rounds = Tuning.DefaultRounds, Latency = 0 }, cancellation);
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

        double componentGain = ComponentGain + (100.0 / sample.Sum(piece => ValidationSplit.LabelledRows(piece).Length));
        Knob[] parts =
        [
            .. TuningSearch.Each(best.Best.Process, TuningSearch.Process),
            .. TuningSearch.Each(best.Best.Observation, TuningSearch.Observation),
        ];
        best.Climb(parts, componentGain, parts.Length > 12 ? [0.5] : [1, 0.5, 0.5, 0.25]);
        best.Climb([.. knobs, TuningSearch.Observation()], Gain, 0.25, 0.125);
        return best.Best;
    }

    /// <summary>From y − h(x) where the labels allow it, else from the observations alone.</summary>
    private static double[] ObservationVariances(Model model, Series[] sample, NoiseGuess guess)
    {
        double[][] residuals =
        [
            .. sample.SelectMany(stream =>
                Enumerable.Range(0, stream.Count).Select(row => CorrectionFit.Residuals(model, stream, row))
            ),
        ];
        return
        [
            .. guess.Variances.Select(
                (unlabelled, j) =>
                    NoiseGuess.RobustVariance(residuals.Select(row => row[j]).Where(double.IsFinite)) is > 0 and double variance
                        ? variance
                        : unlabelled
            ),
        ];
    }
}
