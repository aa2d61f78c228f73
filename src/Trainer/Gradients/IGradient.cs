using RtsNet.Streams.Estimation.Classical;
using RtsNet.Streams.Estimation.Networks;
using RtsNet.Streams.Trainer.Batches;

namespace RtsNet.Streams.Trainer.Gradients;

/// <summary>What is being trained, and how much each state's squared error counts.</summary>
internal sealed record Objective(NetworkDesign Design, Tuning Tuning, double[] StateWeights)
{
    /// <summary>The paper's architecture takes only its start from the guide.</summary>
    public bool NeedsGuide => Design.Shape.Architecture == Architecture.Guided;
}

/// <summary>One part of a schedule: the weight of each pass's error, and the first pass that learns. Later passes do not run.</summary>
internal sealed record Stage(double[] PassWeights, int FirstTrained)
{
    public int Passes => PassWeights.Length;

    public static Stage[] Of(Schedule schedule, int passes) =>
        schedule == Schedule.Joint
            ? [new([.. Enumerable.Range(1, passes).Select(k => Math.Log(1 + k))], 0)]
            : [.. Enumerable.Range(0, passes).Select(k => new Stage([.. new double[k], 1], k))];
}

/// <summary>The loss of a batch and its gradient. The loss is the log of the weighted squared error, so no gradient flows through the guide and none depends on the error's scale.</summary>
internal interface IGradient : IDisposable
{
    /// <summary>Overwrites the gradient of each pass that learns. The batch's size is a multiple of 16.</summary>
    double Compute(float[][] parameters, TrainingWindow[] batch, Stage stage, float[][] gradient);
}
