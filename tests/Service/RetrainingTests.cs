using System.Net;
using System.Text.Json.Nodes;
using RtsNet.Streams.Bench;
using RtsNet.Streams.Storage;
using RtsNet.Streams.Trainer;
using RtsNet.Streams.Trainer.Retraining;
using RtsNet.Streams.Trainer.Splits;

namespace RtsNet.Streams.Tests.Service;

[Trait("Category", "Slow")]
public class RetrainingTests : ServiceWorkspace
{
    private static readonly Series[] Runs = Simulate(Load("circling"), 16, 300, defects: new(Latency: 0.2));
    private static readonly string Rough = $"model={PathOf("position")}";

    [Fact]
    public async Task A_winner_is_promoted_with_its_scores_and_data_and_the_next_training_starts_from_it()
    {
        var client = await Serve(Rough, "lag=10");
        long log = await Upload(client, Runs);
        var training = await Train(client, """{"steps": 200}""");
        Assert.Equal(
            ("promoted", "candidate", 2),
            ((string?)training["status"], (string?)training["winner"], (int)training["version"]!)
        );
        double Error(string who) => (double)training["scores"]![who]!["mse_db"]!;
        Assert.True(Error("candidate") < Error("classical") && Error("classical") < Error("active"));
        await UntilAsync(async () => (int)(await client.GetAsync("active"))["version"]! == 2);

        var version = (await client.GetAsync("versions"))["versions"]![1]!;
        byte[] file = await client.Http.GetByteArrayAsync("versions/2/weights");
        Assert.Equal((log, Storage.Weights.HashOf(file)), ((long)version["logs"]![0]!["id"]!, (string?)version["hash"]));
        var roles = (await client.GetAsync("logs"))["logs"]![0]!["streams"]!;
        Assert.Equal(
            Error("candidate"),
            Estimator
                .Read(file, "w")
                .MseDb([.. Runs.Where(run => (string?)roles[run.Name] == "held_out")], window: new Window(10)),
            6
        );

        var second = await Train(client, """{"steps": 0}""");
        Assert.Equal(("rejected", true), ((string?)second["status"], (bool)second["started_from_active"]!));
        Assert.Equal(Error("candidate"), (double)second["scores"]!["candidate"]!["mse_db"]!, 6);
    }

    [Fact]
    public async Task A_training_is_queued_once_can_be_cancelled_and_when_promotion_is_manual_its_winner_waits()
    {
        var client = await Serve(Rough, "lag=10", "promote=manual");
        await Upload(client, Runs);
        async Task<long> Ask() =>
            (long)(await client.PostAsync("trainings", Client.Body("""{"steps": 1000000}""", "application/json")))["id"]!;
        long endless = await Ask();
        Assert.Equal(endless, await Ask());
        await UntilAsync(async () => (string?)(await client.GetAsync($"trainings/{endless}"))["status"] == "running");
        Assert.Equal(HttpStatusCode.NoContent, (await client.Http.DeleteAsync($"trainings/{endless}")).StatusCode);

        // The next one can run only if the first has been stopped.
        var winner = await Train(client, """{"steps": 0}""");
        Assert.Equal(("shadowed", 2), ((string?)winner["status"], (int)winner["version"]!));
        Assert.Equal("cancelled", (string?)(await client.GetAsync($"trainings/{endless}"))["status"]);
        await AssertProblem(client.Http.DeleteAsync($"trainings/{winner["id"]}"), HttpStatusCode.Conflict, "as shadowed");
        async Task<string> Roles() =>
            string.Join(
                ' ',
                (await client.GetAsync("versions"))["versions"]!.AsArray().Select(v => $"{v!["active"]}/{v["shadow"]}")
            );
        await UntilAsync(async () => await Roles() == "true/false false/true");
        await client.ActivateAsync(2);
        Assert.Equal("false/false true/false", await Roles());
    }

    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public async Task A_log_with_shuffled_labels_is_rejected(bool besideGoodOnes)
    {
        var client = await Serve(Rough, "lag=10");
        if (besideGoodOnes)
            await Upload(client, Runs[4..]);
        int[] order = [.. Enumerable.Range(0, Runs[0].Count)];
        new Random(1).Shuffle(order);
        long log = await Upload(client, Runs[..4].Select(run => run.Map((row, t) => [.. row[..4], .. run.Truth(order[t])])));
        var training = await Train(client, """{"steps": 20}""");
        Assert.Equal("rejected", (string?)training["status"]);
        Assert.Contains($"labels of log {log} have no relation", (string?)training["reason"]);
        Assert.Equal(HttpStatusCode.NoContent, (await client.Http.DeleteAsync($"logs/{log}")).StatusCode);
        Assert.Equal(1, (int)(await client.GetAsync("active"))["version"]!);
    }

    [Fact]
    public async Task A_second_log_whose_truth_is_3_m_off_promotes_nothing_and_is_named()
    {
        var client = await Serve(Rough, "lag=1s");
        long good = await Upload(client, Runs[..8]);
        Assert.Equal("promoted", (string?)(await Train(client, """{"steps": 0}"""))["status"]);
        long shifted = await Upload(client, Runs[8..].Select(run => run.Map((row, _) => [.. row[..4], row[4] + 3, .. row[5..]])));
        var training = await Train(client, """{"steps": 20}""");
        Assert.Equal("rejected", (string?)training["status"]);
        Assert.Matches(
            $@"labels of log {shifted} are off by [23](\.\d+)? in x against those of log {good}",
            (string?)training["reason"]
        );
        Assert.Equal(2, (int)(await client.GetAsync("active"))["version"]!);
    }

    [Fact]
    public void A_winner_overall_that_loses_clearly_on_one_log_is_rejected()
    {
        static Model Walk(double process) =>
            Model.Parse(
                "state: [x]\ndt: 1\ndynamics: {kinematic: random-walk}\nobserve: {a: x}\ninitial: {mean: 0, variance: 1}\n"
                    + $"noise: {{process: {process}, observation: 1, tails: gaussian}}"
            );
        static GateLog Log(double process) => new(Simulate(Walk(process), 2, 500), Simulate(Walk(process), 2, 500));
        (TrainingReport Report, Estimator? Winner) Judge(Dictionary<long, GateLog> logs) =>
            Gate.Judge(Estimator.FromModel(Walk(3)), Estimator.FromModel(Walk(0.05)), logs, default);
        Assert.NotNull(Judge(new() { [1] = Log(2), [2] = Log(3) }).Winner);
        var (report, winner) = Judge(new() { [1] = Log(0.05), [2] = Log(3) });
        Assert.True(winner is null && report.Scores!.Candidate.MseDb < report.Scores.Active.MseDb);
        Assert.Matches("loses on log 1,.*check the labels of log 2", report.Reason);
    }

    [Fact]
    public void The_labels_of_a_still_target_are_not_taken_for_shuffled_ones()
    {
        double[] noise = Noise(400);
        Series[] still = [Runs[0].Map((row, t) => [5 + noise[t], noise[t + 1], row[2], row[3], 5, 0, double.NaN, double.NaN])];
        var (report, winner) = Gate.Judge(
            Training.Train(Learned.Model, still, options: new() { Steps = 0 }),
            Learned,
            new Dictionary<long, GateLog> { [1] = new(still, still) },
            default
        );
        Assert.True(winner is not null, report.Reason);
    }

    [Fact]
    public async Task Stored_rows_train_on_request_and_never_displace_what_labels_taught()
    {
        var client = await Serve($"model={Write("m.yaml", Beacons.Lone.Text)}", "lag=5");
        await client.PostAsync("observations", Client.Body(Workloads.LabelledCsv(Beacons.Lone, Beacons.LoneRuns(64, 400))));
        var training = await Train(client, """{"stored_rows": true, "steps": 80}""");
        Assert.True((string?)training["status"] == "promoted", training.ToString());
        var unseen = Beacons.LoneRuns(6, 300, seed: 2);
        double Error(Estimator estimator) => estimator.MseDb(unseen, window: new Window(5));
        var learned = Estimator.Read(await client.Http.GetByteArrayAsync("versions/2/weights"), "w");
        Assert.InRange(Error(Estimator.FromModel(Beacons.Lone)) - Error(learned), 0.5, double.MaxValue);

        byte[] taught = Training.Train(Beacons.Lone, unseen, options: new() { Steps = 0 }).ToBytes();
        await client.PostAsync("versions", Client.Body(taught, "application/octet-stream"));
        await client.Http.PutAsync("active", Client.Body("""{"version":3}""", "application/json"));
        Assert.Contains("trained on ground truth", (string?)(await Train(client, """{"stored_rows": true}"""))["reason"]);
    }

    [Fact]
    public void Streams_of_one_group_share_their_role()
    {
        var roles = HoldOut.Gate.Assign(
            [
                ["a1", "a2"],
                ["b1", "b2"],
                ["c1"],
            ],
            []
        );
        Assert.Equal([Role.HeldOut, Role.HeldOut, Role.Training, Role.Training, Role.Training], roles.Values);
        Assert.Equal(
            Role.HeldOut,
            HoldOut.Gate.Assign(
                [
                    ["a3", "a1"],
                ],
                [roles]
            )["a3"]
        );
    }

    [Fact]
    public void A_stream_keeps_its_role_whatever_is_uploaded_later()
    {
        var first = HoldOut.Gate.Assign(
            [
                ["d"],
                ["c"],
                ["b"],
                ["a"],
            ],
            []
        );
        Assert.Equal(["a"], first.Where(role => role.Value == Role.HeldOut).Select(role => role.Key));
        Assert.Equal(
            [Role.Training, Role.HeldOut, Role.Split],
            HoldOut
                .Gate.Assign(
                    [
                        ["b"],
                        ["a"],
                        ["0"],
                    ],
                    [first]
                )
                .Values
        );
        var (training, heldOut) = HoldOut.Gate.Divide(Runs[0], Role.Split);
        Assert.Equal((225, 75), (training.Count, heldOut.Count));
    }

    [Fact]
    public async Task Enough_new_labels_start_a_training_and_one_that_runs_out_of_memory_fails_alone()
    {
        var client = await Serve("lag=0", "train_after_labels=1000", "limits:training_megabytes=16");
        await Upload(client, Runs);
        await UntilAsync(async () => (await client.GetAsync("trainings"))["trainings"]!.AsArray().Count == 1);
        var training = await client.OutcomeAsync(1);
        Assert.Equal("failed", (string?)training["status"]);
        Assert.Contains("its process ended with code", (string?)training["reason"]);
        Assert.Equal(16, (int)(await client.PostAsync("observations", Csv(Runs, 0, 1)))["accepted"]!);
    }

    [Fact]
    public void A_training_is_due_by_time_or_by_labels_but_only_with_new_logs()
    {
        var noon = DateTimeOffset.UnixEpoch;
        var (rules, last) = (
            new RetrainingRules(default, TimeSpan.FromHours(1), 100, () => Task.CompletedTask),
            new TrainingRecord(1, "p", noon, "", 1, LastLog: 1, "", "")
        );
        bool Due(int minutes, params int[] labels) =>
            rules.IsDue(
                last,
                labels.Select((count, i) => new LogSummary(i + 1, noon, count, "", "", 1)),
                noon.AddMinutes(minutes)
            );
        Assert.Equal((false, false, true, true), (Due(999, 500), Due(59, 500, 99), Due(60, 500, 1), Due(0, 500, 60, 40)));
    }

    [Fact]
    public async Task New_weights_are_warmed_up_on_recent_rows_and_a_rollback_works()
    {
        var client = await Serve("lag=10", "hop=5");
        var other = WithRandomNetwork(
            Model.Parse(Learned.Model.Text.Replace("process: 1", "process: 0.1")),
            Architecture.Guided,
            2,
            seed: 5
        );
        Assert.Equal(
            2,
            (int)(await client.PostAsync("versions", Client.Body(other.ToBytes(), "application/octet-stream")))["version"]!
        );
        foreach (var (first, version) in new[] { (0, 1), (100, 2), (200, 1) })
        {
            await client.ActivateAsync(version);
            await client.PostAsync("observations", Csv(Runs, first, 100));
        }

        var served = await client.EstimatesAsync("s0");
        Assert.Equal(
            [.. Enumerable.Repeat(1, 90), .. Enumerable.Repeat(2, 100), .. Enumerable.Repeat(1, 100)],
            served.Select(estimate => estimate.Version)
        );
        foreach (var (estimator, first) in new[] { (other, 90), (Learned, 190) })
        {
            AssertClose(
                estimator.Smooth(Runs[0], new Window(10, 5)).Values()[(first * 8)..((first + 20) * 8)],
                [.. served.Skip(first).Take(20).SelectMany(estimate => estimate.Values)],
                1e-2
            );
        }
    }

    [Fact]
    public async Task Corrupt_or_incompatible_weights_are_refused_and_the_active_ones_stay()
    {
        var client = await Serve("lag=0");
        Task<HttpResponseMessage> Post(byte[] file) =>
            client.Http.PostAsync("versions", Client.Body(file, "application/octet-stream"));
        Task<HttpResponseMessage> Activate(int version) =>
            client.Http.PutAsync("active", Client.Body($$"""{"version":{{version}}}""", "application/json"));
        await AssertProblem(Post(Learned.ToBytes()[..^9]), HttpStatusCode.BadRequest, "cut off");
        await AssertProblem(
            Post(Estimator.FromModel(Load("radar")).ToBytes()),
            HttpStatusCode.BadRequest,
            "observations [range, bearing]"
        );
        await AssertProblem(Activate(7), HttpStatusCode.NotFound, "version 7");

        // Damage in the store itself, found by the request and, where another node has made it active, by this one.
        await Post(Learned.WithoutNetwork().ToBytes());
        await Node.Store.Engine.ExecuteAsync("UPDATE versions SET weights = @p0 WHERE version = 2", new byte[99]);
        await AssertProblem(Activate(2), HttpStatusCode.BadRequest, "do not match their hash");
        await Node.Store.Versions.ActivateAsync("default", 2);
        await Node.Pipelines["default"].RefreshAsync();
        await client.PostAsync("observations", Csv(Runs, 0, 1));
        Assert.Equal(1, (await client.EstimatesAsync("s0"))[0].Version);
    }

    private static async Task<long> Upload(Client client, IEnumerable<Series> runs) =>
        (long)(await client.PostAsync("logs", Client.Body(Workloads.LabelledCsv(Learned.Model, runs))))["id"]!;

    private static async Task<JsonNode> Train(Client client, string request) =>
        await client.OutcomeAsync((long)(await client.PostAsync("trainings", Client.Body(request, "application/json")))["id"]!);
}
