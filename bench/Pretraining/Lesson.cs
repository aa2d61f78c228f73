using RtsNet.Streams.Estimation.Pretrained;

namespace RtsNet.Streams.Bench.Pretraining;

/// <summary>One lane of a lesson: an axis, its rows' times in seconds, and the row of each step.</summary>
internal sealed record LessonLane(
    SimulatedAxis Axis,
    Sampling Sampling,
    double[] Times,
    int[] Rows,
    bool[] Seen,
    int First,
    int Linked
);

/// <summary>Simulated axes, one for each lane, and the blocks that they are all cut into.</summary>
internal sealed class Lesson
{
    public Lesson(int seed, int lanes, bool tracks)
    {
        Dice = new Dice(seed);
        (int lag, int hop, int scored) = Dice.Pick(
            (0.1, (0, int.MaxValue, (int)Dice.LogUniform(3, 45))),
            (0.41, (0, int.MaxValue, (int)Dice.LogUniform(45, 400))),
            (0.05, (0, int.MaxValue, (int)Dice.LogUniform(400, 1200))),
            (tracks ? 0.25 : 0.13, (0, 1, (int)Dice.LogUniform(35, 200))),
            (0.08, (Dice.Between(1, 5), Dice.Between(1, 3), (int)Dice.LogUniform(25, 120))),
            (0.35, (Dice.Between(6, 24), Dice.Between(2, 12), Dice.Between(40, 80)))
        );

        // Some streams have run for a while, so that the network learns to use what it carries. That part is one block, which
        // would leave a short lag more than it could have seen.
        Unscored = lag > 5 && Dice.Chance(0.55) ? (int)Dice.LogUniform(20, 300) : 0;
        Steps = Unscored + scored;
        Blocks = LessonBlock.Cut(Unscored, Steps, lag, hop, Steps + lag);
        List<LessonLane> all = [];
        while (all.Count < lanes)
        {
            int linked = !tracks ? 1 : all.Count + 4 <= lanes && Dice.Chance(0.08) ? 4 : 2;
            all.AddRange(
                Simulate(
                    tracks ? AxisKind.Track : Dice.Chance(0.68) ? AxisKind.Plain : AxisKind.Position,
                    all.Count,
                    linked,
                    Steps + lag
                )
            );
        }

        Lanes = [.. all];
    }

    /// <summary>For what else a lesson leaves to chance.</summary>
    public Dice Dice { get; }

    public LessonBlock[] Blocks { get; }

    public LessonLane[] Lanes { get; }

    /// <summary>The number of steps that are emitted, and of those at the start that do not count.</summary>
    public int Steps { get; }

    public int Unscored { get; }

    private LessonLane[] Simulate(AxisKind kind, int first, int linked, int steps)
    {
        while (true)
        {
            bool onChange = kind == AxisKind.Plain && Dice.Chance(0.04);
            var sampling = new Sampling(Dice, kind, steps, spare: onChange ? 4 : 1);
            int seed = Dice.Seed();
            SimulatedAxis[] axes =
                [.. Enumerable.Range(0, linked).Select(_ => new SimulatedAxis(sampling, new Dice(seed), Dice, onChange))];
            double[] readings = axes[0].Readings;
            int[] rows =
            [
                .. Enumerable.Range(0, sampling.Count - 1)
                    .Where(row => sampling.IsRead[row] && !(onChange && row > 0 && readings[row] == readings[row - 1]))
                    .Take(steps),
            ];
            if (rows.Length < steps)
                continue;
            double[] times = Signals.Summed(sampling.Count, row => sampling.Intervals[row] * sampling.Seconds);
            double missing = linked > 1 && Dice.Chance(0.07) ? Dice.Uniform(0, 0.6) : 0;
            return Array.ConvertAll(axes, axis =>
                new LessonLane(
                    axis,
                    sampling,
                    times,
                    rows,
                    [.. rows.Select(row => row == 0 || !Dice.Chance(missing))],
                    first,
                    linked
                )
            );
        }
    }
}
