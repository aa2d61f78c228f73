using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Estimation.Classical;
using RtsNet.Streams.Estimation.Expressions;
using RtsNet.Streams.Estimation.Models;

namespace RtsNet.Streams.Estimation.Smoothing;

/// <summary>Finds the estimates that lie outside the range in which a model's calibration was measured. For one thread.</summary>
internal sealed class Extrapolation
{
    private readonly double[] state, inputs;

    /// <summary>Each variable of the calibration, as a share of its bound.</summary>
    private readonly Func<double[]> reach;

    /// <summary>What has faded of the terms for each observation, and then for each state.</summary>
    private readonly Func<double[]> lost;

    private Extrapolation(Model model, Expr[] shares, Expr[] signals)
    {
        (Model visible, Correction? own) = (model.Visible, model.Visible.Correction);
        (state, inputs) = (new double[visible.States.Count], new double[visible.Inputs.Count]);
        Expr[] terms = own?.Lost([.. own.Observations, .. own.Dynamics]) ?? [.. visible.Observations.Select(_ => Expr.Zero)];
        for (int j = 0; j < visible.Observations.Count; j++)
            terms[j] += model.Hidden.EffectsOn(visible.Parameters.Count, j, signals).Lost;
        Func<double[]> Over(Expr[] outputs) => model.Bound(new(outputs)).Over(state, inputs, [model.Dt ?? 0]);
        (reach, lost) = (Over(shares), Over(terms));
    }

    /// <summary>Null for a model with no term that has a range.</summary>
    public static Extrapolation? Of(Model model)
    {
        Correction? own = model.Visible.Correction;
        Expr[] signals = [.. ModelFunction.Input[new Field(0, model.Inputs.Count)], .. model.Visible.Observe.Outputs],
            shares =
            [
                .. (own?.Used() ?? []).Select(k => own!.Standardised(k) * (1 / own.Features[k].Bound)),
                .. from effect in model.Hidden.Effects
                from covariate in effect.Ranged
                from member in Enumerable.Range(0, effect.Targets.Length)
                select covariate.Standardised(member, signals) * (1 / covariate.Feature.Bound),
            ];
        return shares is [] ? null : new(model, shares, signals);
    }

    /// <summary>
    /// Counts such rows among some, and widens their intervals. Nothing shows whether the part of the correction that has faded
    /// was right, so it counts as further noise: the variances grow by its largest square, in units of the tuning's noise.
    /// What an input has lost adds up over the steps, so it is among the model's <see cref="NoiseShapes"/> instead.
    /// </summary>
    public void Widen(Estimates estimates, int first, int count, Tuning tuning)
    {
        double[]? noise = null;
        for (int row = first; row < first + count; row++)
        {
            estimates.Mean(row).CopyTo(state);
            estimates.Rows.Inputs(row).CopyTo(inputs);
            if (!Array.Exists(reach(), share => Math.Abs(share) > 1))
                continue;
            estimates.ExtrapolatedRows++;
            noise ??= [.. Covariances.Diagonal(tuning.Observation), .. Covariances.Diagonal(tuning.Process)];
            double excess =
                lost().Zip(noise, (term, variance) => variance > 0 && double.IsFinite(term) ? term * term / variance : 0).Max();
            foreach (ref double std in estimates.Row(row).Slice(state.Length, state.Length))
                std *= Math.Sqrt(1 + excess);
        }
    }
}
