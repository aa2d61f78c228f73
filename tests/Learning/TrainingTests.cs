using RtsNet.Streams.Trainer;
using RtsNet.Streams.Trainer.Splits;

namespace RtsNet.Streams.Tests.Learning;

public class TrainingTests
{
    private static readonly Model Rough = Load("position");
    private static readonly Series[] Runs = Simulate(Load("circling"), 10, 300);
    private static readonly Series[] Unseen = Simulate(Load("circling"), 10, 300, seed: 2);

    [Theory]
    [InlineData(1, Schedule.Sequential)]
    [InlineData(2, Schedule.Sequential)]
    [InlineData(2, Schedule.Joint)]
    [Trait("Category", "Slow")]
    public void A_network_learns_what_the_model_lacks_and_its_intervals_hold(int passes, Schedule schedule)
    {
        var trained = Training.Train(
            Rough,
            Simulate(Load("circling"), 40, 300),
            options: new()
            {
                Steps = 500 / passes,
                Passes = passes,
                Schedule = schedule,
            }
        );
        var score = Score.Of("", Rough, trained.Smooth(Unseen));

        Assert.True(
            score.MseDb < trained.MseDb(Unseen, Method.Rts) - 0.9,
            $"{score.MseDb} against {trained.MseDb(Unseen, Method.Rts)}"
        );
        Assert.InRange(score.Coverage!.Value, 0.9, 0.99);
    }

    [Fact]
    public void The_papers_architecture_learns_its_gains_outright()
    {
        var model = Model.Parse(
            "state: [a, b]\ndynamics: {matrix: [[1, 1], [0, 1]]}\nobserve: {y: a, z: b}\nnoise: {process: 0.01, observation: 1}\ninitial: {mean: 0, variance: 0}"
        );
        var report = Training
            .Train(model, Simulate(model, 200, 20), options: new() { Architecture = Architecture.Paper, Steps = 400 })
            .Validation!;
        Assert.InRange(report.Learned!.MseDb - report.Classical.MseDb, -0.1, 0.3);
    }

    [Fact]
    public void Where_the_model_is_exact_the_classical_smoother_is_kept()
    {
        var model = Load("circling");
        var trained = Training.Train(model, Simulate(model, 2, 300), Simulate(model, 30, 300, seed: 3), new() { Steps = 40 });
        Assert.Equal(0, trained.ParameterCount);
        Assert.NotNull(trained.Validation!.Learned);
    }

    [Fact]
    public void The_same_seed_gives_the_same_file_whatever_the_order_of_the_streams()
    {
        byte[] Train(Series[] streams, int seed) =>
            Training.Train(Rough, streams, options: new() { Steps = 30, Seed = seed }).ToBytes();
        Assert.Equal(Train(Runs, 7), Train([.. Runs.AsEnumerable().Reverse()], 7));
        Assert.NotEqual(Train(Runs, 7), Train(Runs, 8));
    }

    [Fact]
    public void Autograd_trains_to_the_same_result()
    {
        double Gain(GradientEngine engine)
        {
            var report = Training.Train(Rough, Runs, options: new() { Steps = 5, Gradient = engine }).Validation!;
            return report.Classical.MseDb - report.Learned!.MseDb;
        }

        // If both kept the untrained network, they would agree whatever their gradients.
        double fused = Gain(GradientEngine.Fused);
        Assert.InRange(Math.Abs(fused), 0.01, double.MaxValue);
        Assert.Equal(fused, Gain(GradientEngine.Autograd), 0.001);
    }

    [Fact]
    public void Unequal_streams_with_sparse_labels_of_some_states_are_enough()
    {
        Series[] sparse =
        [
            .. Runs.Select(
                (run, i) =>
                    run.Slice(0, 300 - (28 * i))
                        .Map((row, t) => [.. row.Select((value, k) => k >= 6 || (k >= 4 && t % 3 > 0) ? double.NaN : value)])
            ),
        ];
        var trained = Training.Train(Rough, sparse, Unseen, new() { Steps = 60 });
        Assert.True(trained.Validation!.Learned!.Rmse["x"] < 0.5 * trained.Validation.Raw!.Rmse["x"]);

        // The guide alone would pass that. The network must also be able to learn the labels that there are.
        var own = Training.Train(Rough, sparse, sparse, new() { Steps = 60 }).Validation!;
        Assert.InRange(own.Classical.MseDb - own.Learned!.MseDb, 2, double.MaxValue);
    }

    [Fact]
    public void The_split_holds_out_whole_streams_or_the_end_of_a_lone_one()
    {
        var (training, validation) = HoldOut.Validation.Divide(Folds.Groups(Runs));
        Assert.Equal((8, 2), (training.Length, validation.Except(training).Count()));
        (training, validation) = HoldOut.Validation.Divide([
            [Runs[0]],
        ]);
        Assert.Equal((240, 60, Runs[0].Time(240)), (training[0].Count, validation[0].Count, validation[0].Time(0)));
    }

    [Fact]
    public void Least_squares_finds_the_dynamics_and_the_sensor_and_the_file_keeps_them()
    {
        const string Head = "state: [a, b]\ninputs: [u]\nnoise: {process: 0.1, observation: 0.01}\n";
        var truth = Model.Parse(Head + "dynamics: {next: {a: 0.9*a + 0.3*b, b: 0.8*b - 0.2*a + u}}\nobserve: {y: 2*a - b, z: b}");
        var trained = Training.Train(
            Model.Parse(Head + "dynamics: fit\nobserve: {y: fit, z: b}"),
            Simulate(truth, 10, 500),
            // Corrections would make up for a wrong fit.
            options: new() { Steps = 0, Without = Parts.Corrections }
        );
        var model = Estimator.Read(trained.ToBytes(), "w").Model;
        AssertClose(
            [.. truth.Dynamics.Next.Evaluate([1, 2], [1], 1), 0, 2],
            [.. model.Dynamics.Next.Evaluate([1, 2], [1], 1), .. model.Observe.Evaluate([1, 2], [1], 1)],
            0.04
        );
    }

    [Fact]
    public void The_guide_finds_latency_and_heavy_tails()
    {
        var tuning = Training
            .Train(
                Rough,
                Simulate(Load("circling"), 10, 500, defects: new(Outliers: 0.03, Latency: 0.3)),
                options: new() { Steps = 0, Without = Parts.Corrections }
            )
            .Tuning;
        Assert.InRange(tuning.Latency, 0.2, 0.4);
        Assert.True(tuning.Rounds > 0);
    }

    [Fact]
    public void Cancelling_keeps_the_best_so_far()
    {
        using var cancellation = new CancellationTokenSource();
        var progress = new StopAt(150, cancellation);
        var trained = Training.Train(
            Rough,
            Runs,
            options: new() { Steps = 1000, KeepsNetwork = true },
            progress: progress,
            cancellation: cancellation.Token
        );
        Assert.Equal(150, progress.Last);
        Assert.InRange(trained.MseDb(Unseen, Method.Rts) - trained.MseDb(Unseen), 0.2, double.MaxValue);
    }

    private sealed class StopAt(int step, CancellationTokenSource cancellation) : IProgress<TrainingProgress>
    {
        public int Last { get; private set; }

        public void Report(TrainingProgress value)
        {
            if ((Last = value.Step) == step)
                cancellation.Cancel();
        }
    }
}
