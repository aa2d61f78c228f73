using System.Text.Json;

namespace RtsNet.Streams.Tests.Commands;

public class CommandTests : Workspace
{
    private const string Log = "time,obs_x\n0,1\n1,2\n";

    [Fact]
    public async Task The_demo_shows_learning_beating_the_classical_smoother_and_the_raw_readings()
    {
        string[] lines = (await Succeed("demo")).Lines;
        double Error(string method) =>
            double.Parse(lines.Single(line => line.StartsWith($"| {method}", StringComparison.Ordinal)).Split('|')[2], null);

        // They give about −13.9 and −15.9 dB.
        Assert.Equal(6.07, Error("raw"), 0.01);
        Assert.InRange(Error("tuned classical"), double.MinValue, -13.5);
        Assert.InRange(Error("learned"), double.MinValue, Math.Min(-15, Error("tuned classical") - 1));
    }

    [Fact]
    public async Task Simulate_train_evaluate_and_smooth_work_together()
    {
        await Succeed(
            "simulate",
            "--model",
            PathOf("circling"),
            "--streams",
            "60",
            "--steps",
            "300",
            "--dropouts",
            "0.1",
            "-o",
            In("log.csv.gz")
        );
        var trained = await Succeed(
            "train",
            In("log.csv.gz"),
            "--model",
            PathOf("position"),
            "--steps",
            "60",
            "--lag",
            "10",
            "-o",
            In("w")
        );
        Assert.All(["lag 10, hop 2", "| raw", "| tuned classical", "| learned", "beats the tuned classical"], part =>
            Assert.Contains(part, trained.Output)
        );

        using var json = JsonDocument.Parse((await Succeed("evaluate", In("log.csv.gz"), "--weights", In("w"), "--json")).Output);
        var results = json
            .RootElement.GetProperty("results")
            .EnumerateArray()
            .ToDictionary(result => result.GetProperty("method").GetString()!);
        Assert.Equal(["raw", "kalman", "rts", "rtsnet"], results.Keys);

        var streams = await Ingest.Reading.Log.LoadAsync(In("log.csv.gz"), Load("position"), labelled: true);
        double[] truth = [.. streams.SelectMany(stream => Enumerable.Range(0, stream.Count).Select(row => stream.Truth(row)[0]))];
        double[] smoothed = (await Succeed("smooth", In("log.csv.gz"), "--weights", In("w"))).Column("x");
        Assert.Equal(
            Math.Sqrt(truth.Zip(smoothed, (a, b) => (a - b) * (a - b)).Average()),
            results["rtsnet"].GetProperty("rmse").GetProperty("x").GetDouble(),
            10
        );
    }

    [Fact]
    public async Task Train_says_so_when_the_network_does_not_win()
    {
        var outcome = await Succeed(
            "train",
            WriteLog("log.csv", Load("radar"), Simulate(Load("radar"), 3, 50)),
            "--model",
            PathOf("radar"),
            "--steps",
            "0",
            "-o",
            In("w")
        );
        Assert.Contains("did not beat", outcome.Output);
        Assert.Null(Estimator.Load(In("w")).Network);
    }

    [Fact]
    public async Task Simulate_repeats_itself_for_a_seed()
    {
        Task<Outcome> With(string seed) =>
            Succeed("simulate", "--model", PathOf("pendulum"), "--streams", "2", "--steps", "5", "--seed", seed);
        Assert.Equal("stream,time,offset,torque,angle,spin", (await With("1")).Lines[0]);
        Assert.Equal(await With("1"), await With("1"));
        Assert.NotEqual(await With("1"), await With("2"));
    }

    [Fact]
    public async Task A_bad_model_a_wrong_column_and_a_cut_off_weights_file_exit_with_2_and_leave_no_file()
    {
        (await Smooth(Line + "nosie: 1", Log, "-o", In("out.csv"))).AssertRefused("model.yaml:4:1", "unknown key 'nosie'");
        (await Smooth(Line, "time,pos\n0,1\n", "-o", In("out.csv"))).AssertRefused("log.csv:1", "no column 'obs_x'", "'pos'");
        (await Smooth(Line + Stated, Log + "2,oops\n", "-o", In("out.csv"))).AssertRefused(
            "log.csv:4",
            "column 'obs_x'",
            "'oops' is not a number"
        );
        WithRandomNetwork(Load("radar"), Architecture.Guided, 1).Save(In("w"));
        File.WriteAllBytes(In("w"), File.ReadAllBytes(In("w"))[..20_000]);
        (await Run("smooth", In("log.csv"), "--weights", In("w"), "-o", In("out.csv"))).AssertRefused(
            In("w"),
            "cut off at byte 20,000"
        );
        Assert.Equal(["log.csv", "model.yaml", "w"], Directory.GetFiles(Folder).Select(Path.GetFileName).Order());
    }

    [Fact]
    public async Task A_failed_run_leaves_an_earlier_output_as_it_was()
    {
        (await Smooth(Line + Stated, Log + "2,oops\n", "-o", Write("out.csv", "earlier"))).AssertRefused("oops");
        Assert.Equal("earlier", File.ReadAllText(In("out.csv")));
    }

    [Theory]
    [InlineData("--lag -1", "--lag takes a number from 0")]
    [InlineData("--lag many", "'many'")]
    [InlineData("--hop 3", "--hop needs --lag")]
    [InlineData("--method magic", "magic")]
    [InlineData("--method rtsnet", "needs --weights")]
    [InlineData("--weights w", "either --weights or --model")]
    [InlineData("--fast", "--fast")]
    [InlineData("-o no/such/folder/out.csv", "its folder does not exist")]
    public async Task Bad_usage_exits_with_2(string options, string message) =>
        (await Smooth(Line, Log, options.Split(' '))).AssertRefused(message);

    [Fact]
    public async Task What_takes_labels_says_so()
    {
        (await Smooth("state: [x]\ndynamics: fit\nobserve: {obs_x: x}", Log)).AssertRefused("'fit' takes a labelled log");
        (await Run("train", In("log.csv"), "--model", In("model.yaml"), "-o", In("w"))).AssertRefused(
            "log.csv",
            "no ground truth"
        );
        (await Run("evaluate", In("none.csv"), "--model", PathOf("radar"))).AssertRefused("none.csv", "no such file");
    }

    [UnixFact]
    public async Task Interrupted_training_keeps_its_best_weights()
    {
        var process = Start(
            "train",
            WriteLog("log.csv", Load("circling"), Simulate(Load("circling"), 10, 200)),
            "--model",
            PathOf("position"),
            "--steps",
            "1000000",
            "-o",
            "w"
        );
        while (
            await process.StandardError.ReadLineAsync().WaitAsync(Patience) is { } line
            && !line.StartsWith("step 0", StringComparison.Ordinal)
        )
        {
            continue;
        }

        Signal(process, "TERM");
        Assert.Contains("the best weights so far are kept", await process.StandardError.ReadToEndAsync().WaitAsync(Patience));
        await process.WaitForExitAsync();
        Assert.Equal(0, process.ExitCode);
        Assert.NotNull(Estimator.Load(In("w")).Validation!.Learned);
    }
}
