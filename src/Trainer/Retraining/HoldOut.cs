using RtsNet.Streams.Estimation.Blocks;

namespace RtsNet.Streams.Trainer.Retraining;

/// <summary>What a labelled stream is used for.</summary>
internal enum Role
{
    Training,

    /// <summary>Only ever scored, at the gate.</summary>
    HeldOut,

    /// <summary>Its last quarter is held out.</summary>
    Split,
}

/// <summary>
/// Decides which rows no version may learn from. A stream's name gets its role when it is first uploaded and keeps it,
/// so the active version has never seen what its rival is scored on, even if a run is uploaded twice.
/// </summary>
internal static class HoldOut
{
    private const int OneIn = 4,
        FewestStreams = 3;

    public static Dictionary<string, Role> Assign(IEnumerable<string> names, IEnumerable<Dictionary<string, Role>> earlier)
    {
        Dictionary<string, Role> known = earlier.SelectMany(roles => roles).DistinctBy(role => role.Key).ToDictionary();
        string[] unknown = [.. names.Where(name => !known.ContainsKey(name)).Order(StringComparer.Ordinal)];
        foreach ((int index, string name) in unknown.Index())
        {
            known[name] =
                unknown.Length < FewestStreams ? Role.Split
                : index % OneIn == 0 ? Role.HeldOut
                : Role.Training;
        }

        return names.ToDictionary(name => name, name => known[name]);
    }

    /// <summary>The part of an ordered stream to learn from, and the part held out. Either may be empty.</summary>
    public static (Series Training, Series HeldOut) Divide(Series stream, Role role)
    {
        int[] labelled = stream.LabelledRows();
        int cut =
            role == Role.HeldOut ? 0
            : role == Role.Training || labelled.Length < OneIn ? stream.Count
            : labelled[^(labelled.Length / OneIn)];
        return (stream.Slice(0, cut), stream.Slice(cut, stream.Count - cut));
    }
}
