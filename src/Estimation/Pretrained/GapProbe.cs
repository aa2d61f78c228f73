using RtsNet.Streams.Estimation.Kernels;

namespace RtsNet.Streams.Estimation.Pretrained;

/// <summary>Lets a loss ask for the estimate at a time with no reading, and takes its derivatives back. For one thread.</summary>
internal sealed class GapProbe(AxisTables values, AxisTables adjoints, Lanes layout)
{
    private readonly (LaneKernel<AxisFrames> Forward, LaneKernel<WithAdjoints<AxisFrames>> Reverse)
        between = AxisPrograms.Shared.Between.For(layout),
        forecast = AxisPrograms.Shared.Forecast.For(layout);

    /// <summary>Each lane's seconds from the step before, for the caller to fill.</summary>
    public LaneTable<double> Time { get; } = new(1, layout.Count);

    /// <summary>The <see cref="Moments"/> at that time; and in the next frame, the loss's derivatives by them.</summary>
    public LaneTable<double> Result { get; } = new(Moments.Width, layout.Count, 2);

    /// <param name="t">The frame of the step after the time; or in a forecast, of the step before it.</param>
    /// <param name="forecasts">Whether no later step is known.</param>
    /// <param name="score">Reads the moments, and adds the derivatives.</param>
    public void Ask(int t, bool forecasts, Action score)
    {
        AxisFrames Frames(AxisTables tables, int result) =>
            new(
                tables.Readings[t],
                Before: tables.Last.Filtered[t - 1],
                Levels: tables.Last.Levels[t],
                Smoothed: tables.Last.Smoothed[t],
                Judged: tables.Judgements[t],
                Time: Time[0],
                Result: Result[result]
            );
        var program = forecasts ? forecast : between;
        program.Forward.Run(Frames(values, 0));
        Result.Span(1).Clear();
        score();
        program.Reverse.Run(new(Frames(values, 0), Frames(adjoints, 1)));
    }
}
