using RtsNet.Streams.Estimation;
using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Estimation.Fitting;
using RtsNet.Streams.Estimation.Kernels;
using RtsNet.Streams.Estimation.Models;
using RtsNet.Streams.Estimation.Networks;
using RtsNet.Streams.Estimation.Scoring;
using RtsNet.Streams.Trainer.Gradients;
using RtsNet.Streams.Trainer.Torch;

namespace RtsNet.Streams.Trainer;

/// <summary>The optimisation loop. It scores the network on validation data as it goes, and keeps the best that it has seen.</summary>
internal sealed class NetworkTrainer
{
    public const int BatchSize = 32;
    private const int Checkpoints = 40;

    private readonly Estimator guide;
    private readonly TrainingOptions options;
    private readonly TrainingWindows windows;
    private readonly Series[] validation;
    private readonly ParallelSmoother smoother;
    private readonly Score classical;
    private readonly Random random;
    private readonly Network? start;
    private readonly int steps;
    private (Network Network, Score Score)? best;

    public NetworkTrainer(Estimator guide, IReadOnlyList<Series> training, IReadOnlyList<Series> validation, TrainingOptions options)
    {
        (this.guide, this.options) = (guide, options);
        this.validation = Sample.Take(validation, Sample.Budget(guide.Model, 32_000), 4_000, ValidationSplit.IsLabelled);
        windows = new TrainingWindows(guide, training, options.Window);
        smoother = new ParallelSmoother(Method.RtsNet, options.Window);
        classical = Score.Of("", guide.Model, smoother.Smooth(guide, this.validation));
        random = new Random(options.Seed);
        start = StartingNetwork(guide.Model, options);
        Design = new NetworkDesign(
            guide.Model, start?.Design.Shape ?? NetworkShape.Default(options.Architecture, options.Passes, guide.Model.States.Count), start?.Design.Scales ?? windows.Scales, guide.Tuning.Latency);
        steps = options.Steps ?? DefaultSteps();
    }

    public NetworkDesign Design { get; }

    /// <summary>The network that the options start from, where it fits.</summary>
    public static Network? StartingNetwork(Model model, TrainingOptions options) =>
        options.Start is { Network: { Design.Shape: var shape } network } && (shape.Architecture, shape.Passes) == (options.Architecture, options.Passes)
        && RowFields.Of(options.Start.Model, labelled: true) == RowFields.Of(model, labelled: true)
            ? network
            : null;

    /// <summary>Whether a score is the better one both in total and with each state counted alike, by a margin in dB.</summary>
    public static bool Beats(Score score, Score rival, double margin) => score.BalancedDb < rival.BalancedDb - margin && score.MseDb <= rival.MseDb;

    /// <summary>The best network, or null where none gave a finite score.</summary>
    public Network? Run(IProgress<TrainingProgress>? progress, CancellationToken cancellation)
    {
        Stage[] stages = Stage.Of(options.Schedule, options.Passes);
        var objective = new Objective(Design, guide.Tuning, windows.StateWeights);
        using IGradient engine = options.Gradient == GradientEngine.Fused
            ? new FusedGradient(objective, Lanes.Widest, Environment.ProcessorCount)
            : new AutogradGradient(objective);
        float[][] parameters = Array.ConvertAll((start ?? Design.Initialize(random)).Parameters, pass => pass.ToArray());
        float[][] gradient = Array.ConvertAll(parameters, pass => new float[pass.Length]);
        double peak = options.LearningRate ?? (options.Architecture == Architecture.Guided ? 5e-3 : 3e-3);

        foreach ((int index, Stage stage) in stages.Index())
        {
            // Scoring leaves out the passes whose turn has not come.
            NetworkDesign part = stage.Passes == options.Passes ? Design : new(guide.Model, Design.Shape with { Passes = stage.Passes }, Design.Scales, guide.Tuning.Latency);
            using var optimiser = new Optimiser(parameters, stage, options.WeightDecay);
            Consider(part, parameters);
            for (int step = 0; step < steps && !cancellation.IsCancellationRequested; step++)
            {
                progress?.Report(new TrainingProgress((index * steps) + step, stages.Length * steps, classical.MseDb, best?.Score.MseDb));
                TrainingWindow[] batch = [.. Enumerable.Range(0, BatchSize).Select(_ => windows.Draw(random))];
                if (double.IsFinite(engine.Compute(parameters, batch, stage, gradient)))
                    optimiser.Step(gradient, peak * Optimiser.Cycle(step, steps), parameters);
                if ((steps - 1 - step) % Math.Max(5, steps / Checkpoints) == 0 || cancellation.IsCancellationRequested)
                    Consider(part, parameters);
            }

            if (cancellation.IsCancellationRequested)
                break;
            foreach ((int k, float[] pass) in (best?.Network.Parameters ?? []).Index())
                pass.CopyTo(parameters[k], 0);
        }

        return best?.Network;
    }

    /// <summary>About a hundred visits to each labelled row, within a fixed budget of arithmetic.</summary>
    private int DefaultSteps()
    {
        const int Rows = BatchSize * TrainingWindows.Length;
        double affordable = 1.5e11 / ((double)Rows * Design.Passes[0].ParameterCount);
        double wanted = options.Architecture == Architecture.Guided ? 100.0 * windows.LabelledRows / Rows : 2000;
        return (int)Math.Clamp(Math.Min(wanted, affordable), 200, 2000);
    }

    private void Consider(NetworkDesign design, float[][] parameters)
    {
        var network = new Network(design, [.. parameters.Take(design.Passes.Length).Select(pass => pass.ToArray())]);
        if (!network.Parameters.All(pass => pass.All(float.IsFinite)))
            return;
        Estimates[] estimates = smoother.Smooth(new Estimator(guide.Model, guide.Tuning, network, guide.Calibration with { Leash = double.MaxValue }), validation);
        Score score = Score.Of("", guide.Model, estimates);
        bool usable = double.IsFinite(score.MseDb) && estimates.All(stream => stream.GuideBlocks == 0);
        if (usable && (best is not { Score: { } rival } || (Beats(score, classical, 0), -score.BalancedDb).CompareTo((Beats(rival, classical, 0), -rival.BalancedDb)) > 0))
            best = (network, score);
    }
}
