using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Estimation.Models;
using RtsNet.Streams.Ingest.Reading;

namespace RtsNet.Streams.Bench.Paper;

internal sealed record DataSet(Series[] Training, Series[] Validation, Series[] Test);

/// <summary>One cell of one of the paper's tables: a model to smooth with, and data to train and test on.</summary>
/// <param name="Experiment">The table that it belongs to.</param>
/// <param name="Name">Its row.</param>
/// <param name="Model">What the smoothers are told.</param>
/// <param name="Simulate">Its data; null where only recorded data will do.</param>
internal sealed record Cell(string Experiment, string Name, Model Model, Func<DataSet>? Simulate)
{
    /// <summary>The folder of the public data set for this cell, if there is one.</summary>
    public string? Set { get; init; }

    /// <summary>The paper's figure for RTSNet, in dB.</summary>
    public double? Published { get; init; }

    /// <summary>K in the paper.</summary>
    public int Passes { get; init; } = 1;

    /// <summary>Where the noise level in dB is what varies: the curve that the cell lies on, and that level.</summary>
    public (string Curve, double Level)? Point { get; init; }

    /// <summary>Changes the data once they are loaded or simulated.</summary>
    public Func<DataSet, DataSet> Then { get; init; } = data => data;

    /// <summary>The cell whose training this one shares, because only the test differs.</summary>
    public string? TrainedAs { get; init; }

    public string Key => $"{Experiment}/{Name}";

    public bool IsIn(string? folder) => folder is not null && Set is not null && Directory.Exists(Path.Combine(folder, Set));

    public DataSet Load(string? folder)
    {
        Series[] Split(string name) =>
            [.. Log.LoadAsync(Path.Combine(folder!, Set!, $"{name}.csv.gz"), Model, labelled: true).GetAwaiter().GetResult()];
        return Then(IsIn(folder) ? new DataSet(Split("train"), Split("validation"), Split("test")) : Simulate!());
    }
}
