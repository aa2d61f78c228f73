using RtsNet.Streams.Estimation.Models;

namespace RtsNet.Streams.Estimation.Classical;

/// <summary>The numbers that the classical smoother needs besides f and h. Changing them compiles nothing.</summary>
/// <param name="Process">m × m, row by row, in the model file's units.</param>
/// <param name="Observation">n × n, row by row.</param>
internal sealed record Tuning(double[] Process, double[] Observation)
{
    /// <summary>The Cauchy scale at which one clean reading keeps 95 % efficiency.</summary>
    public const double DefaultTailScale = 2.385;

    /// <summary>Enough for reweighting to let go of a burst of outliers.</summary>
    public const int DefaultRounds = 15;
    public const int MaxRounds = 100;

    /// <summary>Gaussian process noise passes this once in 370 steps.</summary>
    public const double DefaultJump = 3;

    /// <summary>More rounds would squeeze a jump that takes several rows into one.</summary>
    public const int JumpRounds = 3;

    /// <summary>The rounds of reweighting against outliers. With none, the noise is Gaussian.</summary>
    public int Rounds { get; init; }

    /// <summary>The residual, in standard deviations, at which a row's weight is halved.</summary>
    public double TailScale { get; init; } = DefaultTailScale;

    /// <summary>Whether each reading has its own weight. If not, those of a row stand or fall together, as a fix's do.</summary>
    public bool WeighsEachReading { get; init; }

    /// <summary>The move, in standard deviations of the process noise, beyond which a step's noise grows to allow it. At 0 it never does.</summary>
    public double Jump { get; init; }

    /// <summary>How many seconds late the observations are.</summary>
    public double Latency { get; init; }

    /// <summary>The nominal step in seconds, or 0 where there is none.</summary>
    public double Step { get; init; }

    /// <summary>Values for the model's parameters, or null for its own.</summary>
    public double[]? Parameters { get; init; }

    /// <summary>How a nonlinear f and h are made affine.</summary>
    public Approximation Approximation { get; init; }

    /// <summary>Where set, each stream finds its own noise, outliers and jumps, and the rounds and the jump above are not used.</summary>
    public Adaptation? Adaptation { get; init; }

    /// <summary>The same levels for every stream and row, as a network's guide and the particle methods need.</summary>
    public Tuning Fixed => this with { Adaptation = null };

    /// <summary>The model's own noise, where it leaves nothing to be fitted.</summary>
    public static Tuning? StatedBy(Model model) =>
        model.Noise is { Process: not null, Observation: not null, HeavyTails: not null }
        && (model.Dt is not null || model.Dynamics.Kind != DynamicsKind.Rate)
            ? Unfitted(model)
            : null;

    /// <summary>This tuning with the levels of <see cref="Unfitted"/> where the model states none.</summary>
    public Tuning WithoutLevels(Model model) =>
        this with
        {
            Process = model.Noise.Process is null ? Unfitted(model).Process : Process,
            Observation = model.Noise.Observation is null ? Unfitted(model).Observation : Observation,
        };

    /// <summary>What the model states. Each stream finds the rest from its own rows, so the levels that stand in for it are all 1.</summary>
    public static Tuning Unfitted(Model model) =>
        new(
            model.Noise.Process
                ?? Covariances.FromDiagonal([.. model.States.Select((_, i) => model.Dynamics.IsDriven(i) ? 1.0 : 0)]),
            model.Noise.Observation ?? Covariances.FromDiagonal([.. model.Observations.Select(_ => 1.0)])
        )
        {
            Rounds = model.Noise.HeavyTails == false ? 0 : DefaultRounds,
            Step = model.Dt ?? 0,
            Adaptation = model.Noise is { Process: not null, Observation: not null, HeavyTails: false } ? null : new(Prior: null),
        };
}

/// <summary>Says that noise adapts.</summary>
/// <param name="Prior">Set in weights of release 0.1.0 whose levels were fitted for streams to start from.</param>
internal sealed record Adaptation(SensorPrior? Prior);

/// <summary>Nothing reads these. They are written back as they came, since a saved state knows its weights by a hash.</summary>
internal sealed record SensorPrior(double[] Roughness, double[] Shares);
