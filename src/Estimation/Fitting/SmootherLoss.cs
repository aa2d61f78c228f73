using MathNet.Numerics.Statistics;
using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Estimation.Classical;
using RtsNet.Streams.Estimation.Kernels;
using RtsNet.Streams.Estimation.Models;

namespace RtsNet.Streams.Estimation.Fitting;

/// <summary>The classical smoother's loss on some examples, and its gradient by the tuning, in reverse mode.</summary>
internal sealed class SmootherLoss
{
    /// <summary>
    /// The gradient goes back through so many of the last rounds against outliers. The weights have nearly settled before them,
    /// so each earlier round would add less than the one after it.
    /// </summary>
    public const int TapedRounds = 3;

    /// <summary>The errors are cut into so many batches to find how much they are worth, and count for at least so many.</summary>
    private const int Batches = 24,
        FewestErrors = 40;

    private readonly Model model;
    private readonly Target target;
    private readonly Tape[] tapes;
    private readonly BiasStarts starts;

    /// <param name="model">The model.</param>
    /// <param name="target">What the examples are scored on.</param>
    /// <param name="examples">Not too long to keep in memory with every step's belief.</param>
    /// <param name="start">A tuning of about the right size.</param>
    /// <param name="window">The window that will be served.</param>
    public SmootherLoss(Model model, Target target, IEnumerable<Example> examples, Tuning start, Window window)
    {
        ExampleLanes[] groups = ExampleLanes.Of(model, target, examples, start, window);
        (this.model, this.target, starts) = (model, target, new BiasStarts(model));
        tapes = Array.ConvertAll(groups, lanes => new Tape(model, lanes));
        if (Run(start) is [_, ..] sums && sums.All(double.IsFinite))
            ExampleLanes.SetFloors(groups, sums);
    }

    /// <summary>NaN where the smoother is not finite, or there is nothing to score.</summary>
    public double Cost(Tuning tuning) => tapes is [] ? double.NaN : target.Loss(model, Run(tuning)).Loss;

    /// <summary>The loss, and its derivative by each of the settings that <see cref="KalmanEquations.Flatten"/> gives.</summary>
    public (double Cost, double[] Gradient) At(Tuning tuning)
    {
        (double cost, double[] slopes) = target.Loss(model, Run(tuning));
        double[] biases = starts.At(tuning);
        return (cost, Summed(tape => tape.Reverse(slopes, starts, biases)));
    }

    /// <summary>
    /// The nats in one unit of loss: half the number of independent errors. Errors that last, or of which a few are far larger
    /// than the rest, are worth fewer. The log of the mean of N independent squares has a variance of 2/N.
    /// </summary>
    public double Evidence(Tuning tuning)
    {
        Run(tuning);
        double Independent(int k)
        {
            double[] squares = [.. tapes.SelectMany(tape => tape.Lanes.Squares(k))];
            if (squares is [])
                return 0;
            double[] means = [.. squares.Chunk((squares.Length + Batches - 1) / Batches).Select(batch => batch.Mean())];
            double worth = 2 * means.Length * Math.Pow(means.Mean(), 2) / means.Variance();
            return Math.Min(squares.Length, double.MaxNumber(worth, FewestErrors));
        }

        return Math.Max(1, Enumerable.Range(0, target.Names(model).Count).Sum(Independent) / 2);
    }

    private double[] Run(Tuning tuning) => tapes is [] ? [] : Summed(tape => tape.Run(tuning));

    private double[] Summed(Func<Tape, double[]> part)
    {
        double[][] parts = new double[tapes.Length][];
        Parallel.For(0, tapes.Length, k => parts[k] = part(tapes[k]));
        return ExampleLanes.Total(parts);
    }

    /// <summary>One group's passes, kept for the way back. Each but the last is followed by a reweighting.</summary>
    private sealed class Tape(Model model, ExampleLanes lanes)
    {
        private static readonly Lanes Layout = ExampleLanes.Layout;

        private readonly ReversiblePrograms programs = ReversiblePrograms.Of(model);
        private readonly ReversiblePass last = new(model, Layout, lanes.Depth);
        private readonly List<ReversiblePass> spare = [];
        private readonly PassAdjoints by = new(model, Layout);
        private (ReversiblePass Pass, ReversibleProgram<PassFrames> Reweight)[] rounds = [];
        private LaneTable<double> byNoise = new(new NoiseFields(model).Width, Layout.Count),
            byNextNoise = new(new NoiseFields(model).Width, Layout.Count);

        public ExampleLanes Lanes => lanes;

        public double[] Run(Tuning tuning)
        {
            (BlockLanes blocks, GuidePass guide, int taped) = (lanes.Blocks, lanes.Guide, Math.Min(tuning.Rounds, TapedRounds));
            lanes.Load(tuning);
            foreach ((int first, int end) in tuning.Rounds > taped ? lanes.Segments : [])
                guide.Reweight(first, end, tuning.Rounds - taped);
            ReversibleProgram<PassFrames>[] reweights =
            [
                .. Enumerable.Repeat(programs.ReweightReadings, taped),
                .. Enumerable.Repeat(programs.ReweightProcess, tuning.Jump > 0 ? Tuning.JumpRounds : 0),
            ];
            while (spare.Count < reweights.Length)
                spare.Add(new(model, Layout, last.Depth == PassDepth.Filter ? PassDepth.Filter : PassDepth.Means));
            rounds = [.. spare.Zip(reweights)];
            for (int round = 0; round <= rounds.Length; round++)
            {
                ReversiblePass pass = PassOf(round),
                    source = PassOf(Math.Max(0, round - 1));
                pass.Start(blocks.Length, guide.Filtered);
                LaneKernel<PassFrames> noise = (round == 0 ? programs.OwnNoise : reweights[round - 1].Forward).For(Layout);
                for (int t = 1; t <= blocks.Length; t++)
                    noise.Run(source.Over(blocks, guide.Settings, t) with { Result = pass.Noise[t] });
                pass.Run(blocks, guide.Settings);
            }

            return lanes.Score(last);
        }

        public double[] Reverse(double[] slopes, BiasStarts starts, double[] biases)
        {
            (BlockLanes blocks, Frame settings) = (lanes.Blocks, lanes.Guide.Settings);
            double[] byStart = new double[by.Filtered.Width];
            lanes.Reverse(last, slopes, by);
            for (int round = rounds.Length; round >= 0; round--)
            {
                (ReversiblePass pass, byNoise, byNextNoise) = (PassOf(round), byNextNoise, byNoise);
                byNoise.Reset(blocks.Length + 1);
                if (round < rounds.Length)
                {
                    by.Clear(blocks.Length);
                    LaneKernel<WithAdjoints<PassFrames>> reweight = rounds[round].Reweight.Reverse.For(Layout);
                    for (int t = 1; t <= blocks.Length; t++)
                    {
                        reweight.Run(
                            new(pass.Over(blocks, settings, t), pass.Over(by, byNoise, t) with { Result = byNextNoise[t] })
                        );
                    }
                }

                pass.Reverse(blocks, settings, by, byNoise);
                byStart = ExampleLanes.Total([byStart, lanes.Sum(by.Filtered)]);
            }

            double[] gradient = lanes.Sum(by.Settings);
            starts.AddTo(gradient, biases, place => byStart[place]);
            return gradient;
        }

        private ReversiblePass PassOf(int round) => round < rounds.Length ? rounds[round].Pass : last;
    }
}
