using RtsNet.Streams.Estimation;
using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Estimation.Classical;
using RtsNet.Streams.Estimation.Fitting;
using RtsNet.Streams.Estimation.Models;
using RtsNet.Streams.Estimation.Scoring;
using RtsNet.Streams.Estimation.Smoothing;

namespace RtsNet.Streams.Trainer.Guide;

/// <summary>Tunes the classical smoother against ground truth, with the window that will be served: noise, tails, jumps and latency.</summary>
internal sealed class GuideTuner(TrainingOptions options, CancellationToken cancellation)
{
    /// <summary>In dB: the least gain that counts, for any move, for a variance of its own, and for heavy tails or jumps.</summary>
    private const double Gain = 0.005,
        ComponentGain = 0.03,
        TailsGain = 0.1;

    /// <summary>A sensor's clock may run a little ahead. Beyond that, a negative latency only mimics another filter.</summary>
    private const double MostStepsEarly = 2;

    private bool AllowsJumps => !options.Without.HasFlag(Parts.Jumps);

    /// <summary>The best of the noise as stated, tuned noise, and the corrected model tuned. Each must clearly beat the simpler one before it.</summary>
    public Estimator Best(Model model, Model? corrected, IReadOnlyList<Series> training, IReadOnlyList<Series> validation)
    {
        Series[] sample = SampleOf(model, training);
        List<(Estimator Guide, double Cost)> rivals = [];
        foreach (Model form in corrected is null ? [model] : (Model[])[model, corrected])
        {
            Func<Tuning, double> cost = Cost(form, sample);
            foreach (Tuning tuning in new[] { Tuning.StatedBy(form), Tune(form, sample, cost) }.OfType<Tuning>())
                rivals.Add((new Estimator(form, tuning), cost(tuning)));
        }

        // A gain measured on the rows that were tuned on is the less certain the fewer they are.
        double margin = ComponentGain + (300.0 / LabelledRows(sample));
        (Estimator guide, double least) = rivals.Aggregate(
            (held, rival) => rival.Cost < held.Cost - margin || double.IsNaN(held.Cost) ? rival : held
        );
        if (!AllowsJumps || guide.Tuning.Jump > 0 || validation.Count == 0)
            return guide;

        // Jumps are rare, and the training streams may have none. Allowing them then costs nothing there, and validation decides.
        Tuning lenient = guide.Tuning with { Jump = Tuning.DefaultJump };
        return
            new TuningSearch(Cost(guide.Model, SampleOf(model, validation)), guide.Tuning, cancellation).Try(lenient, TailsGain)
            && Cost(guide.Model, sample)(lenient) < least + ComponentGain
            ? new Estimator(guide.Model, lenient)
            : guide;
    }

    private static Series[] SampleOf(Model model, IReadOnlyList<Series> streams) =>
        [.. Sample.Take(streams, Sample.Budget(model, 24_000), 600, Sample.Labelled).Select(WithoutLooseEnds)];

    private static int LabelledRows(Series[] sample) => sample.Sum(piece => piece.LabelledRows().Length);

    /// <summary>A cut inside a gap turns interpolation into extrapolation, whose large error would decide the tuning.</summary>
    private static Series WithoutLooseEnds(Series piece)
    {
        int[] observed = [.. Enumerable.Range(0, piece.Count).Where(row => piece.IsObserved(row))];
        Series inner =
            observed is [int first, .., int last] && last - first + 1 < piece.Count
                ? piece.Slice(first, last - first + 1)
                : piece;
        return inner.LabelledRows().Length > 0 ? inner : piece;
    }

    private Func<Tuning, double> Cost(Model model, Series[] sample)
    {
        var smoother = new ParallelSmoother(Method.Rts, options.Window);
        return tuning => Score.Of("", model, smoother.Smooth(new Estimator(model, tuning).Setup, sample)).BalancedDb;
    }

    private Tuning Tune(Model model, Series[] sample, Func<Tuning, double> cost)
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

        double componentGain = ComponentGain + (100.0 / LabelledRows(sample));
        if (AllowsJumps)
        {
            // Jumps push a fit that has none towards a slack smoother, so this one looks at less process noise.
            Knob jumps = (tuning, amount) => tuning with { Jump = tuning.Jump * Math.Pow(10, amount / 2) };
            var jumpy = new TuningSearch(cost, best.Best with { Jump = Tuning.DefaultJump }, cancellation);
            jumpy.Scan(TuningSearch.Process(), -4, 0, Gain);
            jumpy.Climb([jumps, TuningSearch.Process()], Gain, 0.5);
            if (jumpy.Cost < best.Cost - TailsGain - componentGain)
            {
                best = jumpy;
                knobs.Add(jumps);
                best.Climb(knobs, Gain, 0.5, 0.25);
            }
        }

        TuneEachVariance(best, componentGain);
        best.Climb([.. knobs, TuningSearch.Observation()], Gain, 0.25, 0.125);
        return best.Best;
    }

    /// <summary>A variance goes only as far from the others as clearly pays, since the next streams will differ from these.</summary>
    private static void TuneEachVariance(TuningSearch search, double gain)
    {
        Tuning shared = search.Best;
        Knob[] knobs =
        [
            .. TuningSearch.Each(shared.Process, TuningSearch.Process),
            .. TuningSearch.Each(shared.Observation, TuningSearch.Observation),
        ];
        search.Climb(knobs, gain, knobs.Length > 12 ? [0.5] : [1, 0.5, 0.5, 0.25]);

        static IEnumerable<(Knob, double)> Moves(double[] from, double[] to, Func<int?, Knob> knob) =>
            Covariances.Diagonal(from)
                .Zip(Covariances.Diagonal(to), (a, b) => a > 0 ? Math.Log10(b / a) : 0)
                .Select((amount, i) => (knob(i), amount));
        search.Retreat(
            [
                .. Moves(shared.Process, search.Best.Process, TuningSearch.Process),
                .. Moves(shared.Observation, search.Best.Observation, TuningSearch.Observation),
            ],
            gain / 2
        );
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
