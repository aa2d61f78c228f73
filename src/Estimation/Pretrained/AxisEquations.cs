using RtsNet.Streams.Estimation.Expressions;
using static RtsNet.Streams.Estimation.Expressions.Expr;

namespace RtsNet.Streams.Estimation.Pretrained;

/// <summary>
/// The Kalman smoother of one position and its rate, with noise that the network gives step by step. The way back is de Jong's,
/// which needs no inverse and gives the auxiliary residuals.
/// </summary>
internal static class AxisEquations
{
    /// <summary>The number of values that the network's head gives.</summary>
    public const int Judgements = 10;

    /// <summary>The share of a filtered variance below which a smoothed one has lost its digits.</summary>
    private const double Digits = 1e-13;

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
        return
        [
            .. logs,
            (IfPositive(deviation, deviation * deviation, variance) * Level(0, 0)) + (variance * 1e-12),
            variance * often * pace * pace * (Level(1, -4) + 1e-10),
            rateVariance * often * (Level(2, -3) + 1e-12),
            rateVariance * Level(3, -6),
            IfPositive(history[History.Count] - Settled, 1 / (1 + Level(4, -6)), 1),
            1 / (1 + (Level(5, -4) * Max(gap - ShortestGap, 0)) + Max((gap * (1 / Persistence)) - 1, 0)),
        ];
    }

    /// <summary>The <see cref="Filtered"/> values after a step.</summary>
    public static Expr[] Filter(Port reading, Port levels, Port before)
    {
        (Expr mean, Expr rate, Expr variance, Expr slope, Expr rest) = Predict(before, levels, reading[Reading.Interval]);
        Expr seen = reading[Reading.Seen],
            precision = seen / (variance + levels[Levels.Observation]),
            retained = 1 - seen + (levels[Levels.Observation] * precision),
            innovation = seen * (reading[Reading.Value] - mean),
            gain = variance * precision;
        return
        [
            mean + (gain * innovation),
            rate + (slope * gain * innovation),
            variance * retained,
            slope,
            rest,
            innovation,
            precision,
            retained,
            slope * gain,
        ];
    }

    /// <summary>The <see cref="Smoothed"/> values of a step, from those of the step after it.</summary>
    public static Expr[] Smooth(Port reading, Port levels, Port filtered, Port later)
    {
        Expr[] after = later[new Field(Smoothed.AtStart, 5)];
        (Expr r0, Expr r1, Expr n00, Expr n01, Expr n11) = (after[0], after[1], after[2], after[3], after[4]);
        Expr w = filtered[Filtered.Precision],
            retained = filtered[Filtered.Retained],
            k0 = 1 - retained,
            k1 = filtered[Filtered.RateGain],
            own = (w * filtered[Filtered.Innovation]) - (k1 * r1),
            keep = levels[Levels.Keep];
        Expr[] end =
            [own + (retained * r0), r1, w + Form(after, retained, -k1, retained, -k1), (retained * n01) - (k1 * n11), n11],
            start = Back(end, reading[Reading.Interval] * levels[Levels.Active]);
        Expr jump = levels[Levels.Drift] * reading[Reading.Interval] * end[0];
        return
        [
            .. Correct(
                (
                    filtered[Filtered.Mean],
                    filtered[Filtered.Rate],
                    filtered[Filtered.Variance],
                    filtered[Filtered.Slope],
                    filtered[Filtered.Conditional]
                ),
                after
            ),
            own - (k0 * r0),
            w + (k0 * (k0 * n00)) + (k1 * ((2 * k0 * n01) + (k1 * n11))),
            .. end,
            start[0],
            keep * start[1],
            start[2],
            keep * start[3],
            keep * keep * start[4],
            jump,
            jump + (JumpFading * later[Smoothed.Jumps + 1]),
            .. AxisCues.Ahead(filtered[Filtered.Innovation] * Sqrt(w + 1e-300), later[new Field(Smoothed.Ahead, 2)]),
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
        Expr active = levels[Levels.Active];
        Expr[] back = Back(smoothed[new Field(Smoothed.AtEnd, 5)], (reading[Reading.Interval] - time) * active),
            exact = Correct(Predict(before, levels, time), back);
        Expr rate = (active * exact[Moments.Rate]) + ((1 - active) * levels[Levels.Drift] * back[0]);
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

    /// <summary>Every term of the new factors is a sum of squares, so a variance of 10¹⁶ beside one of 1 loses nothing.</summary>
    private static (
        Expr Mean,
        Expr Rate,
        Expr Variance,
        Expr Slope,
        Expr Conditional
    ) Predict(Port before, Port levels, Expr time)
    {
        Expr dt = time * levels[Levels.Active],
            keep = levels[Levels.Keep],
            rate = keep * before[Filtered.Rate],
            slope = keep * before[Filtered.Slope],
            rest = (keep * keep * before[Filtered.Conditional]) + levels[Levels.Turn],
            earlier = before[Filtered.Variance],
            drift = levels[Levels.Drift] * time,
            push = levels[Levels.Push] * dt,
            lean = slope * dt,
            bend = push * dt * dt * (1.0 / 3),
            variance = (earlier * (1 + lean) * (1 + lean)) + (dt * dt * rest) + drift + bend,
            inverse = 1 / variance;
        Expr remaining =
            (earlier * inverse * (rest + (push * (1 + lean + (lean * lean * (1.0 / 3))))))
            + (drift * inverse * ((earlier * slope * slope) + rest + push))
            + (bend * inverse * (rest + (0.25 * push)));
        Expr covariance = (earlier * (1 + lean) * slope) + (dt * (rest + (0.5 * push)));
        return (before[Filtered.Mean] + (dt * rate), rate, variance, covariance * inverse, remaining);
    }

    /// <summary>x + P·r and P − P·N·P.</summary>
    private static Expr[] Correct((Expr Mean, Expr Rate, Expr Variance, Expr Slope, Expr Conditional) belief, Expr[] back)
    {
        Expr a = belief.Variance,
            b = belief.Slope * a,
            d = belief.Conditional + (belief.Slope * b);
        return
        [
            belief.Mean + (a * back[0]) + (b * back[1]),
            belief.Rate + (b * back[0]) + (d * back[1]),
            Max(a - Form(back, a, b, a, b), Digits * a),
            Max(d - Form(back, b, d, b, d), Digits * d),
            b - Form(back, a, b, b, d),
        ];
    }

    /// <summary>(a, b)·N·(c, d).</summary>
    private static Expr Form(Expr[] back, Expr a, Expr b, Expr c, Expr d) =>
        (a * ((back[2] * c) + (back[3] * d))) + (b * ((back[3] * c) + (back[4] * d)));

    /// <summary>r and N, some time earlier.</summary>
    private static Expr[] Back(Expr[] back, Expr time) =>
        [
            back[0],
            back[1] + (time * back[0]),
            back[2],
            back[3] + (time * back[2]),
            back[4] + (time * ((2 * back[3]) + (time * back[2]))),
        ];
}
