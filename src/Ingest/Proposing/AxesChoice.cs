using RtsNet.Streams.Estimation.Models;
using static RtsNet.Streams.Ingest.Proposing.Vocabulary;

namespace RtsNet.Streams.Ingest.Proposing;

/// <summary>Proposes constant velocity for positions on flat axes.</summary>
internal static class AxesChoice
{
    private const int FewSpikes = 4;

    /// <summary>False where the log has none.</summary>
    public static bool Choose(LogSurvey log) => Plain(log) || Named(log);

    private static bool Plain(LogSurvey log)
    {
        (string Axis, RawColumn Column)[] axes =
        [
            .. "xyz"
                .Select(axis => $"{axis}")
                .Select(a => (Axis: a, Column: log.Numeric($"obs{a}") ?? log.Numeric(a, $"pos{a}", $"position{a}", $"{a}m")))
                .TakeWhile(found => found.Column is not null)
                .Select(found => (found.Axis, found.Column!)),
        ];

        // R calls the row numbers X.
        if (axes is [] || (axes is [("x", { Heading: "X" } only)] && log.Free.Count > 1 && only.CountsRows))
            return false;
        string[] names = [.. axes.Select(each => each.Column.Folds(each.Axis) ? each.Axis : $"obs_{each.Axis}")];
        return Body(log, [.. axes.Select(found => found.Axis)], "v", names, [.. axes.Select(found => found.Column)]);
    }

    /// <summary>Columns such as tx, ty and tz. Points with names of their own, such as nose x and nose y, count where the log has little else.</summary>
    private static bool Named(LogSurvey log)
    {
        (string[] Words, RawColumn[] Axes)[] vectors =
        [
            .. from column in log.Free
            let split = Split(column)
            where split.Axis >= 0
            group (split, column) by string.Join(' ', split.Words) into parts
            let axes = parts.DistinctBy(part => part.split.Axis).OrderBy(part => part.split.Axis).ToArray()
            where axes is [{ split.Axis: 0 }, { split.Axis: 1 }, ..]
            select (axes[0].split.Words, axes.Select(part => part.column).ToArray()),
        ];
        bool IsOther(string[] words) => words.Except(["field", "r"]).Intersect(OtherVector.Words).Any();
        RawColumn[] used = vectors
            .FirstOrDefault(each => (each.Words is [] || each.Words.Intersect(Position.Words).Any()) && !IsOther(each.Words))
            .Axes
            ?? [.. vectors.Where(each => !each.Words.Intersect(OtherVector.Words).Any()).SelectMany(each => each.Axes)];
        bool isSure =
            vectors.Any(each => each.Axes == used)
            || log.Free.Except(used)
                .All(other => other.Has("likelihood", "confidence", "score") || other.CountsRows);
        string[] names = [.. used.Select(column => LogSurvey.Identifier(column.Heading))];
        return used is not [] && isSure && 2 * used.Length <= ModelReader.MaxNames && names.Distinct().Count() == names.Length
            && Body(log, names, "v_", names, used);
    }

    /// <summary>A heading's axis, from 0, and its other words; -1 where it has none.</summary>
    private static (int Axis, string[] Words) Split(RawColumn column)
    {
        static int Axis(string word) =>
            word switch
            {
                "x" or "east" or "easting" => 0,
                "y" or "north" or "northing" => 1,
                "z" or "up" or "down" => 2,
                _ => -1,
            };
        string[] words = RawColumn.WordsOf(RawColumn.WithoutUnit(column.Heading));
        words = words is [[char first, 'x' or 'y' or 'z'] word] ? [$"{first}", word[1..]] : words;
        words = words is [_, .., "m" or "mm" or "cm" or "px"] ? words[..^1] : words;
        words = words is ["utm", "e" or "n"] ? ["utm", words[1] == "e" ? "x" : "y"] : words;
        int at = Array.FindLastIndex(words, word => Axis(word) >= 0);
        return at < 0 ? (-1, []) : (Axis(words[at]), [.. words[..at], .. words[(at + 1)..]]);
    }

    /// <summary>False where the rows show angles, or amounts that are more than a few wild readings.</summary>
    private static bool Body(LogSurvey log, string[] states, string rate, string[] names, RawColumn[] used)
    {
        bool IsAngle(RawColumn column) => ColumnKinds.AngleUnit(column, log.Readings(column)) is not null;
        bool IsAmount(RawColumn column) =>
            column.Distinct > FewSpikes && ColumnKinds.Exact(column, log.Readings(column), isAlone: true) == ColumnKinds.Amounts;
        bool areAmounts = used.Any(IsAmount) && used.All(column => column.GoesForward || IsAmount(column));
        if (!used[0].Has("obs") && (areAmounts || used.Any(IsAngle)))
            return false;
        foreach ((string name, RawColumn column) in names.Zip(used))
            log.Draft.Sources[name] = new(column);
        (log.Draft.States, log.Draft.Observations) = ([.. states, .. states.Select(state => rate + state)], names);
        return true;
    }
}
