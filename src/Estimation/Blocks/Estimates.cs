namespace RtsNet.Streams.Estimation.Blocks;

/// <summary>A mean and a standard deviation of every state, for consecutive rows of one stream in time order.</summary>
public sealed class Estimates
{
    private readonly Series rows;
    private readonly int states;
    private readonly double[] values;

    /// <summary>Room for the estimates of the first rows of a series.</summary>
    internal Estimates(Series rows, int count, int states)
    {
        (this.rows, this.states, Count) = (rows, states, count);
        values = GC.AllocateUninitializedArray<double>(checked(count * 2 * states));
    }

    /// <summary>The stream's name.</summary>
    public string Name => rows.Name;

    /// <summary>The number of rows.</summary>
    public int Count { get; }

    /// <summary>The number of blocks that came from the classical smoother, because the network strayed from it or was not finite.</summary>
    public int GuideBlocks { get; internal set; }

    /// <summary>Why some rows are NaN, or null where all have estimates.</summary>
    public string? Failure { get; internal set; }

    /// <summary>The furthest that the network was from its guide, in the guide's standard deviations.</summary>
    internal double Stray { get; set; }

    /// <summary>Where it was measured: the sum of the guide's squared, standardised innovations, and the number of readings.</summary>
    internal (double Distance, double Readings) Innovations { get; set; }

    internal Series Rows => rows;

    /// <summary>A row's time.</summary>
    public Timestamp Time(int row) =>
        (uint)row < (uint)Count ? rows.Time(row) : throw new ArgumentOutOfRangeException(nameof(row));

    /// <summary>A row's estimate of each state. Angles lie in [-180, 180) or [-π, π).</summary>
    public ReadOnlySpan<double> Mean(int row) => Row(row)[..states];

    /// <summary>The standard deviation of each of a row's estimates.</summary>
    public ReadOnlySpan<double> Std(int row) => Row(row)[states..];

    /// <summary>How many rows of the log a row's estimate answers: its own, and any identical ones.</summary>
    internal int Copies(int row) => 1 + (rows.Repeats?[row] ?? 0);

    /// <summary>The means, then the standard deviations.</summary>
    internal Span<double> Row(int row) => values.AsSpan(row * 2 * states, 2 * states);
}
