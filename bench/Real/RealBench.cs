using System.CommandLine;
using System.Diagnostics;
using RtsNet.Streams.Estimation;
using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Estimation.Models;
using RtsNet.Streams.Estimation.Scoring;
using RtsNet.Streams.Host.Output;
using RtsNet.Streams.Ingest.Proposing;
using RtsNet.Streams.Ingest.Reading;
using RtsNet.Streams.Trainer;
using RtsNet.Streams.Trainer.Judging;

namespace RtsNet.Streams.Bench.Real;

/// <summary>Trains on each real set, and scores what is kept, and the label-free smoother, on the test log.</summary>
internal sealed class RealBench : Command
{
    /// <summary>Each set with the columns about the quality of its readings that its model file does not name.</summary>
    private static readonly Dictionary<string, string> Features = new()
    {
        ["uwb"] = "",
        ["nclt"] = "",
        ["kitti"] = "",
        ["phone-gnss"] = "hdop",
        ["mot-boxes"] = "confidence, cam_a, cam_b, cam_tx, cam_ty",
        ["gnss-spp"] = "",
        ["pose-lift"] = "",
        ["ble-rssi"] = "",
        ["pm25"] = "",
        ["nclt-fusion"] = "yaw_rate, acc_x, acc_y",
        ["uwb-outdoor"] = "rssi3, rssi5, rssi9, rssi12, first_path3, first_path5, first_path9, first_path12",
        ["uwb-ranges"] = "",
        ["imu-orientation"] = "",
    };

    private readonly Argument<string[]> sets = new Argument<string[]>("SET")
    {
        Description = "[default: all]",
    }.AcceptOnlyFromAmong([.. Features.Keys]);
    private readonly Option<string> data = new("--data") { Description = "The folder that holds real/SET", Required = true };
    private readonly Option<int?> lag = new("--lag") { Description = "[default: full horizon]" };
    private readonly Option<int> seeds = new("--seeds") { DefaultValueFactory = _ => 1 };
    private readonly Option<int?> steps = new("--steps") { Description = "With 0, no network is trained" };
    private readonly Option<bool> pooled = new("--pooled") { Description = "Train on the training and validation logs as one" };
    private readonly Option<bool> unlabelled = new("--unlabelled") { Description = "Train with the labels taken away" };
    private readonly Option<bool> blind = new("--blind") { Description = "Leave the test log alone, as when choosing settings" };
    private readonly Option<string> save = new("--save") { Description = "A folder for the weights" };
    private readonly Option<Parts[]> without = new("--without") { Description = "Leave a part of training out" };

    public RealBench()
        : base("real", "What training gains on real sensors")
    {
        Add(sets);
        foreach (Option option in (Option[])[data, lag, seeds, steps, pooled, unlabelled, blind, save, without])
            Add(option);
        SetAction(RunAsync);
    }

    /// <summary>The mean squared error in dB; for a rotation, the mean over the streams of its root mean square in degrees.</summary>
    private static string Error(Model model, IReadOnlyList<Estimates> estimates) =>
        model.StateSpace.Rotations is [{ States: [int whole, ..] }]
            ? $"{estimates.Average(stream => double.RadiansToDegrees(Score.Of("", model, [stream]).Rmse[model.States[whole]])):F2}°"
            : $"{Score.Of("", model, estimates).MseDb:F2}";

    /// <summary>In dB, on the rows that have readings; empty where no reading is simply a state.</summary>
    private static string OverRaw(Model model, IReadOnlyList<Estimates> estimates) =>
        Score.OfRaw(model, estimates.Select(stream => stream.Rows)) is { } raw
            ? $"{raw.MseDb - Score.OfSquares("", model.States, estimates.Select(stream => WithReadings(model, stream))).MseDb:F2}"
            : "";

    private static double[][] WithReadings(Model model, Estimates stream) =>
        [
            .. Marks
                .OfLabels(model, stream)
                .Losses.Zip(Marks.OfRaw(model, stream.Rows).Losses, (own, raw) =>
                    own.Zip(raw, (square, reading) => double.IsNaN(reading) ? reading : square).ToArray()
                ),
        ];

    private async Task RunAsync(ParseResult parsed)
    {
        Window window = parsed.GetValue(lag) is { } rows ? new(rows, Math.Max(1, rows / 5)) : default;
        Console.WriteLine("| set | seed | kept | label-free | error | dB over raw | in 95 % | seconds |");
        foreach (string set in parsed.GetValue(sets) is [_, ..] some ? some : [.. Features.Keys])
        {
            string folder = Path.Combine(parsed.GetRequiredValue(data), "real", set),
                file = Path.Combine(folder, "model.yaml");
            Model model = File.Exists(file)
                ? Model.Parse(await File.ReadAllTextAsync(file) + (Features[set] is "" ? "" : $"\nfeatures: [{Features[set]}]"))
                : Model.Parse(ReadyChoice.Text("orientation.yaml"));
            Task<List<Series>> Load(string name, bool labelled) =>
                Log.LoadAsync(Path.Combine(folder, $"{name}.csv.gz"), model, labelled);
            (List<Series> training, List<Series> validation) = (
                await Load("train", !parsed.GetValue(unlabelled)),
                await Load("validation", !parsed.GetValue(unlabelled))
            );
            for (int seed = 0; seed < parsed.GetValue(seeds); seed++)
            {
                var options = new TrainingOptions
                {
                    Window = window,
                    Seed = seed,
                    Steps = parsed.GetValue(steps),
                    Without = parsed.GetValue(without)!.Aggregate(Parts.None, (all, part) => all | part),
                };
                long start = Stopwatch.GetTimestamp();
                Estimator trained = parsed.GetValue(pooled)
                    ? Training.Train(model, [.. training, .. validation], null, options)
                    : Training.Train(model, training, validation, options);
                double seconds = Stopwatch.GetElapsedTime(start).TotalSeconds;
                await Console.Error.WriteLineAsync(
                    string.Join("\n  ", [$"{set}: {Describe.Guide(trained)}", .. trained.Validation!.Notes])
                );
                List<Series> test = await Load(parsed.GetValue(blind) ? "validation" : "test", labelled: true);
                IReadOnlyList<Estimates> kept = trained.Smooth(test, window),
                    free = Estimator.FromModel(model).Smooth(test, window);
                if (parsed.GetValue(save) is { } into)
                    trained.Save(Path.Combine(into, $"{set}-{seed}.safetensors"));
                string kind =
                    trained.Setup.Tuned is not null ? "fine-tuned"
                    : trained.Network is not null ? "learned gains"
                    : trained.Tuning.Adaptation is null ? "guide"
                    : trained.Setup is { Measured: null, Model.Plain: null } ? "label-free"
                    : "calibrated";
                Console.WriteLine(
                    $"| {set} | {seed} | {kind} | {Error(model, free)} | {Error(model, kept)} "
                        + $"| {OverRaw(model, kept)} | {100 * Score.Of("", model, kept).Coverage:F1} | {seconds:F0} |"
                );
            }
        }
    }
}
