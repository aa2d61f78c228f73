using System.Globalization;
using System.Text;
using RtsNet.Streams.Ingest;
using RtsNet.Streams.Ingest.Live;
using RtsNet.Streams.Ingest.Proposing;
using static RtsNet.Streams.Tests.Files.SavedFileTests;

namespace RtsNet.Streams.Tests.Files;

/// <summary>Columns that mean something other than their headings suggest.</summary>
public class MeaningTests : Workspace
{
    private const double Degree = 111_319.5;
    private const string Gps = "state: [east, north, v_east, v_north]\ndynamics: {kinematic: constant-velocity}\n"
        + "observe: {longitude: east, latitude: north}\n";

    [Fact]
    public void A_column_that_never_changes_while_the_track_turns_is_no_course() =>
        Assert.Empty(LogFile.Read(Saved("constant-course-column.csv")).Model.Inputs);

    [Theory]
    [InlineData(200, true)]
    [InlineData(195, false)]
    public void A_column_that_only_jitters_is_no_course_even_if_the_track_turns_late(int turnsAt, bool used)
    {
        string log = Rows("time,lat,lon,speed,course", 200, t =>
            $"{t},{1 + (20 * Math.Min(t, turnsAt) / Degree):F7},{1 + (20 * Math.Max(0, t - turnsAt) / Degree):F7},20,0.{t % 7}");
        Assert.Equal(used, Propose(log).Contains("inputs: [speed, course]"));
    }

    [Theory]
    [InlineData(200, true)]
    [InlineData(150, false)]
    public void A_course_must_agree_with_the_track_throughout(int sticksAt, bool used)
    {
        string log = Rows("time,lat,lon,speed,course", 200, t =>
            $"{t},{1 + (600 * Math.Sin(t / 30.0) / Degree):F7},{1 - (600 * Math.Cos(t / 30.0) / Degree):F7},20,"
            + $"{double.RadiansToDegrees(Math.Min(t, sticksAt) / 30.0) % 360:F1}");
        Assert.Equal(used, Propose(log).Contains("inputs: [speed, course]"));
    }

    [Theory]
    [InlineData(1, 200, true)]
    [InlineData(100, 200, true)]
    [InlineData(Math.PI / 180, 200, true)]
    [InlineData(1, 150, false)]
    public void A_course_shows_its_unit_and_a_speed_must_agree_throughout(double inDegree, int stopsAt, bool used)
    {
        LogFile log = Read(Rows("time,lat,lon,speed,course", 200, t =>
            $"{t},{1 + (600 * Math.Sin(t / 30.0) / Degree):F7},{1 - (600 * Math.Cos(t / 30.0) / Degree):F7},"
            + $"{(t < stopsAt ? 20 : 0)},{double.RadiansToDegrees(t / 30.0) % 360 * inDegree:F4}"));
        Assert.Equal(used ? [20, 57] : [], log.Runs[0].Inputs(30).ToArray().Select(value => Math.Round(value)));
    }

    /// <summary>A car turns two corners, and its speed comes and goes.</summary>
    [Theory]
    [InlineData(0, 0, null)]
    [InlineData(0.5, 0.5, null)]
    [InlineData(4, 0, "lags the fixes by about 4 row(s)")]
    [InlineData(-2, 0, "leads the fixes by about 2 row(s)")]
    [InlineData(0, 2, "lags the fixes by about 2 row(s)")]
    public void A_course_or_a_speed_that_is_rows_late_is_left_out(double courseLag, double speedLag, string? note)
    {
        static double Course(double t) => 15 * (Math.Clamp(t - 100, 0, 6) - Math.Clamp(t - 200, 0, 6));
        static double Speed(double t) => 12 + (4 * Math.Sin(t / 9));
        (double[] noise, double east, double north, List<string> notes) = (Noise(900), 0, 0, []);
        string Row(int t)
        {
            (double sin, double cos) = double.SinCosPi(Course(t - 0.5) / 180);
            (east, north) = (east + (Speed(t - 0.5) * sin), north + (Speed(t - 0.5) * cos));
            return $"{t},{1 + ((north + noise[t]) / Degree):F7},{1 + ((east + noise[t + 300]) / Degree):F7},"
                + $"{Speed(t - speedLag):F2},{Course(t - courseLag) + noise[t + 600]:F1}";
        }

        string model = Proposal.Write(new("log", Rows("time,lat,lon,speed,course", 300, Row)), notes.Add);
        Assert.Equal(note is null, model.Contains("inputs: [speed, course]"));
        Assert.Contains(notes, each => each.Contains(note ?? "ready model 'gps'"));
    }

    [Fact]
    public void An_accuracy_far_above_the_scatter_is_a_guess_where_nothing_shows_its_unit()
    {
        (double[] noise, List<string> notes) = (Noise(100), []);
        Proposal.Write(new("log", Rows("time,lat,lon,eph", 100, t => $"{t},{1 + (noise[t] / Degree):F9},1,90")), notes.Add);
        Assert.Contains(notes, note => note.StartsWith("guessed that 'eph' is in metres", default));
    }

    [Fact]
    public void An_accuracy_is_in_millimetres_where_the_scatter_shows_it() =>
        Assert.All(LogFile.Read(Saved("millimetre-accuracy.csv")).Rows, row =>
            Assert.InRange(row.Deviations.Span[0], 0.009, 0.012));

    [Theory]
    [InlineData("accuracy", 20, 0.015, 0.02)]
    [InlineData("hAcc", 2500, 1.5, 2.5)]
    [InlineData("accuracy (cm)", 150, 1, 1.5)]
    [InlineData("accuracy", 12, 0.2, 12)]
    [InlineData("accuracy", 900, 600, 900)]
    public void An_accuracy_has_the_unit_that_suits_the_fixes(string heading, int cell, double scatter, double metres)
    {
        double[] noise = Noise(200);
        string log = Rows($"time,lat,lon,{heading}", 100, t =>
            $"{t},{1 + (scatter * noise[t] / Degree):F9},{1 + ((t + (scatter * noise[t + 100])) / Degree):F9},{cell}");
        Assert.Equal(metres / Math.Sqrt(2), Read(log).Runs[0].Deviations(0)[1], 1e-9);
    }

    [Fact]
    public void Every_source_gives_its_accuracy_as_a_radius_unless_the_heading_says_otherwise()
    {
        string[] sentences = ["GPGGA,100000,4830.0,N,00800.0,E,1,08,1.0,5.0,M,,M,,", "GPGST,100000,1,1,1,0,2.0,2.0,3.0"];
        double Sigma(string log, string heading) =>
            Read(log, $"{Gps}columns: {{longitude_std: {heading}, latitude_std: {heading}}}").Runs[0].Deviations(0)[0];
        Assert.Equal(2, Sigma(string.Join('\n', sentences.Select(FormatTests.Sentence)), "accuracy"), 1e-4);
        Assert.Equal(2, Sigma("time,latitude,longitude,accuracy\n0,48,8,2.8284", "accuracy"), 1e-4);
        Assert.Equal(2, Sigma("time,latitude,longitude,sigma\n0,48,8,2", "sigma"));
    }

    [Theory]
    [InlineData(1000, 10, 1)]
    [InlineData(1e9, 10, 1)]
    [InlineData(20, 0.4, 20)]
    [InlineData(600, 10, 600)]
    public void A_count_with_no_unit_gives_a_speed_and_a_span_that_can_be(double step, double metres, double seconds)
    {
        Series rows = Read(Rows("time,lat,lon", 30, t => $"{t * step:F0},1,{1 + (t * metres / Degree):F7}")).Runs[0];
        Assert.Equal((30, seconds), (rows.Count, rows.Interval(1)));
    }

    [Fact]
    public void A_marker_is_missing_in_its_own_column_alone()
    {
        Series rows = LogFile.Read(Saved("marker-in-one-column.csv")).Runs[0];
        int[] Missing(int j) => [.. Enumerable.Range(0, rows.Count).Where(row => double.IsNaN(rows.Observations(row)[j]))];
        Assert.Equal([5, 30], Missing(0));
        Assert.Empty(Missing(1));
    }

    [Theory]
    [InlineData("99.0", 5, true)]
    [InlineData("99", 96, false)]
    [InlineData("-99.9", 20, true)]
    [InlineData("-999.25", 20, true)]
    [InlineData("-3276.8", 20, true)]
    [InlineData("6999", 20, true)]
    [InlineData("255", 60, true)]
    [InlineData("-1", 60, true)]
    [InlineData("-1", 3, false)]
    [InlineData("9.96921e36", 20, true)]
    [InlineData("0", 60, false)]
    [InlineData("250", 60, false)]
    public void A_marker_is_spelled_as_one_and_lies_apart(string cell, double level, bool isMissing)
    {
        double[] noise = Noise(60);
        Series rows = Read(Rows("time,level", 60, t => $"{t},{(t is >= 20 and < 30 ? cell : $"{level + noise[t]:F2}")}")).Runs[0];
        Assert.Equal(isMissing, double.IsNaN(rows.Observations(25)[0]));
    }

    /// <summary>Two sensors take turns, and the first climbs from 20 to 60.</summary>
    [Theory]
    [InlineData("probe", "85", true)]
    [InlineData("probe", "85 -127", true)]
    [InlineData("temperature", "0", true)]
    [InlineData("power", "0", false)]
    [InlineData("probe", "4095", false)]
    public void A_run_of_one_number_far_from_the_others_is_missing_or_gets_a_note(string heading, string cells, bool isMissing)
    {
        (double[] noise, string[] runs, List<string> notes) = (Noise(100), cells.Split(' '), []);
        string Cell(int t) => runs.ElementAtOrDefault((t / 10) - 3) ?? $"{20 + (0.4 * t) + (noise[t] / 5):F2}";
        string log = Rows($"time,sensor,{heading}", 100, t => $"{t},a,{Cell(t)}\n{t},b,{25 + (noise[t] / 5):F2}");
        Series rows = Read(log, Proposal.Write(new("log", log), notes.Add)).Runs[0];
        Assert.Equal(isMissing ? 10 * runs.Length : 0, Enumerable.Range(0, 100).Count(row => !rows.IsObserved(row)));
        Assert.Equal(!isMissing, notes.Exists(note => note.StartsWith($"guessed that the runs of {cells} in", default)));
    }

    [Theory]
    [InlineData("0 20 30 40 55 60 70 85")]
    [InlineData("200 215 230 245 252 255 250 240")]
    public void Set_points_and_a_clipped_reading_are_no_markers(string levels) =>
        Assert.DoesNotContain("missing", Propose(Rows("time,level", 80, t => $"{t},{levels.Split(' ')[t / 10]}")));

    [Fact]
    public void A_position_does_not_drop_to_0()
    {
        double[] noise = Noise(60);
        string log = Rows("time,x,y", 60, t => t / 10 == 2 ? $"{t},0,0" : $"{t},{400 + t + noise[t]:F1},{300 - noise[t]:F1}");
        Assert.False(Read(log).Runs[0].IsObserved(25));
    }

    [Theory]
    [InlineData("date,x", "0 0 3.3 0 0 0 17.1 0 0.4 0 5.2 0", "keep: [x]")]
    [InlineData("x,y", "0 0 3.3 0 0 0 17.1 0 0.4 0 5.2 0", "keep: [y]")]
    [InlineData("time,x", "179.2 -179.5 178.1 179.9 -178.8 -179.9 178.7 -177.9 179.5 -179.1 177.8 179", "angles:")]
    [InlineData("time,x", "0 0 0 0 0 40 0 0 0 0 0 0", "state: [x, vx]")]
    public void An_axis_is_no_position_where_its_rows_show_another_kind(string header, string cells, string expected) =>
        Assert.Contains(expected, Propose(Rows(header, 24, t => $"{t},{cells.Split(' ')[t % 12]}")));

    [Theory]
    [InlineData("Hall", "hall", true)]
    [InlineData("Зал", "зал", true)]
    [InlineData("7", "7.0", true)]
    [InlineData("7", "70", false)]
    [InlineData("K\u00FCche", "Ku\u0308che", true)]
    [InlineData("K\u00FCche", "K\u00F6che", false)]
    [InlineData("東京", "大阪", false)]
    public async Task Streams_whose_names_look_alike_get_a_note(string one, string other, bool areAlike)
    {
        Outcome result = await Smooth(Line + Stated, Rows("stream,time,obs_x", 8, t => $"{(t < 4 ? one : other)},{t},1"));
        Assert.Equal(areAlike, result.Messages.Contains($"'{one}' and '{other}' are smoothed as two streams"));
    }

    [Theory]
    [InlineData("sensor,time,level\na,0,1.5\n,1,1.6\nb,0,7.5\n,1,7.6", "the rows that name no stream")]
    [InlineData("time,level\n1140,1.5\n1150,1.6\n1200,1.4\n1210,1.5", "the times go from 59 to 00")]
    [InlineData("time,level\n11.4,1.5\n11.5,1.6\n12,1.4\n12.1,1.5", "the times go from 59 to 00")]
    [InlineData("time,level\n00:30,1.5\n00:31,1.6", "the times are hours and minutes")]
    [InlineData("time;level\n0;1.010\n1;1.020", "1.234 could also be whole")]
    [InlineData("time,level\n0,1,5\n1,1,6", "no header has all 3 cells")]
    public void What_may_be_read_in_two_ways_gets_a_note(string log, string note)
    {
        List<string> notes = [];
        LogFile.Read(new MemoryStream(Encoding.UTF8.GetBytes(log)), options: new() { Note = notes.Add });
        Assert.Contains(notes, each => each.Contains(note));
    }

    [Theory]
    [InlineData("time;level\n0;998\n1;1.003")]
    [InlineData("time,level\n0,998\n1,\"1,003\"")]
    public void A_column_that_passes_a_thousand_shows_its_separator(string log) =>
        Assert.Equal(1003, Read(log).Runs[0].Observations(1)[0]);

    [Fact]
    public async Task A_grid_over_a_long_gap_leaves_the_estimates_at_the_rows_alone()
    {
        double[] noise = Noise(120);
        string log = Rows("time,obs_x", 120, t => $"{(t < 60 ? t : t + 100)},{(5 * Math.Sin(t / 9.0)) + (0.3 * noise[t])}");
        double[] plain = (await Smooth(Line + Stated, log)).Column("v"),
            grid = (await Smooth(Line + Stated, log, "--every", "1s")).Column("v");
        AssertClose(plain, [.. grid[..60], .. grid[160..]], 1e-6);
    }

    [Fact]
    public void A_model_is_written_alike_in_any_culture()
    {
        string log = Rows("time,latitudeE7,longitudeE7", 12, t => $"{t},{481_234_567 + t},115000000"), plain = Propose(log);
        var comma = (CultureInfo)CultureInfo.InvariantCulture.Clone();
        comma.NumberFormat.NumberDecimalSeparator = ",";
        CultureInfo before = CultureInfo.CurrentCulture;
        CultureInfo.CurrentCulture = comma;
        string local = Propose(log);
        CultureInfo.CurrentCulture = before;
        Assert.Equal(plain, local);
    }

    [Fact]
    public void A_row_of_units_is_no_header() =>
        Assert.Equal(["depth", "otmp", "sal"], LogFile.Read(Saved("units-row-as-header.txt")).Model.States);

    [Theory]
    [InlineData]
    [InlineData("--lag", "3")]
    public async Task Amounts_keep_their_total(params string[] options)
    {
        var result = await Succeed(["smooth", Saved("daily-rain.csv"), .. options]);
        Assert.Equal(95.4, result.Column("rain_mm").Sum(), 1e-9);
        Assert.Contains("'rain_mm' holds amounts for each interval", result.Messages);
    }

    [Theory]
    [InlineData("dose", "0 0 3.3 0 0 0 17.1 0 0.4 0", true)]
    [InlineData("rain", "0 0 0.2 0 0 0.4 0.2 0 0.6 0", false)]
    [InlineData("rh", "0 0 33 -1 0 0 171 0 4 0", true)]
    [InlineData("tp", "0 2.5 11.3 0 0.4 7.7 0 1.2 0 23.1", true)]
    [InlineData("energy_kwh", "0.21 0.35 1.42 0.3 0.18 0.96 2.1 0.4 0.22 0.2", true)]
    [InlineData("energy", "50.2 49.1 51.3 50.6 49.8 50.1 48.9 50.4 51 49.5", false)]
    [InlineData("range", "81.2 0 80.7 81.5 0 80.9 0 81.1 0 80.6", false)]
    [InlineData("relay", "0 0 255 255 255 0 0 0 255 255", true)]
    [InlineData("state_of_charge", "80 80 81 81 80 80 79 79 80 80", false)]
    [InlineData("channel_1", "512 510 513 511 514 509 512 515 511 513", false)]
    [InlineData("sat_temp", "20.1 20.4 19.8 20 20.2 19.9 20.3 20 19.7 20.1", false)]
    [InlineData("power", "0 0 0 0 0 0 1.5 21 22.5 9", false)]
    [InlineData("door", "0 0 1 1 1 0 0 0 1 1", true)]
    [InlineData("counts", "0 0 1 0 1 0 0 0 1 1", false)]
    [InlineData("status", "2 2 7 7 2 2 4 2 2 2", true)]
    [InlineData("packet_count", "5 9 14 14 20 31 33 40 41 50", true)]
    [InlineData("hdop", "0.9 1.1 4.5 1 0.8 0.9 1 1.2 1 0.9", true)]
    [InlineData("air_quality", "41 44 39 45 50 42 41 47 40 43", false)]
    public void What_has_no_noise_passes_through_in_its_own_columns(string heading, string cells, bool kept)
    {
        double[] values = [.. cells.Split(' ').Select(cell => double.Parse(cell, null))], noise = Noise(40);
        double Value(int t) => values[t % 10] + (heading == "packet_count" ? t / 10 * 50 : 0);
        LogFile log = Read(Rows($"time,level,{heading}", 40, t => $"{t},{noise[t]},{Value(t)}"));
        Assert.Equal(["level", heading], log.Model.States);
        Assert.Equal(kept ? [1] : [], log.Model.Kept);
        var live = new LiveSmoother(Estimator.FromModel(log.Model), new Window(4));
        EstimateRow[] rows = [.. log.Rows.SelectMany(row => live.Add(row).ToArray()).ToArray(), .. live.Close().ToArray()];
        Assert.Equal(kept, rows.Index().All(row => (row.Item.Mean[1], row.Item.Std[1]) == (Value(row.Index), 0)));
    }

    [Theory]
    [InlineData(1, 40)]
    [InlineData(3, 40)]
    [InlineData(12, 50)]
    [InlineData(1, 2)]
    public async Task Small_counts_keep_their_total_however_rare_they_are(int spell, int period)
    {
        int Rain(int t) => t % period < spell ? 1 + (t * t % 5) : 0;
        Outcome result = await Succeed("smooth", Write("a.csv", Rows("time,rain_mm", 120, t => $"{t},{Rain(t)}")));
        Assert.InRange(result.Column("rain_mm").Sum() / Enumerable.Range(0, 120).Sum(Rain), 0.85, 1.2);
    }

    [Fact]
    public async Task Amounts_that_share_a_column_with_levels_are_left_out_with_a_note()
    {
        string Row(int t) => $"{t},rain,{(t % 5 == 0 ? t * t % 17 * 1.3 : 0)}\n{t},temperature,{15 + (t % 3)}";
        Outcome result = await Succeed("smooth", Write("a.csv", Rows("time,variable,value", 60, Row)));
        Assert.Equal(60, result.Column("value").Length);
        Assert.Contains("left out the rows of 'rain': they have amounts", result.Messages);
    }

    [Fact]
    public void A_kept_column_may_be_a_feature_and_must_be_a_state()
    {
        const string Text = "state: [x, q]\ndynamics: {kinematic: random-walk}\nobserve: {x: x, q: q, twice: 2*x}\n";
        Series rows = Read("time,x,q,twice\n0,1,7,2\n", Text + "keep: [q]\nfeatures: [q]").Runs[0];
        Assert.Equal((7, 7), (rows.Observations(0)[1], rows.Inputs(0)[0]));
        Assert.Contains("simply a state", Assert.Throws<InputException>(() => Model.Parse(Text + "keep: [twice]")).Message);
    }

    [Theory]
    [InlineData]
    [InlineData("--lag", "10")]
    public async Task A_roll_about_180_degrees_is_smoothed_as_well_as_one_about_0(params string[] options)
    {
        double[] read = new Outcome(0, File.ReadAllText(Saved("upside-down.csv")), "").Column("roll"),
            truth = new Outcome(0, File.ReadAllText(Saved("upside-down.truth.csv")), "").Column("true_roll");
        string turned = Write("a.csv", Rows("time,roll", read.Length, t => $"{t / 50m},{Manifold.Wrap(read[t] + 180, 360)}"));
        double[] roll = (await Succeed(["smooth", Saved("upside-down.csv"), .. options])).Column("roll"),
            upright = (await Succeed(["smooth", turned, .. options])).Column("roll");
        AssertClose(upright, [.. roll.Select(angle => Manifold.Wrap(angle + 180, 360))], 1e-4);
        Assert.InRange(Math.Sqrt(roll.Zip(truth, (a, b) => Math.Pow(Manifold.Wrap(a - b, 360), 2)).Average()), 0, 0.55);
    }

    [Theory]
    [InlineData("reading", 360, 360)]
    [InlineData("reading", Math.Tau, Math.Tau)]
    [InlineData("MWD", 360, 360)]
    [InlineData("reading", 300, 0)]
    public void An_angle_shows_by_how_it_wraps(string heading, double turn, double period)
    {
        double[] noise = Noise(100);
        string log = Rows($"time,{heading}", 100, t => $"{t},{turn * ((1 + (0.01 * noise[t])) % 1):F4}");
        Assert.Equal([period], Model.Parse(Propose(log)).StateSpace.Periods);
    }

    [Fact]
    public void A_derived_speed_is_the_estimates_though_an_input_has_that_name()
    {
        var model = Model.Parse(ReadyChoice.Text("gps.yaml"));
        var series = new Series(model);
        for (int t = 0; t < 20; t++)
            series.Add(t, model.FromDegrees(0.001, 10 + (t * 20 / Degree)), [20, 90]);
        Assert.Equal([0, 0], series.Observations(3)[2..].ToArray());
        Estimates estimates = Estimator.FromModel(model).WithCovariance().Smooth(series);
        Assert.Equal(20, Quantity.Parse(model, "speed").At(estimates, 10).Value, 0.1);
    }

    [Theory]
    [InlineData("")]
    [InlineData("origin: [48, 11]")]
    public void A_program_gives_degrees_as_a_file_does(string origin)
    {
        LogFile log = Read("time,latitude,longitude\n0,48.01,11.02\n1,,11.02\n", Gps + origin);
        var series = new Series(log.Model);
        double[] fix = log.Model.FromDegrees(48.01, 11.02);
        series.Add(0, fix);
        series.Add(1, [fix[0], double.NaN]);
        Assert.All([0, 1], row => Assert.Equal(log.Runs[0].Row(row).ToArray(), series.Row(row).ToArray()));
        Assert.Throws<ArgumentException>(() => log.Model.FromDegrees(120, 48));
    }

    [Fact]
    public void A_log_with_too_many_columns_says_so()
    {
        string log = Rows(string.Join(',', Enumerable.Range(0, 1200).Select(i => $"c{i}")), 3, _ =>
            string.Join(',', new int[1200]));
        Assert.Contains("1,000 columns are too many", Assert.Throws<InputException>(() => Propose(log)).Message);
    }

    internal static string Rows(string header, int count, Func<int, string> row) =>
        string.Join('\n', Enumerable.Range(0, count).Select(row).Prepend(header)) + "\n";

    internal static LogFile Read(string log, string? model = null) =>
        LogFile.Read(new MemoryStream(Encoding.UTF8.GetBytes(log)), Model.Parse(model ?? Propose(log)));

    private static string Propose(string log) => Proposal.Write(new("log", log), _ => { });
}
