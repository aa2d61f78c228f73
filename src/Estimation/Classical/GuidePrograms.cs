using System.Runtime.CompilerServices;
using RtsNet.Streams.Estimation.Expressions;
using RtsNet.Streams.Estimation.Kernels;
using RtsNet.Streams.Estimation.Models;

namespace RtsNet.Streams.Estimation.Classical;

/// <summary>The programs of a model's classical smoother. Each takes from <see cref="KalmanEquations"/> only what it stores.</summary>
internal sealed class GuidePrograms
{
    private static readonly ConditionalWeakTable<Model, GuidePrograms> Known = [];

    private GuidePrograms(Model model)
    {
        (Step, Belief, Gains) = (new StepFields(model), new BeliefFields(model), new GainFields(model));
        int m = model.States.Count;
        var equations = new KalmanEquations(model, Step);
        Port settings = equations.Settings,
            step = new(),
            nextStep = new(),
            filtered = new(),
            later = new(),
            result = new(),
            estimate = new(),
            gains = new();
        Expr inflation = step[Step.Inflation.Offset];

        Belief Predicted() => equations.Predict(Belief.Read(filtered), step).Predicted;
        KalmanEquations.BackwardStep Smoothing() => equations.Smooth(Belief.Read(filtered), Belief.Read(later), step, nextStep);

        Assignment[] Forward(bool withGains)
        {
            Belief predicted = Predicted();
            KalmanEquations.Update update = equations.Correct(predicted, step, inflation);
            Assignment belief = new(result, 0, Belief.Flatten(update.Filtered));
            return !withGains
                ? [belief]
                :
                [
                    belief,
                    new(
                        gains,
                        Gains.ForwardGain.Offset,
                        [.. update.ForwardGain.Entries, .. Std(predicted.Covariance), .. Std(update.InnovationCovariance)]
                    ),
                ];
        }

        Assignment[] Backward(bool withGains)
        {
            (Belief smoothed, ExprMatrix gain, Belief nextPredicted) = Smoothing();
            Assignment[] belief = [new(result, 0, Belief.Flatten(smoothed)), Estimate(smoothed)];
            return !withGains
                ? belief
                :
                [
                    .. belief,
                    new(
                        gains,
                        Gains.BackwardGain.Offset,
                        [.. gain.Entries, .. Std(Belief.Read(filtered).Covariance), .. Std(nextPredicted.Covariance)]
                    ),
                ];
        }

        Assignment Estimate(Belief belief) => new(estimate, 0, [.. belief.Mean.Entries, .. Std(belief.Covariance)]);
        Assignment Reweighted(Expr[] mean) => new(step, Step.Inflation.Offset, [equations.Inflation(mean, step)]);

        Port[] forwardPorts = [settings, step, filtered, result, gains],
            backwardPorts = [settings, step, nextStep, filtered, later, result, estimate, gains];
        Filter = new(forwardPorts, () => Forward(withGains: false));
        FilterWithGains = new(forwardPorts, () => Forward(withGains: true));
        Smooth = new(backwardPorts, () => Backward(withGains: false));
        SmoothWithGains = new(backwardPorts, () => Backward(withGains: true));
        SmoothAndReweight = new([settings, step, nextStep, filtered, later, result], () =>
        {
            Expr[] mean = Smoothing().Smoothed.Mean.Entries;
            return [new(result, 0, mean), Reweighted(mean)];
        });
        Reweight = new([settings, step, filtered], () => [Reweighted(filtered[new Field(0, m)])]);
        Slacken = new([settings, step, filtered, later], () =>
            [new(step, Step.Slack.Offset, [equations.Slack(Belief.Read(filtered), later[new Field(0, m)], step)])]
        );
        Report = new([filtered, estimate], () => [Estimate(Belief.Read(filtered))]);
        Innovations = new([settings, step, filtered, result], () =>
            [new(result, 0, equations.Innovations(equations.Correct(Predicted(), step, 1), step))]
        );

        Port before = new(),
            now = new();
        Expr[] xBefore = before[new Field(0, m)],
            xNow = now[new Field(0, m)];
        KalmanEquations.Prediction Moved() =>
            equations.Predict(new Belief(ExprMatrix.Column(xBefore), 0 * ExprMatrix.Identity(m)), step);
        FilterAround = new([settings, step, filtered, result, before, now], () =>
            [
                new(
                    result,
                    0,
                    Belief.Flatten(
                        equations
                            .Correct(equations.Predict(Belief.Read(filtered), step, xBefore).Predicted, step, inflation, xNow)
                            .Filtered
                    )
                ),
            ]
        );
        SmoothAround = new([settings, step, nextStep, filtered, later, result, estimate, now], () =>
        {
            Belief smoothed = equations.Smooth(Belief.Read(filtered), Belief.Read(later), step, nextStep, xNow).Smoothed;
            return [new(result, 0, Belief.Flatten(smoothed)), Estimate(smoothed)];
        });
        StartCost = new([filtered, now, result], () => [new(result, 0, [equations.Distance(Belief.Read(filtered), xNow)])]);
        StepCost = new([settings, step, before, now, result], () =>
            [new(result, 0, [equations.Distance(Moved().Predicted, xNow) + equations.Misfit(xNow, step, inflation)])]
        );
        Move = new([step, before, result], () => [new(result, 0, Moved().Predicted.Mean.Entries)]);
        Misfit = new([settings, step, now, result], () =>
            [new(result, 0, [equations.Misfit(xNow, step, 1), Expr.Sum(step[Step.Present])])]
        );
    }

    public StepFields Step { get; }

    public BeliefFields Belief { get; }

    public GainFields Gains { get; }

    /// <summary>(settings, step, filtered before, → filtered, → gains).</summary>
    public LaneProgram Filter { get; }

    public LaneProgram FilterWithGains { get; }

    /// <summary>(settings, step, next step, filtered, smoothed after, → smoothed, → estimate, → gains).</summary>
    public LaneProgram Smooth { get; }

    public LaneProgram SmoothWithGains { get; }

    /// <summary>(settings, step → its inflation, next step, filtered, smoothed after, → smoothed mean).</summary>
    public LaneProgram SmoothAndReweight { get; }

    /// <summary>(settings, step → its inflation, filtered).</summary>
    public LaneProgram Reweight { get; }

    /// <summary>(settings, step → its slack, filtered before, estimate).</summary>
    public LaneProgram Slacken { get; }

    /// <summary>(filtered, → estimate).</summary>
    public LaneProgram Report { get; }

    /// <summary>(settings, step, filtered before, → distance, log determinant, count).</summary>
    public LaneProgram Innovations { get; }

    /// <summary>(settings, step, filtered before, → filtered, and the states before and now to linearise around).</summary>
    public LaneProgram FilterAround { get; }

    /// <summary>As <see cref="Smooth"/>, with the state to linearise around in place of the gains.</summary>
    public LaneProgram SmoothAround { get; }

    /// <summary>(starting belief, state, → twice its negative log density, but for a constant).</summary>
    public LaneProgram StartCost { get; }

    /// <summary>(settings, step, state before, state now, → the same for the move and the readings).</summary>
    public LaneProgram StepCost { get; }

    /// <summary>(step, state before, → f of it).</summary>
    public LaneProgram Move { get; }

    /// <summary>(settings, step, state, → the readings' squared distance from h of it, and their number).</summary>
    public LaneProgram Misfit { get; }

    /// <summary>A model's programs are compiled once, and live as long as it does.</summary>
    public static GuidePrograms Of(Model model) => Known.GetValue(model, key => new GuidePrograms(key));

    private static IEnumerable<Expr> Std(ExprMatrix covariance) =>
        covariance.Diagonal.Select(variance => Expr.Sqrt(Expr.Apply(Op.Abs, variance)));
}
