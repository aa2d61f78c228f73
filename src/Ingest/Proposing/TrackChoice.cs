using System.Text.RegularExpressions;
using MathNet.Numerics.Statistics;
using RtsNet.Streams.Estimation.Places;

namespace RtsNet.Streams.Ingest.Proposing;

/// <summary>Proposes the model of a log with latitudes and longitudes.</summary>
internal static partial class TrackChoice
{
    /// <summary>In metres: within this of an origin, its frame is true to 0.1 %.</summary>
    private const double LocalRadius = 400_000;

    /// <summary>The share of fixes that must be local. The rest may be wild.</summary>
    private const double LocalShare = 0.95;

    /// <summary>A typical accuracy above this is not in metres: some receivers report millimetres.</summary>
    private const double WorstAccuracy = 200;

    /// <summary>The model's body and the columns that it reads; null where the log has no places.</summary>
    public static (string Body, RawColumn[] Used)? Choose(LogSurvey log)
    {
        if (
            log.Numeric("latitude", "lat", "gpslat", "latdeg", "latitudedeg", "latitudedegrees") is not { } latitude
            || log.Numeric("longitude", "lon", "lng", "long", "gpslon", "londeg", "longitudedeg", "longitudedegrees")
                is not { } longitude
        )
        {
            return null;
        }

        log.Map("latitude", latitude);
        log.Map("longitude", longitude);
        RawColumn? accuracy = log.Values.Keys.FirstOrDefault(column => IsAccuracy(column.Heading, log.Values[column]));
        if (accuracy is not null)
        {
            log.Settings.Add($"longitude_std: {LogSurvey.Quoted(accuracy.Heading)}    # the reported accuracy, in metres");
            log.Map("latitude_std", accuracy);
        }

        string? origin = Origin(log, latitude, longitude);
        string start = origin is null ? "each stream's start" : "the origin";
        return (
            $"""
            state: [east, north, v_east, v_north]    # metres from {start}, and metres a second
            dynamics:
              kinematic: constant-velocity
            observe:
              longitude: east
              latitude: north
            {origin}
            """,
            accuracy is null ? [latitude, longitude] : [latitude, longitude, accuracy]
        );
    }

    /// <summary>An accelerometer's column may be named acc too, but goes below zero by other amounts than the -1 that means unknown.</summary>
    private static bool IsAccuracy(string heading, double[] values) =>
        Accuracy().IsMatch(LogSurvey.Identifier(heading, keepsUnit: true).Replace("_", "", StringComparison.Ordinal))
        && values.Where(value => value < 0).All(double.IsInteger)
        && values.Where(value => value > 0).Median() <= WorstAccuracy;

    /// <summary>The line of an origin that all streams can share, or null where the log spreads too far for one.</summary>
    private static string? Origin(LogSurvey log, RawColumn latitude, RawColumn longitude)
    {
        double Number(string cell) => cell.Length > 0 && log.Numbers.Read(cell, out double value) is null ? value : double.NaN;
        (double Latitude, double Longitude)[] fixes =
        [
            .. latitude
                .Cells.Zip(longitude.Cells, (north, east) => (Latitude: Number(north), Longitude: Number(east)))
                .Where(fix => Math.Abs(fix.Latitude) < 89.99 && Math.Abs(fix.Longitude) <= 360 && fix != (0, 0)),
        ];
        if (fixes is [])
            return null;

        // A median is one of the log's own values, even where the track crosses the antimeridian.
        double Middle(IEnumerable<double> degrees) => Math.Round(degrees.Order().ElementAt(fixes.Length / 2), 3);
        (double north, double east) = (Middle(fixes.Select(fix => fix.Latitude)), Middle(fixes.Select(fix => fix.Longitude)));
        var middle = Place.At(north, east);
        int local = fixes.Count(fix => Place.At(fix.Latitude, fix.Longitude).ChordTo(middle) < LocalRadius);
        return local >= LocalShare * fixes.Length
            ? $"origin: [{north}, {east}]    # latitude and longitude\n"
            : null;
    }

    [GeneratedRegex(
        "^(gps|gnss|loc|location|pos|position)?"
            + "((h|hor|horiz|horizontal)?(acc|accuracy)|eph|epe|ehpe|hpe|horizontalerror)(m|meters|metres)?$"
    )]
    private static partial Regex Accuracy();
}
