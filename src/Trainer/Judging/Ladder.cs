using RtsNet.Streams.Estimation;
using RtsNet.Streams.Estimation.Fitting;

namespace RtsNet.Streams.Trainer.Judging;

/// <summary>A way of making a smoother, with what it made in each fold. The first is the one that would be kept.</summary>
internal sealed record Contender(string Name, Trial[] Trials, Marks[] Marks)
{
    public Estimator Result => this[0];

    public Estimator this[int fold] => Trials[fold].Estimator;
}

/// <summary>What a rival must show to be held.</summary>
internal enum Bar
{
    /// <summary>That it wins its <see cref="Comparison"/>.</summary>
    Win,

    /// <summary>Any gain, since it is only a form of a candidate that is yet to be judged.</summary>
    Gain,

    /// <summary>No clear loss, since it is the safer of the two.</summary>
    Tie,
}

/// <summary>
/// Holds the best smoother so far. A rival must win its <see cref="Comparison"/>, so the safer one wins ties. How each did is
/// added to the notes, in a plain sentence.
/// </summary>
internal sealed class Ladder(Target target, Validation judge, Example[][] judged, List<string> notes)
{
    private Contender? incumbent;

    public Target Target => target;

    public Contender Held { get; private set; } = null!;

    public Comparison Compare(IEnumerable<Marks> rival, IEnumerable<Marks> other) =>
        Comparison.Of(rival, other, target == Target.Labels ? null : incumbent?.Marks);

    /// <summary>Makes a smoother in each fold and scores it there. The first fold, which has all streams, comes last.</summary>
    /// <param name="name">What notes call it.</param>
    /// <param name="make">Makes it, for a fold's number. Null gives it up.</param>
    /// <param name="hasty">Whether it is given up once it is behind what is held, since the other folds cost time.</param>
    public Contender? Enter(string name, Func<int, Estimator?> make, bool hasty = false)
    {
        var trials = new Trial[judged.Length];
        List<Marks> marks = [];
        foreach ((int done, int fold) in Enumerable.Range(0, judged.Length).Reverse().Index())
        {
            if (hasty && done > 0 && Compare(marks, Held.Marks) is { Overall.Db: < 0 } behind)
            {
                notes.Add($"{name} was given up, {behind.Overall} behind {Held.Name} after {done} of {judged.Length} splits");
                return null;
            }

            if (make(fold) is not { } made)
                return null;
            marks.AddRange(judge.Mark(trials[fold] = new(made, judged[fold])));
        }

        return new(name, trials, [.. marks]);
    }

    /// <summary>Holds a rival if it clears a bar, and notes how it did. The first to come is held at once.</summary>
    public Contender? Offer(Contender? rival, Bar bar = Bar.Win)
    {
        if (rival is null || (Held ??= incumbent = rival) == rival)
            return rival;
        Comparison comparison = Compare(rival.Marks, Held.Marks);
        bool gains = bar != Bar.Win && comparison.Overall.Db > Comparison.WinningMargin,
            ties = bar == Bar.Tie && !comparison.IsBehind;
        string outcome =
            gains ? $"gains {comparison.Overall} on {Held.Name}"
            : ties ? $"is as good as {Held.Name}, at {comparison.Overall.Signed}, and safer"
            : comparison.IsBehind ? $"is {comparison.Overall} behind {Held.Name}"
            : !comparison.IsAhead ? $"is no clear gain on {Held.Name}, at {comparison.Overall.Signed}"
            : comparison.Lost is var (log, loss)
                ? $"beats {Held.Name} by {comparison.Overall}, but loses {loss} on {InputException.Quote(log)}"
            : $"beats {Held.Name} by {comparison.Overall}";
        notes.Add($"{rival.Name} {outcome}{comparison.Range}");
        Held = gains || ties || comparison.Wins ? rival : Held;
        return rival;
    }

    /// <summary>Of some forms of one candidate, that which gains most on what is held. Those that win come first.</summary>
    public Contender? Best(IEnumerable<Contender?> forms) =>
        forms.OfType<Contender>()
            .MaxBy(form => Compare(form.Marks, (Held ?? form).Marks) is var its ? (its.Wins, its.Overall.Db) : default);
}
