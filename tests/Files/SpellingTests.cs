using System.Text;
using RtsNet.Streams.Ingest;
using RtsNet.Streams.Ingest.Proposing;

namespace RtsNet.Streams.Tests.Files;

/// <summary>The rows that a proposed model reads, under the headings and in the layouts of many loggers.</summary>
public class SpellingTests
{
    /// <summary>In each, # is the row's number from 0 to 9, which is its second. All are at 33.9° S, 70.6° W.</summary>
    [Theory]
    [InlineData("GPS Time,GPS_Lat,GPS_Lng", "#,-33.9000#,-70.6")]
    [InlineData("Zeit;Breitengrad;Längengrad", "#;-33,9000#;-70,6")]
    [InlineData("SECONDS;PID;VALUE;LATITUDE;LONGTITUDE", "#;Speed;3;-33.9000#;-70.6")]
    [InlineData("timestampMs,latitudeE7,longitudeE7", "170000000#000,-33900000#,-706000000")]
    [InlineData("TimeUS,Lat,Lng,LatAcc", "5#000000,-33900000#,-706000000,0.#")]
    [InlineData("timestamp,position_lat,position_long", "170000000#,-40444275#,-842290809")]
    [InlineData("utc,lat,ns,lon,ew", "07590#.00,3354.000#,S,07036.0000,W")]
    [InlineData("time,a,b", "#,33°54'00.#\"\"S,70°36'00\"\"W", true)]
    [InlineData("time,lat,lon", "#,S 33 54.00#,W 070 36.000")]
    [InlineData("time,location", "#,\"-33.9000#, -70.6\"")]
    [InlineData("time,Position", "#,S33 54.00# W70 36.000")]
    [InlineData("time;Position", "#;33°54.00#'S, 70°36'W")]
    [InlineData("time,lat_deg,lat_min,lat_hem,lon_deg,lon_min,lon_hem", "#,33,54.00#,S,70,36.0,W")]
    [InlineData("time,LatD,LatM,LatS,LonD,LonM,LonS", "#,-33,54,0.#,-70,36,0")]
    [InlineData("time,Latitude (deg S),Longitude (°W)", "#,33.9000#,70.6")]
    [InlineData("time,Latitude (S),Longitude (W)", "#,-33.9000#,-70.6")]
    [InlineData("time (us),GPS_coord[0],GPS_coord[1]", "5#000000,-33.9000#,-70.6")]
    [InlineData("time,GPSLatitude,GPSLongitude", "#,33 deg 54' 0.#\"\" S,70 deg 36' 0\"\" W", true)]
    [InlineData("time,geom", "#,POINT (-70.6 -33.9000#)")]
    [InlineData("time,home_lat,home_lon,OSD.latitude,OSD.longitude", "#,1.5,2.5,-33.9000#,-70.6")]
    [InlineData("%time,field.header.seq,field.latitude,field.longitude", "1#000000000,#,-33.9000#,-70.6")]
    [InlineData("%  GPST  latitude(deg) longitude(deg)  Q", "2024/05/01 10:00:0#.000  -33.9000#  -70.6 1")]
    [InlineData("time,,GPS,\n,fix,lat,lon", "#,3,-33.9000#,-70.6")]
    [InlineData("", """{"seen":[{"time":"2020-01-1# 10:00"}],"time":"2024-05-01T10:00:0#Z","lat":-33.9000#,"lon":-70.6}""")]
    [InlineData("time,null,value", "#,lat,-33.9000#\n#,lon,-70.6")]
    [InlineData("event-id,timestamp,location-long,location-lat", "17000000#0,2024-05-01 10:00:0#,-70.6,-33.9000#")]
    [InlineData(
        "FMT, 1, 45, GPS, QLL, TimeUS,Lat,Lng\nFMT, 2, 45, IMU, Qf, TimeUS,Gyr",
        "GPS, 5#000000, -33.9000#, -70.6\nIMU, 5#000000, 1"
    )]
    [InlineData("", "2024-05-01 10:00:0#,-33.9000#,-70.6000#")]
    [InlineData("{\"all\":[", """{"t":#,"lat":-33.9000#,"lon":-70.6,"seen":[{"n":1},{"n":2}]},""", false, "]}")]
    [InlineData("time,name,value", "#,lat,-33.9000#\n#,battery,80\n#,lon,-70.6")]
    [InlineData("", """{"tst":170000000#,"at":{"coords":{"latitude":-33.9000#,"longitude":-70.6}}}""")]
    [InlineData("", """{"ts":#,"latlng":[-33.9000#,-70.6]}""")]
    [InlineData(
        "",
        """{"class":"SKY","n":#}""" + "\n" + """{"class":"TPV","time":"2024-05-01T10:00:0#Z","lat":-33.9000#,"lon":-70.6}"""
    )]
    [InlineData("", "{\n \"time\": #,\n \"lat\": -33.9000#,\n \"lon\": -70.6\n}")]
    [InlineData("""{"features":[""", """{"geometry":{"coordinates":[-70.6,-33.9000#]},"properties":{"time":#}},""", false, "]}")]
    public void Positions_are_found(string header, string row, bool quoted = false, string end = "")
    {
        row = quoted ? string.Join(',', row.Split(',').Select(cell => $"\"{cell}\"")) : row;
        var log = Read(header, row, end);
        Series rows = Assert.Single(log.Runs);
        AssertSeconds(rows, 1);
        Assert.All(Enumerable.Range(0, 10), i =>
        {
            var (latitude, longitude) = log.Model.Frame!.ToDegrees(rows.Observations(i)[0], rows.Observations(i)[1]);
            Assert.True(Math.Abs(latitude + 33.9) + Math.Abs(longitude + 70.6) < 3e-4, $"{latitude}, {longitude}");
        });
    }

    [Theory]
    [InlineData("Time (ms),level", "#00,1.#", 0.1)]
    [InlineData("time_boot_ms,level", "5#00,1.#", 0.1)]
    [InlineData("#timestamp [ns],level", "140363657#758555392,1.#", 1)]
    [InlineData("Elapsed [min],level", "#,1.#", 60)]
    [InlineData("serial,when,level", "861234567890123,2024-05-01 10:00:0# CEST,1.#", 1)]
    [InlineData("time,level", "10:00:0#:500,1.#", 1)]
    [InlineData("time,level", "1:0#.5,1.#", 1)]
    [InlineData("time,level", "1 days 01:00:0#,1.#", 1)]
    [InlineData("name,level", "2024-05-01_10-00-0#,1.#", 1)]
    [InlineData("TIMESTAMP_START,level", "2024050110#0,1.#", 600, 6)]
    [InlineData("date,level", "2024051#,1.#", 86_400)]
    [InlineData("Date;Time;level", "13/03/2024;10.0#.00;1,#", 60)]
    [InlineData("date,time,level", "2024-05-01,90#00,1.#", 60)]
    [InlineData("date,time,level", "4541#,10:00:00,1.#", 86_400)]
    [InlineData("date,time,level", "240521.0,10#500.0,1.#", 600, 6)]
    [InlineData("Year,DOY,Hour,Minute,level", "2024,6#,23,5,1.#", 86_400)]
    [InlineData("Year,Day of year,hhmm,level", "24,366,1#30,1.#", 3600)]
    [InlineData("hour,minute,second,level", "10,#,30,1.#", 60)]
    [InlineData("dt,level", "20240501 10000#,1.#", 1)]
    [InlineData("when,level", "Wed May 01 2024 10:00:0# GMT+0200 (Central European Summer Time),1.#", 1)]
    [InlineData("when,level", "Wed May 01 10:00:0# GMT+02:00 2024,1.#", 1)]
    [InlineData(",level", "2024-05-01 10:00:0#,1.#", 1)]
    [InlineData(",level", "#.5,1.#", 1)]
    [InlineData(",time,level", "7#,#0,1.#", 10)]
    [InlineData("time_ms,level", "P0DT0H#M0.5S,1.#", 60)]
    [InlineData("", """{"lap":"PT#.5S","level":1.#}""", 1)]
    [InlineData("time,level\ns,1/min", "#,1.#", 1)]
    [InlineData("MJD,level", "60447.#,1.#", 8640)]
    [InlineData("Ticks,level", "6385158710#0000000,1.#", 1)]
    [InlineData("date,millis,level", "2024-05-01,#000,1.#", 1)]
    [InlineData("#YY  MM DD hh mm level\n#yr  mo dy hr mn m", "2024 05 01 0# 50 1.#", 3600)]
    [InlineData("header.stamp.sec,header.stamp.nanosec,level", "1700000000,#0000000,1.#", 0.01)]
    [InlineData("time.seconds,time.nanos,level", "1700000000,#0000000,1.#", 0.01)]
    [InlineData("TOA5,site,CR1000\nTIMESTAMP,RECORD,level\nTS,RN,m\n,,Avg", "2024-05-01 10:0#:00,#,1.#", 60)]
    [InlineData("Device,Probe\nRate,10\ntime,level", "#,1.# m", 1)]
    [InlineData("Log of time and level\ntime (s)   level (m)", "  #\t 1.#", 1)]
    [InlineData("", "170000000#.5 1.#", 1)]
    [InlineData("time,level", ",9\n#,1.#", 1)]
    public void Times_are_found(string header, string row, double step, int count = 10)
    {
        Series rows = Assert.Single(Read(header, row, count: count).Runs);
        AssertSeconds(rows, step, count);
        AssertClose(
            [.. Enumerable.Range(0, count).Select(i => 1 + (i / 10.0))],
            [.. Enumerable.Range(0, count).Select(i => rows.Observations(i)[0])],
            1e-9
        );
    }

    [Theory]
    [InlineData("time,who,temp", "#,ann,20.#\n#,bob,20.#5", "ann bob")]
    [InlineData("who,time,temp", "Max,#,20.#\nMin,#,20.#5", "Max Min")]
    [InlineData("time,k,temp", "#,7,20.#\n#,9,30.#", "7 9")]
    [InlineData("time,room,temp", "#.1,hall,20.#\n#.6,attic,30.#", "hall attic")]
    [InlineData("time,individual-local-identifier,lat,lon", "#,x,50.#,8\n1#,y,51.#,8", "x y")]
    [InlineData("time,host,metric,value", "#,a,cpu,1.#\n#,a,mem,50.#\n#,b,cpu,3.#\n#,b,mem,70.#", "cpu/a mem/a cpu/b mem/b")]
    [InlineData("entity_id,state,last_changed", "temp,2#.5,170000000#\ndoor,off,170000000#", "temp")]
    [InlineData("trip,time,lat,lon", "1,#,50.#,8\n2,10#,51.#,8", "1 2")]
    [InlineData("time,gateway.id,lat,lon", "#,a,50,8.0#\n#.5,b,50,8.0#5", "")]
    [InlineData("time,MMSI,lat,lon", "#,1#,5#,8", "10 11 12 13 14 15 16 17 18 19", "10,10,50,8")]
    [InlineData("time,track_fid,track_seg_point_id,lat,lon", "#,0,#,50,8.0#\n#,1,#,51,8.0#", "0 1")]
    [InlineData("time,who,lat,lon", "#,a,50,8.00#\n1#,b,51,8.00#", "a b")]
    [InlineData("time,ref,lat,lon", "#,11,50,8.00#\n1#,12,51,8.00#", "11 12")]
    [InlineData("time,mode,lat,lon", "#,walk,50,8.00#\n1#,ride,50,8.01#", "")]
    [InlineData("time,unit,signal,value", "#,a,lat,50.#\n#,a,lon,8\n#,b,lat,52.#\n#,b,lon,9", "a b")]
    [InlineData("time,tenth,temp", "#,0,#.1\n#,1,#.4\n#,2,#.7", "")]
    [InlineData("time,track,lat,lon", "#,90,50,8.0#\n#.5,91,50,8.0#5", "")]
    [InlineData("time,quality,temp", "#,good,20.#\n#.5,fair,20.#5", "")]
    public void Streams_are_found(string header, string row, string names, string end = "") =>
        Assert.Equal(names.Split(' '), Read(header, row, end).Runs.Select(run => run.Name));

    [Theory]
    [InlineData("SOG,COG", 1852.0 / 3600, 0, "in knots")]
    [InlineData("speed,heading", 1 / 3.6, 0, "in km/h")]
    [InlineData("GndSpd,bearing", 0.44704, 0, "in mph")]
    [InlineData("speed,heading", 1, 10, "do not agree with the reported course")]
    [InlineData("speed (m/s),course", 2, 0, "do not agree with the reported speed")]
    public void A_speed_and_a_course_count_where_the_fixes_agree(string headings, double unit, double drift, string note)
    {
        string rows = string.Concat(
            Enumerable.Range(0, 60).Select(t => $"{t},0.001,{10 + (t * 20 / 111_319.5):F7},{20 / unit:F2},{90 + drift}\n")
        );
        List<string> notes = [];
        var log = LogFile.Read(
            new MemoryStream(Encoding.UTF8.GetBytes($"time,lat,lon,{headings}\n{rows}")),
            options: new() { Note = notes.Add }
        );
        Assert.Contains(notes, each => each.Contains(note));
        Assert.Equal(
            note.StartsWith("in ", default) ? [20, 90] : [],
            log.Runs[0].Inputs(5).ToArray().Select(value => Math.Round(value, 2))
        );
    }

    /// <summary>A fix comes each second. The logger that has dates too stamps them by a clock that runs unevenly.</summary>
    [Theory]
    [InlineData("time", "{0}000", "'time' in ms")]
    [InlineData("timestamp", "{0}000000", "'timestamp' in us")]
    [InlineData("millis,utc", "17000000{1:D5},2024-05-01T10:00:{0:D2}Z", "'utc'")]
    public void A_reported_speed_settles_the_clock(string headings, string cells, string note)
    {
        var rows = Enumerable
            .Range(1, 59)
            .Select(t => $"{string.Format(null, cells, t, t * (t + 200))},0.001,{10 + (t * 20 / 111_319.5):F7},20\n");
        List<string> notes = [];
        var log = LogFile.Read(
            new MemoryStream(Encoding.UTF8.GetBytes($"{headings},lat,lon,speed\n{string.Concat(rows)}")),
            options: new() { Note = notes.Add }
        );
        AssertSeconds(Assert.Single(log.Runs), 1, 59);
        Assert.Contains(notes, each => each.StartsWith($"the time is {note}:", default));
    }

    [Theory]
    [InlineData("""{"a":[ROWS],"b":[ROWS]}""", "the rows are those of the array 'a', and not of 'b'")]
    [InlineData("""{"one":{"a":[ROWS]},"two":{"a":[ROWS]}}""", "the 2 arrays named 'a' are read as one")]
    public void A_documents_further_arrays_are_named(string document, string note)
    {
        List<string> notes = [];
        Proposal.Write(new("log", document.Replace("ROWS", """{"time":0,"level":1},{"time":1,"level":2}""")), notes.Add);
        Assert.Contains(notes, each => each.StartsWith(note, default));
    }

    [Theory]
    [InlineData("{", """ "k#":{"time":#,"level":1.#},""", "}")]
    [InlineData("""{"level":{""", """ "#":1.#,""", "}}")]
    public void Rows_under_keys_are_not_taken_for_one_row(string header, string row, string end) =>
        Assert.Contains("its rows under keys", Assert.Throws<InputException>(() => Read(header, row, end)).Message);

    [Theory]
    [InlineData("2024-01", "2024-03", 60)]
    [InlineData("2023Q4", "2024Q1", 92)]
    [InlineData("2024-04-29/2024-05-05", "2024-05-13/2024-05-19", 14)]
    public void A_month_a_quarter_or_a_week_is_a_time(string first, string second, int days) =>
        Assert.Equal(days * 86_400, MeaningTests.Read($"period,level\n{first},1.5\n{second},2.5\n").Runs[0].Interval(1));

    [Fact]
    public void One_bad_row_does_not_turn_packed_times_into_seconds() =>
        Assert.Contains(
            "yyMMdd HHmmss",
            Proposal.Write(new("log", Text("date,time,level", "240521,10105#,1.#", "Total,,9")), _ => { })
        );

    [Fact]
    public void Points_of_a_stacked_header_each_get_their_axes() =>
        Assert.Equal(
            ["nose_x", "nose_y", "tail_x", "tail_y"],
            Read(
                "scorer,n,n,n,n,n,n\nbodyparts,nose,nose,nose,tail,tail,tail\ncoords,x,y,likelihood,x,y,likelihood",
                "#,1.#,2,1,3,4.#,1"
            ).Model.Observations
        );

    [Fact]
    public void The_start_of_a_long_log_keeps_an_id_and_a_name_that_have_not_changed_yet() =>
        Assert.Contains(
            "stream: [\"sensor_id\", \"_field\"]",
            Proposal.Write(new("log", Text("_time,_value,_field,sensor_id", "#,2.#,temp,S1")) { IsAll = false }, _ => { })
        );

    private static string Text(string header, string row, string end = "", int count = 10) =>
        $"{header}\n{string.Join('\n', Enumerable.Range(0, count).Select(i => row.Replace("#", $"{i}")))}\n{end}";

    private static LogFile Read(string header, string row, string end = "", int count = 10)
    {
        string text = Text(header, row, end, count);
        return LogFile.Read(
            new MemoryStream(Encoding.UTF8.GetBytes(text)),
            Model.Parse(Proposal.Write(new("log", text), _ => { }))
        );
    }

    private static void AssertSeconds(Series rows, double step, int count = 10)
    {
        Assert.Equal(count, rows.Count);
        Assert.All(Enumerable.Range(1, count - 1), i => Assert.Equal(step, rows.Interval(i), 1e-9));
    }
}
