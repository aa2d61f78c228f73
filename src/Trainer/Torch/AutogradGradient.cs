using RtsNet.Streams.Estimation.Kernels;
using RtsNet.Streams.Trainer.Batches;
using RtsNet.Streams.Trainer.Gradients;
using TorchSharp;
using static TorchSharp.torch;

namespace RtsNet.Streams.Trainer.Torch;

/// <summary>The reference gradient: the TorchSharp module, differentiated by autograd.</summary>
internal sealed class AutogradGradient(Objective objective) : IGradient
{
    private readonly RtsNetModule module = new(objective.Design);
    private readonly TorchBatcher batcher = new(objective, Lanes.Widest);

    public double Compute(float[][] parameters, TrainingWindow[] batch, Stage stage, float[][] gradient)
    {
        using DisposeScope scope = NewDisposeScope();
        module.Load(parameters);
        module.zero_grad();
        TorchBatch data = batcher.Load(batch);
        double[] periods = objective.Design.Model.StateSpace.Periods;
        Tensor truth = data.Targets.narrow(2, 0, periods.Length),
            weights = data.Targets.narrow(2, periods.Length, periods.Length);

        Tensor loss = module
            .Smooth(data, stage.Passes, stage.FirstTrained)
            .Select((estimates, k) => (TorchVec.Wrap(estimates - truth, periods).square() * weights).sum() * stage.PassWeights[k])
            .Aggregate((a, b) => a + b)
            .log();
        loss.backward();
        for (int k = stage.FirstTrained; k < stage.Passes; k++)
            module.ReadGradient(k, gradient[k]);
        return loss.item<double>();
    }

    public void Dispose() => module.Dispose();
}
