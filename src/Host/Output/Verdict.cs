using System.Runtime.InteropServices;
using RtsNet.Streams.Estimation;
using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Estimation.Models;

namespace RtsNet.Streams.Host.Output;

/// <summary>Sums up, in a few plain lines, what the smoother made of a log and how far its result can be trusted.</summary>
internal sealed class Verdict(Model model)
{
    /// <summary>Fewer innovations than this say nothing about their size or their whiteness.</summary>
    private const int FewestInnovations = 30;

    /// <summary>Innovations within this factor of their expected size leave the intervals roughly right.</summary>
    private const double SizeTolerance = 1.5;

    /// <summary>A correlation with the next innovation counts from this size, and from so many of its standard errors.</summary>
    private const double LeastCorrelation = 0.3,
        StandardErrors = 3;

    /// <summary>A sensor with more of its readings rejected is more likely misdescribed than faulty.</summary>
    private const double ManyRejected = 0.1;

    /// <summary>An innovation counts for at most so many standard deviations, so that a few large ones do not decide.</summary>
    private const double Largest = 10;

    private const int MostNamed = 3;

    private readonly Tally[] tallies = [.. model.Observations.Select(name => new Tally(name))];

    /// <summary>Each stream's last innovation of each observation.</summary>
    private readonly Dictionary<string, float[]> latest = [];
    private readonly Following following = new(model);
    private long outside;
    private long jumps;
    private bool hasAccuracy;

    private Tally[] Judged => Array.FindAll(tallies, tally => tally.Count >= FewestInnovations && tally.Size > 0);

    private string? Figures =>
        Judged is [_, ..] judged
            ? $"size {judged.Average(tally => tally.Size):F2} of the expected, correlation {judged.Average(tally => tally.Correlation):F2}"
            : null;

    public void Add(Estimates[] parts)
    {
        foreach (Estimates part in parts)
        {
            if (part.Diagnosis is not { } diagnosis)
                continue;
            following.Add(part, diagnosis);
            outside += part.ExtrapolatedRows;
            float[] before = CollectionsMarshal.GetValueRefOrAddDefault(latest, part.Name, out _) ??= new float[tallies.Length];
            for (int row = 0; row < part.Count; row++)
            {
                jumps += diagnosis.HasJump(row) ? 1 : 0;
                hasAccuracy |= row == 0 && part.Rows.Deviations(row).ContainsAnyExcept(double.NaN);
                ReadOnlySpan<float> weights = diagnosis.Weights(row),
                    innovations = diagnosis.Innovations(row);
                for (int j = 0; j < tallies.Length; j++)
                    tallies[j].Add(weights[j], innovations[j], ref before[j]);
            }
        }
    }

    /// <param name="estimator">What smoothed the log.</param>
    /// <param name="restarts">The runs that began where a clock stepped back.</param>
    public IEnumerable<string> Lines(Estimator estimator, long restarts)
    {
        (long readings, long rejected, long stale) = (
            tallies.Sum(tally => tally.Readings),
            tallies.Sum(tally => tally.Rejected),
            tallies.Sum(tally => tally.Stale)
        );
        if (readings == 0)
            yield break;
        string where =
            rejected > 0 && tallies.Length > 1
                ? $" ({Names(tallies.Where(tally => tally.Rejected > 0).OrderByDescending(tally => tally.Rejected), tally => $": {tally.Rejected:N0}")})"
                : "";
        yield return $"verdict: {rejected:N0} of {readings:N0} readings rejected{where}, {stale:N0} stale, {jumps:N0} jump(s), "
            + $"{latest.Count + restarts:N0} run(s) of {latest.Count:N0} stream(s)";
        foreach (string doubt in Doubts(estimator))
            yield return $"  {doubt}";
        if (following.LongRejection is { } run)
            yield return $"  {run}: if they were right, the estimate is far off there; --reading-weights marks them";
        if (Figures is { } figures && !Innovations(estimator).Any())
        {
            yield return estimator.Validation is null
                ? $"  the innovations look as the model expects: {figures}"
                : $"  the innovations have {figures}; if the training logs give other figures, this log is unlike them";
        }

        if (estimator.Validation is null && model.Noise.Observation is null && !hasAccuracy)
        {
            yield return "  an error that changes slowly, such as a bias or a receiver's drift, cannot be told from motion and is not in the intervals; "
                + "a NAME_std column with the sensor's own accuracy, or training on ground truth, adds it";
        }
    }

    /// <summary>What speaks against the log as a whole.</summary>
    public IEnumerable<string> Doubts(Estimator estimator)
    {
        if (tallies.Where(tally => tally.Rejected > ManyRejected * tally.Readings).ToArray() is [_, ..] doubted)
            yield return $"over a tenth of {Names(doubted)} was rejected: check its unit and its expression, and list error codes in columns.missing";
        if (outside > 0)
        {
            yield return $"{outside:N0} row(s) lie outside the range in which training measured its correction, "
                + estimator.Setup.Ranges
                + (
                    estimator.Setup.Measured is not { Fades: false }
                        ? ": there it fades out and the intervals widen; train on labels from there to have it back"
                        : ": these weights apply it all the same, so the estimates may be far off there; train them again"
                );
        }

        if (estimator.Validation is null && following.Unsmoothed.Select(j => tallies[j]).ToArray() is [_, ..] kept)
        {
            yield return $"nearly nothing was smoothed in {Names(kept)}, whose changes look like motion: "
                + "if the fast ones are noise, "
                + (AxisGroups.Suit(model) ? "give a --timescale" : "state a lower process noise");
        }

        foreach (string line in Innovations(estimator))
            yield return line;
    }

    private static string Names(IEnumerable<Tally> some, Func<Tally, string>? detail = null) =>
        string.Join(", ", some.Take(MostNamed).Select(tally => InputException.Quote(tally.Name) + detail?.Invoke(tally)))
        + (some.Skip(MostNamed).Any() ? " and others" : "");

    private IEnumerable<string> Innovations(Estimator estimator)
    {
        Tally[] judged = Judged;
        if (judged is [])
            return ["there are too few readings to say whether they suit the model"];

        // Training tunes the noise for the least error, which is not what makes innovations white.
        if (estimator.Validation is not null)
            return [];
        bool stated = model.Noise.Observation is not null || model.Noise.Process is not null || hasAccuracy;
        bool IsCorrelated(Tally tally, int sign) =>
            sign * tally.Correlation > Math.Max(LeastCorrelation, StandardErrors / Math.Sqrt(tally.Count));
        string Finding(Func<Tally, bool> shows, Func<Tally, string> figure, string fault, string advice) =>
            Array.FindAll(judged, tally => shows(tally)) is [_, ..] some
                ? $"the innovations of {Names(some, figure)} {fault}: {advice}"
                : "";
        static string Size(Tally tally) => $" ({tally.Size:G2} times)";
        static string Correlation(Tally tally) => $" (correlation {tally.Correlation:F2})";
        string[] findings =
        [
            Finding(
                tally => tally.Size > SizeTolerance,
                Size,
                "are larger than the model expects, so the intervals are too narrow",
                stated
                    ? "raise the stated noise, or leave it out to have it found"
                    : "check the model's dynamics, and the units of the times"
            ),
            Finding(
                tally => stated && tally.Size < 1 / SizeTolerance,
                Size,
                "are smaller than the model expects, so the result may be too smooth",
                "lower the stated noise, or leave it out to have it found"
            ),
            Finding(
                tally => IsCorrelated(tally, 1),
                Correlation,
                "are not white, and lag behind the readings",
                model.Noise.Process is not null ? "raise the stated process noise, or leave it out to have it found"
                    : model.Dynamics.Order == 1 && !estimator.Setup.IsPretrained(Method.Rts)
                        ? "the signal has a trend, which constant-velocity with a rate for each state would follow better"
                    : "the motion is smoother than the model's, or the sensor's errors last; a model with more of the physics would smooth more"
            ),
            Finding(
                tally => IsCorrelated(tally, -1),
                Correlation,
                "are not white, and follow the readings' noise",
                stated
                    ? "raise the stated observation noise, or leave it out to have it found"
                    : "if the sensor's noise is known, state it"
            ),
        ];
        return findings.Where(line => line.Length > 0);
    }

    private sealed class Tally(string name)
    {
        private double squares;
        private double products;

        public string Name => name;

        public long Readings { get; private set; }

        public long Rejected { get; private set; }

        public long Stale { get; private set; }

        /// <summary>The number of innovations of readings that were used.</summary>
        public long Count { get; private set; }

        /// <summary>Their root mean square, which the model expects to be 1.</summary>
        public double Size => Math.Sqrt(squares / Count);

        /// <summary>That of each with the next, which the model expects to be 0.</summary>
        public double Correlation => products / squares;

        public void Add(float weight, float innovation, ref float before)
        {
            if (float.IsNaN(weight))
                return;
            Readings++;
            Stale += weight == 0 ? 1 : 0;
            Rejected += weight is > 0 and < Diagnosis.RejectedBelow ? 1 : 0;
            if (weight < Diagnosis.RejectedBelow || float.IsNaN(innovation))
                return;
            double value = Math.Clamp(innovation, -Largest, Largest);
            (squares, products, before) = (squares + (value * value), products + (value * before), (float)value);
            Count++;
        }
    }
}
