using MathNet.Numerics.Statistics;
using RtsNet.Streams.Estimation;
using RtsNet.Streams.Ingest.Writing;
using static RtsNet.Streams.Ingest.Proposing.Candidates;
using static RtsNet.Streams.Ingest.Proposing.Vocabulary;

namespace RtsNet.Streams.Ingest.Proposing;

/// <summary>Proposes the model of a log with latitudes and longitudes.</summary>
internal static class TrackChoice
{
    /// <summary>A typical accuracy above this is in metres only if the fixes scatter by a tenth as much.</summary>
    private const double WorstAccuracy = 200;

    /// <summary>
    /// A receiver's errors last, so its accuracy is often up to the first of these times the scatter, and at rest the second.
    /// Whole numbers are one sign of millimetres, and u-blox's name hAcc is another. With both the first ratio shows them, and
    /// with one the second. No receiver claims fewer than 8.
    /// </summary>
    private const double UsualOverScatter = 40,
        MostOverScatter = 400,
        FewestMillimetres = 8;

    /// <summary>Gives whether the fixes have an accuracy.</summary>
    public static bool Choose(LogSurvey log, Track track)
    {
        track.Places.Map(log);
        (log.Draft.States, log.Draft.Observations) = (["east", "north", "v_east", "v_north"], ["longitude", "latitude"]);
        foreach (RawColumn dilution in log.Free.Where(column => column.Name is "hdop" or "pdop"))
            log.Reasons[dilution] = "a dilution of precision is not in metres, though 'train' can use it among the 'features'";
        if (log.Free.SelectMany(own => AsAccuracy(own, track)).Best() is not ((var accuracy, var unit), var hint, _, _))
            return false;
        log.Draft.Sources["longitude_std"] = log.Draft.Sources["latitude_std"] = new(accuracy) { Scale = unit.Size };
        string heading = InputException.Quote(accuracy.Heading);
        if (unit != Metres)
            log.Note($"{heading} is in units of {Draft.Yaml(unit.Size)} m, by its heading or the fixes' scatter");
        else if (hint < Hint.Name && accuracy.Values.Median() > UsualOverScatter * track.Scatter)
            log.Note($"guessed that {heading} is in metres, though the fixes scatter far less; columns.scale decides");
        return true;
    }

    /// <summary>
    /// Makes a height a third axis. Only one that is known to be in metres is called the elevation, as GPX's is.
    /// </summary>
    public static void AddHeight(LogSurvey log)
    {
        RawColumn[] varying = [.. log.Free.Except(log.Draft.Used).Where(column => column.Distinct > 2)];
        RawColumn? metres = Array.Find(varying, column => GpxWriter.IsElevation(column.Heading));
        if ((metres ?? Array.Find(varying, Height.IsNameOf)) is not { } height)
            return;
        string name = metres is null ? LogSurvey.Identifier(height.Heading) : "elevation";
        log.Draft.Sources[name] = new(height);
        log.Draft.States = ["east", "north", name, "v_east", "v_north", $"v_{name}"];
        (log.Draft.Observations, log.Draft.Last) = ([.. log.Draft.Observations, name], [name, $"v_{name}"]);
    }

    /// <summary>An accelerometer's acc has fractions below 0.</summary>
    private static Candidate<Measure>[] AsAccuracy(RawColumn column, Track track)
    {
        string[] words = RawColumn.WordsOf(column.Heading.Split('.')[^1]);
        string name = string.Concat(Lengths.Any(unit => unit.Words.Contains(words.LastOrDefault())) ? words[..^1] : words);
        if (!Accuracy.Names.Contains(name) || !column.Values.Where(value => value < 0).All(double.IsInteger))
            return [];
        if (column.Stated(Lengths) is { } stated)
            return [new(new(column, stated), Hint.Name)];
        (double usual, double scatter) = (column.Values.Where(value => value > 0).Median(), track.Scatter);
        int signs = (column.IsWhole ? 1 : 0) + (name.EndsWith("hacc", default) ? 1 : 0);
        bool areMillimetres = signs > 0 && usual >= FewestMillimetres && scatter > 0
            && usual / scatter > (signs > 1 ? UsualOverScatter : MostOverScatter);
        return
        [
            new(new(column, Metres), Hint.Word, Shown(false, usual <= WorstAccuracy || usual < 10 * scatter)),
            new(new(column, Millimetres), Hint.None, Shown(areMillimetres)),
        ];
    }
}
