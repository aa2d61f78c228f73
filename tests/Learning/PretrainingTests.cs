using RtsNet.Streams.Bench.Pretraining;
using RtsNet.Streams.Estimation.Kernels;
using RtsNet.Streams.Estimation.Pretrained;

namespace RtsNet.Streams.Tests.Learning;

public class PretrainingTests : Workspace
{
    private static readonly Lanes Narrow = new(128);

    /// <summary>Nothing that these weights change is a cue, through which no gradient flows.</summary>
    [Theory]
    [InlineData(1, false)]
    [InlineData(2, true)]
    [InlineData(3, true)]
    public void The_gradient_is_that_of_the_loss(int circuitFromEnd, bool errorsOnly)
    {
        var wiring = AxisNetwork.Circuits[^circuitFromEnd].Wiring;
        int first = wiring.Layers[0].Parameters[0].Offset;
        var pupil = new LessonGradient(Narrow, steepest: double.MaxValue) { FitsErrorsOnly = errorsOnly };
        float[] weights = PretrainCommand.Initial(new Dice(1));
        foreach (int seed in Enumerable.Range(0, 100).Where(seed => LessonOf(seed) is { Blocks.Length: 1, Steps: < 120 }).Take(3))
        {
            pupil.Compute(weights, LessonOf(seed));
            float[] slopes = [.. pupil.Gradient.Select((slope, i) => i >= first && i < wiring.ParameterEnd ? slope : 0)];
            double length = Math.Sqrt(slopes.Sum(slope => (double)slope * slope));
            double Loss(double step) =>
                pupil.Compute(
                    [.. weights.Zip(slopes, (weight, slope) => (float)(weight + (step * slope / length)))],
                    LessonOf(seed)
                ).All;
            Assert.Equal(1, (Loss(3e-4) - Loss(-3e-4)) / 6e-4 / length, 0.02);
        }
    }

    [Fact]
    public void A_few_steps_lower_the_loss_whatever_the_threads()
    {
        float[] Trained(int steps, int threads)
        {
            float[] weights = PretrainCommand.Initial(new Dice(1));
            Assert.Contains("0 not finite", PretrainCommand.Train(weights, new Dice(2), steps, 0.004, threads).Single());
            return weights;
        }

        Assert.Equal(Trained(2, 1), Trained(2, 2));
        Assert.True(ErrorOf(Trained(12, 1)) < ErrorOf(PretrainCommand.Initial(new Dice(1))));
    }

    [Fact]
    public void The_shipped_weights_name_their_command_and_do_far_better_than_random_ones_on_new_lessons()
    {
        Assert.StartsWith("pretrain --seed ", AxisNetwork.Shipped.Origin);
        Assert.InRange(ErrorOf(AxisNetwork.Shipped.Weights), -3, 1);
        Assert.InRange(ErrorOf(PretrainCommand.Initial(new Dice(1))), 5, 100);
    }

    [Fact]
    public void Several_weights_files_give_their_mean()
    {
        string Saved(string origin, float value)
        {
            File.WriteAllBytes(In($"{value}"), AxisNetwork.Write(origin, [.. Enumerable.Repeat(value, AxisNetwork.WeightCount)]));
            return In($"{value}");
        }

        var (origin, weights) = PretrainCommand.MeanOf([Saved("pretrain a", 1), Saved("pretrain a; then pretrain b", 4)]);
        Assert.Equal("pretrain a; then pretrain b; then the mean of the weights after runs 1, 2", origin);
        Assert.All(weights, weight => Assert.Equal(2.5, weight));
    }

    private static Lesson LessonOf(int seed) => new(seed, Narrow.Count, tracks: seed % 3 == 0);

    private static double ErrorOf(float[] weights)
    {
        var pupil = new LessonGradient(Narrow);
        return Enumerable.Range(0, 40).Average(seed => pupil.Compute(weights, LessonOf(seed)).Error) / Narrow.Count;
    }
}
