using RtsNet.Streams.Estimation.Expressions;
using RtsNet.Streams.Estimation.Models;

namespace RtsNet.Streams.Estimation.Classical;

/// <summary>A Gaussian belief about the state: an m × 1 mean and an m × m covariance.</summary>
internal sealed record Belief(ExprMatrix Mean, ExprMatrix Covariance);

/// <summary>
/// The extended Kalman filter and RTS smoother for one step, as expressions. Covariances take the Joseph form, a sum
/// of positive semi-definite terms; the short form loses definiteness when the process noise is small.
/// </summary>
internal sealed class KalmanEquations(Model model, StepFields fields)
{
    /// <summary>The settings that come before the covariances.</summary>
    public const int Scalars = 3;

    private readonly int m = model.States.Count;
    private readonly int n = model.Observations.Count;

    /// <summary>The <see cref="Tuning"/>, as <see cref="Flatten"/> lays it out.</summary>
    public Port Settings { get; } = new(PortKind.Shared);

    private Expr TailScale => Settings[0];

    private Expr Latency => Settings[1];

    private Expr Jump => Settings[2];

    private ExprMatrix ProcessNoise =>
        new(m, m, (i, j) => model.HasProcessNoise(i, j) ? Settings[Scalars + (Math.Max(i, j) * m) + Math.Min(i, j)] : 0);

    /// <summary>The tail scale, the latency, the jump, the process noise, and the observation noise as variances and correlations.</summary>
    public static double[] Flatten(Tuning tuning)
    {
        double[] variances = Covariances.Diagonal(tuning.Observation);
        double[] correlations = Covariances.Scale(tuning.Observation, j => variances[j] > 0 ? 1 / variances[j] : 0);
        return [tuning.TailScale, tuning.Latency, tuning.Jump, .. tuning.Process, .. variances, .. correlations];
    }

    /// <summary>f is linearised at the mean, or around another point.</summary>
    public Prediction Predict(Belief filtered, Port step, Expr[]? around = null)
    {
        Expr dt = step[fields.Dt.Offset];
        Expr[] x = around ?? filtered.Mean.Entries,
            inputs = step[fields.Inputs];
        var transition = ExprMatrix.FromRows(model.Dynamics.Jacobian.Apply(x, inputs, dt), m);
        ExprMatrix noise = (1 + step[fields.Slack.Offset]) * model.Dynamics.StepNoise(ProcessNoise, dt);
        var predicted = new Belief(
            ExprMatrix.Column(model.Dynamics.Next.Apply(x, inputs, dt)) + (transition * Away(filtered, around)),
            transition.Carry(filtered.Covariance) + noise
        );
        return new Prediction(predicted, transition, noise);
    }

    /// <summary>A missing observation has a zero row in H and a zero innovation, so its gain is zero.</summary>
    public Update Correct(Belief predicted, Port step, Expr inflation, Expr[]? around = null)
    {
        Expr[] present = step[fields.Present];
        (Expr[] residual, ExprMatrix jacobian) = Residual(around ?? predicted.Mean.Entries, step);
        var sensitivity = new ExprMatrix(n, m, (j, i) => Expr.IfPositive(present[j], jacobian[j, i], 0));
        Expr[] innovation = (ExprMatrix.Column(residual) - (sensitivity * Away(predicted, around))).Entries;
        ExprMatrix noise = inflation * ObservationNoise(step);
        ExprMatrix innovationCovariance = sensitivity.Carry(predicted.Covariance) + noise;
        ExprMatrix forwardGain = innovationCovariance.Factor().DivideInto(predicted.Covariance * sensitivity.Transposed);
        ExprMatrix kept = ExprMatrix.Identity(m) - (forwardGain * sensitivity);
        var filtered = new Belief(
            predicted.Mean + (forwardGain * ExprMatrix.Column(innovation)),
            kept.Carry(predicted.Covariance) + forwardGain.Carry(noise)
        );
        return new Update(filtered, forwardGain, innovation, innovationCovariance);
    }

    /// <summary>The smoothed belief at a step, from its filtered one and the smoothed one of the step after.</summary>
    public BackwardStep Smooth(Belief filtered, Belief nextSmoothed, Port step, Port nextStep, Expr[]? around = null)
    {
        (Belief predicted, ExprMatrix transition, ExprMatrix noise) = Predict(filtered, nextStep, around);
        ExprMatrix backwardGain = predicted.Covariance.Factor().DivideInto(filtered.Covariance * transition.Transposed);
        var difference = new ExprMatrix(m, 1, (i, _) =>
            Expr.Wrap(nextSmoothed.Mean[i, 0] - predicted.Mean[i, 0], model.StateSpace.Periods[i])
        );
        ExprMatrix kept = ExprMatrix.Identity(m) - (backwardGain * transition);
        ExprMatrix UnlessCut(ExprMatrix smoothed, ExprMatrix atCut) =>
            new(smoothed.Rows, smoothed.Columns, (i, j) => Expr.IfPositive(step[fields.Cut.Offset], atCut[i, j], smoothed[i, j]));
        var smoothed = new Belief(
            UnlessCut(filtered.Mean + (backwardGain * difference), filtered.Mean),
            UnlessCut(kept.Carry(filtered.Covariance) + backwardGain.Carry(noise + nextSmoothed.Covariance), filtered.Covariance)
        );
        return new BackwardStep(smoothed, backwardGain, predicted);
    }

    /// <summary>Cauchy reweighting: 1 + d²/c², with d² the row's mean squared residual in standard deviations, and c the tail scale.</summary>
    public Expr Inflation(Expr[] estimate, Port step)
    {
        Expr[] residual = Residual(estimate, step).Value,
            variances = ObservationNoise(step).Diagonal;
        Expr distance = Expr.Sum(residual.Select((value, j) => value * value * Expr.InverseOrZero(variances[j])));
        return 1 + (distance / (Expr.Apply(Op.Max, Expr.Sum(step[fields.Present]), 1) * (TailScale * TailScale)));
    }

    /// <summary>
    /// How far d² passes the square of the jump setting. d² is the mean square, in nominal standard deviations, of the process
    /// noise w = Q·P(t|t−1)⁻¹·(estimate − prediction) that the step's estimate implies. This form needs no inverse of Q.
    /// </summary>
    public Expr Slack(Belief before, Expr[] estimate, Port step)
    {
        (Belief predicted, _, ExprMatrix noise) = Predict(before, step);
        ExprMatrix pull = predicted.Covariance.Factor().DivideInto(Away(predicted, estimate).Transposed);
        double driven = Math.Max(1, Enumerable.Range(0, m).Count(i => model.HasProcessNoise(i, i)));
        return Expr.Apply(Op.Max, ((1 + step[fields.Slack.Offset]) * pull.Carry(noise)[0, 0] * (1 / driven)) - (Jump * Jump), 0);
    }

    /// <summary>What the likelihood needs of an update: the squared Mahalanobis distance, log det S and the number of readings.</summary>
    public Expr[] Innovations(Update update, Port step)
    {
        ExprMatrix.Factors factors = update.InnovationCovariance.Factor();
        Expr[] present = step[fields.Present];
        return
        [
            factors.Distance(update.Innovation),
            Expr.Sum(
                factors.InversePivots.Select(
                    (inverse, j) => Expr.IfPositive(present[j] * inverse, -Expr.Apply(Op.Log, inverse), 0)
                )
            ),
            Expr.Sum(present),
        ];
    }

    /// <summary>‖y − h(x)‖² in the metric of the observation noise.</summary>
    public Expr Misfit(Expr[] state, Port step, Expr inflation) =>
        (inflation * ObservationNoise(step)).Factor().Distance(Residual(state, step).Value);

    /// <summary>How far a state is from a belief, squared, in that belief's metric. Directions with no uncertainty do not count.</summary>
    public Expr Distance(Belief belief, Expr[] state) => belief.Covariance.Factor().Distance(Away(belief, state).Entries);

    /// <summary>A belief's mean less a point; zero where there is no point.</summary>
    private ExprMatrix Away(Belief belief, Expr[]? point) =>
        new(m, 1, (i, _) => point is null ? 0 : Expr.Wrap(belief.Mean[i, 0] - point[i], model.StateSpace.Periods[i]));

    private (Expr[] Value, ExprMatrix Jacobian) Residual(Expr[] state, Port step)
    {
        (Expr[] expected, ExprMatrix jacobian) = model.ObserveLate(state, step[fields.Inputs], step[fields.Dt.Offset], Latency);
        Expr[] observed = step[fields.Observed],
            present = step[fields.Present];
        return (
            [
                .. expected.Select(
                    (value, j) => Expr.IfPositive(present[j], Expr.Wrap(observed[j] - value, model.ObservationSpace.Periods[j]), 0)
                ),
            ],
            jacobian
        );
    }

    /// <summary>R, with each reading's own variance where it has one, and no correlation with readings that are missing.</summary>
    private ExprMatrix ObservationNoise(Port step)
    {
        var stated = new Field(Scalars + (m * m), n);
        Expr[] present = step[fields.Present];
        Expr[] variances =
        [
            .. step[fields.Deviation].Zip(Settings[stated], (own, usual) => Expr.IfPositive(own, own * own, usual)),
        ];
        return new ExprMatrix(n, n, (i, j) => i == j ? variances[i]
            : model.HasObservationNoise(i, j)
                ? Settings[stated.End + (Math.Max(i, j) * n) + Math.Min(i, j)]
                    * (present[i] * present[j])
                    * Expr.Sqrt(variances[i] * variances[j])
            : 0);
    }

    internal sealed record Prediction(Belief Predicted, ExprMatrix Transition, ExprMatrix Noise);

    internal sealed record Update(Belief Filtered, ExprMatrix ForwardGain, Expr[] Innovation, ExprMatrix InnovationCovariance);

    internal sealed record BackwardStep(Belief Smoothed, ExprMatrix BackwardGain, Belief NextPredicted);
}
