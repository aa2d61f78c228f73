using System.Runtime.InteropServices;
using RtsNet.Streams.Trainer.Gradients;
using TorchSharp;
using static TorchSharp.torch;

namespace RtsNet.Streams.Trainer.Torch;

/// <summary>
/// TorchSharp's AdamW over the passes that learn, with gradients clipped to length 1. Each pass is one flat tensor,
/// because a tensor for each layer would cost more in dispatch than the gradient does in arithmetic.
/// </summary>
internal sealed class Optimiser : IDisposable
{
    /// <summary>Adam's β₂. The usual 0.999 would average over more steps than most trainings have.</summary>
    private const double SquareDecay = 0.99;

    /// <summary>The share of the steps over which the rate rises, while Adam's averages settle.</summary>
    private const double WarmUp = 0.1;

    private readonly int first;
    private readonly TorchSharp.Modules.Parameter[] tensors;
    private readonly TorchSharp.Modules.AdamW adam;

    public Optimiser(float[][] parameters, Stage stage, double weightDecay)
    {
        // The tensors are too small to gain from threads, and one thread makes every sum repeatable.
        set_num_threads(1);
        first = stage.FirstTrained;
        tensors = [.. parameters[first..stage.Passes].Select(values => nn.Parameter(tensor(values).clone()))];
        foreach (Tensor values in tensors)
            values.grad = zeros_like(values);
        adam = optim.AdamW(tensors, beta2: SquareDecay, weight_decay: weightDecay);
    }

    /// <summary>The one-cycle schedule: up in a line, then down along a cosine.</summary>
    public static double Cycle(int step, int steps)
    {
        double done = (step + 0.5) / steps;
        return done < WarmUp ? done / WarmUp : (1 + Math.Cos(Math.PI * (done - WarmUp) / (1 - WarmUp))) / 2;
    }

    /// <summary>Takes a step and copies the result into the parameters. It does nothing where the gradient is not finite.</summary>
    public bool Step(float[][] gradient, double learningRate, float[][] parameters)
    {
        using DisposeScope scope = NewDisposeScope();
        foreach ((int k, Tensor values) in tensors.Index())
            MemoryMarshal.AsBytes(gradient[first + k].AsSpan()).CopyTo(values.grad!.bytes);
        if (!double.IsFinite(nn.utils.clip_grad_norm_(tensors, 1)))
            return false;
        adam.ParamGroups.Single().LearningRate = learningRate;
        adam.step();
        foreach ((int k, Tensor values) in tensors.Index())
            MemoryMarshal.Cast<byte, float>(values.bytes).CopyTo(parameters[first + k]);
        return true;
    }

    public void Dispose()
    {
        adam.Dispose();
        foreach (Tensor values in tensors)
            values.Dispose();
    }
}
