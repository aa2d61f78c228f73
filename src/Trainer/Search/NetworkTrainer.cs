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
        MostSteps = 7000;

    /// <summary>Peak learning rates. A guided network only corrects gains that already work, so it can take longer steps.</summary>
    private const double GuidedRate = 1e-2,
        PaperRate = 5e-3;

    /// <summary>In dB: a guided network that has gained less after a third of its steps, or so many, is given up.</summary>
    private const double EarlyGain = 0.01;
    private const int LatestVerdict = 1400;

    /// <summary>The multiply-adds of the forward passes in a default training.</summary>
    private const double Budget = 3e11;

    private readonly TrainingWindows windows = new(guide, training, options.Window);
    private readonly Series[] sample = Validation.SampleOf(guide.Model, validation, Sample.Labelled);
    private readonly ParallelSmoother smoother = new(Method.RtsNet, options.Window);
    private readonly Random random = new(options.Seed);

    /// <summary>The guide's score on the validation sample, if there is one.</summary>
    public Score? Classical =>
        sample is [] ? null : field ??= Score.Of("", guide.Model, smoother.Smooth(guide.Setup, sample));

    /// <summary>
    /// In dB: a network's gain on its guide, on the validation or the training streams, whichever is less. The latter are
    /// more, and show a failure that is too rare for the others. NaN with no validation streams.
    /// </summary>
    public double Gain(Candidate? candidate)
    {
        Series[] seen = Validation.SampleOf(guide.Model, training, Sample.Labelled);
        if (candidate?.Score is not { } score)
            return double.NaN;
        double before = Score.Of("", guide.Model, smoother.Smooth(guide.Setup, seen)).BalancedDb,
            after = Scored(candidate.Network, seen)?.BalancedDb ?? double.MaxValue;
        return Math.Min(Classical!.BalancedDb - score.BalancedDb, before - after);
    }

    /// <summary>Trains a network of some shape. Null where it never gave a finite score.</summary>
    /// <param name="shape">Its sizes.</param>
    /// <param name="start">Weights for its first passes, with the same sizes.</param>
    /// <param name="frozen">How many of those passes stay as they are.</param>
    public Candidate? Train(NetworkShape shape, Network? start = null, int frozen = 0)
    {
        var design = new NetworkDesign(guide.Model, shape, start?.Design.Scales ?? windows.Scales, guide.Tuning.Latency);
        float[][] parameters = design.Initialize(random).Parameters;
        var objective = new Objective(design, guide.Tuning, windows.StateWeights);
        using IGradient engine = options.Gradient == GradientEngine.Fused
            ? new FusedGradient(objective, Lanes.Widest, Environment.ProcessorCount)
            : new AutogradGradient(objective);
        Candidate? best = null;
        foreach (Stage stage in Stage.Of(options.Schedule, shape.Passes).Where(stage => stage.Passes > frozen))
        {
            foreach ((int k, float[] pass) in ((best?.Network ?? start)?.Parameters ?? []).Index())
                pass.CopyTo(parameters[k], 0);

            // Scoring leaves out the passes whose turn has not come.
            NetworkDesign part = stage.Passes == shape.Passes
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

    /// <summary>Whether a checkpoint is better than another by a margin. One that beats the guide in total comes first.</summary>
    private bool Prefers(Candidate? candidate, Candidate? rival, double margin = 0)
    {
        (bool, double) Rank(Score own, double less) =>
            (own.BalancedDb < Classical!.BalancedDb && own.MseDb <= Classical.MseDb, -own.BalancedDb - less);
        return candidate is not null
            && (rival?.Score is not { } other || Rank(candidate.Score!, margin).CompareTo(Rank(other, 0)) > 0);
    }

    private Candidate? Optimise(IGradient engine, NetworkDesign design, Stage stage, float[][] parameters)
    {
        bool guided = design.Shape.Architecture == Architecture.Guided;
        int steps = options.Steps ?? DefaultSteps(design.Passes[^1].ParameterCount, guided);
        double peak = options.LearningRate ?? (guided ? GuidedRate : PaperRate);
        float[][] gradient = Array.ConvertAll(parameters, pass => new float[pass.Length]);
        using var optimiser = new Optimiser(parameters, stage, options.WeightDecay);

        Candidate? first = Assess(design, parameters),
            best = first;
        (double? lossDb, int verdict) = (null, Math.Min(steps / 3, LatestVerdict));
        for (int step = 0; step < steps && !cancellation.IsCancellationRequested; step++)
        {
            report(new TrainingProgress($"{design.Shape}", step, steps, Classical?.MseDb, best?.Score?.MseDb, lossDb));
            TrainingWindow[] batch = [.. Enumerable.Range(0, windows.BatchSize).Select(_ => windows.Draw(random))];
            double loss = engine.Compute(parameters, batch, stage, gradient);
            lossDb = 10 * (loss - Math.Log(stage.PassWeights.Sum() * batch.Sum(window => window.Labels()))) / Math.Log(10);
            if (double.IsFinite(loss))
                optimiser.Step(gradient, peak * Optimiser.Cycle(step, steps), parameters);

            bool isDue = (steps - 1 - step) % Math.Max(CheckpointGap, steps / Checkpoints) == 0;
            if ((isDue || cancellation.IsCancellationRequested) && Assess(design, parameters) is var now && Prefers(now, best))
                best = now;

            // Where the guide is already right there is nothing to find, and that shows early.
            if (guided && options.Steps is null && step == verdict && first?.Score is { } && !Prefers(best, first, EarlyGain))
                break;
        }

        return best;
    }

    /// <summary>A guided network gets its visits, within the budget. Learning gains outright takes all of it.</summary>
    private int DefaultSteps(int parameters, bool guided)
    {
        double rows = windows.BatchSize * windows.TypicalRows,
            affordable = Budget / (rows * parameters),
            wanted = guided ? Math.Min(Visits * windows.LabelledRows / rows, affordable) : affordable;
        return (int)Math.Clamp(wanted, FewestSteps, MostSteps);
    }

    private Candidate? Assess(NetworkDesign design, float[][] parameters)
    {
        var network = new Network(design, [.. parameters.Take(design.Passes.Length).Select(pass => pass.ToArray())]);
        if (!network.Parameters.All(pass => pass.All(float.IsFinite)))
            return null;
        return Classical is null ? new(network, null) : Scored(network, sample) is { } score ? new(network, score) : null;
    }

    /// <summary>Null where it is not finite.</summary>
    private Score? Scored(Network network, Series[] streams)
    {
        Calibration unguarded = guide.Calibration with { FallbackDistance = double.MaxValue };
        Estimates[] estimates = smoother.Smooth(new Estimator(guide.Model, guide.Tuning, network, unguarded).Setup, streams);
        Score score = Score.Of("", guide.Model, estimates);
        return double.IsFinite(score.MseDb) && estimates.All(stream => stream.GuideBlocks == 0) ? score : null;
    }
}
