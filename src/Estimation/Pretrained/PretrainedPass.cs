using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Estimation.Classical;
using RtsNet.Streams.Estimation.Kernels;
using RtsNet.Streams.Estimation.Models;

namespace RtsNet.Streams.Estimation.Pretrained;

/// <summary>
/// Runs the pretrained network on each observation of some blocks, spread as axes over the lanes of an
/// <see cref="AxisSmoother"/>. No estimate depends on which others share its vector. For one thread.
/// </summary>
internal sealed class PretrainedPass(Model model, BlockLanes blocks, IAxisReport report, StaleFixes stale)
{
    /// <summary>
    /// A long block goes in pieces of so many steps, each of which sees so many more. That bounds the working memory.
    /// </summary>
    private const int Piece = 1024,
        LookAhead = 256;

    private readonly int[][] groups = AxisGroups.Of(model);
    private readonly List<AxisSteps> pool = [];

    /// <summary>The axis in each lane.</summary>
    private readonly List<(AxisSteps Steps, int Axis)> axes = [];
    private readonly int width = new Lanes(blocks.Lanes.Bits).Count;
    private readonly Dictionary<Lanes, AxisSmoother> smoothers = [];
    private int gathered;
    private TunedNetwork? tuned;

    /// <summary>The working memory for each step of a block.</summary>
    public static long BytesPerStep(Model model) => sizeof(double) * 5L * model.Observations.Count;

    /// <summary>Takes up a fine-tuned network, or with null the shipped one.</summary>
    public void Use(TunedNetwork? network)
    {
        if (!ReferenceEquals(network, tuned))
            smoothers.Clear();
        tuned = network;
    }

    /// <summary>Gives the report what it finds, and updates the blocks' carried states.</summary>
    public void Smooth()
    {
        report.Reserve();
        for (int block = 0; block < blocks.Count; block++)
        {
            (CarriedState state, int count) = (blocks[block].State, model.Observations.Count);
            (bool starts, double[] before) = (!double.IsNaN(state.FirstStep), state.Axes);
            bool goesOn = !starts && CarriedAxis.AreIn(state, count, report.CarriedLength);
            if (!goesOn)
                CarriedAxis.Reset(state, count, report.CarriedLength);
            (double east, double north) = blocks[block].Rows.Resolution;
            stale.Remove(block, [east, north]);
            foreach (int[] group in groups)
            {
                if (axes.Count + group.Length > width)
                    SmoothAxes();
                if (gathered == pool.Count)
                    pool.Add(new AxisSteps(model, blocks));
                AxisSteps steps = pool[gathered++];
                steps.Gather(block, group, goesOn || starts ? null : OlderStates.Readings(model, before, group));
                for (int axis = 0; axis < group.Length; axis++)
                    axes.Add((steps, axis));
            }
        }

        SmoothAxes();
    }

    /// <summary>A lane's steps in the piece that starts at one, or null after its last piece.</summary>
    private static AxisLane? PieceOf(AxisSteps steps, int first, int lane)
    {
        if (first > 0 && steps.Emitted - (first - Piece) <= Piece + LookAhead)
            return null;
        int carry = steps.Emitted - first > Piece + LookAhead ? Piece : steps.Emitted - first;
        return new(
            first + carry < steps.Emitted ? Piece + LookAhead : steps.Count - first,
            carry,
            lane,
            steps.Observations.Length
        );
    }

    /// <summary>The smoother for the axes that are waiting.</summary>
    private AxisSmoother Fitting()
    {
        Lanes layout = AxisSmoother.LayoutFor(axes.Count, blocks.Lanes.Bits);
        if (!smoothers.TryGetValue(layout, out AxisSmoother? smoother))
        {
            smoothers[layout] = smoother = new AxisSmoother(layout) { Side = tuned is null ? null : new(tuned, layout.Count) };
            smoother.Load(tuned?.Weights ?? AxisNetwork.Shipped.Weights);
        }

        return smoother;
    }

    private void SmoothAxes()
    {
        AxisSmoother smoother = Fitting();
        smoother.State.Span(0).Clear();
        smoother.Memory.Span(0).Clear();
        for (int lane = 0; lane < axes.Count; lane++)
            axes[lane].Steps.Start(axes[lane].Axis, smoother, lane);
        Span<AxisLane> pieces = stackalloc AxisLane[axes.Count];
        for (int first = 0; Lay(smoother, first, pieces) is var active && active != 0; first += Piece)
        {
            smoother.Smooth(0, pieces);
            for (int lane = 0; lane < axes.Count; lane++)
            {
                if ((active >> lane & 1) != 0)
                    Collect(smoother, lane, first, pieces[lane]);
            }
        }

        axes.Clear();
        gathered = 0;
    }

    /// <summary>Puts each lane's piece into the tables, and gives a bit for each lane that has one.</summary>
    private uint Lay(AxisSmoother smoother, int first, Span<AxisLane> pieces)
    {
        (AxisTables tables, uint active, int longest) = (smoother.Tables, 0, 0);
        for (int lane = 0; lane < axes.Count; lane++)
        {
            AxisLane? piece = PieceOf(axes[lane].Steps, first, lane - axes[lane].Axis);
            pieces[lane] = piece ?? new(0, 0, lane, 1);
            (active, longest) = (active | (piece is null ? 0 : 1u << lane), Math.Max(longest, pieces[lane].Steps));
        }

        tables.Reserve(longest + 2);
        tables.Readings.Span(1, longest).Clear();
        for (int lane = 0; lane < axes.Count; lane++)
            axes[lane].Steps.Fill(axes[lane].Axis, first, pieces[lane].Steps, tables.Readings, lane);
        smoother.Side?.Clear(longest + 2);
        for (int lane = 0; lane < axes.Count && smoother.Side is { } side; lane++)
            axes[lane].Steps.FillSide(axes[lane].Axis, first, pieces[lane].Steps, side, lane);
        return active;
    }

    /// <summary>The last piece also gives the rows of its lag, so that rejections among them are known to be open.</summary>
    private void Collect(AxisSmoother smoother, int lane, int first, AxisLane piece)
    {
        ((AxisSteps steps, int axis), AxisTables tables) = (axes[lane], smoother.Tables);
        bool isLast = first + piece.Carry == steps.Emitted;
        int end = isLast ? steps.Count : first + piece.Carry;
        Span<double> last = stackalloc double[Judged.Carried];
        steps.Carried(axis).ReadLast(last);
        if (tables.Histories[piece.Steps, History.Count, lane] == 0)
        {
            int lastRow = isLast ? blocks[steps.Block].Steps : steps.RowOf(end - 1);
            report.WriteUnknown(steps.Block, steps.Observations[axis], steps.RowOf(first - 1) + 1, lastRow);
        }
        else
        {
            report.Write(steps, axis, (first, end), tables, lane);
            if (piece.Steps > 0)
                tables.Judgements.Read(piece.Steps, 0, lane, last);
            if (isLast)
                report.Forecast(steps, axis, last);
        }

        if (!isLast)
            return;

        // Only a block with no later step makes a forecast from this, and then the two steps are the same.
        steps.Carried(axis).WriteLast(last);
        steps.Finish(axis, smoother, lane);
    }
}
