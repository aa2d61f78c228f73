using CsCheck;
using RtsNet.Streams.Estimation.Kernels;
using RtsNet.Streams.Trainer;
using RtsNet.Streams.Trainer.Batches;
using RtsNet.Streams.Trainer.Gradients;
using RtsNet.Streams.Trainer.Torch;
using TorchSharp;

namespace RtsNet.Streams.Tests.Learning;

[Trait("Category", "Kernels")]
public class GradientTests
{
    private static readonly Gen<(
        int States,
        int Observations,
        int Passes,
        bool Paper,
        bool Joint,
        double Missing,
        int Lag,
        int Seed
    )> Cases = Gen.Select(
        Gen.Int[1, 4],
        Gen.Int[1, 3],
        Gen.Int[1, 3],
        Gen.Bool,
        Gen.Bool,
        Gen.Int[0, 2].Select(level => 0.1 * level * level),
        Gen.Int[-4, 5],
        Gen.Int[0, 1000]
    );

    [Fact]
    public void TorchSharp_loads() => Assert.Equal(3, torch.ones(3).sum().item<float>());

    [Theory]
    [MemberData(nameof(Estimation.KernelTests.Networks), MemberType = typeof(Estimation.KernelTests))]
    public void The_kernel_gives_the_torch_modules_estimates(string name, Architecture architecture, int passes)
    {
        var estimator = WithRandomNetwork(Load(name), architecture, passes);
        Series[] streams =
        [
            .. Simulate(estimator.Model, 16, 30, defects: new(Dropouts: 0.1, Jitter: 0.02))
                .Select((stream, i) => stream.Slice(0, 30 - i)),
        ];
        var windows = streams.Select(stream => new TrainingWindow(
            BlockStart.Prepare(estimator.Model, estimator.Tuning, stream, 0, stream.Count, stream.Count, new(estimator.Model)),
            0,
            1000,
            0
        ));

        using var scope = torch.NewDisposeScope();
        using var module = new RtsNetModule(estimator.Network!.Design);
        module.Load(estimator.Network.Parameters);
        var batch = new TorchBatcher(ObjectiveOf(estimator), Lanes.Widest).Load([.. windows]);
        var expected = TorchVec.Wrap(module.Smooth(batch, passes, 0)[^1], estimator.Model.StateSpace.Periods);
        foreach (var (i, estimates) in estimator.Smooth(streams).Index())
        {
            double[] means = [.. Enumerable.Range(0, estimates.Count).SelectMany(row => estimates.Mean(row).ToArray())];
            AssertClose(expected.select(1, i).contiguous().data<double>().Take(means.Length).ToArray(), means, 1e-5);
            Assert.NotEqual(estimator.Smooth(streams[i], method: Method.Rts).Means(), estimates.Means());
        }
    }

    [Fact]
    public void Fused_gradients_equal_autograds_over_sizes_passes_and_missing_data() => Property.ForAll(Cases, 12, test =>
        {
            var (m, n) = (test.States, test.Observations);
            var model = Model.Parse(
                $$"""
                state: [{{string.Join(", ", Enumerable.Range(0, m).Select(i => $"x{i}"))}}]
                inputs: [u]
                dt: 0.5
                dynamics:
                  next: { {{string.Join(
                    ", ",
                    Enumerable.Range(0, m).Select(i => $"x{i}: 0.8*x{i} + dt*sin(x{(i + 1) % m} + u)")
                )}} }
                observe: { {{string.Join(
                    ", ",
                    Enumerable.Range(0, n).Select(j => $"y{j}: x{j % m} + 0.2*tanh(x{(j + 1) % m})")
                )}} }
                noise: {process: 0.3, observation: 0.5, tails: {{(test.Seed % 2 == 0 ? "heavy" : "gaussian")}}}
                """
            );
            var estimator = WithRandomNetwork(
                model,
                test.Paper ? Architecture.Paper : Architecture.Guided,
                test.Passes,
                test.Seed,
                spread: 0.05
            );
            AssertGradientsAgree(
                estimator,
                Stage.Of(test.Joint ? Schedule.Joint : Schedule.Sequential, test.Passes)[^1],
                test.Missing,
                test.Lag < 0 ? default : new Window(test.Lag, 3)
            );
        });

    [Theory]
    [MemberData(nameof(Estimation.KernelTests.Networks), MemberType = typeof(Estimation.KernelTests))]
    public void Fused_gradients_equal_autograds_for_the_example_models(string name, Architecture architecture, int passes) =>
        AssertGradientsAgree(
            WithRandomNetwork(Load(name), architecture, passes),
            Stage.Of(Schedule.Joint, passes)[0],
            0.1,
            default
        );

    [Fact]
    public void The_number_of_threads_does_not_change_the_gradient()
    {
        var estimator = WithRandomNetwork(Load("radar"), Architecture.Guided, 1);
        var batch = Batch(estimator, 0.1, default, 64);
        float[] With(int threads) =>
            Compute(new FusedGradient(ObjectiveOf(estimator), Lanes.Widest, threads), estimator, batch, new([1], 0)).Gradient[0];
        Assert.Equal(With(1), With(3));
    }

    [Fact]
    public void Joint_training_weights_pass_k_by_log_of_one_plus_k() =>
        Assert.Equal([Math.Log(2), Math.Log(3), Math.Log(4)], Assert.Single(Stage.Of(Schedule.Joint, 3)).PassWeights);

    private static Objective ObjectiveOf(Estimator estimator) =>
        new(estimator.Network!.Design, estimator.Tuning, [.. estimator.Model.States.Select((_, i) => 1.0 + i)]);

    /// <summary>Streams of unequal length, with readings, labels and whole rows missing.</summary>
    private static TrainingWindow[] Batch(Estimator estimator, double missing, Window window, int size)
    {
        var random = new Random(2);
        var streams = Simulate(estimator.Model, 8, 24)
            .Select(
                (source, i) =>
                {
                    var stream = new Series(source.Fields, source.Name);
                    foreach (int t in Enumerable.Range(0, 24 - i).Where(_ => random.NextDouble() >= missing / 2))
                    {
                        stream.AddRow(
                            source.Time(t),
                            [.. source.Row(t).ToArray().Select(value => random.NextDouble() < missing ? double.NaN : value)]
                        );
                    }

                    return stream;
                }
            );
        var windows = new TrainingWindows(new Estimator(estimator.Model, estimator.Tuning), [.. streams], window);
        return [.. Enumerable.Range(0, size).Select(_ => windows.Draw(random))];
    }

    private static (double Loss, float[][] Gradient) Compute(
        IGradient engine,
        Estimator estimator,
        TrainingWindow[] batch,
        Stage stage
    )
    {
        using (engine)
        {
            float[][] gradient = [.. estimator.Network!.Parameters.Select(pass => new float[pass.Length])];
            return (engine.Compute(estimator.Network.Parameters, batch, stage, gradient), gradient);
        }
    }

    private static void AssertGradientsAgree(Estimator estimator, Stage stage, double missing, Window window)
    {
        var batch = Batch(estimator, missing, window, 16);
        var expected = Compute(new AutogradGradient(ObjectiveOf(estimator)), estimator, batch, stage);
        var actual = Compute(new FusedGradient(ObjectiveOf(estimator), Lanes.Widest, 2), estimator, batch, stage);
        AssertClose([expected.Loss], [actual.Loss], 1e-6);

        // Tensor by tensor, so that a wrong small layer cannot hide behind a right large one.
        static double Length(IEnumerable<float> values) => Math.Sqrt(values.Sum(value => (double)value * value));
        Assert.True(Length(expected.Gradient[^1]) > 0);
        foreach (var (k, pass) in estimator.Network!.Design.Passes.Index())
        {
            foreach (var parameter in pass.Parameters)
            {
                var range = parameter.Offset..(parameter.Offset + parameter.Size);
                double error = Length(expected.Gradient[k][range].Zip(actual.Gradient[k][range], (a, b) => a - b)),
                    size = Length(expected.Gradient[k][range]);
                Assert.True(error <= 1e-4 * size, $"pass {k}, {parameter.Name}: off by {error} of {size}");
            }
        }
    }
}
