using RtsNet.Streams.Estimation.Pretrained;

namespace RtsNet.Streams.Bench.Pretraining;

/// <summary>The part of the <see cref="LessonLoss"/> that judges the noise itself, by what the simulator knows.</summary>
internal sealed class NoiseLoss(AxisTables values, AxisTables adjoints)
{
    /// <summary>
    /// The weight of telling faults from sound readings, and the factor in variance by which they are to be apart.
    /// </summary>
    private const double FaultWeight = 4,
        Margin = 25;

    /// <summary>
    /// The share of that weight which holds a reading's variance up. No estimate changes when all noise shrinks alike, so
    /// without this the levels sink by powers of ten, and residuals over their standard deviations say little but their sign.
    /// </summary>
    private const double Anchor = 0.3;

    /// <summary>The weight of telling a random walk from errors that last, and the least drift that it tells apart.</summary>
    private const double DriftWeight = 0.06,
        Calm = 0.01;

    private const double StiffnessWeight = 0.04;

    /// <summary>The weight of keeping to a stated timescale, and the share of the noise that a step may then follow.</summary>
    private const double TimescaleWeight = 0.15,
        Followed = 0.02;

    public double Add(int lane, LessonLane own, (int Step, int Frame)[] scored) =>
        AddFaults(lane, own, scored) + AddTimescale(lane, own, scored)
        + (own.Sampling.IsTrack ? 0 : AddDrifts(lane, own, scored))
        + (own.Sampling.Kind == AxisKind.Plain ? AddStiffness(lane, own, scored) : 0);

    /// <summary>
    /// Asks each pass for a large variance at a fault and a small one elsewhere. The error alone cannot teach that of a long
    /// burst, since it hardly falls until all of the burst's readings are rejected at once.
    /// </summary>
    private double AddFaults(int lane, LessonLane own, (int Step, int Frame)[] scored)
    {
        (SimulatedAxis axis, double loss, double weight) = (own.Axis, 0, FaultWeight / (scored.Length * AxisNetwork.Passes));
        foreach ((int step, int t) in scored)
        {
            int row = own.Rows[step];
            double fault = Math.Pow(axis.Readings[row] - axis.Sound[row], 2),
                rough = Math.Pow(values.Scales[t, Scale.Size, lane], 2),
                sound = Math.Max(axis.Noise * axis.Noise, Math.Pow(axis.Sound[row] - axis.Truth[row], 2));
            for (int pass = 0; pass < AxisNetwork.Passes && own.Seen[step] && (fault == 0 || fault > Margin * sound); pass++)
            {
                // The pull is alike from both sides, so the likelier side wins and no variance lies between.
                double variance = values.Passes[pass].Levels[t, Levels.Observation, lane],
                    wrong = fault > 0 ? Margin * fault / variance : variance / (Margin * Math.Max(sound, rough));
                loss += weight * Math.Log(1 + wrong);
                adjoints.Passes[pass].Levels[t, Levels.Observation, lane] +=
                    (fault > 0 ? -weight : weight) * wrong / (1 + wrong) / variance;
                loss += fault > 0 && step > 0 ? AddLeap(pass, t, lane, Margin / fault, weight) : 0;
                double faint = rough / (Margin * variance);
                loss += Anchor * weight * Math.Log(1 + faint);
                adjoints.Passes[pass].Levels[t, Levels.Observation, lane] -= Anchor * weight * faint / (1 + faint) / variance;
            }
        }

        return loss;
    }

    /// <summary>
    /// Asks for too little process noise to reach a fault. Else a larger variance of the reading would change nothing.
    /// </summary>
    private double AddLeap(int pass, int t, int lane, double factor, double weight)
    {
        double dt = Math.Min(values.Readings[t, Reading.Interval, lane], values.Scales[t, Scale.Interval, lane]),
            wrong = 0;
        ReadOnlySpan<(int Level, double Share)> parts =
            [(Levels.Drift, dt), (Levels.Turn, dt * dt), (Levels.Push, dt * dt * dt / 3)];
        foreach ((int level, double share) in parts)
            wrong += factor * share * values.Passes[pass].Levels[t, level, lane];
        foreach ((int level, double share) in parts)
            adjoints.Passes[pass].Levels[t, level, lane] += weight * factor * share / (1 + wrong);
        return weight * Math.Log(1 + wrong);
    }

    /// <summary>
    /// Asks the middle passes for the drift that the truth has. The error alone hardly teaches
    /// that either: it falls only once the smoother has stopped following a lasting error altogether. A track is not asked,
    /// since it needs drift to catch up once it has been misled.
    /// </summary>
    private double AddDrifts(int lane, LessonLane own, (int Step, int Frame)[] scored)
    {
        (SimulatedAxis axis, double loss, double weight) = (own.Axis, 0, DriftWeight / scored.Length);
        foreach ((int step, int t) in scored)
        {
            (int row, double dt) = (own.Rows[step], values.Readings[t, Reading.Interval, lane]);
            bool follows = step > 0 && own.Rows[step - 1] == row - 1 && dt < 5 * own.Sampling.Seconds;
            if (axis.Rough is null || !follows || axis.Jumped[row])
                continue;
            double square = Math.Pow(axis.Rough[row] - axis.Rough[row - 1], 2),
                least = Calm * Math.Pow(Math.Max(axis.Noise, values.Scales[t, Scale.Size, lane]), 2);
            for (int pass = 1; pass < AxisNetwork.Passes - 1; pass++)
            {
                double variance = (dt * values.Passes[pass].Levels[t, Levels.Drift, lane]) + 1e-300,
                    over = variance / (least + (3 * square)),
                    under = square / (3 * variance);
                loss += weight * Math.Log((1 + over) * (1 + under));
                adjoints.Passes[pass].Levels[t, Levels.Drift, lane] +=
                    weight * dt * ((over / (1 + over)) - (under / (1 + under))) / variance;
            }
        }

        return loss;
    }

    /// <summary>
    /// Asks a plain column for no more process noise than its bends need. A smoother that follows its readings gets no gradient
    /// from its error, while one that is too stiff gets a large one, so the network would otherwise follow whenever in doubt.
    /// </summary>
    private double AddStiffness(int lane, LessonLane own, (int Step, int Frame)[] scored)
    {
        (double[] truth, double loss, double bend) = (own.Axis.Truth, 0, 0);
        foreach ((int step, int t) in scored.Where(at => at.Step > 1 && at.Step + 1 < own.Rows.Length))
        {
            double Bend(int k) => Math.Abs(truth[own.Rows[k + 1]] - (2 * truth[own.Rows[k]]) + truth[own.Rows[k - 1]]);
            bend = Math.Max(0.6 * bend, Math.Max(Bend(step - 1), Bend(step)));
            double needed = (Calm * own.Axis.Noise * own.Axis.Noise) + (10 * bend * bend);
            for (int pass = 1; pass < AxisNetwork.Passes; pass++)
                loss += AddLeap(pass, t, lane, 1 / needed, StiffnessWeight / scored.Length);
        }

        return loss;
    }

    /// <summary>Likewise a clean ripple would be followed, though the user has said that it is noise.</summary>
    private double AddTimescale(int lane, LessonLane own, (int Step, int Frame)[] scored)
    {
        (double loss, double factor) = (0, 1 / (Followed * own.Axis.Noise * own.Axis.Noise));
        foreach ((int step, int t) in own.Sampling.Timescale > 0 ? scored : [])
        {
            for (int pass = 0; pass < AxisNetwork.Passes && step > 0 && !own.Axis.Jumped[own.Rows[step]]; pass++)
                loss += AddLeap(pass, t, lane, factor, TimescaleWeight / scored.Length);
        }

        return loss;
    }
}
