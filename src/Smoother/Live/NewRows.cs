using RtsNet.Streams.Messages;

namespace RtsNet.Streams.Smoother.Live;

/// <summary>
/// A stream's rows since its last commit. They are copied only where they are not consecutive rows of one request.
/// </summary>
/// <param name="Batch">Holds them. Null where there are none.</param>
/// <param name="First">Where they start in it.</param>
/// <param name="Count">Their number.</param>
/// <param name="IsCopy">Whether the batch is theirs alone, and so may grow.</param>
internal readonly record struct NewRows(RowBatch? Batch, int First, int Count, bool IsCopy = false)
{
    /// <summary>These and one more, in place of these.</summary>
    public NewRows And(RowBatch batch, int row)
    {
        if (Batch is null || (Batch == batch && row == First + Count))
            return new(batch, row - Count, Count + 1);
        RowBatch copy = IsCopy ? Batch : new RowBatch(batch.Fields, 2 * Count);
        while (copy.Count < Count)
            copy.Add(Batch, First + copy.Count);
        copy.Add(batch, row);
        return new(copy, 0, copy.Count, IsCopy: true);
    }
}
