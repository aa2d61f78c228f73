namespace RtsNet.Streams.Estimation.Pretrained;

/// <summary>One step of one axis, as it is given. A step of all zeros changes nothing.</summary>
internal static class Reading
{
    /// <summary>Seconds since the step before.</summary>
    public const int Interval = 0;
    public const int Value = 1;

    /// <summary>0 where only the axes that are linked to this one have a reading.</summary>
    public const int Seen = 2;

    /// <summary>The standard deviation that the sensor reports, or 0.</summary>
    public const int Deviation = 3;

    /// <summary>1 where the model names the axis's rate, and 0 for a plain column.</summary>
    public const int HasRate = 4;

    /// <summary>1 for one of several axes of a track.</summary>
    public const int Linked = 5;

    /// <summary>The model's timescale in seconds, or 0.</summary>
    public const int Timescale = 6;

    /// <summary>The step to which the readings are known to be rounded, or 0.</summary>
    public const int Resolution = 7;
    public const int Width = 8;
}

/// <summary>
/// Two fading means of logarithms, of the readings' roughness and of their intervals, each as a sum and a weight.
/// </summary>
internal static class Typical
{
    public const int Roughness = 0;
    public const int Interval = 2;

    /// <summary>The largest change between readings, which stands in for the roughness until there is any.</summary>
    public const int Change = 4;
    public const int Width = 5;
}

/// <summary>What the readings up to a step show. It begins with their <see cref="Typical"/> sizes.</summary>
internal static class History
{
    /// <summary>The number of readings.</summary>
    public const int Count = Typical.Width;

    /// <summary>The last three readings, latest first.</summary>
    public const int Values = Count + 1;

    /// <summary>The time from each of those to the next, or to this step.</summary>
    public const int Intervals = Values + 3;

    /// <summary>The number of values that the next step needs.</summary>
    public const int Carried = Intervals + 3;

    /// <summary>The divided differences of order 1 to 3, scaled so that white noise keeps its size.</summary>
    public const int Differences = Carried;

    /// <summary>The logarithms of this step's roughness and interval, each followed by whether it counts.</summary>
    public const int Samples = Differences + 3;
    public const int Repeats = Samples + 4;

    /// <summary>1 where the reading changed back to the one before last, as rounded ones do.</summary>
    public const int Returns = Repeats + 1;
    public const int Width = Returns + 1;
}

/// <summary>
/// A step's units, from the steps on both sides. It begins with the <see cref="Typical"/> sizes from this step on.
/// </summary>
internal static class Scale
{
    /// <summary>About the readings' standard deviation, where the motion is smooth.</summary>
    public const int Size = Typical.Width;

    /// <summary>The usual interval.</summary>
    public const int Interval = Size + 1;

    /// <summary>The cues that every pass gets.</summary>
    public const int Context = Interval + 1;
    public const int ContextSize = 8;

    /// <summary>Two fading sums of the changes from this step on, and one whose reach lies between theirs.</summary>
    public const int Ahead = Context + ContextSize;
    public const int Middle = Ahead + 2;
    public const int Width = Middle + 1;
}

/// <summary>The noise that a pass gives a step. It begins with the logarithms that the next pass adds to.</summary>
internal static class Levels
{
    public const int Count = 8;

    /// <summary>The reading's variance.</summary>
    public const int Observation = Count;

    /// <summary>The variance that each second adds to the position. A jump is a step with much of it.</summary>
    public const int Drift = Observation + 1;

    /// <summary>The variance that each second adds to the rate.</summary>
    public const int Push = Drift + 1;

    /// <summary>The variance that the rate gains at the start of the interval.</summary>
    public const int Turn = Push + 1;

    /// <summary>The variance that the acceleration gains there.</summary>
    public const int Kick = Turn + 1;

    /// <summary>The shares of the rate and of the acceleration that outlast the start of the interval.</summary>
    public const int Keep = Kick + 1;
    public const int Hold = Keep + 1;

    /// <summary>The share of the push and the turn that acts on the rate. The kick stands for the rest.</summary>
    public const int Direct = Hold + 1;

    /// <summary>
    /// The share of the interval in which the rate acts. It is below 1 in a gap, whose bridge is then straighter.
    /// </summary>
    public const int Active = Direct + 1;
    public const int Width = Active + 1;
}

/// <summary>The filtered <see cref="AxisBelief"/>, and what the way back needs.</summary>
internal static class Filtered
{
    public const int Mean = 0;
    public const int Rate = 1;

    /// <summary>The pivots, of which the first is the position's variance.</summary>
    public const int Variance = AxisBelief.Order;

    /// <summary>The entries of L below its diagonal, row by row.</summary>
    public const int Slopes = Variance + AxisBelief.Order;

    /// <summary>A fading sum of the standardised innovations up to this step.</summary>
    public const int Behind = Slopes + AxisBelief.Order;
    public const int Carried = Behind + 1;
    public const int Innovation = Carried;

    /// <summary>The inverse of the innovation's variance, or 0 with no reading.</summary>
    public const int Precision = Innovation + 1;

    /// <summary>The position's gain, and one less that.</summary>
    public const int Gain = Precision + 1;
    public const int Retained = Gain + 1;

    /// <summary>The standardised innovation, and its product with the sum of those before it.</summary>
    public const int Standard = Retained + 1;
    public const int Echo = Standard + 1;
    public const int Width = Echo + 1;
}

/// <summary>A smoothed position and rate. Every table that holds estimates begins with these.</summary>
internal static class Moments
{
    public const int Mean = 0;
    public const int Rate = 1;
    public const int Variance = 2;
    public const int RateVariance = 3;
    public const int Covariance = 4;
    public const int Width = 5;
}

/// <summary>The way back in de Jong's form, after the <see cref="Moments"/>.</summary>
internal static class Smoothed
{
    /// <summary>The reading's smoothing error u, and then its variance D.</summary>
    public const int Deletion = Moments.Width;

    /// <summary>The <see cref="Hindsight"/> at the end of the interval that leads to the step.</summary>
    public const int AtEnd = Deletion + 2;

    /// <summary>The same at the step before.</summary>
    public const int AtStart = AtEnd + Hindsight.Width;

    /// <summary>
    /// The jump on the way to the step, and the sum of that and those after it, which fade with their distance.
    /// </summary>
    public const int Jumps = AtStart + Hindsight.Width;

    /// <summary>Two fading sums of the standardised innovations from this step on.</summary>
    public const int Ahead = Jumps + 2;
    public const int Width = Ahead + 2;
}

/// <summary>What the network's head says of a step, after the <see cref="Moments"/> with its variances.</summary>
internal static class Judged
{
    /// <summary>In a forecast, the time within which the rate fades.</summary>
    public const int Coast = Moments.Width;

    /// <summary>A forecast's <see cref="Levels.Drift"/> and <see cref="Levels.Push"/>.</summary>
    public const int Drift = Coast + 1;
    public const int Push = Drift + 1;

    /// <summary>The number of values that a forecast needs.</summary>
    public const int Carried = Push + 1;

    /// <summary>A factor on the variance that the gap before this step adds.</summary>
    public const int Gap = Carried;

    /// <summary>The variance about the estimate that a sound reading would have.</summary>
    public const int Scatter = Gap + 1;

    /// <summary>The variance that such a reading's innovation would have.</summary>
    public const int Surprise = Scatter + 1;

    /// <summary>The log-odds that the state jumped or turned on its way here.</summary>
    public const int Jump = Surprise + 1;
    public const int Width = Jump + 1;
}
