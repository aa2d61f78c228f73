using RtsNet.Streams.Estimation.Expressions;
using RtsNet.Streams.Estimation.Models;

namespace RtsNet.Streams.Estimation.Classical;

/// <summary>A Gaussian belief about the state: an m × 1 mean and an m × m covariance.</summary>
internal sealed record Belief(ExprMatrix Mean, ExprMatrix Covariance);

/// <summary>
/// The extended Kalman filter and RTS smoother for one step, as expressions. Numbers in brackets are the equations of the
/// RTSNet paper. Covariances take the Joseph form, a sum of positive semi-definite terms; the paper's short form loses
/// definiteness when the process noise is small.
/// </summary>
/// <param name="form">f and h. The values of their parameters come from the settings.</param>
/// <param name="settings">The <see cref="Tuning"/>, as <see cref="Flatten"/> lays it out.</param>
internal sealed class KalmanEquations(Model form, Port settings)
{
    /// <summary>The settings that come before the covariances.</summary>
    private const int Scalars = 4;

    private readonly Model model = form.Bind(settings[ParameterField(form)]);
    private readonly int m = form.States.Count;
    private readonly int n = form.Observations.Count;

    private RobustLoss OutlierLoss => RobustLoss.Cauchy(settings[0]);

    private Expr Latency => settings[1];

    private RobustLoss JumpLoss => RobustLoss.LogTailed(settings[2]);

    private Expr WeighsEachReading => settings[3];

    public static int SettingsWidth(Model model) => ParameterField(model).End;

    /// <summary>Where the settings hold the values of the model's parameters.</summary>
    public static Field ParameterField(Model model) =>
        new(
            Scalars + (model.States.Count * model.States.Count) + (model.Observations.Count * (1 + model.Observations.Count)),
            model.Parameters.Count
        );

    /// <summary>
    /// The tail scale, the latency, the jump, whether each reading is weighed, the process noise, the observation noise as
    /// variances and correlations, and the parameters.
    /// </summary>
    public static double[] Flatten(Model model, Tuning tuning)
    {
        double[] variances = Covariances.Diagonal(tuning.Observation);
        double[] correlations = Covariances.Scale(tuning.Observation, j => variances[j] > 0 ? 1 / variances[j] : 0);
        double[] parameters = tuning.Parameters ?? model.Values();
        double[] scalars = [tuning.TailScale, tuning.Latency, tuning.Jump, tuning.WeighsEachReading ? 1 : 0];
        return [.. scalars, .. tuning.Process, .. variances, .. correlations, .. parameters];
    }

    /// <summary>x(t|t−1) = f(x(t−1|t−1)) and P(t|t−1) = F·P(t−1|t−1)·Fᵀ + Q. (5), (11a)</summary>
    public Prediction Predict(Belief filtered, Step step, Linearisation linearisation = default)
    {
        (ExprMatrix mean, ExprMatrix transition, ExprMatrix error) = linearisation.Of(
            x =>
                (
                    model.Dynamics.Next.Apply(x, step.Inputs, step.Dt),
                    ExprMatrix.FromRows(model.Dynamics.Jacobian.Apply(x, step.Inputs, step.Dt), m)
                ),
            filtered,
            model.StateSpace,
            model.StateSpace
        );
        ExprMatrix noise = ProcessNoise(step, linearisation.Point ?? filtered.Mean.Entries) + error;
        return new Prediction(new Belief(mean, transition.Congruence(filtered.Covariance) + noise), transition, noise);
    }

    /// <summary>
    /// Δy = y ⊟ h(x(t|t−1)) and S = H·P(t|t−1)·Hᵀ + R. (6), (11b)
    /// A missing reading has a zero row in H and a zero innovation, so its gain is zero.
    /// </summary>
    public Innovation Innovate(Belief predicted, Step step, Linearisation linearisation = default)
    {
        (ExprMatrix expected, ExprMatrix jacobian, ExprMatrix error) = linearisation.Of(
            x => model.ObserveLate(x, step.Inputs, step.Dt, Latency),
            predicted,
            model.StateSpace,
            model.ObservationSpace
        );
        var sensitivity = new ExprMatrix(n, m, (j, i) => Expr.IfPositive(step.Present[j], jacobian[j, i], 0));
        ExprMatrix noise =
            ObservationNoise(step, linearisation.Point ?? predicted.Mean.Entries)
            + new ExprMatrix(n, n, (i, j) => step.Present[i] * step.Present[j] * error[i, j]);
        return new Innovation(
            Residual(expected.Entries, step),
            sensitivity.Congruence(predicted.Covariance) + noise,
            sensitivity,
            noise
        );
    }

    /// <summary>K = P(t|t−1)·Hᵀ·S⁻¹ (8), x(t|t) = x(t|t−1) ⊞ K·Δy and P(t|t) = (I − K·H)·P(t|t−1)·(I − K·H)ᵀ + K·R·Kᵀ. (7)</summary>
    public (Belief Filtered, ExprMatrix Gain) Update(Belief predicted, Innovation innovation)
    {
        ExprMatrix gain = innovation.Covariance.Factor().SolveRight(predicted.Covariance * innovation.Sensitivity.Transposed);
        if (Math.Max(m, n) > SequentialUpdate.LargestJoint)
            return (Reset(predicted, SequentialUpdate.Of(predicted, innovation).Filtered), gain);
        ExprMatrix kept = ExprMatrix.Identity(m) - (gain * innovation.Sensitivity);
        var filtered = new Belief(
            Manifold.Plus(predicted.Mean, gain * ExprMatrix.Column(innovation.Value)),
            kept.Congruence(predicted.Covariance) + gain.Congruence(innovation.Noise)
        );
        return (Reset(predicted, filtered), gain);
    }

    /// <summary>An updated belief, with its covariance taken along from the prediction's mean to its own.</summary>
    public Belief Reset(Belief predicted, Belief updated) =>
        updated with
        {
            Covariance = model.StateSpace.Transport(updated.Covariance, predicted.Mean.Entries, updated.Mean.Entries),
        };

    /// <summary>
    /// G = P(t|t)·Fᵀ·P(t+1|t)⁻¹ (10), x(t|T) = x(t|t) ⊞ G·(x(t+1|T) ⊟ x(t+1|t)) and
    /// P(t|T) = (I − G·F)·P(t|t)·(I − G·F)ᵀ + G·(Q + P(t+1|T))·Gᵀ. (9)
    /// </summary>
    public BackwardStep Smooth(
        Belief filtered,
        Belief nextSmoothed,
        Step step,
        Step nextStep,
        Linearisation linearisation = default
    )
    {
        (Belief predicted, ExprMatrix transition, ExprMatrix noise) = Predict(filtered, nextStep, linearisation);
        ExprMatrix gain = predicted.Covariance.Factor().SolveRight(filtered.Covariance * transition.Transposed);
        ExprMatrix difference = model.StateSpace.Minus(nextSmoothed.Mean.Entries, predicted.Mean.Entries);
        ExprMatrix kept = ExprMatrix.Identity(m) - (gain * transition);
        ExprMatrix UnlessCut(ExprMatrix smoothed, ExprMatrix atCut) =>
            new(smoothed.Rows, smoothed.Columns, (i, j) => Expr.IfPositive(step.Cut, atCut[i, j], smoothed[i, j]));
        var smoothed = new Belief(
            UnlessCut(Manifold.Plus(filtered.Mean, gain * difference), filtered.Mean),
            UnlessCut(
                kept.Congruence(filtered.Covariance) + gain.Congruence(noise + nextSmoothed.Covariance),
                filtered.Covariance
            )
        );
        return new BackwardStep(smoothed, gain, predicted);
    }

    /// <summary>
    /// The outlier loss's inflation of each reading, for its squared residual in standard deviations or the row's mean one.
    /// </summary>
    public Expr[] ObservationInflation(Expr[] estimate, Step step)
    {
        Expr[] variances = ReadingVariances(estimate, Unweighted(step)),
            squares = [.. ResidualAt(estimate, step).Select((value, j) => value * value * Expr.InverseOrZero(variances[j]))];
        Expr mean = Expr.Sum(squares) / Expr.Max(Expr.Sum(step.Present), 1);
        return Array.ConvertAll(squares, own => OutlierLoss.Inflation(Expr.IfPositive(WeighsEachReading, own, mean)));
    }

    /// <summary>
    /// The jump loss's inflation less 1, for the mean square, in nominal standard deviations, of the process noise
    /// w = Q·P(t|t−1)⁻¹·(estimate ⊟ prediction) that the step's estimate implies. This form needs no inverse of Q.
    /// </summary>
    public Expr ProcessInflation(Belief before, Expr[] estimate, Step step)
    {
        (Belief predicted, _, ExprMatrix noise) = Predict(before, step);
        ExprMatrix costate = predicted
            .Covariance.Factor()
            .SolveRight(model.StateSpace.Minus(predicted.Mean.Entries, estimate).Transposed);
        double driven = Math.Max(1, Enumerable.Range(0, m).Count(i => model.HasProcessNoise(i, i)));
        return JumpLoss.Inflation((1 + step.ProcessInflation) * costate.Congruence(noise)[0, 0] * (1 / driven)) - 1;
    }

    /// <summary>(y ⊟ h(x))ᵀ·R⁻¹·(y ⊟ h(x)).</summary>
    public Expr Misfit(Expr[] state, Step step) => ObservationNoise(step, state).Factor().Distance(ResidualAt(state, step));

    /// <summary>The squared Mahalanobis distance of a state from a belief. Directions with no uncertainty do not count.</summary>
    public Expr Distance(Belief belief, Expr[] state) =>
        belief.Covariance.Factor().Distance(model.StateSpace.Minus(belief.Mean.Entries, state).Entries);

    /// <summary>A step with every reading at its full weight.</summary>
    public Step Unweighted(Step step) => step with { ObservationInflation = [.. Enumerable.Repeat(Expr.One, n)] };

    /// <summary>The tuning's process noise of a state.</summary>
    public Expr ProcessLevel(int state) => settings[Scalars + (state * (m + 1))];

    /// <summary>Q of a step from a state; see <see cref="Step"/>.</summary>
    public ExprMatrix ProcessNoise(Step step, Expr[] state)
    {
        var level = new ExprMatrix(m, m, (i, j) =>
            model.HasProcessNoise(i, j)
                ? settings[Scalars + (Math.Max(i, j) * m) + Math.Min(i, j)] * (step.ProcessScale[i] * step.ProcessScale[j])
                : 0
        );
        return ModelNoise.OfStep(model, level, (state, step.Inputs, step.Dt), noise =>
            ((1 + step.ProcessInflation) * noise) + ExprMatrix.FromDiagonal(step.Jump)
        );
    }

    /// <summary>y ⊟ h(x), and 0 for a missing reading.</summary>
    public Expr[] ResidualAt(Expr[] state, Step step) =>
        Residual(model.ObserveLate(state, step.Inputs, step.Dt, Latency).Value, step);

    /// <summary>A state ⊟ f of the state before it.</summary>
    public Expr[] Departure(Expr[] before, Expr[] state, Step step) =>
        model.StateSpace.Minus(state, model.Dynamics.Next.Apply(before, step.Inputs, step.Dt)).Entries;

    /// <summary>The diagonal of R.</summary>
    public Expr[] ReadingVariances(Expr[] state, Step step) => ObservationNoise(step, state).Diagonal;

    private Expr[] Residual(Expr[] expected, Step step) =>
        [
            .. model
                .ObservationSpace.Minus(step.Observed, expected)
                .Entries.Zip(step.Present, (value, present) => Expr.IfPositive(present, value, 0)),
        ];

    /// <summary>R, with each reading's own variance where it has one, and no correlation with readings that are missing.</summary>
    private ExprMatrix ObservationNoise(Step step, Expr[] state)
    {
        var usual = new Field(Scalars + (m * m), n);
        Expr[] factors = model.Bound(model.Shapes.Observation).Apply(state, step.Inputs, step.Dt);
        Expr[] variances =
        [
            .. step.Deviation.Select(
                (own, j) =>
                    step.ObservationInflation[j] * Expr.IfPositive(own, own * own, settings[usual.Offset + j]) * factors[j]
            ),
        ];
        return new ExprMatrix(n, n, (i, j) => i == j ? variances[i]
            : model.HasObservationNoise(i, j)
                ? settings[usual.End + (Math.Max(i, j) * n) + Math.Min(i, j)]
                    * (step.Present[i] * step.Present[j])
                    * Expr.Sqrt(variances[i] * variances[j])
            : 0);
    }

    internal sealed record Prediction(Belief Predicted, ExprMatrix Transition, ExprMatrix Noise);

    /// <summary>Δy, S, H and R.</summary>
    internal sealed record Innovation(Expr[] Value, ExprMatrix Covariance, ExprMatrix Sensitivity, ExprMatrix Noise)
    {
        /// <summary>The normalised innovation squared, Δyᵀ·S⁻¹·Δy.</summary>
        public Expr Distance => Covariance.Factor().Distance(Value);
    }

    internal sealed record BackwardStep(Belief Smoothed, ExprMatrix Gain, Belief NextPredicted);
}
