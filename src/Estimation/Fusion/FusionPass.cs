using RtsNet.Streams.Estimation.Classical;
using RtsNet.Streams.Estimation.Kernels;
using RtsNet.Streams.Estimation.Models;
using RtsNet.Streams.Estimation.Pretrained;

namespace RtsNet.Streams.Estimation.Fusion;

/// <summary>
/// The smoother for any model with no labels. The pretrained network judges each observation's own series: its noise, its faults,
/// how lively it is and where it jumps. That becomes the noise of the model's steps, wherever the model states none. A few rounds
/// of the model's own smoother then check it against the dynamics and the other sensors. For one thread.
/// </summary>
internal sealed class FusionPass
{
    /// <summary>Enough to bring a process noise down by six powers of ten.</summary>
    private const int Rounds = 6;

    private readonly Model model;
    private readonly BlockLanes blocks;
    private readonly GuidePass guide;
    private readonly FusionPrograms programs;

    /// <summary>Whether a state's best sensor is known: all read one outright, with noise that is not stated.</summary>
    private readonly bool widens;
    private readonly SensorReport sensors;
    private readonly PretrainedPass network;
    private readonly NoiseFactors factors;
    private readonly LaneTable<double> shapes, responses, slopes;
    private readonly LaneKernel<FusionFrames> assume, respondAtStart, respond, shape, apply, measure, recall, differentiate;

    /// <param name="model">The model.</param>
    /// <param name="blocks">Its steps.</param>
    /// <param name="guide">Its smoother, which must keep its beliefs.</param>
    /// <param name="stale">Its rule for repeats.</param>
    public FusionPass(Model model, BlockLanes blocks, GuidePass guide, StaleFixes stale)
    {
        (this.model, this.blocks, this.guide, programs) = (model, blocks, guide, FusionPrograms.Of(model));
        widens = model.Noise.Observation is null && !model.ObservedStates.AsSpan(..^model.Assumptions.Length).Contains(-1);
        (Lanes lanes, int belief) = (blocks.Lanes, blocks.Programs.Belief.Width);
        sensors = new(model, blocks, (2 * programs.Factors.Count) + belief);
        (network, factors) = (new(model, blocks, sensors, stale), new(model, programs.Factors, lanes.Count));
        (shapes, responses) = (new(programs.Shapes.Width, lanes.Count), new(programs.ResponseWidth, lanes.Count));
        (slopes, Jumps) = (new(belief, lanes.Count), new(1, lanes.Count));
        (respondAtStart, respond) = (programs.RespondAtStart.For(lanes), programs.Respond.For(lanes));
        (assume, shape, apply) = (programs.Assume.For(lanes), programs.Shape.For(lanes), programs.Apply.For(lanes));
        (measure, recall) = (programs.Measure.For(lanes), programs.Recall.For(lanes));
        differentiate = programs.Differentiate.For(lanes);
    }

    /// <summary>Whether each step has a turn or a jump.</summary>
    public LaneTable<bool> Jumps { get; }

    /// <summary>The working memory for each step of a block.</summary>
    public static long BytesPerStep(Model model) =>
        sizeof(double)
        * (
            new ShapeFields(model).Width
            + GuidePrograms.Of(model).Belief.Width
            + (2L * model.States.Count)
            + (Sensed.Width * model.Observations.Count)
        );

    /// <summary>Starts from these levels in place of the network's, or with null from the network's.</summary>
    public void Use(Tuning? fitted) => sensors.Fitted = fitted;

    /// <summary>Leaves the estimates in the guide, and updates the blocks' carried states.</summary>
    public void Smooth()
    {
        guide.Start();
        shapes.Reserve(blocks.Length + 1);
        slopes.Reserve(blocks.Length + 1);
        Sense();
        for (int lane = 0; lane < blocks.Count; lane++)
        {
            factors.Begin(lane, sensors.Further(lane), sensors.Fitted is not null);
            slopes.Write(0, 0, lane, Slope(lane));
        }

        // What a state does to the readings is first taken from the block's start, and then from all along its estimates.
        responses.Span(0).Clear();
        respondAtStart.Run(At(1) with { Smoothed = guide.Filtered[0] });
        for (int t = 1; t <= blocks.Length; t++)
            shape.Run(At(t) with { Smoothed = guide.Filtered[0] });
        RunSmoother();
        if (!programs.IsLinear)
        {
            Sweep(respond);
            Sweep(shape);
            RunSmoother();
        }

        for (int round = 0; round <= Rounds; round++)
        {
            factors.Sums.Span(0).Clear();
            Sweep(measure);
            if (model.Noise.Process is null)
                recall.Run(At(1));
            if (round == Rounds)
                break;
            for (int lane = 0; lane < blocks.Count; lane++)
                factors.Update(lane, sensors.Further(lane));
            RunSmoother();
        }

        for (int t = 1, last = blocks.LastCarryStep(); t <= last && model.Noise.Process is null; t++)
            differentiate.Run(At(t) with { Smoothed = guide.Filtered[t] });
        Jumps.Reserve(blocks.Length + 1);
        for (int lane = 0; lane < blocks.Count; lane++)
            Finish(lane);
    }

    private FusionFrames At(int t) =>
        new(
            guide.Settings,
            blocks.Steps[t],
            blocks.Process[t],
            guide.Filtered[t - 1],
            guide.Smoothed(t),
            sensors.Table[t],
            shapes[t],
            responses[0],
            factors.Values[0],
            factors.Sums[0],
            slopes[t - 1],
            slopes[t]
        );

    /// <summary>The derivative of a stream's carried belief: see <see cref="CheckEquations.NextSlope"/>.</summary>
    private Span<double> Slope(int lane) => sensors.Further(lane)[^slopes.Width..];

    private void Sweep(LaneKernel<FusionFrames> kernel) =>
        kernel.Sweep(blocks.Length, At(1), At(Math.Min(2, blocks.Length)), At(Math.Min(3, blocks.Length)));

    private void Sense()
    {
        int assumed = model.Assumptions.Length * blocks.Lanes.Count,
            end = blocks.Programs.Step.Observed.End * blocks.Lanes.Count;
        sensors.Table.Reserve(blocks.Length + 1);
        if (assumed > 0)
            Sweep(assume);
        network.Smooth();
        for (int t = 1; t <= blocks.Length && assumed > 0; t++)
            blocks.Steps.Span(t)[(end - assumed)..end].Clear();
    }

    private void RunSmoother()
    {
        Sweep(apply);
        guide.Smooth(withGains: false);
    }

    /// <summary>Marks a lane's outliers and jumps, and widens an interval by the error that its best sensor leaves.</summary>
    private void Finish(int lane)
    {
        (StepFields fields, int m, int last) = (blocks.Programs.Step, model.States.Count, blocks[lane].Steps);
        factors.Carry(lane, sensors.Further(lane), (double)blocks.CarryStep(lane) / last);
        if (model.Noise.Process is null)
            slopes.Read(blocks.CarryStep(lane), 0, lane, Slope(lane));
        Span<double> lasting = stackalloc double[m];
        for (int t = 1; t <= last; t++)
        {
            Jumps[t, 0, lane] = shapes[t, programs.Shapes.Jumped.Offset, lane] > 0;
            lasting.Fill(double.NaN);
            for (int j = 0; j < model.ObservedStates.Length; j++)
            {
                double misfit = shapes[t, programs.Shapes.Misfit.Offset + j, lane];
                ref double inflation = ref blocks.Steps[t, fields.InflationOf(j), lane];
                inflation = inflation > 1 && misfit > AxisReport.Outlier * AxisReport.Outlier ? misfit : 1;
                int at = j * Sensed.Width;
                if (model.ObservedStates[j] is >= 0 and int i && sensors.Table[t, at + Sensed.Information, lane] > 0)
                    lasting[i] = double.MinNumber(lasting[i], sensors.Table[t, at + Sensed.Lasting, lane]);
            }

            for (int i = 0; i < m && widens; i++)
            {
                ref double std = ref guide.Estimates[t, m + i, lane];
                std = lasting[i] > 0 ? Math.Sqrt((std * std) + lasting[i]) : std;
            }
        }

        OpenRejections.Widen(model, blocks, guide.Estimates, Jumps, lane);
    }
}
