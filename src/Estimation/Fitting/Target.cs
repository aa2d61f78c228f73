using System.Runtime.CompilerServices;
using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Estimation.Classical;
using RtsNet.Streams.Estimation.Expressions;
using RtsNet.Streams.Estimation.Kernels;
using RtsNet.Streams.Estimation.Models;

namespace RtsNet.Streams.Estimation.Fitting;

/// <summary>Rows to smooth, and the same rows with the answers in them: their labels, or readings that were hidden.</summary>
internal sealed record Example(Series Rows, Series Answers)
{
    /// <summary>Whether it is another's copy with other readings hidden, and so no further evidence.</summary>
    public bool IsCopy { get; init; }
}

/// <summary>The arguments of a <see cref="Target"/>'s program.</summary>
/// <param name="Settings">The tuning.</param>
/// <param name="Floors">For each answer, a variance that keeps its likelihood finite where the smoother is certain.</param>
/// <param name="Step">A step.</param>
/// <param name="Smoothed">The belief at it.</param>
/// <param name="Answers">Its answers, and then 1 for each that counts.</param>
/// <param name="Terms">What it gives: <see cref="Target.Terms"/> numbers for each answer.</param>
internal readonly record struct TargetFrames(
    Frame Settings = default,
    Frame Floors = default,
    Frame Step = default,
    Frame Smoothed = default,
    Frame Answers = default,
    Frame Terms = default
);

/// <summary>What a smoother is trained to get right, and the loss that says how far it is off. The loss has no unit.</summary>
internal abstract class Target
{
    /// <summary>An answer's squared error e², its misfit against the variance s² that the smoother claims, log s², and 1.</summary>
    public const int Terms = 4;

    private readonly ConditionalWeakTable<Model, ReversibleProgram<TargetFrames>> programs = [];

    /// <summary>The true states.</summary>
    public static Target Labels { get; } = new LabelTarget();

    /// <summary>Readings that the smoother was not shown.</summary>
    public static Target HiddenReadings { get; } = new ReadingTarget();

    /// <summary>How many steps had each answer, from the sums of the terms.</summary>
    public static double[] Counts(double[] sums) => [.. sums.Chunk(Terms).Select(terms => terms[^1])];

    public abstract IReadOnlyList<string> Names(Model model);

    /// <summary>NaN where there is none.</summary>
    public abstract double Answer(Model model, Example example, int row, int k);

    /// <summary>The loss, in the log of a variance, and its derivative by each sum.</summary>
    /// <param name="model">The model.</param>
    /// <param name="sums">Each answer's terms, summed over the steps.</param>
    public abstract (double Loss, double[] Slopes) Loss(Model model, double[] sums);

    public ReversibleProgram<TargetFrames> ProgramOf(Model model) => programs.GetValue(model.Form, Build);

    /// <summary>Each answer's e² and s².</summary>
    protected abstract (Expr[] Squares, Expr[] Variances) Errors(
        Model model,
        KalmanEquations equations,
        Belief belief,
        Step asked
    );

    /// <summary>From e²/s².</summary>
    protected abstract Expr Misfit(Expr ratio);

    private ReversibleProgram<TargetFrames> Build(Model model)
    {
        (GuidePrograms guide, int count) = (GuidePrograms.Of(model), Names(model).Count);
        var arguments = new Signature<TargetFrames>();
        Port settings = arguments.Port(frames => frames.Settings, PortKind.Shared),
            floors = arguments.Port(frames => frames.Floors, PortKind.Shared),
            smoothed = arguments.Port(frames => frames.Smoothed),
            answers = arguments.Port(frames => frames.Answers),
            terms = arguments.Port(frames => frames.Terms);
        Step asked = guide.Step.Read(arguments.Port(frames => frames.Step)) with
        {
            Observed = answers[new Field(0, count)],
            Present = answers[new Field(count, count)],
        };
        (Expr[] squares, Expr[] variances) = Errors(
            model,
            new KalmanEquations(model, settings),
            guide.Belief.Read(smoothed),
            asked
        );
        Expr[] given =
        [
            .. from k in Enumerable.Range(0, count)
            let variance = Expr.Max(variances[k], 0) + floors[k]
            from term in (Expr[])[squares[k], Misfit(squares[k] / variance), Expr.Log(variance), 1]
            select Expr.IfPositive(asked.Present[k], term, 0),
        ];
        return arguments.Reversible(() => [new(terms, 0, given)], settings, smoothed);
    }
}

/// <summary>
/// The log of each state's mean squared error, mixed with the Gaussian likelihood of its labels once its standard deviations
/// have been calibrated: log mean(e²/s²) + mean(log s²). Where s² never changes, the two are the same.
/// </summary>
file sealed class LabelTarget : Target
{
    /// <summary>The likelihood's share. It teaches when the error is large, and keeps rare large errors from deciding alone.</summary>
    private const double LikelihoodShare = 1.0 / 3;

    private const double Tiny = 1e-200;

    public override IReadOnlyList<string> Names(Model model) => (model.Plain ?? model).States;

    public override double Answer(Model model, Example example, int row, int k) => example.Answers.Truth(row)[k];

    public override (double Loss, double[] Slopes) Loss(Model model, double[] sums)
    {
        (double loss, double[] slopes, int known) = (0, new double[sums.Length], Counts(sums).Count(count => count > 0));
        foreach ((int k, double count) in Counts(sums).Index().Where(answer => answer.Item > 0))
        {
            // A rotation's error is its whole angle, and its likelihood is that of the three parts.
            (double error, double likelihood) =
                model.StateSpace.RotationOf(k) is not { States: [int whole, ..] } ? (1, 1)
                : k == whole ? (4, 0)
                : (0, 4.0 / 3);
            (error, likelihood) = (error * (1 - LikelihoodShare) / known, likelihood * LikelihoodShare / known);
            (double squares, double misfits) = (sums[Terms * k] + Tiny, sums[(Terms * k) + 1] + Tiny);
            loss +=
                (error * Math.Log(squares / count))
                + (likelihood * (Math.Log(misfits / count) + (sums[(Terms * k) + 2] / count)));
            ((double[])[error / squares, likelihood / misfits, likelihood / count]).CopyTo(slopes, Terms * k);
        }

        return (loss, slopes);
    }

    protected override (Expr[] Squares, Expr[] Variances) Errors(
        Model model,
        KalmanEquations equations,
        Belief belief,
        Step asked
    )
    {
        Expr[] mean = belief.Mean.Entries,
            squares =
            [.. model.StateSpace.Minus(mean[..asked.Observed.Length], asked.Observed).Entries.Select(error => error * error)];
        foreach (Rotation rotation in model.StateSpace.Rotations)
        {
            Expr[] parts = [.. rotation.Turn(mean, asked.Observed).Select(angle => angle * angle)];
            foreach ((int i, Expr square) in rotation.States.Zip([Expr.Sum(parts), .. parts]))
                squares[i] = square;
        }

        return (squares, model.StateSpace.ToAngles(belief.Covariance, mean).Diagonal);
    }

    protected override Expr Misfit(Expr ratio) => ratio;
}

/// <summary>The likelihood of hidden readings under Student's t distribution, since some of them are outliers.</summary>
file sealed class ReadingTarget : Target
{
    private const double DegreesOfFreedom = 6;

    public override IReadOnlyList<string> Names(Model model) => model.Observations;

    public override double Answer(Model model, Example example, int row, int k) =>
        double.IsNaN(example.Rows.Observations(row)[k]) ? example.Answers.Observations(row)[k] : double.NaN;

    public override (double Loss, double[] Slopes) Loss(Model model, double[] sums)
    {
        double count = Math.Max(1, Counts(sums).Sum());
        double[] slopes = [.. sums.Select((_, k) => k % Terms is 1 or 2 ? 1 / count : 0)];
        return (sums.Zip(slopes, (sum, slope) => sum * slope).Sum(), slopes);
    }

    protected override (Expr[] Squares, Expr[] Variances) Errors(
        Model model,
        KalmanEquations equations,
        Belief belief,
        Step asked
    )
    {
        KalmanEquations.Innovation innovation = equations.Innovate(belief, equations.Unweighted(asked));
        return ([.. innovation.Value.Select(error => error * error)], innovation.Covariance.Diagonal);
    }

    /// <summary>Scaled so that s² is the variance of Gaussian errors.</summary>
    protected override Expr Misfit(Expr ratio) => (DegreesOfFreedom + 1) * Expr.Log(1 + (ratio * (1 / (DegreesOfFreedom - 1.4))));
}
