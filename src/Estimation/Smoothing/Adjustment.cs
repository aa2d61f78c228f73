using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Estimation.Models;

namespace RtsNet.Streams.Estimation.Smoothing;

/// <summary>
/// Calibrates the pretrained network's estimates, which follow the sensor, by terms that labels have shown: an offset, the rate
/// times a latency, a gain, terms in the model's features, and a share of what smoothing took out of the readings.
/// </summary>
/// <param name="Model">Whose estimates it adjusts.</param>
/// <param name="Terms">
/// Its <see cref="Correction.Dynamics"/> are added to the states. Its features are the states, the inputs, and then maybe each
/// reading's residual.
/// </param>
internal sealed record Adjustment(Model Model, Correction Terms)
{
    public bool HasResiduals => Terms.Features.Length > Model.States.Count + Model.Inputs.Count;

    /// <summary>Fills in a row's states and inputs, and its residuals where there is room for them.</summary>
    public static void Read(Model model, Estimates estimates, int row, Span<double> values)
    {
        estimates.Mean(row).CopyTo(values);
        estimates.Rows.Inputs(row).CopyTo(values[model.States.Count..]);
        for (int j = 0, k = model.States.Count + model.Inputs.Count; k < values.Length; j++, k++)
            values[k] = estimates.Rows.Observations(row)[j] - values[model.ObservedStates[j]];
    }

    public bool Suits() =>
        Terms.Fades
        && Terms.Suits(Model.States.Count, Model.Inputs.Count + (HasResiduals ? Model.Observations.Count : 0), 0)
        && AxisGroups.Suit(Model);

    /// <summary>
    /// Each term fades out as its own features leave their ranges, and what has faded widens the interval. So does a term whose
    /// feature is missing, by its usual size. A residual beyond its range is an outlier's, and counts as missing.
    /// </summary>
    public void Apply(Estimates estimates, int first, int count)
    {
        (Feature[] features, int states) = (Terms.Features, Terms.Dynamics.Length);
        Span<double> values = stackalloc double[features.Length];
        for (int row = first; row < first + count; row++)
        {
            Span<double> estimate = estimates.Row(row);
            Read(Model, estimates, row, values);
            for (int k = states + Model.Inputs.Count; k < values.Length; k++)
                values[k] = features[k].Excludes(values[k]) ? double.NaN : values[k];
            bool isOutside = false;
            for (int i = 0; i < states; i++)
            {
                double variance = estimate[states + i] * estimate[states + i];
                foreach (Term term in Terms.Dynamics[i])
                {
                    (double whole, double share) = (term.Coefficient, 1);
                    foreach (int k in term.Features)
                    {
                        double value = (values[k] - features[k].Centre) / features[k].Scale;
                        bool fades = features[k].Excludes(values[k]);
                        isOutside |= fades;
                        whole *= double.IsNaN(value) ? 1 : value;
                        share *= double.IsNaN(value) ? 0 : fades ? features[k].Share(value).Value : 1;
                    }

                    estimate[i] += share * whole;
                    variance += Math.Pow((1 - share) * whole, 2);
                }

                estimate[states + i] = Math.Sqrt(variance);
            }

            estimates.ExtrapolatedRows += isOutside ? 1 : 0;
        }
    }
}
