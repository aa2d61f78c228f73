namespace RtsNet.Streams.Tests.Support;

/// <summary>Models and rows for tests.</summary>
internal static class Examples
{
    public const string Line = """
        state: [x, v]
        dynamics: {kinematic: constant-velocity}
        observe: {obs_x: x}

        """;

    public const string Stated = "noise: {process: 0.5, observation: 1, tails: gaussian}\n";

    public static string Root { get; } = FindRoot();

    public static string PathOf(string name) => Path.Combine(Root, "config", "models", $"{name}.yaml");

    public static Model Load(string name) => Model.Load(PathOf(name));

    public static Series[] Simulate(Model model, int streams, int steps, int seed = 1, SensorDefects defects = default)
    {
        var simulator = new Simulator(model, seed, defects);
        return [.. Enumerable.Range(0, streams).Select(i => simulator.Series($"s{i}", steps))];
    }

    public static Series Rows(Model model, IEnumerable<(double Time, double Value)> rows)
    {
        var series = new Series(model);
        foreach (var (time, value) in rows)
            series.Add(time, [value]);
        return series;
    }

    /// <summary>A copy with each row's numbers changed.</summary>
    public static Series Map(this Series source, Func<double[], int, double[]> change)
    {
        var series = new Series(source.Fields, source.Name);
        for (int row = 0; row < source.Count; row++)
            series.AddRow(source.Time(row), change(source.Row(row).ToArray(), row));
        return series;
    }

    public static double[] Noise(int count, int seed = 1)
    {
        var random = new Random(seed);
        return [.. Enumerable.Range(0, count).Select(_ => MathNet.Numerics.Distributions.Normal.Sample(random, 0, 1))];
    }

    /// <summary>A network whose every weight, the heads' too, is random, so that it has a visible effect.</summary>
    public static Estimator WithRandomNetwork(
        Model model,
        Architecture architecture,
        int passes,
        int seed = 1,
        double spread = 0.02
    )
    {
        var random = new Random(seed);
        var tuning = Tuning.StatedBy(model)! with { Latency = model.Dynamics.CanLookBack ? 0.05 : 0 };
        var shape = NetworkShape.Default(architecture, passes, model.States.Count) with { HeadFactor = 3 };
        var network = new NetworkDesign(model, shape, FeatureScales.Ones(model), tuning.Latency).Initialize(random);
        foreach (float[] pass in network.Parameters)
        {
            for (int i = 0; i < pass.Length; i++)
                pass[i] += (float)(spread * (random.NextDouble() - 0.5));
        }

        return new Estimator(model, tuning, network, Calibration.None(model) with { FallbackDistance = double.MaxValue });
    }

    /// <summary>Every mean and standard deviation, row after row.</summary>
    public static double[] Values(this Estimates estimates) =>
        [.. Enumerable.Range(0, estimates.Count).SelectMany(row => estimates.Row(row).ToArray())];

    public static double[] Means(this Estimates estimates, int state = 0) =>
        [.. Enumerable.Range(0, estimates.Count).Select(row => estimates.Mean(row)[state])];

    public static double MseDb(
        this Estimator estimator,
        IReadOnlyList<Series> streams,
        Method method = Method.RtsNet,
        Window window = default
    ) => Score.Of("", estimator.Model, estimator.Smooth(streams, window, method)).MseDb;

    /// <summary>Equal to within a tolerance that is relative above 1 and absolute below it. NaN equals nothing.</summary>
    public static void AssertClose(IReadOnlyList<double> expected, IReadOnlyList<double> actual, double tolerance)
    {
        Assert.NotEmpty(expected);
        Assert.Equal(expected.Count, actual.Count);
        for (int i = 0; i < expected.Count; i++)
        {
            if (!(Math.Abs(expected[i] - actual[i]) <= tolerance * Math.Max(1, Math.Abs(expected[i]))))
                Assert.Fail($"At {i}: expected {expected[i]}, found {actual[i]}.");
        }
    }

    private static string FindRoot()
    {
        var folder = new DirectoryInfo(AppContext.BaseDirectory);
        while (!File.Exists(Path.Combine(folder.FullName, "RtsNet.Streams.sln")))
            folder = folder.Parent!;
        return folder.FullName;
    }
}
