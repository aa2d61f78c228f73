using RtsNet.Streams.Estimation.Expressions;

namespace RtsNet.Streams.Estimation.Models;

/// <summary>From the least to the most particular about steps. Joined blocks are of the last kind among them.</summary>
internal enum DynamicsKind
{
    /// <summary>Exact for a step of any length.</summary>
    Kinematic,

    /// <summary>A differential equation, integrated in steps no longer than the nominal one.</summary>
    Rate,

    /// <summary>A map from one sample to the next.</summary>
    Discrete,
}

/// <summary>How the state moves: f, its Jacobian, the noise that a step adds, and how an interval is cut into steps.</summary>
internal sealed class Dynamics
{
    /// <summary>A longer gap is not bridged: the stream starts afresh after it.</summary>
    public const int MaxStepsPerGap = 100_000;

    private readonly Motion[] motions;
    private readonly int inputs;
    private readonly Expr[] next;

    /// <summary>For each state: its block, and then itself followed by its derivatives.</summary>
    private readonly Motion[] owners;
    private readonly int[][] chains;
    private readonly Lazy<Graph> stepNoise;

    /// <param name="motions">Blocks that move each state once.</param>
    /// <param name="inputs">The number of inputs.</param>
    /// <param name="added">Something to add to each state at each step.</param>
    public Dynamics(Motion[] motions, int inputs, Expr[]? added = null)
    {
        (this.motions, this.inputs, Kind) = (motions, inputs, motions.Max(motion => motion.Kind));
        owners = ByState((motion, _) => motion);
        int size = owners.Length;
        int[] rates = ByState((motion, k) => k < motion.Rates.Length ? motion.Rates[k] : -1);
        int[] Chain(int i) => i < 0 ? [] : [i, .. Chain(rates[i])];
        chains = [.. Enumerable.Range(0, size).Select(Chain)];
        Axes =
            motions is [{ Kind: DynamicsKind.Kinematic } only]
            && only.Undriven == only.Rates.Length
            && only.States.SequenceEqual(Enumerable.Range(0, size))
                ? size - only.Undriven
                : 0;

        next = Integrate(ByState((motion, k) => motion.Values[k]));
        next = added is null ? next : [.. next.Zip(added, (stated, extra) => stated + extra)];
        var function = new ModelFunction(next);
        ModelFunction jacobian = function.Jacobian(size);
        UsesDt = function.Graph.Reads(ModelFunction.Step);
        IsLinear = !jacobian.Graph.Reads(ModelFunction.State);
        IsInertial = Kind == DynamicsKind.Kinematic && IsLinear && !function.Graph.Reads(ModelFunction.Input);

        // A step of no length, between two readings at one time, leaves the state as it is.
        Next = Kind == DynamicsKind.Kinematic ? function : UnlessStill(function, State);
        Jacobian = Kind == DynamicsKind.Kinematic ? jacobian : UnlessStill(jacobian, ExprMatrix.Identity(size).Entries);
        stepNoise = new(() =>
            new Graph(StepNoise(ExprMatrix.FromRows(new Port()[new Field(0, size * size)], size), ModelFunction.Dt).Entries)
        );
    }

    public DynamicsKind Kind { get; }

    /// <summary>The number of positions in a model that is one kinematic block; else 0.</summary>
    public int Axes { get; }

    public ModelFunction Next { get; private set; }

    public ModelFunction Jacobian { get; private set; }

    public bool UsesDt { get; }

    public bool IsLinear { get; }

    /// <summary>Whether the states only keep their rates, so that the model foresees no more than a smooth curve does.</summary>
    public bool IsInertial { get; }

    /// <summary>Whether a sensor's latency can be undone, by looking back along the velocity.</summary>
    public bool CanLookBack => Order > 1;

    /// <summary>The states for each axis of a model that is one kinematic block, from 1 for a random walk; else 0.</summary>
    public int Order => Axes > 0 ? Size / Axes : 0;

    /// <summary>
    /// Whether training may add terms. Kinematics, rotations and biases must stay exact for steps of any length.
    /// </summary>
    public bool TakesCorrections => motions is [{ IsRate: true } or { Kind: DynamicsKind.Discrete }];

    private int Size => owners.Length;

    private Expr[] State => ModelFunction.State[new Field(0, Size)];

    private Expr[] Inputs => ModelFunction.Input[new Field(0, inputs)];

    /// <summary>These dynamics with something added to each step: per second for a rate.</summary>
    public Dynamics Plus(Expr[] added) =>
        Array.Exists(added, term => !term.IsZero)
            ? new(motions, inputs, Vectors.Scale(Kind == DynamicsKind.Rate ? ModelFunction.Dt : 1, added))
            : this;

    /// <summary>These dynamics with something in their parameters' places.</summary>
    public Dynamics Bind(Expr[] arguments)
    {
        var bound = (Dynamics)MemberwiseClone();
        (bound.Next, bound.Jacobian) = (Next with { Arguments = arguments }, Jacobian with { Arguments = arguments });
        return bound;
    }

    /// <summary>
    /// Whether a plain process variance applies to this state. In a kinematic block it drives the highest derivatives.
    /// </summary>
    public bool IsDriven(int state) => Array.IndexOf(owners[state].States, state) >= owners[state].Undriven;

    /// <summary>The state that is this one's derivative in a kinematic block or a turn, or -1.</summary>
    public int RateOf(int state) => chains[state] is [_, int rate, ..] ? rate : -1;

    /// <summary>Whether a state is a position or a derivative in such a block.</summary>
    public bool IsInChain(int state) => RateOf(state) >= 0 || owners[state].Rates.Contains(state);

    public bool IsTurnRate(int state) => owners[state].TurnRate == state;

    /// <summary>
    /// The state a short time earlier, with the inputs held. A map from sample to sample is followed back along a line.
    /// </summary>
    /// <param name="time">How much earlier.</param>
    /// <param name="step">The length of a step of such a map.</param>
    public Expr[] Earlier(Expr time, Expr step)
    {
        var function = new ModelFunction(next);
        Expr[] state = State,
            back = function.Apply(state, Inputs, -time),
            ahead = function.Apply(state, Inputs, step);
        return [.. state.Select((x, i) => IsPerStep(i) ? x - (time * Expr.InverseOrZero(step) * (ahead[i] - x)) : back[i])];
    }

    /// <summary>The covariance that a step adds: Q for a map, and else ∫ F(s)·Q·F(s)ᵀ ds from 0 to dt, term by term.</summary>
    public ExprMatrix StepNoise(ExprMatrix process, Expr dt) => new(Size, Size, (i, j) => IsPerStep(i) != IsPerStep(j) ? 0
            : IsPerStep(i) ? Expr.IfPositive(dt, 1, 0) * process[i, j]
            : Expr.Sum(
                from a in Enumerable.Range(0, chains[i].Length)
                from b in Enumerable.Range(0, chains[j].Length)
                select Expr.Apply(Op.Pow, dt, a + b + 1)
                    * (process[chains[i][a], chains[j][b]] * (1.0 / (Motion.Factorial(a) * Motion.Factorial(b) * (a + b + 1))))
            ));

    /// <summary>Whether a state's process noise is for each step, and not for each second.</summary>
    public bool IsPerStep(int state) => owners[state].Kind == DynamicsKind.Discrete;

    /// <summary>The same on numbers, row by row.</summary>
    public double[] StepNoise(double[] process, double dt) =>
        stepNoise.Value.Evaluate((port, index) => port == ModelFunction.Step ? dt : process[index]);

    /// <summary>How many equal steps bridge an interval. It may exceed <see cref="MaxStepsPerGap"/> by one.</summary>
    public int StepsOver(double interval, double nominal)
    {
        if (Kind == DynamicsKind.Kinematic || !(nominal > 0 && interval > nominal))
            return 1;
        double steps = Kind == DynamicsKind.Rate ? Math.Ceiling((interval / nominal) - 0.05) : Math.Round(interval / nominal);
        return (int)Math.Min(steps, MaxStepsPerGap + 1);
    }

    private static ModelFunction UnlessStill(ModelFunction function, Expr[] still) =>
        new([.. function.Outputs.Zip(still, (moved, same) => Expr.IfPositive(ModelFunction.Dt, moved, same))]);

    private T[] ByState<T>(Func<Motion, int, T> value) =>
        [
            .. from motion in motions
            from k in Enumerable.Range(0, motion.States.Length)
            orderby motion.States[k]
            select value(motion, k),
        ];

    /// <summary>
    /// Takes the rates among the values through one step of the classical fourth-order Runge-Kutta method. Within the step,
    /// states with a closed form follow it, and those of a map are held.
    /// </summary>
    private Expr[] Integrate(Expr[] values)
    {
        if (!Array.Exists(motions, motion => motion.IsRate))
            return values;
        var function = new ModelFunction(values);
        (Expr dt, Expr[] x) = (ModelFunction.Dt, State);
        Expr[] Slope(Expr time, Expr[] slope)
        {
            Expr[] exact = function.Apply(x, Inputs, time);
            Expr At(int i) =>
                owners[i].IsRate ? x[i] + (time * slope[i])
                : IsPerStep(i) ? x[i]
                : exact[i];
            return function.Apply([.. x.Select((_, i) => At(i))], Inputs, dt);
        }

        Expr[] k1 = function.Apply(x, Inputs, dt),
            k2 = Slope(0.5 * dt, k1),
            k3 = Slope(0.5 * dt, k2),
            k4 = Slope(dt, k3);
        return
        [
            .. values.Select(
                (value, i) => owners[i].IsRate ? x[i] + (dt * (1.0 / 6) * (k1[i] + (2 * (k2[i] + k3[i])) + k4[i])) : value
            ),
        ];
    }
}
