using System.Text.RegularExpressions;
using MathNet.Numerics.Statistics;
using RtsNet.Streams.Estimation;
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

    public static string[] Names { get; } = ["orientation", "gps", "vehicle", "wheels", "anchors", "boxes"];

    /// <summary>False where none suits.</summary>
    /// <param name="log">The log.</param>
    /// <param name="wanted">The model to take whatever the log has, if any.</param>
    /// <param name="track">Its positions, if it has any.</param>
    /// <param name="motion">Its reported speed, and its course or yaw rate, if they can be believed.</param>
    public static bool Choose(LogSurvey log, string? wanted, Track? track, ReportedMotion? motion)
    {
        string direction = motion?.IsYawRate == true ? "yaw_rate" : "course";
        RawColumn? Find(string column) =>
            (column == "speed" ? motion?.Speed : column == direction ? motion?.Direction : null)?.Column
            ?? log.Numeric(Spellings(column));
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
                    .Select(column => (column, Find(column))),
            ];
            bool suits = model.IsGeographic
                ? motion is not null && model.Inputs.Contains(direction)
                : needed.All(each => each.Column is { } found && HasUnit(each.Name, found));
            if (wanted is null && !suits)
                continue;
            bool lacksAccuracy = model.IsGeographic && track is not null && !TrackChoice.Choose(log, track);
            log.Draft.Ready = lacksAccuracy ? WithFittedFixes(body) : body;
            if (model.IsGeographic && suits)
                Use(log, name, motion!, direction);
            else
                log.Note($"this is the ready model '{name}': check the units and the axes in its first lines");
            foreach ((string column, RawColumn? found) in needed)
            {
                if (found is null)
                    log.Note($"the log has no column '{column}': name its heading under 'columns'");
                else
                    log.Draft.Sources.TryAdd(column, new(found));
            }

            return true;
        }

        return false;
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

    /// <summary>With no reported accuracy, fixes may be good to a centimetre or to a hundred metres.</summary>
    private static string WithFittedFixes(string body) =>
        FixVariance().Replace(body, "fix_error^2")
        + "parameters:\n  fix_error: {value: 5, min: 0.001}    # in metres, and fitted to the log\n";

    /// <summary>Phones give -1 for what they do not know. AIS gives a speed of 102.3 knots and a course of 360.</summary>
    private static void Use(LogSurvey log, string name, ReportedMotion motion, string input)
    {
        ((RawColumn speed, Unit unit), (RawColumn direction, Unit angle), bool isYawRate) = motion;
        log.Note(
            $"this is the ready model '{name}', with {InputException.Quote(speed.Heading)} as the speed in {unit.Symbol} "
                + $"and {InputException.Quote(direction.Heading)} as the {input.Replace('_', ' ')}"
        );
        static bool IsSigned(RawColumn column) => column.Values.Any(value => value is < 0 and not -1);
        bool isAis = unit == Vocabulary.Knots && speed.Values.Quantile(0.9) is < 60 or 102.3;
        double fastest = unit.Size * (isAis ? 102.2 : Math.Round(Track.Fastest / unit.Size));
        log.Draft.Sources["speed"] =
            new(speed) { Scale = unit.Size, Valid = [isYawRate && IsSigned(speed) ? -fastest : 0, fastest] };
        log.Draft.Sources[input] = new(direction)
        {
            Scale = angle.Size,
            Valid = isYawRate ? [] : [IsSigned(direction) ? -360 : 0, isAis ? 359.95 : 360],
        };
    }

    /// <summary>Angles show their unit by their size.</summary>
    private static bool HasUnit(string name, RawColumn column) =>
        name switch
        {
            "heading" => column.Values.All(angle => Math.Abs(angle) < 1.01 * Math.Tau),
            "confidence" => column.Values.All(share => share <= 1),
            "gyr_x" or "gyr_y" or "gyr_z" => column.Values.All(rate => Math.Abs(rate) < FastestTurn)
                && !column.Has([.. Vocabulary.Degrees.Words, "dps"])
                && !column.Heading.Contains('°'),
            _ => true,
        };

    [GeneratedRegex("(?<=longitude, latitude: ).*")]
    private static partial Regex FixVariance();
}
