using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Estimation.Classical;
using RtsNet.Streams.Estimation.Kernels;
using RtsNet.Streams.Estimation.Models;
using RtsNet.Streams.Estimation.Smoothing;

namespace RtsNet.Streams.Estimation.Fitting;

/// <summary>The negative log likelihood of a sample in nats, but for a constant: ½·Σ (Δyᵀ·S⁻¹·Δy + log det S) over the filter's steps.</summary>
internal sealed class Likelihood : ITuningObjective
{
    private readonly Model model;
    private readonly Series[] sample;
    private readonly double[] floors;
    private BlockSmoother? filter;
    private double total;

    /// <param name="model">The model, whose stated noise is left alone.</param>
    /// <param name="sample">Readings with no outliers or jumps.</param>
    /// <param name="floors">The least variance of each observation. Without one, repeated readings make the likelihood unbounded.</param>
    public Likelihood(Model model, Series[] sample, double[] floors) => (this.model, this.sample, this.floors) = (model, sample, floors);

    public double Gain => 0.01;

    /// <summary>Twice what a parameter gains by chance.</summary>
    public double ComponentGain => 1;

    /// <summary>Whether the observation noise is known in another way, and left as it is.</summary>
    public bool KeepsObservation { get; init; }

    public Tunable Settings =>
        Tunable.Scale
        | (model.Noise.Process is null ? Tunable.Process : Tunable.None)
        | (model.Noise.Observation is null && !KeepsObservation ? Tunable.Observation : Tunable.None);

    public double Cost(Tuning tuning)
    {
        if (model.Noise.Observation is null && Covariances.Diagonal(tuning.Observation).Zip(floors).Any(pair => pair.First < 0.999 * pair.Second))
            return double.NaN;
        var setup = new SmootherSetup(model, tuning);
        filter ??= new BlockSmoother(setup, Method.Kalman, Window.FullHorizon, Lanes.Widest) { Inspect = Add };
        filter.Use(setup);
        total = 0;
        filter.Smooth([.. sample.Select(piece => SmoothingJob.Of(model, piece))]);
        return total;
    }

    private void Add(BlockLanes blocks, GuidePass guide)
    {
        LaneTable<double> terms = guide.Likelihood(blocks.Length);
        for (int lane = 0; lane < blocks.Count; lane++)
        {
            // The first readings go to finding the state, and say nothing about the noise.
            for (int t = 1, readings = 0; t <= blocks[lane].Steps; readings += (int)terms[t++, 2, lane])
                total += readings >= model.States.Count ? (terms[t, 0, lane] + terms[t, 1, lane]) / 2 : 0;
        }
    }
}
