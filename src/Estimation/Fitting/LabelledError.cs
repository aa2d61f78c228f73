using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Estimation.Classical;
using RtsNet.Streams.Estimation.Models;
using RtsNet.Streams.Estimation.Scoring;
using RtsNet.Streams.Estimation.Smoothing;

namespace RtsNet.Streams.Estimation.Fitting;

/// <summary>The smoother's error against ground truth, in dB with each state counted alike, at the window that will be served.</summary>
internal sealed class LabelledError(Model model, Series[] sample, Window window, bool allowsJumps)
{
    /// <summary>The least gain that counts for any move.</summary>
    public const double Gain = 0.005;

    /// <summary>The least gain for a setting of its own, and for heavy tails or jumps, which also cost time.</summary>
    public const double LeastComponentGain = 0.03,
        TailsGain = 0.1;

    /// <summary>In dB times labelled rows: about what one more free variance gains on the rows that it is tuned on.</summary>
    private const double Optimism = 100;

    private readonly ParallelSmoother smoother = new(Method.Rts, window);

    public Model Model => model;

    public bool AllowsJumps => allowsJumps;

    /// <summary>The least gain for which one variance is set apart from the others.</summary>
    public double ComponentGain { get; } = LeastComponentGain + (Optimism / sample.Sum(piece => piece.LabelledRows().Length));

    public double Cost(Tuning tuning) => Score.Of("", model, smoother.Smooth(new SmootherSetup(model, tuning), sample)).BalancedDb;
}
