using RtsNet.Streams.Estimation.Kernels;
using RtsNet.Streams.Estimation.Models;

namespace RtsNet.Streams.Estimation.Fusion;

/// <summary>
/// Factors on the network's noise, which follow the likelihood along a stream. The network sees one sensor at a time, so it
/// cannot know how much of the motion the model explains, or what the other sensors refute. Each round multiplies a factor by its
/// squared disturbances over their expectation (Fellner and Schall). Without them, simulated nonlinear models lose up to 5 dB.
/// For one thread.
/// </summary>
internal sealed class NoiseFactors(Model model, FactorFields fields, int lanes)
{
    /// <summary>
    /// In degrees of freedom: the evidence that a stream starts with for a subsystem's process noise, for any other factor and
    /// for those on a fit's levels; and the most that it keeps.
    /// </summary>
    private const double ForProcess = 2,
        ForOthers = 4,
        ForFit = 200,
        Most = 20;

    /// <summary>The plain update of a process noise falls short by about this factor, and by more from far above.</summary>
    private const double Haste = 1.4;

    /// <summary>Bounds on a factor's logarithm, and on the ratio that one round goes by.</summary>
    private const double Widest = 25,
        LeastRatio = 0.1;

    /// <summary>
    /// An inertial model knows no more of the motion than the network does. There the logarithms of a subsystem's process noise,
    /// against its sensors', and of each state's stay within these, and the sensors keep their weights. Left free, the likelihood
    /// takes errors that last for motion and leans on few of many biased sensors, which cost real ranges up to 6 dB.
    /// </summary>
    private const double SharedLeeway = 1.5,
        OwnLeeway = 1;

    private readonly int count = fields.Count;

    /// <summary>The factors, and then 1 where they are on fitted levels.</summary>
    public LaneTable<double> Values { get; } = new(fields.Count + 1, lanes);

    /// <summary>For each factor the sum of its squared disturbances, and after those each one's expectation.</summary>
    public LaneTable<double> Sums { get; } = new(2 * fields.Count, lanes);

    /// <param name="lane">The lane.</param>
    /// <param name="carried">Each factor's logarithm, and then the evidence for each.</param>
    /// <param name="isFitted">Whether the levels are a fit's.</param>
    public void Begin(int lane, Span<double> carried, bool isFitted)
    {
        for (int k = 0; k < count; k++)
        {
            double least = isFitted ? ForFit : fields.Parents[k] < 0 && fields.IsProcess(k) ? ForProcess : ForOthers;
            (Values[0, k, lane], carried[count + k]) = (Math.Exp(carried[k]), Math.Max(carried[count + k], least));
        }

        Values[0, count, lane] = isFitted ? 1 : 0;
    }

    /// <summary>Moves the factors by the sums, against the pull of what the stream has shown before.</summary>
    public void Update(int lane, ReadOnlySpan<double> carried)
    {
        Span<double> ratios = stackalloc double[count];
        bool isHeld = model.Dynamics.IsInertial && Values[0, count, lane] == 0;
        for (int k = 0; k < count; k++)
        {
            (double log, double evidence, int parent) = (Math.Log(Values[0, k, lane]), carried[count + k], fields.Parents[k]);
            double haste = fields.IsProcess(k) ? Haste : 1,
                below = (carried[k] - log) / haste,
                pull = below > 0 ? 1 + below : 1 / (1 - below);

            // A state's or a sensor's own factor goes by what the shared one has left over.
            double shown = Sums[0, k, lane] / (parent < 0 ? 1 : ratios[parent]);
            ratios[k] = Math.Max((shown + (evidence * pull)) / (Sums[0, count + k, lane] + evidence), LeastRatio);
            log += Math.Log(ratios[k]) * (fields.IsProcess(k) ? Haste * Math.Max(1, 2 - ratios[k]) : 1);
            (double centre, double reach) =
                !isHeld || k < fields.SharedNoise.End ? (0, Widest)
                : parent < 0 ? (Math.Log(Values[0, k - fields.SharedProcess.Offset, lane]), SharedLeeway)
                : (0, fields.IsProcess(k) ? OwnLeeway : 0);
            if (double.IsFinite(log))
                Values[0, k, lane] = Math.Exp(Math.Clamp(log, centre - reach, centre + reach));
        }
    }

    /// <summary>Carries on the share of what a block has shown that falls to its emitted steps.</summary>
    public void Carry(int lane, Span<double> carried, double share)
    {
        for (int k = 0; k < count; k++)
        {
            double shown = double.MaxNumber(Sums[0, count + k, lane], 0),
                evidence = carried[count + k];
            carried[k] += (Math.Log(Values[0, k, lane]) - carried[k]) * share * (evidence + shown) / (evidence + (share * shown));
            carried[count + k] = Math.Min(evidence + (share * shown), Most);
        }
    }
}
