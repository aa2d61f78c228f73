namespace RtsNet.Streams.Estimation.Models;

/// <summary>
/// Metres east and north of an origin on the WGS 84 ellipsoid, by the stereographic projection. It keeps shapes, has
/// no seam at the antimeridian or the poles, and stretches distances by 0.1 % at 400 km and 1 % at 1,300 km.
/// </summary>
public sealed class LocalFrame
{
    private const double Radius = 6_378_137,
        Eccentricity = 0.0818191908426215;

    private readonly double longitude;
    private readonly double sin;
    private readonly double cos;
    private readonly double diameter;

    /// <summary>A frame about an origin in degrees, off the poles themselves.</summary>
    public LocalFrame(double latitude, double longitude)
    {
        ArgumentOutOfRangeException.ThrowIfGreaterThanOrEqual(Math.Abs(latitude), 90, nameof(latitude));
        double phi = double.DegreesToRadians(latitude);
        (this.longitude, (sin, cos)) = (longitude, Math.SinCos(Conformal(phi)));
        diameter = 2 * Radius * Math.Cos(phi) / (Math.Sqrt(1 - Math.Pow(Eccentricity * Math.Sin(phi), 2)) * cos);
    }

    /// <summary>From degrees.</summary>
    public (double East, double North) ToMetres(double latitude, double longitude)
    {
        (double sinChi, double cosChi) = Math.SinCos(Conformal(double.DegreesToRadians(latitude)));
        (double sinTurn, double cosTurn) = Math.SinCos(double.DegreesToRadians(longitude - this.longitude));
        double scale = diameter / Math.Max(1e-12, 1 + (sin * sinChi) + (cos * cosChi * cosTurn));
        return (scale * cosChi * sinTurn, scale * ((cos * sinChi) - (sin * cosChi * cosTurn)));
    }

    /// <summary>To degrees, with the longitude in [-180, 180).</summary>
    public (double Latitude, double Longitude) ToDegrees(double east, double north)
    {
        (double u, double v) = (east / diameter, north / diameter);
        double up = 1 - (u * u) - (v * v),
            outward = (cos * up) - (2 * v * sin),
            polar = (sin * up) + (2 * v * cos);
        double isometric = Math.Asinh(polar / double.Hypot(outward, 2 * u)),
            phi = Math.Atan(Math.Sinh(isometric));
        for (int round = 0; round < 7; round++)
            phi = Math.Atan(Math.Sinh(isometric + Flattening(phi)));
        return (double.RadiansToDegrees(phi), Manifold.Wrap(longitude + double.RadiansToDegrees(Math.Atan2(2 * u, outward)), 360));
    }

    /// <summary>The latitude on the sphere to which the ellipsoid maps without changing angles.</summary>
    private static double Conformal(double phi) => Math.Atan(Math.Sinh(Math.Asinh(Math.Tan(phi)) - Flattening(phi)));

    private static double Flattening(double phi) => Eccentricity * Math.Atanh(Eccentricity * Math.Sin(phi));
}
