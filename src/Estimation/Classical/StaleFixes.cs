using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Estimation.Models;

namespace RtsNet.Streams.Estimation.Classical;

/// <summary>
/// Tells a stop from a stale fix. A logger that runs faster than its receiver repeats the last fix, which is no new
/// evidence, but so does a receiver at rest. The fix is stale if the track went on at its pace in the meantime. For one thread.
/// </summary>
internal sealed class StaleFixes
{
    /// <summary>
    /// The share of its neighbours' speed that the track must keep over a hold, and they of its. One stale row at an uneven rate
    /// keeps a half.
    /// </summary>
    private const double KeptSpeed = 0.35;

    /// <summary>A hold up to so many times as long as its neighbours is the receiver's own rhythm.</summary>
    private const double UsualHold = 1.5;

    /// <summary>
    /// With no next fix to judge by, a track has stopped once its hold is this many times the last, and has more than so many
    /// repeats.
    /// </summary>
    private const double LongHold = 3,
        FewRepeats = 4;

    /// <summary>A move of at most so many grid steps ends repeats that came from rounding.</summary>
    private const double GridSteps = 2.5;

    /// <summary>
    /// Carried for each sensor after its fix: how long that has been held, its repeats, and the hold and speed before it.
    /// </summary>
    private const int Remembered = 4;

    private readonly Model model;
    private readonly BlockLanes blocks;
    private readonly StepFields fields;
    private readonly int[][] sensors;
    private readonly int carriedLength;
    private readonly List<Hold> holds = [];

    public StaleFixes(Model model, BlockLanes blocks, bool adaptive = false)
    {
        (this.model, this.blocks, fields) = (model, blocks, blocks.Programs.Step);
        sensors = SensorsOf(model, adaptive);
        carriedLength = sensors.Sum(sensor => sensor.Length + Remembered);
    }

    /// <summary>The groups of observations whose repeats are judged.</summary>
    public static int[][] SensorsOf(Model model, bool adaptive)
    {
        int[] all = [.. Enumerable.Range(0, model.Observations.Count)];
        int[] position =
            model.IsGeographic ? [0, 1]
            : model.Dynamics.Order < 2 ? []
            :
            [
                .. all.Where(j => model.ObservedStates[j] is >= 0 and int i && i < model.Dynamics.Axes)
                    .DistinctBy(j => model.ObservedStates[j]),
            ];

        // A model that states its noise outright is taken at its word, unless its readings are fixes.
        bool judged = model.IsGeographic || (adaptive && model.Noise.Observation is null);
        return model.Repeats switch
        {
            RepeatRule.Stale =>
            [
                .. all.Except(position).Select(j => new[] { j }).Prepend(position).Where(sensor => sensor is not []),
            ],
            RepeatRule.Auto when judged && position is not [] => [position],
            _ => [],
        };
    }

    /// <summary>Takes a lane's stale readings out of its steps, and carries what the next block needs.</summary>
    /// <param name="lane">The lane.</param>
    /// <param name="grids">Each observation's grid step where it is known to be rounded, else 0 or left out.</param>
    public void Remove(int lane, ReadOnlySpan<double> grids = default)
    {
        CarriedState state = blocks[lane].State;
        if (state.Holds.Length < carriedLength)
            state.Holds = [.. state.Holds, .. Enumerable.Repeat(double.NaN, carriedLength - state.Holds.Length)];
        int at = 0;
        foreach (int[] sensor in sensors)
        {
            double grid = 0;
            foreach (int j in sensor)
                grid = j < grids.Length ? Math.Max(grid, grids[j]) : grid;
            FindHolds(lane, sensor, state.Holds.AsSpan(at, sensor.Length + Remembered));
            at += sensor.Length + Remembered;
            for (int k = 1; k < holds.Count; k++)
            {
                if (holds[k].LastStep <= holds[k].Step || !IsStale(k, grid))
                    continue;
                for (int t = holds[k].Step + 1; t <= holds[k].LastStep; t++)
                {
                    if (!IsWhole(t, lane, sensor))
                        continue;
                    foreach (int j in sensor)
                        blocks.Steps[t, fields.Present.Offset + j, lane] = 0;
                }
            }
        }
    }

    private bool IsWhole(int t, int lane, int[] sensor)
    {
        foreach (int j in sensor)
        {
            if (blocks.Steps[t, fields.Present.Offset + j, lane] == 0)
                return false;
        }

        return true;
    }

    /// <summary>Lists the different fixes, after two entries for the carried one and the one before it. NaN is unknown.</summary>
    private void FindHolds(int lane, int[] sensor, Span<double> carried)
    {
        Span<double> fix = stackalloc double[sensor.Length],
            past = carried[sensor.Length..];
        carried[..sensor.Length].CopyTo(fix);
        holds.Clear();
        holds.Add(new Hold { Since = -past[0] - past[2] });
        holds.Add(
            new Hold
            {
                Since = -past[0],
                Repeats = double.MaxNumber(past[1], 0),
                Move = past[2] * past[3],
            }
        );
        double time = 0;
        for (int t = 1; t <= blocks[lane].Steps; t++)
        {
            time += blocks.Steps[t, fields.Dt.Offset, lane];
            if (IsWhole(t, lane, sensor))
            {
                double square = 0;
                for (int k = 0; k < sensor.Length; k++)
                {
                    double reading = blocks.Steps[t, fields.Observed.Offset + sensor[k], lane],
                        move = model.ObservationSpace.Minus(sensor[k], reading, fix[k]);
                    (square, fix[k]) = (square + (move * move), reading);
                }

                if (square == 0)
                {
                    holds[^1] = holds[^1] with { LastStep = t, Until = time, Repeats = holds[^1].Repeats + 1 };
                }
                else
                {
                    holds.Add(
                        new Hold
                        {
                            Step = t,
                            Since = time,
                            Move = Math.Sqrt(square),
                        }
                    );
                }
            }

            if (t != blocks.CarryStep(lane))
                continue;
            fix.CopyTo(carried);
            (past[0], past[1], past[2], past[3]) = (
                time - holds[^1].Since,
                holds[^1].Repeats,
                Duration(holds.Count - 2),
                Speed(holds.Count - 2)
            );
        }
    }

    private bool IsStale(int k, double grid)
    {
        if (model.Repeats == RepeatRule.Stale)
            return true;
        if (k == holds.Count - 1)
        {
            return !(holds[k].Move <= GridSteps * grid)
                && (holds[k].Repeats <= FewRepeats || holds[k].Until - holds[k].Since <= LongHold * Duration(k - 1));
        }

        double pace = double.MaxNumber(Speed(k - 1), Speed(k + 1));
        return holds[k + 1].Move > GridSteps * grid
            && (
                !(Speed(k) < KeptSpeed * pace || KeptSpeed * Speed(k) > pace)
                || Duration(k) <= UsualHold * double.MinNumber(Duration(k - 1), Duration(k + 1))
            );
    }

    /// <summary>The time from a fix's first row to the next fix's.</summary>
    private double Duration(int k) => k + 1 < holds.Count ? holds[k + 1].Since - holds[k].Since : double.NaN;

    private double Speed(int k) => k + 1 < holds.Count ? holds[k + 1].Move / Duration(k) : double.NaN;

    /// <summary>
    /// A fix and its repeats: the step and time of its first row and of its last repeat, and its distance from the fix before.
    /// </summary>
    private readonly record struct Hold(int Step, double Since, int LastStep, double Until, double Repeats, double Move);
}
