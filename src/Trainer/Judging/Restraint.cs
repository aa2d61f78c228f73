using RtsNet.Streams.Estimation;
using RtsNet.Streams.Estimation.Kernels;
using RtsNet.Streams.Estimation.Networks;
using RtsNet.Streams.Estimation.Smoothing;

namespace RtsNet.Streams.Trainer.Judging;

/// <summary>Holds back a network that has seen few streams. It overshoots, and most of all in rare events that it never met.</summary>
/// <param name="Share">How much of its correction to the gains is used.</param>
/// <param name="Band">See <see cref="Calibration.Band"/>.</param>
internal readonly record struct Restraint(double Share, double Band)
{
    /// <summary>In dB: the most that is given up on the folds for a narrower band. They are too few to show what it guards against.</summary>
    private const double Premium = 0.5;

    /// <summary>The choices are coarse, because a few folds cannot tell finer ones apart. A band of 0 is none.</summary>
    private static readonly double[] Shares = [1, 0.8, 0.6, 0.4, 0.2];
    private static readonly double[] Bands = [1, 2, 4, 0];

    /// <summary>The narrowest band that keeps most of the gain over the trials, with its best share. A vetoing trial is left no worse than its guide.</summary>
    public static Restraint Choose(Validation judge, IReadOnlyList<Trial> trials, Trial? veto)
    {
        double guide = judge.Scored(trials, default).BalancedDb,
            ceiling = veto is null ? 0 : judge.Scored([veto], default).MseDb;
        (Restraint Restraint, double Gain)[] best = Array.ConvertAll(Bands, band =>
            Shares
                .Select(share => new Restraint(share, band))
                .Where(restraint => veto is null || judge.Scored([veto], restraint).MseDb <= ceiling)
                .Select(restraint => (restraint, Gain: guide - judge.Scored(trials, restraint).BalancedDb))
                .Where(choice => double.IsFinite(choice.Gain))
                .DefaultIfEmpty()
                .MaxBy(choice => choice.Gain)
        );
        double most = best.Max(choice => choice.Gain);
        return Array.Find(best, choice => choice.Gain >= most - Math.Clamp(most / 2, 0, Premium)).Restraint;
    }

    public Trial Apply(Trial trial) => trial with { Estimator = Apply(trial.Estimator) };

    /// <summary>A guided network's corrections scale with its heads' last layers. The paper's architecture has none to scale, and stays whole or goes.</summary>
    public Estimator Apply(Estimator estimator)
    {
        if (estimator.Network is not { Design.Shape.Architecture: Architecture.Guided } network)
            return Share > 0 ? estimator : estimator.WithoutNetwork();
        float[][] parameters = Array.ConvertAll(network.Parameters, pass => pass.ToArray());
        foreach ((PassDesign pass, float[] values) in network.Design.Passes.Zip(parameters))
        {
            IEnumerable<Parameter> last = pass.Wirings.SelectMany(wiring =>
                wiring.Layers.Single(layer => layer.Output == wiring.Gain).Parameters
            );
            foreach (Parameter parameter in last)
            {
                foreach (ref float value in values.AsSpan(parameter.Offset, parameter.Size))
                    value *= (float)Share;
            }
        }

        Calibration banded = estimator.Calibration with { Band = Band };
        return new Estimator(estimator.Model, estimator.Tuning, network with { Parameters = parameters }, banded);
    }
}
