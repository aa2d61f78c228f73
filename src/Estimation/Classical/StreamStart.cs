using MathNet.Numerics.LinearAlgebra;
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

    /// <summary>Starts the block's stream if it is new, and places any state whose first observation is in this block.</summary>
    public static void Prepare(Model model, Tuning tuning, in Block block)
    {
        CarriedState state = block.State;
        bool isNew = state.Phase != StreamPhase.Running;
        if (isNew || state.Unseen != 0)
            Place(model, tuning, block, isNew);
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
        double[] scales = Showing(model.ObserveJacobian.Evaluate(mean, inputs, dt), observationVariances);
        double[] transition = model.Dynamics.Jacobian.Evaluate(mean, inputs, dt);
        for (int round = 1; round < m && scales.Any(double.IsPositiveInfinity); round++)
            scales = [.. scales.Zip(Showing(transition, scales), (known, found) => double.IsFinite(known) ? known : found)];
        return Array.ConvertAll(scales, scale => double.IsFinite(scale) && scale > 0 ? scale : 1);

        double[] Showing(double[] matrix, double[] variances) =>
            [
                .. Enumerable
                    .Range(0, m)
                    .Select(i =>
                        variances
                            .Select((variance, j) => variance / (matrix[(j * m) + i] * matrix[(j * m) + i]))
                            .Min(scale => double.IsNaN(scale) ? double.PositiveInfinity : scale)
                    ),
            ];
    }

    /// <summary>Moves the free states until h explains the readings that are not NaN, by Gauss-Newton steps of least norm.</summary>
    public static void Explain(Model model, double[] readings, double[] inputs, double dt, double[] mean, bool[] free)
    {
        int m = mean.Length;
        int[] rows = [.. Enumerable.Range(0, readings.Length).Where(j => !double.IsNaN(readings[j]))];
        foreach (int j in rows.Reverse().Where(j => model.ObservedStates[j] >= 0 && free[model.ObservedStates[j]]))
            mean[model.ObservedStates[j]] = readings[j];
        if (rows.All(j => model.ObservedStates[j] >= 0))
            return;

        Vector<double> Residual(double[] at)
        {
            double[] expected = model.Observe.Evaluate(at, inputs, dt);
            return Vector<double>.Build.Dense([
                .. rows.Select(j => model.ObservationSpace.Minus(j, readings[j], expected[j])),
            ]);
        }

        // Ranges and bearings have no slope at the origin.
        if (model.ObserveJacobian.Graph.Reads(ModelFunction.State))
        {
            foreach (
                int i in Enumerable
                    .Range(0, m)
                    .Where(i => free[i] && mean[i] == 0 && rows.Any(j => !model.ObserveJacobian.Outputs[(j * m) + i].IsZero))
            )
            {
                mean[i] = 1;
            }
        }

        for (int iteration = 0; iteration < 50; iteration++)
        {
            double[] slopes = model.ObserveJacobian.Evaluate(mean, inputs, dt);
            Matrix<double> jacobian = Matrix<double>.Build.Dense(rows.Length, m, (k, i) =>
                free[i] ? slopes[(rows[k] * m) + i] : 0
            );
            Vector<double> residual = Residual(mean);
            if (!double.IsFinite(jacobian.FrobeniusNorm() + residual.L2Norm()))
                return;

            // Each residual counts as the distance that would remove it, so that metres do not drown radians.
            Vector<double> weights = jacobian.RowNorms(2).Map(norm => norm > 0 ? 1 / norm : 0, Zeros.Include);
            Vector<double> step =
                jacobian.MapIndexed((k, _, slope) => slope * weights[k]).PseudoInverse() * residual.PointwiseMultiply(weights);
            double misfit = residual.PointwiseMultiply(weights).L2Norm();
            double[]? better = Enumerable
                .Range(0, 12)
                .Select(halvings => mean.Select((value, i) => value + Math.ScaleB(step[i], -halvings)).ToArray())
                .FirstOrDefault(candidate => Residual(candidate).PointwiseMultiply(weights).L2Norm() < 0.9999 * misfit);
            if (better is null)
                return;
            better.CopyTo(mean, 0);
        }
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
        double[] readings = TakeFirstReadings(block, variances);
        if (!isNew && readings.All(double.IsNaN))
            return;

        double[] inputs = [.. block.Rows.Inputs(block.Offset).ToArray().Select(value => double.IsNaN(value) ? 0 : value)];
        double dt = tuning.Step > 0 ? tuning.Step : MeanInterval(block);
        IReadOnlyList<double>? own = stated ? block.Rows.InitialMean : null;
        double[]? usual = stated ? model.InitialMean : null;
        double[] given =
        [
            .. Enumerable.Range(0, m).Select(i => own?[i] is { } value && !double.IsNaN(value) ? value : usual?[i] ?? double.NaN),
        ];
        double[] mean = isNew ? Array.ConvertAll(given, value => double.IsNaN(value) ? 0 : value) : state.Belief[..m];
        bool[] free = Array.ConvertAll(given, double.IsNaN);
        if (!isNew)
        {
            free =
            [
                .. WideVariances(model, tuning, variances, mean, inputs, dt)
                    .Select((wide, i) => state.Belief[fields.VarianceOf(i)] > 0.01 * wide),
            ];
        }

        if (free.Contains(true))
        {
            Explain(model, readings, inputs, dt, mean, free);
            mean.CopyTo(state.Belief, 0);
            state.NetworkRunning = false;
        }

        if (!isNew)
            return;
        double[] covariance = (stated ? model.InitialVariance : null)
            ?? Covariances.FromDiagonal(WideVariances(model, tuning, variances, mean, inputs, dt));
        double[] belief = [.. mean, .. fields.Entries.Select(entry => covariance[(entry.Row * m) + entry.Column])];
        belief.CopyTo(state.Belief, 0);
        state.Begin(free.Contains(false) ? FirstStep(model) : 0, free.Contains(true));
    }

    /// <summary>The first reading in the block of each observation not seen before, else NaN. Widens the variances to the readings' own.</summary>
    private static double[] TakeFirstReadings(in Block block, double[] variances)
    {
        double[] readings = [.. variances.Select(_ => double.NaN)];
        for (int row = block.Offset; row < block.Offset + block.Count && block.State.Unseen != 0; row++)
        {
            for (int j = 0; j < readings.Length; j++)
            {
                if ((block.State.Unseen >> j & 1) == 0 || double.IsNaN(block.Rows.Observations(row)[j]))
                    continue;
                readings[j] = block.Rows.Observations(row)[j];
                variances[j] = double.MaxNumber(variances[j], Math.Pow(block.Rows.Deviations(row)[j], 2));
                block.State.Unseen &= ~(1UL << j);
            }
        }

        return readings;
    }

    private static double[] WideVariances(
        Model model,
        Tuning tuning,
        double[] variances,
        double[] mean,
        double[] inputs,
        double dt
    )
    {
        double[] added = Covariances.Diagonal(model.Dynamics.StepNoise(tuning.Process, dt));
        double factor = model.Dynamics.IsLinear ? WideLinear : WideNonlinear;
        return [.. StateScales(model, variances, mean, inputs, dt).Select((scale, i) => factor * (scale + added[i]))];
    }

    private static double MeanInterval(in Block block)
    {
        int intervals = Math.Min(block.Count - 1, 8);
        double span = (double)(block.Rows.Time(block.Offset + intervals).Seconds - block.Rows.Time(block.Offset).Seconds);
        return span > 0 ? span / intervals : 1;
    }
}
