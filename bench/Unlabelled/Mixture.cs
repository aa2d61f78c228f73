using MathNet.Numerics.Distributions;
using RtsNet.Streams.Estimation;
using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Estimation.Models;

namespace RtsNet.Streams.Bench.Unlabelled;

/// <summary>How a smoother did on the worst column of a <see cref="Mixture"/>.</summary>
/// <param name="Ratio">Its RMS error over all rows, over that of the good raw readings.</param>
/// <param name="Coverage">The share of rows within the 95 % interval.</param>
internal readonly record struct Result(double Ratio, double Coverage);

/// <summary>
/// A log drawn from a seed: some kind of motion, noise and scale, with or without outliers, steps, pulses and gaps.
/// </summary>
internal sealed class Mixture
{
    /// <summary>What <c>init</c> proposes for a plain reading, for one position and for two.</summary>
    private static readonly Model[] Models =
    [
        Model.Parse("state: [a]\ndynamics: {kinematic: random-walk}\nobserve: {obs_a: a}"),
        Model.Parse("state: [x, vx]\ndynamics: {kinematic: constant-velocity}\nobserve: {obs_x: x}"),
        Model.Parse("state: [x, y, vx, vy]\ndynamics: {kinematic: constant-velocity}\nobserve: {obs_x: x, obs_y: y}"),
    ];

    private readonly Random random;
    private readonly List<string> traits = [];
    private readonly List<int> edges = [];
    private readonly bool crowded;
    private readonly bool[] wild;

    /// <param name="seed">Decides everything.</param>
    /// <param name="crowded">
    /// Whether events may fall on one another's rows. Otherwise steps and turns are ten rows apart, and outliers keep three rows
    /// away from them and from gaps: of a wild row at a step, nothing can show on which side it lies.
    /// </param>
    public Mixture(int seed, bool crowded = false)
    {
        (random, this.crowded) = (new Random(seed), crowded);
        int form = random.Next(Models.Length),
            rows = (int)LogUniform(60, 600);
        Model = Models[form];
        (double unit, double interval) = (LogUniform(1e-3, 1e3), LogUniform(0.01, 1000));

        // Until the end, time is in rows and distance in standard deviations of the noise.
        double[] times = Times(rows);
        edges.AddRange(Enumerable.Range(1, rows - 1).Where(row => times[row] - times[row - 1] > 2));
        int motion = random.Next(5);
        bool precise = Chance(0.2, "precise");
        double[][] truth =
        [
            .. Model.Observations.Select(_ =>
                Motion(motion, times, LogUniform(0.01, 2) * (precise ? 30 : 1), hasRates: form > 0)
            ),
        ];
        if (form < 2)
            AddSteps(truth[0]);
        double[][] readings = Read(truth);
        wild = precise ? new bool[rows] : AddOutliers(readings);

        Series = new Series(Model, labelled: true);
        double offset = Chance(0.5, "") ? Math.Round(LogUniform(1, 1e6)) : 0;
        double[] Row(double[][] columns, int row) => [.. columns.Select(column => (column[row] + offset) * unit)];
        for (int row = 0; row < rows; row++)
        {
            double[] rates = [.. Enumerable.Repeat(double.NaN, Model.States.Count - truth.Length)];
            Series.Add(Math.Round(times[row] * interval, 6), Row(readings, row), truth: [.. Row(truth, row), .. rates]);
        }
    }

    public Model Model { get; }

    public Series Series { get; }

    public override string ToString() => $"{string.Join(" ", Model.States)}, {Series.Count} rows: {string.Join(", ", traits)}";

    /// <summary>As <c>smooth</c> does it: the noise is fitted to the log, which is then smoothed.</summary>
    public Result Smooth(Window window = default) => Judge(Estimator.FromModel(Model, Series).Smooth(Series, window));

    public Result Judge(Estimates estimates)
    {
        int[] rows = [.. Enumerable.Range(0, Series.Count)];
        Result[] columns =
        [
            .. Model.Observations.Select(
                (_, j) =>
                {
                    double Error(int row) => estimates.Mean(row)[j] - Series.Truth(row)[j];
                    double raw = rows.Where(row => !wild[row])
                        .Average(row => Math.Pow(Series.Observations(row)[j] - Series.Truth(row)[j], 2));
                    return new Result(
                        Math.Sqrt(rows.Average(row => Error(row) * Error(row)) / raw),
                        rows.Average(row => Math.Abs(Error(row)) <= 1.96 * estimates.Std(row)[j] ? 1 : 0)
                    );
                }
            ),
        ];
        return new Result(
            columns.Max(column => double.IsNaN(column.Ratio) ? double.PositiveInfinity : column.Ratio),
            columns.Min(column => column.Coverage)
        );
    }

    private double LogUniform(double least, double most) => least * Math.Pow(most / least, random.NextDouble());

    private double Gaussian() => Normal.Sample(random, 0, 1);

    private double Signed(double least, double most) => LogUniform(least, most) * ((2 * random.Next(2)) - 1);

    private bool Chance(double probability, string trait)
    {
        bool has = random.NextDouble() < probability;
        traits.AddRange(has && trait.Length > 0 ? [trait] : []);
        return has;
    }

    private double[] Times(int rows)
    {
        double jitter = Chance(0.3, "uneven") ? 0.8 : 0,
            gaps = Chance(0.3, "gaps") ? 2.0 / rows : 0,
            time = 0;
        return
        [
            .. Enumerable
                .Range(0, rows)
                .Select(_ =>
                    time += random.NextDouble() < gaps ? LogUniform(5, 100) : 1 + (jitter * ((2 * random.NextDouble()) - 1))
                ),
        ];
    }

    /// <summary>
    /// The size is how far a level moves in a row, or a position's rate changes. Where that is beyond a few standard deviations
    /// there are no outliers, since no smoother could fill in a rejected reading as well as the sensor would have given it.
    /// </summary>
    private double[] Motion(int kind, double[] times, double size, bool hasRates)
    {
        double rate = hasRates ? Signed(0.1, 300) : 0,
            place = 10 * random.NextDouble(),
            before = times[0];
        double period = LogUniform(20, 500) / Math.Tau,
            phase = Math.Tau * random.NextDouble();
        traits.Add($"{(string[])["steady", "ramp", "wave", "wander", "turns"] switch { var names => names[kind] }} {size:G2}");
        double Advance(double time, int row)
        {
            (double dt, before) = (time - before, time);
            if (kind == 3 && hasRates)
            {
                double kick = size * Math.Sqrt(dt) * Gaussian();
                (place, rate) = (place + (dt * (rate + (kick / 2))), rate + kick);
                return place;
            }

            if (
                kind == 4
                && (crowded ? random.Next(30) == 0 : row % 10 == 5 && row > 10 && row < times.Length - 5 && random.Next(3) == 0)
            )
            {
                rate = random.Next(3) == 0 ? 0 : (hasRates ? 30 : 1) * size * Gaussian();
                edges.Add(row);
            }

            return place += (dt * rate) + (kind == 3 ? size * Math.Sqrt(dt) * Gaussian() : 0);
        }

        return
        [
            .. times.Select(
                (time, row) =>
                    Advance(time, row)
                    + kind switch
                    {
                        1 => size * time * (hasRates ? time / 20 : 1),
                        2 => size * period * (hasRates ? period : 1) * Math.Sin((time / period) + phase),
                        _ => 0,
                    }
            ),
        ];
    }

    private void AddSteps(double[] truth)
    {
        void Add(int from, int to, double size)
        {
            edges.AddRange([from, to]);
            for (int row = from; row < to; row++)
                truth[row] += size;
        }

        for (int steps = Chance(0.35, "steps") ? random.Next(1, 4) : 0; steps > 0; steps--)
            Add(10 * random.Next(1, truth.Length / 10), truth.Length, Signed(5, 1e4));
        if (Chance(0.2, "pulse") && 10 * random.Next(1, (truth.Length / 10) - 2) is int start)
            Add(start, start + (10 * random.Next(1, 3)), Signed(5, 1e3));
    }

    private double[][] Read(double[][] truth)
    {
        int rows = truth[0].Length,
            shape = random.Next(4),
            change = Chance(0.15, "noise changes") ? random.Next(rows / 4, 3 * rows / 4) : rows;
        double later = Math.Pow(LogUniform(3, 10), (2 * random.Next(2)) - 1),
            grid = Chance(0.2, "rounded") ? LogUniform(0.5, 8) : 0;
        traits.AddRange(shape < 2 ? [shape == 0 ? "uniform" : "Laplace"] : []);
        double Noise() =>
            shape switch
            {
                0 => Math.Sqrt(12) * (random.NextDouble() - 0.5),
                1 => Laplace.Sample(random, 0, Math.Sqrt(0.5)),
                _ => Gaussian(),
            };
        double Round(double value) => grid > 0 ? grid * Math.Round(value / grid) : value;
        return Array.ConvertAll(truth, column =>
            column.Select((value, row) => Round(value + (Noise() * (row < change ? 1 : later)))).ToArray()
        );
    }

    /// <summary>Single wild readings or bursts of up to three, the first row's too, in up to a tenth of the rows.</summary>
    private bool[] AddOutliers(double[][] readings)
    {
        bool[] marks = new bool[readings[0].Length];
        double share = Chance(0.5, "outliers") ? LogUniform(0.005, 0.05) : 0,
            size = LogUniform(30, 1e4);
        int longest = share > 0 && Chance(0.3, "bursts") ? 3 : 1;
        for (int row = 0; row < marks.Length; row++)
        {
            if (
                random.NextDouble() >= (row == 0 && share > 0 ? 0.2 : share)
                || (!crowded && edges.Exists(edge => edge < marks.Length && edge - row is > -3 and < 6))
            )
            {
                continue;
            }

            double[] errors = Array.ConvertAll(readings, _ => size * Signed(1, 3));
            for (int end = Math.Min(marks.Length, row + random.Next(1, longest + 1)); row < end; row++)
            {
                marks[row] = true;
                for (int j = 0; j < readings.Length; j++)
                    readings[j][row] += errors[j];
            }
        }

        return marks;
    }
}
