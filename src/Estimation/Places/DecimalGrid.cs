namespace RtsNet.Streams.Estimation.Places;

/// <summary>The last decimal place that a stream's degrees have used so far.</summary>
/// <param name="Decimals">The most decimals of any fix, or one more than <see cref="MostDecimals"/>.</param>
/// <param name="Fixes">How many different fixes have shown it, up to <see cref="EnoughFixes"/>.</param>
internal readonly record struct DecimalGrid(byte Decimals, byte Fixes)
{
    /// <summary>A finer grid is under 11 cm, which is below the noise of a receiver that would be rounded at all.</summary>
    private const int MostDecimals = 6;

    /// <summary>So many fixes all end in a zero by chance once in a million times.</summary>
    private const int EnoughFixes = 3;

    /// <summary>In units of the last place: more than a conversion to metres and back can add.</summary>
    private const double Rounding = 1e-5;

    /// <summary>The grid after a further fix that differs from the one before.</summary>
    public DecimalGrid With(Place fix)
    {
        if (Decimals > MostDecimals || fix.IsZero)
            return this;
        (double latitude, double longitude) = fix.Degrees;
        byte decimals = Decimals;
        while (decimals <= MostDecimals && !(IsWhole(latitude, decimals) && IsWhole(longitude, decimals)))
            decimals++;
        return new(decimals, (byte)Math.Min(Fixes + 1, EnoughFixes));
    }

    /// <summary>The sides of a cell at a place, in metres; 0 where the grid is too fine to matter or not yet known.</summary>
    public (double East, double North) Cell(Place place)
    {
        double side = Decimals > MostDecimals || Fixes < EnoughFixes ? 0 : double.DegreesToRadians(Math.Pow(10, -Decimals));
        return (side * place.Radius * double.Hypot(place.Up.X, place.Up.Y), side * place.Radius);
    }

    private static bool IsWhole(double degrees, int decimals) =>
        Math.Abs(Math.IEEERemainder(degrees * Math.Pow(10, decimals), 1)) < Rounding * Math.Pow(10, decimals - MostDecimals);
}
