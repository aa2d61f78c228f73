using RtsNet.Streams.Estimation.Models;

namespace RtsNet.Streams.Estimation.Pretrained;

/// <summary>
/// Reads the carried noise of releases that had no pretrained network. For each observation it has the number of its last
/// readings, three values that no longer count, room for 64 times, and room for as many readings.
/// </summary>
internal static class OlderStates
{
    private const int Header = 4,
        Window = 64;

    public const int Width = Header + (2 * Window);

    /// <summary>Some observations' readings, by their time from the next block's start. An assumption's were all 0.</summary>
    public static IEnumerable<(double Time, double[] Values)> Readings(Model model, double[] carried, int[] wanted) =>
        from j in carried.Length == model.Observations.Count * Width ? wanted : []
        where j < model.Observations.Count - model.Assumptions.Length
        from i in Enumerable.Range((j * Width) + Header, (int)carried[j * Width])
        group (Observation: j, Value: carried[i + Window]) by carried[i] into row
        orderby row.Key
        let values = row.ToLookup(each => each.Observation, each => each.Value)
        select (row.Key, Array.ConvertAll(wanted, j => values[j].LastOrDefault(double.NaN)));
}
