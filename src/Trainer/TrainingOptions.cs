using RtsNet.Streams.Estimation;
using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Estimation.Networks;

namespace RtsNet.Streams.Trainer;

/// <summary>How the passes of an unfolded network are trained.</summary>
public enum Schedule
{
    /// <summary>One pass after another, each with those before it frozen.</summary>
    Sequential,

    /// <summary>All passes at once, with the error of pass k weighted by log(1 + k).</summary>
    Joint,
}

/// <summary>What computes the gradient.</summary>
public enum GradientEngine
{
    /// <summary>Backpropagation through time in the SIMD kernels.</summary>
    Fused,

    /// <summary>TorchSharp's autograd: the reference, and many times slower.</summary>
    Autograd,
}

/// <summary>How to train. The defaults suit most logs.</summary>
public sealed record TrainingOptions
{
    /// <summary>The network's architecture.</summary>
    public Architecture Architecture { get; init; } = Architecture.Guided;

    /// <summary>K, from 1 to 8.</summary>
    public int Passes { get; init; } = 1;

    /// <summary>How several passes are trained.</summary>
    public Schedule Schedule { get; init; } = Schedule.Sequential;

    /// <summary>The window that will be served.</summary>
    public Window Window { get; init; }

    /// <summary>Optimiser steps; for each pass where the schedule is sequential. Null chooses by the size of the network and of the logs.</summary>
    public int? Steps { get; init; }

    /// <summary>The same seed and logs give the same weights, on the same kind of processor.</summary>
    public int Seed { get; init; }

    /// <summary>The peak of the one-cycle schedule. Null chooses by the architecture.</summary>
    public double? LearningRate { get; init; }

    /// <summary>AdamW's weight decay.</summary>
    public double WeightDecay { get; init; } = 0.01;

    /// <summary>What computes the gradient.</summary>
    public GradientEngine Gradient { get; init; } = GradientEngine.Fused;

    /// <summary>Weights to start from. They are used if their network has the architecture and passes asked for.</summary>
    public Estimator? Start { get; init; }

    internal void Check()
    {
        ArgumentOutOfRangeException.ThrowIfNegativeOrZero(Passes);
        ArgumentOutOfRangeException.ThrowIfGreaterThan(Passes, NetworkShape.MaxPasses);
        ArgumentOutOfRangeException.ThrowIfNegative(Steps ?? 0, nameof(Steps));
        ArgumentOutOfRangeException.ThrowIfNegativeOrZero(LearningRate ?? 1, nameof(LearningRate));
        ArgumentOutOfRangeException.ThrowIfNegative(WeightDecay);
    }
}

/// <summary>How far training has come.</summary>
/// <param name="Step">The optimiser steps taken; 0 once the guide is tuned.</param>
/// <param name="Steps">The steps planned.</param>
/// <param name="ClassicalDb">The tuned classical smoother's validation error.</param>
/// <param name="LearnedDb">The best network's validation error so far, if one has been scored.</param>
public readonly record struct TrainingProgress(int Step, int Steps, double ClassicalDb, double? LearnedDb);
