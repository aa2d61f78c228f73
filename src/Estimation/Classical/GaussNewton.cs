using RtsNet.Streams.Estimation.Kernels;
using RtsNet.Streams.Estimation.Models;

namespace RtsNet.Streams.Estimation.Classical;

/// <summary>A method that replaces the guide's estimates of a lone block, after the guide has run.</summary>
internal interface IRefinement
{
    void Run(Tuning tuning);
}

/// <summary>
/// The maximum a posteriori trajectory. A Gauss-Newton step is an RTS smoother linearised about the current trajectory,
/// and is halved until it lowers the cost. It starts from the extended smoother, and keeps that one's outlier weights.
/// Where the dynamics are unstable the mode can be a needle that holds next to none of the probability. Laplace's
/// approximation of the mass about a trajectory, −2·log m = cost + Σ log det S, shows that. Then, or where the search
/// does not reach the mode, the heaviest trajectory that it met is kept.
/// </summary>
internal sealed class GaussNewton(Model model, BlockLanes blocks, GuidePass guide) : IRefinement
{
    /// <summary>Bounds on the work. A step that ten halvings do not rescue points the wrong way.</summary>
    private const int MaxIterations = 30,
        MaxHalvings = 10;

    /// <summary>In −2·log m: the mode is given up for a trajectory with e times its mass.</summary>
    private const double Needle = 2;

    private readonly int m = model.States.Count;
    private readonly LaneKernel<GuideFrames> filter = blocks.Programs.AroundStates.Filter.For(blocks.Lanes);
    private readonly LaneKernel<GuideFrames> smooth = blocks.Programs.AroundStates.Smooth.For(blocks.Lanes);
    private readonly LaneKernel<GuideFrames> stepCost = blocks.Programs.StepCost.For(blocks.Lanes);
    private readonly LaneKernel<GuideFrames> startCost = blocks.Programs.StartCost.For(blocks.Lanes);
    private readonly LaneKernel<GuideFrames> smoothStart = blocks.Programs.Extended.Smooth.For(blocks.Lanes);
    private readonly LaneKernel<GuideFrames> volume = blocks.Programs.Volume.For(blocks.Lanes);
    private readonly LaneTable<double> term = new(1, 1);
    private readonly LaneTable<double> heaviest = new(model.States.Count, 1);
    private LaneTable<double> current = new(model.States.Count, 1);
    private LaneTable<double> trial = new(model.States.Count, 1);

    public void Run(Tuning tuning)
    {
        (LaneTable<double> estimates, int last) = (guide.Estimates, blocks.Length);
        current.Reserve(last + 1);
        trial.Reserve(last + 1);
        heaviest.Reserve(last + 1);

        // The trajectory includes the state before the first row, which the extended smoother stops short of.
        smoothStart.Run(guide.BackwardFrames(0));
        for (int t = 0; t <= last; t++)
            estimates.Span(t)[..m].CopyTo(current.Span(t));

        (double cost, double lightness, double least) = (Cost(current), 0, double.PositiveInfinity);
        bool converged = false;
        for (int iteration = 0; iteration < MaxIterations && !converged; iteration++)
        {
            lightness = cost + SmoothAroundCurrent();
            if (lightness < least)
            {
                least = lightness;
                current.Span(0, last + 1).CopyTo(heaviest.Span(0, last + 1));
            }

            double lower = Search(cost);
            (converged, cost) = (!(lower < cost - (1e-9 * lower)), lower);
        }

        if (double.IsFinite(least) && (!converged || lightness > least + Needle))
        {
            heaviest.Span(0, last + 1).CopyTo(current.Span(0, last + 1));
            SmoothAroundCurrent();
        }

        for (int t = 1; t <= last; t++)
            current.Span(t).CopyTo(estimates.Span(t));
    }

    /// <summary>Runs the smoother that is linearised about the trajectory, and gives Σ log det S.</summary>
    private double SmoothAroundCurrent()
    {
        double sum = 0;
        for (int t = 1; t <= blocks.Length; t++)
        {
            GuideFrames frames = guide.ForwardFrames(t) with { Before = current[t - 1], Now = current[t] };
            filter.Run(frames);
            volume.Run(frames with { Result = term[0] });
            sum += term[0, 0, 0];
        }

        for (int t = blocks.Length; t >= 0; t--)
            smooth.Run(guide.BackwardFrames(t) with { Now = current[t] });
        return sum;
    }

    /// <summary>Moves the trajectory towards the linearised smoother's as far as lowers the cost, and gives the new cost.</summary>
    private double Search(double cost)
    {
        for (int halvings = 0; halvings <= MaxHalvings; halvings++)
        {
            for (int t = 0; t <= blocks.Length; t++)
            {
                for (int i = 0; i < m; i++)
                {
                    trial[t, i, 0] =
                        current[t, i, 0]
                        + Math.ScaleB(model.StateSpace.Minus(i, guide.Estimates[t, i, 0], current[t, i, 0]), -halvings);
                }
            }

            if (Cost(trial) is var lower && lower < cost)
            {
                (current, trial) = (trial, current);
                return lower;
            }
        }

        return cost;
    }

    private double Cost(LaneTable<double> trajectory)
    {
        startCost.Run(new(Filtered: guide.Filtered[0], Now: trajectory[0], Result: term[0]));
        double sum = term[0, 0, 0];
        for (int t = 1; t <= blocks.Length; t++)
        {
            stepCost.Run(guide.ForwardFrames(t) with { Before = trajectory[t - 1], Now = trajectory[t], Result = term[0] });
            sum += term[0, 0, 0];
        }

        return sum;
    }
}
