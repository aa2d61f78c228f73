using RtsNet.Streams.Estimation.Classical;
using RtsNet.Streams.Estimation.Models;

namespace RtsNet.Streams.Estimation.Blocks;

/// <summary>Consecutive rows that are smoothed together. The first <paramref name="Emit"/> of them get their estimates.</summary>
/// <param name="Rows">The series that holds them.</param>
/// <param name="Offset">The first row.</param>
/// <param name="Count">The number of rows.</param>
/// <param name="Emit">The number of rows to emit.</param>
/// <param name="State">The state before the first row.</param>
/// <param name="Steps">The number of rows, plus the empty steps that bridge gaps between them.</param>
internal readonly record struct Block(Series Rows, int Offset, int Count, int Emit, CarriedState State, int Steps)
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
