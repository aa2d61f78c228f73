using RtsNet.Streams.Estimation.Classical;
using RtsNet.Streams.Estimation.Expressions;
using RtsNet.Streams.Estimation.Models;

namespace RtsNet.Streams.Estimation.Networks;

/// <summary>What a step reads besides its state: the block's step, the guide's gains and the guide's estimate.</summary>
internal sealed record StepView(Func<Field, Vec> Step, Func<Field, Vec> Gains, Func<Field, Vec> Guide);

/// <summary>After step t: x(t|t), the features F3 and F4 for the step to come, and the latest observations.</summary>
internal sealed record ForwardState(Vec Filtered, Vec Evolution, Vec Update, Vec Observed)
{
    public Vec[] Parts => [Filtered, Evolution, Update, Observed];
}

/// <summary>After step t: x(t|T), and the features B1, B2 and B3 for the step before it.</summary>
internal sealed record BackwardState(Vec Smoothed, Vec Update, Vec BackwardForward, Vec Evolution)
{
    public Vec[] Parts => [Smoothed, Update, BackwardForward, Evolution];
}

/// <summary>
/// One pass of RTSNet: the RTS smoother's flow, with gains from a network. A later pass observes the estimates of the
/// pass before. Only differences reach the network, since a float resolves a UTM northing to just 25 cm.
/// </summary>
internal sealed class RtsNetEquations(NetworkDesign design, int pass)
{
    /// <summary>A guided network's output of 1 changes a gain by this much, in the guide's standard deviations.</summary>
    private const double CorrectionScale = 0.3;

    private readonly Model model = design.Model;
    private readonly StepFields fields = GuidePrograms.Of(design.Model).Step;
    private readonly GainFields gains = GuidePrograms.Of(design.Model).Gains;
    private readonly bool guided = design.Shape.Architecture == Architecture.Guided;
    private readonly bool first = pass == 0;

    private Field SmoothedStd => new(model.States.Count, model.States.Count);

    /// <summary>The state before the first step, from the guide's mean: no differences yet, and y₀ = h(x₀).</summary>
    public ForwardState Start(Vec mean, StepView view) => new(mean, 0 * mean, 0 * mean, Observe(mean, view));

    /// <summary>x(t|t−1) = f(x(t−1|t−1)) and x(t|t) = x(t|t−1) + K·(y − h(x(t|t−1))): the paper's (14) and (15).</summary>
    /// <param name="state">The state after the step before.</param>
    /// <param name="earlier">The pass before's estimate at this step; unused in the first pass.</param>
    /// <param name="view">This step.</param>
    /// <param name="network">From the features F1 to F4 to the gain, or its correction.</param>
    public ForwardState Forward(ForwardState state, Vec earlier, StepView view, Func<Vec[], Vec> network)
    {
        double[] periods = first ? model.ObservationSpace.Periods : model.StateSpace.Periods;
        Vec observed = first ? view.Step(fields.Present).IfPositive(view.Step(fields.Observed), state.Observed) : earlier;
        Vec predicted = state.Filtered.Through(model.Dynamics.Next, view.Step(fields.Inputs), view.Step(fields.Dt));
        Vec innovation = (observed - Observe(predicted, view)).Wrap(periods);
        if (first)
            innovation = view.Step(fields.Present).IfPositive(innovation, null);
        Vec observationDifference = (observed - state.Observed).Wrap(periods);

        Vec update;
        if (guided)
        {
            // K = K_guide + 0.3·diag(σ(t|t−1))·ΔK·diag(1/σ_innovation). A later pass's K_guide is the identity.
            Vec predictedStd = first ? view.Gains(gains.PredictedStd) : view.Guide(SmoothedStd);
            Vec scaled = innovation / (first ? view.Gains(gains.InnovationStd) : predictedStd);
            Vec correction = network([
                PerStep(observationDifference, first ? design.Scales.Observations : design.Scales.States),
                scaled.Asinh(),
                PerStep(state.Evolution, design.Scales.States),
                (state.Update / predictedStd).Asinh(),
            ]);
            update =
                (first ? view.Gains(gains.ForwardGain).Apply(innovation) : innovation)
                + (CorrectionScale * predictedStd * correction.Apply(scaled));
        }
        else
        {
            Vec forwardGain = network([
                observationDifference.Unit(),
                innovation.Unit(),
                state.Evolution.Unit(),
                state.Update.Unit(),
            ]);
            update = forwardGain.Apply(innovation);
        }

        Vec filtered = predicted + update;
        return new ForwardState(filtered, (filtered - state.Filtered).Wrap(model.StateSpace.Periods), update, observed);
    }

    /// <summary>x(t|T) = x(t|t) + G·(x(t+1|T) − x(t+1|t)): the paper's (16).</summary>
    /// <param name="later">The state after the step that follows in time.</param>
    /// <param name="forward">The forward state after this step.</param>
    /// <param name="view">This step.</param>
    /// <param name="network">From the features B1 to B3 to the gain, or its correction.</param>
    public BackwardState Backward(BackwardState later, ForwardState forward, StepView view, Func<Vec[], Vec> network)
    {
        Vec change;
        if (guided)
        {
            // G = G_guide + 0.3·diag(σ(t|t))·ΔG·diag(1/σ(t+1|t)). A later pass's G_guide is zero.
            Vec filteredStd = first ? view.Gains(gains.FilteredStd) : view.Guide(SmoothedStd);
            Vec nextStd = first ? view.Gains(gains.NextPredictedStd) : filteredStd;
            Vec scaled = later.Update / nextStd;
            Vec correction = network([
                scaled.Asinh(),
                (later.BackwardForward / nextStd).Asinh(),
                PerStep(later.Evolution, design.Scales.States),
            ]);
            change = CorrectionScale * filteredStd * correction.Apply(scaled);
            if (first)
                change += view.Gains(gains.BackwardGain).Apply(later.Update);
        }
        else
        {
            Vec backwardGain = network([later.Update.Unit(), later.BackwardForward.Unit(), later.Evolution.Unit()]);
            change = backwardGain.Apply(later.Update);
        }

        // At a cut there is no later estimate, and B3 is x(T|T) − x(T|T−1).
        Vec cut = view.Step(fields.Cut);
        change = cut.IfPositive(null, change);
        Vec smoothed = forward.Filtered + change;
        return new BackwardState(
            smoothed,
            forward.Update + change,
            change,
            cut.IfPositive(forward.Update, (later.Smoothed - smoothed).Wrap(model.StateSpace.Periods))
        );
    }

    private static Vec PerStep(Vec difference, double[] typical) =>
        difference.Times([.. typical.Select(size => 1 / size)]).Asinh();

    private Vec Observe(Vec state, StepView view) =>
        first ? state.Through(design.Observe, view.Step(fields.Inputs), view.Step(fields.Dt)) : state;
}
