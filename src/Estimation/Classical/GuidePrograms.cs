using System.Runtime.CompilerServices;
using RtsNet.Streams.Estimation.Expressions;
using RtsNet.Streams.Estimation.Kernels;
using RtsNet.Streams.Estimation.Models;

namespace RtsNet.Streams.Estimation.Classical;

/// <summary>The arguments of the classical smoother's programs.</summary>
/// <param name="Settings">The tuning.</param>
/// <param name="Step">This step.</param>
/// <param name="NextStep">The step after it.</param>
/// <param name="Filtered">The filtered belief that a program starts from: the step before's going forward, this step's going back.</param>
/// <param name="Later">The smoothed belief of the step after that one.</param>
/// <param name="Result">What the program gives.</param>
/// <param name="Estimate">The means and standard deviations that it gives.</param>
/// <param name="Gains">The <see cref="GainFields"/> that it gives.</param>
/// <param name="Before">A state at the step before.</param>
/// <param name="Now">A state at this step.</param>
/// <param name="Kept">What a step back keeps for all the blocks that it lies in.</param>
/// <param name="Process">The predicted step's scales and jumps: this one's going forward, the next one's going back.</param>
internal readonly record struct GuideFrames(
    Frame Settings = default,
    Frame Step = default,
    Frame NextStep = default,
    Frame Filtered = default,
    Frame Later = default,
    Frame Result = default,
    Frame Estimate = default,
    Frame Gains = default,
    Frame Before = default,
    Frame Now = default,
    Frame Kept = default,
    Frame Process = default
);

/// <summary>The steps of a filter and its smoother, under one way of linearising.</summary>
/// <param name="Filter">Predicts and updates, and gives the filtered belief.</param>
/// <param name="FilterWithGains">Gives the forward gains too.</param>
/// <param name="Smooth">Takes a step back, and gives the smoothed belief and the estimate.</param>
/// <param name="SmoothWithGains">Gives the backward gains too.</param>
/// <param name="SmoothAndReweight">Gives the smoothed mean, and sets the step's observation inflation by it.</param>
/// <param name="Keep">Works out all of a step back that does not depend on later steps, such as its gain.</param>
/// <param name="SmoothKept">The rest of <paramref name="Smooth"/>.</param>
/// <param name="PassKept">The same with no estimate, for a step in a lag.</param>
internal sealed record PassPrograms(
    LaneProgram<GuideFrames> Filter,
    LaneProgram<GuideFrames> FilterWithGains,
    LaneProgram<GuideFrames> Smooth,
    LaneProgram<GuideFrames> SmoothWithGains,
    LaneProgram<GuideFrames> SmoothAndReweight,
    LaneProgram<GuideFrames> Keep,
    LaneProgram<GuideFrames> SmoothKept,
    LaneProgram<GuideFrames> PassKept
);

/// <summary>The programs of a model's classical smoother. Each takes from <see cref="KalmanEquations"/> only what it stores.</summary>
internal sealed class GuidePrograms
{
    /// <summary>A prediction whose variance is so many times its reading's is diffuse. An unknown start has a million.</summary>
    private const double DiffuseRatio = 1e4;

    private static readonly ConditionalWeakTable<Model, GuidePrograms> WithFixedNoise = [],
        WithAdaptiveNoise = [];

    private readonly Lazy<Graph?> inAngles;

    private GuidePrograms(Model model, bool adaptive)
    {
        (Step, Belief, Gains) = (new StepFields(model), new BeliefFields(model), new GainFields(model));
        var mean = new Field(0, model.States.Count);
        var arguments = new Signature<GuideFrames>();
        var equations = new KalmanEquations(model, arguments.Port(frames => frames.Settings, PortKind.Shared));
        Port stepPort = arguments.Port(frames => frames.Step),
            result = arguments.Port(frames => frames.Result),
            estimate = arguments.Port(frames => frames.Estimate),
            gains = arguments.Port(frames => frames.Gains),
            laterPort = arguments.Port(frames => frames.Later),
            kept = arguments.Port(frames => frames.Kept);
        Port? process = adaptive ? arguments.Port(frames => frames.Process) : null;
        Step step = Step.Read(stepPort, process),
            nextStep = Step.Read(arguments.Port(frames => frames.NextStep), process);
        Belief filtered = Belief.Read(arguments.Port(frames => frames.Filtered)),
            later = Belief.Read(laterPort);
        Expr[] before = arguments.Port(frames => frames.Before)[mean],
            now = arguments.Port(frames => frames.Now)[mean];

        // Sigma points of a belief as wide as an unknown start would lie far from anything real, so that one takes the tangent.
        Linearisation UnlessDiffuse(Belief predicted)
        {
            KalmanEquations.Innovation tangent = equations.Innovate(predicted, step);
            Expr excess = (tangent.Covariance - (DiffuseRatio * tangent.Noise)).Diagonal.Aggregate(Expr.Max);
            return new(predicted.Mean.Entries, Expr.IfPositive(excess, 0, 1) * predicted.Covariance);
        }

        Assignment[] Forward(bool withGains, Linearisation ofDynamics, Func<Belief, Linearisation> ofSensor)
        {
            Belief predicted = equations.Predict(filtered, step, ofDynamics).Predicted;
            KalmanEquations.Innovation innovation = equations.Innovate(predicted, step, ofSensor(predicted));
            (Belief updated, ExprMatrix gain) = equations.Update(predicted, innovation);
            Assignment belief = new(result, 0, Belief.Flatten(updated));
            Expr[] offered = [.. gain.Entries, .. Std(predicted.Covariance), .. Std(innovation.Covariance)];
            return withGains ? [belief, new(gains, Gains.ForwardGain.Offset, offered)] : [belief];
        }

        Assignment[] Backward(bool withGains, Linearisation linearisation)
        {
            (Belief smoothed, ExprMatrix gain, Belief nextPredicted) = equations.Smooth(
                filtered,
                later,
                step,
                nextStep,
                linearisation
            );
            Assignment[] belief = [new(result, 0, Belief.Flatten(smoothed)), Estimate(smoothed)];
            Expr[] offered = [.. gain.Entries, .. Std(filtered.Covariance), .. Std(nextPredicted.Covariance)];
            return withGains ? [.. belief, new(gains, Gains.BackwardGain.Offset, offered)] : belief;
        }

        Assignment Estimate(Belief belief) => new(estimate, 0, EstimateOf(model, belief));
        Assignment Reweighted(Expr[] state) =>
            new(stepPort, Step.ObservationInflation.Offset, equations.ObservationInflation(state, step));
        LaneProgram<GuideFrames> Giving(Func<Expr[]> values) => arguments.Program(() => [new(result, 0, values())]);
        KalmanEquations.Innovation Unweighted() =>
            equations.Innovate(equations.Predict(filtered, step).Predicted, equations.Unweighted(step));
        Belief Moved() =>
            equations.Predict(new Belief(ExprMatrix.Column(before), 0 * ExprMatrix.Identity(mean.Size)), step).Predicted;

        LaneProgram<GuideFrames> SideOfBackward(Linearisation linearisation, params Port[] gives) =>
            arguments.Program(() => Backward(withGains: false, linearisation), new Hoisting(laterPort, kept, gives));
        PassPrograms Passes(Linearisation forward, Func<Belief, Linearisation> ofSensor, Linearisation backward) =>
            new(
                arguments.Program(() => Forward(withGains: false, forward, ofSensor)),
                arguments.Program(() => Forward(withGains: true, forward, ofSensor)),
                arguments.Program(() => Backward(withGains: false, backward)),
                arguments.Program(() => Backward(withGains: true, backward)),
                arguments.Program(() =>
                {
                    Expr[] smoothed = equations.Smooth(filtered, later, step, nextStep, backward).Smoothed.Mean.Entries;
                    return [new(result, 0, smoothed), Reweighted(smoothed)];
                }),
                SideOfBackward(backward),
                SideOfBackward(backward, result, estimate),
                SideOfBackward(backward, result)
            );

        Extended = Passes(default, _ => default, default);
        Unscented = Passes(Linearisation.Over(filtered), UnlessDiffuse, Linearisation.Over(filtered));
        AroundStates = Passes(new(before), _ => new(now), new(now));
        Volume = Giving(() =>
        {
            Belief predicted = equations.Predict(filtered, step, new(before)).Predicted;
            return [equations.Innovate(predicted, step, new(now)).Covariance.Factor().LogDeterminant(step.Present)];
        });
        ReweightReadings = arguments.Program(() => [Reweighted(now)]);
        ReweightProcess = arguments.Program(() =>
            [new(stepPort, Step.ProcessInflation.Offset, [equations.ProcessInflation(filtered, now, step)])]
        );
        inAngles = new(() =>
            model.StateSpace.Rotations is []
                ? null
                : new Graph(
                    Belief.Flatten(
                        filtered with
                        {
                            Covariance = model.StateSpace.ToAngles(filtered.Covariance, filtered.Mean.Entries),
                        }
                    )
                )
        );
        Report = arguments.Program(() => [Estimate(filtered)]);
        Likelihood = Giving(() =>
            Unweighted() is var innovation
                ? [innovation.Distance, innovation.Covariance.Factor().LogDeterminant(step.Present), Expr.Sum(step.Present)]
                : []
        );
        Standardise = Giving(() =>
            Unweighted() is var innovation
                ? [.. innovation.Value.Zip(Std(innovation.Covariance), (value, std) => value * Expr.InverseOrZero(std))]
                : []
        );
        StartCost = Giving(() => [equations.Distance(filtered, now)]);
        StepCost = Giving(() => [equations.Distance(Moved(), now) + equations.Misfit(now, step)]);
        Move = Giving(() => Moved().Mean.Entries);
        Misfit = Giving(() => [equations.Misfit(now, equations.Unweighted(step)), Expr.Sum(step.Present)]);
    }

    public StepFields Step { get; }

    public BeliefFields Belief { get; }

    public GainFields Gains { get; }

    /// <summary>Where there are rotations, a belief with their covariances as angles, from the belief.</summary>
    public Graph? InAngles => inAngles.Value;

    /// <summary>Linearised at the filter's mean.</summary>
    public PassPrograms Extended { get; }

    /// <summary>Regressed over the filter's belief.</summary>
    public PassPrograms Unscented { get; }

    /// <summary>Linearised at the states before and now.</summary>
    public PassPrograms AroundStates { get; }

    /// <summary>Gives log det S, linearised at the states before and now.</summary>
    public LaneProgram<GuideFrames> Volume { get; }

    /// <summary>Sets the step's observation inflation by the state now.</summary>
    public LaneProgram<GuideFrames> ReweightReadings { get; }

    /// <summary>Sets the step's process inflation, by the filtered belief before it and the state now.</summary>
    public LaneProgram<GuideFrames> ReweightProcess { get; }

    /// <summary>Gives the filtered belief as the estimate.</summary>
    public LaneProgram<GuideFrames> Report { get; }

    /// <summary>Gives the normalised innovation squared, log det S and the number of readings, with all readings at full weight.</summary>
    public LaneProgram<GuideFrames> Likelihood { get; }

    /// <summary>Gives each reading's innovation over its standard deviation, likewise.</summary>
    public LaneProgram<GuideFrames> Standardise { get; }

    /// <summary>Gives twice the negative log density of the state now under the filtered belief, but for a constant.</summary>
    public LaneProgram<GuideFrames> StartCost { get; }

    /// <summary>Gives the same for the move from the state before to the state now, and for the readings.</summary>
    public LaneProgram<GuideFrames> StepCost { get; }

    /// <summary>Gives f of the state before.</summary>
    public LaneProgram<GuideFrames> Move { get; }

    /// <summary>Gives the readings' squared distance from h of the state now, and their number.</summary>
    public LaneProgram<GuideFrames> Misfit { get; }

    /// <summary>A model's programs are compiled once, and live as long as it does.</summary>
    public static GuidePrograms Of(Model model, bool adaptive = false) =>
        adaptive
            ? WithAdaptiveNoise.GetValue(model.Form, key => new GuidePrograms(key, adaptive: true))
            : WithFixedNoise.GetValue(model.Form, key => new GuidePrograms(key, adaptive: false));

    /// <summary>A belief's means, then its standard deviations as users see them.</summary>
    public static Expr[] EstimateOf(Model model, Belief belief) =>
        [.. belief.Mean.Entries, .. Std(model.StateSpace.ToAngles(belief.Covariance, belief.Mean.Entries))];

    private static IEnumerable<Expr> Std(ExprMatrix covariance) =>
        covariance.Diagonal.Select(variance => Expr.Sqrt(Expr.Apply(Op.Abs, variance)));
}
