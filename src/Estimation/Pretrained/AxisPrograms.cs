using RtsNet.Streams.Estimation.Expressions;
using RtsNet.Streams.Estimation.Kernels;

namespace RtsNet.Streams.Estimation.Pretrained;

/// <summary>The arguments of the <see cref="AxisPrograms"/>. Most are named after the layout of their values.</summary>
/// <remarks><c>Before</c> is what a recursion gave last: at the step before, the step after or the pass before.</remarks>
internal readonly record struct AxisFrames(
    Frame Reading = default,
    Frame Before = default,
    Frame History = default,
    Frame Scale = default,
    Frame Gains = default,
    Frame Levels = default,
    Frame Filtered = default,
    Frame Smoothed = default,
    Frame Judged = default,
    Frame Time = default,
    Frame Cues = default,
    Frame Result = default
);

/// <summary>
/// The arithmetic around the network, compiled once for all models. Those that training goes back through have adjoints.
/// </summary>
internal sealed class AxisPrograms
{
    private AxisPrograms()
    {
        var arguments = new Signature<AxisFrames>();
        Port reading = arguments.Port(frames => frames.Reading),
            before = arguments.Port(frames => frames.Before),
            history = arguments.Port(frames => frames.History),
            scale = arguments.Port(frames => frames.Scale),
            gains = arguments.Port(frames => frames.Gains, PortKind.Floats),
            levels = arguments.Port(frames => frames.Levels),
            filtered = arguments.Port(frames => frames.Filtered),
            smoothed = arguments.Port(frames => frames.Smoothed),
            judged = arguments.Port(frames => frames.Judged),
            time = arguments.Port(frames => frames.Time),
            cues = arguments.Port(frames => frames.Cues, PortKind.Floats),
            result = arguments.Port(frames => frames.Result);
        ReversibleProgram<AxisFrames> Giving(Func<Expr[]> values, params Port[] varied) =>
            arguments.Reversible(() => [new(result, 0, values())], varied);

        Remember = arguments.Program(() => [new(result, 0, AxisCues.Remember(reading, before))]);
        FirstCues = arguments.Program(() =>
        {
            (Expr[] units, Expr[] seen) = AxisCues.First(reading, history, before);
            return [new(result, 0, units), new(cues, 0, seen)];
        });
        Residuals =
            arguments.Program(() => [new(cues, 0, AxisCues.Residuals(reading, scale, levels, filtered, smoothed, before))]);
        Noise = Giving(() => AxisEquations.Noise(reading, history, scale, gains, before), gains, before);
        Filter = Giving(() => AxisEquations.Filter(reading, levels, before), levels, before);
        Smooth = Giving(() => AxisEquations.Smooth(reading, levels, filtered, before), levels, filtered, before);
        Judge = Giving(() => AxisEquations.Judge(scale, gains, levels, filtered, smoothed), gains);
        Between = Giving(
            () => AxisEquations.Between(reading, levels, before, smoothed, judged, time[0]),
            levels,
            before,
            smoothed,
            judged
        );
        Forecast = Giving(() => AxisEquations.Forecast(judged, time[0]), judged);
    }

    public static AxisPrograms Shared { get; } = new();

    public LaneProgram<AxisFrames> Remember { get; }

    public LaneProgram<AxisFrames> FirstCues { get; }

    public LaneProgram<AxisFrames> Residuals { get; }

    public ReversibleProgram<AxisFrames> Noise { get; }

    public ReversibleProgram<AxisFrames> Filter { get; }

    public ReversibleProgram<AxisFrames> Smooth { get; }

    public ReversibleProgram<AxisFrames> Judge { get; }

    public ReversibleProgram<AxisFrames> Between { get; }

    public ReversibleProgram<AxisFrames> Forecast { get; }
}
