using System.Runtime.CompilerServices;
using RtsNet.Streams.Estimation.Classical;
using RtsNet.Streams.Estimation.Kernels;
using RtsNet.Streams.Estimation.Models;
using static System.Runtime.CompilerServices.MethodImplOptions;

namespace RtsNet.Streams.Estimation.Pretrained;

/// <summary>
/// Writes what an <see cref="AxisSmoother"/> found where the guide would leave it, at every row. For one thread.
/// </summary>
internal sealed class AxisReport(Model model, BlockLanes blocks, GuidePass guide) : IAxisReport
{
    /// <summary>A reading is called an outlier beyond so many standard deviations of a sound one. That changes no mean.</summary>
    public const double Outlier = 4.5;

    /// <summary>Readings whose scatter is below this share of their reported variance have errors that mostly last.</summary>
    private const double LastingBelow = 0.25;

    /// <summary>
    /// The head's variances suit simulated logs on average, and are too small on most real training logs. With this factor
    /// the intervals still hold for under 99 % where the noise is white.
    /// </summary>
    private const double Margin = 1.2;

    /// <summary>A stream's first rate has at most so many times the variance of its second.</summary>
    private const double FirstRate = 4;

    private static readonly Lanes Alone = new(128, Lone: true);

    private readonly LaneKernel<AxisFrames> between = AxisPrograms.Shared.Between.Forward.For(Alone),
        forecast = AxisPrograms.Shared.Forecast.Forward.For(Alone);

    /// <summary>One lane's arguments for those two, a frame for each.</summary>
    private readonly LaneTable<double> lone = new(Smoothed.Width, 1, 7);
    private readonly LaneTable<double> terms = new(3, blocks.Lanes.Count);
    private readonly StepFields fields = blocks.Programs.Step;
    private readonly BeliefFields belief = blocks.Programs.Belief;
    private readonly int states = model.States.Count;

    /// <summary>Whether each row has a turn or a jump.</summary>
    public LaneTable<bool> Jumps { get; } = new(1, blocks.Lanes.Count);

    /// <summary>Each reading's innovation over its standard deviation.</summary>
    public LaneTable<double> Innovations { get; } = new(model.Observations.Count, blocks.Lanes.Count);

    public int CarriedLength => 0;

    /// <summary>A step's judged variance, with the error that its reported accuracy and its rounding leave.</summary>
    [MethodImpl(AggressiveInlining)]
    public static double VarianceOf(AxisTables tables, int t, int lane)
    {
        double reported = tables.Readings[t, Reading.Deviation, lane],
            grid = tables.Readings[t, Reading.Resolution, lane],
            lasting = (reported * reported) - (tables.Judgements[t, Judged.Scatter, lane] / LastingBelow);
        return (Margin * tables.Judgements[t, Moments.Variance, lane])
            + (lasting > 0 ? lasting : 0)
            + (grid > 0 ? tables.Histories[t, History.Repeats, lane] * grid * grid / 12 : 0);
    }

    /// <summary>
    /// An outlier's squared residual in standard deviations, and else 1. Where the smoother follows the readings, their scatter
    /// about it is less than their noise. Their roughness therefore bounds how far off one is said to be. Nor is a reading an
    /// outlier where it is only rounded the other way.
    /// </summary>
    [MethodImpl(AggressiveInlining)]
    public static double InflationOf(AxisTables tables, int t, int lane)
    {
        double residual = tables.Readings[t, Reading.Value, lane] - tables.Judgements[t, Moments.Mean, lane],
            square = tables.Readings[t, Reading.Seen, lane] * residual * residual / tables.Judgements[t, Judged.Scatter, lane];
        if (!(square > Outlier * Outlier) || Math.Abs(residual) < 1.5 * tables.Readings[t, Reading.Resolution, lane])
            return 1;
        double rough = residual / tables.Scales[t, Scale.Size, lane];
        return rough * rough > 1 ? Math.Clamp(rough * rough, Outlier * Outlier, square) : 1;
    }

    /// <summary>Once all axes have been written: see <see cref="OpenRejections"/>.</summary>
    public void Finish()
    {
        for (int block = 0; block < blocks.Count; block++)
            OpenRejections.Widen(model, blocks, guide.Estimates, Jumps, block);
    }

    public void Reserve()
    {
        foreach (LaneTable<double> table in (ReadOnlySpan<LaneTable<double>>)[guide.Estimates, guide.Filtered, Innovations])
            table.Reserve(blocks.Length + 1);
        guide.Beliefs.Reserve(guide.KeepsBeliefs ? blocks.Length + 1 : 1);
        Jumps.Reserve(blocks.Length + 1);
        Jumps.Span(0, blocks.Length + 1).Clear();
    }

    /// <summary>
    /// As <see cref="GuidePass.Likelihood"/>: each emitted row's sum of squared innovations, 0, and their number.
    /// </summary>
    public LaneTable<double> Terms()
    {
        int last = blocks.LastCarryStep();
        terms.Reserve(last + 1);
        terms.Span(0, last + 1).Clear();
        for (int block = 0; block < blocks.Count; block++)
        {
            for (int row = 1; row <= blocks.CarryStep(block); row++)
            {
                for (int j = 0; j < Innovations.Width; j++)
                {
                    if (blocks.Steps[row, fields.Present.Offset + j, block] == 0)
                        continue;
                    double innovation = Innovations[row, j, block];
                    terms[row, 0, block] += innovation * innovation / blocks.Steps[row, fields.InflationOf(j), block];
                    terms[row, 2, block]++;
                }
            }
        }

        return terms;
    }

    [MethodImpl(AggressiveOptimization)]
    public void Write(AxisSteps steps, int axis, (int First, int End) range, AxisTables tables, int lane)
    {
        (int j, int block, LaneTable<double> judged) = (steps.Observations[axis], steps.Block, tables.Judgements);
        Span<double> moments = stackalloc double[Judged.Width];
        (Target target, int inflation) = (TargetOf(block, j), fields.InflationOf(j));
        for (int step = range.First, t = 1; step < range.End; step++, t++)
        {
            judged[t, Moments.Variance, lane] = VarianceOf(tables, t, lane);
            judged[t, Moments.RateVariance, lane] *= Margin;
            int row = steps.RowOf(step);
            if (row == 0)
                continue;
            if (steps.RowOf(step - 1) + 1 < row)
                Bridge(steps, j, step, tables, (t, lane));
            judged.Read(t, 0, lane, moments);
            if (tables.Histories[t, History.Count, lane] <= 1 && step + 1 < range.End)
                BorrowRate(moments, judged[t + 1, Moments.Rate, lane], judged[t + 1, Moments.RateVariance, lane]);
            Put(target, row, moments);
            Jumps[row, 0, block] |= moments[Judged.Jump] > 0;
            blocks.Steps[row, inflation, block] = InflationOf(tables, t, lane);
            Innovations[row, j, block] =
                moments[Judged.Surprise] > 0
                    ? tables.Last.Filtered[t, Filtered.Innovation, lane] / Math.Sqrt(moments[Judged.Surprise])
                    : 0;
        }
    }

    public void Forecast(AxisSteps steps, int axis, ReadOnlySpan<double> last)
    {
        if (steps.RowOf(steps.Count - 1) == blocks[steps.Block].Steps)
            return;
        last.CopyTo(lone.Span(4));
        WriteEmpty(steps, steps.Observations[axis], steps.Count, blocks[steps.Block].Steps + 1, forecast);
    }

    /// <summary>They get the belief that the stream started with.</summary>
    public void WriteUnknown(int block, int observation, int firstRow, int lastRow)
    {
        (double[] start, Target target) = (blocks[block].State.Belief, TargetOf(block, observation));
        double rateVariance = target.Rate < 0 ? 0 : start[belief.VarianceOf(target.Rate)];
        for (int row = firstRow; row <= lastRow; row++)
            Put(target, row, [start[target.State], 0, start[belief.VarianceOf(target.State)], rateVariance, 0]);
    }

    /// <summary>
    /// A first reading's rate is its start's, and as unknown, where the network lets the rate turn right after it.
    /// </summary>
    private static void BorrowRate(Span<double> first, double rate, double variance)
    {
        if (first[Moments.RateVariance] > FirstRate * variance)
            (first[Moments.Rate], first[Moments.RateVariance], first[Moments.Covariance]) = (rate, FirstRate * variance, 0);
    }

    private void Bridge(AxisSteps steps, int observation, int step, AxisTables tables, (int Frame, int Lane) at)
    {
        void Take(int argument, LaneTable<double> table, int frame) =>
            table.Read(frame, 0, at.Lane, lone.Span(argument)[..table.Width]);
        Take(0, tables.Readings, at.Frame);
        Take(1, tables.Last.Filtered, at.Frame - 1);
        Take(2, tables.Last.Levels, at.Frame);
        Take(3, tables.Last.Smoothed, at.Frame);
        Take(4, tables.Judgements, at.Frame);
        WriteEmpty(steps, observation, step, steps.RowOf(step), between);
    }

    /// <summary>Runs a program for each row from the step before one up to some row.</summary>
    private void WriteEmpty(AxisSteps steps, int observation, int step, int endRow, LaneKernel<AxisFrames> program)
    {
        AxisFrames frames =
            new(lone[0], Before: lone[1], Levels: lone[2], Smoothed: lone[3], Judged: lone[4], Time: lone[5], Result: lone[6]);
        (int before, Target target) = (steps.RowOf(step - 1), TargetOf(steps.Block, observation));
        lone[5, 0, 0] = before > 0 ? 0 : steps.Elapsed;
        for (int row = before + 1; row < endRow; row++)
        {
            lone[5, 0, 0] += blocks.Steps[row, fields.Dt.Offset, steps.Block];
            program.Run(frames);
            Put(target, row, lone.Span(6));
        }
    }

    private Target TargetOf(int block, int observation)
    {
        int i = model.ObservedStates[observation];
        return new(block, i, model.Dynamics.RateOf(i), blocks.CarryStep(block));
    }

    [MethodImpl(AggressiveInlining)]
    private void Put(Target target, int row, ReadOnlySpan<double> moments)
    {
        (int block, int i, int rate, int carry) = target;
        LaneTable<double> estimates = guide.Estimates;
        estimates[row, i, block] = moments[Moments.Mean];
        estimates[row, states + i, block] = Math.Sqrt(moments[Moments.Variance]);
        if (rate >= 0)
        {
            estimates[row, rate, block] = moments[Moments.Rate];
            estimates[row, states + rate, block] = Math.Sqrt(moments[Moments.RateVariance]);
        }

        if (guide.KeepsBeliefs)
            PutBelief(guide.Beliefs, (row, block), i, rate, moments);
        if (row == carry)
            PutBelief(guide.Filtered, (row, block), i, rate, moments);
    }

    private void PutBelief(LaneTable<double> table, (int Row, int Block) at, int i, int rate, ReadOnlySpan<double> moments)
    {
        table[at.Row, i, at.Block] = moments[Moments.Mean];
        table[at.Row, belief.VarianceOf(i), at.Block] = moments[Moments.Variance];
        if (rate < 0)
            return;
        double most = Math.Sqrt(moments[Moments.Variance] * moments[Moments.RateVariance]);
        table[at.Row, rate, at.Block] = moments[Moments.Rate];
        table[at.Row, belief.VarianceOf(rate), at.Block] = moments[Moments.RateVariance];
        table[at.Row, belief.CovarianceOf(rate, i), at.Block] = Math.Min(Math.Max(moments[Moments.Covariance], -most), most);
    }

    /// <summary>Where an axis's estimates go: its block, its state, its rate's or −1, and the row that is carried on.</summary>
    private readonly record struct Target(int Block, int State, int Rate, int Carry);
}
