using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Estimation.Models;

namespace RtsNet.Streams.Estimation.Classical;

/// <summary>Makes rows into a block that the filter can take.</summary>
internal static class BlockStart
{
    /// <summary>Counts the steps, ends the block before any gap too long to bridge, and starts the stream where it needs a start.</summary>
    public static Block Prepare(Model model, Tuning tuning, Series rows, int offset, int count, int emit, CarriedState state)
    {
        long steps = count;
        if (model.Dynamics.Kind != DynamicsKind.Kinematic && tuning.Step > 0)
        {
            steps =
                state.Phase == StreamPhase.Running && double.IsNaN(state.FirstStep)
                    ? model.Dynamics.StepsOver(rows.Interval(offset), tuning.Step)
                    : 1;
            if (steps > Dynamics.MaxStepsPerGap)
                (state.Phase, steps) = (StreamPhase.Lost, 1);
            for (int row = 1; row < count; row++)
            {
                int over = model.Dynamics.StepsOver(rows.Interval(offset + row), tuning.Step);
                if (over > Dynamics.MaxStepsPerGap)
                    count = row;
                else
                    steps += over;
            }
        }

        var block = new Block(rows, offset, count, Math.Min(emit, count), state, (int)Math.Min(steps, int.MaxValue));
        StreamStart.Prepare(model, tuning, block);
        return block;
    }
}
