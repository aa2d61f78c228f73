using MathNet.Numerics.LinearAlgebra;
using MathNet.Numerics.Statistics;
using RtsNet.Streams.Estimation.Models;
using RtsNet.Streams.Estimation.Networks;
using TorchSharp.Modules;
using static TorchSharp.torch;

namespace RtsNet.Streams.Bench.Paper;

/// <summary>
/// The black box: a layer, a bidirectional GRU and a layer, with about as many parameters as the paper's network. The plain
/// form maps readings to states. The residual form also sees the readings' differences, and corrects a linear regression.
/// </summary>
internal sealed class BidirectionalGru : Baseline
{
    private const int MostParameters = 100_000;

    private readonly bool residual;
    private readonly Linear encode;
    private readonly GRU recur;
    private readonly Linear decode;
    private readonly (double[] Mean, double[] Scale) readings;
    private readonly double[] stepScales;

    /// <summary>For each state: the regression's weights on the standardised readings and on 1, and the spread that it leaves.</summary>
    private readonly (double[] Weights, double Spread)[] regressions;

    public BidirectionalGru(Model model, DataSet data, bool residual)
        : base(residual ? "residual" : "plain")
    {
        this.residual = residual;
        (int m, int n) = (model.States.Count, model.Observations.Count);
        var shape = NetworkShape.Default(Architecture.Paper, 1, m);
        int hidden = (int)
            Math.Sqrt(Math.Min(MostParameters, shape.Backward(m, shape.Forward(m, n, 0).ParameterEnd).ParameterEnd) / 12.0);
        manual_seed(0);
        (encode, recur, decode) = (
            nn.Linear(residual ? 2 * n : n, hidden),
            nn.GRU(hidden, hidden, batchFirst: true, bidirectional: true),
            nn.Linear(2 * hidden, m)
        );

        (double[] Y, double[] X)[] rows =
        [
            .. data.Training.SelectMany(
                stream => Enumerable.Range(0, stream.Count),
                (stream, row) => (stream.Observations(row).ToArray(), stream.Truth(row).ToArray())
            ),
        ];
        double[] Each(Func<int, double> value) => [.. Enumerable.Range(0, n).Select(value)];
        readings = (
            Each(j => rows.Select(row => row.Y[j]).Where(double.IsFinite).DefaultIfEmpty().Average()),
            Each(j => Spread(rows.Select(row => row.Y[j])))
        );
        stepScales = Each(j =>
            Spread(
                data.Training.SelectMany(
                    stream => Enumerable.Range(1, stream.Count - 1),
                    (stream, row) => stream.Observations(row)[j] - stream.Observations(row - 1)[j]
                )
            )
        );
        regressions = [.. Enumerable.Range(0, m).Select(i => Regress([.. rows.Select(row => (row.Y, row.X[i]))]))];
        RegisterComponents();
    }

    protected override (int Steps, int Batch) Recipe => (1500, 32);

    protected override IReadOnlyList<Tensor> Estimate(Pieces pieces)
    {
        Tensor observed = pieces.Observations,
            level = ((observed - tensor(readings.Mean)) / tensor(readings.Scale)).nan_to_num();
        Tensor input = residual
            ? cat([level, nn.functional.pad((observed.diff(dim: 1) / tensor(stepScales)).nan_to_num(), [0, 0, 1, 0])], 2)
            : level;
        Tensor output = decode.call(recur.call(encode.call(input.to(ScalarType.Float32))).Item1).to(ScalarType.Float64),
            weights = stack(regressions.Select(regression => tensor(regression.Weights)), 1);
        return
        [
            nn.functional.pad(level, [0, 1], value: 1).matmul(weights)
                + (output * tensor(Array.ConvertAll(regressions, regression => regression.Spread))),
        ];
    }

    private static double Spread(IEnumerable<double> values) =>
        values.Where(double.IsFinite).StandardDeviation() is > 0 and double spread ? spread : 1;

    /// <summary>In the plain form only the mean is fitted.</summary>
    private (double[] Weights, double Spread) Regress((double[] Y, double X)[] rows)
    {
        rows = Array.FindAll(rows, row => double.IsFinite(row.X + row.Y.Sum()));
        int size = readings.Mean.Length + 1;
        Matrix<double> design = Matrix<double>.Build.Dense(rows.Length, size, (r, j) => j == size - 1 ? 1
            : residual ? (rows[r].Y[j] - readings.Mean[j]) / readings.Scale[j]
            : 0);
        Vector<double> states = Vector<double>.Build.Dense([.. rows.Select(row => row.X)]),
            weights = (design.TransposeThisAndMultiply(design) + (1e-6 * Systems.Identity(size))).Solve(
                design.TransposeThisAndMultiply(states)
            );
        return ([.. weights], Spread(states - (design * weights)));
    }
}
