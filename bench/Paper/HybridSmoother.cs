using RtsNet.Streams.Estimation;
using RtsNet.Streams.Estimation.Classical;
using RtsNet.Streams.Estimation.Fitting;
using RtsNet.Streams.Estimation.Models;
using RtsNet.Streams.Trainer.Torch;
using TorchSharp.Modules;
using static TorchSharp.torch;

namespace RtsNet.Streams.Bench.Paper;

/// <summary>
/// The hybrid smoother of Satorras, Akata and Welling (2019). Each iteration climbs the model's log posterior with three
/// gradient messages for each row, from the row before, the row after and the reading, and a graph network adds a
/// learned one. The process noise is diagonal, and is chosen on validation before training.
/// </summary>
internal sealed class HybridSmoother : Baseline
{
    private const int Iterations = 25,
        Hidden = 48;

    private readonly Model model;
    private readonly double dt;
    private readonly double[] observationNoise;
    private readonly double[] units;
    private readonly Linear embed;
    private readonly ModuleList<Sequential> edges;
    private readonly GRUCell update;
    private readonly Linear decode;
    private readonly double stiffness;

    public HybridSmoother(Estimator guide, DataSet data)
        : base("hybrid")
    {
        (model, dt, observationNoise) = (
            guide.Model,
            new NoiseGuess(guide.Model, data.Validation).TypicalStep,
            Covariances.Diagonal(guide.Setup.Fitted.Observation)
        );
        (int m, int n) = (model.States.Count, model.Observations.Count);
        units = [.. StreamStart.StateScales(model, observationNoise, [.. Enumerable.Repeat(1.0, m)], [], dt).Select(Math.Sqrt)];
        manual_seed(0);
        embed = nn.Linear(2 * n, Hidden);
        edges = nn.ModuleList([
            .. Enumerable
                .Range(0, 3)
                .Select(_ => nn.Sequential(nn.Linear((2 * Hidden) + m, Hidden), nn.LeakyReLU(), nn.Linear(Hidden, Hidden))),
        ]);
        (update, decode) = (nn.GRUCell(Hidden, Hidden), nn.Linear(Hidden, m));
        nn.init.zeros_(decode.weight!);
        nn.init.zeros_(decode.bias!);
        RegisterComponents();

        (double Error, double Stiffness) best = (double.MaxValue, 1);
        foreach (double candidate in (double[])[0.3, 1, 3, 10, 30])
        {
            stiffness = candidate;
            best = ErrorDb(data.Validation) is var error && error < best.Error ? (error, candidate) : best;
        }

        stiffness = best.Stiffness;
    }

    protected override (int Steps, int Batch) Recipe => (600, 4);

    protected override IReadOnlyList<Tensor> Estimate(Pieces pieces)
    {
        (int m, int rows) = (model.States.Count, pieces.Rows);
        Tensor readings = pieces.Observations,
            unit = tensor(units),
            steps = pieces.Gather((stream, row) => [stream.Interval(row) is >= 0 and double interval ? interval : dt]);
        Tensor x = pieces.Gather(
            (stream, row) =>
            {
                double[] mean = new double[m];
                StartSearch.Explain(model, [.. stream.Observations(row)], [], dt, mean, [.. mean.Select(_ => true)]);
                return mean;
            }
        );
        Tensor Through(ModelFunction function, Tensor states, Tensor step) =>
            TorchVec
                .Of(
                    new TorchVec(states.reshape(-1, m)).Through(
                        function,
                        new TorchVec(empty(1, 0)),
                        new TorchVec(step.reshape(-1, 1))
                    )
                )
                .reshape(states.size(0), states.size(1), -1);
        static Tensor Back(Tensor jacobian, Tensor vector) =>
            (jacobian.reshape(vector.size(0), vector.size(1), vector.size(2), -1) * vector.unsqueeze(3)).sum(2);
        static Tensor Pad(Tensor values, int before, int after) => nn.functional.pad(values, [0, 0, before, after]);

        Tensor differences = (readings.diff(dim: 1) / tensor(observationNoise).sqrt())
            .nan_to_num()
            .asinh()
            .to(ScalarType.Float32);
        Tensor seen = embed.call(cat([Pad(differences, 1, 0), Pad(differences, 0, 1)], 2)),
            hidden = seen.tanh();

        // A piece that begins its stream is tied to the start, where the model states that exactly.
        Tensor opening = new Pieces(pieces.Starts, 1).Gather(
            (stream, row) =>
                row == 0
                && model.InitialVariance?.All(variance => variance == 0) == true
                && (stream.InitialMean ?? model.InitialMean) is { } start
                    ? model.Dynamics.Next.Evaluate([.. start], [], dt)
                    : [.. Enumerable.Repeat(double.NaN, m)]
        );

        // In units of the readings' noise the process precision is the stiffness, and this step is the largest that is safe for any F near I.
        double rate = 1 / (1 + (3 * m * stiffness));
        List<Tensor> estimates = [];
        for (int iteration = 0; iteration < Iterations; iteration++)
        {
            (Tensor earlier, Tensor later) = (x.narrow(1, 0, rows - 1), steps.narrow(1, 1, rows - 1));
            Tensor strain = (x.narrow(1, 1, rows - 1) - Through(model.Dynamics.Next, earlier, later)) * stiffness / unit.square();
            Tensor residual =
                (readings.nan_to_num() - Through(model.Observe, x, steps)).masked_fill(readings.isnan(), 0)
                / tensor(observationNoise);
            Tensor[] messages =
            [
                cat(
                    [
                        (opening.nan_to_num() - x.narrow(1, 0, 1)).masked_fill(opening.isnan(), 0) * stiffness / unit.square(),
                        -strain,
                    ],
                    1
                ) * unit,
                Pad(Back(Through(model.Dynamics.Jacobian, earlier, later), strain), 0, 1) * unit,
                Back(Through(model.ObserveJacobian, x, steps), residual) * unit,
            ];
            Tensor[] senders = [Pad(hidden.narrow(1, 0, rows - 1), 1, 0), Pad(hidden.narrow(1, 1, rows - 1), 0, 1), seen];
            Tensor heard = Enumerable
                .Range(0, 3)
                .Select(k => edges[k].call(cat([hidden, senders[k], messages[k].asinh().to(ScalarType.Float32)], 2)))
                .Aggregate((a, b) => a + b);
            hidden = update.call(heard.reshape(-1, Hidden), hidden.reshape(-1, Hidden)).reshape(-1, rows, Hidden);
            estimates.Add(
                x +=
                    unit
                    * ((rate * (messages[0] + messages[1] + messages[2])) + (0.1 * decode.call(hidden).to(ScalarType.Float64)))
            );
        }

        return estimates;
    }
}
