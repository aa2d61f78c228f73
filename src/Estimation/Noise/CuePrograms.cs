using System.Runtime.CompilerServices;
using RtsNet.Streams.Estimation.Classical;
using RtsNet.Streams.Estimation.Expressions;
using RtsNet.Streams.Estimation.Kernels;
using RtsNet.Streams.Estimation.Models;

namespace RtsNet.Streams.Estimation.Noise;

/// <summary>The arguments of the <see cref="CuePrograms"/>.</summary>
/// <param name="Settings">The guide's tuning.</param>
/// <param name="Scales">Each cue's centre and inverse unit.</param>
/// <param name="Step">This step, with the guide's weights.</param>
/// <param name="Estimate">The guide's estimate of it.</param>
/// <param name="Filtered">The guide's filtered belief at it.</param>
/// <param name="Before">What is remembered of the steps before.</param>
/// <param name="Result">What is remembered after this one.</param>
/// <param name="Cues">This step's cues.</param>
/// <param name="Later">The next step's.</param>
internal readonly record struct CueFrames(
    Frame Settings = default,
    Frame Scales = default,
    Frame Step = default,
    Frame Estimate = default,
    Frame Filtered = default,
    Frame Before = default,
    Frame Result = default,
    Frame Cues = default,
    Frame Later = default
);

/// <summary>
/// What the noise network sees of each step: the guide's residuals, the inputs and the features, each with its running
/// means before and after. The order of the cues is part of the weights file's format.
/// </summary>
internal sealed class CuePrograms
{
    /// <summary>The steps over which a running mean forgets: a few, and enough to know a sensor's present state.</summary>
    private static readonly int[] Spans = [4, 48];

    private static readonly ConditionalWeakTable<Model, CuePrograms> Known = [];

    private readonly List<Cue> cues = [];

    /// <summary>For each cue with a context, where its means lie among those of one direction.</summary>
    private readonly Dictionary<int, int> contexts;

    private CuePrograms(Model model)
    {
        (int m, int n) = (model.States.Count, model.Observations.Count);
        var arguments = new Signature<CueFrames>();
        var equations = new KalmanEquations(model, arguments.Port(frames => frames.Settings, PortKind.Shared));
        Step step = GuidePrograms.Of(model).Step.Read(arguments.Port(frames => frames.Step));
        Expr[] state = arguments.Port(frames => frames.Estimate)[new Field(0, m)];
        Belief filtered = GuidePrograms.Of(model).Belief.Read(arguments.Port(frames => frames.Filtered));
        Port scales = arguments.Port(frames => frames.Scales, PortKind.Shared),
            before = arguments.Port(frames => frames.Before),
            result = arguments.Port(frames => frames.Result),
            own = arguments.Port(frames => frames.Cues, PortKind.Floats),
            later = arguments.Port(frames => frames.Later, PortKind.Floats);

        // What is remembered: whether anything is, the last state, residuals and controls, and then the running means.
        Field lastState = new(1, m),
            lastResiduals = lastState.Then(n),
            lastControls = lastResiduals.Then(model.Controls);
        Expr moved = before[0] * step.Dt;
        Expr[] residuals = equations.ResidualAt(state, step),
            variances = equations.ReadingVariances(state, step),
            departures = equations.Departure(before[lastState], state, step),
            changes = [.. before[lastControls].Select((last, k) => step.Inputs[k] - last)];
        Readings =
        [
            .. Enumerable
                .Range(0, n)
                .Select(j =>
                    Add(
                        new(CueKind.Size, residuals[j], step.Present[j]),
                        new(CueKind.Level, step.Present[j], 1),
                        new(CueKind.Sign, residuals[j], step.Present[j]),
                        new(CueKind.Size, residuals[j] - before[lastResiduals.Offset + j], step.Present[j]),
                        new(CueKind.Level, Expr.Log(variances[j] + 1e-300), step.Present[j], HasContext: false),
                        new(
                            CueKind.Amount,
                            step.Observed[j],
                            model.ObservationSpace.Periods[j] > 0 ? 0 : step.Present[j],
                            HasContext: false
                        )
                    )
                ),
        ];
        Driven = [.. Enumerable.Range(0, m).Where(i => model.HasProcessNoise(i, i))];
        Motions = Array.ConvertAll(Driven, i =>
            Add(
                new(CueKind.Size, departures[i], moved),
                new(CueKind.Size, state[i], model.Dynamics.IsInChain(i) ? 1 : 0, HasContext: false)
            )
        );
        Controls =
        [
            .. Add(new Cue(CueKind.Level, step.Dt, 1, HasContext: false)),
            .. SensorKinds
                .ControlVectors(model)
                .SelectMany(vector =>
                    Add(
                        new(CueKind.Level, Vectors.Norm([.. vector.Select(k => step.Inputs[k])]), 1),
                        new(CueKind.Size, Vectors.Norm([.. vector.Select(k => changes[k])]), moved)
                    )
                ),
        ];
        Features =
        [
            .. from feature in step.Inputs[model.Controls..]
            let present = 1 + Expr.Apply(Op.Abs, feature)
            select Add(new(CueKind.Level, feature, present), new(CueKind.Departure, feature, present)),
        ];

        contexts = cues.Index()
            .Where(cue => cue.Item.HasContext)
            .Index()
            .ToDictionary(cue => cue.Item.Index, cue => cue.Index * Spans.Length);
        Past = new(cues.Count, contexts.Count * Spans.Length);
        OffsetUnits = Past.Then(n);
        Future = OffsetUnits.Then(Past.Size);
        Field means = lastControls.Then(Past.Size);
        MemoryWidth = means.End;
        Expr[] Advanced(Expr[] running, Expr[] values) =>
            [
                .. from context in contexts
                from k in Enumerable.Range(0, Spans.Length)
                select running[context.Value + k] + ((values[context.Key] - running[context.Value + k]) * (1.0 / Spans[k])),
            ];

        Forward = arguments.Program(() =>
        {
            Expr[] now = [.. cues.Select((cue, k) => cue.Scaled(scales[2 * k], scales[(2 * k) + 1]))],
                held =
                [.. residuals.Select((value, j) => Expr.IfPositive(step.Present[j], value, before[lastResiduals.Offset + j]))];
            KalmanEquations.Innovation seen = equations.Innovate(filtered, equations.Unweighted(step));
            IEnumerable<Expr> units = seen
                .Sensitivity.Congruence(filtered.Covariance)
                .Diagonal.Zip(seen.Noise.Diagonal, (known, noise) => Expr.Sqrt(Expr.Max(Expr.Min(known, noise), 0)));
            return
            [
                new(own, 0, [.. now, .. before[means], .. units]),
                new(result, 0, [1, .. state, .. held, .. step.Inputs[..model.Controls], .. Advanced(before[means], now)]),
            ];
        });
        Backward = arguments.Program(() =>
            [
                new(
                    own,
                    Future.Offset,
                    [
                        .. Advanced(later[Future], later[new Field(0, cues.Count)])
                            .Select(mean => Expr.IfPositive(step.Cut, 0, mean)),
                    ]
                ),
            ]
        );
    }

    public IReadOnlyList<Cue> Cues => cues;

    /// <summary>The cues of each reading. The size of its residual comes first, and then whether it is there.</summary>
    public int[][] Readings { get; }

    /// <summary>The states that take process noise.</summary>
    public int[] Driven { get; }

    /// <summary>The cues of each of those.</summary>
    public int[][] Motions { get; }

    /// <summary>The cues of the step's length and of the controls.</summary>
    public int[] Controls { get; }

    /// <summary>The cues of each feature.</summary>
    public int[][] Features { get; }

    /// <summary>
    /// In a step's cues: the unit of each reading's offset. An offset that lasts is not averaged away as noise is, so the unit is
    /// not the reading's standard deviation but the filter's of what it reads, √(H·P·Hᵀ).
    /// </summary>
    public Field OffsetUnits { get; }

    /// <summary>The floats in a step's cues.</summary>
    public int Width => Future.End;

    public int MemoryWidth { get; }

    /// <summary>Gives a step's cues with their past, and what is remembered.</summary>
    public LaneProgram<CueFrames> Forward { get; }

    /// <summary>Adds their future.</summary>
    public LaneProgram<CueFrames> Backward { get; }

    private Field Past { get; }

    private Field Future { get; }

    public static CuePrograms Of(Model model) => Known.GetValue(model.Form, form => new CuePrograms(form));

    /// <summary>Some cues of a step, each followed by any context that it has.</summary>
    public Expr[] Read(Port step, IEnumerable<int> some) =>
        [
            .. some.SelectMany(cue =>
                contexts.TryGetValue(cue, out int at)
                    ?
                    [
                        step[cue],
                        .. step[new Field(Past.Offset + at, Spans.Length)],
                        .. step[new Field(Future.Offset + at, Spans.Length)],
                    ]
                    : new[] { step[cue] }
            ),
        ];

    private int[] Add(params Cue[] more)
    {
        cues.AddRange(more);
        return [.. Enumerable.Range(cues.Count - more.Length, more.Length)];
    }
}
