using System.Text;
using System.Xml;
using RtsNet.Streams.Estimation;
using RtsNet.Streams.Estimation.Files;

namespace RtsNet.Streams.Ingest.Formats;

/// <summary>GPX 1.0 and 1.1: a stream for each track, and a column for each element that its points have, extensions included.</summary>
internal sealed class GpxTable
{
    public const int MaxDepth = 16,
        MaxColumns = 100,
        MaxNameLength = 4096;

    private readonly List<string> headings = ["latitude", "longitude"];
    private readonly List<Track> tracks = [];
    private readonly Track waypoints = new("wpt");

    /// <summary>The encoding that a file's declaration names, unless it is one that shows by itself.</summary>
    public static Encoding? Declared(byte[] opening) =>
        Encoding.Latin1.GetString(opening[..Math.Min(opening.Length, 256)]).Split("?>")[0].Split("encoding") is [_, string rest]
        && rest.Split('"', '\'') is [_, string name, ..]
        && !name.StartsWith("utf", StringComparison.OrdinalIgnoreCase)
            ? TextDecoding.Find(name)
            : null;

    /// <summary>The whole file is read first, since any point may add a column.</summary>
    public static IEnumerable<TableRow> Rows(TextReader text, LogSource source)
    {
        while (text.Peek() is ' ' or '\t' or '\r' or '\n')
            text.Read();

        // A document type is skipped unread, so no entity is ever defined, expanded or fetched.
        using var reader = XmlReader.Create(text, new() { DtdProcessing = DtdProcessing.Ignore, XmlResolver = null });
        var table = new GpxTable();
        table.Read(reader, source);
        foreach (TableRow row in table.Choose(source))
            yield return row;
    }

    private static void CheckRoot(string name, LogSource source)
    {
        if (name == "gpx")
            return;
        throw name switch
        {
            "kml" => Signature.Refusal(source, "a KML file", Signature.Convert("kml", source.Name)),
            "TrainingCenterDatabase" => Signature.Refusal(source, "a TCX file", Signature.Convert("gtrnctr", source.Name)),
            "html" or "HTML" => Signature.Refusal(source, "an HTML page", "download the file itself"),
            _ => Signature.Refusal(source, $"XML with the root {InputException.Quote(name)}", "export it as CSV first"),
        };
    }

    private void Read(XmlReader reader, LogSource source)
    {
        reader.MoveToContent();
        CheckRoot(reader.LocalName, source);
        (Track? track, Point? point, string element, int pointDepth) = (null, null, "", 0);
        while (reader.Read())
        {
            if (reader.Depth > MaxDepth)
                throw source.Error($"elements are nested more than {MaxDepth} deep");
            if (reader.NodeType is XmlNodeType.Text or XmlNodeType.CDATA)
            {
                if (point is not null && reader.Depth > pointDepth + 1)
                    Set(point, element == "ele" ? "elevation" : element, reader.Value.Trim(), source);
                else if (element == "name" && reader.Depth == 3)
                    track?.Name += reader.Value;
                if (track?.Name.Length > MaxNameLength)
                    throw source.Error($"a track's name is longer than the limit of {MaxNameLength:N0} characters");
            }

            if (reader.NodeType != XmlNodeType.Element)
                continue;
            element = reader.LocalName;
            point = reader.Depth > pointDepth ? point : null;
            track = reader.Depth > 1 ? track : null;
            switch (element, reader.Depth)
            {
                case ("trk" or "rte", 1):
                    tracks.Add(track = new Track($"{element}pt"));
                    break;
                case ("trkseg", 2):
                    track?.Segments += 1;
                    break;
                case ("wpt", 1) or ("rtept", 2) or ("trkpt", 2 or 3):
                    string[] place = [reader.GetAttribute("lat") ?? "", reader.GetAttribute("lon") ?? ""];
                    point = new Point(((IXmlLineInfo)reader).LineNumber, track?.Segments ?? 0, [.. place]);
                    pointDepth = reader.Depth;
                    (track ?? waypoints).Points.Add(point);
                    break;
            }
        }
    }

    private void Set(Point point, string heading, string value, LogSource source)
    {
        if (!headings.Contains(heading))
            headings.Add(headings.Count < MaxColumns ? heading : throw source.Error($"points have over {MaxColumns} elements"));
        int column = headings.IndexOf(heading);
        while (point.Cells.Count <= column)
            point.Cells.Add("");
        if (point.Cells[column] == "")
            point.Cells[column] = value;
    }

    /// <summary>The tracks; where there are none the routes, or else the waypoints.</summary>
    private IEnumerable<TableRow> Choose(LogSource source)
    {
        Track[] all =
            [.. tracks.OrderBy(track => track.Kind != "trkpt").Append(waypoints).Where(track => track.Points is not [])],
            chosen = [.. all.Where(track => track.Kind == all[0].Kind)];
        if (all is [])
            throw source.Error("the GPX file has no points");
        if (all.Except(chosen).Sum(track => track.Points.Count) is > 0 and int others)
            source.Say($"{others:N0} waypoint(s) or route point(s) are left out");

        Point[] points = [.. chosen.SelectMany(track => track.Points)];
        int[] columns = [.. Enumerable.Range(0, headings.Count).Where(i => i < 2 || points.Any(point => point[i] != ""))];
        int time = headings.IndexOf("time");
        bool Counts(Point point) => !columns.Contains(time) || point[time] != "";
        if (Array.FindAll(points, point => !Counts(point)) is [var first, ..] timeless)
            source.Say($"{timeless.Length:N0} point(s) with no time are left out; the first is on line {first.Line}");

        bool named = chosen.Length > 1 || chosen[0].Name.Trim() != "",
            segmented = chosen.Any(track => track.Points[0].Segment != track.Points[^1].Segment);
        string[] Row(string name, string segment, IEnumerable<string> cells) =>
            [.. named ? [name] : (string[])[], .. cells, .. segmented ? [segment] : (string[])[]];
        yield return new(0, Row("stream", "segment", columns.Select(i => headings[i])));
        HashSet<string> taken = [];
        foreach ((int index, Track track) in chosen.Index())
        {
            string name = track.Name.Trim() is [_, ..] own ? own[..Math.Min(own.Length, 200)] : $"track {index + 1}";
            while (!taken.Add(name))
                name += $" ({index + 1})";
            foreach (Point point in track.Points.Where(Counts))
                yield return new(point.Line, Row(name, $"{point.Segment}", columns.Select(i => point[i])));
        }
    }

    private sealed record Point(long Line, int Segment, List<string> Cells)
    {
        public string this[int column] => column < Cells.Count ? Cells[column] : "";
    }

    private sealed class Track(string kind)
    {
        public string Kind => kind;

        public string Name { get; set; } = "";

        public int Segments { get; set; }

        public List<Point> Points { get; } = [];
    }
}
