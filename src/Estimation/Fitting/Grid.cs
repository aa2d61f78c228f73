namespace RtsNet.Streams.Estimation.Fitting;

/// <summary>
/// Recognises readings that are rounded more coarsely than their noise, so that they, or their changes, repeat.
/// </summary>
internal static class Grid
{
    /// <summary>
    /// How far from a whole number of steps a change may be. A grid of sixteenths printed to two decimals is off by more, and
    /// goes by its decimals.
    /// </summary>
    private const double Tolerance = 1e-3;

    /// <summary>
    /// The share of changes that may be off the grid, as those beside a sensor's error codes are, and the share that must be
    /// single steps.
    /// </summary>
    private const double MostOff = 0.5,
        FewestSingle = 0.25;

    /// <summary>Fewer changes than this are steps of the signal as likely as of a grid.</summary>
    private const int FewestChanges = 3;

    /// <summary>The share of a reading's size that converting it may have changed.</summary>
    private const double Fuzz = 1e-12;

    /// <summary>
    /// The grid's step, or 0. A precise sensor at a steady speed has nearly equal changes, but no exact repeats of them. A held
    /// fix has repeats, but its changes are no multiples of one another.
    /// </summary>
    public static double Step(ReadOnlySpan<double> values) =>
        Step(values, order: 1) is > 0 and double step ? step : Step(values, order: 2);

    private static double Step(ReadOnlySpan<double> values, int order)
    {
        Span<double> sizes = values.Length <= 256 ? stackalloc double[values.Length] : new double[values.Length];
        int changes = 0;
        for (int i = order; i < values.Length; i++)
            changes += (sizes[changes] = Change(values, i, order)) > 0 ? 1 : 0;
        if (changes == values.Length - order)
            return 0;
        sizes[..changes].Sort();
        double step = changes > 0 ? sizes[(int)(0.8 * FewestSingle * changes)] : double.PositiveInfinity;
        (int single, int off) = (0, 0);
        foreach (double size in sizes[..changes])
        {
            double whole = Math.Round(size / step);
            bool fits = whole > 0 && Math.Abs((size / step) - whole) <= Tolerance;
            (single, off) = (single + (fits && whole == 1 ? 1 : 0), off + (fits ? 0 : 1));
        }

        return changes >= FewestChanges && single >= FewestSingle * changes && single >= 2 && off <= MostOff * changes ? step : 0;
    }

    private static double Change(ReadOnlySpan<double> values, int i, int order)
    {
        double change = Math.Abs(values[i] - values[i - 1] - (order > 1 ? values[i - 1] - values[i - 2] : 0));
        return change > Fuzz * Math.Abs(values[i]) ? change : 0;
    }
}
