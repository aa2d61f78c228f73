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
/// </summary>
internal sealed class GaussNewton(Model model, BlockLanes blocks, GuidePass guide) : IRefinement
{
    /// <summary>Bounds on the work. A step that ten halvings do not rescue points the wrong way.</summary>
    private const int MaxIterations = 30,
        MaxHalvings = 10;

    private readonly int m = model.States.Count;
    private readonly LaneKernel<GuideFrames> filter = blocks.Programs.FilterAround.For(blocks.Lanes);
    private readonly LaneKernel<GuideFrames> smooth = blocks.Programs.SmoothAround.For(blocks.Lanes);
    private readonly LaneKernel<GuideFrames> stepCost = blocks.Programs.StepCost.For(blocks.Lanes);
    private readonly LaneKernel<GuideFrames> startCost = blocks.Programs.StartCost.For(blocks.Lanes);
    private readonly LaneKernel<GuideFrames> smoothStart = blocks.Programs.Smooth.For(blocks.Lanes);
    private readonly LaneTable<double> smoothed = new(blocks.Programs.Belief.Width, 1, 2);
    private readonly LaneTable<double> term = new(1, 1);
    private LaneTable<double> current = new(model.States.Count, 1);
    private LaneTable<double> trial = new(model.States.Count, 1);

    public void Run(Tuning tuning)
    {
        (LaneTable<double> steps, LaneTable<double> estimates, int last) = (blocks.Steps, guide.Estimates, blocks.Length);
        current.Reserve(last + 1);
        trial.Reserve(last + 1);

        // The trajectory includes the state before the first row, which the extended smoother stops short of.
        estimates.Span(1)[..m].CopyTo(smoothed.Span(1));
        smoothStart.Run(Backward(0));
        for (int t = 0; t <= last; t++)
            estimates.Span(t)[..m].CopyTo(current.Span(t));

        double cost = Cost(current);
        for (
            (int iteration, double before) = (0, double.PositiveInfinity);
            iteration < MaxIterations && cost < before - (1e-9 * cost);
            iteration++
        )
        {
            for (int t = 1; t <= last; t++)
            {
                filter.Run(
                    new(guide.Settings, steps[t], Filtered: guide.Filtered[t - 1], Result: guide.Filtered[t], Before: current[t - 1], Now: current[t])
                );
            }

            for (int t = last; t >= 0; t--)
                smooth.Run(Backward(t));
            (before, cost) = (cost, Search(cost));
        }

        for (int t = 1; t <= last; t++)
            current.Span(t).CopyTo(estimates.Span(t));
    }

    private GuideFrames Backward(int t) =>
        new(
            Settings: guide.Settings,
            Step: blocks.Steps[t],
            NextStep: blocks.Steps[t + 1],
            Filtered: guide.Filtered[t],
            Later: smoothed[~t & 1],
            Result: smoothed[t & 1],
            Estimate: guide.Estimates[t],
            Now: current[t]
        );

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
            stepCost.Run(new(guide.Settings, blocks.Steps[t], Before: trajectory[t - 1], Now: trajectory[t], Result: term[0]));
            sum += term[0, 0, 0];
        }

        return sum;
    }
}
