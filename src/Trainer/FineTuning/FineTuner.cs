using RtsNet.Streams.Estimation;
using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Estimation.Fitting;
using RtsNet.Streams.Estimation.Kernels;
using RtsNet.Streams.Estimation.Models;
using RtsNet.Streams.Estimation.Pretrained;
using RtsNet.Streams.Trainer.Examples;
using RtsNet.Streams.Trainer.Gradients;
using RtsNet.Streams.Trainer.Torch;

namespace RtsNet.Streams.Trainer.FineTuning;

/// <summary>What fine-tuning aims at.</summary>
/// <param name="Model">The model.</param>
/// <param name="Target">What the answers are.</param>
/// <param name="Window">The window that will be served, in rows.</param>
/// <param name="Leads">For each state, the seconds of its rate that are added to it.</param>
internal sealed record Aim(Model Model, Target Target, Window Window, double[] Leads)
{
    /// <summary>For each observation, the usual squared error before fine-tuning.</summary>
    public double[] Units { get; set; } = [];

    /// <summary>NaN where a row has no answer for an observation's state.</summary>
    public double Error(Example example, int row, int observation, double mean, double rate) =>
        Model.ObservationSpace.Minus(
            observation,
            mean + (Leads[Model.ObservedStates[observation]] * rate),
            Target.Answer(Model, example, row, Target == Target.Labels ? Model.ObservedStates[observation] : observation)
        );
}

/// <summary>
/// Trains the pretrained network on, with the model's features as further inputs. It keeps the last weights, so no data is spent
/// on picking them. What is learned is the change from the shipped weights, which decays the faster the fewer the answers are.
/// </summary>
internal sealed class FineTuner
{
    /// <summary>The examples that pieces and any copies make up, and the axes in a step.</summary>
    private const int Examples = 48,
        Axes = 16;

    /// <summary>The change's decay is this over the number of answers.</summary>
    private const double Hold = 1e5;

    /// <summary>The side inputs' weights start at 0, and move so much faster.</summary>
    private const float SidePace = 3;

    private readonly TrainingOptions options;
    private readonly Aim aim;
    private readonly TunedNetwork start;
    private readonly int answers;

    /// <summary>Each as often as its length deserves.</summary>
    private readonly Track[] tracks;

    public FineTuner(Estimator plain, Target target, (Series[] Streams, double[] Leads) lesson, TrainingOptions options)
    {
        (Model model, this.options) = (plain.Model, options);
        var lessons = new Lessons(model, target, lesson.Streams);
        Example[] all = lessons.Examples(Examples, new Random(options.Seed)),
            own = all[..lessons.Pieces.Length];
        aim = new(model, target, options.Window.InRows(new NoiseGuess(model, lessons.Pieces).TypicalStep), lesson.Leads);
        IReadOnlyList<Estimates> estimates = plain.Smooth([.. own.Select(example => example.Rows)], options.Window);
        IEnumerable<double> Errors(int i, int j) =>
            from pair in own.Zip(estimates)
            from row in Enumerable.Range(0, pair.Second.Count)
            let rate = model.Dynamics.RateOf(i) is >= 0 and int k ? pair.Second.Mean(row)[k] : 0
            select aim.Error(pair.First, row, j, pair.Second.Mean(row)[i], rate);
        double[][] errors = [.. model.ObservedStates.Select((i, j) => Errors(i, j).Where(double.IsFinite).ToArray())];
        answers = errors.Sum(some => some.Length);
        aim.Units = Array.ConvertAll(errors, some =>
            1e-200 + (target == Target.Labels ? some.DefaultIfEmpty().Average(e => e * e) : NoiseGuess.RobustVariance(some))
        );
        tracks =
        [
            .. from track in all.SelectMany(example => Track.Of(plain.Setup, example))
            from share in track.Rows.Chunk(TrackLoss.Length)
            select track,
        ];
        Feature[] features = [.. model.Inputs.Select((_, k) => Lessons.Describe(lessons.Values(k)))];
        start = TunedNetwork.Untuned(features, model.Observations.Count);
    }

    /// <summary>
    /// The network with its last pass and head trained, whose gradient is exact; or all of it, in fewer and shorter steps,
    /// since the gradient does not see what a pass does to the next one's cues. Null where there is nothing to learn from.
    /// </summary>
    public TunedNetwork? Run(bool whole, Action<TrainingProgress> report, CancellationToken cancellation)
    {
        if (tracks is [] || answers == 0 || cancellation.IsCancellationRequested)
            return null;
        (int steps, double rate) = (options.Steps ?? (whole ? 200 : 300), options.LearningRate ?? (whole ? 0.0008 : 0.002));
        (TunedNetwork tuned, var random) = (start with { Weights = [.. start.Weights] }, new Random(options.Seed));
        var loss = new TrackLoss(aim, tuned, Lanes.Widest);
        (float[] change, float[] gradient, double? lossDb) = (new float[tuned.WeightCount], new float[tuned.WeightCount], null);
        double decay = Math.Min(options.WeightDecay + (Hold / answers), 0.5 / rate);
        using var optimiser = new Optimiser([change], new Stage([1], 0), decay);
        for (int step = 0; step < steps && !cancellation.IsCancellationRequested; step++)
        {
            report(new TrainingProgress(whole ? "fine-tuning every pass" : "fine-tuning", step, steps, null, null, lossDb));
            (double total, double count) = (0, 0);
            Array.Clear(gradient);
            for (int lanes = 0; lanes < Axes; lanes += Lanes.Widest.Count)
            {
                (double Loss, double Count) part = loss.Compute(tracks, whole ? 0 : AxisNetwork.Passes - 1, random);
                (total, count) = (total + part.Loss, count + part.Count);
                CircuitReversal.Accumulate<float>(loss.Gradient, gradient);
            }

            lossDb = count > 0 ? 10 * Math.Log10(total / count) : lossDb;
            float[] mean = Array.ConvertAll(gradient, slope => slope / (float)count);
            optimiser.Step([mean], rate * Optimiser.Cycle(step, steps), [change]);
            for (int i = 0, own = AxisNetwork.WeightCount; i < change.Length; i++)
                tuned.Weights[i] = start.Weights[i] + ((i < own ? 1 : SidePace) * change[i]);
        }

        return tuned.Weights.All(float.IsFinite) ? tuned : null;
    }
}
