using System.IO.Compression;
using System.Text;
using RtsNet.Streams.Ingest;
using RtsNet.Streams.Ingest.Reading;
using static RtsNet.Streams.Tests.Files.SavedFileTests;

namespace RtsNet.Streams.Tests.Files;

/// <summary>What Parquet, xlsx, NMEA and GPX say of their cells besides the numbers.</summary>
public class TypedFileTests : Workspace
{
    private readonly List<string> notes = [];

    /// <summary>From pandas 3.0, pyarrow 25, polars 1.44 and DuckDB 1.5. Rows are 0.5 s apart, and x counts them.</summary>
    [Theory]
    [InlineData("pandas.parquet")]
    [InlineData("pyarrow-v2.parquet")]
    [InlineData("polars.parquet")]
    [InlineData("polars-duration.parquet")]
    [InlineData("pandas-index.parquet")]
    [InlineData("duckdb-v2.parquet")]
    [InlineData("duckdb-interval.parquet")]
    public void Parquet_is_read_from_each_writer(string file)
    {
        Series rows = Assert.Single(Read(file).Runs);
        Assert.Equal(40, rows.Count);
        Assert.All(Enumerable.Range(4, 36), row => Assert.Equal((0.5, row), (rows.Interval(row), rows.Observations(row)[0])));
    }

    [Theory]
    [InlineData("timedelta.parquet", 200, 199)]
    [InlineData("boolv2.parquet", 12, 11)]
    [InlineData("elapsed_hms.xlsx", 12, 55 * 3600)]
    [InlineData("hidden-sheet.xlsx", 12, 2.75)]
    [InlineData("styled-notes.xlsx", 12, 2.75)]
    [InlineData("duration-named-ns.parquet", 50, 24.5)]
    [InlineData("duration-index.parquet", 50, 24.5)]
    [InlineData("duckdb-infinity.parquet", 50, 24.5)]
    [InlineData("duration-named-hours.xlsx", 50, 98 * 3600)]
    [InlineData("wordy-sheet.xlsx", 50, 24.5)]
    [InlineData("dr.nmea", 14, 19)]
    [InlineData("modeN.nmea", 14, 19)]
    public void The_right_rows_are_one_run_of_the_right_length(string file, int count, double seconds)
    {
        Series rows = Assert.Single(Read(file).Runs);
        Assert.Equal((count, seconds), (rows.Count, (double)(rows.Time(rows.Count - 1).Seconds - rows.Time(0).Seconds)));
    }

    [Fact]
    public void A_merged_cell_holds_for_each_of_its_rows() =>
        Assert.Equal([("a", 25), ("b", 25)], Read("merged-names.xlsx").Runs.Select(run => (run.Name, run.Count)));

    /// <summary>That is how pandas saves a duration in a workbook.</summary>
    [Fact]
    public void Numbers_that_may_be_a_spreadsheets_days_get_a_note()
    {
        Read("days-as-numbers.xlsx");
        Read(Write("a.csv", MeaningTests.Rows("time,level", 12, t => $"{45_362 + (t / 4.0)},{t % 3}")));
        Assert.Equal(2, notes.Count(note => note.EndsWith("a spreadsheet's days, write d", default)));
    }

    [Theory]
    [InlineData("Max,21", "sums up")]
    [InlineData("Total (12 rows),246\nStd dev,0.5", "sums up")]
    [InlineData("合計,246", "sums up")]
    [InlineData("#REF!,20", "starts with a spreadsheet's error")]
    public void A_row_that_is_no_sample_is_skipped_with_a_note(string row, string note)
    {
        string log = MeaningTests.Rows("time,level", 12, t => $"{t},{20 + (t % 2)}") + row;
        Assert.Equal(12, Read(Write("a.csv", log)).Rows.Count());
        Assert.Contains(notes, each => each.Contains($":14: this row {note}"));
    }

    [Theory]
    [InlineData("level,other", "246,60", 12)]
    [InlineData("level,other", ",60", 12)]
    [InlineData("level,other", "200,6", 13)]
    [InlineData("level,other,time", "246,60,66", 12)]
    [InlineData("level,other,time", "246,60,12", 13)]
    public void A_closing_row_of_totals_needs_no_label(string header, string last, int rows)
    {
        string log = MeaningTests.Rows(header, 12, t => $"{20 + (t % 2)},5{(header.EndsWith('e') ? $",{t}" : "")}") + last;
        Assert.Equal(rows, Read(Write("a.csv", log)).Rows.Count());
        Assert.Equal(rows == 12, notes.Exists(note => note.Contains(":14: this row sums up")));
    }

    /// <summary>pandas 3.0 wrote three periods of each kind, from the one that holds 2024-05-01 10:00.</summary>
    [Theory]
    [InlineData("year", "2024-01-01", "2026-01-01")]
    [InlineData("fiscal_quarter", "2024-04-01", "2024-10-01")]
    [InlineData("month", "2024-05-01", "2024-07-01")]
    [InlineData("week", "2024-04-29", "2024-05-13")]
    [InlineData("quarter_hour", "2024-05-01T10:00:00", "2024-05-01T10:30:00")]
    public void A_period_of_pandas_is_the_time_of_its_start(string column, string first, string last)
    {
        Series rows = LogFile.Read(Saved("periods.parquet"), Model.Parse(Line + $"columns: {{time: {column}}}")).Runs[0];
        Assert.Equal((first, last), ($"{rows.Time(0)}", $"{rows.Time(2)}"));
    }

    /// <summary>Its remarks are one long text in a dictionary, and would take 4 GB.</summary>
    [Fact]
    public async Task A_parquet_column_is_read_only_where_it_is_used_and_then_within_the_limit()
    {
        var model = Model.Parse(Line + "columns: {obs_x: level}");
        using var unused = new Log(File.OpenRead(Saved("long-text.parquet")), "log") { MaxBytes = 4 << 20 };
        Assert.Equal(100_000, (await unused.LoadAsync(model, false))[0].Count);
        using var used = new Log(File.OpenRead(Saved("long-text.parquet")), "log") { MaxBytes = 4 << 20 };
        used.Carried = new(_ => true);
        Assert.Contains("limit of 4 MiB", (await Assert.ThrowsAsync<InputException>(() => used.LoadAsync(model, false))).Message);
    }

    /// <summary>The reader is native code, whose crash would end the service.</summary>
    [Fact]
    public void Damaged_parquet_gives_rows_or_a_refusal()
    {
        byte[] sound = File.ReadAllBytes(Saved("duckdb-v2.parquet"));
        var (model, random, refused) = (Model.Parse(Line + "columns: {obs_x: x, stream: name}"), new Random(1), 0);
        for (int trial = 0; trial < 300; trial++)
        {
            byte[] damaged = [.. sound];
            damaged[random.Next(5, damaged.Length)] = (byte)random.Next(256);
            Exception? error = Record.Exception(() => LogFile.Read(new MemoryStream(damaged), model));
            Assert.True(error is null or InputException, $"{error}");
            refused += error is null ? 0 : 1;
        }

        Assert.InRange(refused, 10, 290);
    }

    [Fact]
    public async Task Formulas_with_no_saved_value_are_named()
    {
        string model = Write("m.yaml", Line + "columns: {obs_x: temperature}");
        (await Run("smooth", Saved("formula.xlsx"))).AssertRefused("B2: a formula with no saved value");
        (await Run("smooth", Saved("formula.xlsx"), "--model", model)).AssertRefused("formula.xlsx:2", "no saved value");
    }

    [Theory]
    [InlineData(null)]
    [InlineData("time,level")]
    [InlineData("remark,level")]
    public void An_error_cell_is_missing_and_a_row_of_totals_is_skipped(string? header)
    {
        string Row(int t) => $"{(header![0] == 't' ? t : "ok")},{(t == 4 ? "#DIV/0!" : 20 + (t % 2))}";
        string file = header is null ? "errors-and-total.xlsx"
            : Write("a.csv", MeaningTests.Rows(header, 12, Row) + "Total,246\n");
        double[] levels = [.. Read(file).Rows.Select(row => row.Observations.Span[0])];
        Assert.Equal([20, 21, 20, 21, double.NaN, 21, 20, 21, 20, 21, 20, 21], levels);
        Assert.All(["error cells are taken", ":14: this row sums up"], part => Assert.Contains(part, string.Concat(notes)));
    }

    [Fact]
    public async Task A_constellations_own_sentence_erases_nothing() =>
        Assert.All((await Succeed("smooth", Saved("gnsmulti.nmea"), "--carry")).Lines.Skip(1), line =>
            Assert.EndsWith(",545.4,,,,0.9,14", line));

    [Theory]
    [InlineData("GPGGA,100001,4830.0,N,00800.0,E,7,08,1.0,5.0,M,,M,,")]
    [InlineData("GPRMC,100001,A,4830.0,N,00800.0,E,,,010524,,,S")]
    [InlineData("GPGGA,100001,4830.0,N,00800.0,E,0,08,1.0,5.0,M,,M,, GPRMC,100001,A,4830.0,N,00800.0,E,,,010524,,")]
    [InlineData("GPRMC,100001,A,4830.0,N,00800.0,E,,,010524,,,N GPGLL,4830.0,N,00800.0,E,100001,A")]
    [InlineData("GPGLL,4830.0,N,00800.0,E,100001,A,M")]
    [InlineData("GNGNS,100001,4830.0,N,00800.0,E,EN,08,1.0,5.0,,,")]
    public void A_position_that_was_not_measured_is_no_fix(string sentence)
    {
        string[] sentences = ["GPRMC,100000,A,4830.0,N,00800.0,E,,,010524,,,A", .. sentence.Split(' ')];
        Assert.Single(Read(Write("a.nmea", string.Join('\n', sentences.Select(FormatTests.Sentence)))).Rows);
    }

    [Fact]
    public async Task A_pulse_in_gpx_is_a_whole_number_or_absent()
    {
        string gpx = (await Succeed("smooth", Saved("heart-rate-track.csv"), "--format", "gpx")).Output;
        string[] parts = ["<gpxtpx:hr>", "hr>120<", "cad>0<"];
        Assert.Equal([19, 19, 20], parts.Select(part => gpx.AsSpan().Count(part)));
    }

    [Theory]
    [InlineData("\u000e\u0010\0\0\0\0\0\0.FIT", "garmin_fit")]
    [InlineData("<TrainingCenterDatabase/>", "gtrnctr")]
    [InlineData("<kml></kml>", "kml")]
    [InlineData("AXXX\nHFDTE010524\n", "igc")]
    public async Task What_gpsbabel_reads_is_refused_with_its_command(string content, string format) =>
        (await Run("smooth", Write("log", content))).AssertRefused($"gpsbabel -i {format} -f {In("log")} -o gpx -F track.gpx");

    [Fact]
    public async Task A_name_in_many_pieces_is_refused()
    {
        string name = string.Concat(Enumerable.Repeat("ab<!---->", 40_000));
        (await Run("smooth", Write("a.gpx", $"<gpx><trk><name>{name}</name></trk></gpx>"))).AssertRefused("name is longer");
    }

    [Fact]
    public async Task A_cell_beyond_a_sheets_last_row_is_refused()
    {
        using ZipArchive sound = ZipFile.OpenRead(Saved("styled-notes.xlsx"));
        static string Moved(ZipArchiveEntry entry) =>
            new StreamReader(entry.Open(), Encoding.UTF8).ReadToEnd().Replace("500\"", "80000000\"");
        File.WriteAllBytes(In("far.xlsx"), FormatTests.Zip([.. sound.Entries.Select(entry => (entry.FullName, Moved(entry)))]));
        (await Run("smooth", In("far.xlsx"))).AssertRefused("'notes' goes beyond the limit of 1,048,576 rows");
    }

    private LogFile Read(string file) => LogFile.Read(Saved(file), options: new() { Note = notes.Add });
}
