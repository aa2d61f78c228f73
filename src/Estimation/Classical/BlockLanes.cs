using System.Runtime.CompilerServices;
using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Estimation.Kernels;
using RtsNet.Streams.Estimation.Models;
using static System.Runtime.CompilerServices.MethodImplOptions;

namespace RtsNet.Streams.Estimation.Classical;

/// <summary>
/// Blocks laid side by side, one in each lane, as steps 1 to <see cref="Length"/>. A shorter block is followed by steps
/// that take no time, observe nothing and are cut, so they leave its result alone.
/// </summary>
internal sealed class BlockLanes(Model model, Lanes lanes, bool adaptive = false)
{
    /// <summary>Stands for a standard deviation of 0, which in a step means that the reading has none.</summary>
    public const double Exact = 1e-100;

    /// <summary>Lanes are filled and read in turns of this many steps, so that their frames stay in the cache.</summary>
    public const int Turn = 16;

    private readonly StepFields fields = GuidePrograms.Of(model).Step;

    /// <summary>A variance that is an expression takes the place of a reading's own.</summary>
    private readonly bool[] takesDeviation = Array.ConvertAll(model.Shapes.Observation.Outputs, factor => factor.IsConstant);
    private readonly Block[] blocks = new Block[lanes.Count];
    private readonly Cursor[] cursors = new Cursor[lanes.Count];
    private readonly LaneTable<int> rows = new(1, lanes.Count);
    private readonly LaneTable<uint> marks = new(2, 1);

    public Lanes Lanes => lanes;

    /// <summary>Whether the steps have a <see cref="Process"/> noise of their own.</summary>
    public bool IsAdaptive => adaptive;

    /// <summary>The programs that read these steps.</summary>
    public GuidePrograms Programs { get; } = GuidePrograms.Of(model, adaptive);

    /// <summary>The <see cref="StepFields"/> of each step, and of one more after the last.</summary>
    public LaneTable<double> Steps { get; } = new(GuidePrograms.Of(model).Step.Width, lanes.Count);

    /// <summary>Where noise adapts, each step's scales and jumps: see <see cref="StepFields.Read"/>.</summary>
    public LaneTable<double> Process { get; } = new(adaptive ? 2 * model.States.Count : 0, lanes.Count);

    /// <summary>The number of lanes in use.</summary>
    public int Count { get; private set; }

    /// <summary>The number of steps in the longest block.</summary>
    public int Length { get; private set; }

    public ref readonly Block this[int lane] => ref blocks[lane];

    /// <summary>For each lane, the row of its series at a step, or -1 at an empty step.</summary>
    public ReadOnlySpan<int> RowsAt(int step) => rows.Span(step);

    /// <summary>A bit for each lane in use whose backward pass starts at this step.</summary>
    public uint CutsAt(int step) => marks[step, 0, 0];

    /// <summary>A bit for each lane whose last emitted row is at this step.</summary>
    public uint CarriesAt(int step) => marks[step, 1, 0];

    /// <summary>The step of a lane's last emitted row.</summary>
    public int CarryStep(int lane) => cursors[lane].CarryStep;

    public int LastCarryStep()
    {
        int last = 0;
        for (int lane = 0; lane < Count; lane++)
            last = Math.Max(last, CarryStep(lane));
        return last;
    }

    /// <summary>Copies the inputs that are in force at a step: see <see cref="CarriedState.Inputs"/>.</summary>
    public void ReadHeld(int step, int lane, double[] held) => Steps.Read(step, fields.Inputs.Offset, lane, held);

    [MethodImpl(AggressiveOptimization)]
    public void Load(ReadOnlySpan<Block> source, double nominalStep)
    {
        (Count, Length) = (source.Length, 0);
        source.CopyTo(blocks);
        for (int lane = 0; lane < Count; lane++)
        {
            Length = Math.Max(Length, blocks[lane].Steps);
            cursors[lane] = new Cursor { Row = blocks[lane].Offset };
        }

        Steps.Reserve(Length + 2);
        Process.Reset(Length + 2);
        rows.Reserve(Length + 2);
        marks.Reset(Length + 2);
        Expressions.Field inflation = fields.ObservationInflation;
        for (int first = 1; first <= Length + 1; first += Turn)
        {
            int count = Math.Min(Turn, Length + 2 - first);
            Steps.Span(first, count).Clear();
            rows.Span(first, count).Fill(-1);
            for (int t = first; t < first + count; t++)
                Steps.Span(t).Slice(inflation.Offset * lanes.Count, inflation.Size * lanes.Count).Fill(1);
            for (int lane = 0; lane < Count; lane++)
                Fill(lane, first, first + count, nominalStep);
        }
    }

    /// <summary>Starts a lane's backward pass afresh at a step.</summary>
    public void Cut(int step, int lane)
    {
        Steps[step, fields.Cut.Offset, lane] = 1;
        marks[step, 0, 0] |= 1u << lane;
    }

    /// <summary>Lets go of the blocks' rows.</summary>
    public void Clear() => Array.Clear(blocks);

    [MethodImpl(AggressiveOptimization)]
    private void Fill(int lane, int first, int end, double nominalStep)
    {
        ref readonly Block block = ref blocks[lane];
        ref Cursor cursor = ref cursors[lane];
        for (int t = Math.Max(first, block.Steps); t < end; t++)
            Cut(t, lane);
        for (int t = first, lastRow = block.Offset + block.Count - 1, count; t < end; t += count)
        {
            // Where no gap needs steps of its own, the whole turn is one run of rows.
            int row = Math.Min(cursor.Row, lastRow);
            count = block.Steps == block.Count ? Math.Min(end - t, lastRow + 1 - row) : 1;
            for (int k = 0; k < count && fields.Inputs.Size > 0; k++)
                FillInputs(t + k, lane, block.Rows.Inputs(row + k));
            if (cursor.Row > lastRow)
                continue;
            if (cursor.StepsLeft == 0)
            {
                bool starts = t == 1 && !double.IsNaN(block.State.FirstStep);
                double interval = starts ? block.State.FirstStep : block.Rows.Interval(row);
                cursor.StepsLeft = starts || block.Steps == block.Count ? 1 : model.Dynamics.StepsOver(interval, nominalStep);
                cursor.Dt = interval / cursor.StepsLeft;
            }

            if (--cursor.StepsLeft == 0)
            {
                FillRows(t, lane, row, count);
                cursor.Row += count;
                if (block.Offset + block.Emit - 1 - row is >= 0 and int carry && carry < count)
                    marks[cursor.CarryStep = t + carry, 1, 0] |= 1u << lane;
            }

            Steps[t, fields.Dt.Offset, lane] = cursor.Dt;
        }
    }

    /// <summary>Gives consecutive steps the readings and the intervals of as many rows.</summary>
    [MethodImpl(AggressiveOptimization)]
    private void FillRows(int t, int lane, int row, int count)
    {
        Series series = blocks[lane].Rows;
        Cache.Prefetch(series.Packed(row + count, count));
        ReadOnlySpan<double> source = series.Packed(row, count);
        Span<double> steps = Steps.Span(t, count);
        Span<int> numbers = rows.Span(t, count);
        (int width, int n, int frame, int packed) = (lanes.Count, takesDeviation.Length, Steps.Stride, series.Fields.Width + 1);
        for (int k = 0, at = (fields.Dt.Offset * width) + lane; k < count; k++, at += frame)
            (steps[at], numbers[(k * width) + lane]) = (source[(k * packed) + packed - 1], row + k);
        int present = (fields.Present.Offset - fields.Observed.Offset) * width,
            deviation = (fields.Deviation.Offset - fields.Observed.Offset) * width;
        for (int j = 0; j < n; j++)
        {
            int at = ((fields.Observed.Offset + j) * width) + lane;
            for (int from = j; from < source.Length; from += packed, at += frame)
            {
                if (double.IsNaN(source[from]))
                    continue;
                steps[at] = source[from];
                steps[at + present] = 1;
                if (source[from + n] >= 0 && takesDeviation[j])
                    steps[at + deviation] = Math.Max(source[from + n], Exact);
            }
        }
    }

    /// <summary>A missing control keeps its last value. A missing feature stays NaN.</summary>
    private void FillInputs(int t, int lane, ReadOnlySpan<double> inputs)
    {
        for (int k = 0, at = fields.Inputs.Offset; k < inputs.Length; k++, at++)
        {
            Steps[t, at, lane] =
                !double.IsNaN(inputs[k]) || k >= model.Controls ? inputs[k]
                : t > 1 ? Steps[t - 1, at, lane]
                : blocks[lane].State.Inputs[k];
        }
    }

    private struct Cursor
    {
        public int Row;
        public int StepsLeft;
        public int CarryStep;
        public double Dt;
    }
}
