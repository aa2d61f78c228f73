namespace RtsNet.Streams.Bench.Pretraining;

/// <summary>What a model says of an axis, which is all that the network knows of its kind.</summary>
internal enum AxisKind
{
    /// <summary>A column with no stated rate.</summary>
    Plain,

    /// <summary>One position with a rate.</summary>
    Position,

    /// <summary>One of several such positions.</summary>
    Track,
}

/// <summary>When a simulated sensor is read. Times are in usual intervals.</summary>
internal sealed class Sampling
{
    /// <summary>Rows after the last reading, for forecasts to be judged on.</summary>
    public const int Beyond = 40;

    public Sampling(Dice dice, AxisKind kind, int readings, int spare)
    {
        Kind = kind;
        Seconds = dice.Pick(
            (0.2, 1.0),
            (kind == AxisKind.Plain ? 0.2 : 0.5, dice.LogUniform(0.01, 0.5)),
            (0.05, dice.LogUniform(0.001, 0.02)),
            (0.3, dice.LogUniform(0.5, 4000)),
            (kind == AxisKind.Track ? 0.2 : 0, dice.LogUniform(1.5, 200)),
            (kind == AxisKind.Track ? 0.2 : 0, dice.LogUniform(2, 12)),
            (kind == AxisKind.Plain ? 0.08 : 0.01, dice.LogUniform(3600, 1e5))
        );
        Timescale = dice.Chance(kind == AxisKind.Track ? 0.03 : 0.2) ? dice.LogUniform(8, dice.Chance(0.8) ? 80 : 500) : 0;
        Rests = Seconds > 100 && dice.Chance(0.7);
        double jitter = dice.Pick((0.55, 0.0), (0.15, 0.05), (0.2, 0.45), (0.1, 0.9)),
            lapses = dice.Chance(kind != AxisKind.Track ? 0.3 : Rests ? 0.7 : 0.4) ? dice.LogUniform(0.003, 0.02) : 0,
            dropouts = dice.Chance(0.2) ? dice.Uniform(0, 0.4) : 0,
            pause = dice.LogUniform(20, 5000);
        int burst = dice.Chance(kind == AxisKind.Track ? 0.17 : 0.03) ? dice.Between(3, 30) : int.MaxValue;
        bool isBrief = burst < int.MaxValue && pause > 100 && dice.Chance(0.7);
        List<(double Interval, double Lived, bool Read)> rows = [];
        for (int read = 0, absent = 0; read < (readings * spare) + Beyond;)
        {
            double interval = dice.Chance(jitter > 0.5 ? 0.02 : 0) ? 0 : Math.Exp(jitter * dice.Gaussian()),
                lived = isBrief ? 0.02 * interval : interval;
            if (rows.Count > 0 && (rows.Count % burst == 0 || dice.Chance(lapses / 8)))
                (interval, lived) = (pause, dice.LogUniform(5, Math.Min(pause, 300)));
            bool wasAbsent = absent > 0;
            absent = wasAbsent ? absent - 1 : read > 0 && dice.Chance(lapses) ? (int)dice.LogUniform(3, 300) : 0;
            bool isRead = read == 0 || (absent == 0 && !dice.Chance(dropouts));
            bool goesHome = !wasAbsent && absent > 0 && dice.Chance(0.65);
            rows.Add((interval, Rests && absent > 0 && !goesHome ? 0.02 * lived : lived, isRead));
            read += isRead ? 1 : 0;
        }

        Intervals = [.. rows.Select(row => row.Interval)];
        Lived = [.. rows.Select(row => row.Lived)];
        IsRead = [.. rows.Select(row => row.Read)];
    }

    public AxisKind Kind { get; }

    public bool IsTrack => Kind == AxisKind.Track;

    /// <summary>Whether it is a position that is read so often that neighbouring readings share their errors.</summary>
    public bool IsDense => Kind != AxisKind.Plain && Seconds < 1.2;

    /// <summary>The usual interval, in seconds.</summary>
    public double Seconds { get; }

    /// <summary>The time within which, as the user has said, the truth changes little; or 0.</summary>
    public double Timescale { get; }

    /// <summary>Whether the subject is not read when it rests, as an animal in its den is not.</summary>
    public bool Rests { get; }

    /// <summary>The time from the row before.</summary>
    public double[] Intervals { get; }

    /// <summary>How much of that time the subject was active.</summary>
    public double[] Lived { get; }

    /// <summary>Whether a row has a reading. The truth is known at the others too.</summary>
    public bool[] IsRead { get; }

    public int Count => Intervals.Length;
}
