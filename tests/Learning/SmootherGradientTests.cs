using RtsNet.Streams.Estimation.Fitting;
using static TorchSharp.torch;

namespace RtsNet.Streams.Tests.Learning;

/// <summary>The gradient through the classical smoother, against TorchSharp's autograd and against differences.</summary>
public class SmootherGradientTests
{
    private const string Swing = """
        state: [angle, spin]
        dt: 0.1
        parameters: {length: 1.5}
        dynamics: {rate: {angle: spin, spin: -9.81/length*sin(angle)}}
        observe: {a: sin(angle), b: spin + 0.3*angle}
        noise: {process: 0.05, observation: 0.02, tails: gaussian}
        initial: {mean: [0.5, 0], variance: 0.1}

        """;

    private static readonly Model Pendulum = Model.Parse(Swing);

    [Fact]
    public void The_loss_and_its_gradient_are_those_of_a_textbook_smoother_under_autograd()
    {
        var model = Model.Parse(
            "state: [a, b]\nparameters: {k: 0.3}\ndynamics: {next: {a: 0.9*a + k*b, b: 0.8*b}}\nobserve: {y: a + b}\n"
                + "noise: {process: [0.2, 0.1], observation: 0.5, tails: gaussian}\ninitial: {mean: 0, variance: 1}"
        );
        var run = Simulate(model, 1, 40)[0];
        var tuning = Tuning.StatedBy(model)! with { Parameters = [0.3] };
        var (cost, gradient) = new SmootherLoss(model, Target.Labels, [new(run, run)], tuning, default).At(tuning);

        using var scope = NewDisposeScope();
        Tensor Matrix(params double[] entries) => tensor(entries).reshape(2, -1);
        Tensor knobs = tensor([0.2, 0.1, 0.5, 0.3], float64, requires_grad: true),
            f = Matrix(0.9, 0, 0, 0.8) + (knobs[3] * Matrix(0, 1, 0, 0)),
            q = knobs[..2].diag(),
            h = Matrix(1, 1).t();
        List<(Tensor X, Tensor P)> beliefs = [(Matrix(0, 0), Matrix(1, 0, 0, 1))];
        (Tensor X, Tensor P) Predicted(int t) => (f.mm(beliefs[t].X), f.mm(beliefs[t].P).mm(f.t()) + q);
        for (int t = 0; t < run.Count; t++)
        {
            var (x, p) = Predicted(t);
            Tensor gain = p.mm(h.t()) / (h.mm(p).mm(h.t()) + knobs[2]);
            beliefs.Add((x + (gain * (run.Observations(t)[0] - h.mm(x))), p - gain.mm(h).mm(p)));
        }

        for (int t = run.Count - 1; t > 0; t--)
        {
            var (x, p) = Predicted(t);
            Tensor gain = beliefs[t].P.mm(f.t()).mm(p.inverse());
            beliefs[t] = (
                beliefs[t].X + gain.mm(beliefs[t + 1].X - x),
                beliefs[t].P + gain.mm(beliefs[t + 1].P - p).mm(gain.t())
            );
        }

        Tensor squares = stack(beliefs.Skip(1).Select((belief, t) => (belief.X - Matrix([.. run.Truth(t)])).squeeze(1).square())),
            variances = stack(beliefs.Skip(1).Select(belief => belief.P.diag())) + (1e-4 * squares.mean([0]).detach()),
            loss = ((2 * squares.mean([0]).log()) + (squares / variances).mean([0]).log() + variances.log().mean([0])).mean() / 3;
        loss.backward();
        Assert.Equal(loss.item<double>(), cost, 1e-10);
        AssertClose([.. knobs.grad!.data<double>()], [gradient[4], gradient[7], gradient[8], gradient[^1]], 1e-9);
    }

    [Theory]
    [InlineData(null, false, false)]
    [InlineData(0, true, false)]
    [InlineData(6, true, true)]
    public void Through_reweighting_jumps_and_hidden_errors_it_matches_differences(int? lag, bool eachReading, bool hidesReadings)
    {
        var model = Pendulum.With(
            new HiddenErrors(
                [
                    [0],
                ],
                [
                    [1],
                ],
                [
                    [0],
                ]
            )
        );
        var tuning = Tuning.StatedBy(Pendulum)! with
        {
            Process = Covariances.FromDiagonal([0.01, 0.02, 0]),
            Parameters = [1.4, 0.1, 3, 0.02, 0.01],
            Rounds = SmootherLoss.TapedRounds,
            WeighsEachReading = eachReading,
            Jump = 0.3,
        };
        var target = hidesReadings ? Target.HiddenReadings : Target.Labels;
        var loss = new SmootherLoss(model, target, Posed(target), tuning, lag is null ? default : new(lag.Value));
        double[] settings = KalmanEquations.Flatten(model, tuning),
            gradient = loss.At(tuning).Gradient;
        Func<double, Tuning>[] knobs =
        [
            by => tuning with { TailScale = tuning.TailScale + by },
            by => tuning with { Jump = tuning.Jump + by },
            by => tuning with { Process = Covariances.Scale(tuning.Process, i => i == 1 ? 1 + by : 1) },
            by => tuning with { Observation = Covariances.Scale(tuning.Observation, j => j == 0 ? 1 + by : 1) },
            .. Enumerable
                .Range(0, 5)
                .Select<int, Func<double, Tuning>>(k =>
                    by => tuning with { Parameters = [.. tuning.Parameters!.Select((value, i) => i == k ? value + by : value)] }
                ),
        ];
        foreach (var knob in knobs)
        {
            double expected = (loss.Cost(knob(1e-6)) - loss.Cost(knob(-1e-6))) / 2e-6;
            double found =
                KalmanEquations.Flatten(model, knob(1e-6)).Select((value, k) => (value - settings[k]) * gradient[k]).Sum() / 1e-6;
            Assert.InRange(Math.Abs(expected), 1e-5, double.MaxValue);
            Assert.Equal(expected, found, (1e-4 * Math.Abs(expected)) + 1e-7);
        }
    }

    private static Example[] Posed(Target target) =>
        [
            .. Simulate(Pendulum, 3, 80, defects: new(Outliers: 0.05, Dropouts: 0.1))
                .Select((run, k) => Trainer.Examples.Lessons.Pose(Pendulum, target, run.Slice(0, 80 - (7 * k)), new Random(k))),
        ];
}
