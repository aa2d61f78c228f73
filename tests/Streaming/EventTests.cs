using System.Text.Json.Nodes;
using RtsNet.Streams.Host.Output;
using RtsNet.Streams.Ingest.Events;
using RtsNet.Streams.Ingest.Live;

namespace RtsNet.Streams.Tests.Streaming;

public class EventTests : Workspace
{
    internal const string Heavy = Line + "noise: {process: 0.001, observation: 1, tails: heavy}\n";

    private static readonly double[] Sound = Noise(600);

    /// <summary>An outlier at 100, a sensor that sticks from 200 to 300, and a reboot after 400.</summary>
    internal static (double Time, double Value)[] Eventful { get; } =
        [
            .. Enumerable
                .Range(0, 450)
                .Select(
                    row => ((double)(row % 400), row == 100 ? 500 : (row / 400 * 50) + Sound[row is >= 200 and < 300 ? 200 : row])
                ),
        ];

    [Theory]
    [InlineData(Heavy, 0)]
    [InlineData(Heavy, 10)]
    [InlineData(Line, 10)]
    public async Task The_command_and_the_live_smoother_tell_of_the_same_events(string model, int lag)
    {
        string log = "time,obs_x\n" + string.Concat(Eventful.Select(row => $"{row.Time},{row.Value}\n"));
        Assert.Equal(0, (await Smooth(model, log, "--lag", $"{lag}", "--events", In("e.jsonl"))).Code);
        var estimator = Estimator.FromModel(Model.Parse(model));
        List<StreamEvent> found = [];
        var live = new LiveSmoother(estimator, new Window(lag)) { OnEvent = found.Add };
        foreach ((double time, double value) in Eventful)
        {
            live.Add(time, [value]);
            if (time % 45 == 0)
                (live = LiveSmoother.Restore(estimator, live.Save())).OnEvent = found.Add;
        }

        live.Close();
        live.Add(1000, [0]);
        live.Close();
        Assert.Equal(
            File.ReadAllLines(In("e.jsonl")), found.Select(e => System.Text.Encoding.UTF8.GetString(EventWriter.ToJson(e)))
        );
        StreamEvent outlier = Assert.Single(found, e => e is { Kind: EventKind.Outlier, Time.Seconds: < 200 });
        Assert.Equal((100, 500), (outlier.Time.Seconds, outlier.Readings["obs_x"]));
        Assert.InRange(outlier.Distance!.Value, 495, 505);
        Assert.InRange(outlier.Sigmas!.Value, 10, 600);
        Assert.Equal(
            [(EventKind.Drift, "stuck"), (EventKind.Recovered, "drift"), (EventKind.Restart, null)],
            found.Where(e => e.Kind > EventKind.Jump).Select(e => (e.Kind, e.Cause))
        );
    }

    [Theory]
    [InlineData("noisy", "gaussian", 5, 0)]
    [InlineData("offset", "gaussian", 1, 1.4)]
    [InlineData("rejected", "heavy", 1, 40)]
    public void A_fault_that_lasts_is_one_event_and_its_end(string cause, string tails, double scale, double shift)
    {
        var model = Model.Parse(
            "state: [x]\ndynamics: {kinematic: random-walk}\nobserve: {a: x, b: x}\n"
                + $"noise: {{process: 0.0001, observation: [0.01, 1], tails: {tails}}}"
        );
        (var rows, double[] other) = (new Series(model), Noise(600, seed: 2));
        for (int row = 0; row < 600; row++)
            rows.Add(row, [0.1 * other[row], row is >= 100 and < 400 ? (scale * Sound[row]) + shift : Sound[row]]);
        var found = new EventFinder(model).Find(Estimator.FromModel(model).WithDiagnosis().Smooth(rows, new Window(10)));
        Assert.InRange(found.Count(e => e.Kind == EventKind.Outlier), 0, 5);
        StreamEvent[] lasting = [.. found.Where(e => e.Kind != EventKind.Outlier)];
        Assert.Equal([EventKind.Drift, EventKind.Recovered], lasting.Select(e => e.Kind));
        Assert.Equal((cause, "b"), (lasting[0].Cause, lasting[0].Readings.Keys.Single()));
        Assert.InRange(lasting[0].Time.Seconds, 100, 300);
        Assert.InRange(lasting[1].Time.Seconds, 400, 500);
    }

    [Theory]
    [InlineData(Line, Method.Rts)]
    [InlineData(Heavy, Method.Kalman)]
    [InlineData(Line + Stated, Method.Unscented)]
    [InlineData(Line + Stated, Method.ParticleFilter)]
    public void A_sound_sensor_has_no_lasting_fault(string text, Method method)
    {
        var model = Model.Parse(text);
        Series rows = Rows(model, Noise(2000).Select((value, row) => ((double)row, value)));
        var found = new EventFinder(model).Find(Estimator.FromModel(model).WithDiagnosis().Smooth(rows, default, method));
        Assert.DoesNotContain(found, e => e.Kind > EventKind.Jump);
        Assert.InRange(found.Count, 0, 3);
    }

    [Fact]
    public async Task A_step_is_one_jump_and_a_file_may_be_csv_or_json()
    {
        string log =
            "time,obs_x\n" + string.Concat(Sound[..200].Select((noise, row) => $"{row},{noise + (row < 120 ? 0 : 80)}\n"));
        await Smooth(Line, log, "--events", In("e.csv"));
        string[] lines = File.ReadAllLines(In("e.csv"));
        Assert.Equal("stream,kind,time,distance,sigmas,cause,obs_x", lines[0]);
        Assert.StartsWith(",jump,120,", Assert.Single(lines[1..]));
        await Smooth(Line, log, "--events", In("e.json"));
        Assert.Equal("jump", (string?)JsonNode.Parse(File.ReadAllText(In("e.json")))!.AsArray().Single()!["kind"]);
        await Smooth(Line + Stated, "time,obs_x\n0,1\n", "--events", In("e.json"));
        Assert.Empty(JsonNode.Parse(File.ReadAllText(In("e.json")))!.AsArray());
        (await Smooth(Line, log, "--events", In("e.gpx"))).AssertRefused("events are written as");
    }

    [Fact]
    public void One_step_of_a_coarse_sensor_is_no_event_and_an_error_code_is_one_each_time()
    {
        var model = Model.Parse(Line + "noise: {process: 0.0001, observation: 0.001, tails: heavy}");
        double Reading(int row) => row is 150 or 200 ? 85 : row is 100 or 250 ? 21.5 : 20 + (Math.Min(row, 2) * 0.5);
        Series rows = Rows(model, Enumerable.Range(0, 300).Select(row => (row < 3 ? 1000.0 * row : 3000 + row, Reading(row))));
        Estimates estimates = Estimator.FromModel(model).WithDiagnosis().Smooth(rows);
        Assert.True(estimates.Diagnosis!.IsRejected(100, 0));
        Assert.Equal([3150, 3200], new EventFinder(model).Find(estimates).Select(e => e.Time.Seconds));
    }

    [Fact]
    public void Rows_with_no_estimates_are_one_failure_and_its_end()
    {
        var model = Model.Parse(
            "state: [x]\ninputs: [u]\ndynamics: {next: {x: x + 0*sqrt(u) + sqrt(u) - 1}}\nobserve: {obs_x: x}\n" + Stated
        );
        List<StreamEvent> found = [];
        var live = new LiveSmoother(Estimator.FromModel(model), new Window(0)) { OnEvent = found.Add };
        for (int row = 0; row < 30; row++)
            live.Add(row, [Sound[row]], [row is >= 10 and < 20 ? -1 : 1]);
        Assert.Equal([(EventKind.Failed, 10), (EventKind.Recovered, 26)], found.Select(e => (e.Kind, (int)e.Time.Seconds)));
        Assert.Contains("no finite estimate", found[0].Cause);
    }
}
