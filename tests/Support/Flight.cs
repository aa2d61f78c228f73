namespace RtsNet.Streams.Tests.Support;

/// <summary>A point of a geodesic: where it is in degrees, and its velocity there.</summary>
internal readonly record struct Waypoint(double Time, double Latitude, double Longitude, double East, double North);

/// <summary>Geodesics of WGS 84, integrated in Cartesian coordinates, which shares nothing with the product's charts.</summary>
internal static class Flight
{
    private const double A = 6_378_137,
        B = 6_356_752.314245;

    public static Waypoint[] From(double latitude, double longitude, double course, double speed, double step, int rows)
    {
        var (east, north) = Axes(latitude, longitude);
        var (sin, cos) = Math.SinCos(double.DegreesToRadians(course));
        double[] state = [.. Cartesian(latitude, longitude), .. east.Zip(north, (e, n) => speed * ((sin * e) + (cos * n)))];
        var track = new Waypoint[rows];
        int parts = 1 + (int)(speed * step / 20_000);
        for (int row = 0; row < rows; row++)
        {
            latitude = double.RadiansToDegrees(Math.Atan2(state[2] * A * A / (B * B), double.Hypot(state[0], state[1])));
            longitude = double.RadiansToDegrees(Math.Atan2(state[1], state[0]));
            (east, north) = Axes(latitude, longitude);
            track[row] = new(row * step, latitude, longitude, Dot(state[3..], east), Dot(state[3..], north));
            for (int part = 0; part < parts; part++)
                state = RungeKutta(state, step / parts);
        }

        return track;
    }

    /// <summary>In a straight line, which is the distance for errors of metres.</summary>
    public static double Metres(Waypoint from, double latitude, double longitude) =>
        Math.Sqrt(Cartesian(from.Latitude, from.Longitude).Zip(Cartesian(latitude, longitude), (a, b) => (a - b) * (a - b)).Sum());

    public static string Log(IEnumerable<Waypoint> track) => "time,latitude,longitude\n" + Rows(track, "");

    public static string Rows(IEnumerable<Waypoint> track, string prefix) =>
        string.Concat(track.Select(at => $"{prefix}{at.Time},{at.Latitude},{at.Longitude}\n"));

    private static double[] Cartesian(double latitude, double longitude)
    {
        var ((sin, cos), (y, x)) = (double.SinCosPi(latitude / 180), double.SinCosPi(longitude / 180));
        double root = double.Hypot(A * cos, B * sin);
        return [A * A * cos * x / root, A * A * cos * y / root, B * B * sin / root];
    }

    private static (double[] East, double[] North) Axes(double latitude, double longitude)
    {
        var ((sin, cos), (y, x)) = (double.SinCosPi(latitude / 180), double.SinCosPi(longitude / 180));
        return ([-y, x, 0], [-sin * x, -sin * y, cos]);
    }

    private static double Dot(double[] a, double[] b) => a.Zip(b, (x, y) => x * y).Sum();

    /// <summary>A geodesic accelerates along the normal alone: r″ = −(vᵀ·D·v)/|D·r|²·D·r, with D = diag(a⁻², a⁻², b⁻²).</summary>
    private static double[] Slope(double[] state)
    {
        static double[] Scaled(double[] v) => [v[0] / (A * A), v[1] / (A * A), v[2] / (B * B)];
        double[] normal = Scaled(state), velocity = state[3..];
        return [.. velocity, .. normal.Select(part => -part * Dot(velocity, Scaled(velocity)) / Dot(normal, normal))];
    }

    private static double[] RungeKutta(double[] state, double dt)
    {
        double[] At(double[] slope, double share) => Slope([.. state.Zip(slope, (value, rate) => value + (share * dt * rate))]);
        double[] k1 = Slope(state), k2 = At(k1, 0.5), k3 = At(k2, 0.5), k4 = At(k3, 1);
        return [.. state.Select((value, i) => value + (dt / 6 * (k1[i] + (2 * (k2[i] + k3[i])) + k4[i])))];
    }
}
