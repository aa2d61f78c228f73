using System.Globalization;

namespace RtsNet.Streams.Estimation.Blocks;

/// <summary>A row's time. Seconds are decimal, so an epoch keeps its nanoseconds and 0.10 is written back as 0.10.</summary>
/// <param name="Seconds">Seconds from any origin; for a date, from 1970-01-01 UTC.</param>
/// <param name="Text">How the log wrote it, where that is not how <paramref name="Seconds"/> prints.</param>
public readonly record struct Timestamp(decimal Seconds, string? Text = null)
{
    /// <summary>The limit on the size of a time, in seconds.</summary>
    internal const decimal Largest = 1e20m;

    /// <summary>A time in seconds, with the shortest digits that give the same double.</summary>
    public static implicit operator Timestamp(double seconds) => Math.Abs(seconds) <= (double)Largest
        ? new(decimal.Parse(seconds.ToString("R", CultureInfo.InvariantCulture), NumberStyles.Float, CultureInfo.InvariantCulture))
        : throw new ArgumentOutOfRangeException(nameof(seconds), seconds, "A time must be within ±1e20 seconds.");

    /// <summary>The time as the log had it.</summary>
    public override string ToString() => Text ?? Seconds.ToString(CultureInfo.InvariantCulture);
}
