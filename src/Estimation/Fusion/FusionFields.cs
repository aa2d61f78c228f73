using RtsNet.Streams.Estimation.Classical;
using RtsNet.Streams.Estimation.Expressions;
using RtsNet.Streams.Estimation.Models;

namespace RtsNet.Streams.Estimation.Fusion;

/// <summary>What the network has made of one observation at one step, in that observation's unit.</summary>
internal static class Sensed
{
    /// <summary>The variance that each second must add to a level with no rate, for it to be followed.</summary>
    public const int Wander = 0;

    /// <summary>The variance that each second adds to the rate.</summary>
    public const int Push = 1;

    /// <summary>The square of the time over which readings are averaged.</summary>
    public const int Span = 2;

    /// <summary>The variance of a sound reading.</summary>
    public const int Sound = 3;

    /// <summary>The precision that the sensor gives in a second, or 0 before its first reading.</summary>
    public const int Information = 4;

    /// <summary>The variance of the error that no smoothing removes.</summary>
    public const int Lasting = 5;

    /// <summary>What the network's levels were multiplied by, since only their ratios mean anything.</summary>
    public const int Gauge = 6;

    /// <summary>The number of values that hold on between readings.</summary>
    public const int Carried = 7;

    /// <summary>The variance of a reading that it takes for a fault, at least its squared residual; and else 0.</summary>
    public const int Wild = Carried;

    /// <summary>The variance that a jump adds to the level, and that a turn adds to the rate.</summary>
    public const int Leap = Wild + 1;
    public const int Turn = Leap + 1;

    /// <summary>The variance that the rate gains at either end of a long gap, whose bridge is then straight.</summary>
    public const int Swerve = Turn + 1;
    public const int Width = Swerve + 1;
}

/// <summary>One step's noise in the model's own terms, before the <see cref="NoiseFactors"/>.</summary>
internal sealed class ShapeFields(Model model)
{
    /// <summary>Each state's process noise, as a model file would state it.</summary>
    public Field Process { get; } = new(0, model.States.Count);

    /// <summary>What the step adds to each state's variance besides.</summary>
    public Field Added => Process.Then(Process.Size);

    /// <summary>What a jump or a turn is to add to it in the next round, and what it added in the last.</summary>
    public Field Event => Added.Then(Process.Size);

    public Field LastEvent => Event.Then(Process.Size);

    /// <summary>The factor on each reading's variance in the next round.</summary>
    public Field Inflation => LastEvent.Then(model.Observations.Count);

    /// <summary>Each reading's squared residual in its standard deviations.</summary>
    public Field Misfit => Inflation.Then(Inflation.Size);

    /// <summary>Positive where the state jumped or turned.</summary>
    public Field Jumped => Misfit.Then(1);

    public int Width => Jumped.End;
}

/// <summary>The order of the <see cref="NoiseFactors"/>.</summary>
internal sealed class FactorFields
{
    public FactorFields(Model model, Subsystem[] subsystems)
    {
        SharedNoise = new(0, subsystems.Length);
        States = SharedProcess.Then(model.States.Count);
        Sensors = States.Then(model.Observations.Count);
        IEnumerable<int> Among(int count, Field shared, Func<Subsystem, int[]> members) =>
            from k in Enumerable.Range(0, count)
            select shared.Offset + Math.Max(0, Array.FindIndex(subsystems, each => members(each).Contains(k)));
        Parents =
        [
            .. Enumerable.Repeat(-1, SharedProcess.End),
            .. Among(States.Size, SharedProcess, each => each.States),
            .. Among(Sensors.Size, SharedNoise, each => each.Observations),
        ];
    }

    /// <summary>One on the variance of all the sensors of each subsystem.</summary>
    public Field SharedNoise { get; }

    /// <summary>One on all its process noise.</summary>
    public Field SharedProcess => SharedNoise.Then(SharedNoise.Size);

    /// <summary>A further one on each state's process noise, and on each sensor's variance.</summary>
    public Field States { get; }

    public Field Sensors { get; }

    public int Count => Sensors.End;

    /// <summary>For each factor the shared one that it comes on top of, or −1.</summary>
    public int[] Parents { get; }

    public bool IsProcess(int factor) => factor >= SharedProcess.Offset && factor < States.End;
}
