using System.Text.RegularExpressions;
using RtsNet.Streams.Estimation.Models;

namespace RtsNet.Streams.Ingest.Proposing;

/// <summary>Proposes one of the ready models in config/models, where a log has all of its columns.</summary>
internal static partial class ReadyChoice
{
    /// <summary>No gyroscope reads more than this in rad/s, so one that does is in degrees.</summary>
    private const double FastestTurn = 40;

    /// <summary>Other words that a column's name may start with.</summary>
    private static readonly (string Word, string[] Others)[] Synonyms =
    [
        ("gyr", ["gyro", "gyroscope", "g"]),
        ("acc", ["accel", "accelerometer", "a"]),
        ("mag", ["magnetometer", "m"]),
        ("speed", ["speedmps", "speedms"]),
        ("course", ["bearing", "coursedeg"]),
        ("confidence", ["conf", "score"]),
    ];

    public static string[] Names { get; } = ["orientation", "gps", "wheels", "anchors", "boxes"];

    /// <summary>The model's body and the columns that it reads; null where none suits.</summary>
    /// <param name="log">The log.</param>
    /// <param name="wanted">The model to take whatever the log has, if any.</param>
    /// <param name="note">Told which was taken, and what it lacks.</param>
    public static (string Body, RawColumn[] Used)? Choose(LogSurvey log, string? wanted, Action<string> note)
    {
        foreach (string name in wanted is null ? Names : [wanted])
        {
            // The proposal writes the columns itself, and a track's are chosen as for any other.
            string body = Text($"{name}.yaml").Split("\ncolumns:")[0].TrimEnd() + "\n";
            var model = Model.Parse(body, name);
            (string Name, RawColumn? Column)[] needed =
            [
                .. model
                    .Observations.SkipLast(model.Assumptions.Length)
                    .Skip(model.IsGeographic ? 2 : 0)
                    .Concat(model.Inputs)
                    .Select(column => (column, log.Numeric(Spellings(column)))),
            ];
            if (wanted is null && !needed.All(each => each.Column is { } found && HasUnit(log, each.Name, found)))
                continue;
            RawColumn[]? track = model.IsGeographic ? TrackChoice.Choose(log)?.Used : [];
            if (wanted is null && track is null)
                continue;

            note($"this is the ready model '{name}': check the units and the axes in its first lines");
            foreach ((string column, RawColumn? found) in needed)
            {
                if (found is null)
                    note($"the log has no column '{column}': name its heading under 'columns'");
                else
                    log.Map(column, found);
            }

            return (body, [.. track ?? [], .. needed.Select(each => each.Column).OfType<RawColumn>()]);
        }

        return null;
    }

    /// <summary>A file of config/models.</summary>
    public static string Text(string file)
    {
        using var reader = new StreamReader(typeof(ReadyChoice).Assembly.GetManifestResourceStream(file)!);
        return reader.ReadToEnd();
    }

    private static string[] Spellings(string column)
    {
        string plain = column.Replace("_", null);
        return
        [
            plain,
            .. from synonym in Synonyms
            where plain.StartsWith(synonym.Word, StringComparison.Ordinal)
            from other in synonym.Others
            select other + plain[synonym.Word.Length..],
        ];
    }

    /// <summary>
    /// A speed is as often in knots or km/h, so its heading must say that it is not. Angles show by their size.
    /// </summary>
    private static bool HasUnit(LogSurvey log, string name, RawColumn column) =>
        name switch
        {
            "speed" => MetresPerSecond().IsMatch(column.Heading),
            "heading" => log.Values[column].All(angle => Math.Abs(angle) < 1.01 * Math.Tau),
            "confidence" => log.Values[column].All(share => share <= 1),
            "gyr_x" or "gyr_y" or "gyr_z" => log.Values[column].All(rate => Math.Abs(rate) < FastestTurn)
                && !Degrees().IsMatch(column.Heading),
            _ => true,
        };

    [GeneratedRegex("m/s|mps|_ms$", RegexOptions.IgnoreCase)]
    private static partial Regex MetresPerSecond();

    [GeneratedRegex("deg|dps|°", RegexOptions.IgnoreCase)]
    private static partial Regex Degrees();
}
