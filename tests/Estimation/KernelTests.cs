using RtsNet.Streams.Estimation.Kernels;

namespace RtsNet.Streams.Tests.Estimation;

[Trait("Category", "Kernels")]
public class KernelTests
{
    public static TheoryData<string, Architecture, int> Networks { get; } =
        new()
        {
            { "lorenz", Architecture.Paper, 2 },
            { "radar", Architecture.Guided, 1 },
            { "pendulum", Architecture.Guided, 2 },
        };

    [Fact]
    public void The_widest_lanes_are_those_that_the_runtime_was_left() =>
        Assert.Equal(
            Environment.GetEnvironmentVariable("RTSNET_MAX_VECTOR_BITS") is { } bits
                ? Math.Min(int.Parse(bits, null), Hardware())
                : Hardware(),
            Lanes.Widest.Bits
        );

    [Theory]
    [InlineData(2, 1, 7_370)]
    [InlineData(3, 1, 33_270)]
    [InlineData(3, 2, 66_540)]
    public void The_papers_network_has_the_papers_number_of_parameters(int size, int passes, int parameters)
    {
        var model =
            size == 3
                ? Load("lorenz")
                : Model.Parse("state: [a, b]\ndynamics: {matrix: [[1, 1], [0, 1]]}\nobserve: {y: a, z: b}");
        Assert.Equal(
            parameters,
            new NetworkDesign(
                model,
                NetworkShape.Default(Architecture.Paper, passes, size),
                FeatureScales.Ones(model),
                0
            ).ParameterCount
        );
    }

    [Theory]
    [MemberData(nameof(Networks))]
    public void A_stream_gets_the_same_estimates_alone_and_in_company_at_every_width(
        string name,
        Architecture architecture,
        int passes
    )
    {
        var estimator = WithRandomNetwork(Load(name), architecture, passes);
        Series[] streams =
        [
            .. Simulate(estimator.Model, 21, 40, defects: new(Dropouts: 0.1)).Select((stream, i) => stream.Slice(0, 40 - i)),
        ];
        foreach (var window in (Window[])[Window.FullHorizon, new(4, 3)])
        {
            double[] Smooth(Lanes lanes)
            {
                SmoothingJob[] jobs = [.. streams.Select(estimator.Job)];
                new BlockSmoother(estimator.Setup, Method.RtsNet, window, lanes).Smooth(jobs);
                Assert.All(jobs, job => Assert.Equal(0, job.Output.GuideBlocks));
                return [.. jobs.SelectMany(job => job.Output.Values())];
            }

            // The same bits, but for the pendulum's sine, and for emulated widths, which may not fuse their multiplications.
            double[] alone = Smooth(Lanes.Widest with { Lone = true });
            foreach (int bits in (int[])[128, 256, 512])
            {
                double tolerance = bits <= Lanes.Widest.Bits && name != "pendulum" ? 0 : 1e-5;
                AssertClose(alone, Smooth(new(bits)), tolerance);
                AssertClose(alone, Smooth(new(bits, Lone: true)), tolerance);
            }
        }
    }

    [Theory]
    [MemberData(nameof(Networks))]
    public void A_lag_as_long_as_the_stream_equals_full_horizon(string name, Architecture architecture, int passes)
    {
        var estimator = WithRandomNetwork(Load(name), architecture, passes);
        var stream = Simulate(estimator.Model, 1, 50)[0];
        Assert.Equal(estimator.Smooth(stream).Values(), estimator.Smooth(stream, new Window(50)).Values());
    }

    [Fact]
    public void The_carried_state_continues_the_forward_pass_exactly()
    {
        var estimator = WithRandomNetwork(Load("lorenz"), Architecture.Guided, 1);
        var stream = Simulate(estimator.Model, 1, 30)[0];
        var lagged = estimator.Smooth(stream, new Window(4, 2));
        for (int row = 0; row < 24; row++)
            AssertClose(estimator.Smooth(stream.Slice(0, (row / 2 * 2) + 6)).Row(row).ToArray(), lagged.Row(row).ToArray(), 0);
    }

    [Theory]
    [InlineData(1)]
    [InlineData(3)]
    public void An_untrained_guided_network_is_its_guide(int passes)
    {
        var estimator = WithRandomNetwork(
            Model.Parse(Load("radar").Text.Replace("gaussian", "heavy")),
            Architecture.Guided,
            passes,
            spread: 0
        );
        var stream = Simulate(estimator.Model, 1, 80, defects: new(Dropouts: 0.2, Jitter: 0.5))[0];
        AssertClose(estimator.Smooth(stream, method: Method.Rts).Values(), estimator.Smooth(stream).Values(), 1e-9);
    }

    [Theory]
    [InlineData(1, null)]
    [InlineData(16, null)]
    [InlineData(1, 8)]
    [InlineData(16, 8)]
    public void Smoothing_allocates_nothing_for_each_row(int streams, int? lag)
    {
        var estimator = WithRandomNetwork(Load("radar"), Architecture.Guided, 2);
        var smoother = new BlockSmoother(estimator.Setup, Method.RtsNet, lag is { } rows ? new Window(rows) : default, Lanes.Widest);
        long Allocated(int steps)
        {
            SmoothingJob[] jobs = [.. Simulate(estimator.Model, streams, steps).Select(estimator.Job)];
            long before = GC.GetAllocatedBytesForCurrentThread();
            smoother.Smooth(jobs);
            return GC.GetAllocatedBytesForCurrentThread() - before;
        }

        // Starting a stream allocates, and the JIT may change how much; a byte for each further row would show.
        Allocated(1020);
        Assert.InRange(Allocated(1020) - Allocated(20), long.MinValue, 1000 * streams);
    }

    [Fact]
    public void Estimation_needs_neither_Akka_nor_TorchSharp() =>
        Assert.DoesNotContain(typeof(Estimator).Assembly.GetReferencedAssemblies(), name => name.Name is "Akka" or "TorchSharp");

    private static int Hardware() =>
        System.Runtime.Intrinsics.Vector512.IsHardwareAccelerated ? 512
        : System.Runtime.Intrinsics.Vector256.IsHardwareAccelerated ? 256
        : 128;
}
