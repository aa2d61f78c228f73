using MathNet.Numerics.Distributions;
using MathNet.Numerics.LinearAlgebra;
using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Estimation.Models;

namespace RtsNet.Streams.Estimation.Simulation;

/// <summary>The defects of a real sensor. The default has none.</summary>
/// <param name="Outliers">The share of rows in bursts of large, alike errors.</param>
/// <param name="Dropouts">The share of rows in runs with no readings.</param>
/// <param name="Jitter">How far a step may differ from the nominal one, as a share of it.</param>
/// <param name="Latency">How many seconds late the readings are.</param>
internal readonly record struct SensorDefects(double Outliers = 0, double Dropouts = 0, double Jitter = 0, double Latency = 0);

/// <summary>Draws labelled rows from a model. Noise that the model leaves out has variance 1, and inputs wander slowly about 0.</summary>
internal sealed class Simulator
{
    private const double MeanRun = 6;
    private const double BurstSize = 20;

    private readonly Model model;
    private readonly SensorDefects defects;
    private readonly Random random;
    private readonly double[] process;
    private readonly Matrix<double> observationRoot;
    private readonly Dictionary<double, Matrix<double>> processRoots = [];

    public Simulator(Model model, int seed, SensorDefects defects = default)
    {
        model.RequireFit();
        (this.model, this.defects, random) = (model, defects, new Random(seed));
        process = model.Noise.Process
            ?? Covariances.FromDiagonal([.. model.States.Select((_, i) => model.Dynamics.IsDriven(i) ? 1.0 : 0)]);
        observationRoot = Covariances.Root(
            model.Noise.Observation ?? Covariances.FromDiagonal([.. model.Observations.Select(_ => 1.0)])
        );
    }

    /// <summary>Draws one unit of noise. The default is standard normal.</summary>
    public Func<Random, double> Unit { get; init; } = source => Normal.Sample(source, 0, 1);

    public Series Series(string name, int steps, double[]? start = null)
    {
        var series = new Series(model, name, labelled: true) { InitialMean = start };
        foreach ((Timestamp time, double[] row) in Rows(steps, start))
            series.AddRow(time, row);
        return series;
    }

    /// <summary>One stream, as labelled <see cref="RowFields"/>. A start replaces the model's initial mean.</summary>
    public IEnumerable<(Timestamp Time, double[] Row)> Rows(long steps, double[]? start = null)
    {
        int m = model.States.Count,
            n = model.Observations.Count;
        decimal nominal = ((Timestamp)(model.Dt ?? 1)).Seconds,
            time = 0;
        double[] state = Moved(start ?? model.InitialMean ?? new double[m], new double[m]);
        double[] spread = ModelNoise.OfStart(model, model.InitialVariance ?? new double[m * m], state);
        state = Moved(state, Draw(Covariances.Root(spread)));
        double[] inputs = new double[model.Inputs.Count],
            burst = new double[n];
        var history = new List<(double Time, double[] State)>();
        SimulatedTrack? track = model.Geography is { Plane: not PlaneKind.Fixed } geography
            ? new(geography, RowFields.Of(model, labelled: true))
            : null;
        bool bursting = false,
            dropped = false,
            varies = ModelNoise.Varies(model);
        for (long k = 0; k < steps; k++)
        {
            decimal step =
                defects.Jitter == 0 || k == 0
                    ? nominal
                    : nominal * (decimal)Math.Round(1 + (defects.Jitter * ((2 * random.NextDouble()) - 1)), 3);
            double dt = (double)step;
            time += k > 0 ? step : 0;
            inputs = [.. inputs.Select(value => (0.98 * value) + (0.2 * Normal.Sample(random, 0, 1)))];
            if (!processRoots.TryGetValue(dt, out Matrix<double>? root) || varies)
                processRoots[dt] = root = Covariances.Root(ModelNoise.OfStep(model, process, state, inputs, dt));
            state = Moved(model.Dynamics.Next.Evaluate(state, inputs, dt), Draw(root));

            double[] noise = Draw(observationRoot);
            double tail = model.Noise.HeavyTails == true ? Math.Sqrt(3 / ChiSquared.Sample(random, 3)) : 1;
            if (bursting != (bursting = InRun(bursting, defects.Outliers)))
                burst = bursting ? Draw(observationRoot * BurstSize) : new double[n];
            dropped = InRun(dropped, defects.Dropouts);
            double[] factors = ModelNoise.OfReadings(model, state, inputs, dt),
                scales = Array.ConvertAll(factors, Math.Sqrt);
            double[] readings =
            [
                .. model
                    .Observe.Evaluate(Delayed(history, (double)time, state), inputs, dt)
                    .Select((value, j) =>
                        model.ObservationSpace.Canonical(j, value + (scales[j] * tail * noise[j]) + (scales[j] * burst[j]))
                    ),
            ];
            if (!state.Concat(readings).All(value => Math.Abs(value) <= RowFields.Largest))
            {
                throw new InputException(
                    $"{model.Source}: the simulation leaves the range ±1e30 at step {k + 1}; the model is unstable or undefined there"
                );
            }

            for (int j = 0; j < n; j++)
                readings[j] = dropped || factors[j] == NoiseShapes.Unknown ? double.NaN : readings[j];
            double[] row =
            [
                .. readings,
                .. readings.Select(_ => double.NaN),
                .. inputs,
                .. state.Zip(model.StateSpace.Periods, Manifold.Wrap),
            ];
            track?.Place(row);
            yield return (new Timestamp(time), row);
        }
    }

    private double[] Moved(double[] state, double[] noise)
    {
        double[] sum = [.. state.Zip(noise, (x, y) => x + y)];
        model.StateSpace.Project(sum);
        return sum;
    }

    private double[] Draw(Matrix<double> root) =>
        (root * Vector<double>.Build.Dense(root.ColumnCount, _ => Unit(random))).AsArray();

    /// <summary>A two-state chain that spends this share of its time in runs.</summary>
    private bool InRun(bool was, double share) =>
        share > 0 && random.NextDouble() < (was ? 1 - (1 / MeanRun) : share / (MeanRun * (1 - share)));

    /// <summary>The state as it was one latency ago, between the two samples around that time.</summary>
    private double[] Delayed(List<(double Time, double[] State)> history, double time, double[] state)
    {
        double then = time - defects.Latency;
        history.Add((time, state));
        while (history.Count > 1 && history[1].Time <= then)
            history.RemoveAt(0);
        if (history[0].Time >= then)
            return history[0].State;
        double share = (then - history[0].Time) / (history[1].Time - history[0].Time);
        return [.. history[0].State.Zip(history[1].State, (a, b) => a + (share * (b - a)))];
    }
}
