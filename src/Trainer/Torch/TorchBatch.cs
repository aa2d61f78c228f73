using RtsNet.Streams.Estimation.Classical;
using RtsNet.Streams.Estimation.Kernels;
using RtsNet.Streams.Trainer.Batches;
using RtsNet.Streams.Trainer.Gradients;
using static TorchSharp.torch;

namespace RtsNet.Streams.Trainer.Torch;

/// <summary>The tables of <see cref="TrainingLanes"/> as tensors of [step, window, value]; the start is [window, state].</summary>
internal sealed record TorchBatch(Tensor Start, Tensor Steps, Tensor Gains, Tensor Guide, Tensor Targets);

/// <summary>Runs the guide over a batch of windows and hands the results to TorchSharp.</summary>
internal sealed class TorchBatcher(Objective objective, Lanes lanes)
{
    private readonly List<TrainingLanes> groups = [];

    public TorchBatch Load(TrainingWindow[] batch)
    {
        int count = batch.Length / lanes.Count;
        while (groups.Count < count)
            groups.Add(new TrainingLanes(objective, lanes));
        for (int group = 0; group < count; group++)
            groups[group].Load(batch.AsSpan(group * lanes.Count, lanes.Count));

        int length = groups.Take(count).Max(group => group.Blocks.Length);
        Tensor Gather(Func<TrainingLanes, LaneTable<double>> pick, int first, int steps, double[]? padding = null)
        {
            int width = pick(groups[0]).Width;
            double[] values = new double[steps * batch.Length * width];
            for (int t = 0, at = 0; t < steps; t++)
            {
                for (int window = 0; window < batch.Length; window++, at += width)
                {
                    TrainingLanes group = groups[window / lanes.Count];
                    if (first + t <= group.Blocks.Length)
                        pick(group).Read(first + t, 0, window % lanes.Count, values.AsSpan(at, width));
                    else
                        padding?.CopyTo(values, at);
                }
            }

            return tensor(values, [steps, batch.Length, width]);
        }

        StepFields fields = GuidePrograms.Of(objective.Design.Model).Step;
        double[] idle = new double[fields.Width];
        idle[fields.Cut.Offset] = 1;
        Tensor steps = Gather(group => group.Blocks.Steps, 1, length, idle);
        return new TorchBatch(
            Gather(group => group.Guide.Filtered, 0, 1)[0].narrow(1, 0, objective.Design.Model.States.Count),
            steps,
            objective.NeedsGuide ? Gather(group => group.Guide.Gains, 1, length) : steps,
            objective.NeedsGuide ? Gather(group => group.Guide.Estimates, 1, length) : steps,
            Gather(group => group.Targets, 1, length)
        );
    }
}
