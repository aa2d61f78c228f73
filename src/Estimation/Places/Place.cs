namespace RtsNet.Streams.Estimation.Places;

/// <summary>
/// A place on the WGS 84 ellipsoid, as a point of the unit sphere to which the ellipsoid maps without changing angles.
/// That has no seam and no special case at a pole. The default is an unknown place.
/// </summary>
/// <param name="Up">The point, at the conformal latitude χ: artanh sin χ = artanh sin φ − e·artanh(e·sin φ).</param>
internal readonly record struct Place(Vector3D Up)
{
    public const double EquatorRadius = 6_378_137,
        Flattening = 1 / 298.257223563;

    private const double EccentricitySquared = Flattening * (2 - Flattening);

    /// <summary>Each round of the inverse gains a factor of e², so these reach the precision of a double.</summary>
    private const int InverseRounds = 7;

    /// <summary>Latitude 0 and longitude 0, which many receivers report while they have no fix.</summary>
    public static Place Zero { get; } = new(new Vector3D(1, 0, 0));

    /// <summary>
    /// Whether this is <see cref="Zero"/>, to the millimetre that a trip through a frame's metres surely keeps.
    /// </summary>
    public bool IsZero => ChordTo(Zero) < 1e-3;

    public bool IsKnown => Up.Dot(Up) > 0;

    /// <summary>At a pole, as on the meridian of longitude 0.</summary>
    public Vector3D East => Up is { X: 0, Y: 0 } ? new(0, 1, 0) : new Vector3D(-Up.Y, Up.X, 0).Unit();

    public Vector3D North => Up.Cross(East);

    /// <summary>The metres in a radian of the sphere here, to a part in 100,000: a·(1 − f·sin²χ).</summary>
    public double Radius => EquatorRadius * (1 - (Flattening * Up.Z * Up.Z));

    /// <summary>In degrees, with the longitude in [-180, 180).</summary>
    public (double Latitude, double Longitude) Degrees
    {
        get
        {
            double shift = 0;
            for (int round = 0; round < InverseRounds; round++)
                shift = Shift((Up.Z + shift) / (1 + (Up.Z * shift)));
            double cos = Math.Sqrt(((Up.X * Up.X) + (Up.Y * Up.Y)) * (1 - (shift * shift))),
                longitude = double.RadiansToDegrees(Math.Atan2(Up.Y, Up.X));
            return (double.RadiansToDegrees(Math.Atan2(Up.Z + shift, cos)), longitude >= 180 ? -180 : longitude);
        }
    }

    public static Place At(double latitude, double longitude)
    {
        (double sin, double cos) = Math.SinCos(double.DegreesToRadians(latitude));
        (double y, double x) = Math.SinCos(double.DegreesToRadians(longitude));
        double shift = Shift(sin),
            outward = cos * Math.Sqrt(1 - (shift * shift));
        return new(1 / (1 - (sin * shift)) * new Vector3D(outward * x, outward * y, sin - shift));
    }

    /// <summary>Whether two numbers can be a latitude and a longitude. Missing ones can.</summary>
    public static bool AreDegrees(double latitude, double longitude) => !(Math.Abs(latitude) > 90 || Math.Abs(longitude) > 360);

    /// <summary>About the metres to another place in a straight line. It serves to tell near from far.</summary>
    public double ChordTo(Place other) => EquatorRadius * (Up - other.Up).Length;

    /// <summary>tanh(e·artanh(e·sin φ)), by the two functions' series.</summary>
    private static double Shift(double sin)
    {
        double x = EccentricitySquared * sin * sin,
            g = EccentricitySquared * sin * (1 + (x * ((1.0 / 3) + (x * ((1.0 / 5) + (x * ((1.0 / 7) + (x * (1.0 / 9)))))))));
        return g * (1 - (g * g * ((1.0 / 3) - (g * g * (2.0 / 15)))));
    }
}
