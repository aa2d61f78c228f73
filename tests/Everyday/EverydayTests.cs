using System.Text.Json.Nodes;

namespace RtsNet.Streams.Tests.Everyday;

/// <summary>
/// Small, ordinary logs with no labels, as a new user would run them: <c>init</c>, then <c>smooth</c> or <c>serve</c>.
/// </summary>
public class EverydayTests : ServiceWorkspace
{
    /// <summary>The most RMS error in each column, or in each axis and then each speed. It is about the sensor's own.</summary>
    public static TheoryData<string, double[]> Logs =>
        new()
        {
            { "fast-and-precise", [0.065] },
            { "airliner", [6.5, 6.5] },
            { "anchor-then-sail", [10, 10] },
            { "step", [12] },
            { "pulse", [3.6] },
            { "counter-reset", [1.5] },
            { "wild-first-reading", [0.07] },
            { "no-fix-at-first", [3, 3] },
            { "parked", [2.5, 2.5] },
            { "held-fixes", [1.5, 1.5] },
            { "whole-degrees", [0.33] },
            { "one-bad-column", [0.07, 0.25] },
            { "wind", [3.5] },
            { "clock-reset", [0.12] },
            { "two-continents", [2, 2, 0.8, 0.8] },
            { "quiet-and-noisy", [2, 2] },
        };

    [Theory]
    [MemberData(nameof(Logs))]
    public async Task The_command_is_no_worse_than_the_sensor_and_its_intervals_hold(string name, double[] limits)
    {
        string model = await Init(name);
        foreach (var (window, slack) in ((string[], double)[])[([], 1), (["--lag", "20"], 1.5)])
        {
            var table = await Succeed(["smooth", Log(name), "--model", model, .. window]);
            int[] order =
            [
                .. table
                    .Lines.Skip(1)
                    .Index()
                    .OrderBy(line => line.Item.Split(',')[0], StringComparer.Ordinal)
                    .Select(line => line.Index),
            ];
            AssertWithin(name, [.. limits.Select(limit => slack * limit)], column =>
                table.Column(column) is var values ? [.. order.Select(row => values[row])] : []
            );
        }
    }

    [Theory]
    [MemberData(nameof(Logs))]
    public async Task So_is_the_service_at_a_lag_with_no_fit(string name, double[] limits)
    {
        var client = await Serve($"model={await Init(name)}", "lag=20");
        string[] lines = File.ReadAllLines(Log(name));
        foreach (string[] rows in lines.Skip(1).Chunk(17))
            await client.PostAsync("observations", Client.Body(string.Join('\n', rows.Prepend(lines[0]))));
        List<JsonNode> served = [];
        foreach (string stream in lines[0].StartsWith("stream", StringComparison.Ordinal) ? ["a", "b"] : (string[])["default"])
        {
            await client.PostAsync($"streams/{stream}/close");
            served.AddRange((await client.GetAsync($"streams/{stream}/estimates?limit=1000"))["estimates"]!.AsArray()!);
        }

        AssertWithin(name, [.. limits.Select(limit => 1.5 * limit)], column =>
            [.. served.Select(row => (double)(row[column] ?? row["state"]![column] ?? row["std"]![column[..^"_std".Length]])!)]
        );
    }

    [Theory]
    [InlineData("one-bad-column", 5, 0)]
    [InlineData("counter-reset", 0, 1)]
    public async Task The_service_counts_outliers_and_jumps(string name, int outliers, int jumps)
    {
        var client = await Serve($"model={await Init(name)}", "lag=20");
        await client.PostAsync("observations", Client.Body(File.ReadAllText(Log(name))));
        await client.PostAsync("streams/default/close");
        Assert.Equal(
            (outliers, jumps),
            ((int)await Metric(client, "rtsnet_outlier_readings_total"), (int)await Metric(client, "rtsnet_jumps_total"))
        );
    }

    [Fact]
    public async Task The_verdict_counts_what_was_rejected_and_the_weights_and_the_report_show_where()
    {
        const string Name = "one-bad-column";
        var table = await Succeed(
            "smooth",
            Log(Name),
            "--model",
            await Init(Name),
            "--reading-weights",
            "--report",
            In("r.html")
        );
        Assert.Contains(
            "verdict: 5 of 400 readings rejected ('temperature': 5), 0 stale, 0 jump(s), 1 run(s) of 1 stream(s)",
            table.Messages
        );
        Assert.Contains("the innovations of 'humidity' (correlation 0.7", table.Messages);
        Assert.Contains("cannot be told from motion", table.Messages);
        Assert.Equal(
            [50, 100, 101, 102, 150],
            table.Column("temperature_weight").Index().Where(row => row.Item < 1).Select(row => row.Index)
        );
        Assert.DoesNotContain(0, table.Column("temperature_weight"));
        Assert.All(table.Column("humidity_weight"), weight => Assert.Equal(1, weight));

        // Five crosses and the legend's, in the temperature's chart and in its residual's.
        Assert.Equal(12, File.ReadAllText(In("r.html")).AsSpan().Count("m-3 -3l6 6"));
    }

    [Theory]
    [InlineData("pulse", "0 stale, 2 jump(s), 1 run(s)")]
    [InlineData("pulse", "the innovations look as the model expects")]
    [InlineData("held-fixes", "1,080 stale")]
    [InlineData("parked", " 0 stale")]
    [InlineData("clock-reset", "2 run(s) of 1 stream(s)")]
    public async Task The_verdict_tells_of_jumps_stale_fixes_and_runs(string name, string expected) =>
        Assert.Contains(expected, (await Succeed("smooth", Log(name), "--model", await Init(name))).Messages);

    [Theory]
    [InlineData("noise: {process: 1e-4, observation: 0.001, tails: gaussian}", "are larger than the model expects")]
    [InlineData("noise: {process: 1, observation: 9, tails: gaussian}", "are smaller than the model expects")]
    [InlineData("noise: {process: 0, observation: 0.04, tails: gaussian}", "raise the stated process noise")]
    [InlineData("noise: {process: 1e-7, observation: 1e-5, tails: heavy}", "so the intervals are too narrow: raise the stated")]
    public async Task The_verdict_says_what_to_try_when_stated_noise_does_not_suit(string noise, string expected)
    {
        string model = Write("stated.yaml", File.ReadAllText(await Init("wild-first-reading")) + noise);
        string log = Write(
            "tame.csv",
            string.Join('\n', File.ReadAllLines(Log("wild-first-reading")).Where((_, line) => line != 1))
        );
        Assert.Contains(expected, (await Succeed("smooth", log, "--model", model)).Messages);
    }

    [Theory]
    [InlineData("parked", "stale", "238 stale")]
    [InlineData("held-fixes", "stop", " 0 stale")]
    public async Task A_setting_forces_what_repeats_mean(string name, string rule, string expected)
    {
        string model = Write("forced.yaml", $"{File.ReadAllText(await Init(name))}repeats: {rule}\n");
        Assert.Contains(expected, (await Succeed("smooth", Log(name), "--model", model)).Messages);
    }

    private static string Log(string name) => Path.Combine(Root, "tests", "Everyday", $"{name}.csv");

    private static void AssertWithin(string name, double[] limits, Func<string, double[]> column)
    {
        foreach (var ((errors, std), limit) in Truths.Errors(Log($"{name}.truth"), column, isAngle: name == "wind").Zip(limits))
        {
            Assert.InRange(Math.Sqrt(errors.Average(error => error * error)), 0, limit);
            Assert.InRange(errors.Zip(std).Average(row => Math.Abs(row.First) <= 1.96 * row.Second ? 1 : 0), 0.8, 1);
        }
    }

    private async Task<string> Init(string name)
    {
        await Succeed("init", Log(name), "-o", In("model.yaml"));
        return In("model.yaml");
    }
}
