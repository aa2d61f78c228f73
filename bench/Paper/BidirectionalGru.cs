using MathNet.Numerics.Statistics;
using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Estimation.Models;
using RtsNet.Streams.Estimation.Networks;
using TorchSharp.Modules;
using static TorchSharp.torch;

namespace RtsNet.Streams.Bench.Paper;

/// <summary>The black box: standardised observations through a layer, a bidirectional GRU and a layer. It has about as many parameters as the paper's network.</summary>
internal sealed class BidirectionalGru : Baseline
{
    private const int MostParameters = 100_000;

    private readonly Linear encode;
    private readonly GRU recur;
    private readonly Linear decode;
    private readonly (double[] Mean, double[] Scale) readings;
    private readonly (double[] Mean, double[] Scale) states;

    public BidirectionalGru(Model model, DataSet data)
        : base(nameof(BidirectionalGru))
    {
        (int m, int n) = (model.States.Count, model.Observations.Count);
        var shape = NetworkShape.Default(Architecture.Paper, 1, m);
        int hidden = (int)
            Math.Sqrt(Math.Min(MostParameters, shape.Backward(m, shape.Forward(m, n, 0).ParameterEnd).ParameterEnd) / 12.0);
        manual_seed(0);
        (encode, recur, decode) = (
            nn.Linear(n, hidden),
            nn.GRU(hidden, hidden, batchFirst: true, bidirectional: true),
            nn.Linear(2 * hidden, m)
        );
        (readings, states) = (
            Standard(data, n, (stream, row, j) => stream.Observations(row)[j]),
            Standard(data, m, (stream, row, i) => stream.Truth(row)[i])
        );
        RegisterComponents();
    }

    protected override (int Steps, int Batch, double LearningRate) Recipe => (1500, 32, 1e-2);

    protected override IReadOnlyList<Tensor> Estimate(Pieces pieces)
    {
        Tensor input = ((pieces.Observations - tensor(readings.Mean)) / tensor(readings.Scale))
            .nan_to_num()
            .to(ScalarType.Float32);
        return
        [
            (decode.call(recur.call(encode.call(input)).Item1).to(ScalarType.Float64) * tensor(states.Scale))
                + tensor(states.Mean),
        ];
    }

    private static (double[] Mean, double[] Scale) Standard(DataSet data, int size, Func<Series, int, int, double> value)
    {
        (double Mean, double StandardDeviation)[] moments =
        [
            .. Enumerable
                .Range(0, size)
                .Select(k =>
                    data.Training.SelectMany(stream => Enumerable.Range(0, stream.Count).Select(row => value(stream, row, k)))
                        .Where(double.IsFinite)
                        .DefaultIfEmpty()
                        .MeanStandardDeviation()
                ),
        ];
        return (
            [.. moments.Select(moment => moment.Mean)],
            [.. moments.Select(moment => moment.StandardDeviation > 0 ? moment.StandardDeviation : 1)]
        );
    }
}
