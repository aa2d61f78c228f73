using System.Text.Json.Nodes;
using Akka.Actor;
using Akka.Streams;
using Akka.Streams.Dsl;
using RtsNet.Streams.Bench;
using RtsNet.Streams.Smoother;

namespace RtsNet.Streams.Tests.Streaming;

/// <summary>A lag or a hop in time, in the library, the commands and the service.</summary>
public class TimeWindowTests : ServiceWorkspace
{
    private static readonly Series Even = Simulate(Learned.Model, 1, 200)[0];

    /// <summary>Bursts, equal times and gaps longer than the lag, in steps of minutes.</summary>
    private static readonly Series Uneven = Retimed(Even, new Random(1));

    [Theory]
    [InlineData("2s", "500ms", "lag 2s, hop 500ms")]
    [InlineData("2s", null, "lag 2s, hop 500ms")]
    [InlineData("2000ms", "5", "lag 2s, hop 5")]
    [InlineData("20", "0.5s", "lag 20, hop 500ms")]
    public void On_even_rows_it_is_the_window_of_as_many_rows(string lag, string? hop, string shown)
    {
        var window = new Window(Reach.Parse(lag)!.Value, hop is null ? null : Reach.Parse(hop));
        Assert.Equal(shown, $"{window}");
        var rows = Even.Slice(0, 198);
        Assert.Equal(Learned.Smooth(rows, new Window(20, 5)).Values(), Learned.Smooth(rows, window).Values());
    }

    [Fact]
    public void An_estimate_has_seen_just_the_rows_within_its_lag()
    {
        var plain = Estimator.FromModel(
            Model.Parse(RunTests.Level.Replace("{next: {x: x}}", "{kinematic: random-walk}") + RunTests.LevelNoise)
        );
        var lagged = plain.Smooth(Uneven, new Window(Reach.Parse("5min")!.Value, 1));
        for (int row = 0; row < Uneven.Count; row++)
        {
            int seen =
                Enumerable.Range(0, Uneven.Count).Count(later => Uneven.Time(later).Seconds <= Uneven.Time(row).Seconds + 300);
            Assert.Equal(plain.Smooth(Uneven.Slice(0, seen)).Std(row)[0], lagged.Std(row)[0], 1e-6);
        }
    }

    [Theory]
    [InlineData("5min", "2min")]
    [InlineData("5min", "3")]
    [InlineData("4", "0.1h")]
    public async Task The_library_the_command_and_the_service_agree_however_rows_are_batched(string lag, string hop)
    {
        var expected = Learned.Smooth(Uneven, new Window(Reach.Parse(lag)!.Value, Reach.Parse(hop)));
        File.WriteAllBytes(In("log.csv"), Workloads.Csv(Learned.Model, [Uneven], 0, Uneven.Count));
        var file = await Succeed("smooth", In("log.csv"), "--weights", Weights(), "--lag", lag, "--hop", hop);
        AssertClose([.. Enumerable.Range(0, expected.Count).Select(row => expected.Mean(row)[0])], file.Column("x"), 1e-9);

        string[] settings = [$"lag={lag}", $"hop={hop}", "partitions=1"];
        var (client, random) = (await Serve(settings), new Random(2));
        for (int sent = 0, rows; sent < Uneven.Count; sent += rows)
        {
            await client.PostAsync("observations", Csv([Uneven], sent, rows = Math.Min(Uneven.Count - sent, random.Next(1, 9))));
            if (random.Next(12) > 0)
                continue;
            await Stop();
            client = await Serve(settings);
        }

        Assert.InRange((await client.EstimatesAsync("s0")).Count, 180, 199);
        await client.PostAsync("streams/s0/close");
        AssertServed(expected, await client.EstimatesAsync("s0"));
    }

    [Fact]
    public async Task In_the_service_a_due_estimate_comes_with_no_further_row_even_after_a_restart()
    {
        var client = await Serve("lag=1h");
        await client.PostAsync("observations", Csv([Even], 0, 1));
        await Stop();
        client = await Serve("lag=200ms");
        await UntilAsync(async () => (await client.EstimatesAsync("s0")).Count == 1);
        await client.PostAsync("observations", Csv([Even], 1, 1));
        await UntilAsync(async () => (await client.EstimatesAsync("s0")).Count == 2);
        AssertServed(Learned.Smooth(Even.Slice(0, 2), new Window(0)), await client.EstimatesAsync("s0"));
    }

    [Fact]
    public async Task A_row_from_the_far_future_does_not_cut_the_others_lag_short()
    {
        var client = await Serve("lag=1min", "hop=1");
        foreach (int time in (int[])[0, 2_100_000_000, 30, 60, 90, 100])
            await client.PostAsync("observations", Client.Body($"time,obs_x,obs_y\n{time},1,1\n"));
        Assert.Equal(["0", "30"], (await client.EstimatesAsync("default")).Select(estimate => estimate.Time));
    }

    [Fact]
    public async Task In_a_pipe_and_a_flow_a_due_estimate_comes_with_no_further_row()
    {
        var pipe = Start("smooth", "-", "--weights", Weights(), "--lag", "200ms");
        await pipe.StandardInput.WriteAsync("time,obs_x,obs_y\n7,1,2\n");
        await pipe.StandardOutput.ReadLineAsync().WaitAsync(Patience);
        Assert.StartsWith(",7,", await pipe.StandardOutput.ReadLineAsync().WaitAsync(Patience));

        using var system = ActorSystem.Create("test");
        Estimate due = await Source
            .Single(new Observation("a", 7, [1, 2]))
            .Concat(Source.Never<Observation>())
            .Via(SmoothingFlow.Create(system, Learned, Window.InTime(TimeSpan.FromMilliseconds(200))))
            .RunWith(Sink.First<Estimate>(), system.Materializer())
            .WaitAsync(Patience);
        Assert.Equal(7, due.Time.Seconds);
    }

    [Fact]
    public async Task Weights_keep_the_time_that_they_were_trained_for_and_a_shorter_one_is_noted()
    {
        string log = WriteLog("log.csv", Learned.Model, Simulate(Load("circling"), 4, 60));
        await Succeed("train", log, "--model", PathOf("circling"), "--lag", "2s", "--steps", "2", "-o", In("w"));
        Assert.Equal(Window.InTime(TimeSpan.FromSeconds(2)), Estimator.Load(In("w")).Validation!.Window);
        var scores = JsonNode.Parse((await Succeed("evaluate", log, "--weights", In("w"), "--lag", "2s", "--json")).Output)!;
        Assert.Equal((null, 2), ((int?)scores["lag"], (double)scores["lag_seconds"]!));

        const string Note = "trained for lag 2s, hop 500ms; training with --lag 1s";
        Assert.Contains(Note, (await Succeed("smooth", log, "--weights", In("w"), "--lag", "1s")).Messages);
        await Serve($"weights={In("w")}", "lag=1s");
        await Stop();
        Assert.Contains(Note, NodeLog.ToString());
        (await Run("smooth", log, "--weights", In("w"), "--lag", "2d")).AssertRefused("a time such as 30s");
    }

    private static Series Retimed(Series rows, Random random)
    {
        var retimed = new Series(Learned.Model, rows.Name);
        for (int row = 0, time = 0; row < rows.Count; row++, time += random.GetItems([0, 1, 20, 60, 60, 90, 400], 1)[0])
            retimed.Add(time, rows.Observations(row));
        return retimed;
    }
}
