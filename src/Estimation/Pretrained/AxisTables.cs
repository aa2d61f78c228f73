using RtsNet.Streams.Estimation.Kernels;

namespace RtsNet.Streams.Estimation.Pretrained;

/// <summary>What one pass reads and gives at each step.</summary>
/// <param name="Cues">What its network sees.</param>
/// <param name="Forward">The outputs of its forward circuit.</param>
/// <param name="Backward">Those of its backward circuit.</param>
/// <param name="Levels">The noise.</param>
/// <param name="Filtered">The way forwards.</param>
/// <param name="Smoothed">The way back.</param>
internal sealed record PassTables(
    LaneTable<float> Cues,
    LaneTable<float> Forward,
    LaneTable<float> Backward,
    LaneTable<double> Levels,
    LaneTable<double> Filtered,
    LaneTable<double> Smoothed
);

/// <summary>
/// The working memory of an <see cref="AxisSmoother"/>. A block takes a frame for each step, and one on either side.
/// </summary>
internal sealed class AxisTables
{
    private readonly List<Action<int>> growers = [];
    private readonly int lanes;

    /// <param name="lanes">The number of axes side by side.</param>
    /// <param name="keepsPasses">
    /// Whether each pass has tables of its own, as training needs. If not, it writes over the last.
    /// </param>
    public AxisTables(int lanes, bool keepsPasses)
    {
        this.lanes = lanes;
        (Readings, Histories, Scales) = (Add<double>(Reading.Width), Add<double>(History.Width), Add<double>(Scale.Width));
        List<PassTables> passes = [];
        for (int pass = 0; pass < AxisNetwork.Passes; pass++)
        {
            passes.Add(
                pass > 0 && !keepsPasses
                    ? passes[0]
                    : new(
                        Add<float>(AxisCues.Width),
                        Add<float>(AxisNetwork.Circuits[0].Width),
                        Add<float>(AxisNetwork.Circuits[1].Width),
                        Add<double>(Levels.Width),
                        Add<double>(Filtered.Width),
                        Add<double>(Smoothed.Width)
                    )
            );
        }

        Passes = [.. passes];
        HeadCues = keepsPasses ? Add<float>(AxisCues.Width) : Passes[0].Cues;
        (Head, Judgements) = (Add<float>(AxisEquations.Judgements), Add<double>(Judged.Width));
    }

    public LaneTable<double> Readings { get; }

    public LaneTable<double> Histories { get; }

    public LaneTable<double> Scales { get; }

    public PassTables[] Passes { get; }

    public PassTables Last => Passes[^1];

    public LaneTable<float> HeadCues { get; }

    public LaneTable<float> Head { get; }

    public LaneTable<double> Judgements { get; }

    /// <summary>Makes room for so many frames. Growing forgets the content.</summary>
    public void Reserve(int frames)
    {
        foreach (Action<int> grow in growers)
            grow(frames);
    }

    private LaneTable<T> Add<T>(int width)
        where T : unmanaged
    {
        var table = new LaneTable<T>(width, lanes);
        growers.Add(table.Reserve);
        return table;
    }
}
