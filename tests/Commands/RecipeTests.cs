using System.Numerics;

namespace RtsNet.Streams.Tests.Commands;

/// <summary>Each ready model, as init proposes it, on a log that is simulated here from its physics.</summary>
public class RecipeTests : Workspace
{
    private const int Count = 400;

    private readonly Queue<double> noise = new(Noise(12 * Count));

    [Fact]
    public async Task A_gps_track_is_better_than_its_fixes()
    {
        const double Degree = 111_319.5;
        var result = await Proposed("gps", "lat,lon,accuracy,speed (m/s),course", 1, t =>
        {
            var (place, velocity) = Circle(t, 200, 0.05);
            double course = 90 - double.RadiansToDegrees(velocity.Phase);
            double[] fix = [Noisy(place.Imaginary, 5) / Degree, 10 + (Noisy(place.Real, 5) / Degree)];
            return [.. fix, 5, Noisy(10, 0.3), Noisy(course, 2)];
        });
        double[] east = [.. result.Column("longitude").Select(degrees => (degrees - 10) * Degree)];
        Assert.InRange(Rms(east, t => Circle(t, 200, 0.05).Place.Real), 0, 1.5);
    }

    [Theory]
    [InlineData("yaw_rate", 1)]
    [InlineData("gyro_z", -180 / Math.PI)]
    public async Task A_vehicle_bridges_an_outage_on_a_bend_with_a_gyroscope_that_is_off(string heading, double scale)
    {
        const double Degree = 111_319.5;
        var result = await Proposed("vehicle", $"lat,lon,accuracy,speed (m/s),{heading}", 0.5, t =>
        {
            var place = t is > 140 and < 160 ? Complex.NaN : Circle(t, 200, 0.05).Place;
            double[] fix = [Noisy(place.Imaginary, 2) / Degree, 10 + (Noisy(place.Real, 2) / Degree)];
            return [.. fix, 2.8, Noisy(10.3, 0.1), scale * Noisy(0.055, 0.003)];
        });
        double[] east = [.. result.Column("longitude").Select(degrees => (degrees - 10) * Degree)];
        Assert.InRange(Rms(east, row => Circle(0.5 * row, 200, 0.05).Place.Real), 0, 1);
        Assert.Equal(0.005, result.Column("yaw_rate_bias")[300], 0.002);
    }

    [Fact]
    public async Task Wheels_bridge_an_outage_with_a_compass_that_is_off()
    {
        var result = await Proposed("wheels", "v_left,v_right,heading,gps_x,gps_y", 1, t =>
        {
            var place = t is > 200 and < 260 ? Complex.NaN : Circle(t, 100, 0.02).Place;
            double heading = Noisy(Circle(t - 0.5, 100, 0.02).Velocity.Phase + 0.15, 0.01);
            return [Noisy(2, 0.05), Noisy(2, 0.05), heading, Noisy(place.Real, 2), Noisy(place.Imaginary, 2)];
        });
        Assert.InRange(Rms(result.Column("x"), t => Circle(t, 100, 0.02).Place.Real), 0, 1.5);
        Assert.Equal(0.15, result.Column("heading_bias")[230], 0.03);
    }

    [Fact]
    public async Task Ranges_that_are_off_give_intervals_that_hold()
    {
        Complex[] anchors = [new(-6, -5), new(6, -5), new(6, 5), new(-6, 5)];
        double[] offsets = [0.2, -0.1, 0.05, 0.15];
        string columns = string.Join(",", "1234".Select(k => $"range{k},anchor{k}_x,anchor{k}_y"));
        var result = await Proposed("anchors", columns, 0.1, t =>
            [
                .. from link in anchors.Zip(offsets)
                let range = Noisy((Circle(t, 3, 0.3).Place - link.First).Magnitude + link.Second, 0.05)
                from cell in (double[])[range, link.First.Real, link.First.Imaginary]
                select cell,
            ]
        );
        double error = Rms(result.Column("x"), row => Circle(0.1 * row, 3, 0.3).Place.Real);
        Assert.InRange(error, 0, Math.Min(0.1, 1.5 * result.Column("x_std").Average()));
    }

    [Fact]
    public async Task Doubtful_boxes_count_for_less()
    {
        var result = await Proposed("boxes", "det_x,det_y,det_w,det_h,confidence", 0.04, t =>
        {
            (double confidence, double std) = t % 0.8 < 0.3 ? (0.2, 15) : (0.9, 3);
            double x = 500 + Circle(t, 200, 0.3).Place.Real;
            return [Noisy(x, std), Noisy(300, std), Noisy(50, std), Noisy(150, std), confidence];
        });
        Assert.InRange(Rms(result.Column("x"), row => 500 + Circle(0.04 * row, 200, 0.3).Place.Real), 0, 1.5);
    }

    [Fact]
    public async Task An_imu_that_tumbles_is_followed_at_any_lag()
    {
        var rate = new Vector3(0.5f, -0.3f, 0.8f);
        Quaternion Truth(double t) =>
            Quaternion.CreateFromYawPitchRoll(2, -1, 2.5f)
            * Quaternion.CreateFromAxisAngle(Vector3.Normalize(rate), (float)t * rate.Length());
        double[] Read(Vector3 value, double std) => [Noisy(value.X, std), Noisy(value.Y, std), Noisy(value.Z, std)];
        Vector3 Seen(double t, Vector3 fixedOne) => Vector3.Transform(fixedOne, Quaternion.Conjugate(Truth(t)));
        var whole = await Proposed("orientation", "gx,gy,gz,ax,ay,az,mx,my,mz", 0.02, t =>
            [
                .. Read(rate + new Vector3(0.003f), 0.005),
                .. Read(Seen(t, new(0, 0, 9.81f)), 0.1),
                .. Read(Seen(t, new(0, 20, -40)), 0.5),
            ]
        );
        foreach (var result in (Outcome[])[whole, await Succeed("smooth", In("log.csv"), "--model", In("m.yaml"), "--lag", "50")])
        {
            double[][] q = [.. "xyzw".Select(part => result.Column($"q{part}"))];
            double Angle(int row) =>
                2 * Math.Acos(Math.Min(1, Math.Abs(q.Select((part, k) => part[row] * Truth(0.02 * row)[k]).Sum())));
            Assert.InRange(double.RadiansToDegrees(Rms(new double[Count], row => Angle((int)row))), 0, 1.5);
        }
    }

    /// <summary>As the sensor turns, such a field now and then has the usual strength, and still points elsewhere.</summary>
    [Fact]
    public void A_weak_magnet_that_turns_the_field_by_twenty_degrees_turns_an_imus_heading_far_less()
    {
        var model = Load("orientation");
        (var series, var truth) = (new Series(model, labelled: true), Quaternion.Identity);
        foreach ((int row, double[] errors) in Noise(9 * 3000).Chunk(9).Index())
        {
            var rate = row > 500 ? new Vector3(1, -0.6f, 1.6f) : default;
            var turn = Quaternion.CreateFromAxisAngle(Vector3.Normalize(new(1, -0.6f, 1.6f)), 0.02f * rate.Length());
            truth = Quaternion.Normalize(truth * turn);
            Vector3 Seen(Vector3 outside) => Vector3.Transform(outside, Quaternion.Conjugate(truth));
            (Vector3 up, Vector3 field) = (Seen(new(0, 0, 9.81f)), Seen(new(0, 16, -42)) + new Vector3(row > 500 ? 6 : 0, 0, 0));
            double[] inputs = [rate.X, rate.Y, rate.Z, up.X, up.Y, up.Z, field.X, field.Y, field.Z],
                spreads = [0.003, 0.03, 0.3],
                labels = [truth.W, truth.X, truth.Y, truth.Z, .. model.States.Skip(4).Select(_ => double.NaN)];
            double[] noisy = [.. inputs.Select((value, k) => value + (spreads[k / 3] * errors[k]))];
            series.Add(row * 0.02, new double[model.Observations.Count], noisy, truth: labels);
        }

        var score = Score.Of("", model, [Estimator.FromModel(model).Smooth(series)]);
        Assert.InRange(double.RadiansToDegrees(score.Rmse["qw"]), 0, 6);
    }

    [Fact]
    public async Task A_speed_of_unknown_unit_is_used_only_on_request()
    {
        string log = Write("log.csv", "time,lat,lon,speed,course\n0,50,8,3,90\n1,50,8.0001,3,90\n");
        Assert.DoesNotContain("assume", (await Succeed("init", log)).Output);
        Assert.Contains("assume", (await Succeed("init", log, "--ready", "gps")).Output);
    }

    [Fact]
    public async Task Smoothing_warns_of_a_state_that_nothing_shows()
    {
        var result = await Smooth("state: [a, b]\ndynamics: {kinematic: random-walk}\nobserve: {y: a}\n" + Stated, "y\n1\n2\n");
        Assert.Contains("cannot determine b", result.Messages);
    }

    private static (Complex Place, Complex Velocity) Circle(double t, double radius, double rate) =>
        (Complex.FromPolarCoordinates(radius, rate * t), Complex.FromPolarCoordinates(radius * rate, (rate * t) + (Math.PI / 2)));

    private static double Rms(double[] estimates, Func<double, double> truth) =>
        Math.Sqrt(estimates.Select((value, row) => Math.Pow(value - truth(row), 2)).Average());

    private double Noisy(double value, double std) => value + (std * noise.Dequeue());

    private async Task<Outcome> Proposed(string name, string columns, double step, Func<double, double[]> row)
    {
        var lines = Enumerable.Range(0, Count).Select(k => $"{k * step:F2},{string.Join(",", row(k * step))}\n");
        string log = Write("log.csv", $"time,{columns}\n{string.Concat(lines)}");
        Assert.Contains($"ready model '{name}'", (await Succeed("init", log, "-o", In("m.yaml"))).Messages);
        var result = await Succeed("smooth", log, "--model", In("m.yaml"));
        Assert.DoesNotContain("cannot determine", result.Messages);
        return result;
    }
}
