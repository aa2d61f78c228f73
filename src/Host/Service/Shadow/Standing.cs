using RtsNet.Streams.Trainer.Judging;

namespace RtsNet.Streams.Host.Service.Shadow;

internal enum Contender
{
    Active,
    Shadow,
}

/// <summary>The shadow's gain on one stream, with its standard error.</summary>
internal sealed record StreamGain(string Stream, long Count, double GainDb, double ErrorDb);

/// <summary>How a shadow compares with the active version on one kind of evidence.</summary>
/// <param name="Count">The rows that were scored.</param>
/// <param name="Streams">The streams that they are of.</param>
/// <param name="GainDb">By how much the shadow's mean squared error is the lower.</param>
/// <param name="ErrorDb">The standard error of that.</param>
/// <param name="Better">Null while the gain could be chance.</param>
/// <param name="Worst">The streams on which the shadow does worst.</param>
internal sealed record Standing(long Count, int Streams, double GainDb, double ErrorDb, Contender? Better, StreamGain[] Worst)
{
    /// <summary>The gate looks once. An admin looks again and again, so a gain must be so many standard errors.</summary>
    private const double ClearErrors = 3;

    /// <summary>Fewer rows say too little about the scatter. A stream among the worst needs a third as many.</summary>
    private const int FewestRows = 30;

    private const int WorstStreams = 10;

    public static Standing Of(IReadOnlyDictionary<string, Scorecard> cards)
    {
        var comparison = Comparison.Of(
            cards.Select(card => new Marks(card.Key, [.. card.Value.Shadow])),
            cards.Select(card => new Marks(card.Key, [.. card.Value.Active]))
        );
        ((double gain, double error), long count) = (comparison.Overall, cards.Values.Sum(card => card.Count));
        bool isClear =
            count >= FewestRows
            && Math.Abs(gain) > Math.Max(Comparison.WinningMargin, ClearErrors * error)
            && gain * comparison.InTotal > 0;
        IEnumerable<StreamGain> streams = comparison
            .Logs.Select(log => new StreamGain(log.Name, cards[log.Name].Count, log.Gain.Db, log.Gain.Error))
            .Where(stream => stream.Count >= FewestRows / 3);
        Contender leader = gain > 0 ? Contender.Shadow : Contender.Active;
        return new(count, comparison.Logs.Length, gain, error, isClear ? leader : null, [.. streams.Take(WorstStreams)]);
    }

    /// <summary>
    /// Labels are the truth, so they decide. Where they cannot, readings do, unless the labels lean the other way.
    /// </summary>
    public static (Contender? Better, string Reason) Verdict(Standing readings, Standing? labels)
    {
        const string Hidden = "readings that were hidden from both",
            HeldOut = "held-out labels";
        if (labels?.Better is not null)
            return (labels.Better, labels.Describe(HeldOut));
        return readings.Better is not null && labels?.GainDb * Math.Sign(readings.GainDb) < -Comparison.WinningMargin
            ? (null, $"{readings.Describe(Hidden)}, but {labels!.Describe(HeldOut)}")
            : (readings.Better, readings.Describe(Hidden));
    }

    private string Describe(string evidence) =>
        Count < FewestRows
            ? $"there are only {Count} rows with {evidence} so far"
            : $"on {evidence}, the shadow's error is {new Gain(GainDb, ErrorDb)} {(GainDb > 0 ? "lower" : "higher")}"
                + (Better is null ? ", which is no clear difference" : "");
}
