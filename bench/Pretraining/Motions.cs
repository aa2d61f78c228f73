using static RtsNet.Streams.Bench.Pretraining.Signals;

namespace RtsNet.Streams.Bench.Pretraining;

/// <summary>
/// The true course of one simulated axis, in standard deviations of its sensor's noise. Impacts, chirps and sawteeth are left
/// out on purpose, so that they show how the network carries over to kinds that it has not met.
/// </summary>
internal sealed class Motions
{
    private readonly Sampling sampling;
    private readonly Dice shared;
    private readonly Dice own;
    private readonly int count;

    /// <summary>The active time from each row to the one before, which is 0 during a stop.</summary>
    private readonly double[] pace;

    /// <summary>The least period of a wave, in active time. A stated timescale says that faster ones are noise.</summary>
    private readonly double fastest;
    private bool leaps;

    /// <param name="sampling">The rows.</param>
    /// <param name="shared">Decides kinds, sizes and events. It gives the same draws to all axes of a track.</param>
    /// <param name="own">Decides the rest.</param>
    public Motions(Sampling sampling, Dice shared, Dice own)
    {
        (this.sampling, this.shared, this.own, count) = (sampling, shared, own, sampling.Count);
        (bool plain, bool track) = (sampling.Kind == AxisKind.Plain, sampling.Kind == AxisKind.Track);
        Activity = shared.Chance(plain ? 0.12 : 0.3)
            ? Lagged(
                Held(count, shared, shared.LogUniform(0.005, 0.05), () => shared.Chance(0.55) ? 1 : 0, 5),
                shared.Uniform(0, 0.9)
            )
            : Of(count, _ => 1);
        double slowed = Math.Min(1, shared.LogUniform(4, 9) / sampling.Timescale);
        fastest = Math.Max(6, 2.5 * sampling.Timescale * slowed);
        pace = Of(count, row => sampling.Lived[row] * Activity[row] * slowed);
        Jumped = new bool[count];
        (Smooth, Rough) = (new double[count], new double[count]);
        for (int parts = shared.Chance(0.2) ? 2 : 1; parts > 0; parts--)
        {
            shared.Pick<Action>(
                (plain ? 0.12 : 0.09, StayStill),
                (sampling.Timescale > 0 ? 0.8 : plain ? 0.42 : 0.34, Waves),
                (track ? 0.03 : plain ? 0.2 : 0.13, Cycles),
                (plain ? 0.24 : sampling.Seconds > 15 ? 0.07 : 0.004, RandomWalk),
                (plain ? 0.05 : track && sampling.Seconds > 20 ? 0.3 : 0.18, WanderingRate),
                (plain ? 0.1 : 0.14, () => Legs(abrupt: true)),
                (plain ? 0.04 : track ? 0.3 : 0.12, () => Legs(abrupt: false)),
                (plain ? 0.04 : 0.05, Accelerating),
                (track || sampling.Timescale > 0 ? 0.01 : 0.06, Settling),
                (sampling.Seconds < 0.025 && sampling.Timescale == 0 ? (track ? 0.3 : 0.05) : 0, Saccades),
                (track && sampling.Seconds > 20 && sampling.Timescale == 0 ? 0.35 : 0, Trips)
            )();
        }

        // Some tracks move along one axis only.
        if (track && own.Chance(0.08))
            Array.Clear(Smooth);
        if (shared.Chance(plain ? 0.15 : 0.5))
        {
            double speed = shared.LogUniform(0.01, plain ? 30 : 700) * own.Gaussian();
            Add(Smooth, Summed(count, row => speed * pace[row]));
        }

        if (!plain && !leaps && shared.Chance(track ? 0.93 : 0.8))
            Restrain(Math.Max(6, 600 * sampling.Seconds * sampling.Seconds) * shared.LogUniform(0.03, 1));
        if (sampling.Timescale > 0)
            Slow(1 - (3 / sampling.Timescale));
        if (shared.Chance(track ? (sampling.Seconds < 0.5 ? 0.03 : 0.09) : plain || sampling.Seconds > 0.1 ? 0.3 : 0.03))
            Steps();
    }

    /// <summary>The part that has a rate.</summary>
    public double[] Smooth { get; }

    /// <summary>Random walks and steps.</summary>
    public double[] Rough { get; }

    /// <summary>Whether it has a random walk, from which no error that lasts could be told.</summary>
    public bool IsRough { get; private set; }

    /// <summary>From 0 at rest to 1.</summary>
    public double[] Activity { get; }

    /// <summary>Whether the state jumped or turned on its way to a row.</summary>
    public bool[] Jumped { get; }

    private static void StayStill()
    {
    }

    private static void Add(double[] sum, double[] part, double size = 1)
    {
        for (int row = 0; row < sum.Length; row++)
            sum[row] += size * part[row];
    }

    /// <summary>Makes the rough part a smooth and slow one.</summary>
    private void Slow(double kept)
    {
        Add(Smooth, Lagged(Lagged(Rough, kept), kept));
        Array.Clear(Rough);
    }

    /// <summary>
    /// Shrinks the motion until its rate changes by at most so much in a row. A body cannot accelerate at will, so the more
    /// often it is read, the more surely a sudden move is a fault.
    /// </summary>
    private void Restrain(double most)
    {
        double[] lived = sampling.Lived,
            rates = Of(count, row => row > 0 && lived[row] > 0 ? (Smooth[row] - Smooth[row - 1]) / lived[row] : double.NaN);
        double peak = 0;
        for (int row = 2; row < count; row++)
            peak = double.MaxNumber(peak, Math.Abs(rates[row] - rates[row - 1]) / Math.Max(1, lived[row] + lived[row - 1] - 1));
        for (int row = 0; row < count && peak > most; row++)
            (Smooth[row], Jumped[row]) = (Smooth[row] * most / peak, Jumped[row] && most > 6);
    }

    private int Shortest(int rows) => Math.Max(rows, (int)(1.5 * sampling.Timescale));

    private double[] Liveliness() =>
        shared.Chance(0.25) ? Held(count, shared, 0.015, () => shared.LogUniform(0.1, 3)) : Of(count, _ => 1);

    private void AddSine(double[] clock, double period, double size)
    {
        double phase = own.Uniform(0, Math.Tau);
        for (int row = 0; row < count; row++)
            Smooth[row] += size * Math.Sin((Math.Tau * clock[row] / period) + phase);
    }

    private void Waves()
    {
        double[] clock = Summed(count, row => pace[row]);
        double period =
                shared.Chance(0.3) ? shared.LogUniform(100, 700) : shared.LogUniform(20, shared.Chance(0.55) ? 300 : 2500),
            slope = shared.Uniform(1, 3.5),
            size = shared.Pick(
                (0.2, shared.LogUniform(0.3, 60) * Math.Pow(period / Math.Tau, shared.Uniform(1, 2))),
                (0.6, shared.LogUniform(1, 60)),
                (0.4, shared.LogUniform(0.5, 3000))
            );
        for (int k = 0, waves = shared.Chance(0.55) ? shared.Between(1, 2) : 7; k < waves; k++)
        {
            double faster = Math.Pow(2, 0.8 * k) * shared.Uniform(0.75, 1.25);
            if (period / faster > fastest)
                AddSine(clock, period / faster, size * Math.Pow(faster, -slope));
        }
    }

    private void Cycles()
    {
        double[] clock = Summed(count, row => pace[row]);
        double period = shared.LogUniform(7, shared.Chance(0.4) ? 16 : 90),
            size = shared.LogUniform(2, shared.Chance(0.7) ? 20 : 300);
        for (int k = 1, harmonics = shared.Between(1, 3); k <= harmonics && period / k > fastest; k++)
            AddSine(clock, period / k, size * (k == 1 ? 1 : shared.Uniform(0.2, 1.4) / k));
    }

    private void RandomWalk()
    {
        (double[] lively, IsRough) = (Liveliness(), true);
        double size = shared.Chance(0.7) ? shared.LogUniform(0.05, 1.5) : shared.LogUniform(0.02, 30);
        Add(Rough, Summed(count, row => lively[row] * Math.Sqrt(pace[row]) * own.Gaussian()), size);
    }

    private void WanderingRate()
    {
        (double[] lively, double size) = (Liveliness(), shared.LogUniform(0.002, 60));
        bool seldom = sampling.Seconds > 3;
        (double rate, double memory) = (0, shared.Chance(seldom ? 0.6 : 0.3) ? shared.LogUniform(seldom ? 1 : 8, 100) : 1e9);
        Add(Smooth, Summed(count, row =>
        {
            (double before, double dt) = (rate, pace[row]);
            double kick = lively[row] * Math.Sqrt(Math.Min(dt, memory));
            rate = (rate * Math.Exp(-dt / memory)) + (kick * own.Gaussian());
            return dt * ((0.5 * (before + rate)) + (0.29 * kick * own.Gaussian()));
        }), size);
    }

    /// <summary>Stretches at a steady rate, with corners between them or with the rounded ones of a vehicle.</summary>
    private void Legs(bool abrupt)
    {
        double size = shared.LogUniform(0.03, sampling.Kind == AxisKind.Plain ? 60 : 1000),
            stops = shared.Uniform(0, 0.45);
        double[] rates = Held(
            count,
            shared,
            shared.LogUniform(0.005, 0.08),
            () => shared.Chance(stops) ? 0 : size * own.Gaussian(),
            Shortest(6)
        );
        for (int lags = abrupt ? 0 : shared.Between(1, 3); lags > 0; lags--)
            rates = Lagged(rates, 1 - shared.LogUniform(0.025, 0.6));
        for (int row = 1; row < count && abrupt; row++)
            Jumped[row] |= Math.Abs(rates[row] - rates[row - 1]) * Activity[row] > 3;
        Add(Smooth, Summed(count, row => rates[row] * pace[row]));
    }

    private void Accelerating()
    {
        double[] clock = Summed(count, row => pace[row]);
        (double size, double rest) = (shared.LogUniform(3e-4, 4) * own.Sign(), shared.Uniform(-0.3, 1) * count);
        Add(Smooth, Of(count, row => (clock[row] - rest) * (clock[row] - rest)), size);
    }

    private void Settling() =>
        Add(
            Smooth,
            Lagged(Held(count, shared, shared.LogUniform(0.005, 0.04), own.Gaussian, 12), 1 - shared.LogUniform(0.015, 0.5)),
            shared.LogUniform(3, 1000)
        );

    private void Saccades()
    {
        leaps = true;
        double size = shared.LogUniform(8, 300);
        double[] targets = Held(count, shared, shared.LogUniform(0.04, 0.2), () => size * own.Gaussian(), 8);
        int rows = shared.Between(1, 4);
        Add(Smooth, Of(count, row => Enumerable.Range(0, rows).Average(back => targets[Math.Max(0, row - back)])));
        for (int row = 1; row < count; row++)
            Jumped[row] |= Math.Abs(targets[row] - targets[row - 1]) > 6;
    }

    /// <summary>
    /// A subject that is seldom fixed rests at home, and makes trips of a few fixes. From some it does not come back.
    /// </summary>
    private void Trips()
    {
        (double size, double rate) = (shared.LogUniform(10, 5000), shared.LogUniform(0.008, 0.05));
        for (int row = 3; row < count; row++)
        {
            if (!shared.Chance(rate))
                continue;
            (int length, bool returns) = (shared.Between(4, 14), shared.Chance(0.7));
            double far = size * own.Gaussian();
            double aside = 0.3 * size * own.Gaussian();
            double shape = shared.LogUniform(0.15, 1.5);
            for (int k = row; k < count; k++)
            {
                double turn = Math.PI * Math.Min(1, (k - row + 1.0) / (length + 1));
                Smooth[k] += (aside * Math.Sin(2 * turn))
                    + (far * (returns ? (turn < Math.PI ? Math.Pow(Math.Sin(turn), shape) : 0) : turn / Math.PI));
            }

            row += length + 4;
        }
    }

    /// <summary>Lasting changes of level, or pulses. A track that leaps stays long enough not to pass for a fault.</summary>
    private void Steps()
    {
        double size = shared.LogUniform(sampling.Kind == AxisKind.Track ? 30 : 3, 3e4);
        bool pulses = shared.Chance(0.4);
        bool varies = shared.Chance(0.5);
        (double level, double height, int shortest) = (0, own.Sign() * size, Shortest(sampling.Kind == AxisKind.Track ? 35 : 6));
        double rate = shared.LogUniform(0.003, 0.03),
            ending = shared.LogUniform(0.02, 0.6);
        for (int row = 1, since = 0; row < count; row++)
        {
            since += sampling.IsRead[row - 1] ? 1 : 0;
            if (since >= shortest && shared.Chance(pulses && level != 0 ? ending : rate))
            {
                double draw = varies ? shared.LogUniform(3, 2e4) * own.Sign() : size * own.Gaussian(),
                    next = !pulses ? level + draw : level != 0 ? 0 : varies ? draw : height;
                Jumped[row] |= Math.Abs(next - level) > 6;
                (level, since) = (next, 0);
            }

            Rough[row] += level;
        }
    }
}
