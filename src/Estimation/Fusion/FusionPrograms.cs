using System.Runtime.CompilerServices;
using RtsNet.Streams.Estimation.Classical;
using RtsNet.Streams.Estimation.Expressions;
using RtsNet.Streams.Estimation.Kernels;
using RtsNet.Streams.Estimation.Models;

namespace RtsNet.Streams.Estimation.Fusion;

/// <summary>The arguments of the <see cref="FusionPrograms"/>.</summary>
/// <param name="Settings">The tuning.</param>
/// <param name="Step">The step.</param>
/// <param name="Process">Its scales and jumps.</param>
/// <param name="Filtered">The filtered belief before it.</param>
/// <param name="Smoothed">The smoothed belief after it, or the best that there is so far.</param>
/// <param name="Sensed">What the network has made of each observation there.</param>
/// <param name="Shape">Its <see cref="ShapeFields"/>.</param>
/// <param name="Responses">The sums of each <see cref="Response"/> over some steps, and then their number.</param>
/// <param name="Factors">See <see cref="NoiseFactors.Values"/>.</param>
/// <param name="Sums">See <see cref="NoiseFactors.Sums"/>.</param>
/// <param name="Slope">The derivative of the filtered belief before the step.</param>
/// <param name="NextSlope">That after it.</param>
internal readonly record struct FusionFrames(
    Frame Settings,
    Frame Step,
    Frame Process,
    Frame Filtered,
    Frame Smoothed,
    Frame Sensed,
    Frame Shape,
    Frame Responses,
    Frame Factors,
    Frame Sums,
    Frame Slope,
    Frame NextSlope
);

/// <summary>The <see cref="ShapeEquations"/> and the <see cref="CheckEquations"/>, compiled once for each model.</summary>
internal sealed class FusionPrograms
{
    private static readonly ConditionalWeakTable<Model, FusionPrograms> Known = [];

    private FusionPrograms(Model model)
    {
        var arguments = new Signature<FusionFrames>();
        BeliefFields beliefs = GuidePrograms.Of(model).Belief;
        (Shapes, Factors) = (new(model), new(model, beliefs.Subsystems));
        Port responses = arguments.Port(frames => frames.Responses),
            nextSlope = arguments.Port(frames => frames.NextSlope);
        var shapes = new ShapeEquations(model, arguments, Shapes, Factors);
        var checks = new CheckEquations(shapes, arguments, beliefs);

        Expr[] terms = [.. shapes.Responses.Select(response => response.Square), 1];
        (ResponseWidth, IsLinear) = (terms.Length, Array.TrueForAll(terms, term => term.IsConstant));
        LaneProgram<FusionFrames> Adding(Expr counts) =>
            arguments.Program(() =>
                [new(responses, 0, [.. terms.Select((term, k) => responses[k] + Expr.IfPositive(counts * term, term, 0))])]
            );
        (RespondAtStart, Respond) = (Adding(1), Adding(shapes.Step.Dt));
        (Assume, Shape) = (arguments.Program(shapes.Assume), arguments.Program(() => shapes.Shape(responses)));
        (Apply, Measure) = (arguments.Program(shapes.Apply), arguments.Program(checks.Measure));
        Recall = arguments.Program(checks.Recall);
        Differentiate = arguments.Program(() => [new(nextSlope, 0, beliefs.Flatten(checks.NextSlope()))]);
    }

    public ShapeFields Shapes { get; }

    public FactorFields Factors { get; }

    public int ResponseWidth { get; }

    /// <summary>Whether the responses are the same at every step.</summary>
    public bool IsLinear { get; }

    /// <summary>Adds a step to the responses, whatever its length.</summary>
    public LaneProgram<FusionFrames> RespondAtStart { get; }

    /// <summary>Adds it unless it takes no time, as those after a block's end.</summary>
    public LaneProgram<FusionFrames> Respond { get; }

    public LaneProgram<FusionFrames> Assume { get; }

    public LaneProgram<FusionFrames> Shape { get; }

    public LaneProgram<FusionFrames> Apply { get; }

    public LaneProgram<FusionFrames> Measure { get; }

    public LaneProgram<FusionFrames> Recall { get; }

    /// <summary>Gives <see cref="CheckEquations.NextSlope"/>.</summary>
    public LaneProgram<FusionFrames> Differentiate { get; }

    public static FusionPrograms Of(Model model) => Known.GetValue(model.Form, form => new FusionPrograms(form));
}
