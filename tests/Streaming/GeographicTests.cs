using CsCheck;

namespace RtsNet.Streams.Tests.Streaming;

public class GeographicTests : Workspace
{
    private const string Fixes = """
        state: [east, north, v_east, v_north]
        dynamics: {kinematic: constant-velocity}
        observe: {longitude: east, latitude: north}
        origin: [0, 180]
        noise: {process: 0.1, observation: 9, tails: gaussian}
        """;

    [Fact]
    public void Degrees_go_to_metres_and_back_anywhere() =>
        Property.ForAll(
            Gen.Select(Gen.Double[-89, 89], Gen.Double[-180, 180], Gen.Double[-5e5, 5e5], Gen.Double[-5e5, 5e5]),
            300,
            place =>
            {
                var frame = new LocalFrame(place.Item1, place.Item2);
                var (latitude, longitude) = frame.ToDegrees(place.Item3, place.Item4);
                var (east, north) = frame.ToMetres(latitude, longitude);
                AssertClose([0, 0], [east - place.Item3, north - place.Item4], 1e-5);
            }
        );

    [Fact]
    public void A_degree_has_its_length_on_the_ellipsoid()
    {
        var frame = new LocalFrame(45, 10);
        AssertClose([78_847, 111_132], [1e3 * frame.ToMetres(45, 10.001).East, 1e3 * frame.ToMetres(45.001, 10).North], 1e-5);
    }

    [Fact]
    public async Task A_track_crosses_the_antimeridian_at_its_own_speed()
    {
        double[] longitudes = [.. Enumerable.Range(-10, 20).Select(t => (t < 0 ? 180 : -180) + ((t + 0.5) * 1e-4))];
        var outcome = await Smooth(
            Fixes,
            "time,latitude,longitude\n" + string.Concat(longitudes.Select((longitude, t) => $"{t},0,{longitude}\n"))
        );
        AssertClose(longitudes, outcome.Column("longitude"), 1e-8);
        Assert.All(outcome.Column("v_east"), speed => Assert.Equal(11.13, speed, 0.02));
    }

    [Theory]
    [InlineData("100")]
    [InlineData("4")]
    public async Task A_fix_that_is_merely_repeated_is_no_new_evidence(string lag)
    {
        async Task<double[]> Estimates(bool held)
        {
            string Fix(int t) => held || t % 5 == 0 ? $"{t / 5 * 1e-4},{179.9 + (t / 5 % 2 * 1e-5)}" : ",";
            var outcome = await Smooth(
                Fixes,
                "time,latitude,longitude\n" + string.Concat(Enumerable.Range(0, 40).Select(t => $"{t},{Fix(t)}\n")),
                "--lag",
                lag,
                "--hop",
                "3"
            );
            return [.. outcome.Column("north"), .. outcome.Column("north_std")];
        }

        AssertClose(await Estimates(held: false), await Estimates(held: true), 1e-9);
    }
}
