using RtsNet.Streams.Estimation.Classical;
using RtsNet.Streams.Estimation.Models;

namespace RtsNet.Streams.Estimation.Fitting;

/// <summary>What a <see cref="Tuner"/> lowers, and which settings it can judge.</summary>
internal interface ITuningObjective
{
    /// <summary>The least gain that counts for any move.</summary>
    double Gain { get; }

    /// <summary>The least gain for which one variance is set apart from the others.</summary>
    double ComponentGain { get; }

    Tunable Settings { get; }

    /// <summary>NaN where the tuning is not allowed.</summary>
    double Cost(Tuning tuning);
}

/// <summary>The settings that an objective leaves to the tuner.</summary>
[Flags]
internal enum Tunable
{
    None = 0,
    Process = 1,
    Observation = 2,

    /// <summary>Both noises together. The means do not change with it, so only a likelihood can judge it.</summary>
    Scale = 4,
    Latency = 8,
    Tails = 16,
    Jumps = 32,
}

/// <summary>Tunes the classical smoother: by the likelihood where there are no labels, and by the error where there are.</summary>
/// <param name="objective">What to lower.</param>
/// <param name="typicalStep">The time between rows, which is the unit of the latency.</param>
/// <param name="cancellation">Ends the search with the best so far.</param>
internal sealed class Tuner(ITuningObjective objective, double typicalStep, CancellationToken cancellation = default)
{
    /// <summary>A sensor's clock may run a little ahead. Beyond that, a negative latency only mimics another filter.</summary>
    private const double MostStepsEarly = 2;

    /// <summary>With more variances than this, each is moved in one size of step only, to bound the time.</summary>
    private const int ManyVariances = 12;

    private double Gain => objective.Gain;

    public TuningSearch Tune(Tuning start)
    {
        Knob process = TuningSearch.Process(),
            observation = TuningSearch.Observation();
        Knob both = (tuning, amount) => process(observation(tuning, amount), amount),
            latency = (tuning, amount) =>
                tuning with
                {
                    Latency = Math.Max(tuning.Latency + (amount * typicalStep), -MostStepsEarly * typicalStep),
                };
        List<Knob> knobs =
        [
            .. If(Tunable.Scale | Tunable.Process | Tunable.Observation, both),
            .. If(Tunable.Process, process),
            .. If(Tunable.Scale | Tunable.Observation, observation),
            .. If(Tunable.Latency, latency),
        ];

        // The start has as much process noise as shows in one step, and most sensors are sampled much faster than that.
        var best = new TuningSearch(objective.Cost, start, cancellation);
        if (Tunes(Tunable.Process))
            best.Scan(process, -8, 4, Gain);
        best.Climb(knobs, Gain, 1, 0.5, 0.25);
        best = Tunes(Tunable.Tails) ? TryTails(best, knobs) : best;
        best = Tunes(Tunable.Jumps) ? TryJumps(best, knobs) : best;
        TuneEachVariance(best, objective.ComponentGain);
        best.Climb([.. knobs.Union(If(Tunable.Observation, observation))], Gain, Tunes(Tunable.Scale) ? [0.125, 0.06, 0.03] : [0.25, 0.125]);
        return best;
    }

    private bool Tunes(Tunable settings) => objective.Settings.HasFlag(settings);

    private Knob[] If(Tunable settings, params Knob[] knobs) => Tunes(settings) ? knobs : [];

    /// <summary>Outliers push the Gaussian fit towards a stiff smoother, so the robust one looks at larger process noise.</summary>
    private TuningSearch TryTails(TuningSearch gaussian, List<Knob> knobs)
    {
        Knob tails = (tuning, amount) => tuning with { TailScale = tuning.TailScale * Math.Pow(10, amount / 2) };
        var robust = new TuningSearch(objective.Cost, gaussian.Best with { Rounds = Tuning.DefaultRounds, Latency = 0 }, cancellation);
        robust.Scan(TuningSearch.Process(), -1, 3, Gain);
        robust.Climb([tails, .. knobs], Gain, 1);
        if (!(robust.Cost < gaussian.Cost - LabelledError.TailsGain))
            return gaussian;
        knobs.Add(tails);
        robust.Climb(knobs, Gain, 1, 0.5, 0.25);
        if (!robust.Try(robust.Best with { Rounds = 2 * Tuning.DefaultRounds }, LabelledError.LeastComponentGain))
            robust.Try(robust.Best with { Rounds = Tuning.DefaultRounds / 3 });
        return robust;
    }

    /// <summary>Jumps push a fit that has none towards too much process noise, so this one looks at less.</summary>
    private TuningSearch TryJumps(TuningSearch calm, List<Knob> knobs)
    {
        Knob jumps = (tuning, amount) => tuning with { Jump = tuning.Jump * Math.Pow(10, amount / 2) };
        var jumpy = new TuningSearch(objective.Cost, calm.Best with { Jump = Tuning.DefaultJump }, cancellation);
        jumpy.Scan(TuningSearch.Process(), -4, 0, Gain);
        jumpy.Climb([jumps, TuningSearch.Process()], Gain, 0.5);
        if (!(jumpy.Cost < calm.Cost - LabelledError.TailsGain - objective.ComponentGain))
            return calm;
        knobs.Add(jumps);
        jumpy.Climb(knobs, Gain, 0.5, 0.25);
        return jumpy;
    }

    /// <summary>A variance goes only as far from the others as clearly pays, since the next streams will differ from these.</summary>
    private void TuneEachVariance(TuningSearch search, double gain)
    {
        Tuning shared = search.Best;
        Knob[] knobs =
        [
            .. If(Tunable.Process, TuningSearch.Each(shared.Process, TuningSearch.Process)),
            .. If(Tunable.Observation, TuningSearch.Each(shared.Observation, TuningSearch.Observation)),
        ];
        search.Climb(knobs, gain, knobs.Length > ManyVariances ? [0.5] : [1, 0.5, 0.5, 0.25]);
        search.Climb(If(Tunable.Scale, knobs.Length > ManyVariances ? [] : knobs), gain, 0.1);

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
}
