using MathNet.Numerics.Distributions;
using MathNet.Numerics.LinearAlgebra;
using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Estimation.Kernels;
using RtsNet.Streams.Estimation.Models;

namespace RtsNet.Streams.Estimation.Classical;

/// <summary>
/// A bootstrap particle filter and, going back, Godsill's backward simulation. An estimate averages the backward
/// weights of all trajectories, which is less noisy than averaging the few states drawn. The draws depend only on the
/// stream's name and the block's time, so results repeat.
/// </summary>
internal sealed class ParticleSmoother(
    Model model,
    BlockLanes blocks,
    GuidePass guide,
    (int Count, int Trajectories) sizes,
    bool goesBack
) : IRefinement
{
    /// <summary>Heavy tails are Student's t with so many degrees of freedom.</summary>
    private const double Freedom = 3;

    private readonly int m = model.States.Count;
    private readonly int count = sizes.Count;
    private readonly LaneKernel<GuideFrames> move = blocks.Programs.Move.For(blocks.Lanes);
    private readonly LaneKernel<GuideFrames> misfit = blocks.Programs.Misfit.For(blocks.Lanes);

    /// <summary>For each step and particle: its state, then its weight.</summary>
    private readonly LaneTable<double> particles = new(model.States.Count + 1, 1);
    private readonly LaneTable<double> moved = new(model.States.Count, 1);
    private readonly LaneTable<double> fit = new(2, 1);
    private (double Dt, Tuning? Tuning, double[] Root, double[] Whitener) noise = (0, null, [], []);
    private Tuning tuning = null!;
    private Random random = null!;

    public void Run(Tuning tuning)
    {
        if (model.StateSpace.Rotations is not [] || model.Shapes.Observation.Graph.Reads(ModelFunction.State))
            throw new InputException($"{model.Source}: particles take no rotations, nor readings whose noise reads a state");
        ref readonly Block block = ref blocks[0];
        this.tuning = tuning;
        random = new Random(
            $"{block.Rows.Name} {block.Rows.Time(block.Offset).Seconds}".Aggregate(17, (hash, c) => (hash * 31) + c)
        );
        particles.Reserve((blocks.Length + 1) * count);
        moved.Reserve(count);
        double[] weights = new double[count];
        for (int t = Start(block.State, weights); t <= blocks.Length; t++)
        {
            Advance(t, weights);
            Report(t, weights);
        }

        block.State.Forward = particles.Span(blocks.CarryStep(0) * count, count).ToArray();
        if (goesBack)
            GoBack(sizes.Trajectories, weights);
    }

    /// <summary>Turns log weights into weights that sum to 1. A particle that is not finite gets none.</summary>
    private static void Normalise(double[] weights)
    {
        double largest = weights.Aggregate(double.NegativeInfinity, double.MaxNumber),
            sum = 0;
        for (int i = 0; i < weights.Length; i++)
            sum += weights[i] = double.MaxNumber(0, Math.Exp(weights[i] - largest));
        for (int i = 0; i < weights.Length; i++)
            weights[i] /= sum;
    }

    private Span<double> Particle(int t, int i) => particles.Span((t * count) + i);

    /// <summary>Gives the first step that is still to be filtered.</summary>
    private int Start(CarriedState state, double[] weights)
    {
        if (state.HasForward && state.Forward.Length == count * (m + 1))
        {
            state.Forward.CopyTo(particles.Span(0, count));
            return 1;
        }

        // Particles drawn from an unknown start would all miss, so they begin at the first row, around the smoother's estimate.
        bool stated = model.InitialVariance is not null && state.FirstStep > 0;
        int t = stated ? 0 : 1;
        double[] mean = stated ? state.Belief : guide.Estimates.Span(1).ToArray();
        double[] root = Covariances
            .Root(stated ? model.InitialVariance! : Covariances.FromDiagonal([.. mean[m..].Select(std => std * std)]))
            .ToRowMajorArray();
        for (int i = 0; i < count; i++)
        {
            Draw(mean, root, Particle(t, i));
            Particle(t, i)[m] = weights[i] = 1.0 / count;
        }

        return t + 1;
    }

    private void Draw(ReadOnlySpan<double> mean, double[] root, Span<double> target)
    {
        mean[..m].CopyTo(target);
        for (int j = 0; j < m; j++)
        {
            double normal = Normal.Sample(random, 0, 1);
            for (int i = 0; i < m; i++)
                target[i] += root[(i * m) + j] * normal;
        }
    }

    /// <summary>Takes the particles of the step before through f, and makes sure of this step's noise.</summary>
    private void Move(int t)
    {
        for (int i = 0; i < count; i++)
            move.Run(new(guide.Settings, blocks.Steps[t], Before: particles[((t - 1) * count) + i], Result: moved[i]));
        double dt = blocks.Steps[t, blocks.Programs.Step.Dt.Offset, 0];
        if (noise.Dt == dt && ReferenceEquals(noise.Tuning, tuning) && !ModelNoise.Varies(model))
            return;

        // Noise that depends on the state is taken at the guide's.
        double[] inputs = new double[model.Inputs.Count];
        blocks.ReadHeld(t, 0, inputs);

        // Going back needs a density, so a state with no noise of its own is given a trace of that which reaches it in a step.
        double[] covariance = ModelNoise.OfStep(model, tuning.Process, [.. guide.Filtered.Span(t - 1)[..m]], inputs, dt),
            variances = Covariances.Diagonal(covariance);
        double trace = 1e-4 * Math.Max(variances.Max() * Math.Min(1, dt * dt), 1e-20);
        Matrix<double> widened = Matrix<double>.Build.Dense(m, m, (i, j) => covariance[(i * m) + j]
            + (
                i != j ? 0
                : variances[i] > 0 ? 1e-9 * variances[i]
                : trace
            ));
        noise = (
            dt,
            tuning,
            Covariances.Root(covariance).ToRowMajorArray(),
            widened.Cholesky().Factor.Inverse().ToRowMajorArray()
        );
    }

    /// <summary>Resamples systematically where fewer than half of the particles count, then moves and weighs them.</summary>
    private void Advance(int t, double[] weights)
    {
        Move(t);
        double squares = 0;
        for (int i = 0; i < count; i++)
            squares += Particle(t - 1, i)[m] * Particle(t - 1, i)[m];
        bool resamples = squares * count > 2;
        (double pointer, double reached, int parent) = (random.NextDouble() / count, Particle(t - 1, 0)[m], 0);
        for (int i = 0; i < count; i++, pointer += 1.0 / count)
        {
            while (resamples && reached < pointer && parent < count - 1)
                reached += Particle(t - 1, ++parent)[m];
            Draw(moved.Span(resamples ? parent : i), noise.Root, Particle(t, i));
            misfit.Run(new(guide.Settings, blocks.Steps[t], Now: particles[(t * count) + i], Result: fit[0]));
            (double distance, double readings) = (fit[0, 0, 0], fit[0, 1, 0]);
            weights[i] =
                (resamples ? 0 : Math.Log(Particle(t - 1, i)[m]))
                - ((tuning.Rounds > 0 ? (Freedom + readings) * Math.Log(1 + (distance / Freedom)) : distance) / 2);
        }

        Normalise(weights);
        for (int i = 0; i < count; i++)
            Particle(t, i)[m] = weights[i];
    }

    private void GoBack(int trajectories, double[] weights)
    {
        double[] average = new double[count],
            difference = new double[m],
            priors = new double[count];
        int[] chosen = [.. Enumerable.Range(0, trajectories).Select(_ => Categorical.Sample(random, Finite(weights)))];
        for (int t = blocks.Length - 1; t >= 1; t--)
        {
            Move(t + 1);
            Array.Clear(average);
            for (int i = 0; i < count; i++)
                priors[i] = Math.Log(Particle(t, i)[m]);
            for (int k = 0; k < trajectories; k++)
            {
                for (int i = 0; i < count; i++)
                    weights[i] = priors[i] - (Distance(Particle(t + 1, chosen[k]), moved.Span(i), difference) / 2);
                Normalise(weights);
                chosen[k] = Categorical.Sample(random, Finite(weights));
                for (int i = 0; i < count; i++)
                    average[i] += weights[i] / trajectories;
            }

            Report(t, average);
        }

        // Where every particle is lost the estimate is NaN and the block is reported; the draw only has to go on.
        static double[] Finite(double[] weights) => double.IsNaN(weights[0]) ? [1] : weights;
    }

    private double Distance(ReadOnlySpan<double> state, ReadOnlySpan<double> expected, double[] difference)
    {
        double sum = 0;
        for (int i = 0; i < m; i++)
        {
            difference[i] = model.StateSpace.Minus(i, state[i], expected[i]);
            double white = 0;
            for (int j = 0; j <= i; j++)
                white += noise.Whitener[(i * m) + j] * difference[j];
            sum += white * white;
        }

        return sum;
    }

    /// <summary>The weighted mean and standard deviation, measured from the heaviest particle so that angles do not wrap between them.</summary>
    private void Report(int t, double[] weights)
    {
        int heaviest = Math.Max(0, Array.IndexOf(weights, weights.Max()));
        for (int state = 0; state < m; state++)
        {
            (double origin, double mean, double square) = (Particle(t, heaviest)[state], 0, 0);
            for (int i = 0; i < count; i++)
            {
                double offset = weights[i] == 0 ? 0 : model.StateSpace.Minus(state, Particle(t, i)[state], origin);
                (mean, square) = (mean + (weights[i] * offset), square + (weights[i] * offset * offset));
            }

            (guide.Estimates[t, state, 0], guide.Estimates[t, m + state, 0]) = (
                origin + mean,
                Math.Sqrt(Math.Abs(square - (mean * mean)))
            );
        }
    }
}
