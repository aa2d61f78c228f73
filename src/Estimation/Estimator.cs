using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Estimation.Classical;
using RtsNet.Streams.Estimation.Fitting;
using RtsNet.Streams.Estimation.Models;
using RtsNet.Streams.Estimation.Networks;
using RtsNet.Streams.Estimation.Scoring;
using RtsNet.Streams.Estimation.Weights;

namespace RtsNet.Streams.Estimation;

/// <summary>All that smoothing needs: a model, its noise and, after training, a network. Immutable, and safe to share between threads.</summary>
public sealed class Estimator
{
    internal const int MaxParticles = 1_000_000;

    internal Estimator(
        Model model,
        Tuning tuning,
        Network? network = null,
        Calibration? calibration = null,
        ValidationReport? validation = null
    )
    {
        RequireFit(model);
        (Model, Tuning, Network, Calibration, Validation) = (
            model,
            tuning,
            network,
            calibration ?? Calibration.None(model),
            validation
        );
    }

    /// <summary>The state-space model.</summary>
    public Model Model { get; }

    /// <summary>The number of learned parameters; 0 for a classical smoother.</summary>
    public int ParameterCount => Network?.Design.ParameterCount ?? 0;

    /// <summary>How it scored on validation data, where it was trained.</summary>
    public ValidationReport? Validation { get; }

    /// <summary>The number of particles, and of trajectories simulated backwards, in the particle methods.</summary>
    internal (int Count, int Trajectories) Particles { get; private init; } = (100, 10);

    internal Tuning Tuning { get; }

    internal Network? Network { get; }

    internal Calibration Calibration { get; }

    /// <summary>Reads a weights file.</summary>
    /// <exception cref="InputException">The file is missing, damaged, or of a later format.</exception>
    public static Estimator Load(string path) => WeightsFile.Read(InputFile.ReadAll(path, WeightsFile.MaxMiB), path);

    /// <summary>The classical smoother of a model. Noise that the model leaves out is fitted to the sample's observations by likelihood.</summary>
    /// <exception cref="InputException">The model leaves f or h to be fitted, which takes labels.</exception>
    public static Estimator FromModel(Model model, params IReadOnlyList<Series> sample)
    {
        RequireFit(model);
        return new Estimator(
            model,
            Tuning.StatedBy(model) ?? LikelihoodFit.Fit(model, [.. sample.Select(series => Checked(model, series))])
        );
    }

    /// <summary>The same estimator with other sizes for the particle methods. The defaults are 100 particles and 10 trajectories.</summary>
    public Estimator WithParticles(int particles, int trajectories) =>
        particles is > 0 and <= MaxParticles && trajectories is > 0 and <= MaxParticles
            ? new(Model, Tuning, Network, Calibration, Validation) { Particles = (particles, trajectories) }
            : throw new ArgumentOutOfRangeException(
                nameof(particles),
                $"The particles and the trajectories must each be from 1 to {MaxParticles}."
            );

    /// <summary>Writes a weights file. It appears whole or not at all.</summary>
    public void Save(string path)
    {
        using var file = new OutputFile(path);
        file.Commit(WeightsFile.Write(this));
    }

#pragma warning disable RS0026 // The first parameter tells the overloads apart.
    /// <summary>Estimates the state at every row of a stream.</summary>
    public Estimates Smooth(Series stream, Window window = default, Method method = Method.RtsNet) =>
        Smooth([stream], window, method)[0];

    /// <summary>Estimates the state at every row of many streams, on all cores.</summary>
    public IReadOnlyList<Estimates> Smooth(
        IReadOnlyList<Series> streams,
        Window window = default,
        Method method = Method.RtsNet
    ) => new ParallelSmoother(method, window).Smooth(this, streams);
#pragma warning restore RS0026

    /// <summary>The guide alone.</summary>
    internal Estimator WithoutNetwork() => new(Model, Tuning, network: null, Calibration, Validation);

    internal static void RequireFit(Model model)
    {
        if (model.NeedsFit)
        {
            throw new InputException(
                $"{model.Source}: 'fit' takes a labelled log: train with this model, then use the weights file"
            );
        }
    }

    /// <summary>Sorts a series, and makes sure that it was made for a model like this one.</summary>
    internal static Series Checked(Model model, Series series)
    {
        if (
            series.Fields != RowFields.Of(model, series.Fields.Truth.Size > 0)
            || (series.InitialMean?.Count ?? model.States.Count) != model.States.Count
        )
        {
            throw new ArgumentException(
                $"The series '{series.Name}' does not have this model's numbers of states, observations and inputs.",
                nameof(series)
            );
        }

        series.Order();
        return series;
    }

    /// <summary>The job of smoothing a whole series. One that was cut from the middle of a stream has an unknown start.</summary>
    internal SmoothingJob Job(Series stream) =>
        new(
            new Estimates(Checked(Model, stream), stream.Count, Model.States.Count),
            new CarriedState(Model) { Phase = stream.TimeBefore is null ? StreamPhase.New : StreamPhase.Lost }
        );
}
