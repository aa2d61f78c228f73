using RtsNet.Streams.Estimation;
using RtsNet.Streams.Estimation.Fitting;

namespace RtsNet.Streams.Trainer.Judging;

/// <summary>A way of making a smoother, with what it made in each fold. The first is the one that would be kept.</summary>
internal sealed record Contender(string Name, Trial[] Trials, Marks[] Marks)
{
    public Estimator Result => Trials[0].Estimator;
}

/// <summary>Holds the best smoother so far. A rival must win its <see cref="Comparison"/>, so the safer one wins ties.</summary>
internal sealed class Ladder(Target target, Validation judge, Example[][] judged)
{
    /// <summary>In dB: half the squared error. A smaller gain on one log is not worth a loss on the others.</summary>
    private const double Rescue = 3;

    private Contender? incumbent;

    public Contender Held { get; private set; } = null!;

    /// <summary>What happened to each contender after the first, in plain sentences.</summary>
    public List<string> Notes { get; } = [];

    public Comparison Compare(IEnumerable<Marks> rival, IEnumerable<Marks> other) =>
        Comparison.Of(rival, other, target == Target.Labels ? null : incumbent?.Marks);

    public Contender Better(Contender one, Contender? rival) =>
        rival is not null && Compare(rival.Marks, one.Marks).Wins ? rival : one;

    /// <summary>Makes a smoother in each fold and scores it there. A fold with nothing to judge comes last.</summary>
    /// <param name="name">What notes call it.</param>
    /// <param name="make">Makes it, for a fold's number. Null gives it up.</param>
    /// <param name="hasty">Whether it is given up once it is behind what is held, since the other folds cost time.</param>
    public Contender? Enter(string name, Func<int, Estimator?> make, bool hasty = false)
    {
        var trials = new Trial[judged.Length];
        List<Marks> marks = [];
        foreach ((int done, int fold) in Enumerable.Range(0, judged.Length).OrderBy(fold => judged[fold] is []).Index())
        {
            if (hasty && done > 0 && Compare(marks, Held.Marks) is { Overall.Db: < 0 } behind)
            {
                Notes.Add($"{name} was given up, {behind.Overall} behind {Held.Name} after {done} of {judged.Length} splits");
                return null;
            }

            if (make(fold) is not { } made)
                return null;
            marks.AddRange(judge.Mark(trials[fold] = new(made, judged[fold])));
        }

        return new(name, trials, [.. marks]);
    }

    /// <summary>Holds a rival if it wins, and notes how it did. The first to come is held at once.</summary>
    public Contender? Offer(Contender? rival)
    {
        if (rival is null || (Held ??= incumbent = rival) == rival)
            return rival;
        Comparison comparison = Compare(rival.Marks, Held.Marks);
        string outcome =
            comparison.IsBehind ? $"is {comparison.Overall} behind {Held.Name}"
            : !comparison.IsAhead ? $"is no clear gain on {Held.Name}, at {comparison.Overall.Signed}"
            : comparison.Lost is var (log, loss)
                ? $"beats {Held.Name} by {comparison.Overall}, but loses {loss} on {InputException.Quote(log)}"
            : $"beats {Held.Name} by {comparison.Overall}";
        Notes.Add($"{rival.Name} {outcome}{comparison.Range}");
        Held = comparison.Wins ? rival : Held;
        return rival;
    }

    /// <summary>Of some forms of one candidate, that which gains most on what is Held. Those that win come first.</summary>
    public Contender? Best(IEnumerable<Contender?> forms) =>
        forms.OfType<Contender>().MaxBy(form => Compare(form.Marks, Held.Marks) is var its ? (its.Wins, its.Overall.Db) : default);

    /// <summary>
    /// A smoother that is too stiff for the next log loses without limit, and one that is too loose loses little. So of some
    /// looser forms, this takes the one that gains most on some log, if that gain is large, clear and more than it loses on any other.
    /// </summary>
    public Contender Loosen(Contender stiff, IEnumerable<Contender> looser)
    {
        (Contender? best, (string Name, Gain Gain) most) = (null, ("", new(-Rescue, 0)));
        foreach (Contender rival in looser)
        {
            Comparison comparison = Compare(stiff.Marks, rival.Marks);
            if (comparison.Lost is var (log, loss) && -loss.Db > Math.Max(-most.Gain.Db, comparison.Logs[^1].Gain.Db))
                (best, most) = (rival, (log, loss));
        }

        if (best is null)
            return stiff;
        Notes.Add($"{best.Name} is safer, since it gains {most.Gain} on {InputException.Quote(most.Name)}");
        Held = Held == stiff ? best : Held;
        return best;
    }
}
