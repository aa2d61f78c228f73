using RtsNet.Streams.Estimation.Expressions;

namespace RtsNet.Streams.Estimation.Models;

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

    private readonly Expr[] next;
    private readonly Lazy<Graph> stepNoise;

    private Dynamics(DynamicsKind kind, Expr[] next, int axes = 0)
    {
        (Kind, Axes, this.next) = (kind, axes, next);
        int size = next.Length;
        var function = new ModelFunction(next);
        ModelFunction jacobian = function.Jacobian(size);
        UsesDt = function.Graph.Reads(ModelFunction.Step);
        IsLinear = !jacobian.Graph.Reads(ModelFunction.State);

        // A step of no length, between two readings at one time, leaves the state as it is.
        Next = kind == DynamicsKind.Kinematic ? function : UnlessStill(function, ModelFunction.State[new Field(0, size)]);
        Jacobian = kind == DynamicsKind.Kinematic ? jacobian : UnlessStill(jacobian, ExprMatrix.Identity(size).Entries);
        stepNoise = new(() =>
            new Graph(StepNoise(ExprMatrix.FromRows(new Port()[new Field(0, size * size)], size), ModelFunction.Dt).Entries)
        );
    }

    public DynamicsKind Kind { get; }

    /// <summary>The number of positions in a kinematic model.</summary>
    public int Axes { get; }

    public ModelFunction Next { get; private set; }

    public ModelFunction Jacobian { get; private set; }

    public bool UsesDt { get; }

    public bool IsLinear { get; }

    /// <summary>Whether a sensor's latency can be undone, by looking back along the velocity.</summary>
    public bool CanLookBack => Kind == DynamicsKind.Kinematic && Axes < Size;

    /// <summary>The states for each axis of a kinematic model, from 1 for a random walk; else 0.</summary>
    public int Order => Kind == DynamicsKind.Kinematic ? Size / Axes : 0;

    private int Size => Next.Outputs.Length;

    public static Dynamics Kinematic(int size, int axes) =>
        new(
            DynamicsKind.Kinematic,
            [
                .. Enumerable
                    .Range(0, size)
                    .Select(i =>
                        Expr.Sum(
                            Enumerable
                                .Range(0, (size - i + axes - 1) / axes)
                                .Select(k => Term(ModelFunction.Dt, k) * ModelFunction.State[i + (k * axes)])
                        )
                    ),
            ],
            axes
        );

    public static Dynamics Discrete(Expr[] next) => new(DynamicsKind.Discrete, next);

    public static Dynamics Linear(ExprMatrix matrix) => Discrete((matrix * StateColumn(matrix.Rows)).Entries);

    /// <summary>x′ = Σ (A·dt)ʲ/j!·x, with A held at x.</summary>
    public static Dynamics Taylor(ExprMatrix matrix, int order)
    {
        ExprMatrix term = StateColumn(matrix.Rows),
            sum = term;
        for (int j = 1; j <= order; j++)
            sum += term = ModelFunction.Dt * (1.0 / j) * (matrix * term);
        return Discrete(sum.Entries);
    }

    /// <summary>One step of the classical fourth-order Runge-Kutta method.</summary>
    public static Dynamics Rate(Expr[] rates, int inputs)
    {
        var function = new ModelFunction(rates);
        Expr dt = ModelFunction.Dt;
        ExprMatrix x = StateColumn(rates.Length);
        ExprMatrix Slope(ExprMatrix at) =>
            ExprMatrix.Column(function.Apply(at.Entries, ModelFunction.Input[new Field(0, inputs)], dt));
        ExprMatrix k1 = Slope(x),
            k2 = Slope(x + (0.5 * dt * k1)),
            k3 = Slope(x + (0.5 * dt * k2)),
            k4 = Slope(x + (dt * k3));
        return new Dynamics(DynamicsKind.Rate, (x + (dt * (1.0 / 6) * (k1 + (2 * (k2 + k3)) + k4))).Entries);
    }

    /// <summary>These dynamics with something added to each step: per second for a rate. A kinematic model takes nothing.</summary>
    public Dynamics Plus(Expr[] added) =>
        Kind == DynamicsKind.Kinematic
            ? this
            : new(
                Kind,
                [.. next.Zip(added, (stated, extra) => stated + (Kind == DynamicsKind.Rate ? ModelFunction.Dt * extra : extra))]
            );

    /// <summary>These dynamics with something in their parameters' places.</summary>
    public Dynamics Bind(Expr[] arguments)
    {
        var bound = (Dynamics)MemberwiseClone();
        (bound.Next, bound.Jacobian) = (Next with { Arguments = arguments }, Jacobian with { Arguments = arguments });
        return bound;
    }

    /// <summary>Whether a plain process variance applies to this state. In a kinematic model it drives the highest derivatives.</summary>
    public bool IsDriven(int state) => Kind != DynamicsKind.Kinematic || state >= Size - Axes;

    /// <summary>The covariance that a step adds, from the model's process noise.</summary>
    public ExprMatrix StepNoise(ExprMatrix process, Expr dt) =>
        Kind switch
        {
            DynamicsKind.Discrete => Expr.IfPositive(dt, 1, 0) * process,
            DynamicsKind.Rate => dt * process,

            // ∫ F(s)·Q·F(s)ᵀ ds from 0 to dt, term by term.
            _ => new ExprMatrix(Size, Size, (i, j) =>
                Expr.Sum(
                    from a in Enumerable.Range(0, (Size - i + Axes - 1) / Axes)
                    from b in Enumerable.Range(0, (Size - j + Axes - 1) / Axes)
                    select Expr.Apply(Op.Pow, dt, a + b + 1)
                        * (process[i + (a * Axes), j + (b * Axes)] * (1.0 / (Factorial(a) * Factorial(b) * (a + b + 1))))
                )
            ),
        };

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

    private static ExprMatrix StateColumn(int size) => ExprMatrix.Column(ModelFunction.State[new Field(0, size)]);

    private static Expr Term(Expr dt, int power) => Expr.Apply(Op.Pow, dt, power) * (1.0 / Factorial(power));

    private static int Factorial(int k) => k <= 1 ? 1 : k * Factorial(k - 1);
}
