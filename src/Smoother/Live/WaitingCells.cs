using System.Runtime.InteropServices;
using RtsNet.Streams.Estimation.Blocks;

namespace RtsNet.Streams.Smoother.Live;

/// <summary>By their times, the carried cells of a stream's rows that have no estimate yet, as they came.</summary>
internal sealed class WaitingCells
{
    private Dictionary<decimal, List<string>>? cells;

    public void Add(Timestamp time, string? carried)
    {
        if (carried is not null)
            (CollectionsMarshal.GetValueRefOrAddDefault(cells ??= [], time.Seconds, out _) ??= new(1)).Add(carried);
    }

    /// <summary>Those of the next emitted row at a time.</summary>
    public string? Take(Timestamp time) => Take(time, Index.Start);

    /// <summary>Those of the last row at a time.</summary>
    public string? Last(Timestamp time) => cells?.GetValueOrDefault(time.Seconds)?[^1];

    /// <summary>The last row at a time gets no estimate.</summary>
    public void Forget(Timestamp time) => Take(time, ^1);

    private string? Take(Timestamp time, Index index)
    {
        if (cells?.GetValueOrDefault(time.Seconds) is not { } tied)
            return null;
        string taken = tied[index];
        tied.RemoveAt(index.GetOffset(tied.Count));
        if (tied is [])
            cells.Remove(time.Seconds);
        return taken;
    }
}
