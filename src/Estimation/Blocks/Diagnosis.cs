namespace RtsNet.Streams.Estimation.Blocks;

/// <summary>What the smoother made of each row's readings. NaN stands for a reading that the row does not have.</summary>
public sealed class Diagnosis
{
    /// <summary>An outlier has at most a ninth of the weight, and a Cauchy weight falls to this at 4.8 standard deviations.</summary>
    internal const float RejectedBelow = 0.2f;

    private readonly int observations;
    private readonly float[] values;
    private readonly bool[] jumps;

    internal Diagnosis(int rows, int observations) =>
        (this.observations, values, jumps) = (observations, new float[checked(rows * 2 * observations)], new bool[rows]);

    /// <summary>Each reading's weight: 1 in full, less for an outlier, and 0 where it is stale.</summary>
    public ReadOnlySpan<float> Weights(int row) => Row(row)[..observations];

    /// <summary>Each reading's difference from its prediction, in the standard deviations that the model expects.</summary>
    public ReadOnlySpan<float> Innovations(int row) => Row(row)[observations..];

    /// <summary>Whether a reading was taken for an outlier.</summary>
    public bool IsRejected(int row, int observation) => Weights(row)[observation] is > 0 and < RejectedBelow;

    /// <summary>Whether the state jumped, turned or stopped on its way to a row.</summary>
    public bool HasJump(int row) => jumps[row];

    /// <summary>The weights, then the innovations.</summary>
    internal Span<float> Row(int row) => values.AsSpan(row * 2 * observations, 2 * observations);

    /// <summary>That of some rows, in order. A jump on the way to a row that is left out is on the way to the next.</summary>
    internal Diagnosis Of(int[] rows)
    {
        var some = new Diagnosis(rows.Length, observations);
        for (int k = 0; k < rows.Length; k++)
        {
            Row(rows[k]).CopyTo(some.Row(k));
            some.jumps[k] = jumps.AsSpan((k > 0 ? rows[k - 1] + 1 : 0)..(rows[k] + 1)).Contains(true);
        }

        return some;
    }

    internal void SetJump(int row, bool jumped) => jumps[row] = jumped;
}
