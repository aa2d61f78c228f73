using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Estimation.Models;

namespace RtsNet.Streams.Estimation.Classical;

/// <summary>
/// The belief before a stream's first row. What the model leaves out is found from the first observations: the mean
/// explains them, and the variance is so wide that the mean then hardly counts.
/// </summary>
internal static class StreamStart
{
    /// <summary>How much wider than the noise an unknown start is. Nonlinear dynamics would be linearised too far off at the larger one.</summary>
    private const double WideLinear = 1e6,
        WideNonlinear = 1e2;

    /// <summary>In square radians: an unknown rotation, and an unknown turn in one step. Wider ones would alias.</summary>
    private const double WideRotation = 0.25,
        WideTurn = 0.04;

    /// <summary>Starts the block's stream if it is new, and places any state whose first observation is in this block.</summary>
    public static void Prepare(Model model, Tuning tuning, in Block block)
    {
        CarriedState state = block.State;
        bool isNew = state.Phase != StreamPhase.Running;
        if (isNew || state.Unseen != 0)
            Place(model.WithValues(tuning.Parameters), tuning, block, isNew);
    }

    /// <summary>The length of the step from <c>initial</c> to the first row.</summary>
    public static double FirstStep(Model model) => model.Dt ?? (model.Dynamics.UsesDt ? 0 : 1);

    /// <summary>
    /// For each state, the variance that would show in the observations as much as their noise does: directly through H,
    /// or a few steps later through F. It is 1 for a state that never shows.
    /// </summary>
    public static double[] StateScales(Model model, double[] observationVariances, double[] mean, double[] inputs, double dt)
    {
        int m = mean.Length;
        double[] Showing(double[] matrix, double[] variances)
        {
            double[] least = [.. Enumerable.Repeat(double.PositiveInfinity, m)];
            for (int k = 0; k < matrix.Length; k++)
                least[k % m] = double.MinNumber(least[k % m], variances[k / m] / (matrix[k] * matrix[k]));
            return least;
        }

        double[] scales = Showing(model.ObserveJacobian.Evaluate(mean, inputs, dt), observationVariances),
            transition = model.Dynamics.Jacobian.Evaluate(mean, inputs, dt);
        for (int round = 1; round < m && scales.Contains(double.PositiveInfinity); round++)
            scales = [.. scales.Zip(Showing(transition, scales), (known, found) => double.IsFinite(known) ? known : found)];
        return Array.ConvertAll(scales, scale => double.IsFinite(scale) && scale > 0 ? scale : 1);
    }

    private static void Place(Model model, Tuning tuning, in Block block, bool isNew)
    {
        (CarriedState state, BeliefFields fields) = (block.State, GuidePrograms.Of(model).Belief);
        int m = model.States.Count,
            n = model.Observations.Count;
        bool stated = state.Phase == StreamPhase.New;
        if (isNew)
            (state.Unseen, state.Belief) = (ulong.MaxValue >> (64 - n), new double[fields.Width]);

        double[] variances = Covariances.Diagonal(tuning.Observation);

        // Where the readings' noise is not stated, only their opening shows its unit.
        bool robust = tuning.Adaptation is not null && model.Noise is not { HeavyTails: false, Observation: not null };
        Opening[] openings = TakeOpenings(model, block, variances, robust && !AxisGroups.Suit(model));
        double[] readings = Array.ConvertAll(openings, opening => opening.Value);
        if (!isNew && readings.All(double.IsNaN))
            return;

        double[] inputs = FirstInputs(model, block);
        double dt = tuning.Step > 0 ? tuning.Step : MeanInterval(block);
        IReadOnlyList<double>? own = stated ? block.Rows.InitialMean : null;
        double[]? usual = stated ? model.InitialMean : null;
        double[] given =
        [
            .. Enumerable
                .Range(0, m)
                .Select(i =>
                    own?.Count > i && own[i] is var value && !double.IsNaN(value)
                        ? value
                        : usual?[i] ?? (model.IsBias(i) ? 0 : double.NaN)
                ),
        ];
        double[] mean = isNew ? Array.ConvertAll(given, value => double.IsNaN(value) ? 0 : value) : state.Belief[..m];
        bool[] free = Array.ConvertAll(given, double.IsNaN);
        if (!isNew)
        {
            free =
            [
                .. WideVariances(model, tuning, Covariances.Diagonal(tuning.Observation), mean, inputs, dt)
                    .Select((wide, i) => !model.IsBias(i) && state.Belief[fields.VarianceOf(i)] > 0.01 * wide),
            ];
        }

        if (free.Contains(true))
        {
            StartSearch.Explain(model, block.Rows, readings, inputs, dt, mean, free);
            model.StateSpace.Normalise(mean);
            mean.CopyTo(state.Belief, 0);
            state.HasForward = false;
        }

        if (!isNew)
            return;
        model.StateSpace.Normalise(mean);
        double[] covariance = ModelNoise.OfStart(
            model,
            (stated ? model.InitialVariance : null)
                ?? Covariances.FromDiagonal(WideVariances(model, tuning, variances, mean, inputs, dt)),
            mean
        );
        double[] belief = [.. mean, .. fields.Entries.Select(entry => covariance[(entry.Row * m) + entry.Column])];
        belief.CopyTo(state.Belief, 0);
        state.Begin(free.AsSpan(..^model.Biases.Length).Contains(false) ? FirstStep(model) : 0, free.Contains(true));
    }

    /// <summary>
    /// The first row's inputs, with 0 for a missing one. An assumption is first made where it has its inputs, so it waits
    /// for them.
    /// </summary>
    private static double[] FirstInputs(Model model, in Block block)
    {
        double[] inputs = [.. block.Rows.Inputs(block.Offset)];
        foreach (int k in model.Assumptions.SelectMany(assumption => assumption.Inputs))
        {
            for (int row = block.Offset; row < block.Offset + block.Count && double.IsNaN(inputs[k]); row++)
                inputs[k] = block.Rows.Inputs(row)[k];
        }

        return Array.ConvertAll(inputs, value => double.IsNaN(value) ? 0 : value);
    }

    /// <summary>For each observation not seen before, how it opens. Widens the variances to the readings' own, or narrows them to a robust opening's.</summary>
    private static Opening[] TakeOpenings(Model model, in Block block, double[] variances, bool robust)
    {
        var openings = new Opening[variances.Length];
        for (int j = 0; j < openings.Length; j++)
        {
            openings[j] = (block.State.Unseen >> j & 1) == 0 ? Opening.None : Opening.Of(model, block, j, robust);
            if (double.IsNaN(openings[j].Value))
                continue;
            block.State.Unseen &= ~(1UL << j);
            variances[j] =
                openings[j].Spread > 0
                    ? openings[j].Spread * openings[j].Spread
                    : double.MaxNumber(variances[j], openings[j].Deviation * openings[j].Deviation);
        }

        return openings;
    }

    private static double WideFactor(Model model) => model.Dynamics.IsLinear ? WideLinear : WideNonlinear;

    private static double[] WideVariances(
        Model model,
        Tuning tuning,
        double[] variances,
        double[] mean,
        double[] inputs,
        double dt
    )
    {
        double[] added = Covariances.Diagonal(model.Dynamics.StepNoise(tuning.Process, tuning.Adaptation is null ? dt : 0));
        double[] factors = ModelNoise.OfReadings(model, mean, inputs, dt),
            noise = [.. variances.Zip(factors, (level, factor) => factor < NoiseShapes.Unknown ? level * factor : level)];
        return
        [
            .. StateScales(model, noise, mean, inputs, dt)
                .Select(
                    (scale, i) =>
                        model.StateSpace.RotationOf(i) is not null ? WideRotation
                        : model.Dynamics.IsTurnRate(i) ? WideTurn / (dt * dt)
                        : (model.Dynamics.IsInChain(i) ? WideLinear : WideFactor(model)) * (scale + added[i])
                ),
        ];
    }

    private static double MeanInterval(in Block block)
    {
        int intervals = Math.Min(block.Count - 1, 8);
        double span = (double)(block.Rows.Time(block.Offset + intervals).Seconds - block.Rows.Time(block.Offset).Seconds);
        return span > 0 ? span / intervals : 1;
    }
}
