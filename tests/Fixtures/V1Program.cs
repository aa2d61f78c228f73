using Akka.Actor;
using Akka.Streams;
using Akka.Streams.Dsl;
using RtsNet.Streams.Smoother;
using RtsNet.Streams.Trainer;

namespace RtsNet.Streams.Tests.Fixtures;

/// <summary>
/// A user's program, written against the public types of version 0.1.0. Never edit it: v1-program.csv is what that
/// version's libraries gave for it.
/// </summary>
internal static class V1Program
{
    public static async Task<(string Name, double[] Values)[]> RunAsync(string fixtures, string savedPath)
    {
        var loaded = Estimator.Load(Path.Combine(fixtures, "v1-guided.safetensors"));
        var window = new Window(lag: 8, hop: 2);
        var rough = Model.Parse("state: [x, y, vx, vy]\ndynamics: {kinematic: constant-velocity}\nobserve: {a: x, b: y}");
        Series[] runs = [.. Enumerable.Range(0, 8).Select(run => Circle(rough, run))];

        var trained = Training.Train(rough, runs, options: new() { Steps = 0, Window = window });
        trained.Save(savedPath);
        double Error(Estimator estimator) => Score.Of("", rough, estimator.Smooth(runs, window)).MseDb;

        Model pendulum = new ModelBuilder(["angle", "spin"], ["torque"])
            .Rate((state, inputs) => [state[1], inputs[0] - (9.81 * Formula.Call("sin", state[0]))])
            .Observe(["offset"], (state, _) => [Formula.Call("sin", state[0])])
            .Dt(0.05)
            .Angle("angle", degrees: false)
            .Noise([0, 0.05], [0.01], heavyTails: true)
            .Initial([0.5, 0], [0.1, 0.1])
            .Build();
        var swing = new Series(pendulum) { InitialMean = [0.4, 0] };
        for (int row = 0; row < 40; row++)
            swing.Add(row * 0.05, [row == 20 ? double.NaN : 0.4 * Math.Cos(0.15 * row)], inputs: [0.1], deviations: [0.2]);

        using var system = ActorSystem.Create("program");
        var streamed = await Source
            .From(Enumerable.Range(0, 40).Select(row => new Observation("s", row * 0.1, Reading(0, row))))
            .Via(SmoothingFlow.Create(system, loaded, window))
            .RunWith(Sink.Seq<Estimate>(), system.Materializer());

        (double east, double north) = new LocalFrame(52, 13).ToMetres(52.01, 13.02);
        return
        [
            ("loaded", Middle(loaded.Smooth(Circle(loaded.Model, 0), window))),
            ("fitted_db", [Error(Estimator.FromModel(rough, runs))]),
            ("trained_db", [Error(Estimator.Load(savedPath)), trained.Validation!.Classical.MseDb]),
            ("raw", [Score.OfRaw(rough, runs)!.MseDb]),
            ("built", Middle(Estimator.FromModel(pendulum).Smooth(swing, Window.FullHorizon, Method.GaussNewton))),
            ("streamed", [streamed.Count, (double)streamed[20].Time.Seconds, .. streamed[20].Mean, .. streamed[20].Std]),
            ("frame", [east, north]),
        ];
    }

    private static double[] Middle(Estimates estimates) => [estimates.Count, .. estimates.Mean(20), .. estimates.Std(20)];

    private static double[] Truth(int run, int row) =>
        [3 * Math.Cos(run + (0.08 * row)), 3 * Math.Sin(run + (0.08 * row)), double.NaN, double.NaN];

    private static double[] Reading(int run, int row) =>
        [.. Truth(run, row)[..2].Select((value, axis) => value + (0.3 * Math.Sin((row * row) + (7 * run) + (3 * axis))))];

    private static Series Circle(Model model, int run)
    {
        var series = new Series(model, $"run{run}", labelled: true);
        for (int row = 0; row < 100; row++)
            series.Add(row * 0.1, Reading(run, row), truth: Truth(run, row));
        return series;
    }
}
