using RtsNet.Streams.Estimation.Classical;
using RtsNet.Streams.Estimation.Expressions;
using RtsNet.Streams.Estimation.Kernels;
using RtsNet.Streams.Estimation.Models;
using static RtsNet.Streams.Estimation.Expressions.Expr;

namespace RtsNet.Streams.Estimation.Fusion;

/// <summary>
/// Checks a step's noise against the residuals of the model's smoother. With P the predicted covariance, de Jong's
/// r = P⁻¹·(x(t|T) ⊟ x(t|t−1)) and N = P⁻¹·(P − P(t|T))·P⁻¹. A part Q of P then has the squared disturbance rᵀ·Q·r, whose
/// expectation is tr(N·Q).
/// </summary>
internal sealed class CheckEquations(ShapeEquations shapes, Signature<FusionFrames> arguments, BeliefFields beliefs)
{
    /// <summary>A residual or a disturbance is out of the ordinary beyond this square of its standard deviations.</summary>
    private const double Gate = 10;

    /// <summary>A step whose stated process noise has grown by this factor, in standard deviations, counts as a turn.</summary>
    private const double Turning = 2;

    private readonly Model model = shapes.Model;
    private readonly Step step = shapes.Step;
    private readonly int[] states = shapes.States;
    private readonly Port sums = arguments.Port(frames => frames.Sums);
    private readonly Belief filtered = beliefs.Read(arguments.Port(frames => frames.Filtered)),
        slope = beliefs.Read(arguments.Port(frames => frames.Slope));

    /// <summary>Adds to the factors' sums, and gives the shape its outliers and events for the next round.</summary>
    public Assignment[] Measure()
    {
        Belief predicted = shapes.Kalman.Predict(filtered, step).Predicted;
        (ExprMatrix r, ExprMatrix n) = Backward(predicted);
        Disturbance[] parts =
        [
            .. from i in states
            let part = PartOf(i, predicted)
            select new Disturbance(r.Congruence(part)[0, 0], Max(Sum(n.Entries.Zip(part.Entries, (a, b) => a * b)), 0)),
        ];
        (Expr[] misfits, Expr[] inflations, Disturbance[] sensors) = Readings();
        Disturbance[] own = [.. parts.Select(part => shapes.FindsProcess ? part.Capped : new(0, 0)), .. sensors];
        Expr[] terms = [.. WithShared(own, each => each.Square), .. WithShared(own, each => each.Expected)];

        // An event settles where its disturbance is just at the gate, and one that the model has no need of fades.
        Expr[] events = [.. shapes.Values[shapes.Fields.LastEvent].Select((last, i) => last * r[0, i] * r[0, i])];
        Expr Event(int i) => shapes.Jumps(i) ? events[i] * InverseOrZero(Gate * n[i, i]) : 0;
        bool surges = !shapes.FindsProcess && shapes.IsRobust;
        Expr Jumped(int i) => Max(events[i] - (0.5 * Gate), surges ? step.ProcessScale[i] - Turning : 0);
        return
        [
            new(sums, 0, [.. terms.Select((term, k) => sums[k] + term)]),
            new(shapes.Values, shapes.Fields.Process.Offset, surges ? [.. parts.Select(Surged)] : []),
            new(shapes.Values, shapes.Fields.Event.Offset, [.. states.Select(Event)]),
            new(shapes.Values, shapes.Fields.Inflation.Offset, [.. inflations, .. misfits, states.Select(Jumped).Aggregate(Max)]),
        ];
    }

    /// <summary>
    /// At a block's first step, adds what its readings show of the noise before it: rᵀ·D·r + 2·aᵀ·r, where a and D are the
    /// derivatives of the predicted mean and covariance. Without it, simulated nonlinear filters lose 1 to 4 dB.
    /// </summary>
    public Assignment[] Recall()
    {
        (Belief predicted, ExprMatrix transition, _) = shapes.Kalman.Predict(filtered, step);
        (ExprMatrix r, ExprMatrix n) = Backward(predicted);
        (ExprMatrix spread, ExprMatrix move) = (transition.Congruence(slope.Covariance), transition * slope.Mean);
        (ExprMatrix pulled, ExprMatrix expected, FactorFields order) = (r * spread, n * spread, shapes.Order);
        Assignment Adding(int offset, Func<int, Expr> term) =>
            new(sums, offset, [.. beliefs.Subsystems.Select((each, k) => sums[offset + k] + Sum(each.States.Select(term)))]);
        return
        [
            Adding(order.SharedNoise.Offset, i => shapes.FindsReadings ? -2 * r[0, i] * move[i, 0] : 0),
            Adding(order.SharedProcess.Offset, i => r[0, i] * (pulled[0, i] + (2 * move[i, 0]))),
            Adding(order.Count + order.SharedProcess.Offset, i => expected[i, i]),
        ];
    }

    /// <summary>
    /// The filtered belief's derivative by the logarithm of all process noise, given that belief as the smoothed one. With
    /// M = I − K·H = P(t|t)·P⁻¹, it is M·(a + D·r) for the mean and M·D·Mᵀ for the covariance.
    /// </summary>
    public Belief NextSlope()
    {
        (Belief predicted, ExprMatrix transition, _) = shapes.Kalman.Predict(filtered, step);
        ExprMatrix spread = states.Aggregate(transition.Congruence(slope.Covariance), (sum, i) => sum + PartOf(i, predicted)),
            kept = predicted.Covariance.Factor().SolveRight(shapes.Smoothed.Covariance);
        return new(kept * ((transition * slope.Mean) + (spread * Backward(predicted).R.Transposed)), kept.Congruence(spread));
    }

    /// <summary>r as a row, and N.</summary>
    private (ExprMatrix R, ExprMatrix N) Backward(Belief predicted)
    {
        ExprMatrix.Factors inverse = predicted.Covariance.Factor();
        return (
            inverse.SolveRight(model.StateSpace.Minus(shapes.Smoothed.Mean.Entries, predicted.Mean.Entries).Transposed),
            inverse.SolveRight(inverse.SolveRight(predicted.Covariance - shapes.Smoothed.Covariance).Transposed)
        );
    }

    /// <summary>
    /// Each reading's squared residual in standard deviations, its next inflation, and what it shows of its sensor's variance. A
    /// fault that the model explains is none. Any other reading gets Huber's weight, which never lets the estimate coast away.
    /// </summary>
    private (Expr[] Misfits, Expr[] Inflations, Disturbance[] Sensors) Readings()
    {
        KalmanEquations.Innovation residual = shapes.Kalman.Innovate(shapes.Smoothed, step);
        Expr[] sound = shapes.SoundVariances(),
            misfits = [.. residual.Value.Select((value, j) => value * value * InverseOrZero(sound[j]))];
        Expr Inflation(Expr misfit, int j) =>
            shapes.IsRobust ? IfPositive(misfit - Gate, Max(shapes.Of(j, Sensed.Wild) / sound[j], Sqrt(misfit / Gate)), 1) : 1;
        Disturbance OfSensor(Expr misfit, int j)
        {
            Expr counts = shapes.FindsReadings ? IfPositive(shapes.Of(j, Sensed.Wild), 0, step.Present[j]) : 0,
                expected = Max(2 - (residual.Covariance[j, j] * InverseOrZero(residual.Noise[j, j])), 0);
            return new(IfPositive(counts, Min(misfit, Gate), 0), IfPositive(counts, expected, 0));
        }

        return (misfits, [.. misfits.Select(Inflation)], [.. misfits.Select(OfSensor)]);
    }

    /// <summary>Stated process noise grows for a step whose disturbance passes the gate, the faster the less it counts.</summary>
    private Expr Surged(Disturbance part, int state)
    {
        Expr inverse = InverseOrZero(Gate * part.Expected),
            ratio = part.Square * inverse;
        return model.HasProcessNoise(state, state)
            ? Max(LevelOf(state) * ratio * Max(Min(ratio, inverse), 1), shapes.Kalman.ProcessLevel(state))
            : 0;
    }

    private Expr LevelOf(int i) =>
        model.HasProcessNoise(i, i) ? shapes.Kalman.ProcessLevel(i) * step.ProcessScale[i] * step.ProcessScale[i] : 0;

    /// <summary>The part of the step's covariance that goes with a state's process noise.</summary>
    private ExprMatrix PartOf(int i, Belief predicted)
    {
        ExprMatrix Only(Expr variance) => new(states.Length, states.Length, (a, b) => a == i && b == i ? variance : 0);
        return model.StateSpace.FromAngles(model.Dynamics.StepNoise(Only(LevelOf(i)), step.Dt), predicted.Mean.Entries)
            + Only(model.IsBias(i) ? 0 : shapes.Steady(i));
    }

    /// <summary>A term for every factor, from those of the states and the sensors.</summary>
    private IEnumerable<Expr> WithShared(Disturbance[] own, Func<Disturbance, Expr> term)
    {
        (int shared, int[] parents) = (shapes.Order.States.Offset, shapes.Order.Parents);
        return Enumerable.Range(0, shared)
            .Select(factor => Sum(own.Where((_, k) => parents[shared + k] == factor).Select(term)))
            .Concat(own.Select(term));
    }

    private sealed record Disturbance(Expr Square, Expr Expected)
    {
        /// <summary>So that one jump does not raise a whole stream's noise.</summary>
        public Disturbance Capped => this with { Square = Min(Square, Gate * Expected) };
    }
}
