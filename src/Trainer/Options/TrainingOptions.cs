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

/// <summary>Parts of the method that the ablation leaves out, one at a time.</summary>
[Flags]
internal enum Parts
{
    None = 0,
    Corrections = 1,
    Jumps = 2,
    Redraw = 4,
    Search = 8,
    Biases = 16,
}

/// <summary>How to train. The defaults suit most logs.</summary>
public sealed record TrainingOptions
{
    /// <summary>The network's architecture. Null chooses by validation.</summary>
    public Architecture? Architecture { get; init; }

    /// <summary>K, from 1 to 8. Null chooses by validation.</summary>
    public int? Passes { get; init; }

    /// <summary>How several passes are trained.</summary>
    public Schedule Schedule { get; init; } = Schedule.Sequential;

    /// <summary>The window that will be served.</summary>
    public Window Window { get; init; }

    /// <summary>Optimiser steps; for each pass where the schedule is sequential. Null chooses by the size of the network and of the logs. With a number, only one network is tried.</summary>
    public int? Steps { get; init; }

    /// <summary>The same seed and logs give the same weights, on the same kind of processor.</summary>
    public int Seed { get; init; }

    /// <summary>The peak of the one-cycle schedule. Null chooses by the architecture.</summary>
    public double? LearningRate { get; init; }

    /// <summary>AdamW's weight decay.</summary>
    public double WeightDecay { get; init; } = 0.01;

    /// <summary>What computes the gradient.</summary>
    public GradientEngine Gradient { get; init; } = GradientEngine.Fused;

    /// <summary>Weights to start from. They are used unless another architecture or number of passes is asked for.</summary>
    public Estimator? Start { get; init; }

    /// <summary>For the ablation.</summary>
    internal Parts Without { get; init; }

    /// <summary>For comparisons: keep the network even where it loses.</summary>
    internal bool KeepsNetwork { get; init; }

    internal void Check()
    {
        ArgumentOutOfRangeException.ThrowIfNegativeOrZero(Passes ?? 1, nameof(Passes));
        ArgumentOutOfRangeException.ThrowIfGreaterThan(Passes ?? 1, NetworkShape.MaxPasses, nameof(Passes));
        ArgumentOutOfRangeException.ThrowIfNegative(Steps ?? 0, nameof(Steps));
        ArgumentOutOfRangeException.ThrowIfNegativeOrZero(LearningRate ?? 1, nameof(LearningRate));
        ArgumentOutOfRangeException.ThrowIfNegative(WeightDecay);
    }
}

/// <summary>How far training has come.</summary>
/// <param name="Activity">Which network is being trained. Several may be, one after another.</param>
/// <param name="Step">The optimiser steps that it has taken.</param>
/// <param name="Steps">The steps planned for it.</param>
/// <param name="ClassicalDb">The tuned classical smoother's validation error; null during cross-validation.</param>
/// <param name="LearnedDb">This network's best validation error so far.</param>
/// <param name="LossDb">The last batch's error against the guide's usual one; 0 is no gain.</param>
public readonly record struct TrainingProgress(
    string Activity,
    int Step,
    int Steps,
    double? ClassicalDb,
    double? LearnedDb,
    double? LossDb
);
