namespace RtsNet.Streams.Estimation.Models;

internal static class Angles
{
    /// <summary>An angle brought into [-period/2, period/2). A period of 0 means that the value is no angle.</summary>
    public static double Wrap(double value, double period) =>
        period == 0 ? value : value - (period * Math.Floor((value / period) + 0.5));
}
