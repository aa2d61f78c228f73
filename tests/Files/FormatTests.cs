using System.IO.Compression;
using System.Text;
using Parquet;
using Parquet.Schema;
using RtsNet.Streams.Ingest;
using RtsNet.Streams.Ingest.Reading;
using RtsNet.Streams.Smoother.Devices;

namespace RtsNet.Streams.Tests.Files;

/// <summary>The formats that are read besides CSV and JSON, and those that are refused.</summary>
public class FormatTests : Workspace
{
    private static readonly Model Degrees = Model.Parse(
        "state: [x, y]\ndynamics: {kinematic: random-walk}\nobserve: {latitude: x, longitude: y}\ndt: 1"
    );

    private readonly List<string> notes = [];

    [Theory]
    [InlineData("1/0", "utf-8")]
    [InlineData("1/1", "utf-16")]
    [InlineData("1/1", "ISO-8859-1")]
    public void Gpx_has_a_stream_for_each_track(string version, string encoding)
    {
        string gpx = $"""
            <?xml version="1.0" encoding="{encoding}"?>
            <gpx xmlns="http://www.topografix.com/GPX/{version}"><time>2020-01-01T00:00:00Z</time><wpt lat="1" lon="1"/>
            <trk><name>Zoë, &lt;1&gt;</name><trkseg>{Point(0, -33.5)}</trkseg><trkseg>{Point(
                1,
                -33.6
            )}<trkpt lat="9" lon="9"/></trkseg></trk>
            <trk><trkseg>{Point(0, 48)}</trkseg></trk></gpx>
            """;
        Assert.Equal(
            [
                "Zoë, <1> 2024-05-01T10:00:00Z -33.5 8",
                "Zoë, <1> 2024-05-01T10:00:01Z -33.6 8",
                "track 2 2024-05-01T10:00:00Z 48 8",
            ],
            Rows(Encoding.GetEncoding(encoding).GetBytes(gpx))
        );
        Assert.Equal(2, notes.Count(note => note.Contains("left out")));
    }

    [Fact]
    public void Nmea_takes_any_talker_skips_damage_and_counts_the_days()
    {
        string[] lines =
        [
            "00.0,E,1*00",
            Sentence("GNGGA,235957.00,,,,,0,00,,,M,,M,,"),
            Sentence("GNGGA,235958.50,3330.0000,S,07030.0000,W,1,08,1.0,5.0,M,,M,,"),
            Sentence("GLGSV,1,1,00"),
            Sentence("GPGGA,235959.00,3336.0000,S,07030.0000,W,1,08,1.0,5.0,M,,M,,").Replace("3336", "3337"),
            Sentence("GAGLL,3342.0000,S,07030.0000,W,000000.00,A"),
            Sentence("BDRMC,000000.00,A,3342.0000,S,07030.0000,W,1.0,90.0,010125,,"),
            Sentence("GPRMC,000001.00,V,0100.0000,N,00100.0000,E,,,010125,,"),
            "12:00:02 " + Sentence("GNGNS,000002.00,3348.0000,S,07030.0000,W,AN,08,1.0,5.0,,,"),
            "$GPGGA,000003.00,3354.0000,S,070",
        ];
        Assert.Equal(
            [" 2024-12-31T23:59:58.5Z -33.5 -70.5", " 2025-01-01T00:00:00Z -33.7 -70.5", " 2025-01-01T00:00:02Z -33.8 -70.5"],
            Rows(Encoding.ASCII.GetBytes(string.Join("\r\n", lines)))
        );
        Assert.Contains("log: 2 sentence(s) with a wrong checksum are left out; the first is on line 5", notes);
    }

    [Fact]
    public async Task Parquet_is_read_with_its_types_structs_and_nulls()
    {
        DataField time = new DateTimeDataField("time", DateTimeFormat.Timestamp, true, DateTimeTimeUnit.Micros),
            name = new DataField<string>("stream"),
            north = new DataField<float?>("lat"),
            east = new DataField<int?>("lon");
        var file = new MemoryStream();
        await using (var writer = await ParquetWriter.CreateAsync(new(time, name, new StructField("at", north, east)), file))
        {
            foreach (int second in (int[])[0, 2])
            {
                using var group = writer.CreateRowGroup();
                DateTime start = new DateTime(2024, 5, 1, 10, 0, second, DateTimeKind.Utc);
                await group.WriteAsync<DateTime>(time, new[] { start, start.AddSeconds(1.5) }.AsMemory());
                await group.WriteAsync(name, ["a,\"b\"", "a,\"b\""]);
                await group.WriteAsync<float>(north, new float?[] { null, 0.1f }.AsMemory());
                await group.WriteAsync<int>(east, new int?[] { second, 7 }.AsMemory());
            }
        }

        Assert.Equal(
            ["00Z NaN 0", "01.5Z 0.1 7", "02Z NaN 2", "03.5Z 0.1 7"],
            Rows(file.ToArray(), "columns: {latitude: at.lat, longitude: at.lon}")
                .Select(row => row.Replace("a,\"b\" 2024-05-01T10:00:", ""))
        );
        Assert.Contains("Parquet data is damaged", Assert.Throws<InputException>(() => Rows(file.ToArray()[..^20])).Message);
    }

    [Fact]
    public void A_workbook_is_read_from_its_longest_sheet_or_the_one_named()
    {
        const string Main = "xmlns=\"http://schemas.openxmlformats.org/spreadsheetml/2006/main\"",
            Office = "http://schemas.openxmlformats.org/officeDocument/2006/relationships";
        static string Cell(string cell) =>
            char.IsLetter(cell[0])
                ? $"<c t=\"inlineStr\"><is><t>{cell}</t></is></c>"
                : $"<c s=\"{(cell.Length > 5 ? 1 : 0)}\"><v>{cell}</v></c>";
        static string Sheet(params string[] rows) =>
            $"<worksheet {Main}><sheetData>{string.Concat(rows.Select(row => $"<row>{string.Concat(row.Split(',').Select(Cell))}</row>"))}</sheetData></worksheet>";
        static string Link(string id, string type) => $"<Relationship Id=\"{id}\" Type=\"{Office}/{type}\" Target=\"{id}.xml\"/>";
        byte[] workbook = Zip(
            (
                "xl/workbook.xml",
                $"""<workbook {Main} xmlns:r="{Office}"><sheets><sheet name="A" sheetId="1" r:id="a"/><sheet name="B" sheetId="2" r:id="b"/></sheets></workbook>"""
            ),
            (
                "xl/_rels/workbook.xml.rels",
                $"""<Relationships xmlns="http://schemas.openxmlformats.org/package/2006/relationships">{Link("a", "worksheet")}{Link("b", "worksheet")}{Link("styles", "styles")}</Relationships>"""
            ),
            (
                "xl/styles.xml",
                $"""<styleSheet {Main}><cellXfs><xf numFmtId="0"/><xf numFmtId="22" applyNumberFormat="1"/></cellXfs></styleSheet>"""
            ),
            ("xl/a.xml", Sheet("time,latitude,longitude", "1,2,3")),
            ("xl/b.xml", Sheet("Survey", "time,latitude,longitude", "45413.5,1.125,2", "45413.75,3,4"))
        );
        Assert.Equal([" 2024-05-01T12:00:00 1.125 2", " 2024-05-01T18:00:00 3 4"], Rows(workbook, "columns: {decimal: comma}"));
        Assert.Equal([" 1 2 3"], Rows(workbook, "columns: {sheet: A}"));
    }

    [Fact]
    public void An_archive_is_read_if_it_has_one_log_and_stays_within_the_limit()
    {
        string log = "latitude,longitude\n1,2\n";
        Assert.Equal([" 0 1 2"], Rows(Zip(("logs/a.csv", log), ("__MACOSX/logs/._a.csv", ""))));
        Assert.Contains("holds 2 files", Assert.Throws<InputException>(() => Rows(Zip(("a", log), ("b", log)))).Message);

        // The size that the entry declares in the archive's index.
        byte[] large = Zip(("a.csv", log));
        BitConverter.GetBytes(1 << 30).CopyTo(large, large.AsSpan().IndexOf("PK\u0001\u0002"u8) + 24);
        Assert.Contains("more than the limit of 256 MiB", Assert.Throws<InputException>(() => Rows(large)).Message);
    }

    [Fact]
    public async Task A_gzip_file_is_stopped_at_the_limit()
    {
        var packed = new MemoryStream();
        using (var packer = new GZipStream(packed, CompressionLevel.Fastest, leaveOpen: true))
            packer.Write(Encoding.ASCII.GetBytes($"latitude,longitude\n{new string('\n', 2 << 20)}"));
        using var log = new Log(new MemoryStream(packed.ToArray()), "log") { MaxBytes = 1 << 20 };
        Assert.Contains(
            "limit of 1 MiB",
            (await Assert.ThrowsAsync<InputException>(() => log.LoadAsync(Degrees, false))).Message
        );
    }

    [Theory]
    [InlineData("\u000e\u0010\0\0\0\0\0\0.FIT", "a Garmin FIT file")]
    [InlineData("#ROSBAG V2.0\n", "a ROS bag")]
    [InlineData("SQLite format 3\0", "an SQLite database")]
    [InlineData("\u00d0\u00cf\u0011\u00e0", "an xls or encrypted workbook")]
    [InlineData("<?xml version=\"1.0\"?><kml/>", "a KML file")]
    [InlineData("<TrainingCenterDatabase/>", "a TCX file")]
    [InlineData("<!DOCTYPE html><html></html>", "an HTML page")]
    [InlineData("!AIVDM,1,1,,A,15M67FC000G?ufbE`FepT@3n00Sa,0*5C\n", "undecoded AIS")]
    [InlineData("ab\u0001\u0002\u0003\u0004\u0005\u0006\u0007", "a binary file")]
    [InlineData("""{"geometry":{"type":"LineString","coordinates":[[8,50],[8,51]]}}""", "GeoJSON with lines")]
    [InlineData(
        """{"features":[{"geometry":{"type":"LineString","coordinates":[[8,50]]}},{"geometry":{"type":"LineString"}}]}""",
        "GeoJSON with lines"
    )]
    [InlineData("""{"time":[0,1,2],"level":[1.5,1.6,1.7]}""", "JSON with arrays of values")]
    [InlineData("air,room=a t=20.5,h=50 1700000000000000000\n", "InfluxDB's line protocol")]
    [InlineData("10:00:00 t=20.5 h=50\n10:00:01 t=20.6 h=50\n10:00:02 t=20.4 h=51\n", "name=value pairs")]
    [InlineData("File created on 01/05/2024\n[header]\n[column names]\nlat long\n[data]\n-02034.1 +04236.2\n", "a VBOX file")]
    [InlineData("time,level\n0,1.5-\n1,1.6-\n", "'1.5-' in 'level' is not a number")]
    [InlineData("<gpx><trk>", "XML data is damaged or cut off")]
    [InlineData("<gpx/>", "has no points")]
    [InlineData("$GPGSV,1,1,00*79\n", "has no fix")]
    [InlineData("<!DOCTYPE gpx [<!ENTITY e \"1\">]><gpx><wpt lat=\"&e;\" lon=\"1\"/></gpx>", "undeclared entity 'e'")]
    [InlineData("<gpx><a><a><a><a><a><a><a><a><a><a><a><a><a><a><a><a><a>", "nested more than 16 deep")]
    public async Task What_is_not_read_is_named(string content, string cause)
    {
        File.WriteAllText(In("log.dat"), content, Encoding.Latin1);
        (await Run("smooth", In("log.dat"))).AssertRefused("log.dat", cause);
    }

    [Fact]
    public void A_request_to_the_service_may_be_gpx_or_nmea()
    {
        var decoder = new MessageDecoder(Degrees, new(new Dictionary<string, string>(), null, false));
        string[] bodies =
        [
            $"<gpx><trk><trkseg>{Point(0, 48.5)}</trkseg></trk></gpx>",
            Sentence("GPRMC,100000,A,4830.0,N,00800.0,E,,,010524,,"),
        ];
        Assert.All(bodies, body =>
        {
            var rows = decoder.ReadRequest(new(Encoding.UTF8.GetBytes(body), "boat", default)).Rows;
            Assert.Equal((1, "boat", 1_714_557_600, 48.5), (rows.Count, rows.Stream(0), rows.Time(0).Seconds, rows.Values(0)[0]));
        });
        byte[] undated = [.. "time,latitude,longitude\n23:59:59,1,2\n00:00:00,1,2\n"u8];
        Assert.Contains("seems to be past midnight", decoder.ReadRequest(new(undated, "boat", default)).Error);
    }

    internal static string Sentence(string body) => $"${body}*{body.Aggregate(0, (sum, c) => sum ^ c):X2}";

    private static string Point(int second, double latitude) =>
        $"""<trkpt lat="{latitude}" lon="8"><ele>5</ele><time>2024-05-01T10:00:0{second}Z</time></trkpt>""";

    internal static byte[] Zip(params (string Name, string Text)[] files)
    {
        var bytes = new MemoryStream();
        using (var archive = new ZipArchive(bytes, ZipArchiveMode.Create))
        {
            foreach ((string name, string text) in files)
            {
                using var entry = new StreamWriter(archive.CreateEntry(name).Open());
                entry.Write(text);
            }
        }

        return bytes.ToArray();
    }

    private string[] Rows(byte[] bytes, string settings = "") =>
        [
            .. from run in LogFile
                .Read(new MemoryStream(bytes), Model.Parse($"{Degrees.Text}\n{settings}"), new() { Note = notes.Add })
                .Runs
            from row in Enumerable.Range(0, run.Count)
            select $"{run.Name} {run.Time(row)} {run.Observations(row)[0]} {run.Observations(row)[1]}",
        ];
}
