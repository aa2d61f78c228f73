using RtsNet.Streams.Estimation;
using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Estimation.Fitting;
using RtsNet.Streams.Estimation.Kernels;
using RtsNet.Streams.Estimation.Networks;
using RtsNet.Streams.Estimation.Scoring;
using RtsNet.Streams.Estimation.Smoothing;
using RtsNet.Streams.Trainer.Gradients;
using RtsNet.Streams.Trainer.Torch;

namespace RtsNet.Streams.Trainer;

/// <summary>A network and its score on validation data. With no such data there is no score.</summary>
internal sealed record Candidate(Network Network, Score? Score);

/// <summary>The optimisation loop for networks around one guide. It scores the weights as it goes, and keeps the best.</summary>
internal sealed class NetworkTrainer
{
    private const int Checkpoints = 25;

    /// <summary>The multiply-adds of the forward passes in a default training.</summary>
    private const double Budget = 1.5e11;

    private readonly Estimator guide;
    private readonly TrainingOptions options;
    private readonly TrainingWindows windows;
    private readonly Series[] validation;
    private readonly ParallelSmoother smoother;
    private readonly Random random;
    private readonly Action<TrainingProgress> report;
    private readonly CancellationToken cancellation;

    /// <param name="guide">The tuned classical smoother.</param>
    /// <param name="training">The streams to learn from.</param>
    /// <param name="validation">The streams that choose among checkpoints. With none, the last is kept.</param>
    /// <param name="options">How to train.</param>
    /// <param name="report">Told of each step.</param>
    /// <param name="cancellation">Ends training with the best so far.</param>
    public NetworkTrainer(
        Estimator guide,
        IReadOnlyList<Series> training,
        IReadOnlyList<Series> validation,
        TrainingOptions options,
        Action<TrainingProgress> report,
        CancellationToken cancellation
    )
    {
        (this.guide, this.options, this.report, this.cancellation, random) = (
            guide,
            options,
            report,
            cancellation,
            new Random(options.Seed)
        );
        this.validation = Sample.Take(validation, Sample.Budget(guide.Model, 32_000), 4_000, Sample.Labelled);
        windows = new TrainingWindows(guide, training, options.Window);
        smoother = new ParallelSmoother(Method.RtsNet, options.Window);
        Classical = validation.Count == 0 ? null : Score.Of("", guide.Model, smoother.Smooth(guide.Setup, this.validation));
    }

    public Score? Classical { get; }

    /// <summary>Whether a score is the better one both in total and with each state counted alike, by a margin in dB.</summary>
    public static bool Beats(Score score, Score rival, double margin) =>
        score.BalancedDb < rival.BalancedDb - margin && score.MseDb <= rival.MseDb;

    /// <summary>Whether one candidate is to be preferred to another. One that beats the guide in total comes first.</summary>
    public bool Prefers(Candidate? candidate, Candidate? rival, double margin = 0) =>
        candidate is not null
        && (
            rival?.Score is not { } other
            || (Beats(candidate.Score!, Classical!, 0), -candidate.Score!.BalancedDb - margin).CompareTo(
                (Beats(other, Classical!, 0), -other.BalancedDb)
            ) > 0
        );

    /// <summary>Trains a network of some shape. Null where it never gave a finite score.</summary>
    /// <param name="shape">Its sizes.</param>
    /// <param name="start">Weights for its first passes, with the same sizes.</param>
    /// <param name="frozen">How many of those passes stay as they are.</param>
    public Candidate? Train(NetworkShape shape, Network? start = null, int frozen = 0)
    {
        var design = new NetworkDesign(guide.Model, shape, start?.Design.Scales ?? windows.Scales, guide.Tuning.Latency);
        float[][] parameters = design.Initialize(random).Parameters;
        var objective = new Objective(design, guide.Tuning, windows.StateWeights);
        using IGradient engine =
            options.Gradient == GradientEngine.Fused
                ? new FusedGradient(objective, Lanes.Widest, Environment.ProcessorCount)
                : new AutogradGradient(objective);

        Candidate? best = null;
        foreach (Stage stage in Stage.Of(options.Schedule, shape.Passes).Where(stage => stage.Passes > frozen))
        {
            foreach ((int k, float[] pass) in ((best?.Network ?? start)?.Parameters ?? []).Index())
                pass.CopyTo(parameters[k], 0);

            // Scoring leaves out the passes whose turn has not come.
            NetworkDesign part =
                stage.Passes == shape.Passes
                    ? design
                    : new(guide.Model, shape with { Passes = stage.Passes }, design.Scales, guide.Tuning.Latency);
            Candidate? result = Optimise(
                engine,
                part,
                stage with
                {
                    FirstTrained = Math.Max(frozen, stage.FirstTrained),
                },
                parameters
            );
            if (result is null || cancellation.IsCancellationRequested)
                return Prefers(result, best) ? result : best;
            best = result;
        }

        return best;
    }

    private Candidate? Optimise(IGradient engine, NetworkDesign design, Stage stage, float[][] parameters)
    {
        bool guided = design.Shape.Architecture == Architecture.Guided;
        int steps = options.Steps ?? DefaultSteps(design.Passes[^1].ParameterCount, guided);
        double peak = options.LearningRate ?? (guided ? 1e-2 : 5e-3);
        float[][] gradient = Array.ConvertAll(parameters, pass => new float[pass.Length]);
        using var optimiser = new Optimiser(parameters, stage, options.WeightDecay);

        Candidate? first = Assess(design, parameters),
            best = first;
        double? lossDb = null;
        for (int step = 0; step < steps && !cancellation.IsCancellationRequested; step++)
        {
            report(new TrainingProgress($"{design.Shape}", step, steps, Classical?.MseDb, best?.Score?.MseDb, lossDb));
            TrainingWindow[] batch = [.. Enumerable.Range(0, windows.BatchSize).Select(_ => windows.Draw(random))];
            double loss = engine.Compute(parameters, batch, stage, gradient);
            lossDb = 10 * (loss - Math.Log(stage.PassWeights.Sum() * batch.Sum(window => window.Labels()))) / Math.Log(10);
            if (double.IsFinite(loss))
                optimiser.Step(gradient, peak * Optimiser.Cycle(step, steps), parameters);

            if (
                ((steps - 1 - step) % Math.Max(5, steps / Checkpoints) == 0 || cancellation.IsCancellationRequested)
                && Assess(design, parameters) is var latest
                && Prefers(latest, best)
            )
            {
                best = latest;
            }

            // Where the guide is already right there is nothing to find, and that shows early.
            if (guided && options.Steps is null && step == steps / 3 && first?.Score is not null && !Prefers(best, first, 0.01))
                break;
        }

        return best;
    }

    /// <summary>About a hundred visits to each labelled row, within a fixed budget of arithmetic. Learning gains outright takes all of it, twice.</summary>
    private int DefaultSteps(int parameters, bool guided)
    {
        double rows = windows.BatchSize * windows.TypicalRows,
            affordable = Budget / (rows * parameters);
        return (int)Math.Clamp(guided ? Math.Min(100 * windows.LabelledRows / rows, affordable) : 2 * affordable, 200, 4000);
    }

    private Candidate? Assess(NetworkDesign design, float[][] parameters)
    {
        var network = new Network(design, [.. parameters.Take(design.Passes.Length).Select(pass => pass.ToArray())]);
        if (!network.Parameters.All(pass => pass.All(float.IsFinite)))
            return null;
        if (Classical is null)
            return new Candidate(network, null);
        Estimates[] estimates = smoother.Smooth(new Estimator(guide.Model, guide.Tuning, network, guide.Calibration with { FallbackDistance = double.MaxValue }).Setup, validation);
        Score score = Score.Of("", guide.Model, estimates);
        return double.IsFinite(score.MseDb) && estimates.All(stream => stream.GuideBlocks == 0)
            ? new Candidate(network, score)
            : null;
    }
}
