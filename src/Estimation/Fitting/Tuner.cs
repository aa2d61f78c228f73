using RtsNet.Streams.Estimation.Classical;
using RtsNet.Streams.Estimation.Models;

namespace RtsNet.Streams.Estimation.Fitting;

/// <summary>Tunes the classical smoother by its error against labels.</summary>
/// <param name="objective">What to lower.</param>
/// <param name="typicalStep">The time between rows, which is the unit of the latency.</param>
/// <param name="cancellation">Ends the search with the best so far.</param>
internal sealed class Tuner(LabelledError objective, double typicalStep, CancellationToken cancellation = default)
{
    /// <summary>A sensor's clock may run a little ahead. Beyond that, a negative latency only mimics another filter.</summary>
    private const double MostStepsEarly = 2;

    /// <summary>With more variances than this, each is moved in one size of step only, to bound the time.</summary>
    private const int ManyVariances = 12;

    private const double Gain = LabelledError.Gain;

    /// <summary>The first move of a parameter, as a share of its size.</summary>
    private const double ParameterMove = 0.25;

    public TuningSearch Tune(Tuning start)
    {
        Knob process = TuningSearch.Process(),
            observation = TuningSearch.Observation();
        Knob latency = (tuning, amount) =>
            tuning with
            {
                Latency = Math.Max(tuning.Latency + (amount * typicalStep), -MostStepsEarly * typicalStep),
            };
        Knob[] parameters = start.Parameters is null ? [] : [.. objective.Model.Parameters.Select(Parameter)];
        List<Knob> knobs = [.. parameters, process, .. objective.Model.Dynamics.CanLookBack ? [latency] : (Knob[])[]];

        // The start has as much process noise as shows in one step, and most sensors are sampled much faster than that.
        var best = new TuningSearch(objective.Cost, start, cancellation);
        ClimbParameters(best, parameters);
        best.Scan(process, -8, 4, Gain);
        best.Climb(knobs, Gain, 1, 0.5, 0.25);
        best = TryTails(best, knobs);
        best = objective.AllowsJumps ? TryJumps(best, knobs) : best;
        TuneEachVariance(best, objective.ComponentGain);
        best.Climb([.. knobs, observation], Gain, 0.25, 0.125);
        best.Climb(parameters, Gain, 0.06, 0.03, 0.015, 0.008, 0.004);
        return best;
    }

    /// <summary>The one that gains most goes first, or the others would be bent to make up for it.</summary>
    private void ClimbParameters(TuningSearch search, Knob[] parameters)
    {
        TuningSearch Climbed(TuningSearch from, Knob knob)
        {
            from.Climb([knob], Gain, 1, 0.25, 0.06);
            return from;
        }

        foreach (Knob knob in parameters.OrderBy(knob => Climbed(new(objective.Cost, search.Best, cancellation), knob).Cost))
            Climbed(search, knob);
    }

    private static Knob Parameter(ModelParameter parameter, int index) =>
        (tuning, amount) =>
        {
            double[] values = [.. tuning.Parameters!];
            double size = Math.Max(Math.Abs(values[index]), parameter.Value == 0 ? 1 : Math.Abs(parameter.Value));
            values[index] = Math.Clamp(values[index] + (amount * ParameterMove * size), parameter.Min, parameter.Max);
            return tuning with { Parameters = values };
        };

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
    private static void TuneEachVariance(TuningSearch search, double gain)
    {
        Tuning shared = search.Best;
        Knob[] knobs =
        [
            .. TuningSearch.Each(shared.Process, TuningSearch.Process),
            .. TuningSearch.Each(shared.Observation, TuningSearch.Observation),
        ];
        search.Climb(knobs, gain, knobs.Length > ManyVariances ? [0.5] : [1, 0.5, 0.5, 0.25]);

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
