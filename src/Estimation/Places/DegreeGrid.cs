namespace RtsNet.Streams.Estimation.Places;

/// <summary>The coarsest usual grid that all of a stream's fixes so far lie on.</summary>
/// <param name="RuledOut">A bit for each of the <see cref="Steps"/> that some fix is off.</param>
/// <param name="Fixes">How many different fixes have shown it, up to <see cref="EnoughFixes"/>.</param>
internal readonly record struct DegreeGrid(ushort RuledOut, byte Fixes)
{
    /// <summary>So many fixes all lie on a grid by chance once in a million times.</summary>
    private const int EnoughFixes = 3;

    /// <summary>
    /// In degrees: more than a conversion to metres and back can add, and than writing minutes or seconds with six decimals can.
    /// </summary>
    private const double Converted = 1e-11,
        Printed = 6e-7;

    /// <summary>
    /// Decimals of a degree, a minute and a second, coarsest first. A finer grid is under 11 cm, which is below the noise of a
    /// receiver that is rounded at all.
    /// </summary>
    private static readonly (double Degrees, double Tolerance)[] Steps =
    [
        .. Enumerable
            .Range(0, 7)
            .Select(decimals => (Degrees: Math.Pow(10, -decimals), Tolerance: Converted))
            .Concat(((double[])[60, 600, 6000, 60_000, 3600, 36_000]).Select(parts => (Degrees: 1 / parts, Tolerance: Printed)))
            .OrderByDescending(step => step.Degrees),
    ];

    private int Coarsest => System.Numerics.BitOperations.TrailingZeroCount(~RuledOut);

    /// <summary>The grid after a further fix that differs from the one before.</summary>
    public DegreeGrid With(Place fix)
    {
        if (Coarsest >= Steps.Length)
            return this;
        (double latitude, double longitude) = fix.Degrees;
        int off = RuledOut;
        for (int k = Coarsest; k < Steps.Length; k++)
        {
            double distance = Math.Max(
                Math.Abs(Math.IEEERemainder(latitude, Steps[k].Degrees)),
                Math.Abs(Math.IEEERemainder(longitude, Steps[k].Degrees))
            );
            off |= distance > Steps[k].Tolerance ? 1 << k : 0;
        }

        return new((ushort)off, (byte)Math.Min(Fixes + 1, EnoughFixes));
    }

    /// <summary>The sides of a cell at a place, in metres; 0 where the grid is too fine to matter or not yet known.</summary>
    public (double East, double North) Cell(Place place)
    {
        double side = Coarsest >= Steps.Length || Fixes < EnoughFixes ? 0 : double.DegreesToRadians(Steps[Coarsest].Degrees);
        return (side * place.Radius * double.Hypot(place.Up.X, place.Up.Y), side * place.Radius);
    }
}
