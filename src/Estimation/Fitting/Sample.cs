using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Estimation.Classical;
using RtsNet.Streams.Estimation.Models;

namespace RtsNet.Streams.Estimation.Fitting;

/// <summary>Bounds the cost of a search that smooths the same rows many times.</summary>
internal static class Sample
{
    /// <summary>About so many rows for a small model, and fewer as the filter's cost grows with the cube of the state.</summary>
    public static int Budget(Model model, int rows) =>
        (int)Math.Clamp(rows * 200L / (GuidePrograms.Of(model).Belief.Width * model.States.Count), rows / 16, rows);

    /// <summary>
    /// Cuts streams into pieces short enough to fill the lanes, and takes useful ones evenly up to a number of rows.
    /// The choice does not depend on the order of the streams.
    /// </summary>
    public static Series[] Take(IEnumerable<Series> streams, int rows, int longest, Func<Series, int, bool> isUseful)
    {
        (Series Stream, int Offset, int Count)[] pieces =
        [
            .. from stream in streams.OrderBy(stream => stream.Name, StringComparer.Ordinal)
            let parts = (stream.Count + longest - 1) / longest
            from part in Enumerable.Range(0, parts)
            let offset = (int)((long)stream.Count * part / parts)
            let count = (int)((long)stream.Count * (part + 1) / parts) - offset
            where Enumerable.Range(offset, count).Any(row => isUseful(stream, row))
            select (stream, offset, count),
        ];
        int taken = (int)
            Math.Min(
                pieces.Length,
                Math.Ceiling((double)pieces.Length * rows / Math.Max(1, pieces.Sum(piece => (long)piece.Count)))
            );
        return
        [
            .. Enumerable
                .Range(0, taken)
                .Select(k => pieces[(long)k * pieces.Length / taken])
                .Select(piece => piece.Stream.Slice(piece.Offset, piece.Count)),
        ];
    }

    public static bool Labelled(Series stream, int row) => stream.IsLabelled(row);

    public static bool Observed(Series stream, int row) => stream.IsObserved(row);
}
