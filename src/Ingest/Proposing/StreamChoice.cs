using RtsNet.Streams.Estimation.Places;
using static RtsNet.Streams.Ingest.Proposing.Vocabulary;

namespace RtsNet.Streams.Ingest.Proposing;

/// <summary>
/// Finds the columns that tell a log's streams apart. A few headings always do. Any other column must show it: within its
/// groups times stop repeating, or the readings stop leaping to and fro.
/// </summary>
internal sealed class StreamChoice
{
    private const int MaxParts = 3,
        MaxCandidates = 24,
        MaxReadings = 8;

    /// <summary>Times repeat where this share of the rows has the time of the row before, and are resolved where a tenth of that is left.</summary>
    private const double ManyRepeats = 0.2,
        Resolved = 0.1;

    /// <summary>Tracks separate where their mean step falls to this share. A state or a flag does that too, but changes rarely.</summary>
    private const double Separate = 0.3,
        ManySwitches = 0.15;

    /// <summary>Text is the likelier name, so a column of numbers must leave less unexplained by this factor.</summary>
    private const double NumberHandicap = 1.5;

    /// <summary>A column tells successive tracks apart where it changes only with steps so many times the mean.</summary>
    private const double Leap = 20;

    private readonly LogSurvey log;
    private readonly double[]? times;
    private readonly int[] order;
    private readonly Place[]? places;

    private StreamChoice(LogSurvey log, double[]? times, Places? found)
    {
        (this.log, this.times) = (log, times);
        order = [.. Enumerable.Range(0, log.Count).Where(i => times?[i] is not double.NaN).OrderBy(i => times?[i] ?? i)];
        places = found?.Fixes.Select(at => double.IsNaN(at.Latitude) ? default : Place.At(at.Latitude, at.Longitude)).ToArray();
    }

    public static bool IsId(RawColumn column) =>
        Id.IsNameOf(column)
        || column.IsCalled(Thing.Names)
        || (Thing.IsIn(column) && column.Words is [_, .., "id" or "fid" or "identifier" or "name" or "no" or "number"]);

    /// <summary>Gives the log its streams. Each is its rows in time order.</summary>
    public static int[][] Choose(LogSurvey log, double[]? times, Places? places, out RawColumn[] parts)
    {
        var choice = new StreamChoice(log, times, places);
        parts = choice.Find(places?.Columns ?? []);
        if (parts is not [])
            log.Take("stream", parts);
        int[] groups = choice.Groups(parts);
        int[][] streams = [.. choice.order.GroupBy(row => groups[row]).Select(rows => rows.ToArray())];
        if (streams.Length > 1)
            log.Note($"{Proposal.Some(parts, " with ")} tells {streams.Length:N0} streams apart");
        return streams;
    }

    private static Hint HintOf(RawColumn column) =>
        IsId(column) ? Hint.Name
        : ReadingName.IsNameOf(column) || Label.IsIn(column) ? Hint.Word
        : Hint.None;

    private RawColumn[] Find(RawColumn[] used)
    {
        RawColumn[] candidates =
        [
            .. log
                .All.Except(log.Taken)
                .Except(used)
                .Except(log.Reasons.Keys)
                .Where(column => column.Heading.Equals("stream", StringComparison.OrdinalIgnoreCase) || CanName(column))
                .OrderByDescending(column => (HintOf(column), !column.IsNumeric))
                .Take(MaxCandidates),
        ];

        // The rest of a long log may have other ids than its start, so one that never changes here still counts.
        RawColumn? named = candidates
            .Where(column => IsId(column) && !IsNoId(column) && !IsOfAnother(column))
            .OrderByDescending(column => (column.IsCalled("stream"), column.Distinct > 1, column.Cells.All(cell => cell != "")))
            .ThenBy(column => Repeats(Groups([column])))
            .FirstOrDefault();
        List<RawColumn> parts = named is null ? [] : [named];
        while (parts.Count < MaxParts && named?.IsCalled("stream") != true && Further(parts, candidates).Best() is { } next)
            parts.Add(next.Choice);
        if (log.Preview.IsAll)
            return [.. parts.Count > 1 ? parts.Where(part => part.Distinct > 1) : parts];

        // So does the name of a reading, in a log that has all of one before the next.
        bool isLong = places is null && !parts.Any(ReadingName.IsNameOf) && log.Free.Any(ReadingValue.IsNameOf);
        return [.. parts, .. candidates.Where(column => isLong && ReadingName.IsNameOf(column)).Take(1)];
    }

    /// <summary>The start of a large fleet's log may have most ids only once. A bare id that hardly repeats numbers the rows.</summary>
    private bool CanName(RawColumn column) =>
        column.Distinct > 0
        && (
            column.Distinct <= log.Count / 2
            || (IsId(column) && !column.IsNamed("id") && (column.Distinct < log.Count || !log.Preview.IsAll))
        )
        && column.Cells.All(cell => cell.Length <= Reading.RowBuilder.MaxNameLength)
        && (column.Values.All(double.IsInteger) || column.Values.Any(value => value > 1e30));

    /// <summary>An aircraft's track is its course, and a GPS logger's tag is a letter for the kind of point.</summary>
    private bool IsNoId(RawColumn column) =>
        places is not null
        && (
            (column.IsNamed("track") && column.Values.DefaultIfEmpty().Max() is <= 360 and var most && most > column.Distinct)
            || (column.IsNamed("tag") && column.Filled.All(cell => cell is "T" or "C" or "V" or "D" or "G"))
        );

    /// <summary>A nested id may be a gateway's. It then keeps changing along one track, whose steps it only makes longer.</summary>
    private bool IsOfAnother(RawColumn column)
    {
        (int[] whole, int[] groups) = (Groups([]), Groups([column]));
        return column.Heading.Contains('.')
            && Repeats(whole) < ManyRepeats
            && Switches(whole, groups) >= ManySwitches
            && StepShare(whole, groups, [column]) > 1;
    }

    /// <summary>
    /// The columns that show further streams. Their misfit is the share of the steps and of the repeats that is left.
    /// </summary>
    private IEnumerable<Candidate<RawColumn>> Further(List<RawColumn> parts, RawColumn[] candidates)
    {
        int[] before = Groups(parts);
        double repeats = Repeats(before);
        foreach (RawColumn column in candidates.Except(parts).Where(column => column.Distinct > 1))
        {
            int[] after = Groups([.. parts, column]);
            if (after.Max() >= log.Count / 2)
                continue;
            (double left, double steps) = (Repeats(after), StepShare(before, after, [.. parts, column]));
            bool resolves = repeats >= ManyRepeats && left <= Resolved * repeats,
                separates = steps < Separate && Switches(before, after) >= ManySwitches;

            // A count within each second resolves repeats too, but does not make the steps any shorter.
            bool isNumber = column.IsNumeric && HintOf(column) == Hint.None;
            bool shows =
                isNumber ? (resolves && steps < 1 - Separate) || (separates && places is not null) || Leaps(before, after)
                : ReadingName.IsNameOf(column) && places is null && log.Free.Any(ReadingValue.IsNameOf)
                    ? after.Max() > before.Max()
                : (resolves && (places is null || steps < 1)) || separates || Leaps(before, after);
            double misfit = (Math.Min(1, steps) + left + 1e-9) * (isNumber ? NumberHandicap : 1);
            yield return new(column, HintOf(column), Candidates.Shown(shows, shows), misfit);
        }
    }

    /// <summary>Each row's group, numbered from 0.</summary>
    private int[] Groups(IEnumerable<RawColumn> parts)
    {
        int[] groups = new int[log.Count];
        foreach (RawColumn part in parts)
        {
            Dictionary<(int, string), int> numbers = [];
            int Number((int, string) key) => numbers.TryAdd(key, numbers.Count) ? numbers.Count - 1 : numbers[key];
            groups = [.. groups.Zip(part.Cells).Select(Number)];
        }

        return groups;
    }

    /// <summary>The mean of a measure between each row and the one before it in its group, among the rows that count.</summary>
    private double Mean(int[] groups, Func<int, int, double> measure, Predicate<int>? counts = null)
    {
        int[] last = new int[log.Count];
        (double sum, int pairs) = (0, 0);
        foreach (int row in order)
        {
            if (counts?.Invoke(row) == false)
                continue;
            if (last[groups[row]] > 0)
                (sum, pairs) = (sum + measure(last[groups[row]] - 1, row), pairs + 1);
            last[groups[row]] = row + 1;
        }

        return sum / Math.Max(1, pairs);
    }

    private double Repeats(int[] groups) => times is null ? 0 : Mean(groups, (a, b) => times[a] == times[b] ? 1 : 0);

    private double Switches(int[] before, int[] after) => Mean(before, (a, b) => after[a] == after[b] ? 0 : 1);

    /// <summary>Whether every change of the finer groups takes a leap, and no step within them is as long as those are.</summary>
    private bool Leaps(int[] before, int[] after)
    {
        if (places is null)
            return false;
        ILookup<bool, double> steps = order
            .Where(row => places[row].IsKnown)
            .GroupBy(row => before[row])
            .SelectMany(rows => rows.Zip(rows.Skip(1)))
            .ToLookup(pair => after[pair.First] != after[pair.Second], pair => places[pair.First].ChordTo(places[pair.Second]));
        return steps.Count == 2
            && steps[true].Min() > Leap * steps[false].Average()
            && steps[true].Average() > steps[false].Max();
    }

    /// <summary>The share of the mean step that is left in the finer groups: of the track, or else of the reading that gains most.</summary>
    private double StepShare(int[] before, int[] after, RawColumn[] parts)
    {
        double Share(Func<int, int, double> step, Predicate<int> counts) =>
            Mean(before, step, counts) is > 0 and double whole ? Mean(after, step, counts) / whole : 1;
        return places is not null
            ? Share((a, b) => places[a].ChordTo(places[b]), row => places[row].IsKnown)
            : log
                .Free.Except(parts)
                .Where(column => column.Distinct > parts[^1].Distinct || !column.IsWhole)
                .Take(MaxReadings)
                .Select(column => column.Numbers)
                .Select(values => Share((a, b) => Math.Abs(values[a] - values[b]), row => !double.IsNaN(values[row])))
                .DefaultIfEmpty(1)
                .Min();
    }
}
