using RtsNet.Streams.Estimation;
using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Estimation.Fitting;
using RtsNet.Streams.Estimation.Kernels;
using RtsNet.Streams.Estimation.Networks;
using RtsNet.Streams.Estimation.Scoring;
using RtsNet.Streams.Estimation.Smoothing;
using RtsNet.Streams.Trainer.Batches;
using RtsNet.Streams.Trainer.Gradients;
using RtsNet.Streams.Trainer.Judging;
using RtsNet.Streams.Trainer.Torch;

namespace RtsNet.Streams.Trainer.Search;

/// <summary>A network and its score on validation data. With no such data there is no score.</summary>
internal sealed record Candidate(Network Network, Score? Score);

/// <summary>The optimisation loop for networks around one guide. It scores the weights as it goes, and keeps the best.</summary>
/// <remarks>With no validation streams it keeps the last weights. Cancelling ends it with the best so far.</remarks>
internal sealed class NetworkTrainer(
    Estimator guide,
    IReadOnlyList<Series> training,
    IReadOnlyList<Series> validation,
    TrainingOptions options,
    Action<TrainingProgress> report,
    CancellationToken cancellation
)
{
    /// <summary>Scoring costs as much as several steps, so it is done so many times in all, and at least so many steps apart.</summary>
    private const int Checkpoints = 25,
        CheckpointGap = 5;

    /// <summary>A default training visits each labelled row about so often, in steps that are held between these limits.</summary>
    private const int Visits = 100,
        FewestSteps = 200,
        MostSteps = 4000;

    /// <summary>Peak learning rates. A guided network only corrects gains that already work, so it can take longer steps.</summary>
    private const double GuidedRate = 1e-2,
        PaperRate = 5e-3;

    /// <summary>In dB: a guided network that has gained less after a third of its steps is given up.</summary>
    private const double EarlyGain = 0.01;

    /// <summary>The multiply-adds of the forward passes in a default training.</summary>
    private const double Budget = 1.5e11;

    private readonly TrainingWindows windows = new(guide, training, options.Window);
    private readonly Series[] sample = Validation.SampleOf(guide.Model, validation, Sample.Labelled);
    private readonly ParallelSmoother smoother = new(Method.RtsNet, options.Window);
    private readonly Random random = new(options.Seed);

    /// <summary>The guide's score on the validation sample, if there is one.</summary>
    public Score? Classical =>
        sample.Length == 0 ? null : field ??= Score.Of("", guide.Model, smoother.Smooth(guide.Setup, sample));

    /// <summary>Whether one candidate is to be preferred to another. One that beats the guide in total comes first.</summary>
    public bool Prefers(Candidate? candidate, Candidate? rival, double margin = 0) =>
        candidate is not null
        && (
            rival?.Score is not { } other
            || (Gains(candidate.Score!), -candidate.Score!.BalancedDb - margin).CompareTo((Gains(other), -other.BalancedDb)) > 0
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
            Stage learning = stage with { FirstTrained = Math.Max(frozen, stage.FirstTrained) };
            Candidate? result = Optimise(engine, part, learning, parameters);
            if (result is null || cancellation.IsCancellationRequested)
                return Prefers(result, best) ? result : best;
            best = result;
        }

        return best;
    }

    private bool Gains(Score score) => score.BalancedDb < Classical!.BalancedDb && score.MseDb <= Classical.MseDb;

    private Candidate? Optimise(IGradient engine, NetworkDesign design, Stage stage, float[][] parameters)
    {
        bool guided = design.Shape.Architecture == Architecture.Guided;
        int steps = options.Steps ?? DefaultSteps(design.Passes[^1].ParameterCount, guided);
        double peak = options.LearningRate ?? (guided ? GuidedRate : PaperRate);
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
                ((steps - 1 - step) % Math.Max(CheckpointGap, steps / Checkpoints) == 0 || cancellation.IsCancellationRequested)
                && Assess(design, parameters) is var latest
                && Prefers(latest, best)
            )
            {
                best = latest;
            }

            // Where the guide is already right there is nothing to find, and that shows early.
            if (guided && options.Steps is null && step == steps / 3 && first?.Score is { } && !Prefers(best, first, EarlyGain))
                break;
        }

        return best;
    }

    /// <summary>A guided network gets its visits, within the budget. Learning gains outright takes twice the budget.</summary>
    private int DefaultSteps(int parameters, bool guided)
    {
        double rows = windows.BatchSize * windows.TypicalRows,
            affordable = Budget / (rows * parameters),
            wanted = guided ? Math.Min(Visits * windows.LabelledRows / rows, affordable) : 2 * affordable;
        return (int)Math.Clamp(wanted, FewestSteps, MostSteps);
    }

    private Candidate? Assess(NetworkDesign design, float[][] parameters)
    {
        var network = new Network(design, [.. parameters.Take(design.Passes.Length).Select(pass => pass.ToArray())]);
        if (!network.Parameters.All(pass => pass.All(float.IsFinite)))
            return null;
        if (Classical is null)
            return new Candidate(network, null);
        Calibration unguarded = guide.Calibration with { FallbackDistance = double.MaxValue };
        Estimates[] estimates = smoother.Smooth(new Estimator(guide.Model, guide.Tuning, network, unguarded).Setup, sample);
        Score score = Score.Of("", guide.Model, estimates);
        return double.IsFinite(score.MseDb) && estimates.All(stream => stream.GuideBlocks == 0)
            ? new Candidate(network, score)
            : null;
    }
}
