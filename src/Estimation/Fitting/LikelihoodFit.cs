using MathNet.Numerics.LinearAlgebra;
using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Estimation.Classical;
using RtsNet.Streams.Estimation.Kernels;
using RtsNet.Streams.Estimation.Models;

namespace RtsNet.Streams.Estimation.Fitting;

/// <summary>
/// The parameters and the variances that make a sample most likely, found by gradients, and how well they are known.
/// </summary>
internal sealed class LikelihoodFit
{
    /// <summary>
    /// The standard deviation of the prior on a log variance, about the mean of its kind relative to the first guess. It is a
    /// factor of 30: too weak to move a variance that the sample shows, and enough to hold one that it does not.
    /// </summary>
    private const double PriorSpread = 3.4;

    /// <summary>
    /// Where there are parameters, the prior on the level of the process noise goes with its variance to this power. Faint noise
    /// is often most likely at zero, and the parameters' errors would then be far too small. This moves it by less
    /// than its standard error.
    /// </summary>
    private const double OffZero = 0.25;

    /// <summary>One step changes a log variance by at most this, and a parameter by at most this share of its size.</summary>
    private const double VarianceStride = 3,
        ParameterStride = 0.5;

    /// <summary>
    /// A parameter that is bounded by 0 nears it by halves, down to this share of its start. A standard deviation has no slope
    /// at 0, so a search that leapt there would stay.
    /// </summary>
    private const double NearZero = 0.01;

    /// <summary>The share of a stride over which the gradient is differenced.</summary>
    private const double Nudge = 1e-5;

    /// <summary>
    /// Differenced gradients cannot tell from zero an eigenvalue below this, of a Hessian with a unit diagonal.
    /// </summary>
    private const double LeastEigenvalue = 1e-6;

    /// <summary>The lengths of piece that a search for parameters goes through before the whole sample.</summary>
    private static readonly int[] ShootingRows = [16, 64];

    private readonly Model model;
    private readonly Series[] sample;
    private readonly FitLimits limits;
    private readonly Tuning start;
    private readonly Likelihood likelihood;
    private readonly QuasiNewton search;
    private readonly (double Min, double Max)[] bounds;
    private readonly double[] origin;

    /// <summary>Each unknown's place among the filter's settings.</summary>
    private readonly int[] places;
    private Probe best;

    /// <param name="model">The model, whose stated noise is left alone.</param>
    /// <param name="sample">Readings with no outliers or jumps.</param>
    /// <param name="guess">Where the search starts.</param>
    /// <param name="limits">How far it may go.</param>
    /// <param name="lanes">The layout, where one has been compiled already.</param>
    private LikelihoodFit(Model model, Series[] sample, Tuning guess, FitLimits limits, Lanes? lanes)
    {
        (this.model, this.sample, this.limits) = (model, sample, limits);
        start = limits.Parameters is [] ? guess : guess with { Parameters = model.Values() };
        Unknowns = Unknown.Of(model, start, limits);
        likelihood = new Likelihood(model, sample, start, lanes);
        bounds = [.. Unknowns.Select(unknown => (unknown.ToCoordinate(unknown.Min), unknown.ToCoordinate(unknown.Max)))];
        origin = CoordinatesOf(start);
        search = new QuasiNewton(At, bounds, Stride);
        double[] settings = KalmanEquations.Flatten(model, start);
        places = Array.ConvertAll(Unknowns, unknown =>
            KalmanEquations
                .Flatten(model, Unknown.Put(start, [(unknown, (2 * Math.Abs(unknown.In(start))) + 1)]))
                .Index()
                .MaxBy(setting => Math.Abs(setting.Item - settings[setting.Index]))
                .Index
        );
        best = Unknowns is [] ? new([], 0, []) : At(origin);
    }

    public Unknown[] Unknowns { get; }

    public Tuning Best => TuningAt(best.Point);

    /// <summary>Whether the search ended at an optimum.</summary>
    public bool Converged { get; private set; } = true;

    /// <summary>See <see cref="Likelihood.Innovations"/>.</summary>
    public (double MeanSquare, double Correlation) Innovations => likelihood.Innovations(Best);

    /// <summary>
    /// Searches from a guess at the noise and the model's own parameters. See the constructor for the arguments.
    /// </summary>
    public static LikelihoodFit Run(Model model, Series[] sample, Tuning guess, FitLimits limits, bool shoots)
    {
        var fit = new LikelihoodFit(model, sample, guess, limits, lanes: null);
        if (fit.Unknowns is [])
            return fit;
        fit.Descend(fit.ScanProcess());
        if (shoots)
            fit.Shoot();
        return fit;
    }

    /// <summary>Whether the likelihood would be higher beyond one of an unknown's bounds.</summary>
    public bool IsAtBound(int unknown) => search.IsHeld(best, unknown);

    /// <summary>
    /// Each unknown's standard error, from the inverse of the Hessian. It is infinite where the cost does not curve up.
    /// </summary>
    public double[] StandardErrors()
    {
        double[] errors = [.. Unknowns.Select(_ => double.PositiveInfinity)];
        double[][] rows = [.. Unknowns.Select((_, i) => HessianRow(best, i))];
        bool Counts(int i) => rows[i][i] > 0 && rows[i].All(double.IsFinite) && !(i >= limits.Parameters.Length && IsAtBound(i));
        int[] kept = [.. Enumerable.Range(0, rows.Length).Where(Counts)];
        if (kept is [])
            return errors;
        double[] scales = [.. kept.Select(i => Math.Sqrt(rows[i][i]))];
        var eigen = Matrix<double>
            .Build.Dense(kept.Length, kept.Length, (a, b) =>
                (rows[kept[a]][kept[b]] + rows[kept[b]][kept[a]]) / (2 * scales[a] * scales[b])
            )
            .Evd(Symmetricity.Symmetric);
        foreach ((int a, int i) in kept.Index())
        {
            // The variance is Σ v²/λ. A flat direction counts with the least λ, and is fatal where it then dominates.
            (double curved, double flat) = (0, 0);
            for (int k = 0; k < kept.Length; k++)
            {
                (double share, double value) = (Math.Pow(eigen.EigenVectors[a, k], 2), eigen.EigenValues[k].Real);
                if (value > LeastEigenvalue)
                    curved += share / value;
                else
                    flat += share / LeastEigenvalue;
            }

            if (flat < curved)
                errors[i] = Math.Sqrt(curved + flat) / scales[a] * Unknowns[i].Slope(best.Point[i]);
        }

        return errors;
    }

    /// <summary>
    /// The guess has as much process noise as shows in one step, and most sensors are sampled much faster than that.
    /// </summary>
    private Probe ScanProcess()
    {
        int[] decades = Unknowns.Any(unknown => unknown.Kind == UnknownKind.Process) ? [-2, -4, -6, -8, 2, 4] : [];
        double[] Scaled(int decade) =>
            [.. origin.Select((x, i) => Unknowns[i].Kind == UnknownKind.Process ? x + (decade * Math.Log(10)) : x)];
        return decades.Select(decade => At(Scaled(decade))).Prepend(best).MinBy(CostOrWorst)!;
    }

    /// <summary>
    /// Multiple shooting. With little process noise a wrong frequency drifts out of phase, and the likelihood has many peaks.
    /// Short pieces end before it does, so their one peak leads to the right one.
    /// </summary>
    private void Shoot()
    {
        double[] point = origin;
        foreach (int rows in ShootingRows)
        {
            Series[] pieces = Sample.Take(sample, int.MaxValue, Math.Max(rows, 4 * model.States.Count), Sample.Observed);
            var stage = new LikelihoodFit(model, pieces, start, limits, likelihood.Lanes);
            stage.Descend(stage.At(point));
            point = stage.best.Point;
        }

        Descend(At(point));
    }

    /// <summary>Keeps where a search from a point ends, unless an earlier one did better.</summary>
    private void Descend(Probe from)
    {
        // A variance that every row shows has a curvature of ½ for each; most process noise shows less.
        double Curvature(int i) =>
            Unknowns[i].Kind != UnknownKind.Parameter
                ? 1 + (likelihood.Rows / (Unknowns[i].Kind == UnknownKind.Process ? 16.0 : 2))
                : double.MaxNumber(Math.Abs(HessianRow(from, i)[i]), Math.Pow(Stride(i, from.Point[i]), -2));
        (Probe end, bool converged) = search.Minimise(from, [.. Unknowns.Select((_, i) => Curvature(i))]);
        if (CostOrWorst(end) <= CostOrWorst(best))
            (best, Converged) = (end.IsFinite ? end : best, converged);
    }

    private static double CostOrWorst(Probe probe) => probe.IsFinite ? probe.Cost : double.PositiveInfinity;

    private Probe At(double[] point)
    {
        (double cost, double[] bySetting) = likelihood.At(TuningAt(point));
        double[] gradient = [.. Unknowns.Select((unknown, i) => bySetting[places[i]] * unknown.Slope(point[i]))];
        foreach (UnknownKind kind in (UnknownKind[])[UnknownKind.Process, UnknownKind.Observation])
        {
            int[] members = [.. Enumerable.Range(0, point.Length).Where(i => Unknowns[i].Kind == kind)];
            double shared = members.Sum(i => point[i] - origin[i]) / members.Length;
            double lift = kind == UnknownKind.Process && limits.Parameters is not [] ? OffZero / members.Length : 0;
            foreach (int i in members)
            {
                double departure = (point[i] - origin[i] - shared) / PriorSpread;
                cost += (departure * departure / 2) - (lift * shared);
                gradient[i] += (departure / PriorSpread) - lift;
            }
        }

        return new Probe(point, cost, gradient);
    }

    private double[] HessianRow(Probe probe, int i)
    {
        double nudge = Nudge * Stride(i, probe.Point[i]);
        Probe Moved(double by) =>
            At([.. probe.Point.Select((x, k) => k == i ? Math.Clamp(x + by, bounds[i].Min, bounds[i].Max) : x)]);
        (Probe above, Probe below) = (Moved(nudge), Moved(-nudge));
        return [.. above.Gradient.Zip(below.Gradient, (high, low) => (high - low) / (above.Point[i] - below.Point[i]))];
    }

    private double Stride(int i, double coordinate) =>
        Unknowns[i].Kind != UnknownKind.Parameter ? VarianceStride
        : Unknowns[i].IsLogarithmic ? ParameterStride
        : origin[i] == 0 ? ParameterStride * Math.Max(Math.Abs(coordinate), 1)
        : ParameterStride * Math.Max(Math.Abs(coordinate), Math.Abs(origin[i]) * (Unknowns[i].Min == 0 ? NearZero : 1));

    private double[] CoordinatesOf(Tuning tuning) =>
        [.. Unknowns.Select(unknown => unknown.ToCoordinate(Math.Clamp(unknown.In(tuning), unknown.Min, unknown.Max)))];

    private Tuning TuningAt(double[] point) =>
        Unknown.Put(start, Unknowns.Select((unknown, i) => (unknown, unknown.ToValue(point[i]))));
}
