using System.IO.Compression;
using System.Text.Json;
using RtsNet.Streams.Bench.Unlabelled;

namespace RtsNet.Streams.Tests.Commands;

/// <summary>Figures on other people's data: those of an independent implementation, the authors' own output, and our accuracy floors.</summary>
public class PublicDataTests : Workspace
{
    private const string Lorenz = "paper/lorenz-decimated";

    [DataTheory]
    [InlineData("linear", "model", -7.254, -11.847)]
    [InlineData("linear-small-noise", "model", -31.886, -33.749)]
    [InlineData("linear-random-start", "model", -7.426, -12.024)]
    [InlineData("linear-5x5", "model", -10.931, -12.350)]
    [InlineData("linear-10x10", "model", -11.062, -12.436)]
    [InlineData("linear-20x20", "model", -11.540, -12.762)]
    [InlineData("linear-exponential", "model", -3.654, -2.575)]
    [InlineData("rotated-sensor", "model", 0.926, -4.825)]
    [InlineData("rotated-sensor", "exact", -7.394, -11.880)]
    [InlineData("rotated-dynamics", "model", 23.833, 22.838)]
    [InlineData("rotated-dynamics", "exact", -6.594, -13.913)]
    [InlineData("kinematic", "model", -7.631, -8.791)]
    [InlineData("lorenz-rotated", "model", -9.747, -12.932)]
    [InlineData("lorenz-rotated", "exact", -10.533, -13.751)]
    [InlineData("lorenz-rotated-small-noise", "model", -17.548, -20.362)]
    [InlineData("lorenz-rotated-small-noise", "exact", -30.350, -33.747)]
    [InlineData("lorenz-spherical", "model", 12.197, 12.045)]
    [InlineData("lorenz-spherical-small-noise", "model", -15.574, -16.134)]
    [InlineData("lorenz-decimated", "model", -6.323, -10.081)]
    [InlineData("van-der-pol", "model", -10.007, -11.257)]
    public async Task The_filter_and_smoother_give_the_reference_figures(string set, string model, double kalman, double rts)
    {
        var figures = await Evaluate($"paper/{set}", "--model", PublicData.File($"paper/{set}", $"{model}.yaml"));
        Assert.Equal(kalman, figures["kalman"], 0.01);
        Assert.Equal(rts, figures["rts"], 0.01);
    }

    /// <summary>One run's mode swings where the model's steps are unstable. Following it there gives −2.15 dB.</summary>
    [DataTheory]
    [InlineData("gauss-newton")]
    [InlineData("unscented")]
    public async Task Relinearising_does_not_go_wrong_on_van_der_pol(string method)
    {
        const string Set = "paper/van-der-pol";
        var figures = await Evaluate(Set, "--model", PublicData.File(Set, "model.yaml"), "--method", method);
        Assert.InRange(figures[method], double.MinValue, -10.8);
    }

    [DataFact]
    public async Task The_authors_weights_give_the_authors_output()
    {
        var imported = await Succeed(
            "import",
            PublicData.File(Lorenz, "published-state-dict.safetensors"),
            "--model",
            PublicData.File(Lorenz, "model.yaml"),
            "-o",
            In("w")
        );
        Assert.Contains("33,270 parameters", imported.Messages);
        var expected = new Outcome(
            0,
            File.ReadAllText(PublicData.File(Lorenz, "published-output-te0.csv")).ReplaceLineEndings("\n"),
            ""
        );
        var actual = await Succeed("smooth", PublicData.File(Lorenz, "test.csv.gz"), "--weights", In("w"));
        foreach (string state in (string[])["x1", "x2", "x3"])
            Assert.InRange(expected.Column(state).Zip(actual.Column(state), (a, b) => Math.Abs(a - b)).Max(), 0, 1e-3);
        Assert.Equal(-17.441, (await Evaluate(Lorenz, "--weights", In("w")))["rtsnet"], 0.005);
    }

    [DataFact]
    [Trait("Category", "Slow")]
    public async Task Trained_on_uwb_it_smooths_unseen_runs_that_have_no_truth()
    {
        const string Set = "real/uwb";
        await Train(Set);
        using var reader = new StreamReader(
            new GZipStream(File.OpenRead(PublicData.File(Set, "test.csv.gz")), CompressionMode.Decompress)
        );
        var test = new Outcome(0, (await reader.ReadToEndAsync()).ReplaceLineEndings("\n"), "");
        Write("bare.csv", string.Concat(test.Lines.Select(line => string.Join(',', line.Split(',')[..4]) + "\n")));

        // The guide alone gives −9.7 dB, so losing the network's gain fails too.
        const double Floor = -10.1;
        foreach (
            string[] window in (string[][])
                [
                    [],
                    ["--lag", "50", "--hop", "10"],
                ]
        )
        {
            var smoothed = await Succeed(["smooth", In("bare.csv"), "--weights", In("w"), .. window]);
            static IEnumerable<double> ByStream(Outcome table) =>
                ((string[])["x", "y"]).SelectMany(state =>
                    table
                        .Column(state)
                        .Zip(table.Lines.Skip(1))
                        .OrderBy(row => row.Second.Split(',')[0], StringComparer.Ordinal)
                        .Select(row => row.First)
                );
            Assert.Equal(test.Lines.Length, smoothed.Lines.Length);
            Assert.InRange(
                10 * Math.Log10(ByStream(test).Zip(ByStream(smoothed), (a, b) => (a - b) * (a - b)).Average()),
                double.MinValue,
                Floor
            );
        }
    }

    [DataFact]
    [Trait("Category", "Slow")]
    public async Task Trained_on_decimated_lorenz_it_gives_the_documented_error()
    {
        await Train(Lorenz);

        // It gives −25.95 dB.
        Assert.InRange((await Evaluate(Lorenz, "--weights", In("w")))["rtsnet"], double.MinValue, -25.7);
    }

    /// <summary>The model's start is a step off, and a stiff guide that cannot see that in its lag loses the stream.</summary>
    [DataFact]
    [Trait("Category", "Slow")]
    public async Task Trained_for_a_short_lag_decimated_lorenz_finds_its_start()
    {
        string[] window = ["--lag", "10", "--hop", "2"];
        await Train(Lorenz, ["--validation", PublicData.File(Lorenz, "validation.csv.gz"), "--steps", "0", .. window]);
        Assert.InRange((await Evaluate(Lorenz, ["--weights", In("w"), .. window]))["rtsnet"], double.MinValue, -20.7);
    }

    /// <summary>With the noise that suits the extended smoother, it gives 7.3 dB.</summary>
    [DataFact]
    public async Task The_unscented_guide_has_its_noise_tuned_again()
    {
        const string Set = "paper/lorenz-spherical";
        await Train(Set, "--validation", PublicData.File(Set, "validation.csv.gz"), "--steps", "0");
        Assert.InRange((await Evaluate(Set, "--weights", In("w")))["rts"], double.MinValue, 6.5);
    }

    [DataTheory]
    [InlineData("uwb", -8.0)]
    [InlineData("uwb", -6.8, "--lag", "20")]
    [InlineData("nclt", 26.5)]
    [InlineData("mot-boxes", 20.5)]
    [InlineData("mot-boxes", 20.7, "--lag", "20")]
    [InlineData("gnss-spp", 15.6)]
    [InlineData("gnss-spp", 16.3, "--lag", "20")]
    [InlineData("kitti", -29.5)]
    [InlineData("pose-lift", 22.5)]
    [InlineData("ble-rssi", 3.6)]
    [InlineData("pm25", 13.0)]
    [InlineData("phone-gnss", 1.3)]
    [InlineData("nclt-fusion", 22.4)]
    [InlineData("uwb-outdoor", -3.8)]
    [InlineData("uwb-ranges", -18.8)]
    public async Task With_no_labels_real_tracks_keep_their_figures(string set, double floor, params string[] window)
    {
        string[] options = ["--model", PublicData.File($"real/{set}", "model.yaml"), "--method", "rts", .. window];
        Assert.InRange((await Evaluate($"real/{set}", options))["rts"], double.MinValue, floor);
    }

    [DataTheory]
    [InlineData("aircraft")]
    [InlineData("ships")]
    public async Task Hidden_fixes_of_real_tracks_are_found_as_well_as_by_a_straight_line(string name)
    {
        var model = name == "ships" ? HiddenFixes.Ships : HiddenFixes.Aircraft;
        var (ours, line) = await HiddenFixes.MeasureAsync(
            PublicData.File("wild", $"{name}.csv.gz"),
            model,
            skipsRepeats: name == "aircraft"
        );
        Assert.All(ours.Zip(line), pair => Assert.InRange(pair.First, 0, (1.05 * pair.Second) + 1));
    }

    /// <summary>This ship reports its speed and its course, and turns about between two fixes.</summary>
    [DataFact]
    public async Task A_ship_that_turns_about_keeps_its_fixes()
    {
        using var reader = new StreamReader(
            new GZipStream(File.OpenRead(PublicData.File("wild", "ships.csv.gz")), CompressionMode.Decompress)
        );
        string[] lines = (await reader.ReadToEndAsync()).ReplaceLineEndings("\n").Split('\n');
        string log = string.Join('\n', [lines[0], .. lines.Where(line => line.Contains(",235061621,", StringComparison.Ordinal))]);
        var table = await Succeed("smooth", Write("ship.csv", log), "--lag", "60s");
        Assert.All(new Outcome(0, log, "").Column("Latitude_degrees").Zip(table.Column("latitude")), pair =>
            Assert.Equal(111_200 * pair.First, 111_200 * pair.Second, 25.0)
        );
    }

    [DataTheory]
    [InlineData("train", "0", -4.2)]
    [InlineData("train", "20", -6.6)]
    [InlineData("validation", "0", -8.4)]
    [InlineData("validation", "20", -10.0)]
    public async Task With_no_labels_radio_fixes_are_not_lost_at_a_short_lag(string split, string lag, double ceiling)
    {
        string log = PublicData.File("real/uwb", $"{split}.csv.gz"),
            model = PublicData.File("real/uwb", "model.yaml");
        using var json = JsonDocument.Parse((await Succeed("evaluate", log, "--model", model, "--lag", lag, "--json")).Output);
        var smoothed = json.RootElement.GetProperty("results").EnumerateArray().Last();
        Assert.InRange(smoothed.GetProperty("mse_db").GetDouble(), -20, ceiling);
    }

    /// <summary>One of these drives stands still in multipath, from which a smoother may coast away by over a kilometre.</summary>
    [DataTheory]
    [InlineData]
    [InlineData("--lag", "20")]
    public async Task With_no_labels_city_drives_are_no_worse_than_their_fixes(params string[] window)
    {
        string[] files =
            [PublicData.File("real/gnss-spp", "train.csv.gz"), "--model", PublicData.File("real/gnss-spp", "model.yaml")];
        using var json = JsonDocument.Parse(
            (await Succeed(["evaluate", .. files, "--method", "rts", "--json", .. window])).Output
        );
        double[] errors =
            [.. json.RootElement.GetProperty("results").EnumerateArray().Select(row => row.GetProperty("mse_db").GetDouble())];
        Assert.InRange(errors[1], 0, errors[0]);
    }

    /// <summary>With no biases the intervals hold for a third of the rows.</summary>
    [DataFact]
    public async Task With_biases_and_no_labels_the_intervals_of_wheels_and_gps_mostly_hold()
    {
        string log = PublicData.File("real/nclt-fusion", "test.csv.gz");
        using var json = JsonDocument.Parse((await Succeed("evaluate", log, "--model", PathOf("wheels"), "--json")).Output);
        var smoothed = json.RootElement.GetProperty("results").EnumerateArray().Last();
        Assert.InRange(smoothed.GetProperty("mse_db").GetDouble(), 0, 22.7);
        Assert.InRange(smoothed.GetProperty("coverage_95").GetDouble(), 0.7, 1);
    }

    private static async Task<Dictionary<string, double>> Evaluate(string set, params string[] options)
    {
        using var json = JsonDocument.Parse(
            (await Succeed(["evaluate", PublicData.File(set, "test.csv.gz"), "--json", .. options])).Output
        );
        return json
            .RootElement.GetProperty("results")
            .EnumerateArray()
            .ToDictionary(row => row.GetProperty("method").GetString()!, row => row.GetProperty("mse_db").GetDouble());
    }

    private Task<Outcome> Train(string set, params string[] options) =>
        Succeed([
            "train",
            PublicData.File(set, "train.csv.gz"),
            "--model",
            PublicData.File(set, "model.yaml"),
            "-o",
            In("w"),
            .. options,
        ]);
}
