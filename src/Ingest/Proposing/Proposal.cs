using System.Text;
using RtsNet.Streams.Estimation;
using RtsNet.Streams.Estimation.Models;
using RtsNet.Streams.Ingest.Reading;

namespace RtsNet.Streams.Ingest.Proposing;

/// <summary>Writes a short model for a log, from its headings and what its first rows hold.</summary>
internal sealed class Proposal(LogSurvey log)
{
    /// <summary>So many different words among a column's numbers are listed as missing values, and so many names are shown.</summary>
    private const int MostWords = 20;

    /// <summary>A model that has been proved on the log's opening, unless it is a ready one that was asked for.</summary>
    /// <exception cref="InputException">No model that was tried reads the log.</exception>
    public static Model For(LogOpening opening, Action<string> note, string? ready = null)
    {
        var model = Model.Parse(Write(opening, note, ready), "the proposed model");
        try
        {
            note($"the model reads {(opening.IsAll ? "all" : "the first")} {Proof.Run(model, opening, note):N0} rows");
        }
        catch (InputException error) when (ready is not null)
        {
            note($"the model does not read the log yet: {error.InnerException!.Message}");
        }

        return model;
    }

    /// <summary>The model file's text. The note is told of each guess, and of what is left out. A ready model may be named.</summary>
    public static string Write(LogOpening opening, Action<string> note, string? ready = null)
    {
        var preview = Preview.Of(opening);
        preview = LongChoice.Widen(preview) ?? preview;
        Array.ForEach(preview.Notes, note);
        return new Proposal(new LogSurvey(preview, note)).Write(opening.Source, ready);
    }

    /// <summary>The first few of some names, for a message.</summary>
    public static string Some(IReadOnlyCollection<string> names, string separator = ", ") =>
        string.Join(separator, names.Take(MostWords).Select(name => InputException.Quote(name)))
        + (names.Count > MostWords ? $" and {names.Count - MostWords:N0} more" : "");

    public static string Some(IEnumerable<RawColumn> columns, string separator = ", ") =>
        Some([.. columns.Select(column => column.Heading)], separator);

    private string Write(string source, string? ready)
    {
        double[]? times = ClockChoice.Choose(log);
        Places? places = PlaceChoice.Find(log);
        int[][] streams = log.Streams = StreamChoice.Choose(log, times, places, out RawColumn[] parts);
        log.LeaveOut(log.Free.Where(Vocabulary.RowNumber.IsNameOf), "a row number");
        if (places is not null && ready is null && IsStation(places, streams))
        {
            log.LeaveOut(places.Columns, "the place never changes");
            places = null;
        }

        if (places is null)
            LongChoice.Narrow(log, parts);
        Track? track = places is null ? null : new(places, times, streams);
        ReportedMotion? motion = track is null ? null : MotionChoice.Find(log, track, mayTurn: ready is null or "vehicle");
        bool isReady = ReadyChoice.Choose(log, ready, track, motion);
        if (!isReady && track is not null)
        {
            TrackChoice.Choose(log, track);
            TrackChoice.AddHeight(log);
        }
        else if (!isReady && !AxesChoice.Choose(log))
        {
            LevelChoice.Choose(log, source);
        }

        FindMissing(places?.Columns ?? []);
        foreach ((string key, string? value, string? why) in log.Draft.Guesses)
            log.Note($"guessed columns.{key}: {value}: {why}");
        if (times is null)
            log.Note("the log has no times, so its rows are taken to be 1 s apart; 'dt' in the model decides");

        var text = new StringBuilder(
            $"# A first model for {InputException.Quote(Path.GetFileName(source))}."
                + (isReady ? "" : " The noise and the start are left out, so they are found from the data.")
                + $"\n{log.Draft}"
        );
        foreach (IGrouping<string, string> unused in log.All.Except(log.Draft.Used).GroupBy(Reason, column => column.Heading))
        {
            string line = $"{Some([.. unused])}: {unused.Key}";
            log.Note($"left out {line}");
            text.Append("# Left out ").Append(line).Append('\n');
        }

        return text.ToString();
    }

    private string Reason(RawColumn column) =>
        log.Reasons.GetValueOrDefault(column)
        ?? (
            !column.Filled.Any() ? "empty"
            : log.Count > 1 && column.Cells.Distinct().Count() == 1 ? "the same in every row"
            : !column.IsNumeric ? "not numbers"
            : log.Draft.States.Contains(column.Heading) ? "named like states, so 'train' and 'evaluate' take them as ground truth"
            : column.CountsRows ? "a row number"
            : "no part of this model, though 'smooth --carry' keeps such columns"
        );

    /// <summary>Whether the streams are stations, whose places only say where some other readings were taken.</summary>
    private bool IsStation(Places places, int[][] streams) =>
        log.Count >= RawColumn.FewestRows * streams.Length
        && streams.All(rows =>
            rows.Select(row => places.Fixes[row]).Where(fix => !double.IsNaN(fix.Latitude)).Distinct().Count() == 1
        )
        && log.Free.Except(places.Columns).Any(column => column.Distinct > streams.Length && !column.CountsRows);

    /// <summary>Lists the words among a reading's numbers, and the numbers that stand for none.</summary>
    private void FindMissing(RawColumn[] degrees)
    {
        // A column that feeds several names is read as the first's.
        foreach ((string name, Source source) in log.Draft.Sources.DistinctBy(each => each.Value.Parts[0]).ToArray())
        {
            RawColumn[] numeric = [.. source.Parts.Intersect(log.Free)];
            bool isReading = log.Draft.Observations.Except(log.Draft.Kept).Contains(name),
                isPosition = isReading && log.Draft is { HasRates: true, Observations.Length: > 1 };
            ILookup<bool, double> outcasts = numeric.Except(degrees)
                .SelectMany(column => log.Outcasts(column, isPosition))
                .ToLookup(each => each.IsMissing, each => each.Value);
            foreach (string run in isReading ? outcasts[false].Select(value => Draft.Yaml(value)!) : [])
                log.Note($"guessed that the runs of {run} in {Some(numeric)} are readings; if not, list {run} in columns.missing");
            object[] missing =
            [
                .. numeric.SelectMany(column => column.Filled).Where(cell => !cell.Any(char.IsDigit)).Distinct().Take(MostWords),
                .. outcasts[true],
            ];
            log.Draft.Sources[name] = source with { Missing = missing };
            if (Draft.Yaml(missing) is { } list)
                log.Note($"taken for missing values in {Some(numeric)}: {list[1..^1]}");
        }
    }
}
