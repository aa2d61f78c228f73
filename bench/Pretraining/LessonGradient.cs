using RtsNet.Streams.Estimation.Kernels;
using RtsNet.Streams.Estimation.Pretrained;

namespace RtsNet.Streams.Bench.Pretraining;

/// <summary>The gradient of a simulated lesson's loss by the weights. For one thread.</summary>
internal sealed class LessonGradient
{
    private readonly AxisGradient network;
    private readonly LessonLoss loss;

    /// <summary>See <see cref="AxisGradient.Steepest"/>.</summary>
    public LessonGradient(Lanes layout, double steepest = 1)
    {
        network = new(layout) { Steepest = steepest };
        loss = new(network.Values, network.Adjoints, layout);
    }

    /// <summary>Whether the loss is only that of the means.</summary>
    public bool FitsErrorsOnly { get; init; }

    /// <summary>That of the last lesson, summed over its lanes.</summary>
    public float[] Gradient => network.Gradient;

    /// <summary>See <see cref="LessonLoss.Add"/>.</summary>
    public (double All, double Error) Compute(float[] weights, Lesson lesson)
    {
        AxisLane[] lanes = Array.ConvertAll(lesson.Lanes, own => new AxisLane(own.Rows.Length, 0, own.First, own.Linked));
        network.Forward(weights, lesson.Blocks, lanes, (lane, step, frame) =>
        {
            LessonLane own = lesson.Lanes[lane];
            (int row, double seen) = (own.Rows[step], own.Seen[step] ? 1 : 0);
            ReadOnlySpan<double> reading =
            [
                own.Times[row] - own.Times[own.Rows[Math.Max(0, step - 1)]],
                seen * own.Axis.Readings[row],
                seen,
                seen * own.Axis.Deviations[row],
                own.Sampling.Kind == AxisKind.Plain ? 0 : 1,
                own.Linked > 1 ? 1 : 0,
                own.Sampling.Timescale * own.Sampling.Seconds,
                own.Axis.Resolution,
            ];
            network.Values.Readings.Write(frame, 0, lane, reading);
        });
        (double All, double Error) result = loss.Add(lesson, FitsErrorsOnly);
        network.Reverse();
        return result;
    }
}
