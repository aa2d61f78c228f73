using System.Globalization;
using System.Text;
using System.Xml;
using RtsNet.Streams.Ingest.Reading;

namespace RtsNet.Streams.Ingest.Writing;

/// <summary>
/// GPX 1.1: a track for each stream, and a segment for each run and each segment of the log. A track's points must stand
/// together, so all wait for the end. Rows with no estimate are left out.
/// </summary>
internal sealed class GpxWriter(EstimateTable table, Stream output) : EstimateWriter(table)
{
    private const string Gpx = "http://www.topografix.com/GPX/1/1",
        Garmin = "http://www.garmin.com/xmlschemas/TrackPointExtension/v1",
        Own = "urn:rtsnet:estimates:1";

    /// <summary>A height with a standard deviation of so many metres, as before its first reading, is left out.</summary>
    private const double UnknownHeight = 500;

    /// <summary>In the order of Garmin's schema.</summary>
    private static readonly string[] Fitness = ["atemp", "wtemp", "depth", "hr", "cad"];

    private readonly OrderedDictionary<string, List<TableLine>> tracks = [];
    private readonly DateTime origin = LogSettings.Of(table.Model).TimeOrigin;
    private readonly int height = table.Model.States.ToList().IndexOf("elevation");

    /// <summary>Whether a track is the poorer for losing a column, which is then carried unasked.</summary>
    public static bool Keeps(string heading) =>
        IsElevation(heading) || heading is "segment" or "power" || Fitness.Contains(heading);

    public override Action Prepare(IEnumerable<TableLine> lines, int count) =>
        () =>
        {
            foreach (TableLine line in lines.Where(line => double.IsFinite(Table.Degrees(line).Latitude)))
            {
                tracks.TryAdd(line.Stream, []);
                tracks[line.Stream].Add(line with { Numbers = [.. line.Numbers] });
            }
        };

    public override void Finish()
    {
        var settings = new XmlWriterSettings
        {
            Indent = true,
            NewLineChars = "\n",
            Encoding = new UTF8Encoding(false),
        };
        CarriedColumn? segment = Array.Find(Table.CarriedColumns, column => column.Heading == "segment"),
            elevation = Array.Find(Table.CarriedColumns, column => IsElevation(column.Heading));
        CarriedColumn[] others = [.. Table.CarriedColumns.Where(column => column != segment && column != elevation)];
        using (var xml = XmlWriter.Create(output, settings))
        {
            xml.WriteStartElement("gpx", Gpx);
            xml.WriteAttributeString("version", "1.1");
            xml.WriteAttributeString("creator", "RtsNet.Streams");
            xml.WriteAttributeString("xmlns", "gpxtpx", null, Garmin);
            xml.WriteAttributeString("xmlns", "rtsnet", null, Own);
            foreach ((string name, List<TableLine> points) in tracks)
            {
                xml.WriteStartElement("trk", Gpx);
                if (name != "")
                    xml.WriteElementString("name", Gpx, Text(name));
                (int, string) Part(int i) => (points[i].Run, segment is null ? "" : points[i].Cell(segment));
                for (int i = 0; i < points.Count; i++)
                {
                    if (i == 0 || Part(i) != Part(i - 1))
                        xml.WriteStartElement("trkseg", Gpx);
                    WritePoint(xml, points[i], elevation, others);
                    if (i + 1 == points.Count || Part(i) != Part(i + 1))
                        xml.WriteEndElement();
                }

                xml.WriteEndElement();
            }
        }

        output.Write("\n"u8);
    }

    /// <summary>An altitude is as often in feet, so it must say that it is not.</summary>
    public static bool IsElevation(string heading) =>
        LogSettings.Fold(heading) is "ELEVATION" or "ELE" or "ELEVATION(M)"
            or "ALTITUDE(M)" or "ALTITUDEM" or "ALTITUDEMETERS" or "ALTM";

    /// <summary>Garmin's schema takes only numbers, and whole ones for a pulse and a cadence. Empty for none.</summary>
    private static string Typed(string name, string cell) =>
        !Fitness.Contains(name) ? (CellNumbers.IsBlank(cell) ? "" : cell)
        : NumberText.Plain.Read(cell, out double value) is not null || !double.IsFinite(value) ? ""
        : name is not ("hr" or "cad") ? cell
        : value < (name == "hr" ? 0.5 : 0) || value > 254.5 ? ""
        : Plain(Math.Round(value));

    /// <summary>XML has no way to write most control characters.</summary>
    private static string Text(string text) =>
        string.Concat(
            text.EnumerateRunes()
                .Select(rune => rune.IsBmp && !XmlConvert.IsXmlChar((char)rune.Value) ? Rune.ReplacementChar : rune)
        );

    /// <summary>GPX takes no exponents. Nine decimals of a degree are a tenth of a millimetre.</summary>
    private static string Plain(double value) => value.ToString("0.#########", CultureInfo.InvariantCulture);

    /// <summary>The estimate where the model has one, and else the log's own.</summary>
    private double? Elevation(TableLine point, CarriedColumn? carried) =>
        height < 0 ? (carried is null ? null : CarriedCells.Number(point.Cell(carried)))
        : point.Numbers[Table.Model.States.Count + height] < UnknownHeight ? Math.Round(point.Numbers[height], 3)
        : null;

    private void WritePoint(XmlWriter xml, TableLine point, CarriedColumn? elevation, CarriedColumn[] others)
    {
        (double latitude, double longitude) = Table.Degrees(point);
        xml.WriteStartElement("trkpt", Gpx);
        xml.WriteAttributeString("lat", Plain(latitude));
        xml.WriteAttributeString("lon", Plain(Math.Round(longitude, 9) == 180 ? -180 : longitude));
        if (Elevation(point, elevation) is { } metres)
            xml.WriteElementString("ele", Gpx, Plain(metres));

        // A date is a date whatever numbers count from.
        DateTime? date = TimeStyle.Date(point.Time, TimeStyle.Number(point.Time) is null ? DateTime.UnixEpoch : origin);
        if (Table.HasTimes() && date is not null)
            xml.WriteElementString("time", Gpx, date.Value.ToString(TimeStyle.Iso, CultureInfo.InvariantCulture));

        (string Name, string Value)[] extensions =
        [
            .. Table
                .Numbers.Zip(point.Numbers)
                .Skip((2 * Table.Model.States.Count) + 2)
                .Where(number => double.IsFinite(number.Second))
                .Select(number => (number.First, XmlConvert.ToString(number.Second))),
            .. others.Select(column => (column.Name, Typed(column.Name, point.Cell(column)))).Where(cell => cell.Item2 != ""),
        ];
        if (extensions is not [])
            WriteExtensions(xml, extensions);
        xml.WriteEndElement();
    }

    private static void WriteExtensions(XmlWriter xml, (string Name, string Value)[] all)
    {
        xml.WriteStartElement("extensions", Gpx);
        foreach ((string name, string value) in all.Where(each => !Fitness.Contains(each.Name)))
            xml.WriteElementString(XmlConvert.EncodeLocalName(name), Own, Text(value));
        if (all.Any(each => Fitness.Contains(each.Name)))
        {
            xml.WriteStartElement("TrackPointExtension", Garmin);
            foreach ((string name, string value) in Fitness.SelectMany(name => all.Where(each => each.Name == name)))
                xml.WriteElementString(name, Garmin, Text(value));
            xml.WriteEndElement();
        }

        xml.WriteEndElement();
    }
}
