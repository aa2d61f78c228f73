using RtsNet.Streams.Estimation;
using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Estimation.Models;
using RtsNet.Streams.Estimation.Places;

namespace RtsNet.Streams.Host.Output;

/// <summary>Tells from a stream's first rows whether it is several sensors' or vehicles' in one, which smoothing would blend.</summary>
internal sealed class Mingling(Model model)
{
    /// <summary>So many rows of so many streams are looked at, and fewer rows than the least show nothing.</summary>
    private const int MaxRows = 2000,
        MaxStreams = 32,
        FewestRows = 12;

    /// <summary>A sign counts where this share of the rows shows it.</summary>
    private const double Often = 0.25;

    /// <summary>Levels are looked for among so many readings: few enough that a moving track stays narrow beside the gap.</summary>
    private const int LevelRows = 24;

    /// <summary>A gap between levels is this share of the readings' range at least, and all gaps together are the second.</summary>
    private const double Gap = 0.1,
        Gaps = 0.8;

    /// <summary>A fix returns where it leaps so many metres, to a place so many times nearer to one of so many fixes before.</summary>
    private const double Leap = 100,
        Nearer = 8;
    private const int ReturnRows = 256;

    private readonly OrderedDictionary<(string Name, int Run), Series> streams = [];

    /// <summary>Takes rows in time order.</summary>
    public void Add(Series rows, int count)
    {
        if (!streams.TryGetValue((rows.Name, rows.Run), out Series? kept) && streams.Count < MaxStreams)
            streams[(rows.Name, rows.Run)] = kept = new Series(rows.Fields, rows.Name);
        for (int row = 0; row < count && kept?.Count < MaxRows; row++)
        {
            kept.AddRow(rows.Time(row), rows.Row(row));
            kept.Space(kept.Count - 1, rows.Interval(row));
        }
    }

    /// <summary>What is wrong with the first stream that looks like several, and what to do; null where none does.</summary>
    public string? Warning()
    {
        foreach (Series rows in streams.Values.Where(rows => rows.Count >= FewestRows))
        {
            if (Sign(rows) is not { } sign)
                continue;
            return $"{(rows.Name == "" ? "the log" : $"stream {InputException.Quote(rows.Name)}")} looks like several streams in one: {sign}. "
                + "If it is, the estimates blend them: name the column that tells them apart as columns.stream in the model, as 'rtsnet init' does";
        }

        return null;
    }

    /// <summary>The share of readings that are in another level than the one before, where they lie in levels far apart.</summary>
    private static double LevelChanges(double[] readings)
    {
        int changes = 0;
        foreach (double[] window in readings.Chunk(LevelRows).Where(window => window.Length >= FewestRows))
        {
            double[] sorted = [.. window.Distinct().Order()];
            double range = sorted[^1] - sorted[0];
            (double Low, double High)[] gaps =
            [
                .. sorted.Zip(sorted.Skip(1)).Where(pair => pair.Second - pair.First > Gap * range),
            ];

            // A rounded reading has gaps too, but nothing between them.
            if (gaps.Sum(gap => gap.High - gap.Low) < Gaps * range || sorted.Length < 2 * (gaps.Length + 1))
                continue;
            int[] levels = Array.ConvertAll(window, value => gaps.Count(gap => gap.High <= value));
            changes += levels.Zip(levels.Skip(1)).Count(pair => pair.First != pair.Second);
        }

        return (double)changes / Math.Max(1, readings.Length);
    }

    private string? Sign(Series rows)
    {
        foreach (int j in Enumerable.Range(0, model.Observations.Count).Except(model.Kept))
        {
            int[] read = [.. Enumerable.Range(0, rows.Count).Where(row => !double.IsNaN(rows.Observations(row)[j]))];
            double[] readings = Array.ConvertAll(read, row => rows.Observations(row)[j]);
            string name = InputException.Quote(model.Observations[j]);

            // A direction about north lies at both ends of its range, and so does a longitude about the antimeridian.
            if (model.ObservationSpace.Periods[j] == 0 && !(model.IsGeographic && j < 2) && LevelChanges(readings) >= Often)
                return $"{name} leaps to and fro between levels";

            // A logger may write its new time a row before its new reading. The one that it still holds then is no rival.
            int rivals = Enumerable
                .Range(1, Math.Max(0, read.Length - 1))
                .Where(i => rows.Interval(read[i]) == 0 && (i < 2 || readings[i - 1] != readings[i - 2]))
                .Count(i => rows.Time(read[i]).Seconds == rows.Time(read[i - 1]).Seconds && readings[i] != readings[i - 1]);
            if (rivals >= Often * rows.Count)
            {
                string cut = read.All(row => rows.Time(row).Seconds % 60 == 0) ? ", unless its seconds were cut off" : "";
                return $"{100 * rivals / rows.Count} % of its rows have the time of the row before, and another {name}{cut}";
            }
        }

        return model.Geography is { } geography && Returns(rows, geography)
            ? "its position leaps to and fro between tracks"
            : null;
    }

    private static bool Returns(Series rows, Geography geography)
    {
        Place[] fixes =
        [
            .. Enumerable
                .Range(0, rows.Count)
                .Select(row => geography.PlaceOf(rows.Observations(row)[0], rows.Observations(row)[1]))
                .Where(fix => fix.IsKnown && !fix.IsZero),
        ];

        // A vehicle that goes round and round returns too, but goes on steadily from the fix before.
        int returns = 0;
        for (int i = 2; i < fixes.Length; i++)
        {
            double leap = fixes[i].ChordTo(fixes[i - 1]),
                before = fixes[i - 1].ChordTo(fixes[i - 2]);
            bool goesOn =
                fixes[i].ChordTo(fixes[i - 2]) > 0.9 * (leap + before) && Math.Max(leap, before) < 2 * Math.Min(leap, before);
            for (int k = i - 2; leap > Leap && !goesOn && k >= Math.Max(0, i - ReturnRows); k--)
            {
                if (Nearer * fixes[i].ChordTo(fixes[k]) >= leap)
                    continue;
                returns++;
                break;
            }
        }

        return fixes.Length >= FewestRows && returns >= Often * fixes.Length;
    }
}
