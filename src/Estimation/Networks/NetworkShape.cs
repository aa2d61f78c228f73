using RtsNet.Streams.Estimation.Kernels;

namespace RtsNet.Streams.Estimation.Networks;

/// <summary>What a network learns.</summary>
public enum Architecture
{
    /// <summary>It learns a correction to the gains of a tuned classical smoother, its guide.</summary>
    Guided,

    /// <summary>It learns the gains outright, as in the RTSNet paper.</summary>
    Paper,

    /// <summary>It learns each row's noise for a Kalman smoother: the pretrained network, fine-tuned.</summary>
    Noise,
}

/// <summary>The sizes of a network, and the one place where its layers are defined. Layers have the names that the paper's authors gave them.</summary>
/// <param name="Architecture">Guided or paper.</param>
/// <param name="Passes">K, the number of forward and backward passes.</param>
/// <param name="InputFactor">a: an input layer has this many neurons for each feature.</param>
/// <param name="HeadFactor">b: a gain head has this many neurons for each of its inputs.</param>
/// <param name="Hidden">The size of every GRU, or 0 for the paper's m² and n².</param>
internal sealed record NetworkShape(Architecture Architecture, int Passes, int InputFactor, int HeadFactor, int Hidden)
{
    public const int MaxPasses = 8;

    public static NetworkShape Default(Architecture architecture, int passes, int states) =>
        architecture == Architecture.Paper
            ? new(architecture, passes, InputFactor: 5, HeadFactor: 40, Hidden: 0)
            : new(architecture, passes, InputFactor: 5, HeadFactor: 4, Hidden: Math.Clamp(states * states, 16, 32));

    public override string ToString() =>
        $"{Architecture.ToString().ToLowerInvariant()}{(Hidden > 0 ? $" of size {Hidden}" : "")} with {Passes} pass{(Passes > 1 ? "es" : "")}";

    /// <summary>KalmanNet, for m states and n observations. Its features are F1 to F4.</summary>
    public Wiring Forward(int m, int n, int firstParameter)
    {
        var net = new Wiring(firstParameter);
        Signal observationDifference = net.Feature(n),
            innovation = net.Feature(n),
            evolution = net.Feature(m),
            update = net.Feature(m);
        Signal lastQ = net.Hidden(Identity(m)),
            lastSigma = net.Hidden(new float[Size(m)]),
            lastS = net.Hidden(Identity(n));

        Signal q = net.Gru("GRU_Q", lastQ, net.Dense("FC5", InputFactor * m, evolution));
        Signal sigma = net.Gru("GRU_Sigma", lastSigma, q, net.Dense("FC6", InputFactor * m, update));
        Signal s = net.Gru(
            "GRU_S",
            lastS,
            net.Dense("FC1", Size(n), sigma),
            net.Dense("FC7", 2 * InputFactor * n, observationDifference, innovation)
        );
        Signal gain = net.Head("FC2", HeadFactor * (Size(m) + Size(n)), m * n, sigma, s);
        net.Remember(lastSigma, net.Dense("FC4", Size(m), sigma, net.Dense("FC3", Size(m), s, gain)));
        return net;
    }

    /// <summary>The backward gain's network. Its features are B1 to B3.</summary>
    public Wiring Backward(int m, int firstParameter)
    {
        var net = new Wiring(firstParameter);
        Signal update = net.Feature(m),
            backwardForward = net.Feature(m),
            evolution = net.Feature(m);
        Signal lastQ = net.Hidden(Identity(m)),
            lastSigma = net.Hidden(new float[Size(m)]);

        Signal q = net.Gru("GRU_Q_bw", lastQ, net.Dense("FC3_bw", InputFactor * m, update));
        Signal sigma = net.Gru(
            "GRU_Sigma_bw",
            lastSigma,
            q,
            net.Dense("FC4_bw", 2 * InputFactor * m, backwardForward, evolution)
        );
        Signal gain = net.Head("FC1_bw", HeadFactor * Size(m), m * m, sigma);
        net.Remember(lastSigma, net.Dense("FC2_bw", Size(m), sigma, gain));
        return net;
    }

    private int Size(int side) => Hidden > 0 ? Hidden : side * side;

    /// <summary>The flattened identity matrix, padded or cut to the hidden size.</summary>
    private float[] Identity(int side) =>
        [.. Enumerable.Range(0, Size(side)).Select(k => k < side * side && k % (side + 1) == 0 ? 1f : 0f)];
}
