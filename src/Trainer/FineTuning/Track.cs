using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Estimation.Classical;
using RtsNet.Streams.Estimation.Fitting;
using RtsNet.Streams.Estimation.Kernels;
using RtsNet.Streams.Estimation.Models;
using RtsNet.Streams.Estimation.Pretrained;
using RtsNet.Streams.Estimation.Smoothing;

namespace RtsNet.Streams.Trainer.FineTuning;

/// <summary>One group of an example's axes, as the steps that the pretrained smoother would take.</summary>
/// <param name="Example">The rows and their answers.</param>
/// <param name="Observations">The axes.</param>
/// <param name="Rows">The row of each step.</param>
/// <param name="Readings">Each step's <see cref="Reading"/>, from frame 1 on, with a lane for each axis.</param>
internal sealed record Track(Example Example, int[] Observations, int[] Rows, LaneTable<double> Readings)
{
    public static IEnumerable<Track> Of(SmootherSetup setup, Example example)
    {
        (Model model, Series rows) = (setup.Model, example.Rows);
        var blocks = new BlockLanes(model, new(128, Lone: true), adaptive: true);
        var state = CarriedState.Before(model, rows);
        blocks.Load([BlockStart.Prepare(model, setup.Tuning, rows, 0, rows.Count, rows.Count, state)], setup.Tuning.Step);
        CarriedAxis.Reset(state, model.Observations.Count);
        new StaleFixes(model, blocks, model.Dynamics.Axes > 1).Remove(0, [rows.Resolution.East, rows.Resolution.North]);
        var steps = new AxisSteps(model, blocks);
        foreach (int[] group in AxisGroups.Of(model))
        {
            steps.Gather(0, group, earlier: null);
            var readings = new LaneTable<double>(Reading.Width, group.Length, steps.Count + 1);
            for (int axis = 0; axis < group.Length; axis++)
                steps.Fill(axis, 0, steps.Count, readings, axis);
            int[] read = [.. Enumerable.Range(0, steps.Count).Select(k => blocks.RowsAt(steps.RowOf(k))[0])];
            yield return new(example, group, read, readings);
        }
    }
}
