using RtsNet.Streams.Trainer;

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

    private static Series[] Jumping(Series[] runs) =>
        [.. runs.Select(run => run.Map((row, t) => [.. row.Select(value => value + (t < 150 ? 0 : 100))]))];
}
