using MathNet.Numerics.Statistics;

namespace RtsNet.Streams.Trainer.Judging;

/// <summary>A gain in dB, with each answer counted alike, and its standard error.</summary>
internal readonly record struct Gain(double Db, double Error)
{
    public string Signed => $"{(Db < 0 ? "−" : "+")}{this}";

    public override string ToString() => $"{Math.Abs(Db):F2} ± {Error:F2} dB";
}

/// <summary>
/// The rule by which one smoother displaces another, in training and at the service's gate: it wins by more than chance would,
/// and loses clearly on no log. Both are scored on the same rows.
/// </summary>
/// <param name="Overall">The rival's gain.</param>
/// <param name="InTotal">Its gain in the total squared error, where the answers' units count.</param>
/// <param name="Logs">Its gain on each group, the least first, where they are few or were named.</param>
/// <param name="Steadiness">
/// Student's t of the gains on the groups, or on their stretches where the groups are very few. One stretch
/// that is hard for both can swell the jackknife's error until it hides a gain that all the others show.
/// </param>
internal sealed record Comparison(Gain Overall, double InTotal, double Steadiness, (string Name, Gain Gain)[] Logs)
{
    /// <summary>In dB. A smaller gain is a tie, and the smoother that is already held wins ties.</summary>
    public const double WinningMargin = 0.05;

    /// <summary>In dB. A smaller loss on one log is put up with.</summary>
    private const double Harm = 0.3;

    /// <summary>With fewer groups than this, their scatter says too little about the next one.</summary>
    public const int ManyGroups = 12;

    /// <summary>A gain of so many standard errors comes by chance once in ten times.</summary>
    private const double WinningErrors = 1.3;

    /// <summary>A loss on one log is clear where it passes <see cref="Harm"/> by so many standard errors, and this share of the gain overall.</summary>
    private const double LosingErrors = 2,
        LosingShare = 0.5;

    /// <summary>A group is cut into so many stretches. They are long, since a real sensor's errors last.</summary>
    private const int Stretches = 6;

    /// <summary>With so many groups or more, each gives one gain to the t-test. That must show so many standard errors.</summary>
    private const double SeveralGroups = 4,
        SteadyErrors = 2;

    public bool Wins => IsAhead && Lost is null;

    public bool IsAhead =>
        Overall.Db > WinningMargin && (Overall.Db > WinningErrors * Overall.Error || Steadiness > SteadyErrors) && InTotal >= 0;

    public bool IsBehind => !(-Overall.Db <= double.MaxNumber(WinningMargin, WinningErrors * Overall.Error));

    /// <summary>For a sentence: the least and the greatest gain on a log, where there are several.</summary>
    public string Range => Logs is [var least, .., var most] ? $" ({Short(least.Gain)} to {Short(most.Gain)} dB by log)" : "";

    /// <summary>The log on which the rival loses clearly, if there is one.</summary>
    public (string Name, Gain Gain)? Lost =>
        Logs.Where(log => -log.Gain.Db > Math.Max(LosingShare * Overall.Db, Harm + (LosingErrors * log.Gain.Error)))
            .Cast<(string, Gain)?>()
            .FirstOrDefault();

    /// <summary>Compares a rival with what is held, on the answers that both have. One that is not finite loses without limit.</summary>
    /// <param name="rival">Its marks, stream by stream.</param>
    /// <param name="held">Likewise.</param>
    /// <param name="usual">Where the answers have outliers of their own, marks that show what is ordinary.</param>
    public static Comparison Of(IEnumerable<Marks> rival, IEnumerable<Marks> held, Marks[]? usual = null)
    {
        if (usual is not null)
            (rival, held) = (rival.Zip(usual, Marks.Within), held.Zip(usual, Marks.Within));
        var groups = rival
            .Zip(held)
            .GroupBy(pair => pair.First.Group)
            .Select(group => (group.Key, Rows: group.SelectMany(Paired).ToArray()))
            .Where(group => group.Rows is not [])
            .ToArray();
        if (groups is [])
            return new(default, 0, 0, []);
        double[][] Cut(double[][] rows) => [.. rows.Chunk((rows.Length + Stretches - 1) / Stretches).Select(Sum)];
        double[][][] stretches = Array.ConvertAll(groups, group => Cut(group.Rows));
        (string Name, Gain Gain)[] logs = [.. groups.Zip(stretches, (own, parts) => (Marks.NameOf(own.Key), Jackknife(parts)))];
        double[][] sums = Array.ConvertAll(stretches, Sum);
        static double Total(double[] sum) =>
            Decibels(sum.Where((_, k) => k % 2 == 1).Sum(), sum.Where((_, k) => k % 2 == 0).Sum());

        double[] gains = [.. (groups.Length >= SeveralGroups ? sums : stretches.SelectMany(parts => parts)).Select(Held)];
        double steadiness = gains.Mean() / Math.Sqrt(gains.Variance() / gains.Length);
        if (groups.Length >= ManyGroups && Jackknife(sums) is var gain)
        {
            logs = [.. logs.Where((_, k) => groups[k].Key is string).OrderBy(log => log.Gain.Db)];
            return new(gain, Total(Sum(sums)), steadiness, logs);
        }

        // The next log may be like any of a few, so each counts alike, and not by the size of its errors.
        double error = Math.Sqrt(logs.Sum(log => log.Gain.Error * log.Gain.Error)) / logs.Length;
        var overall = new Gain(logs.Average(log => log.Gain.Db), error);
        return new(overall, sums.Average(Total), steadiness, [.. logs.OrderBy(log => log.Gain.Db)]);
    }

    /// <summary>A gain held within 1 dB, so that one large gain does not count as scatter against the others.</summary>
    private static double Held(double[] sums) => Math.Clamp(Balanced(sums), -1, 1);

    private static string Short(Gain gain) => $"{(gain.Db < -0.05 ? "−" : "+")}{Math.Abs(gain.Db):F1}";

    /// <summary>For each row that both answer: the rival's and then the other's loss on each answer.</summary>
    private static IEnumerable<double[]> Paired((Marks Rival, Marks Held) pair) =>
        from row in pair.Rival.Losses.Zip(pair.Held.Losses)
        where row.First.Zip(row.Second).Any(both => !double.IsNaN(both.First + both.Second))
        let pairs = row.First.Zip(row.Second, (rival, held) => double.IsNaN(rival + held) ? [0, 0] : new[] { rival, held })
        select pairs.SelectMany(both => both).ToArray();

    private static double[] Sum(double[][] parts) => [.. parts[0].Select((_, k) => parts.Sum(part => part[k]))];

    private static double Decibels(double held, double rival) =>
        double.IsInfinity(rival) ? double.NegativeInfinity : 10 * Math.Log10((held + 1e-200) / (rival + 1e-200));

    private static double Balanced(double[] sums) =>
        sums.Chunk(2).Where(pair => pair[0] + pair[1] > 0).Select(pair => Decibels(pair[1], pair[0])).DefaultIfEmpty().Average();

    private static Gain Jackknife(double[][] units)
    {
        double[] total = Sum(units);
        IEnumerable<double> without = units.Select(unit => Balanced([.. total.Zip(unit, (all, own) => Math.Max(0, all - own))]));
        return new(Balanced(total), double.MaxNumber(Math.Sqrt((units.Length - 1) * without.PopulationVariance()), 0));
    }
}
