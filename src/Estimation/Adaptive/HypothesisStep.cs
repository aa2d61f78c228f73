using System.Runtime.CompilerServices;
using RtsNet.Streams.Estimation.Classical;
using RtsNet.Streams.Estimation.Expressions;
using RtsNet.Streams.Estimation.Kernels;
using RtsNet.Streams.Estimation.Models;

namespace RtsNet.Streams.Estimation.Adaptive;

/// <summary>The arguments of a <see cref="HypothesisStep"/>. The first three are the same in all lanes.</summary>
/// <param name="Settings">The tuning.</param>
/// <param name="Step">The step. Its process scales and jumps give only the shapes of those noises.</param>
/// <param name="Excess">
/// For each observation, a variance that widens its gate: see <see cref="NoiseLevel.Excess"/>. Then the
/// <see cref="NoiseLadder.Persistence"/>.
/// </param>
/// <param name="Mode">What each hypothesis assumes for this step.</param>
/// <param name="Before">The hypotheses before it.</param>
/// <param name="After">The hypotheses after it.</param>
/// <param name="Noise">The noise that each found for this step.</param>
internal readonly record struct HypothesisFrames(
    Frame Settings,
    Frame Step,
    Frame Excess,
    Frame Mode,
    Frame Before,
    Frame After,
    Frame Noise
);

/// <summary>What a hypothesis may try at a step, besides going on.</summary>
internal enum Trial
{
    /// <summary>As much more process noise as explains the innovation.</summary>
    Manoeuvre,

    /// <summary>A move of the state itself, likewise.</summary>
    Jump,

    /// <summary>
    /// Rejecting a reading that the prediction is too wide to refute, as after a gap. Later readings may refute it.
    /// </summary>
    Doubt,
}

/// <summary>
/// One step of a Kalman filter for one subsystem, with a hypothesis in each lane. It adds the step's negative log likelihood
/// to the hypothesis's cost, and takes a reading for an outlier where that costs less. An event of innovation e is given the
/// variance e², the most likely one.
/// </summary>
internal sealed class HypothesisStep
{
    /// <summary>
    /// The mode: factors on the standard deviations of the process and of the readings, then 1 for the <see cref="Trial"/>, if
    /// any.
    /// </summary>
    public const int ProcessScale = 0,
        ReadingScale = 1,
        FirstTrial = 2,
        ModeWidth = 5;

    /// <summary>
    /// A hypothesis starts with its cost. Its credit is the cost of the jump back that awaits its rivals, if the readings that
    /// it rejects are indeed a burst. Its deposit is that same cost after a jump of its own, until enough readings have borne
    /// the jump out; their number follows. Then come its belief, and for each observation the burst that it is rejecting.
    /// </summary>
    public const int Cost = 0,
        Credit = 1,
        Deposit = 2,
        Probation = 3,
        Belief = 4;

    /// <summary>The noise: the process inflation, the factor on the jump's shape, then each reading's inflation.</summary>
    public const int ProcessInflation = 0,
        JumpSize = 1,
        ReadingInflation = 2;

    /// <summary>
    /// A burst: its length, which growth adds to; its last residual; its largest squared one; the count of its readings; and the
    /// largest squared residual of the first few.
    /// </summary>
    public const int Length = 0,
        Residual = 1,
        Peak = 2,
        Readings = 3,
        Onset = 4;

    private const int BurstWidth = 5;

    /// <summary>
    /// In squared standard deviations: the least innovation that may be an outlier, and the least for which a jump is tried.
    /// </summary>
    private const double LeastOutlier = 9,
        LeastJump = 4;

    /// <summary>
    /// A reading can be doubted where its innovation's variance is so many times its own. That is then multiplied by the second
    /// number.
    /// </summary>
    private const double LeastDoubtful = 3,
        Doubted = 1e6;

    /// <summary>
    /// A burst sets in at once, and a turn by degrees. So a burst is over when its residual has grown by this factor so many
    /// times.
    /// </summary>
    private const double Growth = 1.25,
        MostGrowths = 3;

    /// <summary>The cost of what cannot be.</summary>
    private const double Impossible = 1e30;

    private static readonly ConditionalWeakTable<Model, HypothesisStep[]> Known = [];

    private readonly Model model;
    private readonly EventCosts costs;

    private HypothesisStep(Model model, Subsystem subsystem)
    {
        (this.model, Subsystem, costs) = (model, subsystem, EventCosts.Of(model, subsystem));
        Places = GuidePrograms.Of(model, adaptive: true).Belief.PlacesOf(subsystem);
        var arguments = new Signature<HypothesisFrames>();
        Program = arguments.Program(() => Define(arguments));
    }

    public Subsystem Subsystem { get; }

    /// <summary>Where the entries of a hypothesis's belief lie in the whole model's.</summary>
    public int[] Places { get; }

    public int Width => Belief + Places.Length + (BurstWidth * Subsystem.Observations.Length);

    public LaneProgram<HypothesisFrames> Program { get; }

    /// <summary>Where a hypothesis has the burst of the subsystem's kth observation.</summary>
    public int Burst(int k) => Belief + Places.Length + (BurstWidth * k);

    /// <summary>One for each subsystem that is observed.</summary>
    public static HypothesisStep[] Of(Model model) =>
        Known.GetValue(model.Form, key =>
            [
                .. from subsystem in GuidePrograms.Of(key, adaptive: true).Belief.Subsystems
                where subsystem.Observations.Length > 0
                select new HypothesisStep(key, subsystem),
            ]
        );

    /// <summary>log e, for an innovation whose square is e² standard deviations; 0 within one.</summary>
    private static Expr LogSize(Expr square) => 0.5 * Expr.Log(Expr.Max(square, 1));

    private Assignment[] Define(Signature<HypothesisFrames> arguments)
    {
        GuidePrograms layout = GuidePrograms.Of(model, adaptive: true);
        var equations = new KalmanEquations(model, arguments.Port(frames => frames.Settings, PortKind.Shared));
        Port excess = arguments.Port(frames => frames.Excess, PortKind.Shared),
            mode = arguments.Port(frames => frames.Mode),
            before = arguments.Port(frames => frames.Before);
        Expr Tries(Trial trial) => mode[FirstTrial + (int)trial];
        int[] own = Subsystem.Observations;
        Step shapes = layout.Step.Read(arguments.Port(frames => frames.Step, PortKind.Shared));
        Step plain = equations.Unweighted(shapes) with
        {
            Present = [.. shapes.Present.Select((present, j) => own.Contains(j) ? present : 0)],
            Deviation = [.. shapes.Deviation.Select(deviation => deviation * mode[ReadingScale])],
            ProcessScale = [.. shapes.ProcessScale.Select(scale => scale * mode[ProcessScale])],
            ProcessInflation = 0,
            Jump = [.. shapes.Jump.Select(_ => Expr.Zero)],
        };
        Classical.Belief filtered = layout.Belief.Read([
            .. Enumerable
                .Range(0, layout.Belief.Width)
                .Select(place => Array.IndexOf(Places, place) is >= 0 and int k ? before[Belief + k] : 0),
        ]);

        // A manoeuvre or a jump adds as much of its shape as explains the largest innovation.
        KalmanEquations.Prediction quiet = equations.Predict(filtered, plain);
        KalmanEquations.Innovation unexplained = equations.Innovate(quiet.Predicted, plain);
        Expr Square(int j) => unexplained.Value[j] * unexplained.Value[j];
        Expr Needed(ExprMatrix shape)
        {
            Expr[] shown = unexplained.Sensitivity.Congruence(shape).Diagonal;
            return own.Select(j =>
                    Expr.IfPositive(
                        Square(j) - (LeastJump * (unexplained.Covariance[j, j] + excess[j])),
                        Square(j) * Expr.InverseOrZero(shown[j]),
                        0
                    )
                )
                .Aggregate(Expr.Max);
        }

        // A level has no rate to change, so its manoeuvre would be a jump.
        Expr inflation = model.Dynamics.Order == 1 ? 0 : Expr.IfPositive(Tries(Trial.Manoeuvre), Needed(quiet.Noise), 0),
            jump = Expr.IfPositive(
                Tries(Trial.Jump),
                Needed(new ExprMatrix(shapes.Jump.Length, shapes.Jump.Length, (i, j) => i == j ? shapes.Jump[i] : 0)),
                0
            );
        Step moved = plain with { ProcessInflation = inflation, Jump = [.. shapes.Jump.Select(shape => shape * jump)] };
        Expr cost =
            before[Cost]
            + Expr.IfPositive(Tries(Trial.Manoeuvre), Expr.IfPositive(inflation, EventCosts.Manoeuvre, Impossible), 0)
            + Expr.IfPositive(Tries(Trial.Jump), Expr.IfPositive(jump, costs.Jump + before[Deposit], Impossible), 0);

        Classical.Belief predicted = equations.Predict(filtered, moved).Predicted;
        KalmanEquations.Innovation gated = equations.Innovate(predicted, moved);
        Expr Size(KalmanEquations.Innovation of, int j) => of.Value[j] * of.Value[j] * Expr.InverseOrZero(of.Covariance[j, j]);
        Expr largest = own.Select(j => Size(gated, j)).Aggregate(Expr.Max);
        Verdict[] verdicts =
        [
            .. own.Select(
                (j, k) =>
                    Judge(
                        gated,
                        j,
                        excess[j],
                        persistence: excess[model.Observations.Count],
                        plain.Present[j],
                        doubts: Expr.IfPositive(largest - Size(gated, j), 0, Tries(Trial.Doubt)),
                        last: before[new Field(Burst(k), BurstWidth)]
                    )
            ),
        ];
        cost += Expr.IfPositive(Tries(Trial.Doubt) - Expr.Sum(verdicts.Select(verdict => verdict.Doubted)), Impossible, 0);
        Expr accepted = Expr.Min(
                1,
                Expr.Sum(own.Select((j, k) => Expr.IfPositive(verdicts[k].Inflation - 1, 0, plain.Present[j])))
            ),
            probation = Expr.IfPositive(jump, EventCosts.Confirmations, Expr.Max(0, before[Probation] - accepted)),
            deposit = Expr.IfPositive(
                jump,
                costs.Jump + LogSize(own.Select(j => Size(unexplained, j)).Aggregate(Expr.Max)),
                before[Deposit]
            );
        Step weighted = moved with
        {
            ObservationInflation =
            [
                .. plain.Present.Select((_, j) => Array.IndexOf(own, j) is >= 0 and int k ? verdicts[k].Inflation : 1),
            ],
        };

        // −log N(Δy; 0, S), but for a constant.
        KalmanEquations.Innovation innovation = equations.Innovate(predicted, weighted);
        cost +=
            (0.5 * (innovation.Distance + innovation.Covariance.Factor().LogDeterminant(plain.Present)))
            + Expr.Sum(verdicts.Select(verdict => verdict.Penalty));
        Expr[] belief = layout.Belief.Flatten(equations.Update(predicted, innovation).Filtered);
        return
        [
            new(
                arguments.Port(frames => frames.After),
                0,
                [
                    cost,
                    verdicts.Select(verdict => verdict.Credit).Aggregate(Expr.Max),
                    Expr.IfPositive(probation, deposit, 0),
                    probation,
                    .. Places.Select(place => belief[place]),
                    .. verdicts.SelectMany(verdict => verdict.Burst),
                ]
            ),
            new(arguments.Port(frames => frames.Noise), 0, [inflation, jump, .. verdicts.Select(verdict => verdict.Inflation)]),
        ];
    }

    /// <summary>
    /// Weighs a reading as noise against an outlier. After an outlier, another is likelier, and one with nearly the same
    /// residual likelier still: a burst of <see cref="EventCosts.LongestBurst"/> of those costs as much as two jumps.
    /// </summary>
    private Verdict Judge(
        KalmanEquations.Innovation innovation,
        int j,
        Expr excess,
        Expr persistence,
        Expr present,
        Expr doubts,
        Expr[] last
    )
    {
        if (model.Noise.HeavyTails == false)
            return new Verdict(1, 0, [.. Enumerable.Repeat(Expr.Zero, BurstWidth)], 0, 0);
        (Expr length, Expr lastResidual, Expr peak, Expr noise) = (last[Length], last[Residual], last[Peak], innovation.Noise[j, j]);
        Expr residual = Expr.IfPositive(present, innovation.Value[j], lastResidual),
            variance = innovation.Covariance[j, j] + excess,
            precision = Expr.InverseOrZero(variance),
            square = residual * residual * precision,
            size = LogSize(square),
            change = residual - lastResidual;
        Expr longest = costs.LongestBurst * persistence,
            perReading = ((2 * costs.Jump) - EventCosts.Outlier + size) * (1 / (costs.LongestBurst - 1)),
            alike =
                ((0.5 + perReading + LogSize(change * change * precision)) / persistence)
                - 0.5
                - ((1 - (1 / persistence)) * LogSize(variance / noise)),
            next = Expr.IfPositive(length - longest, EventCosts.NextOutlier, Expr.Min(EventCosts.NextOutlier, alike - size)),
            penalty = Expr.IfPositive(length, next, EventCosts.Outlier);

        // Given the variance e², an outlier costs ½ + log e + its penalty, against e²/2 as noise.
        Expr wild = Expr.IfPositive(present, Expr.Min(square - LeastOutlier, (0.5 * square) - 0.5 - size - penalty), 0),
            doubted = Expr.IfPositive(wild, 0, Expr.IfPositive(variance - (LeastDoubtful * noise), doubts * present, 0));
        Expr Choose(Expr ifWild, Expr ifDoubted, Expr otherwise) =>
            Expr.IfPositive(wild, ifWild, Expr.IfPositive(doubted, ifDoubted, otherwise));
        Expr worn = Expr.IfPositive(
                length * ((residual * residual) - (Growth * Growth * peak)),
                costs.LongestBurst / MostGrowths,
                1
            ),
            burst = Choose(length + Expr.Max(1, worn), 0, Expr.IfPositive(present, 0, length));

        // The readings of a burst share their error, so together they must pull no harder than one: the kth gets the variance
        // (k·e)².
        Expr rank = Expr.Max(1, burst),
            highest = Expr.IfPositive(burst, Expr.Max(peak, residual * residual), 0),
            onset = Expr.IfPositive(EventCosts.Confirmations - last[Readings], highest, last[Onset]);
        return new Verdict(
            Inflation: Choose(rank * rank * residual * residual / noise, Doubted * variance / noise, 1),
            Penalty: Choose(
                penalty - Expr.Log(rank) + (0.5 * (1 - (1 / (rank * rank)))),
                EventCosts.Doubt + size - (0.5 * Math.Log(Doubted)),
                0
            ),
            Burst:
            [
                Expr.Min(burst, longest + 1),
                Expr.IfPositive(burst, residual, 0),
                highest,
                Expr.IfPositive(burst, last[Readings] + present, 0),
                Expr.IfPositive(burst, onset, 0),
            ],
            Credit: Expr.IfPositive(burst, (costs.Jump * persistence) + size, 0),
            doubted
        );
    }

    private sealed record Verdict(Expr Inflation, Expr Penalty, Expr[] Burst, Expr Credit, Expr Doubted);
}
