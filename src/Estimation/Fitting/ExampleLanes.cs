using System.Runtime.CompilerServices;
using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Estimation.Classical;
using RtsNet.Streams.Estimation.Kernels;
using RtsNet.Streams.Estimation.Models;
using static System.Runtime.CompilerServices.MethodImplOptions;

namespace RtsNet.Streams.Estimation.Fitting;

/// <summary>
/// Examples side by side, with their answers. With a lag they are cut into segments whose backward passes start afresh, as
/// those of served blocks do. The segments do not overlap, so the steps with too few after them do not count. For one thread.
/// </summary>
internal sealed class ExampleLanes
{
    /// <summary>An example whose gaps take more steps than this to bridge is left out, to bound the time and the memory.</summary>
    private const int MostSteps = 1 << 15;

    /// <summary>A floor's share of the mean squared error.</summary>
    private const double FloorShare = 1e-4;

    private readonly Model model;
    private readonly Example[] examples;
    private readonly StaleFixes stale;
    private readonly (LaneKernel<TargetFrames> Forward, LaneKernel<WithAdjoints<TargetFrames>> Reverse) program;
    private readonly LaneTable<double> answers;
    private readonly LaneTable<double> floors;
    private readonly LaneTable<double> terms;
    private readonly LaneTable<double> slopes;

    /// <summary>
    /// The steps of a segment, and those that the first lacks. It is as short as a served block, since a smoother that needs more
    /// rows to find its start would lose the stream.
    /// </summary>
    private readonly int period,
        lack;

    private ExampleLanes(Model model, Target target, Example[] examples, Tuning tuning, Window rows)
    {
        int count = target.Names(model).Count;
        (this.model, this.examples, Blocks, program) = (model, examples, new(model, Layout), target.ProgramOf(model).For(Layout));
        (Guide, stale, floors) = (new(model, Blocks), new(model, Blocks), new(count, 1));
        period = rows.IsFullHorizon ? MostSteps : rows.Lag + Math.Max(rows.Lag == 0 ? 1 : rows.Hop, rows.Lag);
        lack = rows.IsFullHorizon ? 0 : Math.Max(0, period - rows.Lag - rows.Hop);
        floors.Span(0).Fill(1e-200);
        Load(tuning);
        answers = new(2 * count, Layout.Count, Blocks.Length + 1);
        (terms, slopes) = (new(Target.Terms * count, Layout.Count, Blocks.Length + 1), new(Target.Terms * count, Layout.Count));
        foreach ((int lane, Example example) in examples.Index())
        {
            for (int t = 1, last = Blocks[lane].Steps; t <= last; t++)
            {
                int end = ((t + lack + period - 1) / period * period) - lack;
                for (
                    int k = 0;
                    k < count && Blocks.RowsAt(t)[lane] is >= 0 and int row && (end >= last || end - t >= rows.Lag / 2);
                    k++
                )
                {
                    if (target.Answer(model, example, row, k) is var answer and not double.NaN)
                        (answers[t, k, lane], answers[t, count + k, lane]) = (answer, 1);
                }
            }
        }
    }

    /// <summary>One vector of doubles, since few long streams seldom fill two.</summary>
    public static Lanes Layout { get; } = Lanes.Widest with { Half = true };

    public BlockLanes Blocks { get; }

    public GuidePass Guide { get; }

    /// <summary>How far the last pass must go.</summary>
    public PassDepth Depth => period == 1 ? PassDepth.Filter : PassDepth.Beliefs;

    /// <summary>The first and the last step of each segment.</summary>
    public IEnumerable<(int First, int Last)> Segments =>
        Enumerable
            .Range(0, (Blocks.Length + lack + period - 1) / period)
            .Select(k => (Math.Max(1, (k * period) + 1 - lack), Math.Min(Blocks.Length, ((k + 1) * period) - lack)));

    /// <summary>Lays examples of like length together.</summary>
    public static ExampleLanes[] Of(Model model, Target target, IEnumerable<Example> examples, Tuning tuning, Window window)
    {
        (Example Example, Block Block)[] all = [.. examples.Select(example => (example, Prepare(model, tuning, example.Rows)))];
        double span = all.Sum(each =>
            Timestamp.Between(each.Example.Rows.Time(0).Seconds, each.Example.Rows.Time(each.Block.Count - 1).Seconds)
        );
        Window rows = window.InRows(span / Math.Max(1, all.Sum(each => each.Block.Steps - 1L)));
        return
        [
            .. all.Where(each => each.Block.Steps <= MostSteps)
                .OrderByDescending(each => each.Block.Steps)
                .Select(each => each.Example)
                .Chunk(Layout.Count)
                .Select(some => new ExampleLanes(model, target, some, tuning, rows)),
        ];
    }

    public static double[] Total(IEnumerable<double[]> parts) =>
        parts.Aggregate((sum, part) => [.. sum.Zip(part, (a, b) => a + b)]);

    /// <summary>Sets every group's floors by the errors of a first run.</summary>
    public static void SetFloors(ExampleLanes[] groups, double[] sums)
    {
        foreach ((int k, double count) in Target.Counts(sums).Index())
        {
            Array.ForEach(groups, group =>
                group.floors[0, k, 0] = double.MaxNumber(FloorShare * sums[Target.Terms * k] / count, 1e-200)
            );
        }
    }

    /// <summary>Lays the rows out afresh, and starts the guide.</summary>
    public void Load(Tuning tuning)
    {
        Blocks.Load(Array.ConvertAll(examples, example => Prepare(model, tuning, example.Rows)), tuning.Step);
        for (int lane = 0; lane < examples.Length; lane++)
        {
            stale.Remove(lane);
            for (int t = period - lack; t < Blocks.Length; t += period)
                Blocks.Cut(t, lane);
        }

        Guide.Use(tuning);
        Guide.Start();
    }

    /// <summary>The terms of a pass's beliefs, summed.</summary>
    [MethodImpl(AggressiveOptimization)]
    public double[] Score(ReversiblePass pass)
    {
        double[] sums = new double[terms.Width];
        for (int t = 1; t <= Blocks.Length; t++)
        {
            program.Forward.Run(At(pass.Smoothed, t));
            ReadOnlySpan<double> step = terms.Span(t);
            for (int k = 0; k < sums.Length; k++)
            {
                for (int lane = 0; lane < examples.Length; lane++)
                    sums[k] += step[(k * terms.Lanes) + lane];
            }
        }

        return sums;
    }

    /// <summary>Starts the way back, from the loss's derivatives by those sums.</summary>
    [MethodImpl(AggressiveOptimization)]
    public void Reverse(ReversiblePass pass, double[] bySums, PassAdjoints by)
    {
        for (int lane = 0; lane < examples.Length; lane++)
            slopes.Write(0, 0, lane, bySums);
        by.Settings.Span(0).Clear();
        by.Clear(Blocks.Length);
        for (int t = 1; t <= Blocks.Length; t++)
            program.Reverse.Run(new(At(pass.Smoothed, t), new(by.Settings[0], Smoothed: by.Of(Depth)[t], Terms: slopes[0])));
    }

    /// <summary>After a score: the squared errors of one answer, in order, in the examples that are no copies.</summary>
    public IEnumerable<double> Squares(int k) =>
        from lane in Enumerable.Range(0, examples.Length)
        where !examples[lane].IsCopy
        from t in Enumerable.Range(1, Blocks[lane].Steps)
        where answers[t, floors.Width + k, lane] > 0
        select terms[t, Target.Terms * k, lane];

    /// <summary>The sum over the lanes in use of each value of a table's first frame.</summary>
    public double[] Sum(LaneTable<double> table)
    {
        double[] sums = new double[table.Width];
        for (int k = 0; k < sums.Length; k++)
        {
            for (int lane = 0; lane < examples.Length; lane++)
                sums[k] += table[0, k, lane];
        }

        return sums;
    }

    private static Block Prepare(Model model, Tuning tuning, Series rows) =>
        BlockStart.Prepare(model, tuning, rows, 0, rows.Count, rows.Count, CarriedState.Before(model, rows));

    private TargetFrames At(LaneTable<double> beliefs, int t) =>
        new(Guide.Settings, floors[0], Blocks.Steps[t], beliefs[t], answers[t], terms[t]);
}
