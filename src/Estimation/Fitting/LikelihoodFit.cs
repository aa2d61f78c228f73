using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Estimation.Classical;
using RtsNet.Streams.Estimation.Kernels;
using RtsNet.Streams.Estimation.Models;
using RtsNet.Streams.Estimation.Smoothing;
using static MathNet.Numerics.SpecialFunctions;

namespace RtsNet.Streams.Estimation.Fitting;

/// <summary>Fits the noise that a model leaves out to observations alone, by the likelihood of the filter's innovations.</summary>
internal sealed class LikelihoodFit
{
    /// <summary>Heavy tails are scored as Student's t with so many degrees of freedom.</summary>
    private const double Freedom = 3;

    /// <summary>The filter's reweighting settles in fewer rounds than the smoother's.</summary>
    private const int FitRounds = 3;

    /// <summary>In nats: what heavy tails, and a variance of its own, must gain to be believed.</summary>
    private const double TailsGain = 5,
        ComponentGain = 2;

    /// <summary>In nats for each row: what a fit to every other row must gain.</summary>
    private const double ThinningGain = 0.01;
    private const int FewestToThin = 400;

    private readonly Model model;
    private readonly Series[] sample;
    private readonly NoiseGuess guess;
    private readonly BlockSmoother filter;
    private bool heavy;
    private double total;

    private LikelihoodFit(Model model, Series[] sample)
    {
        (this.model, this.sample, guess) = (model, sample, new NoiseGuess(model, sample));
        filter = new BlockSmoother(
            new SmootherSetup(model, guess.Start(guess.Variances)),
            Method.Kalman,
            Window.FullHorizon,
            Lanes.Widest
        )
        {
            Inspect = Add,
        };
    }

    public static Tuning Fit(Model model, IReadOnlyList<Series> streams)
    {
        Series[] sample = Sample.Take(streams, Sample.Budget(model, 16_000), 500, (stream, row) =>
            stream.IsObserved(row)
        );
        Tuning best = new LikelihoodFit(model, sample).Search().Best;

        // Errors that last from one row to the next pass for motion. They show where a fit to every other row does
        // clearly better on those rows, which it cannot if the errors are independent.
        int rows = sample.Sum(piece => piece.Count);
        if (model.Noise.Process is null && rows >= FewestToThin)
        {
            var thinned = new LikelihoodFit(model, Array.ConvertAll(sample, EveryOtherRow));
            TuningSearch rival = thinned.Search();
            if (rival.Cost < thinned.Cost(best) - (2 * TailsGain) - (ThinningGain * rows))
                best = rival.Best;
        }

        return best with
        {
            Rounds = best.Rounds > 0 ? Tuning.DefaultRounds : 0,
        };
    }

    private static Series EveryOtherRow(Series piece)
    {
        Series thinned = piece.Slice(0, 0);
        for (int row = 0; row < piece.Count; row++)
        {
            double[] values = [.. piece.Row(row)];
            values.AsSpan(0, row % 2 * piece.Fields.Observations.Size).Fill(double.NaN);
            thinned.AddRow(piece.Time(row), values);
        }

        return thinned;
    }

    private TuningSearch Search()
    {
        (bool process, bool observation) = (model.Noise.Process is null, model.Noise.Observation is null);
        if (model.Noise.HeavyTails is { } stated)
            return Search(stated, process, observation);

        // The tails are judged with all noise free, so that a variance stated too small is not taken for outliers.
        TuningSearch gaussian = Search(false, true, true),
            robust = Search(true, true, true);
        bool heavyTails = robust.Cost < gaussian.Cost - TailsGain && !AreJumps(gaussian.Best, robust.Best);
        return !(process && observation) ? Search(heavyTails, process, observation)
            : heavyTails ? robust
            : gaussian;
    }

    /// <summary>
    /// Jumps of the state have heavy tails too, and the robust filter can follow them only by trusting every reading.
    /// Its noise then falls far below the readings' roughness, while no outliers raise the Gaussian one above that.
    /// </summary>
    private bool AreJumps(Tuning gaussian, Tuning robust) =>
        Covariances.Diagonal(robust.Observation)
            .Zip(Covariances.Diagonal(gaussian.Observation), guess.Variances)
            .All(noise => 10 * noise.First < noise.Second && noise.Second < noise.Third);

    private TuningSearch Search(bool heavyTails, bool process, bool observation)
    {
        Tuning start = guess.Start(guess.Variances) with { Rounds = heavyTails ? FitRounds : 0 };
        var search = new TuningSearch(Cost, start);
        List<Knob> whole = [],
            parts = [];
        if (process)
        {
            search.Scan(TuningSearch.Process(), -8, 4, 0.01);
            whole.Add(TuningSearch.Process());
            parts.AddRange(TuningSearch.Each(start.Process, TuningSearch.Process));
        }

        if (observation)
        {
            whole.Add(TuningSearch.Observation());
            parts.AddRange(TuningSearch.Each(start.Observation, TuningSearch.Observation));
        }

        if (process && observation)
            whole.Insert(0, (tuning, amount) => TuningSearch.Process()(TuningSearch.Observation()(tuning, amount), amount));
        search.Climb(whole, 0.01, 1, 0.5, 0.25);
        search.Climb(parts, ComponentGain, 1, 0.5, 0.25, 0.1);
        search.Climb(whole, 0.01, 0.125, 0.06, 0.03);
        return search;
    }

    /// <summary>The negative log likelihood.</summary>
    private double Cost(Tuning tuning)
    {
        if (
            model.Noise.Observation is null
            && Covariances.Diagonal(tuning.Observation).Zip(guess.Floors).Any(pair => pair.First < 0.999 * pair.Second)
        )
        {
            return double.NaN;
        }

        var setup = new SmootherSetup(model, tuning);
        (heavy, total) = (tuning.Rounds > 0, 0);
        filter.Use(setup);
        filter.Smooth([.. sample.Select(piece => SmoothingJob.Of(model, piece))]);
        return total;
    }

    private void Add(BlockLanes blocks, GuidePass guide)
    {
        LaneTable<double> innovations = guide.Innovations(blocks.Length);
        Span<double> constants = stackalloc double[model.Observations.Count + 1];
        for (int k = 0; k < constants.Length; k++)
        {
            constants[k] = !heavy
                ? k * Math.Log(Math.Tau) / 2
                : GammaLn(Freedom / 2) - GammaLn((Freedom + k) / 2) + (k * Math.Log(Freedom * Math.PI) / 2);
        }

        for (int lane = 0; lane < blocks.Count; lane++)
        {
            // The first readings go to finding the state, and say nothing about the noise.
            for (int t = 1, readings = 0; t <= blocks[lane].Steps; readings += (int)innovations[t++, 2, lane])
            {
                (double distance, double logDeterminant, int k) = (
                    innovations[t, 0, lane],
                    innovations[t, 1, lane],
                    (int)innovations[t, 2, lane]
                );
                if (readings >= model.States.Count)
                {
                    total +=
                        constants[k]
                        + ((logDeterminant + (heavy ? (Freedom + k) * Math.Log(1 + (distance / Freedom)) : distance)) / 2);
                }
            }
        }
    }
}
