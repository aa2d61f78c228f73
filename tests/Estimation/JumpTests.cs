using RtsNet.Streams.Estimation.Fitting;
using RtsNet.Streams.Trainer;
using RtsNet.Streams.Trainer.Guide;

namespace RtsNet.Streams.Tests.Estimation;

/// <summary>A state that now and then moves much further than its process noise allows.</summary>
public class JumpTests
{
    private static readonly Model Walk = Model.Parse(
        "state: [x]\ndynamics: {next: {x: x}}\nobserve: {y: x}\nnoise: {process: 0.01, observation: 1, tails: gaussian}\ninitial: {mean: 0, variance: 1}"
    );

    private static readonly Estimator Stiff = Estimator.FromModel(Walk);
    private static readonly Estimator Lenient = new(Walk, Stiff.Tuning with { Jump = Tuning.DefaultJump });

    [Theory]
    [InlineData(Method.Rts, null)]
    [InlineData(Method.Rts, 20)]
    [InlineData(Method.GaussNewton, null)]
    [InlineData(Method.Kalman, null)]
    public void A_jump_is_followed_and_a_calm_stream_is_left_alone(Method method, int? lag)
    {
        Window window = lag is null ? default : new(lag.Value, 1);
        double Error(Estimator estimator, Series[] runs) => Score.Of("", Walk, estimator.Smooth(runs, window, method)).MseDb;
        var calm = Simulate(Walk, 5, 300);
        Assert.Equal(Error(Stiff, calm), Error(Lenient, calm), 0.01);
        Assert.True(Error(Lenient, Jumping(calm)) < Error(Stiff, Jumping(calm)) - 10);
    }

    [Theory]
    [InlineData(false, false)]
    [InlineData(true, false)]
    [InlineData(false, true)]
    public void Training_allows_jumps_only_where_some_labelled_stream_has_one(bool inTraining, bool inValidation)
    {
        var (training, validation) = (Simulate(Walk, 10, 300), Simulate(Walk, 4, 300, seed: 2));
        var trained = Training.Train(
            Walk,
            inTraining ? Jumping(training) : training,
            inValidation ? Jumping(validation) : validation,
            new() { Steps = 0 }
        );
        Assert.Equal(inTraining || inValidation, Estimator.Read(trained.ToBytes(), "w").Tuning.Jump > 0);
    }

    [Fact]
    public void A_guide_that_was_trained_on_calm_streams_follows_a_jump()
    {
        var rough = Model.Parse(Walk.Text.Replace("process: 0.01, ", ""));
        var guide = new GuideFit(Target.Labels, Simulate(Walk, 10, 300), new(), default).Tune(rough);
        var calm = Simulate(Walk, 5, 300, seed: 2);
        Assert.Equal(Stiff.MseDb(calm), guide.MseDb(calm), 0.1);
        Assert.InRange(guide.MseDb(Jumping(calm)), double.MinValue, Stiff.MseDb(Jumping(calm)) - 10);
    }

    private static Series[] Jumping(Series[] runs) =>
        [.. runs.Select(run => run.Map((row, t) => [.. row.Select(value => value + (t < 150 ? 0 : 100))]))];
}
