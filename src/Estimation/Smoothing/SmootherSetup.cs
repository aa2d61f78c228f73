using RtsNet.Streams.Estimation.Classical;
using RtsNet.Streams.Estimation.Models;
using RtsNet.Streams.Estimation.Networks;
using RtsNet.Streams.Estimation.Noise;
using RtsNet.Streams.Estimation.Pretrained;

namespace RtsNet.Streams.Estimation.Smoothing;

/// <summary>All that decides a block's estimates, besides its rows and the method. A weights file holds one.</summary>
internal sealed record SmootherSetup(Model Model, Tuning Tuning, Network? Network, Calibration Calibration)
{
    /// <summary>The classical smoother, with its own standard deviations.</summary>
    public SmootherSetup(Model model, Tuning tuning)
        : this(model, tuning, Network: null, Calibration.None(model)) { }

    /// <summary>The model, with the tuning's values for its parameters.</summary>
    public Model Model { get; init; } = Model.WithValues(Tuning.Parameters);

    /// <summary>The model without any hidden errors. Rows and estimates have its states.</summary>
    public Model Visible { get; } = Model.WithValues(Tuning.Parameters).Visible;

    /// <summary>A network that learns the noise. There is then none that learns the gains.</summary>
    public LearnedNoise? Noise { get; init; }

    /// <summary>What runs in place of the shipped network, where that was fine-tuned.</summary>
    public TunedNetwork? Tuned { get; init; }

    /// <summary>Whether a network works on a classical smoother's result, so that <see cref="Method.Rts"/> gives other estimates.</summary>
    public bool HasGuide => Network is not null || Noise is not null;

    /// <summary>What labels have shown of the pretrained network's estimates.</summary>
    public Adjustment? Adjustment { get; init; }

    /// <summary>The terms that hold only where they were measured.</summary>
    public Correction? Measured => Adjustment?.Terms ?? Visible.Correction;

    /// <summary>In words, the ranges in which those terms and the sensors' calibrations hold; or nothing.</summary>
    public string Ranges => string.Join(" and ", [.. Measured?.Ranges(Visible) ?? [], .. Model.Hidden.Ranges(Visible)]);

    /// <summary>The number of particles, and of trajectories simulated backwards, in the particle methods. The defaults are the paper's.</summary>
    public (int Count, int Trajectories) Particles { get; init; } = (100, 10);

    /// <summary>The most threads that smooth a set of streams. It changes no estimate.</summary>
    public int Threads { get; init; } = int.MaxValue;

    /// <summary>
    /// The most empty steps that one block's gaps may take, or null for any number: see <see cref="GapBudget"/>.
    /// </summary>
    public int? GapSteps { get; init; }

    /// <summary>Whether estimates come with a <see cref="Blocks.Diagnosis"/>.</summary>
    public bool Diagnoses { get; init; }

    /// <summary>When estimates are wanted, or null for at the rows.</summary>
    public Blocks.OutputTimes? Times { get; init; }

    /// <summary>Whether estimates come with the covariances between their states.</summary>
    public bool GivesCovariance { get; init; }

    /// <summary>Where the tuning's levels only stand in: its sample's, which are fitted when they are first needed.</summary>
    public Lazy<Tuning>? Sampled { get; init; }

    /// <summary>The tuning with the levels that particles are drawn from, and that a weights file holds for them.</summary>
    public Tuning Fitted => Sampled?.Value ?? Tuning;

    /// <summary>
    /// The tuning that a method runs with. A sample's levels do not count where noise adapts, so they change no estimate.
    /// All methods but the unscented one linearise as the guide does.
    /// </summary>
    public Tuning TuningFor(Method method) =>
        (!Adapts(method) ? Fitted.Fixed : KeepsFit ? Tuning : Tuning.WithoutLevels(Model)) with
        {
            Approximation = method == Method.Unscented ? Approximation.Unscented : Tuning.Approximation,
        };

    /// <summary>What runs for a method. The forward pass alone is the network with no lag.</summary>
    public Method Resolve(Method method) =>
        method is Method.Rts or Method.RtsNet && Tuning.Approximation == Approximation.Iterated ? Method.GaussNewton
        : method == Method.KalmanNet ? Method.RtsNet
        : method;

    /// <summary>Whether a step's filtered belief is the same in every block that it lies in: nothing later weighs its readings.</summary>
    public bool FiltersOnce(Method method) =>
        Tuning is { Adaptation: null, Rounds: 0, Jump: 0 }
        && (
            Resolve(method) is Method.Kalman or Method.Rts or Method.Unscented
            || (Resolve(method) == Method.RtsNet && Network is null && Noise is null)
        )
        && StaleFixes.SensorsOf(Model, adaptive: false) is [];

    /// <summary>Particles are drawn from fixed noise.</summary>
    public bool Adapts(Method method) =>
        Tuning.Adaptation is not null && method is not (Method.ParticleFilter or Method.Particle);

    /// <summary>Whether the pretrained network gives the estimates itself. No level in the tuning then counts.</summary>
    public bool IsPretrained(Method method) => Adapts(method) && Tuning.Latency == 0 && AxisGroups.Suit(Model) && !KeepsFit;

    /// <summary>Whether it sets the noise for the model's own smoother instead.</summary>
    public bool Fuses(Method method) => Adapts(method) && !IsPretrained(method);

    /// <summary>
    /// Whether noise adapts from fitted levels, and not from the network's. That takes weights of release 0.1.0 whose fit found
    /// it Gaussian, which would else lose up to 1 dB on short runs at a short lag. Columns and fixes have never needed it.
    /// </summary>
    public bool KeepsFit =>
        Tuning is { Adaptation.Prior: not null, Rounds: 0 }
        && (!AxisGroups.Suit(Model) || Model is { Dynamics: { Order: 2, Axes: > 1 }, IsGeographic: false, Timescale: null });
}
