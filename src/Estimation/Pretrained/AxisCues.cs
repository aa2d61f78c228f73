using RtsNet.Streams.Estimation.Expressions;
using static RtsNet.Streams.Estimation.Expressions.Expr;

namespace RtsNet.Streams.Estimation.Pretrained;

/// <summary>What the network sees of an axis. No cue depends on the readings' unit.</summary>
internal static class AxisCues
{
    /// <summary>The cues that an axis has of its own. The <see cref="SharedCues"/> follow them.</summary>
    public const int Own = 30,
        Width = Own + SharedCues.Width;

    /// <summary>The weight that a sample keeps at the next, so that about twenty on each side count.</summary>
    private const double Fading = 0.95;

    /// <summary>The standard deviation of Gaussian noise over the geometric mean of its sizes.</summary>
    private const double GeometricToDeviation = 1.887;

    /// <summary>Shares of a reading, and of its change, that are only the rounding of doubles.</summary>
    private const double ValueFuzz = 1e-13,
        ChangeFuzz = 1e-7;

    /// <summary>
    /// The least roughness as a share of the change, which keeps an exact line within what the network has met.
    /// </summary>
    private const double Smoothest = 1e-4;

    /// <summary>
    /// A difference below this share of the resolution is none. Laying degrees on a plane moves one axis a little with the other.
    /// </summary>
    private const double Unresolved = 0.01;

    private const double Tiny = 1e-140;

    /// <summary>
    /// The weights that a value keeps from step to step in the two sums that <see cref="Echoes"/> compares it with.
    /// </summary>
    private static readonly double[] Reaches = [0.6, 0.9];

    /// <summary>That weight in a filter's one sum, and in a third sum of the changes for <see cref="Swell"/>.</summary>
    private const double MiddleReach = 0.8;

    /// <summary>Adds a value of about unit size to the sums of those after it.</summary>
    public static Expr[] Ahead(Expr value, Expr[] later) => [.. Reaches.Select((kept, k) => Faded(value, later[k], kept))];

    /// <summary>Likewise to the sum of those before it, and its echo with that.</summary>
    public static (Expr Sum, Expr Echo) Behind(Expr value, Expr before) =>
        (Faded(value, before, MiddleReach), Echoes(value, [before]).Single());

    /// <summary>The <see cref="History"/> after a step.</summary>
    public static Expr[] Remember(Port reading, Port before)
    {
        (Expr seen, Expr dt, Expr count) = (reading[Reading.Seen], reading[Reading.Interval], before[History.Count]);
        Expr[] values = [reading[Reading.Value], .. before[new Field(History.Values, 3)]],
            intervals = [before[History.Intervals] + dt, before[History.Intervals + 1], before[History.Intervals + 2]];
        Expr[] differences =
        [
            .. from order in Enumerable.Range(1, 3)
            let divided = IfPositive(seen * (count - (order - 0.5)), Divided(values, intervals, order), 0)
            select IfPositive(Abs(divided) - (Unresolved * reading[Reading.Resolution]), divided, 0),
        ];
        (Expr change, Expr roughness) = (Abs(differences[0]), Abs(differences[1]));
        Expr[] samples =
        [
            Log(roughness + (Smoothest * change) + Tiny),
            Is(roughness - (ChangeFuzz * change) - (ValueFuzz * Abs(values[0])) - Tiny),
            Log(dt + Tiny),
            Is(dt) * Is(count),
        ];
        return
        [
            .. Gather(before, before, samples, change),
            count + seen,
            .. Enumerable.Range(0, 3).Select(k => IfPositive(seen, values[k], values[k + 1])),
            .. Enumerable.Range(0, 3).Select(k => IfPositive(seen, k == 0 ? 0 : intervals[k - 1], intervals[k])),
            .. differences,
            .. samples,
            seen * Is(count) * (1 - Is(change)),
            Is(change) * Is(count - 1) * (1 - Is(Abs(values[0] - values[2]))),
        ];
    }

    /// <summary>A step's <see cref="Scale"/>, and the first pass's cues.</summary>
    public static (Expr[] Scale, Expr[] Cues) First(Port reading, Port history, Port later)
    {
        Expr[] samples = history[new Field(History.Samples, 4)],
            differences = history[new Field(History.Differences, 3)],
            ahead = later[new Field(Scale.Ahead, 2)];
        Expr Both(int index) => history[index] + (Fading * later[index]);
        Expr MeanOf(int index, Expr otherwise) => IfPositive(Both(index + 1), Both(index) / Both(index + 1), otherwise);

        // Four readings or more with no roughness lie on a line. Three rounded ones often do so by chance.
        Expr change =
                Max(history[Typical.Change], later[Typical.Change]) * IfPositive(Both(Typical.Interval + 1) - 2.5, Smoothest, 1),
            logSize = Max(
                MeanOf(Typical.Roughness, Log(IfPositive(change, change, 1) * (1 / GeometricToDeviation))),
                Log((reading[Reading.Resolution] * (1 / (Math.Sqrt(12) * GeometricToDeviation))) + Tiny)
            ),
            logInterval = MeanOf(Typical.Interval, 0),
            size = GeometricToDeviation * Quick.Exp(logSize),
            unit = 1 / size,
            seen = reading[Reading.Seen],
            deviation = reading[Reading.Deviation];
        Expr[] sizes = Array.ConvertAll(differences, difference => Squashed(difference * unit)),
            signed = [.. differences.Zip(sizes, Signed)];
        Expr[] context =
        [
            history[History.Repeats],
            seen,
            Is(history[History.Count] - 1.5) * Within(samples[2] - logInterval, -4, 12) * 0.4,
            Within(logInterval, -7, 12) * 0.2,
            reading[Reading.HasRate],
            IfPositive(
                reading[Reading.Timescale],
                Within(Log(reading[Reading.Timescale] + Tiny) - logInterval - 1, 0, 6) * 0.6,
                0
            ),
            reading[Reading.Linked],

            // Between a hundredth of a second and a few seconds, the interval says most about what a body can do.
            Within(logInterval + 1.5, -3, 3) * 0.6,
        ];
        Expr middle = later[Scale.Middle],
            swell = Swell(ahead, middle);
        Expr trend = IfPositive(
            history[Typical.Roughness + 1] * later[Typical.Roughness + 1],
            (later[Typical.Roughness] / later[Typical.Roughness + 1]) - logSize,
            0
        );
        Expr[] cues =
        [
            sizes[1],
            sizes[0],
            sizes[2],
            context[0],
            Squashed(swell),
            .. context[1..],
            .. signed,
            .. Enumerable.Range(0, 3).Select(k => Within(signed[k], -1, 1) * Within(signed[(k + 1) % 3], -1, 1)),
            samples[1] * Within(samples[0] - logSize, -6, 0) * 0.3,
            Within(trend, -4, 4),
            history[History.Returns],
            Within(ahead[1], -3, 3) * 0.5,
            2 / (1 + history[History.Count]),
            2 / (1 + Both(Typical.Roughness + 1)),
            Is(deviation),
            IfPositive(deviation, Within(Log((deviation * unit) + Tiny), -8, 8) * 0.4, 0),
            seen * (1 - reading[Reading.HasRate]) * (1 - Is(Abs(reading[Reading.Value]))),
            .. Echoes(differences[0] * unit, ahead),
            Within(signed[1], -2, 2) * Within(swell, -2, 2) * 0.5,
        ];
        Expr[] typical = Gather(later, history, samples, Abs(differences[0]));
        Expr[] sums = [.. Ahead(differences[0] * unit, ahead), Faded(differences[0] * unit, middle, MiddleReach)];
        return ([.. typical, size, Quick.Exp(logInterval), .. context, .. sums], cues);
    }

    /// <summary>
    /// The cues that a pass leaves to the next: its auxiliary residuals over their standard deviations, and its levels.
    /// </summary>
    public static Expr[] Residuals(Port reading, Port scale, Port levels, Port filtered, Port smoothed, Port later)
    {
        static Expr Standard(Expr value, Expr variance) => IfPositive(variance, value / Sqrt(variance), 0);
        (Expr unit, Hindsight start) = (1 / scale[Scale.Size], Hindsight.Read(smoothed, Smoothed.AtStart));
        Expr[] residuals =
        [
            Standard(smoothed[Smoothed.Deletion], smoothed[Smoothed.Deletion + 1]),
            Standard(start.R[0, 0], start.N[0, 0]),
            Standard(start.R[1, 0], start.N[1, 1]),
            filtered[Filtered.Standard],
            reading[Reading.Seen] * (reading[Reading.Value] - smoothed[Moments.Mean]) * unit,
            (smoothed[Smoothed.Jumps + 1] - smoothed[Smoothed.Jumps]) * unit,
        ];
        Expr[] sizes = Array.ConvertAll(residuals, Squashed);
        Expr Level(int k) => Within(levels[k], -30, 40) * 0.125;
        return
        [
            .. sizes[..4],
            Squashed(Standard(start.R[2, 0], start.N[2, 2])),
            .. sizes[4..],
            .. residuals.Zip(sizes, Signed),
            Squashed(smoothed[Smoothed.Jumps] * unit) - Squashed(smoothed[Smoothed.Jumps + 1] * unit),
            Level(0),
            Level(1),
            Level(2),
            Squashed(smoothed[Moments.Rate] * scale[Scale.Interval] * unit),
            Apply(Op.RoughLog2, Within(smoothed[Moments.Variance] * unit * unit, 1e-6, 3e10)) * 0.14,
            .. scale[new Field(Scale.Context, Scale.ContextSize)],
            .. Echoes(residuals[3], later[new Field(Smoothed.Ahead, 2)]),
            filtered[Filtered.Echo],
        ];
    }

    /// <summary>
    /// A value times the sums of those after it. For innovations the mean is 0 where the noise is right, positive where the
    /// smoother lags, and negative where it follows an error that then fades.
    /// </summary>
    private static IEnumerable<Expr> Echoes(Expr value, Expr[] later) =>
        later.Select(sum => 0.7 * Within(value, -2, 2) * Within(sum, -2, 2));

    /// <summary>
    /// The part of the readings ahead that swings within some twenty steps. It is 0 on a line, and about 1 where a random walk
    /// is hardest to tell from an error that fades.
    /// </summary>
    private static Expr Swell(Expr[] ahead, Expr middle) =>
        2.2 * ((2 / Gain(Reaches[0]) * ahead[0]) - (3 / Gain(MiddleReach) * middle) + (1 / Gain(Reaches[1]) * ahead[1]));

    private static Expr Faded(Expr value, Expr sum, double kept) => (kept * sum) + (Gain(kept) * Within(value, -2, 2));

    /// <summary>A new value's weight, with which a fading sum of white noise keeps its size.</summary>
    private static double Gain(double kept) => Math.Sqrt(1 - (kept * kept));

    private static Expr Abs(Expr value) => Apply(Op.Abs, value);

    private static Expr Log(Expr value) => Quick.Log(Within(value, 1e-300, 1e300));

    private static Expr Is(Expr positive) => IfPositive(positive, 1, 0);

    private static Expr Within(Expr value, Expr least, Expr most) => Min(Max(value, least), most);

    /// <summary>A size that is linear up to 1 and about logarithmic beyond.</summary>
    private static Expr Squashed(Expr value) => Apply(Op.RoughLog2, 1 + Min(Abs(value), 1e8)) * 0.5;

    private static Expr Signed(Expr value, Expr size) => IfPositive(value, size, -size);

    /// <summary>Readings at one time are taken to lie a little apart.</summary>
    private static Expr Divided(Expr[] values, Expr[] intervals, int order)
    {
        if (order == 1)
            return (values[0] - values[1]) * Math.Sqrt(0.5);
        Expr unit = 1 / (Sum(intervals[..order]) + Tiny);
        Expr[] shares = Array.ConvertAll(intervals[..order], interval => (interval * unit) + 1e-9);
        Expr Apart(int i, int j) => i < j ? Sum(shares[i..j]) : -Sum(shares[j..i]);
        int[] all = [.. Enumerable.Range(0, order + 1)];
        Expr[] weights =
            Array.ConvertAll(all, i => 1 / all.Where(j => j != i).Aggregate(One, (product, j) => product * Apart(i, j)));
        return Sum(all[1..].Select(i => weights[i] * (values[i] - values[0])))
            / Sqrt(Sum(weights.Select(weight => weight * weight)));
    }

    /// <summary>
    /// Adds a step's samples to <see cref="Typical"/> sizes. Each is first held near the mean so far, more loosely from below and
    /// while that rests on little, so that outliers and gaps hardly move it.
    /// </summary>
    private static Expr[] Gather(Port own, Port other, Expr[] samples, Expr change)
    {
        Expr[] Add(int index)
        {
            Expr Known(int k) => own == other ? own[k] : own[k] + other[k];
            Expr weight = Known(index + 1),
                inverse = InverseOrZero(weight),
                mean = Known(index) * inverse,
                held = IfPositive(
                    weight,
                    Within(samples[index], mean - 2 - (20 * inverse), mean + 1.5 + (2 * inverse)),
                    samples[index]
                );
            return
            [
                IfPositive(samples[index + 1], (Fading * own[index]) + held, own[index]),
                IfPositive(samples[index + 1], (Fading * own[index + 1]) + 1, own[index + 1]),
            ];
        }

        return [.. Add(Typical.Roughness), .. Add(Typical.Interval), Max(own[Typical.Change], change)];
    }
}
