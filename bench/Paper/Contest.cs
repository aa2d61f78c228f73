using System.Diagnostics;
using System.Text.Json;
using System.Text.RegularExpressions;
using RtsNet.Streams.Estimation;
using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Estimation.Networks;
using RtsNet.Streams.Estimation.Scoring;
using RtsNet.Streams.Trainer;

namespace RtsNet.Streams.Bench.Paper;

/// <summary>A method's test figures in one cell. The seconds are those of its training.</summary>
internal sealed record Result(
    double MseDb,
    double? Coverage = null,
    int Parameters = 0,
    double Seconds = 0,
    string? Shape = null
);

/// <summary>
/// Runs methods in one cell. Every result and every trained estimator is kept, so a run that was stopped goes on where it
/// was. They are filed under the fingerprints of the code and of the data, so a change to either measures them again.
/// </summary>
/// <param name="cell">The model and its data.</param>
/// <param name="dataFolder">The public data sets, if any.</param>
/// <param name="results">Where results are kept.</param>
/// <param name="code">The <see cref="Fingerprint"/> of the assemblies that measure.</param>
internal sealed partial class Contest(Cell cell, string? dataFolder, string results, string code)
{
    public static readonly string[] Methods =
    [
        "raw",
        "kalman",
        "rts",
        "unscented",
        "gauss-newton",
        "particle-filter",
        "particle",
        "classical",
        "default",
        "paper",
        "kalmannet",
        "bigru",
        "hybrid",
    ];

    /// <summary>The paper's network has tens of millions of parameters beyond this many states.</summary>
    private const int MostStatesForPaper = 5;

    private static readonly JsonSerializerOptions Json = new()
    {
        NumberHandling = System.Text.Json.Serialization.JsonNumberHandling.AllowNamedFloatingPointLiterals,
    };

    public Cell Cell => cell;

    public DataSet Data => field ??= cell.Load(dataFolder);

    public bool IsPublic => cell.IsIn(dataFolder);

    private string DataFingerprint =>
        field ??= IsPublic ? Fingerprint.Of(Path.Combine(dataFolder!, cell.Set!), "*") : "simulated";

    /// <summary>Null where the method does not apply.</summary>
    public Result? Run(string method) => Kept(method, () => Measure(method));

    /// <summary>A result that is measured only if it has not been before.</summary>
    public Result? Kept(string name, Func<Result?> measure)
    {
        string path = PathOf(cell.Key, $"{name}.json");
        if (!File.Exists(path))
        {
            Result? result = measure();
            Console.Error.WriteLine($"{cell.Experiment}, {cell.Name}, {name}: {result}");
            File.WriteAllText($"{path}.partial", JsonSerializer.Serialize(result, Json));
            File.Move($"{path}.partial", path);
        }

        return JsonSerializer.Deserialize<Result>(File.ReadAllText(path), Json);
    }

    public (Estimator Estimator, double Seconds) Trained(string name, TrainingOptions options)
    {
        string path = PathOf(cell.TrainedAs ?? cell.Key, $"{name}.safetensors");
        if (!File.Exists(path))
        {
            (DataSet data, long start) = (Data, Stopwatch.GetTimestamp());
            Estimator trained = Training.Train(cell.Model, data.Training, data.Validation, options);
            File.WriteAllText($"{path}.seconds", $"{Stopwatch.GetElapsedTime(start).TotalSeconds}");
            trained.Save(path);
        }

        return (Estimator.Load(path), double.Parse(File.ReadAllText($"{path}.seconds"), null));
    }

    public Result Test((Estimator Estimator, double Seconds) trained, Method method = Method.RtsNet, Window window = default)
    {
        Score score = Score.Of("", cell.Model, trained.Estimator.Smooth(Data.Test, window, method));
        Network? network = method is Method.RtsNet or Method.KalmanNet ? trained.Estimator.Network : null;
        return new Result(
            score.MseDb,
            score.Coverage,
            network?.Design.ParameterCount ?? 0,
            trained.Seconds,
            method == Method.RtsNet && trained.Estimator.Setup.Tuned is not null
                ? "learned noise"
                : network?.Design.Shape.ToString()
        );
    }

    private Result? Measure(string method) =>
        method switch
        {
            "raw" => Score.OfRaw(cell.Model, Data.Test) is { } raw ? new Result(raw.MseDb) : null,
            "classical" => Test(Trained("default", new()), Method.Rts),
            "default" => Test(Trained("default", new())),
            "paper" or "kalmannet" when cell.Model.States.Count > MostStatesForPaper => null,
            "paper" => Test(
                Trained(
                    method,
                    new()
                    {
                        Architecture = Architecture.Paper,
                        Passes = cell.Passes,
                        KeepsNetwork = true,
                    }
                )
            ),
            "kalmannet" => Test(
                Trained(
                    method,
                    new()
                    {
                        Architecture = Architecture.Paper,
                        Passes = 1,
                        Window = new Window(0),
                        KeepsNetwork = true,
                    }
                ),
                Method.KalmanNet
            ),
            "bigru" => Baseline.Run(
                Data,
                () => new BidirectionalGru(cell.Model, Data, residual: false),
                () => new BidirectionalGru(cell.Model, Data, residual: true)
            ),
            _ when cell.Model.NeedsFit => null,
            "hybrid" => Baseline.Run(Data, () => new HybridSmoother(Estimator.FromModel(cell.Model, Data.Training), Data)),
            _ => Test((Estimator.FromModel(cell.Model, Data.Training), 0), Host.Commands.Flags.Parse<Method>(method)),
        };

    [GeneratedRegex("[^A-Za-z0-9.-]+")]
    private static partial Regex Unsafe();

    private string PathOf(string owner, string file) =>
        Path.Combine(
            Directory.CreateDirectory(Path.Combine(results, code, DataFingerprint, Unsafe().Replace(owner, "_"))).FullName,
            Unsafe().Replace(file, "_")
        );
}
