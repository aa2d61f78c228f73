namespace RtsNet.Streams.Estimation.Pretrained;

/// <summary>Takes what a <see cref="PretrainedPass"/> finds, axis by axis.</summary>
internal interface IAxisReport
{
    /// <summary>The doubles of its own that a stream carries: see <see cref="CarriedAxis.Rest"/>.</summary>
    int CarriedLength { get; }

    /// <summary>Makes room for the blocks that have been loaded.</summary>
    void Reserve();

    /// <summary>Takes some steps, for their rows and the empty ones before them. The first is in the tables' frame 1.</summary>
    void Write(AxisSteps steps, int axis, (int First, int End) range, AxisTables tables, int lane);

    /// <summary>Takes what was <see cref="Judged"/> of the last step, for the rows after it.</summary>
    void Forecast(AxisSteps steps, int axis, ReadOnlySpan<double> last);

    /// <summary>Takes some rows of an axis that has had no reading.</summary>
    void WriteUnknown(int block, int observation, int firstRow, int lastRow);
}
