using RtsNet.Streams.Estimation.Expressions;
using static RtsNet.Streams.Estimation.Expressions.Expr;

namespace RtsNet.Streams.Estimation.Pretrained;

/// <summary>
/// The Kalman smoother of one position, its rate and its acceleration, with noise that the network gives step by step. The way
/// back is de Jong's, which needs no inverse and gives the auxiliary residuals.
/// </summary>
internal static class AxisEquations
{
    /// <summary>The number of values that the network's head gives.</summary>
    public const int Judgements = 10;

    /// <summary>
    /// A jump counts by this share for each step that it lies ahead, so that the end of a burst shows at its start.
    /// </summary>
    private const double JumpFading = 0.98;

    /// <summary>A gap is longer than so many usual intervals.</summary>
    private const double ShortestGap = 3;

    /// <summary>
    /// A rate acts for about so many usual intervals of a gap at most. Without this bound, the network's bridges over real
    /// outages swing far out.
    /// </summary>
    private const double Persistence = 24;

    /// <summary>
    /// A timescale of more usual intervals than this scales the process noise down, as slowing the motion would.
    /// </summary>
    private const double Unhurried = 8;

    /// <summary>
    /// No rate is dropped within a stream's first so many readings. Its start is unknown and so takes up any share, which
    /// made the first rates of an exact line a third too high.
    /// </summary>
    private const double Settled = 8;

    /// <summary>
    /// The exception is the first reading of a plain column with a timescale, once two more have come. What that keeps is the
    /// width of the prior on its rate, which starts so wide that the network needs this factor to reach a telling one.
    /// </summary>
    private const double Narrowing = 5e5;

    /// <summary>
    /// A pass's <see cref="Levels"/>, from those of the pass before. The offsets are where an untrained network starts.
    /// Each earlier level is read once, by the value that takes its place, so the two may share a frame.
    /// </summary>
    public static Expr[] Noise(Port reading, Port history, Port scale, Port gains, Port before)
    {
        Expr[] logs = [.. Enumerable.Range(0, Levels.Count).Select(k => before[k] + (3 * gains[k]))];
        Expr Level(int k, double offset) => Exp(logs[k] + offset);
        Expr variance = scale[Scale.Size] * scale[Scale.Size],
            often = 1 / scale[Scale.Interval],
            gap = reading[Reading.Interval] * often,
            deviation = reading[Reading.Deviation],
            pace =
                Min(1, IfPositive(reading[Reading.Timescale], Unhurried * scale[Scale.Interval] / reading[Reading.Timescale], 1)),
            rateVariance = variance * often * often * pace * pace * pace * pace;
        Expr push = Level(2, -3) + 1e-12,
            turn = Level(3, -6),
            count = history[History.Count],
            isSlow = IfPositive(reading[Reading.Timescale], reading[Reading.Seen] * (1 - reading[Reading.HasRate]), 0),
            starts = IfPositive(scale[Typical.Interval + 1] - 1.5, IfPositive(1.5 - count, isSlow, 0), 0),
            keep = 1 / (1 + (Level(4, -6) * IfPositive(count - Settled, 1, starts * Narrowing))),
            active = 1 / (1 + (Level(5, -4) * Max(gap - ShortestGap, 0)) + Max((gap * (1 / Persistence)) - 1, 0));

        // The kick gives the smoother about the bandwidth that its share of the push would. A first reading's is a long-run one.
        Expr bandwidth = pace * Sqrt(Sqrt(Min(push + turn, 1))),
            odds = Level(6, -1.5),
            direct = 1 / (1 + odds),
            lasts = active / (1 + (Level(7, -1) * bandwidth * gap)),
            span = IfPositive(count - 1.5, bandwidth * gap * lasts, 2);
        return
        [
            .. logs,
            (IfPositive(deviation, deviation * deviation, variance) * Level(0, 0)) + (variance * 1e-12),
            variance * often * pace * pace * (Level(1, -4) + 1e-10),
            rateVariance * often * push,
            rateVariance * turn,
            rateVariance * often * often * (push + turn) * odds * direct * bandwidth * span,
            keep,
            keep * lasts,
            direct,
            active,
        ];
    }

    /// <summary>The <see cref="Filtered"/> values after a step.</summary>
    public static Expr[] Filter(Port reading, Port levels, Port before)
    {
        Expr dt = reading[Reading.Interval];
        (Expr[] mean, ExprMatrix lower, Expr[] pivots) = AxisBelief.Read(before).Predict(levels, dt, dt * levels[Levels.Active]);
        Expr seen = reading[Reading.Seen],
            precision = seen / (pivots[0] + levels[Levels.Observation]),
            retained = 1 - seen + (levels[Levels.Observation] * precision),
            innovation = seen * (reading[Reading.Value] - mean[0]),
            gain = pivots[0] * precision,
            standard = innovation * Sqrt(precision + 1e-300);
        var updated = new AxisBelief(
            [.. mean.Select((value, i) => value + (lower[i, 0] * (gain * innovation)))],
            lower,
            [pivots[0] * retained, .. pivots[1..]]
        );
        (Expr behind, Expr echo) = AxisCues.Behind(standard, before[Filtered.Behind]);
        return [.. updated.Flatten(), behind, innovation, precision, gain, retained, standard, echo];
    }

    /// <summary>The <see cref="Smoothed"/> values of a step, from those of the step after it.</summary>
    public static Expr[] Smooth(Port reading, Port levels, Port filtered, Port later)
    {
        const int Order = AxisBelief.Order;
        (AxisBelief belief, Hindsight after) = (AxisBelief.Read(filtered), Hindsight.Read(later, Smoothed.AtStart));
        (Expr w, Expr dt) = (filtered[Filtered.Precision], reading[Reading.Interval]);
        var gains = new ExprMatrix(Order, 1, (i, _) => belief.Lower[i, 0] * filtered[Filtered.Gain]);
        Expr Updating(int i, int j) => j > 0 ? (i == j ? 1 : 0) : i > 0 ? -gains[i, 0] : filtered[Filtered.Retained];
        (Hindsight gained, Hindsight left) = (after.Before(gains), after.Before(new(Order, Order, Updating)));
        Expr own = w * filtered[Filtered.Innovation];
        var end = new Hindsight(left.R + ExprMatrix.Column([own, 0, 0]), left.N + ExprMatrix.FromDiagonal([w, 0, 0]));
        Expr jump = levels[Levels.Drift] * dt * end.R[0, 0];
        return
        [
            .. belief.Correct(after),
            own - gained.R[0, 0],
            w + gained.N[0, 0],
            .. end.Flatten(),
            .. end.Before(AxisBelief.Move(dt * levels[Levels.Active])).Before(AxisBelief.Kept(levels)).Flatten(),
            jump,
            jump + (JumpFading * later[Smoothed.Jumps + 1]),
            .. AxisCues.Ahead(filtered[Filtered.Standard], later[new Field(Smoothed.Ahead, 2)]),
        ];
    }

    /// <summary>What is <see cref="Judged"/> of a step, from the head's outputs and the last pass.</summary>
    public static Expr[] Judge(Port scale, Port gains, Port levels, Port filtered, Port smoothed)
    {
        Expr Factor(int k, double offset = 0) => Exp((3 * gains[k]) + offset);
        Expr variance = scale[Scale.Size] * scale[Scale.Size],
            interval = scale[Scale.Interval],
            rate = smoothed[Moments.Rate],
            coast = interval * Factor(3, 2);
        return
        [
            smoothed[Moments.Mean],
            rate,
            (smoothed[Moments.Variance] * Factor(0)) + (variance * (Factor(1, -3) + 1e-12)),
            smoothed[Moments.RateVariance] * Factor(2),
            smoothed[Moments.Covariance] * Sqrt(Factor(0) * Factor(2)),
            coast,
            levels[Levels.Drift] * Factor(4),
            ((levels[Levels.Push] + (levels[Levels.Turn] / interval)) * Factor(4)) + (rate * rate / coast * Factor(5, -1)),
            Factor(6),
            variance * (Factor(7) + 1e-12),
            InverseOrZero(filtered[Filtered.Precision]) * Factor(8),
            (3 * gains[9]) - 4,
        ];
    }

    /// <summary>
    /// The <see cref="Moments"/> some time into the interval that leads to a step, from the filtered belief before it.
    /// </summary>
    public static Expr[] Between(Port reading, Port levels, Port before, Port smoothed, Port judged, Expr time)
    {
        // In a gap the rate acts near both ends, as one that decays would.
        (Expr dt, Expr active) = (reading[Reading.Interval], levels[Levels.Active]);
        Expr share = Min(time / (dt + 1e-300), 1),
            bend = active / (2 - active),
            early = 1 / (share + (bend * (1 - share))),
            late = 1 / ((bend * share) + 1 - share),
            acted = 0.5 * active * dt * share * (early + (bend * late)),
            acting = 0.5 * active * bend * ((early * early) + (late * late));
        Hindsight back = Hindsight.Read(smoothed, Smoothed.AtEnd).Before(AxisBelief.Move((active * dt) - acted));
        Expr[] exact = AxisBelief.Read(before).Predict(levels, time, acted).Correct(back);
        Expr rate = (acting * exact[Moments.Rate]) + ((1 - active) * levels[Levels.Drift] * back.R[0, 0]);
        Expr Widened(int index) => judged[index] + (judged[Judged.Gap] * Max(exact[index] - smoothed[index], 0));
        (Expr variance, Expr rateVariance) = (Widened(Moments.Variance), Widened(Moments.RateVariance));
        Expr stretch = Sqrt(variance / exact[Moments.Variance] * (rateVariance / exact[Moments.RateVariance]));
        return [exact[Moments.Mean], rate, variance, rateVariance, exact[Moments.Covariance] * stretch];
    }

    /// <summary>
    /// The <see cref="Moments"/> some time after the last step. The rate fades, so a long gap is not coasted through.
    /// </summary>
    public static Expr[] Forecast(Port judged, Expr time)
    {
        Expr fade = 1 / (1 + (time / judged[Judged.Coast])),
            reach = time * fade,
            rateVariance = judged[Moments.RateVariance],
            push = judged[Judged.Push];
        return
        [
            judged[Moments.Mean] + (reach * judged[Moments.Rate]),
            fade * fade * judged[Moments.Rate],
            judged[Moments.Variance] + (time * judged[Judged.Drift])
                + (reach * reach * (rateVariance + (push * time * (1.0 / 3)))),
            rateVariance + (push * reach),
            fade * reach * (rateVariance + (0.5 * push * reach)),
        ];
    }

    private static Expr Exp(Expr power) => Quick.Exp(Min(Max(power, -60), 40));
}
