using RtsNet.Streams.Estimation;
using RtsNet.Streams.Estimation.Models;
using static RtsNet.Streams.Ingest.Proposing.LogSurvey;

namespace RtsNet.Streams.Ingest.Proposing;

/// <summary>Proposes a level for each reading. Columns named obs_… are the readings, where there are any.</summary>
internal static class LevelChoice
{
    private const string Prefix = "obs_";

    public static void Choose(LogSurvey log, string source)
    {
        static bool IsLabel(RawColumn column) => column is { Words: [.., "id" or "serial" or "imei"], IsWhole: true };
        log.LeaveOut(log.Free.Where(column => log.Free.Count > 1 && column == log.All[0] && column.CountsRows), "a row number");
        log.LeaveOut(log.Free.Where(IsLabel), "a name, not a reading");
        (RawColumn Column, string Name)[] found = [.. log.Free.Select(column => (column, Identifier(column.Heading)))];
        found = Array.FindAll(found, each => !each.Name.EndsWith("_std", default) && !each.Name.StartsWith("init_", default));
        bool prefixed = found.Any(each => each.Name.StartsWith(Prefix, default));
        found = Array.FindAll(found, each => !prefixed || each.Name.StartsWith(Prefix, default));
        if (found is [])
            throw NoReadings(log, source);
        foreach ((RawColumn column, _) in found.Skip(ModelReader.MaxNames))
            log.Reasons[column] = $"a model has at most {ModelReader.MaxNames} readings";

        Draft draft = log.Draft;
        foreach ((RawColumn column, string own) in found.Take(ModelReader.MaxNames))
        {
            string name = draft.Observations.Contains(own) ? $"{own}_{draft.States.Length + 1}" : own,
                state = prefixed ? Identifier(name[Prefix.Length..]) : name;
            (draft.Observations, draft.States) = ([.. draft.Observations, name], [.. draft.States, state]);
            log.Draft.Sources[name] = new(column);
            double[] values = log.Readings(column);
            if (ColumnKinds.AngleUnit(column, values) is { } unit)
            {
                draft.Angles[state] = unit;
            }
            else if (!prefixed && ColumnKinds.Exact(column, values, isAlone: found.Length == 1) is { } kind)
            {
                draft.Kept.Add(name);
                log.Note($"{InputException.Quote(column.Heading)} holds {kind}, so it is not smoothed; see 'keep' in the model");
            }
        }
    }

    private static InputException NoReadings(LogSurvey log, string source)
    {
        string? example = (
            from column in log.All.Except(log.Taken).Except(log.Reasons.Keys)
            from cell in column.Cells.Zip(column.Numbers)
            where double.IsNaN(cell.Second) && cell.First.Any(char.IsDigit)
            select $"; {InputException.Quote(cell.First)} in {InputException.Quote(column.Heading)} is not a number"
        ).FirstOrDefault();
        return new($"{source}: found no column of readings among {Proposal.Some(log.All)}{example}");
    }
}
