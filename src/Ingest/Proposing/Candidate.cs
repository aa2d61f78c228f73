namespace RtsNet.Streams.Ingest.Proposing;

/// <summary>How strongly a heading suggests a meaning.</summary>
internal enum Hint
{
    None,

    /// <summary>One of its words does, as yaw in <c>yaw_rate</c>.</summary>
    Word,

    /// <summary>Its last word does, but for units and the like, as in <c>wind_direction_deg</c>.</summary>
    Head,

    /// <summary>It is the very name.</summary>
    Name,
}

/// <summary>What a log's rows say of a meaning.</summary>
internal enum Evidence
{
    Against,
    None,
    For,
}

/// <summary>One way to read some columns, with the score by which every choice is made.</summary>
/// <param name="Choice">The reading.</param>
/// <param name="Heading">What the headings suggest.</param>
/// <param name="Rows">What the rows show.</param>
/// <param name="Misfit">How much of the rows it leaves unexplained, in a measure that its rivals share.</param>
internal sealed record Candidate<T>(T Choice, Hint Heading, Evidence Rows = Evidence.None, double Misfit = 0)
{
    /// <summary>A heading is enough only where the rows are silent.</summary>
    public bool Holds => Rows == Evidence.For || (Rows == Evidence.None && Heading > Hint.None);

    public (Evidence, Hint, double) Score => (Rows, Heading, -Misfit);
}

internal static class Candidates
{
    /// <summary>
    /// The first with the highest score among those that hold. None is looked at after one that cannot be beaten.
    /// </summary>
    public static Candidate<T>? Best<T>(this IEnumerable<Candidate<T>> candidates)
    {
        Candidate<T>? best = null;
        foreach (Candidate<T> candidate in candidates.Where(each => each.Holds))
        {
            best = best?.Score.CompareTo(candidate.Score) >= 0 ? best : candidate;
            if (best is { Rows: Evidence.For, Heading: Hint.Name, Misfit: 0 })
                break;
        }

        return best;
    }

    /// <summary>What the rows come to, where they may speak for a meaning and may rule it out.</summary>
    public static Evidence Shown(bool shows, bool allows = true) =>
        !allows ? Evidence.Against
        : shows ? Evidence.For
        : Evidence.None;
}
