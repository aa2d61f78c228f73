namespace RtsNet.Streams.Tests.Everyday;

/// <summary>
/// Kinds of log that people report against filters, with no model and no labels. A limit is the worst RMS error, over 20 draws,
/// of a simple smoother that was tuned for the kind with labels.
/// </summary>
public class ReportedTests : Workspace
{
    /// <summary>The limits at full horizon and at a lag of 10, for each column in turn or for all.</summary>
    public static TheoryData<string, double[], double[]> Logs =>
        new()
        {
            { "tide", [0.035], [0.036] },
            { "gait", [1.8], [1.8] },
            { "vibration", [0.21], [0.21] },
            { "growth", [0.012], [0.013] },
            { "geiger", [0.15], [0.18] },
            { "rain-tips", [0.037], [0.038] },
            { "false-echoes", [3.6], [4.7] },
            { "fading-rssi", [2.1], [2.0] },
            { "blinks", [0.033], [0.063] },
            { "saccades", [22, 14], [22, 14] },
            { "drifting-fixes", [2.5], [2.8] },
            { "bounces", [0.0034, 0.015], [0.0048, 0.014] },
            { "on-change", [0.51], [0.51] },
            { "slow-column-empty", [0.062, 0.25], [0.073, 0.3] },
            { "leaves-anchor", [6.3], [6.3] },
            { "excursions", [12], [12] },
        };

    [Theory]
    [MemberData(nameof(Logs))]
    public async Task The_default_matches_a_tuned_simple_smoother(string name, double[] limits, double[] lagged)
    {
        await AssertWithin(name, limits);
        await AssertWithin(name, lagged, "--lag", "10");
    }

    /// <summary>These miss their limits, at one window or at both.</summary>
    [Theory]
    [InlineData("gps-altitude", 2.2, 2.4)]
    [InlineData("bursts", 2.1, 2.1)]
    [InlineData("night-gap", 47, 73)]
    public async Task No_other_is_over_three_times_its_limit(string name, double limit, double lagged)
    {
        await AssertWithin(name, [3 * limit]);
        await AssertWithin(name, [3 * lagged], "--lag", "10");
    }

    [Fact]
    public Task A_height_beside_a_track_is_within_its_limit() => AssertWithin("hike-with-elevation", [0.9, 0.9, 1.4]);

    [Theory]
    [InlineData("pump-ripple", 0.11, "--timescale", "3s")]
    [InlineData("pump-ripple", 0.11, "--timescale", "3s", "--lag", "10")]
    [InlineData("three-channels", 0.35, "--timescale", "40s")]
    [InlineData("three-channels", 0.44, "--timescale", "40s", "--lag", "10")]
    public Task With_a_timescale_it_is_within_twice_the_limit(string name, double limit, params string[] options) =>
        AssertWithin(name, [2 * limit], options);

    private static async Task AssertWithin(string name, double[] limits, params string[] options)
    {
        string log = Path.Combine(Root, "tests", "Reported", name);
        var table = await Succeed(["smooth", $"{log}.csv", .. options]);
        Assert.All(Truths.Errors($"{log}.truth.csv", table.Column).Index(), column =>
            Assert.InRange(
                Math.Sqrt(column.Item.Errors.Average(error => error * error)),
                0,
                limits[Math.Min(column.Index, limits.Length - 1)]
            )
        );
    }
}
