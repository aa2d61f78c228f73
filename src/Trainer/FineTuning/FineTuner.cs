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
    /// <summary>The examples that pieces and any copies make up, and the steps.</summary>
    private const int Examples = 48,
        Steps = 100;

    /// <summary>The peak learning rate. The change's decay is the second over the number of answers.</summary>
    private const double Rate = 0.0013,
        Hold = 1e5;

    /// <summary>
    /// The side inputs' weights start at 0, and move faster. Those of the earlier passes move more slowly, since the gradient
    /// does not see what a pass does to the next one's cues.
    /// </summary>
    private const float SidePace = 6,
        EarlyPace = 0.5f;

    /// <summary>
    /// This share of the change is kept for each answer, since a few short runs teach their own paths. On held-out logs the most
    /// gains as much as all of it does, and fails less often.
    /// </summary>
    private const float ShareEach = 1e-4f,
        MostShare = 0.75f;

    private readonly TrainingOptions options;
    private readonly Aim aim;
    private readonly TunedNetwork start;
    private readonly int answers;

    /// <summary>By group, since the next run may be like any. In one, each is as often as its length deserves.</summary>
    private readonly Track[][] tracks;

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
            group track by track.Example.Rows.Group into alike
            select alike.ToArray(),
        ];
        Feature[] features = [.. model.Inputs.Select((_, k) => Lessons.Describe(lessons.Values(k)))];
        start = TunedNetwork.Untuned(features, model.Observations.Count);
    }

    /// <summary>
    /// The mean of some runs, each on batches of its own. What they learn by chance cancels in it, and they share out the cores.
    /// Null where there is nothing to learn from.
    /// </summary>
    public TunedNetwork? Run(int runs, Action<TrainingProgress> report, CancellationToken cancellation)
    {
        if (tracks is [] || answers == 0 || cancellation.IsCancellationRequested)
            return null;
        (int steps, double rate, double? lossDb) = (options.Steps ?? Steps, options.LearningRate ?? Rate, null);
        var seeds = new Random(options.Seed);
        TrackLoss Loss(int run) => new(aim, start with { Weights = [.. start.Weights] }, Lanes.Widest);
        TrackLoss[] losses = [.. Enumerable.Range(0, runs).Select(Loss)];
        float[][] changes = Array.ConvertAll(losses, _ => new float[start.WeightCount]);
        double decay = Math.Min(options.WeightDecay + (Hold / answers), 0.5 / rate);
        using var optimiser = new Optimiser(changes, new Stage(new double[runs], 0), decay);
        float Pace(int i) => (i < AxisNetwork.WeightCount ? 1 : SidePace) * (start.IsOfLastPass(i) ? 1 : EarlyPace);
        float[] paces = [.. Enumerable.Range(0, start.WeightCount).Select(Pace)];
        float[] Moved(Func<int, float> change) => [.. start.Weights.Select((from, i) => from + (paces[i] * change(i)))];
        for (int step = 0; step < steps && !cancellation.IsCancellationRequested; step++)
        {
            report(new TrainingProgress("fine-tuning", step, steps, null, null, lossDb));
            var batches = new (double Loss, float[] Gradient)[runs];
            Random[] draws = Array.ConvertAll(losses, _ => new Random(seeds.Next()));
            Parallel.For(0, runs, k => batches[k] = losses[k].Compute(Moved(i => changes[k][i]), tracks, draws[k]));
            lossDb = batches.Average(batch => batch.Loss) is > 0 and double mean ? 10 * Math.Log10(mean) : lossDb;
            optimiser.Step([.. batches.Select(batch => batch.Gradient)], rate * Optimiser.Cycle(step, steps), changes);
        }

        float[] weights = Moved(i => Math.Min(ShareEach * answers, MostShare) * changes.Average(change => change[i]));
        return weights.All(float.IsFinite) ? start with { Weights = weights } : null;
    }
}
