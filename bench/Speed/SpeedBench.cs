using System.CommandLine;
using System.Diagnostics;
using RtsNet.Streams.Bench.Rig;
using RtsNet.Streams.Estimation;
using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Estimation.Classical;
using RtsNet.Streams.Estimation.Kernels;
using RtsNet.Streams.Estimation.Networks;
using RtsNet.Streams.Estimation.Smoothing;
using RtsNet.Streams.Host;
using RtsNet.Streams.Host.Output;
using RtsNet.Streams.Trainer.Batches;
using RtsNet.Streams.Trainer.Gradients;
using RtsNet.Streams.Trainer.Torch;
using TorchSharp;

namespace RtsNet.Streams.Bench.Speed;

/// <summary>The headline ratios. docs/performance.md explains each.</summary>
internal static class SpeedBench
{
    private static readonly Estimator Lorenz = Workloads.Network(Workloads.Lorenz, Architecture.Paper);
    private static readonly Objective Objective = new(Lorenz.Network!.Design, Lorenz.Tuning, [1, 1, 1]);

    public static Command Command(Option<bool> json)
    {
        var data = new Option<string>("--data") { Description = "The folder that holds real/uwb", HelpName = "FOLDER" };
        Option<string> released = Release.Option();
        Release? release = null;
        Release Released(ParseResult parsed, Scratch scratch) => release ??= Release.In(parsed.GetValue(released), scratch);
        OrderedDictionary<string, Func<Figures, ParseResult, Scratch, Task>> parts = new()
        {
            ["default"] = (figures, parsed, scratch) => Task.Run(() => DefaultBench.Tracks(figures, Released(parsed, scratch))),
            ["columns"] = (figures, _, _) => Task.Run(() => DefaultBench.Columns(figures)),
            ["window"] = (figures, parsed, _) => WindowBench.RunAsync(figures, parsed.GetValue(data)),
            ["growth"] = (figures, _, _) => Task.Run(() => GrowthBench.Run(figures)),
            ["network"] = (figures, _, _) => Task.Run(() => Network(figures)),
            ["numbers"] = (figures, _, _) => Task.Run(() => NumberBench.Run(figures)),
            ["pipeline"] = (figures, _, _) => PipelineAsync(figures),
            ["start"] = (figures, parsed, scratch) => Task.Run(() => StartBench.Run(figures, Released(parsed, scratch))),
        };
        var command =
            new Command("speed", "Smoothing and training, beside their baselines and the processor's limit") { data, released };
        return PartedCommand.Create(command, json, parts, figures => figures.Add("vector_bits", Lanes.Widest.Bits));
    }

    private static void Network(Figures figures)
    {
        torch.set_num_threads(1);
        figures.Add("parameters", Lorenz.ParameterCount);
        Smoothing(figures);
        TrainingStep(figures);
        Classical(figures);
        Cores(figures);
    }

    private static void Smoothing(Figures figures)
    {
        double peak = figures.Add("peak_gflops", PeakFlops.Measure() / 1e9);
        double many = figures.Add(
            "many_streams_rows_per_s",
            Workloads.Rate(Lorenz, Workloads.Streams(Lorenz.Model, 256, 200), budgetSeconds: 3)
        );
        int multiplications = Objective
            .Design.Passes[0]
            .Parameters.Where(parameter => parameter.Shape.Length == 2)
            .Sum(parameter => parameter.Size);
        figures.AtLeast(
            "many_streams_share_of_peak",
            figures.Add("many_streams_gflops", 2 * multiplications * many / 1e9) / peak,
            0.7
        );

        (double Rate, int Batch)[] batches =
        [
            .. ((int[])[32, 128, 256, 512, 1024, 2048]).Select(size =>
                (TorchRate(size, Math.Clamp(16_384 / size, 10, 100)), size)
            ),
        ];
        (double rate, int batch) = batches.Max();
        figures.Add("torch_best_batch", batch);
        figures.AtLeast("many_streams_vs_torch", many / figures.Add("torch_many_streams_rows_per_s", rate), 7);
        figures.Add("peak_vs_torch", peak * 1e9 / (2 * multiplications) / rate, "the most that the figure above can be");
        figures.Add("many_streams_vs_torch_batch_32", many / figures.Add("torch_batch_32_rows_per_s", batches[0].Rate));

        double one = figures.Add(
            "one_stream_rows_per_s",
            Workloads.Rate(Lorenz, Workloads.Streams(Lorenz.Model, 1, 3000), budgetSeconds: 3)
        );
        figures.AtLeast("one_stream_vs_torch", one / figures.Add("torch_one_stream_rows_per_s", TorchRate(1, 200)), 100);
    }

    /// <summary>The module alone, without gradients: its input is in tensors already, and it gives no standard deviations.</summary>
    private static double TorchRate(int streams, int rows)
    {
        using DisposeScope scope = torch.NewDisposeScope();
        using IDisposable inference = torch.inference_mode();
        using var module = new RtsNetModule(Objective.Design);
        module.Load(Lorenz.Network!.Parameters);
        TorchBatch batch = new TorchBatcher(Objective, Lanes.Widest with { Lone = streams == 1 }).Load(Windows(streams, rows));
        return streams
            * rows
            / Timing.Best(() =>
            {
                using DisposeScope run = torch.NewDisposeScope();
                module.Smooth(batch, 1, 0);
            });
    }

    /// <summary>A whole step: laying out the batch, the gradient, clipping and AdamW.</summary>
    private static void TrainingStep(Figures figures)
    {
        TrainingWindow[] batch = Windows(32, 100);
        double Milliseconds(IGradient engine)
        {
            var stage = new Stage([1], 0);
            float[][] parameters =

                [
                    [.. Lorenz.Network!.Parameters[0]],
                ],
                gradient = [new float[Lorenz.ParameterCount]];
            using var optimiser = new Optimiser(parameters, stage, weightDecay: 0.01);
            using (engine)
            {
                return 1e3
                    * Timing.Best(
                        () =>
                        {
                            if (
                                !double.IsFinite(engine.Compute(parameters, batch, stage, gradient))
                                || !optimiser.Step(gradient, 1e-5, parameters)
                            )
                            {
                                throw new InvalidOperationException("The step was not finite.");
                            }
                        },
                        budgetSeconds: 4
                    );
            }
        }

        double fused = figures.Add("training_step_ms", Milliseconds(new FusedGradient(Objective, Lanes.Widest, threads: 1)));
        figures.AtLeast(
            "training_step_vs_torch",
            figures.Add("torch_training_step_ms", Milliseconds(new AutogradGradient(Objective))) / fused,
            12
        );
    }

    private static void Classical(Figures figures)
    {
        var estimator = Estimator.FromModel(Workloads.Plane);
        double ours = figures.Add(
            "classical_rows_per_s",
            Workloads.Rate(estimator, Workloads.Streams(estimator.Model, 256, 1000))
        );
        Series stream = Workloads.Streams(estimator.Model, 1, 5000)[0];
        if (Statsmodels.Rate(stream, estimator.Smooth(stream)) is { } peer)
            figures.AtLeast("classical_vs_statsmodels", ours / figures.Add("statsmodels_rows_per_s", peer), 20);
        else
            figures.Skip("classical_vs_statsmodels", "python3-statsmodels is not installed");
    }

    private static void Cores(Figures figures)
    {
        Series[] streams = Workloads.Streams(Lorenz.Model, 1024, 200);
        Func<Action> With(int threads)
        {
            var smoother = new ParallelSmoother(Method.RtsNet, Window.FullHorizon, threads);
            return () => () => smoother.Smooth(Lorenz.Setup, streams);
        }

        if (Environment.ProcessorCount > 1 && Timing.BestOfEach(10, With(1), With(2)) is [double one, double two])
            figures.AtLeast("two_cores_vs_one", one / two, 1.7);
        else
            figures.Skip("two_cores_vs_one", "there is one core");
    }

    /// <summary>The <c>smooth</c> command, file to file, against the kernels on the same rows in memory. Both use all cores.</summary>
    private static async Task PipelineAsync(Figures figures)
    {
        const int Streams = 1000,
            Rows = 5000;
        using var scratch = new Scratch();
        Series[] streams = Workloads.Streams(Lorenz.Model, Streams, Rows);
        Workloads.WriteLog(scratch["log.csv"], Lorenz.Model, streams);
        Lorenz.Save(scratch["weights"]);
        var smoother = new ParallelSmoother(Method.RtsNet, Window.FullHorizon);
        double kernel = figures.Add(
            "kernel_rows_per_s",
            Streams * Rows / Timing.Best(() => smoother.Smooth(Lorenz.Setup, streams))
        );
        Array.Clear(streams);

        double best = double.PositiveInfinity;
        for (int run = 0; run < 3; run++)
        {
            File.Delete(scratch["out.csv"]);
            GC.Collect();
            long start = Stopwatch.GetTimestamp();
            string[] command = ["smooth", scratch["log.csv"], "--weights", scratch["weights"], "-o", scratch["out.csv"]];
            int code = await Cli.RunAsync(command, new Terminal(Stream.Null, Console.Error), CancellationToken.None);
            best = Math.Min(best, Stopwatch.GetElapsedTime(start).TotalSeconds);
            if (code != 0 || File.ReadLines(scratch["out.csv"]).Count() != (Streams * Rows) + 1)
                throw new InvalidOperationException("The pipeline did not give an estimate for each row.");
        }

        figures.AtLeast("pipeline_vs_kernel", figures.Add("pipeline_rows_per_s", Streams * Rows / best) / kernel, 0.5);
    }

    private static TrainingWindow[] Windows(int streams, int rows) =>
        Array.ConvertAll(Workloads.Streams(Lorenz.Model, streams, rows), stream => new TrainingWindow(
            BlockStart.Prepare(Lorenz.Model, Lorenz.Tuning, stream, 0, rows, rows, new CarriedState(Lorenz.Model)),
            0,
            rows,
            0
        ));
}
