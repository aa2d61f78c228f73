using System.Numerics;
using RtsNet.Streams.Estimation.Places;

namespace RtsNet.Streams.Estimation.Models;

/// <summary>
/// Metres east and north of an origin on the WGS 84 ellipsoid, by the stereographic projection. It keeps shapes, has
/// no seam at the antimeridian or the poles, and stretches distances by 0.1 % at 400 km and 1 % at 1,300 km.
/// </summary>
public sealed class LocalFrame
{
    private const double Eccentricity = 0.0818191908426215;

    /// <summary>Below this cosine of the angle from the origin, 1 + cos would lose its digits, and is sin²/(1 − cos) instead.</summary>
    private const double NearAntipode = -0.99;

    /// <summary>Keeps the antipode itself finite. It lies within a nanometre of it.</summary>
    private const double LeastSine = 1e-16;

    private readonly double longitude;
    private readonly double sin;
    private readonly double cos;
    private readonly double diameter;
    private readonly Place origin;
    private readonly Vector3D eastward;
    private readonly Vector3D northward;

    /// <summary>A frame about an origin in degrees, off the poles themselves.</summary>
    public LocalFrame(double latitude, double longitude)
    {
        ArgumentOutOfRangeException.ThrowIfGreaterThanOrEqual(Math.Abs(latitude), 90, nameof(latitude));
        double phi = double.DegreesToRadians(latitude);
        (this.longitude, (sin, cos)) = (longitude, Math.SinCos(Conformal(phi)));
        diameter = 2 * Place.EquatorRadius * Math.Cos(phi) / (Math.Sqrt(1 - Math.Pow(Eccentricity * Math.Sin(phi), 2)) * cos);
        origin = Place.At(latitude, longitude);
        (eastward, northward) = (origin.East, origin.North);
    }

    /// <summary>From degrees.</summary>
    public (double East, double North) ToMetres(double latitude, double longitude)
    {
        (double sinChi, double cosChi) = Math.SinCos(Conformal(double.DegreesToRadians(latitude)));
        (double sinTurn, double cosTurn) = Math.SinCos(double.DegreesToRadians(longitude - this.longitude));
        double height = 1 + (sin * sinChi) + (cos * cosChi * cosTurn),
            scale = diameter / height;
        return height - 1 < NearAntipode
            ? ToMetres(Place.At(latitude, longitude))
            : (scale * cosChi * sinTurn, scale * ((cos * sinChi) - (sin * cosChi * cosTurn)));
    }

    /// <summary>To degrees, with the longitude in [-180, 180).</summary>
    public (double Latitude, double Longitude) ToDegrees(double east, double north) => ToPlace(east, north).Degrees;

    internal (double East, double North) ToMetres(Place place)
    {
        (double u, double v, double w) = (place.Up.Dot(eastward), place.Up.Dot(northward), place.Up.Dot(origin.Up));
        if (w < NearAntipode && double.Hypot(u, v) < LeastSine)
            u = LeastSine;
        double scale = diameter / (w < NearAntipode ? ((u * u) + (v * v)) / (1 - w) : 1 + w);
        return (scale * u, scale * v);
    }

    internal Place ToPlace(double east, double north)
    {
        (double u, double v) = (east / diameter, north / diameter);
        return new Place((((1 - (u * u) - (v * v)) * origin.Up) + (2 * u * eastward) + (2 * v * northward)).Unit());
    }

    /// <summary>The frame's metres in a true metre at a point: 1 + (r/d)², with d the diameter.</summary>
    internal double Stretch(Complex point) => 1 + Math.Pow(point.Magnitude / diameter, 2);

    /// <summary>The chart that has this frame's coordinates and axes at a point.</summary>
    internal Chart ChartAt(Complex point) =>
        Chart.NorthUp(origin).RolledTo(ToPlace(point.Real, point.Imaginary)) with
        {
            Centre = point,
        };

    /// <summary>The latitude on the sphere to which the ellipsoid maps without changing angles.</summary>
    private static double Conformal(double phi) => Math.Atan(Math.Sinh(Math.Asinh(Math.Tan(phi)) - Flattening(phi)));

    private static double Flattening(double phi) => Eccentricity * Math.Atanh(Eccentricity * Math.Sin(phi));
}
