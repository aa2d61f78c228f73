using static RtsNet.Streams.Bench.Pretraining.Signals;

namespace RtsNet.Streams.Bench.Pretraining;

/// <summary>What goes wrong with a simulated axis's readings, besides their noise.</summary>
internal sealed class SensorFaults(SimulatedAxis axis, Sampling sampling, Dice shared, Dice own)
{
    private readonly int count = sampling.Count;

    /// <summary>A logger that runs faster than its sensor repeats it, and some receivers freeze at rest.</summary>
    public void Hold(double[] activity)
    {
        bool plain = sampling.Kind == AxisKind.Plain,
            freezes = !plain && shared.Chance(0.3),
            holds = shared.Chance(plain || (sampling.IsTrack && !sampling.IsDense) ? 0.015 : 0.1);
        (int every, double fresh) = shared.Chance(0.5) ? (shared.Between(2, 10), 0) : (int.MaxValue, shared.Uniform(0.3, 0.9));
        for (int row = 1; row < count; row++)
        {
            if ((holds && row % every != 0 && !shared.Chance(fresh)) || (freezes && activity[row] < 0.02 && !axis.Jumped[row]))
                axis.Readings[row] = axis.Readings[row - 1];
        }
    }

    public void Spoil()
    {
        double size = Math.Max(axis.Noise, 1e-3) * shared.LogUniform(4, 3e4) * (shared.Chance(0.05) ? 1000 : 1);
        if (shared.Chance(0.47))
        {
            double rate = shared.Chance(0.08) ? shared.Uniform(0.08, 0.25) : shared.LogUniform(0.003, 0.06);
            Bursts(
                rate,
                shared.Chance(0.5) ? shared.Between(2, sampling.IsTrack && !sampling.IsDense ? 3 : 4) : 1,
                size,
                first: shared.Chance(0.2)
            );
        }

        // A path that is blocked stays so for some seconds.
        if (sampling.IsDense && sampling.IsTrack && sampling.Seconds > 0.025 && shared.Chance(0.55))
        {
            bool multipath = shared.Chance(0.15);
            Bursts(
                shared.LogUniform(0.004, multipath ? 0.03 : 0.02),
                (int)Math.Clamp((multipath ? 8 : 4) / sampling.Seconds, 13, multipath ? 60 : 40),
                axis.Noise * shared.LogUniform(sampling.Seconds < 0.5 ? 5 : 12, multipath ? 60 : 500),
                first: false
            );
        }

        if (sampling.IsDense && sampling.IsTrack && sampling.Seconds > 0.15 && shared.Chance(0.3))
            EndMisleading();
        if (sampling.IsTrack && shared.Chance(0.4))
            Reacquire();
        if (sampling.Kind == AxisKind.Plain && shared.Chance(0.12))
            ReadMarker(shared.Chance(0.65) ? 0 : axis.Truth[0] + (own.Sign() * size));
    }

    /// <summary>
    /// A reflection can hold a receiver's fixes calm and wrong for longer than anything could tell. When it ends they leap, and
    /// scatter widely about the right place. The truth leaps only some seconds later here, since until then this could as
    /// well be a burst, and the network is to wait.
    /// </summary>
    private void EndMisleading()
    {
        (int first, int length, double size) =
            (shared.Between(1, count - 1), shared.Between(40, 150), axis.Noise * shared.LogUniform(8, 100));
        (double leap, double scatter) = (size * own.Gaussian(), size * shared.LogUniform(0.08, 0.4));
        double[] errors = Held(count, shared, shared.Uniform(0.2, 1), own.Gaussian);
        int sure = Math.Min(count - 1, first + (int)(4 / sampling.Seconds));
        axis.Jumped[sure] = true;
        for (int row = first; row < count; row++)
        {
            double moved = leap + (row < first + length ? scatter * errors[row] : 0);
            axis.Truth[row] += row < sure ? 0 : leap;
            axis.Sound[row] += row < sure ? 0 : moved;
            axis.Readings[row] += moved;
        }
    }

    /// <summary>A receiver's first fixes after an outage are off, and settle within a few rows.</summary>
    private void Reacquire()
    {
        (double size, double kept, double error) = (axis.Noise * shared.LogUniform(2, 100), shared.Uniform(0.2, 0.7), 0);
        for (int row = 0, absent = 0; row < count; row++)
        {
            error = sampling.IsRead[row] && absent > 8 ? size * own.Gaussian() : kept * error;
            absent = sampling.IsRead[row] ? 0 : absent + 1;
            axis.Readings[row] += error;
        }
    }

    /// <summary>Runs of wild readings, of up to so many. They share one offset, scatter about it, or swell and fade.</summary>
    private void Bursts(double rate, int longest, double size, bool first)
    {
        double scatter = shared.Pick((0.45, 0.0), (0.4, shared.Uniform(0.03, 0.35)), (0.15, 1.0));
        bool oneSided = shared.Chance(0.2);
        bool sure = shared.Chance(0.5);
        bool swells = longest > 4 && sampling.Seconds < 0.5 && shared.Chance(0.3);
        for (int row = 0; row < count; row++)
        {
            if (!(shared.Chance(rate) || (first && row == 0)))
                continue;
            double offset = size * (sure ? own.Sign() * own.Uniform(1, 3) : own.Gaussian());
            offset = sampling.IsTrack && own.Chance(0.15) ? 0 : oneSided ? Math.Abs(offset) : offset;
            int length =
                longest <= 4
                    ? shared.Between(1, longest)
                    : shared.Chance(0.45) ? shared.Between(5, longest) : (int)shared.LogUniform(2, longest + 1);
            double[] shares = Held(length, shared, longest > 4 ? 0.4 : 1, () => 1 + (scatter * own.Gaussian()));
            shares[0] *= longest > 4 && shared.Chance(0.3) ? shared.Uniform(0.3, 0.9) : 1;
            for (int k = 0; k < length && row < count; k++)
            {
                double swell = swells && length < 9 ? Math.Sin(Math.PI * (k + 1) / (length + 1)) : 1;
                axis.Readings[row++] += offset * shares[k] * swell;
            }

            row -= longest > 1 ? 0 : 1;
        }
    }

    /// <summary>
    /// A sensor reads exactly 0, or the end of its range, while it has lost its subject. A zero that lasts is a thing that was
    /// switched off.
    /// </summary>
    private void ReadMarker(double marker)
    {
        (bool brief, bool off) = (shared.Chance(0.35), shared.Chance(0.2) && marker == 0);
        double rate = brief ? shared.LogUniform(0.01, 0.2) : shared.LogUniform(0.005, 0.025);
        for (int row = 0; row < count; row++)
        {
            if (!shared.Chance(rate))
                continue;
            bool real = off && !brief;
            int end = Math.Min(count, row + (brief ? 1 : real ? shared.Between(25, 150) : shared.Between(4, 18)));
            Array.Fill(axis.Readings, marker, row, end - row);
            if (real)
            {
                Array.Clear(axis.Truth, row, end - row);
                Array.Clear(axis.Sound, row, end - row);
                axis.Jumped[row] = axis.Jumped[Math.Min(end, count - 1)] = true;
            }

            row = brief ? row : end + 5;
        }
    }
}
