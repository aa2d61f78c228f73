using RtsNet.Streams.Estimation.Classical;
using RtsNet.Streams.Estimation.Models;

namespace RtsNet.Streams.Estimation.Fitting;

/// <summary>Turns a setting by some amount: for a variance, by so many powers of ten.</summary>
internal delegate Tuning Knob(Tuning tuning, double amount);

/// <summary>A search without derivatives, one knob at a time. Its moves are of fixed sizes, so rounding in the cost does not shift the result.</summary>
internal sealed class TuningSearch(Func<Tuning, double> cost, Tuning start, CancellationToken cancellation = default)
{
    private const int MaxMoves = 12;

    public Tuning Best { get; private set; } = start;

    public double Cost { get; private set; } =
        cost(start) is var first && double.IsFinite(first) ? first : double.PositiveInfinity;

    /// <summary>Scales one state's process noise, or all of it.</summary>
    public static Knob Process(int? state = null) =>
        (tuning, amount) =>
            tuning with
            {
                Process = Covariances.Scale(tuning.Process, i => (state ?? i) == i ? Math.Pow(10, amount) : 1),
            };

    /// <summary>Scales one observation's noise, or all of it.</summary>
    public static Knob Observation(int? observation = null) =>
        (tuning, amount) =>
            tuning with
            {
                Observation = Covariances.Scale(tuning.Observation, j => (observation ?? j) == j ? Math.Pow(10, amount) : 1),
            };

    /// <summary>A knob for each variance that is not zero, where there are several.</summary>
    public static Knob[] Each(double[] covariance, Func<int?, Knob> knob) =>
        Covariances.Diagonal(covariance).Index().Where(entry => entry.Item > 0).Select(entry => knob(entry.Index)).ToArray()
            is [_, _, ..] knobs
            ? knobs
            : [];

    /// <summary>Keeps a candidate that lowers the cost by more than <paramref name="gain"/>.</summary>
    public bool Try(Tuning candidate, double gain = 0)
    {
        double value = cancellation.IsCancellationRequested ? double.NaN : cost(candidate);
        if (!(value < Cost - gain && double.IsFinite(value)))
            return false;
        (Best, Cost) = (candidate, value);
        return true;
    }

    /// <summary>Tries every whole amount in a range, the nearest first.</summary>
    public void Scan(Knob knob, int from, int to, double gain)
    {
        Tuning centre = Best;
        foreach (int amount in Enumerable.Range(from, to - from + 1).Where(amount => amount != 0).OrderBy(Math.Abs))
            Try(knob(centre, amount), gain);
    }

    /// <summary>For each size of move in turn, turns each knob for as long as that helps.</summary>
    public void Climb(IReadOnlyList<Knob> knobs, double gain, params double[] sizes)
    {
        foreach (double size in sizes)
        {
            foreach (Knob knob in knobs)
            {
                if (!Walk(knob, size, gain))
                    Walk(knob, -size, gain);
            }
        }
    }

    /// <summary>Turns each knob back by as much of an amount as keeps the cost within a tolerance of what it is now.</summary>
    public void Retreat(IEnumerable<(Knob Knob, double Amount)> moves, double tolerance)
    {
        double ceiling = Cost + tolerance;
        foreach ((Knob knob, double amount) in moves.Where(move => Math.Abs(move.Amount) > 1e-9))
        {
            for (int quarters = 4; quarters > 0; quarters--)
            {
                if (Try(knob(Best, -amount * quarters / 4), Cost - ceiling))
                    break;
            }
        }
    }

    private bool Walk(Knob knob, double amount, double gain)
    {
        int moves = 0;
        while (moves < MaxMoves && Try(knob(Best, amount), gain))
            moves++;
        return moves > 0;
    }
}
