namespace RtsNet.Streams.Estimation.Fitting;

/// <summary>
/// The variance of a sensor's noise from its readings alone, by differences (Gasser, Sroka and Jennen-Steinmetz). A divided
/// difference of order k removes any polynomial of lower degree and is scaled to pass white noise unchanged. Motion can only
/// add to it, so the order that shows least is nearest to the noise. It needs no model, and so survives a wrong one.
/// </summary>
internal static class Roughness
{
    private const int MaxOrder = 4;

    /// <summary>Each higher order must show this much less, since its estimate scatters more.</summary>
    private const double OrderPenalty = 1.15;

    /// <summary>
    /// An outlier spoils k + 1 differences, so trimming starts from below the median: this quantile, which for a Gaussian's
    /// square is the next number.
    /// </summary>
    private const double StartQuantile = 0.35,
        StartSquare = 0.2059;

    /// <summary>Squares beyond three standard deviations are left out, which keeps this share of a Gaussian's variance.</summary>
    private const double Trim = 9,
        TrimmedShare = 0.9733;

    private const int TrimRounds = 4;

    /// <summary>The noise variance of readings in time order. NaN for fewer than two.</summary>
    /// <param name="times">When they were taken.</param>
    /// <param name="values">The readings.</param>
    /// <param name="grid">Their grid step or 0. A difference of that size is never an outlier, however rare.</param>
    public static double Of(double[] times, double[] values, double grid)
    {
        double[][] squares = Squares(times, values);
        (double noise, double least, double penalty) = (double.NaN, double.PositiveInfinity, 1);
        for (int k = 1; k <= MaxOrder && values.Length - k >= (k == 1 ? 1 : k + 1); k++, penalty *= OrderPenalty)
        {
            // Few differences more often fall short than exceed, and a variance that is too small does more harm.
            double variance = Trimmed(squares[k - 1][k..], grid * grid) * (1 + (2.0 / (values.Length - k)));
            if (variance * penalty < least)
                (noise, least) = (variance, variance * penalty);
        }

        return noise;
    }

    /// <summary>For each order, the square of the difference that ends at each reading.</summary>
    private static double[][] Squares(double[] times, double[] values)
    {
        double[][] squares = [.. Enumerable.Range(0, MaxOrder).Select(_ => new double[values.Length])];

        // The coefficient of reading a is 1/Π(t(a) − t(b)). Each order's products extend those of the order before.
        Span<double> at = stackalloc double[MaxOrder + 1],
            products = stackalloc double[MaxOrder + 1];
        for (int i = 1; i < values.Length; i++)
        {
            double span = times[i] - times[Math.Max(0, i - MaxOrder)] is > 0 and double positive ? positive : 1;
            (at[0], products[0]) = (0, 1);
            for (int k = 1; k <= Math.Min(i, MaxOrder); k++)
            {
                // Two readings at one time are moved a little apart, which leaves their plain difference.
                (at[k], products[k]) = (Math.Max((times[i] - times[i - k]) / span, at[k - 1] + 1e-9), 1);
                for (int a = 0; a < k; a++)
                    (products[a], products[k]) = (products[a] * (at[a] - at[k]), products[k] * (at[k] - at[a]));
                double sum = 0,
                    norm = 0;
                for (int a = 0; a <= k; a++)
                {
                    double coefficient = 1 / products[a];
                    (sum, norm) = (sum + (coefficient * (values[i - a] - values[i])), norm + (coefficient * coefficient));
                }

                squares[k - 1][i] = sum * sum / norm;
            }
        }

        return squares;
    }

    private static double Trimmed(double[] values, double neverTrimmed)
    {
        Array.Sort(values);
        double variance = values[(int)(StartQuantile * values.Length)] / StartSquare;
        for (int round = 0; round < TrimRounds; round++)
        {
            (double limit, double sum, int count) = (Math.Max(Trim * variance, neverTrimmed), 0, 0);
            for (; count < values.Length && values[count] <= limit; count++)
                sum += values[count];
            variance = sum / (count * TrimmedShare);
        }

        return variance;
    }
}
