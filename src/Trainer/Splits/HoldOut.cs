using RtsNet.Streams.Estimation;
using RtsNet.Streams.Estimation.Blocks;

namespace RtsNet.Streams.Trainer.Splits;

/// <summary>What a labelled stream is used for. The store keeps these names.</summary>
internal enum Role
{
    Training,

    /// <summary>Only ever scored.</summary>
    HeldOut,

    /// <summary>Its end is held out.</summary>
    Split,
}

/// <summary>A rule that keeps part of the labelled data from training. It depends on neither the seed nor the order of the rows.</summary>
/// <param name="OneIn">One stream in so many is held out.</param>
/// <param name="FewestStreams">With fewer streams than this, that share of each one's labels is held out instead, from its end.</param>
/// <param name="FromLast">Whether streams are counted from the last name instead of the first.</param>
internal sealed record HoldOut(int OneIn, int FewestStreams, bool FromLast)
{
    /// <summary>What judges a training's result.</summary>
    public static HoldOut Validation { get; } = new(OneIn: 5, FewestStreams: 2, FromLast: true);

    /// <summary>What the service's gate scores on, and no version learns from.</summary>
    public static HoldOut Gate { get; } = new(OneIn: 4, FewestStreams: 3, FromLast: false);

    /// <summary>
    /// The roles of a log's streams. A name keeps the role that it had in an earlier log, so the active version has never
    /// seen what its rival is scored on, even if a run is uploaded twice.
    /// </summary>
    /// <param name="groups">The names, with related ones together. Those that are new in a group share a role.</param>
    /// <param name="earlier">The roles in earlier logs.</param>
    public Dictionary<string, Role> Assign(string[][] groups, IEnumerable<Dictionary<string, Role>> earlier)
    {
        Dictionary<string, Role> known = earlier.SelectMany(roles => roles).DistinctBy(role => role.Key).ToDictionary();
        IEnumerable<string[]> fresh = groups.Where(names => !names.Any(known.ContainsKey));
        string[][] unknown = [.. fresh.OrderBy(names => names.Min(StringComparer.Ordinal), StringComparer.Ordinal)];
        foreach ((int index, string[] names) in unknown.Index())
            known.TryAdd(names[0], RoleOf(index, unknown.Length));
        (string Name, Role) Own(string[] names, string name) => (name, known[names.Prepend(name).First(known.ContainsKey)]);
        return groups.SelectMany(names => names, Own).DistinctBy(role => role.Name).ToDictionary();
    }

    /// <summary>The part of an ordered stream to learn from, and the part held out. Either may be empty.</summary>
    public (Series Training, Series HeldOut) Divide(Series stream, Role role)
    {
        if (role != Role.Split)
            return role == Role.HeldOut ? (stream.Slice(0, 0), stream) : (stream, stream.Slice(stream.Count, 0));
        int[] labelled = Answered(stream);
        int cut = labelled.Length < OneIn ? stream.Count : labelled[^(labelled.Length / OneIn)];
        return (stream.Slice(0, cut), stream.Slice(cut, stream.Count - cut));
    }

    /// <summary>Divides groups of streams that are in order of name. Their names need not differ.</summary>
    public (Series[] Training, Series[] HeldOut) Divide(Series[][] groups)
    {
        if (groups is [[Series only]] && Answered(only).Length is int count && count < 2 * OneIn)
        {
            throw new InputException(
                $"the log has only {count} {(only.LabelledRows() is [] ? "rows with readings" : "labelled rows")} in one stream; "
                    + $"training and validation need at least {2 * OneIn}"
            );
        }

        var parts = groups.SelectMany((group, i) => group.Select(stream => Divide(stream, RoleOf(i, groups.Length)))).ToArray();
        static Series[] Filled(IEnumerable<Series> some) => [.. some.Where(part => part.Count > 0)];
        return (Filled(parts.Select(part => part.Training)), Filled(parts.Select(part => part.HeldOut)));
    }

    /// <summary>The rows with labels, or where there are none, those with readings.</summary>
    public static int[] Answered(Series stream) =>
        stream.LabelledRows() is [_, ..] labelled ? labelled : [.. Enumerable.Range(0, stream.Count).Where(stream.IsObserved)];

    private Role RoleOf(int index, int count) =>
        count < FewestStreams ? Role.Split
        : (FromLast ? count - 1 - index : index) % OneIn == 0 ? Role.HeldOut
        : Role.Training;
}
