using MathNet.Numerics.Distributions;
using MathNet.Numerics.LinearAlgebra;
using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Estimation.Models;
using RtsNet.Streams.Estimation.Simulation;
using RtsNet.Streams.Host.Demo;
using static RtsNet.Streams.Bench.Paper.Systems;

namespace RtsNet.Streams.Bench.Paper;

/// <summary>Every accuracy experiment of the paper, one of our own, and the real sets. The published figures are from its tables.</summary>
internal static class Experiments
{
    private static readonly double[] Levels = [10, 0, -10, -20, -30];

    public static Cell[] All() => [.. Linear(), .. Mismatched(), .. Kinematic(), .. Nonlinear(), .. FewRuns(), .. Real()];

    private static Model Plain(double level, double ratio = -20, int size = 2) =>
        Describe(size, Dynamics(Canonical(size)), Sensor(CanonicalSensor(size)), level + ratio, level);

    /// <summary>A cell for each noise level. The sets name the public data at some of the levels.</summary>
    private static IEnumerable<Cell> Curve(
        string experiment,
        string curve,
        double[] published,
        Func<double, (Model Told, Func<DataSet> Data)> at,
        int passes = 1,
        params (double Level, string Name)[] sets
    ) =>
        Levels.Select(
            (level, i) =>
                at(level) is var (told, data)
                    ? new Cell(experiment, $"{curve}, noise {level} dB", told, data)
                    {
                        Published = published is [] ? null : published[i],
                        Passes = passes,
                        Point = (curve, level),
                        Set = sets.Where(set => set.Level == level).Select(set => $"paper/{set.Name}").FirstOrDefault(),
                    }
                    : throw new InvalidOperationException()
        );

    private static IEnumerable<Cell> Linear()
    {
        static Func<double, (Model, Func<DataSet>)> Exact(double ratio) =>
            level => (Plain(level, ratio), Data(Plain(level, ratio), 100));
        static double[] Anywhere(Random random) => [100 * random.NextDouble(), 100 * random.NextDouble()];
        var usual = new Cell("lengths", "100 rows", Plain(0), Data(Plain(0), 100))
        {
            Set = "paper/linear",
            TrainedAs = "linear/ratio -20 dB, noise 0 dB",
        };
        return
        [
            .. Curve(
                "linear",
                "ratio 0 dB",
                [6.225, -3.695, -13.738, -23.732, -33.698],
                Exact(0),
                1,
                (-30, "linear-small-noise")
            ),
            .. Curve("linear", "ratio -10 dB", [1.881, -8.169, -18.092, -27.875, -38.183], Exact(-10)),
            .. Curve("linear", "ratio -20 dB", [-1.640, -11.712, -21.543, -31.817, -41.505], Exact(-20), 1, (0, "linear")),
            .. new[] { (2, -11.208), (5, -11.973), (10, -12.023), (20, -12.276) }.Select(size => new Cell(
                "sizes",
                $"{size.Item1} x {size.Item1}",
                Plain(0, size: size.Item1),
                Data(Plain(0, size: size.Item1), 20)
            )
            {
                Published = size.Item2,
                Set = $"paper/linear-{size.Item1}x{size.Item1}",
            }),
            usual with
            {
                Name = "trained on 100, tested on 1000",
                Published = -11.753,
                Then = data => data with { Test = Draw(Plain(0), 200, _ => 1000, 3) },
            },
            usual with
            {
                Name = "trained on 100, tested on 100 to 1000",
                Published = -11.773,
                Then = data => data with { Test = Draw(Plain(0), 200, random => random.Next(100, 1001), 3) },
            },
            usual with
            {
                Experiment = "starts",
                Name = "fixed, then random",
                Published = -11.757,
                Then = data => data with { Test = Draw(Plain(0), 200, _ => 100, 3, Anywhere) },
            },
            new("starts", "random", Plain(0), Data(Plain(0), 100, start: Anywhere))
            {
                Published = -11.701,
                Set = "paper/linear-random-start",
            },
            // The authors' exponential noise is not centred, so part of any gain is the removal of a bias.
            .. Curve(
                "exponential",
                "not centred",
                [],
                level => (Plain(level), Data(Plain(level), 100, unit: random => Exponential.Sample(random, 1))),
                1,
                (0, "linear-exponential")
            ),
        ];
    }

    private static IEnumerable<Cell> Mismatched()
    {
        (string plain, string direct, Matrix<double> turn) = (Dynamics(Canonical(2)), Sensor(Identity(2)), Turn(2, 0, 1, 10));
        static Model Two(string dynamics, string sensor, double level) => Describe(2, dynamics, sensor, level - 20, level);
        IEnumerable<Cell> Turned(string curve, string told, params double[] published) =>
            Curve(
                "rotated-sensor",
                curve,
                published,
                level => (Two(plain, told, level), Data(Two(plain, Sensor(turn), level), 100)),
                1,
                (0, "rotated-sensor")
            );
        IEnumerable<Cell> Moved(string curve, string told, params double[] published) =>
            Curve(
                "rotated-dynamics",
                curve,
                published,
                level => (Two(told, direct, level), Data(Two(Dynamics(Canonical(2) * turn), direct, level), 20, test: 1000)),
                1,
                (0, "rotated-dynamics")
            );
        return
        [
            .. Turned("mismatched", direct, -0.774, -10.852, -21.104, -29.667, -38.066),
            .. Turned("exact", Sensor(turn), -1.790, -11.847, -21.738, -31.620, -41.831),
            .. Turned(Fit, FitSensor(2), -1.743, -11.697, -21.721, -31.186, -40.301),
            .. Moved("mismatched", plain, 10.553, -2.011, -10.689, -21.683, -31.887),
            .. Moved("exact", Dynamics(Canonical(2) * turn), -3.351, -13.585, -23.333, -33.126, -43.160),
            .. Moved(Fit, Fit, -3.433, -12.945, -23.013, -32.932, -41.864),
        ];
    }

    private static Cell[] Kinematic()
    {
        Model accelerating = Describe(3, "{kinematic: constant-acceleration}", "{y1: x1}", 0, 0, dt: 0.01),
            steady = Describe(2, "{kinematic: constant-velocity}", "{y1: x1}", 0, 0, dt: 0.01);
        Func<DataSet> data = Data(accelerating, 100, start: random => [.. Normal.Samples(random, 0, 1).Take(3)]);
        var whole = new Cell("kinematic", "constant acceleration, whole state", accelerating, data)
        {
            Published = -8.432,
            Passes = 2,
            Set = "paper/kinematic",
        };
        return
        [
            whole,
            whole with
            {
                Name = "constant acceleration, position",
                Published = -22.241,
                Then = all => Relabel(all, accelerating, (_, _, state) => state == 0),
            },
            whole with
            {
                Name = "constant velocity, position",
                Model = steady,
                Published = -15.900,
                Then = all => Relabel(all, steady, (_, _, state) => state == 0),
            },
        ];
    }

    private static IEnumerable<Cell> Nonlinear()
    {
        (string direct, string turned) = (Sensor(Identity(3)), Sensor(Turn(3, 0, 1, 1) * Turn(3, 2, 0, 1) * Turn(3, 1, 2, 1)));
        static Model Chaos(string dynamics, string sensor, double process, double level) =>
            Describe(3, dynamics, sensor, process, level, "1", 0.02);
        IEnumerable<Cell> Turned(string curve, string told, params double[] published) =>
            Curve(
                "lorenz-rotated",
                curve,
                published,
                level => (Chaos(Lorenz(5), told, level - 20, level), Data(Chaos(Lorenz(5), turned, level - 20, level), 100)),
                2,
                (0, "lorenz-rotated"),
                (-20, "lorenz-rotated-small-noise")
            );

        Model flowing = Chaos(LorenzRates, direct, double.NegativeInfinity, 0),
            oscillator = Describe(2, VanDerPol, "{y1: x1}", -20, 0, "[0, -5]", 0.1);
        var decimated = new Cell(
            "lorenz-decimated",
            "3000 rows",
            Chaos(Lorenz(2), direct, 10 * Math.Log10(0.15), 0),
            Data(flowing, 3000, 10, 5, 10)
        )
        {
            Published = -16.803,
            Passes = 2,
            Set = "paper/lorenz-decimated",
        };
        return
        [
            .. Turned("mismatched", direct, -3.010, -13.290, -22.620, -31.789, -41.874),
            .. Turned("exact", turned, -3.138, -13.330, -23.304, -33.311, -43.235),
            .. Turned(Fit, FitSensor(3), -3.127, -13.315, -23.158, -32.581, -42.928),
            decimated,
            // All of the authors' runs are one trajectory under different noise.
            decimated with
            {
                Name = "trajectories that training never saw",
                Published = null,
                TrainedAs = "lorenz-decimated/3000 rows",
                Then = data =>
                    data with
                    {
                        Test = Draw(flowing, 10, _ => 3000, 3, random => [.. Normal.Samples(random, 5, 3).Take(3)]),
                    },
            },
            .. ((int[])[1, 2, 5, 10]).Select(runs =>
                decimated with
                {
                    Experiment = "training-size",
                    Name = $"{runs} run(s)",
                    Published = null,
                    Point = ("Lorenz, decimated", runs),
                    Then = data => data with { Training = data.Training[..runs] },
                }
            ),
            .. Curve(
                "lorenz-spherical",
                "spherical",
                [19.849, 6.100, -8.122, -17.960, -27.630],
                level => Chaos(Lorenz(5), Spherical, level, level) is var model ? (model, Data(model, 20)) : default,
                2,
                (0, "lorenz-spherical"),
                (-20, "lorenz-spherical-small-noise")
            ),
            new("van-der-pol", "40 rows", oscillator, Data(oscillator, 40, 10, 5, 10))
            {
                Published = -7.689,
                Set = "paper/van-der-pol",
            },
        ];
    }

    /// <summary>The demo's faulty sensor, with as few labelled runs as users have.</summary>
    private static IEnumerable<Cell> FewRuns() =>
        Enumerable
            .Range(1, 3)
            .Select(draw => new Cell("few-runs", $"draw {draw}", DemoSensor.Rough, () =>
            {
                Simulator simulator = DemoSensor.Simulator(draw);
                Series[] Runs(int count) => [.. Enumerable.Range(0, count).Select(i => simulator.Series($"run{i}", 800))];
                return new DataSet(Runs(3), Runs(1), Runs(40));
            }));

    private static Cell[] Real()
    {
        Model plane = DemoSensor.Rough,
            space = Model.Parse(
                "state: [x, y, z, vx, vy, vz]\ndynamics: {kinematic: constant-velocity}\nobserve: {obs_x: x, obs_y: y, obs_z: z}"
            );
        var nclt = new Cell("nclt", "all rows", plane, null) { Set = "real/nclt" };
        return
        [
            new("kitti", "positions", space, null) { Set = "real/kitti" },
            new("uwb", "full horizon", plane, null) { Set = "real/uwb" },
            nclt,
            nclt with
            {
                Name = "rows with a fix",
                TrainedAs = "nclt/all rows",
                Then = data =>
                    data with
                    {
                        Test = Relabel(data, plane, (stream, row, _) => !double.IsNaN(stream.Observations(row)[0])).Test,
                    },
            },
        ];
    }
}
