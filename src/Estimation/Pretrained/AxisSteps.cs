using System.Runtime.CompilerServices;
using RtsNet.Streams.Estimation.Classical;
using RtsNet.Streams.Estimation.Kernels;
using RtsNet.Streams.Estimation.Models;

namespace RtsNet.Streams.Estimation.Pretrained;

/// <summary>
/// The steps of one group of axes in one block: any that it carried, and then its rows with a reading. Rows with none are no
/// steps, so asking for more times changes no other estimate.
/// </summary>
internal sealed class AxisSteps(Model model, BlockLanes blocks)
{
    /// <summary>No receiver resolves less, in metres.</summary>
    private const double FinestFix = 0.001;

    private readonly List<(int Row, double Interval)> steps = [];
    private readonly List<(double Value, double Deviation)> readings = [];

    /// <summary>Each axis's last two readings, which its angles are unwrapped against.</summary>
    private readonly (double Last, double Before)[] recent = new (double, double)[AxisGroups.MostLinked];

    /// <summary>The block's lane.</summary>
    public int Block { get; private set; }

    public int[] Observations { get; private set; } = [];

    public int Count => steps.Count;

    /// <summary>The number of steps up to the last emitted row.</summary>
    public int Emitted { get; private set; }

    /// <summary>The seconds from the last carried step to the start of the block.</summary>
    public double Elapsed { get; private set; }

    /// <summary>Whether the steps start with the stream's first.</summary>
    public bool IsOpening { get; private set; }

    /// <summary>A step's place in the block, from 1; or 0 for a carried one.</summary>
    public int RowOf(int step) => step < 0 ? 0 : steps[step].Row;

    public CarriedAxis Carried(int axis) => new(blocks[Block].State, Observations[axis]);

    /// <param name="block">The block's lane.</param>
    /// <param name="observations">The group.</param>
    /// <param name="earlier">
    /// Readings from before the block, by their time from its start, where it carries none of its own.
    /// </param>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Gather(int block, int[] observations, IEnumerable<(double Time, double[] Values)>? earlier)
    {
        (Block, Observations) = (block, observations);
        steps.Clear();
        readings.Clear();
        Recall(earlier);
        (StepFields fields, LaneTable<double> rows, double interval) = (blocks.Programs.Step, blocks.Steps, Elapsed);
        for (int t = 1, last = blocks[block].Steps, carry = blocks.CarryStep(block); t <= last; t++)
        {
            interval += rows[t, fields.Dt.Offset, block];
            bool isRead = false;
            foreach (int j in observations)
                isRead |= rows[t, fields.Present.Offset + j, block] > 0;
            if (isRead)
            {
                steps.Add((t, interval));
                interval = 0;
                for (int axis = 0; axis < observations.Length; axis++)
                {
                    int j = observations[axis];
                    double value =
                        rows[t, fields.Present.Offset + j, block] > 0 ? rows[t, fields.Observed.Offset + j, block] : double.NaN;
                    Add(axis, value, rows[t, fields.Deviation.Offset + j, block]);
                }
            }

            if (t != carry)
                continue;
            Emitted = Count;
            for (int axis = 0; axis < observations.Length; axis++)
                Carried(axis).Elapsed = IsOpening && Count == 0 ? 0 : interval;
        }
    }

    /// <summary>Puts an axis's state before the first step into a lane.</summary>
    public void Start(int axis, AxisSmoother smoother, int lane)
    {
        CarriedAxis carried = Carried(axis);
        if (IsOpening)
        {
            carried.State.Clear();
            carried.Memory.Clear();
        }

        smoother.State.Write(0, 0, lane, carried.State);
        ReadOnlySpan<short> memory = carried.Memory;
        for (int i = 0; i < memory.Length; i++)
            smoother.Memory[0, i, lane] = memory[i] * (1f / short.MaxValue);
    }

    /// <summary>Puts some steps of an axis into a lane's frames, from frame 1 on.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Fill(int axis, int first, int count, LaneTable<double> frames, int lane)
    {
        (double linked, int lanes) = (Observations.Length > 1 ? 1 : 0, frames.Lanes);
        double hasRate = AxisGroups.HasRate(model, Observations[axis]) ? 1 : 0;
        (double east, double north) = blocks[Block].Rows.Resolution;
        double resolution = !model.IsGeographic || Observations[axis] > 1 ? 0 : Math.Max(axis == 0 ? east : north, FinestFix);
        for (int k = 0; k < count; k++)
        {
            Span<double> frame = frames.Span(k + 1)[lane..];
            (double value, double deviation) = readings[((first + k) * Observations.Length) + axis];
            frame[Reading.Interval * lanes] = steps[first + k].Interval;
            frame[Reading.HasRate * lanes] = hasRate;
            frame[Reading.Linked * lanes] = linked;
            frame[Reading.Timescale * lanes] = model.Timescale ?? 0;
            frame[Reading.Resolution * lanes] = resolution;
            if (!double.IsNaN(value))
            {
                frame[Reading.Value * lanes] = value;
                frame[Reading.Seen * lanes] = 1;
                frame[Reading.Deviation * lanes] = deviation;
            }
        }
    }

    /// <summary>Likewise their side inputs. A carried step has no features.</summary>
    public void FillSide(int axis, int first, int count, SideInputs side, int lane)
    {
        Span<double> features = stackalloc double[model.Inputs.Count];
        for (int k = 0; k < count; k++)
        {
            int row = RowOf(first + k);
            if (row > 0 && !features.IsEmpty)
                blocks.Steps.Read(row, blocks.Programs.Step.Inputs.Offset, Block, features);
            side.Put(k + 1, lane, Observations[axis], row > 0 ? features : []);
        }
    }

    /// <summary>Carries an axis on from its last emitted step: its lane's state, or else its readings.</summary>
    public void Finish(int axis, AxisSmoother smoother, int lane)
    {
        CarriedAxis carried = Carried(axis);
        carried.OpeningSteps = IsOpening && Emitted < AxisSmoother.Opening ? Emitted : -1;
        for (int k = 0; k < carried.OpeningSteps; k++)
        {
            (double value, double deviation) = readings[(k * Observations.Length) + axis];
            carried.Opening[3 * k] = k > 0 ? steps[k].Interval : 0;
            carried.Opening[(3 * k) + 1] = value;
            carried.Opening[(3 * k) + 2] = deviation;
        }

        if (carried.OpeningSteps >= 0)
            return;
        smoother.State.Read(0, 0, lane, carried.State);
        Span<short> memory = carried.Memory;
        for (int i = 0; i < memory.Length; i++)
            memory[i] = (short)MathF.Round(Math.Clamp(smoother.Memory[0, i, lane], -1, 1) * short.MaxValue);
    }

    private void Recall(IEnumerable<(double Time, double[] Values)>? earlier)
    {
        (Elapsed, IsOpening) = (Carried(0).Elapsed, Carried(0).OpeningSteps >= 0);
        for (int axis = 0; axis < Observations.Length; axis++)
        {
            Span<double> state = Carried(axis).State;
            double Known(Span<double> history, int back) =>
                !IsOpening && history[History.Count] > back ? history[History.Values + back] : double.NaN;
            recent[axis] = (Known(state, 0), Known(state, 1));
        }

        for (int k = 0; k < Carried(0).OpeningSteps; k++)
        {
            steps.Add((0, Carried(0).Opening[3 * k]));
            for (int axis = 0; axis < Observations.Length; axis++)
                Add(axis, Carried(axis).Opening[(3 * k) + 1], Carried(axis).Opening[(3 * k) + 2]);
        }

        foreach ((double time, double[] values) in earlier ?? [])
        {
            steps.Add((0, Count > 0 ? Elapsed + time : 0));
            Elapsed = -time;
            for (int axis = 0; axis < Observations.Length; axis++)
                Add(axis, values[axis], 0);
        }
    }

    /// <summary>An angle is unwrapped against the nearer of the last two, so that one wild reading adds no turn.</summary>
    private void Add(int axis, double value, double deviation)
    {
        if (model.ObservationSpace.Periods[Observations[axis]] is > 0 and double period && !double.IsNaN(value))
        {
            (double last, double before) = recent[axis];
            double near =
                Math.Abs(Manifold.Wrap(value - before, period)) < Math.Abs(Manifold.Wrap(value - last, period)) ? before : last;
            value += double.IsNaN(near) ? 0 : period * Math.Round((near - value) / period);
            recent[axis] = (value, last);
        }

        readings.Add((value, deviation));
    }
}
