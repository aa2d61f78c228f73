using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Estimation.Models;

namespace RtsNet.Streams.Trainer.Splits;

/// <summary>One way of dividing the streams. What judges a result neither trains it nor picks its checkpoint.</summary>
/// <param name="Learned">What it learns from.</param>
/// <param name="Picks">What picks a checkpoint of learned gains. Any that are among the training streams do not train those.</param>
/// <param name="Judged">What it is scored on.</param>
internal sealed record Fold(Series[] Learned, Series[] Picks, Series[] Judged);

/// <summary>Divides streams so that related ones stay together.</summary>
internal static class Folds
{
    /// <summary>Up to so many groups are cross-validated, in at most so many folds, unless enough are given to judge by.</summary>
    private const int MostGroupsToFold = 7,
        MostFolds = 4,
        FewestToTrust = 3;

    /// <summary>A model with states that are found slowly takes longer to tune, and gets fewer.</summary>
    private const int SlowFolds = 2;

    /// <summary>From so many held-out groups, half can be spared to pick checkpoints.</summary>
    private const int FewestToHalve = 10;

    /// <summary>A lone stream is cross-validated in thirds where each has so many rows with answers.</summary>
    private const int FewestInThird = 300;

    private static readonly char[] Separators = ['-', '_', '/', ':', '.', ' '];

    /// <summary>The first fold gives the result. With few groups the others each hold some of its training streams out.</summary>
    /// <param name="model">The model.</param>
    /// <param name="streams">In order of name.</param>
    /// <param name="given">The validation streams, if any.</param>
    /// <param name="options">How to train.</param>
    public static Fold[] Of(Model model, Series[] streams, Series[]? given, TrainingOptions options)
    {
        Series[][] groups = Groups(streams),
            parts = streams is [var only] ? Thirds(only) : groups;
        if (parts.Length is > 1 and <= MostGroupsToFold && (given is null || Groups(given, whole: true).Length < FewestToTrust))
        {
            int count = Math.Min(parts.Length, model.HasLongMemory ? SlowFolds : MostFolds);
            Series[] Part(Func<int, bool> has) => [.. parts.Where((_, k) => has(k % count)).SelectMany(group => group)];
            return
            [
                new(streams, options.KeepsNetwork ? given ?? [] : [], given ?? []),
                .. Enumerable.Range(0, count).Select(fold => new Fold(Part(k => k != fold), [], Part(k => k == fold))),
            ];
        }

        (Series[] training, Series[] heldOut) = given is null ? HoldOut.Validation.Divide(groups) : (streams, given);
        (Series[][] judges, groups) = (Groups(heldOut, whole: true), Groups(training));
        Series[] Half(int parity) => [.. judges.Where((_, k) => k % 2 == parity).SelectMany(group => group)];

        // A network that is kept whatever its score is not judged.
        return
        [
            options.KeepsNetwork ? new(training, heldOut, heldOut)
            : judges.Length >= FewestToHalve ? new(training, Half(1), Half(0))
            : new(training, groups.Length >= HoldOut.Validation.OneIn ? HoldOut.Validation.Divide(groups).HeldOut : [], heldOut),
        ];
    }

    /// <summary>The streams by their groups. One with none is its own. So is each, where all share one and must be divided.</summary>
    public static Series[][] Groups(Series[] streams, bool whole = false) =>
        streams.GroupBy(stream => stream.Group ?? (object)stream).Select(group => group.ToArray()).ToArray() is var groups
        && (whole || groups.Length > 1)
            ? groups
            : Array.ConvertAll(streams, stream => new[] { stream });

    /// <summary>
    /// Where many streams have no groups, their names may show some: <c>north-gate-17</c> and <c>yard-2</c> are tracks of two
    /// cameras. The group is then the shortest start of a name, up to a separator, that not all names share. Null for none.
    /// </summary>
    public static string[]? ByName(Series[] streams)
    {
        if (streams.Length <= MostGroupsToFold || streams.Any(stream => stream.Group is not null))
            return null;
        int shared = streams.Min(stream => stream.Name.AsSpan().CommonPrefixLength(streams[0].Name));
        string?[] starts = Array.ConvertAll(streams, stream =>
            stream.Name.IndexOfAny(Separators, shared) is > 0 and int end ? stream.Name[..end] : null
        );
        return !starts.Contains(null) && starts.Distinct().Count() * FewestToTrust <= streams.Length
            ? [.. starts.OfType<string>()]
            : null;
    }

    /// <summary>The names of a log's streams, with those together that have one group or whose names show one.</summary>
    public static string[][] Related(Series[] streams)
    {
        IEnumerable<string> keys = ByName(streams) ?? streams.Select(own => own.Group is { } it ? $"of {it}" : $"is {own.Name}");
        return [.. streams.Zip(keys).GroupBy(own => own.Second, own => own.First.Name, (_, names) => names.Distinct().ToArray())];
    }

    private static Series[][] Thirds(Series stream)
    {
        int[] rows = HoldOut.Answered(stream);
        if (rows.Length < 3 * FewestInThird)
            return [[stream]];
        int[] ends = [0, rows[rows.Length / 3], rows[2 * rows.Length / 3], stream.Count];
        Series Third(int k) => stream.Slice(ends[k], ends[k + 1] - ends[k]).InGroup($"part {k + 1} of {stream.Name}");
        return [[Third(0)], [Third(1)], [Third(2)]];
    }
}
