using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Estimation.Models;

namespace RtsNet.Streams.Estimation.Smoothing;

/// <summary>
/// Calibrates the pretrained network's estimates, which follow the sensor, by terms that labels have shown: an offset, the rate
/// times a latency, a gain, and terms in the model's features.
/// </summary>
/// <param name="Terms">Its <see cref="Correction.Dynamics"/> are added to the states. Its features are states and inputs.</param>
internal sealed record Adjustment(Correction Terms)
{
    /// <summary>
    /// Each term fades out as its own features leave their ranges, and what has faded widens the interval. So does a term whose
    /// feature is missing, by its usual size.
    /// </summary>
    public void Apply(Estimates estimates, int first, int count)
    {
        (Feature[] features, int states) = (Terms.Features, Terms.Dynamics.Length);
        Span<double> values = stackalloc double[features.Length];
        for (int row = first; row < first + count; row++)
        {
            Span<double> estimate = estimates.Row(row);
            ReadOnlySpan<double> inputs = estimates.Rows.Inputs(row);
            estimate[..states].CopyTo(values);
            inputs.CopyTo(values[states..]);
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
