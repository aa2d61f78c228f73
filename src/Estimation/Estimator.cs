using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Estimation.Classical;
using RtsNet.Streams.Estimation.Files;
using RtsNet.Streams.Estimation.Fitting;
using RtsNet.Streams.Estimation.Models;
using RtsNet.Streams.Estimation.Networks;
using RtsNet.Streams.Estimation.Scoring;
using RtsNet.Streams.Estimation.Smoothing;
using RtsNet.Streams.Estimation.Weights;

namespace RtsNet.Streams.Estimation;

/// <summary>All that smoothing needs: a model, its noise and, after training, a network. Immutable, and safe to share between threads.</summary>
public sealed class Estimator
{
    internal const int MaxParticles = 1_000_000;

    /// <summary>Fresh working memory costs more than smoothing in it, so up to this much is kept for the next call.</summary>
    private const long MaxSpareBytes = 16 << 20;

    /// <summary>A call takes it for itself.</summary>
    private ParallelSmoother? spare;

    internal Estimator(
        Model model,
        Tuning tuning,
        Network? network = null,
        Calibration? calibration = null,
        ValidationReport? validation = null
    )
        : this(
            new SmootherSetup(
                model.RequireFit(),
                network is null ? tuning : tuning.Fixed,
                network,
                calibration ?? Calibration.None(model)
            ),
            validation
        )
    { }

    internal Estimator(SmootherSetup setup, ValidationReport? validation = null) => (Setup, Validation) = (setup, validation);

    /// <summary>The state-space model.</summary>
    public Model Model => Setup.Visible;

    /// <summary>The number of learned parameters; 0 for a classical smoother.</summary>
    public int ParameterCount => Network?.Design.ParameterCount ?? (Setup.Tuned?.Weights ?? Setup.Noise?.Weights)?.Length ?? 0;

    /// <summary>How it scored on validation data, where it was trained.</summary>
    public ValidationReport? Validation { get; }

    internal SmootherSetup Setup { get; }

    internal Tuning Tuning => Setup.Tuning;

    internal Network? Network => Setup.Network;

    internal Calibration Calibration => Setup.Calibration;

    /// <summary>Reads a weights file.</summary>
    /// <exception cref="InputException">The file is missing, damaged, or of a later format.</exception>
    public static Estimator Load(string path) => Read(InputFile.ReadAll(path, WeightsFile.MaxMiB), path);

    /// <summary>
    /// The smoother of a model, with no labels: the one that the command and the service run. The pretrained network sets the
    /// noise that the model leaves out, and needs no sample. With one, the model's parameters are fitted to its observations by
    /// likelihood, and so is the noise that the particle methods draw from.
    /// </summary>
    /// <exception cref="InputException">The model leaves f or h to be fitted, which takes labels.</exception>
    public static Estimator FromModel(Model model, params IReadOnlyList<Series> sample) => FromModel(model, sample, out _);

    /// <summary>Likewise, and says whether the fit ended at an optimum.</summary>
    internal static Estimator FromModel(Model model, IReadOnlyList<Series> sample, out bool settled)
    {
        model.RequireFit();
        Series[] pieces = NoisePrior.SampleOf(model, [.. sample.Select(series => Development.Of(model, series))]);
        if (NoisePrior.FreeParameters(model) is not [])
        {
            NoisePrior.Result found = NoisePrior.FitSample(model, pieces);
            settled = found.Fit?.Converged != false;
            return new(model, found.Tuning);
        }

        settled = true;
        if (Tuning.StatedBy(model) is { } stated)
            return new(model, stated);
        double step = NoisePrior.NeedsStep(model) ? new NoiseGuess(model, pieces).NominalStep : model.Dt ?? 0;
        Lazy<Tuning> fitted = new(() => NoisePrior.FitSample(model, pieces).Tuning with { Step = step });
        return new(new SmootherSetup(model, Tuning.Unfitted(model) with { Step = step }) { Sampled = fitted });
    }

    /// <summary>The same estimator with other sizes for the particle methods. The defaults are 100 particles and 10 trajectories.</summary>
    public Estimator WithParticles(int particles, int trajectories) =>
        particles is > 0 and <= MaxParticles && trajectories is > 0 and <= MaxParticles
            ? new(Setup with { Particles = (particles, trajectories) }, Validation)
            : throw new ArgumentOutOfRangeException(
                nameof(particles),
                $"The particles and the trajectories must each be from 1 to {MaxParticles}."
            );

    /// <summary>The same estimator, whose estimates come with a <see cref="Diagnosis"/>.</summary>
    public Estimator WithDiagnosis() => new(Setup with { Diagnoses = true }, Validation);

    /// <summary>The same estimator, whose estimates come with the covariances between their states.</summary>
    /// <remarks>In a rotation's places they are those of small turns about the fixed axes, as its standard deviations are.</remarks>
    public Estimator WithCovariance() => new(Setup with { GivesCovariance = true }, Validation);

    /// <summary>
    /// The same estimator, whose estimates are at these times. Smoothing throws <see cref="InputException"/> where they are
    /// too many, or lie between the steps of a discrete model.
    /// </summary>
    public Estimator WithTimes(OutputTimes times) => new(Setup with { Times = times }, Validation);

    /// <summary>The same estimator, which smooths on at most so many threads. With 1 it stays on the caller's.</summary>
    public Estimator WithThreads(int threads)
    {
        ArgumentOutOfRangeException.ThrowIfLessThan(threads, 1);
        return new(Setup with { Threads = threads }, Validation);
    }

    /// <summary>Writes a weights file. It appears whole or not at all.</summary>
    public void Save(string path)
    {
        using var file = new OutputFile(path);
        file.Commit(ToBytes());
    }

#pragma warning disable RS0026 // The first parameter tells the overloads apart.
    /// <summary>Estimates the state at every row of a stream.</summary>
    public Estimates Smooth(Series stream, Window window = default, Method method = Method.RtsNet) =>
        Smooth([stream], window, method)[0];

    /// <summary>Estimates the state at every row of many streams, on all cores.</summary>
    public IReadOnlyList<Estimates> Smooth(IReadOnlyList<Series> streams, Window window = default, Method method = Method.RtsNet)
    {
        ParallelSmoother smoother =
            Interlocked.Exchange(ref spare, null) is { } kept && kept.Serves(method, window)
                ? kept
                : new(method, window, Math.Min(Setup.Threads, Environment.ProcessorCount));
        Estimates[] estimates = smoother.Smooth(Setup, streams);
        spare = smoother.HeldBytes <= MaxSpareBytes ? smoother : null;
        return estimates;
    }
#pragma warning restore RS0026

    /// <summary>The classical smoother of the same model, tuned otherwise.</summary>
    internal Estimator With(Tuning tuning) => new(Setup.Model, tuning);

    /// <summary>The guide alone.</summary>
    internal Estimator WithoutNetwork() => new(Setup with { Network = null, Noise = null }, Validation);

    /// <summary>From the bytes of a weights file. <paramref name="source"/> is what error messages call it.</summary>
    internal static Estimator Read(ReadOnlyMemory<byte> bytes, string source)
    {
        (SmootherSetup setup, ValidationReport? validation) = WeightsFile.Read(bytes, source);
        return new Estimator(setup, validation);
    }

    /// <summary>The bytes of a weights file.</summary>
    internal byte[] ToBytes() => WeightsFile.Write(Setup with { Tuning = Setup.Fitted }, Validation);

    internal SmoothingJob Job(Series stream) => SmoothingJob.Of(Model, stream);
}
