using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Estimation.Classical;
using RtsNet.Streams.Estimation.Kernels;
using RtsNet.Streams.Estimation.Models;
using RtsNet.Streams.Trainer.Batches;

namespace RtsNet.Streams.Trainer.Gradients;

/// <summary>A window in every lane, with its guide's results and its labels: the constants of the loss.</summary>
internal sealed class TrainingLanes
{
    private readonly Objective objective;
    private readonly Block[] blocks;
    private readonly StaleFixes stale;

    public TrainingLanes(Objective objective, Lanes lanes)
    {
        this.objective = objective;
        Model model = objective.Design.Model;
        blocks = new Block[lanes.Count];
        Blocks = new BlockLanes(model, lanes);
        (Guide, stale) = (new GuidePass(model, Blocks), new StaleFixes(model, Blocks));
        Guide.Use(objective.Tuning);
        Targets = new LaneTable<double>(2 * model.States.Count, lanes.Count);
    }

    public BlockLanes Blocks { get; }

    public GuidePass Guide { get; }

    /// <summary>At each step the true states, then their weights in the loss. Both are 0 where there is no label.</summary>
    public LaneTable<double> Targets { get; }

    public void Load(ReadOnlySpan<TrainingWindow> windows)
    {
        ArgumentOutOfRangeException.ThrowIfNotEqual(windows.Length, blocks.Length);
        for (int lane = 0; lane < blocks.Length; lane++)
            blocks[lane] = windows[lane].Block;
        Blocks.Load(blocks, objective.Tuning.Step);
        for (int lane = 0; lane < blocks.Length; lane++)
            stale.Remove(lane);
        Targets.Reserve(Blocks.Length + 1);
        Targets.Span(0, Blocks.Length + 1).Clear();
        for (int t = 1; t <= Blocks.Length; t++)
        {
            for (int lane = 0; lane < blocks.Length; lane++)
            {
                if (Blocks.RowsAt(t)[lane] is >= 0 and int row)
                    Label(windows[lane], row, t, lane);
            }
        }

        Rotation[] rotations = objective.Design.Model.StateSpace.Rotations;
        if (objective.NeedsGuide || rotations is not [])
            Guide.Smooth(withGains: true);
        else
            Guide.Start();
        foreach (Rotation rotation in rotations)
            AlignSigns(rotation.States);
    }

    /// <summary>q and −q are one rotation, so each label takes the sign that is nearer to the guide's estimate.</summary>
    private void AlignSigns(int[] quaternion)
    {
        for (int t = 1; t <= Blocks.Length; t++)
        {
            for (int lane = 0; lane < blocks.Length; lane++)
            {
                double agreement = 0;
                foreach (int i in quaternion)
                    agreement += Targets[t, i, lane] * Guide.Estimates[t, i, lane];
                foreach (int i in quaternion)
                    Targets[t, i, lane] *= agreement < 0 ? -1 : 1;
            }
        }
    }

    private void Label(in TrainingWindow window, int row, int t, int lane)
    {
        if (window.CutsAfter(row))
            Blocks.Cut(t, lane);
        ReadOnlySpan<double> truth = window.Counts(row) ? window.Block.Rows.Truth(row) : [];
        for (int i = 0; i < truth.Length; i++)
        {
            if (!double.IsNaN(truth[i]))
                (Targets[t, i, lane], Targets[t, truth.Length + i, lane]) = (truth[i], objective.StateWeights[i]);
        }
    }
}
