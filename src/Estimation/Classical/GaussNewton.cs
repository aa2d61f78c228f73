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
    private const int MaxIterations = 30,
        MaxHalvings = 10;

    private readonly int m = model.States.Count;
    private readonly LaneKernel filter = GuidePrograms.Of(model).FilterAround.For(blocks.Lanes);
    private readonly LaneKernel smooth = GuidePrograms.Of(model).SmoothAround.For(blocks.Lanes);
    private readonly LaneKernel stepCost = GuidePrograms.Of(model).StepCost.For(blocks.Lanes);
    private readonly LaneKernel startCost = GuidePrograms.Of(model).StartCost.For(blocks.Lanes);
    private readonly LaneKernel smoothStart = GuidePrograms.Of(model).Smooth.For(blocks.Lanes);
    private readonly LaneTable<double> smoothed = new(GuidePrograms.Of(model).Belief.Width, 1, 2);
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
        smoothStart.Run(guide.Settings, steps[0], steps[1], guide.Filtered[0], smoothed[1], smoothed[0], estimates[0], default);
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
                filter.Run(guide.Settings, steps[t], guide.Filtered[t - 1], guide.Filtered[t], current[t - 1], current[t]);
            for (int t = last; t >= 0; t--)
            {
                smooth.Run(
                    guide.Settings,
                    steps[t],
                    steps[t + 1],
                    guide.Filtered[t],
                    smoothed[~t & 1],
                    smoothed[t & 1],
                    estimates[t],
                    current[t]
                );
            }

            (before, cost) = (cost, Search(cost));
        }

        for (int t = 1; t <= last; t++)
            current.Span(t).CopyTo(estimates.Span(t));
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
        startCost.Run(guide.Filtered[0], trajectory[0], term[0]);
        double sum = term[0, 0, 0];
        for (int t = 1; t <= blocks.Length; t++)
        {
            stepCost.Run(guide.Settings, blocks.Steps[t], trajectory[t - 1], trajectory[t], term[0]);
            sum += term[0, 0, 0];
        }

        return sum;
    }
}
