using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Estimation.Classical;
using RtsNet.Streams.Estimation.Models;

namespace RtsNet.Streams.Estimation.Smoothing;

/// <summary>Finds the estimates that lie outside the range in which a model's correction was measured.</summary>
internal sealed class Extrapolation
{
    private readonly int states;
    private readonly (int Index, Feature Feature)[] used;
    private readonly ModelFunction lost;

    private Extrapolation(Model model, Correction correction)
    {
        states = model.States.Count;
        used = [.. correction.Used().Select(k => (k, correction.Features[k]))];
        lost = new(correction.Lost([.. correction.Observations, .. correction.Dynamics]));
    }

    /// <summary>Null for a model with no term in a state or an input.</summary>
    public static Extrapolation? Of(Model visible) =>
        visible.Correction is { } own && own.Used() is not [] ? new(visible, own) : null;

    /// <summary>
    /// Counts such rows among some, and widens their intervals. Nothing shows whether the part of the correction that has faded
    /// was right, so it counts as further noise: the variances grow by its largest square, in units of the tuning's noise.
    /// </summary>
    public void Widen(Estimates estimates, int first, int count, Tuning tuning)
    {
        double[]? noise = null;
        for (int row = first; row < first + count; row++)
        {
            if (!IsOutside(estimates, row))
                continue;
            estimates.ExtrapolatedRows++;
            noise ??= [.. Covariances.Diagonal(tuning.Observation), .. Covariances.Diagonal(tuning.Process)];
            double excess = lost.Evaluate([.. estimates.Mean(row)], [.. estimates.Rows.Inputs(row)], 0)
                .Zip(noise, (term, variance) => variance > 0 && double.IsFinite(term) ? term * term / variance : 0)
                .Max();
            foreach (ref double std in estimates.Row(row).Slice(states, states))
                std *= Math.Sqrt(1 + excess);
        }
    }

    private bool IsOutside(Estimates estimates, int row)
    {
        foreach ((int k, Feature feature) in used)
        {
            if (feature.Excludes(k < states ? estimates.Mean(row)[k] : estimates.Rows.Inputs(row)[k - states]))
                return true;
        }

        return false;
    }
}
