using RtsNet.Streams.Estimation;
using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Estimation.Models;
using RtsNet.Streams.Estimation.Networks;
using RtsNet.Streams.Estimation.Scoring;

namespace RtsNet.Streams.Trainer;

/// <summary>An estimator and streams that it has not learned from.</summary>
internal sealed record Trial(Estimator Estimator, Series[] HeldOut);

/// <summary>Scores and calibrates on held-out streams: those of one split, or of several folds pooled.</summary>
internal sealed class Validation(Window window)
{
    /// <summary>
    /// Calibrates an estimator's standard deviations on the trials and records their scores. The leash is four times the
    /// furthest that a network went from its guide, there or on the other streams.
    /// </summary>
    public Estimator Conclude(Estimator estimator, IReadOnlyList<Trial> trials, Series[] others)
    {
        Model model = estimator.Model;
        Estimates[] classical = Smooth(trials, Method.Rts),
            learned = Smooth(trials, Method.RtsNet);
        if (Array.Find(classical, stream => stream.Failure is not null) is { } failed)
            throw new InputException($"{model.Source}: stream {InputException.Quote(failed.Name)}: {failed.Failure}");
        double stray = learned
            .Concat(estimator.Network is null ? [] : Smooth([new(estimator, others)], Method.RtsNet))
            .Max(stream => stream.Stray);
        var calibration = new Calibration(
            Calibration.Factors(model, classical),
            Calibration.Factors(model, learned),
            Math.Clamp(4 * stray, 20, 1e6)
        );
        return new Estimator(
            model,
            estimator.Tuning,
            estimator.Network,
            calibration,
            new ValidationReport(
                window,
                Score.OfRaw(model, trials.SelectMany(trial => trial.HeldOut)),
                Score.Of("rts", model, Smooth(trials, Method.Rts, calibration)),
                estimator.Network is null ? null : Score.Of("rtsnet", model, Smooth(trials, Method.RtsNet, calibration)),
                trials.Count
            )
        );
    }

    /// <summary>
    /// With little data a guided network overshoots, and a share of its correction does better than all of it. This gives
    /// the share that is best over the trials, among those that leave no vetoing trial worse than its guide.
    /// </summary>
    public double BestShare(IReadOnlyList<Trial> trials, Trial? veto)
    {
        Score Scored(IReadOnlyList<Trial> some, double share) =>
            Score.Of(
                "",
                some[0].Estimator.Model,
                Smooth([.. some.Select(trial => trial with { Estimator = Shrink(trial.Estimator, share) })], Method.RtsNet)
            );
        return ((double[])[1, 0.8, 0.6, 0.4, 0.2])
            .Where(share => veto is null || Scored([veto], share).MseDb <= Scored([veto], 0).MseDb)
            .DefaultIfEmpty(0)
            .MinBy(share => Scored(trials, share).BalancedDb is var score && double.IsFinite(score) ? score : double.MaxValue);
    }

    /// <summary>Scales a guided network's corrections, by its heads' last layers. The paper's architecture has none to scale, and stays whole or goes.</summary>
    public static Estimator Shrink(Estimator estimator, double share)
    {
        if (estimator.Network is not { Design.Shape.Architecture: Architecture.Guided } network)
            return share > 0 ? estimator : estimator.WithoutNetwork();
        float[][] parameters = Array.ConvertAll(network.Parameters, pass => pass.ToArray());
        foreach ((PassDesign pass, float[] values) in network.Design.Passes.Zip(parameters))
        {
            foreach (
                Parameter parameter in pass.Wirings.SelectMany(wiring =>
                    wiring.Layers.Single(layer => layer.Output == wiring.Gain).Parameters
                )
            )
            {
                foreach (ref float value in values.AsSpan(parameter.Offset, parameter.Size))
                    value *= (float)share;
            }
        }

        return new Estimator(estimator.Model, estimator.Tuning, network with { Parameters = parameters });
    }

    private Estimates[] Smooth(IEnumerable<Trial> trials, Method method, Calibration? calibration = null) =>
        [
            .. trials.SelectMany(trial =>
                new Estimator(
                    trial.Estimator.Model,
                    trial.Estimator.Tuning,
                    trial.Estimator.Network,
                    calibration ?? Calibration.None(trial.Estimator.Model) with { Leash = double.MaxValue }
                ).Smooth(trial.HeldOut, window, method)
            ),
        ];
}
