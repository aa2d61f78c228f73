namespace RtsNet.Streams.Estimation.Blocks;

/// <summary>
/// How a stream is cut into blocks. With lag L and hop H a block has H + L rows and emits its first H, so every
/// estimate has seen at least L later rows. The default is full horizon: one block, cut when the stream closes.
/// </summary>
public readonly record struct Window
{
    /// <summary>The limit on the lag and on the hop, in rows.</summary>
    public const int MaxRows = 100_000_000;

    /// <summary>A fixed lag. A lag of 0 is filtering. The hop defaults to a quarter of the lag, and at least 1.</summary>
    public Window(int lag, int? hop = null)
    {
        (Lag, Hop) = (lag, hop ?? Math.Max(1, lag / 4));
        ArgumentOutOfRangeException.ThrowIfNegative(lag);
        ArgumentOutOfRangeException.ThrowIfGreaterThan(lag, MaxRows);
        ArgumentOutOfRangeException.ThrowIfNegativeOrZero(Hop, nameof(hop));
        ArgumentOutOfRangeException.ThrowIfGreaterThan(Hop, MaxRows, nameof(hop));
    }

    /// <summary>Every estimate sees the whole stream.</summary>
    public static Window FullHorizon => default;

    /// <summary>The lag in rows; 0 at full horizon.</summary>
    public int Lag { get; }

    /// <summary>The hop in rows; 0 at full horizon.</summary>
    public int Hop { get; }

    /// <summary>Whether there is no lag.</summary>
    public bool IsFullHorizon => Hop == 0;

    /// <inheritdoc/>
    public override string ToString() => IsFullHorizon ? "full horizon" : $"lag {Lag}, hop {Hop}";

    /// <summary>How many of a stream's waiting rows its whole blocks would emit.</summary>
    internal int Ready(int rows) => IsFullHorizon || rows < Lag + Hop ? 0 : (rows - Lag) / Hop * Hop;
}
