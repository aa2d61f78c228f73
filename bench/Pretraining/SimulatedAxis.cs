using static RtsNet.Streams.Bench.Pretraining.Signals;

namespace RtsNet.Streams.Bench.Pretraining;

/// <summary>One axis of a simulated sensor: its truth and its noise, and then its <see cref="SensorFaults"/>.</summary>
internal sealed class SimulatedAxis
{
    private readonly Sampling sampling;
    private readonly Dice shared;
    private readonly Dice own;
    private readonly int count;

    /// <param name="sampling">The rows.</param>
    /// <param name="shared">Gives the same draws to all axes of a track.</param>
    /// <param name="own">Decides the rest.</param>
    /// <param name="isRounded">Whether the readings must be rounded, as those of a logger that reports changes are.</param>
    public SimulatedAxis(Sampling sampling, Dice shared, Dice own, bool isRounded)
    {
        (this.sampling, this.shared, this.own, count) = (sampling, shared, own, sampling.Count);
        var motion = new Motions(sampling, shared, own);
        double offset = own.Sign() * own.LogUniform(10, 1e4);
        double[] smooth = motion.Smooth;
        Truth = Of(count, row => offset + smooth[row] + motion.Rough[row]);
        Rates = Of(count, row =>
            row + 1 < count && (row > 0 ? sampling.Intervals[row] : 0)
                + sampling.Intervals[row + 1] is > 0.2 and < 8 and double span
                ? (smooth[row + 1] - smooth[Math.Max(0, row - 1)]) / span / sampling.Seconds
                : double.NaN
        );
        (Rough, Jumped, Deviations, Sound) = (motion.Rough, motion.Jumped, new double[count], new double[count]);
        bool plain = sampling.Kind == AxisKind.Plain && !isRounded && sampling.Timescale == 0;
        IsIdeal = !isRounded && sampling.Timescale == 0 && shared.Chance(sampling.Kind == AxisKind.Plain ? 0.3 : 0.23);
        double flickers = sampling.IsDense ? (sampling.IsTrack ? 1.25 : 2) : sampling.Kind == AxisKind.Plain ? 0.35 : 0.02;
        shared.Pick<Action>(
            (IsIdeal ? 1 : 0, MeasureIdeally),
            (IsIdeal ? 0 : 1, () => Measure(isRounded)),
            (IsIdeal || isRounded || motion.IsRough ? 0 : flickers, Flicker),
            (plain && !IsIdeal && sampling.Seconds > 3000 ? 1.5 : 0, Episodes),
            (plain && !IsIdeal ? 0.09 : 0, Count),
            (plain && !IsIdeal ? 0.025 : 0, Set),
            (plain && !IsIdeal ? 0.05 : 0, Creep),
            (plain && !IsIdeal ? 0.025 : 0, Grow)
        )();
        Noise = Math.Max(Noise, Math.Sqrt(Enumerable.Range(0, count).Average(row => Math.Pow(Sound[row] - Truth[row], 2))));
        Readings = [.. Sound];
        if (IsIdeal)
            return;
        var faults = new SensorFaults(this, sampling, shared, own);
        if (!isRounded)
            faults.Hold(motion.Activity);
        faults.Spoil();
    }

    public double[] Truth { get; }

    /// <summary>The true rate for a second, or NaN.</summary>
    public double[] Rates { get; }

    /// <summary>The part of the truth that has no rate, where that is known.</summary>
    public double[]? Rough { get; private set; }

    public bool[] Jumped { get; }

    /// <summary>The readings before any fault.</summary>
    public double[] Sound { get; }

    public double[] Readings { get; }

    /// <summary>The standard deviations that the sensor reports, or 0.</summary>
    public double[] Deviations { get; }

    /// <summary>The step that the readings are known to be rounded to, or 0.</summary>
    public double Resolution { get; private set; }

    /// <summary>The RMS error of the sound readings, which errors are measured in.</summary>
    public double Noise { get; private set; }

    /// <summary>Whether the noise is white and Gaussian, and there are no faults.</summary>
    public bool IsIdeal { get; }

    /// <summary>Some logs are computed, and have next to no noise.</summary>
    private void MeasureIdeally()
    {
        double size = shared.Pick((0.86, 1.0), (0.09, shared.LogUniform(1e-7, 1e-2)), (0.05, 0.0));
        Of(count, row => Truth[row] + (size * own.Gaussian())).CopyTo(Sound, 0);
        Noise = Math.Max(size, 0.02);
    }

    /// <summary>A level that changes slowly, and is rounded so coarsely that it reads the same for long.</summary>
    private void Creep()
    {
        double size = own.LogUniform(0.6, 6);
        double period = own.LogUniform(150, 2000);
        double noise = own.LogUniform(0.003, 0.15);
        double middle = own.Uniform(5, 100);
        double phase = own.Uniform(0, Math.Tau);
        double[] clock = Summed(count, row => sampling.Lived[row]);
        Replace(Of(count, row => middle + (size * Math.Sin(phase + (Math.Tau * clock[row] / period)))), double.MaxValue);
        Of(count, row => Math.Round(Truth[row] + (noise * own.Gaussian()))).CopyTo(Sound, 0);
        Noise = 0.25;
    }

    private void Measure(bool isRounded)
    {
        Func<double> white = shared.Pick<Func<double>>(
            (0.55, own.Gaussian),
            (0.12, () => own.Uniform(-1.73, 1.73)),
            (0.13, () => own.Exponential() * own.Sign() * 0.71),
            (0.15, () => own.Gaussian() * Math.Exp(0.5 * shared.Gaussian()) * 0.78),
            (sampling.IsTrack ? 0 : 0.05, () => 1 - own.Exponential())
        );
        double correlation = shared.Pick(
            (1, 0),
            (sampling.IsDense ? 0.25 : sampling.IsTrack ? 0.03 : 0.35, shared.Uniform(0.2, 0.88)),
            (sampling.IsTrack ? 0 : 0.03, -shared.Uniform(0.3, 0.98))
        );
        double[] errors = Correlated(count, white, correlation),
            sizes = shared.Pick<Func<double[]>>(
                (0.66, () => Of(count, _ => 1)),
                (0.26, () => Held(count, shared, shared.LogUniform(0.003, 0.015), () => shared.LogUniform(0.2, 5), 15)),
                (
                    0.08,
                    () =>
                        Array.ConvertAll(Correlated(count, shared.Gaussian, shared.Uniform(0, 0.98)), log => Math.Exp(0.7 * log))
                )
            )();
        bool drifts = shared.Chance(sampling.IsDense ? 0.28 : 0.06);
        double drift = drifts ? shared.LogUniform(0.5, 8) : 0,
            reported = !shared.Chance(sampling.IsTrack ? 0.15 : 0.05) ? 0
                : shared.Chance(0.5) ? Math.Sqrt(1 + (drift * drift))
                : shared.LogUniform(0.4, 25),
            grid =
                isRounded || shared.Chance(sampling.IsDense ? 0.12 : sampling.IsTrack ? 0.45 : 0.24)
                    ? shared.LogUniform(0.5, shared.Chance(0.2) ? 30 : 8)
                    : 0;
        Resolution = sampling.IsTrack && shared.Chance(0.7) ? grid : 0;

        // Elsewhere a drift would be a motion like any other, so it is only an offset.
        double lasts = sampling.IsDense ? 1 - shared.LogUniform(0.002, 0.1) : 1;
        double[] slow = drifts ? Lagged(Correlated(count, own.Gaussian, lasts), shared.Uniform(0, 0.8)) : errors;
        double[] fast = sampling.Timescale > 0 && shared.Chance(0.85) ? Interference() : new double[count];
        for (int row = 0; row < count; row++)
        {
            double value = Truth[row] + (sizes[row] * errors[row]) + (drift * slow[row]) + fast[row];
            (Sound[row], Deviations[row]) = (grid > 0 ? grid * Math.Round(value / grid) : value, reported * sizes[row]);
        }
    }

    /// <summary>
    /// The error of a radio fix or of a detector: parts that last from one row to hundreds, with calm and wild stretches, and
    /// with sudden shifts that then fade. Some detectors also favour the points of a grid.
    /// </summary>
    private void Flicker()
    {
        bool plain = sampling.Kind == AxisKind.Plain;
        (double swing, double tails) = (shared.Pick((plain ? 2 : 0.5, 0), (1, shared.Uniform(0.2, 1.1))), shared.Uniform(0, 0.9));
        (double growth, double longest) = (shared.Uniform(-0.15, 0.4), shared.LogUniform(2, plain ? 12 : 200));
        double[] moods = Correlated(count, shared.Gaussian, 1 - shared.LogUniform(0.004, 0.08)),
            mine = Correlated(count, own.Gaussian, 0.98),
            sizes = Of(count, row =>
                Math.Exp((swing * (moods[row] + (0.5 * mine[row]))) + (swing > 0 ? tails * shared.Gaussian() : 0))
            ),
            errors = new double[count];
        for (double rows = shared.LogUniform(0.4, 4); rows == Math.Min(rows, 4) || rows < longest; rows *= 3.5)
        {
            (double size, int next) = (Math.Pow(rows, growth), 0);
            double[] part = Correlated(count, () => own.Gaussian() * sizes[Math.Max(0, next++ - 1)], Math.Exp(-1 / rows));
            errors = Of(count, row => errors[row] + (size * part[row]));
        }

        errors = Lagged(errors, !plain && shared.Chance(0.3) ? shared.Uniform(0.1, 0.6) : 0);
        double grid = !plain && shared.Chance(sampling.IsTrack ? 0.05 : 0.6) ? shared.LogUniform(1, 5) : 0,
            loose = shared.LogUniform(0.003, 0.15);

        // Such a detector may stay on one point for long, which looks like a level with steps.
        bool sticks = grid > 0 && shared.Chance(0.6);
        errors = Lagged(errors, sticks ? shared.Uniform(0.6, 0.95) : 0);
        double unit = (sticks ? grid * shared.LogUniform(0.3, 1.5) : shared.LogUniform(0.7, 3))
            / Math.Sqrt(errors.Average(error => error * error));
        for (int row = 0; row < count; row++)
        {
            double value = Truth[row] + (unit * errors[row]);
            Sound[row] = grid > 0 ? double.Lerp(grid * Math.Round(value / grid), value, loose) : value;
        }

        Noise = 0.3;
    }

    /// <summary>
    /// A positive quantity that now and then rises, as the weather does, and a sensor whose gain wanders with it.
    /// </summary>
    private void Episodes()
    {
        (double spread, double along, double apart) = (own.Uniform(0.2, 0.6), own.Uniform(0, 0.8), own.Uniform(0.15, 0.5));
        double[] logs = Correlated(count, own.Gaussian, own.Uniform(0.45, 0.97)),
            gains = Correlated(count, own.Gaussian, own.Uniform(0.1, 0.8));
        Replace(Of(count, row => 100 * Math.Exp(spread * logs[row])), double.MaxValue);
        Of(count, row => Truth[row] * Math.Exp((along * spread * logs[row]) + (apart * gains[row]))).CopyTo(Sound, 0);
    }

    /// <summary>
    /// What only a stated timescale makes noise: a ripple, a cycle of levels, or a wander that is quick to return.
    /// </summary>
    private double[] Interference()
    {
        (double period, double size) = (Math.Max(2.3, sampling.Timescale / shared.LogUniform(2, 10)), shared.LogUniform(1, 30));
        (double phase, double[] levels) = (own.Uniform(), Of(shared.Between(2, 4), _ => own.Gaussian()));
        double[] turns = Summed(count, row => sampling.Intervals[row] / period),
            shape = shared.Pick<Func<double[]>>(
                (0.6, () => Of(count, row => 1.41 * Math.Sin(Math.Tau * (turns[row] + phase)))),
                (
                    0.3,
                    () => Of(count, row => levels[(int)((turns[row] + phase) * levels.Length) % levels.Length] - levels.Average())
                ),
                (0.3, () => Correlated(count, own.Gaussian, Math.Exp(-4 / period)))
            )();
        return Array.ConvertAll(shape, value => size * value);
    }

    /// <summary>Puts another truth in the place of the motion.</summary>
    private void Replace(double[] truth, double jump)
    {
        truth.CopyTo(Truth, 0);
        Rough = null;
        for (int row = 0; row < count; row++)
            Jumped[row] = row > 0 && Math.Abs(truth[row] - truth[row - 1]) > jump;
    }

    /// <summary>Counts of random events, often none, at a rate that changes.</summary>
    private void Count()
    {
        (double mean, double spread) = (shared.LogUniform(0.02, 30), shared.Uniform(0.1, 1.2));
        double[] logs = shared.Chance(0.5)
            ? Lagged(Correlated(count, own.Gaussian, 1 - shared.LogUniform(0.002, 0.03)), 0.9)
            : Lagged(
                Held(count, shared, shared.LogUniform(0.004, 0.02), () => shared.Chance(0.25) ? -5 : own.Gaussian(), 20),
                shared.Uniform(0, 0.9)
            );
        Replace(Of(count, row => mean * Math.Exp(spread * logs[row])), 6 * Math.Sqrt(mean));
        Of(count, row => own.Count(Truth[row])).CopyTo(Sound, 0);
        Noise = 0.2;
    }

    /// <summary>A setting, which has no noise at all.</summary>
    private void Set()
    {
        double size = shared.LogUniform(1, 1000);
        Replace(
            Held(count, shared, shared.LogUniform(0.01, 0.1), () => shared.Chance(0.1) ? 0 : own.LogUniform(1, size + 1), 7),
            0
        );
        Truth.CopyTo(Sound, 0);
        Noise = 1e-5 * size;
    }

    /// <summary>A level that grows or decays, with noise in proportion.</summary>
    private void Grow()
    {
        double middle = own.Uniform(0, count);
        double width = own.Sign() * own.LogUniform(8, 100);
        double share = own.LogUniform(0.005, 0.2);
        double[] clock = Summed(count, row => sampling.Lived[row]);
        Replace(Of(count, row => 0.01 + (1 / (1 + Math.Exp((middle - clock[row]) / width)))), 1);
        Of(count, row => Truth[row] * (1 + (share * own.Gaussian()))).CopyTo(Sound, 0);
    }
}
