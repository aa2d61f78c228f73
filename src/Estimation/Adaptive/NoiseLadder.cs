using RtsNet.Streams.Estimation.Classical;
using RtsNet.Streams.Estimation.Models;

namespace RtsNet.Streams.Estimation.Adaptive;

/// <summary>
/// A level of the noise: the process noise in rungs above the tuning's, and which share of the readings' roughness is noise.
/// </summary>
internal readonly record struct Rung(int Level, int Share);

/// <summary>Where a subsystem's ladder stands at a step, in decades above the tuning's process noise.</summary>
/// <param name="Parity">See <see cref="NoiseLadder"/>.</param>
/// <param name="Motion">The level that the readings' differences call for.</param>
/// <param name="IsMeasured">Whether the readings' noise is measured, and not stated.</param>
internal readonly record struct Footing(double Parity, double Motion, bool IsMeasured);

/// <summary>
/// The levels of noise that a subsystem's hypotheses try. The process noise runs from far below to far above the level at
/// which it shows in one step as much as the readings' noise does. That level is called parity, and moves with the readings.
/// </summary>
internal sealed class NoiseLadder
{
    /// <summary>
    /// In decades below the readings' own motion: parity is raised to this where the readings are too clean for the ladder to
    /// reach it.
    /// </summary>
    private const double MotionBelowTop = 1.5;

    /// <summary>
    /// Shares of the readings' roughness that are tried as their noise, where no fit has told. Without kinematics, most of it may
    /// be motion.
    /// </summary>
    private static readonly double[] SmallerShares = [0.01, 0.08, 0.3];

    /// <summary>Sensors that check one another can show slow errors, which hide from their roughness.</summary>
    private static readonly double[] LargerShares = [10, 100, 1000];

    /// <summary>A fit that has told may still be wrong for this stream.</summary>
    private static readonly double[] NearbyShares = [0.1, 1, 10];

    /// <summary>In nats for each factor of e by which slow errors raise a sensor's variance.</summary>
    private const double CautionPerLog = 2.5;

    /// <summary>So many times above the ambiguous level, smoothing hardly moves a reading whatever its variance.</summary>
    private const double FarAbove = 300;

    private readonly double[] shares;
    private readonly int levels;
    private readonly double spacing;
    private readonly double bottom;
    private readonly double ambiguous;
    private readonly bool hasPrior;

    public NoiseLadder(Model model, Tuning tuning, Subsystem subsystem)
    {
        int order = model.Dynamics.Order;
        hasPrior = tuning.Adaptation?.Prior is not null;
        bool checks = subsystem.Observations.Length > 1;
        shares =
            model.Noise.Observation is not null ? [1]
            : hasPrior ? (checks ? NearbyShares : [1])
            : [.. order == 0 ? SmallerShares : [], 1, .. checks ? LargerShares : []];
        double share = subsystem.Observations.Average(j => Math.Log(tuning.Adaptation?.Prior?.Shares[j] ?? 1));
        Caution = order > 1 ? CautionPerLog * Math.Max(0, share) : 0;
        Persistence = checks ? 1 : 1 + (Caution / EventCosts.Switch);
        levels = model.Noise.Process is null ? 24 : 1;

        // A smoother's bandwidth goes with the process noise to the power 1/(2·order), so higher orders take wider rungs.
        (spacing, bottom) = order > 1 ? (0.6, -7.0) : (0.45, -4.5);

        // Slow errors were told from motion by being much the larger, so the ladder then need not reach above them.
        if (Caution > 0 && !checks)
            bottom = -levels * spacing;

        // The process noise, in parities, whose own roughness would be a quarter of the readings': it adds 0.29 of itself for a
        // random walk and 0.04 with rates.
        ambiguous =
            order == 0 || checks ? double.PositiveInfinity
            : order == 1 ? 0.8
            : 7;
    }

    /// <summary>
    /// Errors that last make each reading less evidence than it seems, so every switch and trial then costs this much more.
    /// </summary>
    public double Caution { get; }

    /// <summary>
    /// By how many times a burst of such errors may be longer, and its readings cost less: as much as a switch costs more.
    /// </summary>
    public double Persistence { get; }

    public int Count => levels * shares.Length;

    /// <summary>The ladder's lowest level, for a parity and a motion in decades above the tuning's process noise.</summary>
    public int Lowest(double parity, double motion)
    {
        double decades = Math.Max(parity + bottom, motion + MotionBelowTop - ((levels - 1) * spacing));
        return levels == 1 || !double.IsFinite(decades) ? 0 : (int)Math.Round(decades / spacing);
    }

    /// <summary>A slot keeps its level for as long as that is on the ladder.</summary>
    public Rung RungOf(int slot, int lowest) => new(lowest + ((((slot - lowest) % levels) + levels) % levels), slot / levels);

    /// <summary>A fitted level is likelier at first, but never by more than it costs to switch.</summary>
    public double StartCost(Rung rung) =>
        hasPrior ? Math.Min(EventCosts.Switch, 2 * ((spacing * Math.Abs(rung.Level)) + Math.Abs(Math.Log10(shares[rung.Share])))) : 0;

    public double SwitchCost(Rung from, Rung to) =>
        from == to
            ? 0
            : Caution
                + EventCosts.Switch
                + (EventCosts.SwitchPerDecade * spacing * (Math.Abs(from.Level - to.Level) + Math.Abs(from.Share - to.Share)));

    /// <summary>The factors on the standard deviations of the process noise and of the readings.</summary>
    public (double Process, double Reading) Scales(Rung rung, Footing footing) =>
        (
            Math.Pow(10, rung.Level * spacing / 2),
            footing.IsMeasured ? Math.Sqrt(shares[rung.Share] * SafeShare(rung, footing)) : 1
        );

    /// <summary>
    /// The share of the readings' variance that the means may count on. Near the ambiguous level the process noise alone would
    /// make the readings this rough, so the sensor may be far better than it looks, and smoothing would spoil it. Well above that
    /// level the motion is evidently smoother than the model's. The standard deviations always allow for the whole variance.
    /// </summary>
    public double SafeShare(Rung rung, Footing footing)
    {
        if (!footing.IsMeasured)
            return 1;
        double ratio = Math.Pow(10, (rung.Level * spacing) - footing.Parity) / ambiguous;
        return double.MinNumber(1, (1 / (1 + Math.Pow(ratio, 4))) + (1 / (1 + Math.Pow(FarAbove / ratio, 2))));
    }
}
