using RtsNet.Streams.Storage.Records;
using static RtsNet.Streams.Tests.Streaming.RunTests;

namespace RtsNet.Streams.Tests.Service;

/// <summary>The service admits rows as a file does: equal times, retries and clocks.</summary>
public class AdmissionTests : ServiceWorkspace
{
    private Client client = null!;
    private string[] settings = [];

    [Theory]
    [InlineData(0)]
    [InlineData(10)]
    public async Task Two_sensors_with_equal_times_give_the_estimates_of_smooth(int lag)
    {
        string[] rows =
        [
            .. Rows(0, 80, t => t / 20)
                .Zip(Rows(0, 80, t => t / 20, 2, "b"))
                .SelectMany((pair, k) => (string[])[pair.First, pair.Second, .. k % 7 == 0 ? [pair.First] : (string[])[]]),
        ];
        await Open($"lag={lag}");
        await SendOverlapping(rows, seed: lag);
        await AssertAsSmoothed(rows, "--lag", $"{lag}");
    }

    [Theory]
    [InlineData(null, 1)]
    [InlineData(0, 2)]
    [InlineData(10, 3)]
    [InlineData(50, 4)]
    [Trait("Category", "Slow")]
    public async Task Each_reboot_is_a_run_as_in_a_file_and_retries_of_any_run_are_duplicates(int? lag, int seed)
    {
        string[] rows =
            [.. Rows(0, 60, _ => 20), .. Rows(0, 45, _ => 30, 2), .. Rows(0, 70, _ => 10, 3), .. Rows(30, 12, _ => 0, 4)];
        await Open(lag is null ? [] : [$"lag={lag}"]);
        await SendOverlapping(rows, seed);
        await Restart();
        Assert.Equal((0, rows.Length, 0), await Post(rows));
        await AssertAsSmoothed(rows, lag is null ? [] : ["--lag", $"{lag}"]);
    }

    [Theory]
    [InlineData(0)]
    [InlineData(3)]
    [InlineData(12)]
    [Trait("Category", "Slow")]
    public async Task Whatever_the_clock_does_an_accepted_row_has_one_estimate_and_a_retry_none(int lag)
    {
        await Open($"lag={lag}");
        var random = new Random(lag);
        List<(string Row, int Time, bool Accepted)> sent = [];
        for (int clock = 0, level = 0; sent.Count < 400; clock += random.Next(3))
        {
            (clock, level) = random.Next(40) == 0 ? (random.Next(clock + 1), level + 10) : (clock, level);
            int time = random.Next(8) == 0 ? random.Next(clock + 9) : clock;
            string row = $"{time},{level + random.NextDouble()},";
            sent.Add((row, time, (await Post([row])).Accepted == 1));
            Assert.Equal((0, 1, 0), await Post([sent[random.Next(sent.Count)].Row]));
            if (random.Next(30) == 0)
                await client.PostAsync("streams/default/close");
            if (random.Next(12) == 0)
                await Restart();
        }

        await client.PostAsync("streams/default/close");
        int[] served = [.. (await client.EstimatesAsync("default")).Select(estimate => int.Parse(estimate.Time, null))];
        Assert.All(sent.GroupBy(row => row.Time), rows =>
            Assert.InRange(served.Count(time => time == rows.Key), rows.Count(row => row.Accepted), rows.Count())
        );
        Assert.True(served.Zip(served[1..]).Any(pair => pair.Second < pair.First), "Some step back must have started a run.");
    }

    [Fact]
    public async Task A_reboot_in_one_request_is_accepted_and_counted()
    {
        await Open("lag=5");
        await Post(Rows(0, 60, _ => 20));
        Assert.Equal((0, 0, 3), await Post(Rows(0, 3, _ => 30)));
        Assert.Equal((20, 0, 0), await Post(Rows(3, 20, _ => 30)));
        Assert.Equal((30, 0, 0), await Post(Rows(0, 30, _ => 40)));
        Assert.Equal(2, await Metric(client, "rtsnet_clock_restarts_total"));
        Assert.Equal(113, (int)(await client.PostAsync("streams/default/close"))["last_seq"]!);
    }

    [Theory]
    [InlineData(0, false)]
    [InlineData(20, false)]
    [InlineData(20, true)]
    public async Task Neither_a_row_from_the_far_future_nor_a_backlog_silences_a_stream(int lag, bool closes)
    {
        const int Now = 1_700_000_000;
        await Open($"lag={lag}");
        await Post([.. Rows(Now, 50, _ => 20), "2100000000,20,"]);
        if (closes)
            await client.PostAsync("streams/default/close");
        string[] rows = [.. Rows(Now + 50, 50, _ => 20), .. Rows(Now - 3600, 100, _ => 5), .. Rows(Now + 100, 50, _ => 20)];
        foreach (string[] some in rows.Chunk(5))
            await Post(some);
        await client.PostAsync("streams/default/close");
        var served = await client.EstimatesAsync("default");
        Assert.Equal(251, served.DistinctBy(estimate => estimate.Time).Count());
        Assert.All(served.Where(estimate => long.Parse(estimate.Time, null) < Now + 100), estimate =>
            Assert.Equal(long.Parse(estimate.Time, null) < Now ? 5 : 20, estimate.Values[0], 0.4)
        );
    }

    [Fact]
    public async Task A_sensor_that_always_trails_another_does_not_hold_the_estimates_back()
    {
        await Open("lag=20", "hop=1");
        (string[] first, string[] second) = (Rows(0, 200, _ => 20), Rows(0, 200, _ => 20, 2, "b"));
        for (int row = 0; row < 200; row += 5)
            Assert.Equal(0, (await Post([.. first[row..(row + 5)], .. second[row..(row + 2)]])).Late);
        Assert.InRange((await client.EstimatesAsync("default")).Count, 250, 260);
    }

    [Fact]
    public async Task A_sensor_that_is_idle_after_every_row_is_followed_through_a_reboot()
    {
        await Open("lag=5", "idle_seconds=0.1");
        foreach (string row in (string[])[.. Rows(100, 3, _ => 20), .. Rows(0, 5, _ => 30)])
        {
            await Post([row]);
            await UntilAsync(() => Node.Pipelines["default"].Meter.Streams == 0);
        }

        await UntilAsync(async () => (await client.EstimatesAsync("default")).Count >= 8);
        var served = await client.EstimatesAsync("default");
        Assert.Equal("100 101 102 0 1 2 3 4", string.Join(' ', served.Select(estimate => estimate.Time)));
    }

    [Fact]
    public async Task New_weights_are_warmed_up_on_the_present_run_alone()
    {
        await Open("lag=2");
        await Post([.. Rows(0, 60, _ => 20), .. Rows(0, 30, _ => 30, 2)]);
        byte[] weights = Estimator.FromModel(Model.Parse(Level + LevelNoise + "# again\n")).ToBytes();
        var uploaded = await client.PostAsync("versions", Client.Body(weights, "application/octet-stream"));
        await client.ActivateAsync((int)uploaded["version"]!);
        await Post(Rows(30, 30, _ => 30, 3));
        await AssertAsSmoothed([.. Rows(0, 60, _ => 20), .. Rows(0, 30, _ => 30, 2), .. Rows(30, 30, _ => 30, 3)], "--lag", "2");
        Assert.Equal(2, (await client.EstimatesAsync("default"))[^1].Version);
    }

    [Fact]
    public void A_checkpoint_keeps_its_streams_position_and_noise()
    {
        var model = Model.Parse(Level);
        var written = new Checkpoint(5, 3, 2, new CarriedState(model) { Axes = [1.5, 2] })
        {
            Position = new(1, 7, 90, 3, 2),
            Tied = 4,
            Latest = 60,
        };
        var read = Codec.DecodeCheckpoint(Codec.Encode(written), model);
        Assert.Equal(written with { State = null }, read with { State = null });
        Assert.Equal([1.5, 2], read.State!.Axes);
    }

    private async Task Open(params string[] more) =>
        client = await Serve(settings = [$"model={Write("level.yaml", Level + LevelNoise)}", "partitions=1", .. more]);

    private async Task Restart()
    {
        await Stop();
        client = await Serve(settings);
    }

    private async Task<(int Accepted, int Duplicates, int Late)> Post(string[] rows)
    {
        var receipt = await client.PostAsync("observations", Client.Body(Streaming.RunTests.Csv(rows)));
        return ((int)receipt["accepted"]!, (int)receipt["duplicates"]!, (int)receipt["late"]!);
    }

    /// <summary>In small batches that each repeat some rows, with a restart of the node after every third.</summary>
    private async Task SendOverlapping(string[] rows, int seed)
    {
        var random = new Random(seed);
        for (int sent = 0, turn = 1; sent < rows.Length; turn++)
        {
            int end = Math.Min(rows.Length, sent + random.Next(1, 8));
            var (accepted, _, late) = await Post(rows[Math.Max(0, sent - random.Next(12))..end]);
            Assert.Equal(rows[sent..end].Except(rows[..sent]).Count(), accepted + late);
            sent = end;
            if (turn % 3 == 0)
                await Restart();
        }
    }

    /// <summary>The file has a line for each row, and the service an estimate for each distinct one.</summary>
    private async Task AssertAsSmoothed(string[] rows, params string[] window)
    {
        await client.PostAsync("streams/default/close");
        var file = await Smooth(Level + LevelNoise, Streaming.RunTests.Csv(rows), window);
        var served = await client.EstimatesAsync("default");
        Assert.Equal(rows.Length, file.Lines.Length - 1);
        int[] copies = [.. rows.GroupBy(row => row).Select(same => same.Count())];
        Assert.Equal(Enumerable.Range(1, copies.Length), served.Select(estimate => (int)estimate.Seq));
        Served[] lines = [.. served.Zip(copies).SelectMany(pair => Enumerable.Repeat(pair.First, pair.Second))];
        Assert.Equal(file.Column("time"), lines.Select(estimate => double.Parse(estimate.Time, null)));
        AssertClose(file.Column("x"), [.. lines.Select(line => line.Values[0])], 1e-8);
        AssertClose(file.Column("x_std"), [.. lines.Select(line => line.Values[1])], 1e-8);
    }
}
