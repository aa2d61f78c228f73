using RtsNet.Streams.Estimation.Models;

namespace RtsNet.Streams.Estimation.Classical;

/// <summary>The numbers that the classical smoother needs besides f and h. Changing them compiles nothing.</summary>
/// <param name="Process">m × m, row by row, in the model file's units.</param>
/// <param name="Observation">n × n, row by row.</param>
internal sealed record Tuning(double[] Process, double[] Observation)
{
    /// <summary>The Cauchy scale at which one clean reading keeps 95 % efficiency.</summary>
    public const double DefaultTailScale = 2.385;
    public const int DefaultRounds = 15;
    public const int MaxRounds = 100;
    public const double DefaultJump = 3;

    /// <summary>More rounds would squeeze a jump that takes several rows into one.</summary>
    public const int JumpRounds = 3;

    /// <summary>The rounds of reweighting against outliers. With none, the noise is Gaussian.</summary>
    public int Rounds { get; init; }

    /// <summary>The residual, in standard deviations, at which a row's weight is halved.</summary>
    public double TailScale { get; init; } = DefaultTailScale;

    /// <summary>The move, in standard deviations of the process noise, beyond which a step's noise grows to allow it. At 0 it never does.</summary>
    public double Jump { get; init; }

    /// <summary>How many seconds late the observations are.</summary>
    public double Latency { get; init; }

    /// <summary>The nominal step in seconds, or 0 where there is none.</summary>
    public double Step { get; init; }

    /// <summary>The model's own noise, where it leaves nothing to be fitted.</summary>
    public static Tuning? StatedBy(Model model) =>
        model.Noise is { Process: { } process, Observation: { } observation, HeavyTails: { } heavy }
        && (model.Dt is not null || model.Dynamics.Kind != DynamicsKind.Rate)
            ? new Tuning(process, observation) { Rounds = heavy ? DefaultRounds : 0, Step = model.Dt ?? 0 }
            : null;
}
