using RtsNet.Streams.Estimation.Noise;

namespace RtsNet.Streams.Tests.Support;

/// <summary>A level that two like sensors read. Each reports its signal: a weak one reads high, and is noisy.</summary>
internal static class Beacons
{
    public const string Plain = "state: [x]\ndt: 1\ndynamics: {kinematic: random-walk}\nobserve: {level1: x, level2: x}\n";

    public static Model Model { get; } = Model.Parse(Plain + "features: [signal1, signal2]");

    /// <summary>The first sensor alone, which the pretrained network takes as it is.</summary>
    public static Model Lone { get; } =
        Model.Parse("state: [x]\ndynamics: {kinematic: random-walk}\nobserve: {level1: x}\nfeatures: [signal1]");

    /// <summary>Learned noise with random weights around a guide with a hidden bias, so that all of it has a visible effect.</summary>
    public static Estimator Random { get; } = WithRandomNoise();

    public static Series[] Runs(int count, int rows, int seed = 1) =>
        [
            .. Enumerable
                .Range(0, count)
                .Select(k =>
                {
                    (var run, double[] noise, double x) = (
                        new Series(Model, $"s{k}", labelled: true),
                        Noise(5 * rows, (1000 * seed) + k),
                        0
                    );
                    for (int t = 0; t < rows; t++)
                    {
                        x += 0.3 * noise[5 * t];
                        double[] signals = noise[((5 * t) + 1)..((5 * t) + 3)];
                        double Reading(int j) => x + (0.3 * Math.Exp(-signals[j]) * noise[(5 * t) + 3 + j]) - (0.3 * signals[j]);
                        run.Add(t, [Reading(0), Reading(1)], signals, truth: [x]);
                    }

                    return run;
                }),
        ];

    public static Series[] LoneRuns(int count, int rows, int seed = 1) =>
        Array.ConvertAll(Runs(count, rows, seed), both =>
        {
            var run = new Series(Lone, both.Name, labelled: true);
            for (int t = 0; t < rows; t++)
                run.Add(t, both.Observations(t)[..1], both.Inputs(t)[..1], truth: both.Truth(t));
            return run;
        });

    private static Estimator WithRandomNoise()
    {
        var (model, random) = (
            Model.With(
                new HiddenErrors(
                    [
                        [1],
                    ],
                    [],
                    []
                )
            ),
            new Random(1)
        );
        var tuning = new Tuning([0.1, 0, 0, 0], [0.2, 0, 0, 0.2])
        {
            Parameters = [0.2, 30],
            Rounds = 2,
            WeighsEachReading = true,
            Step = 1,
        };
        var noise = new LearnedNoise(
            [.. CuePrograms.Of(model).Cues.SelectMany(_ => new[] { 0, 1.5 })],
            [.. Enumerable.Range(0, NoiseDesign.Of(model).WeightCount).Select(_ => 0.6f * (random.NextSingle() - 0.5f))]
        );
        return new(new SmootherSetup(model, tuning) { Noise = noise });
    }
}
