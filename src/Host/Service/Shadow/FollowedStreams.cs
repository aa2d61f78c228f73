using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Estimation.Models;
using RtsNet.Streams.Storage.Records;

namespace RtsNet.Streams.Host.Service.Shadow;

/// <summary>The recent rows of the streams that a shadow follows in one partition, cut into stretches to score.</summary>
/// <param name="model">Their model.</param>
/// <param name="most">How many streams are followed at once. Twice as many may have scores.</param>
/// <param name="cards">Their scores so far.</param>
internal sealed class FollowedStreams(Model model, int most, Dictionary<string, Scorecard> cards)
{
    /// <summary>Both versions start afresh so many rows before a stretch, and see so many after it.</summary>
    private const int RowsBefore = 256,
        RowsAfter = 16;

    /// <summary>
    /// A stream's first stretches are short, for early evidence. Later ones are half as long as the rows before them.
    /// </summary>
    private const int Shortest = 32,
        Longest = 512;

    /// <summary>Rows out of order are left out. So many in a row mean that the clock has stepped back.</summary>
    private const int NewRun = 8;

    private readonly Dictionary<string, Recent> streams = [];

    /// <summary>Whether a stream is followed, or could be.</summary>
    public bool Wants(string stream) =>
        streams.ContainsKey(stream) || (streams.Count < most && (cards.Count < 2 * most || cards.ContainsKey(stream)));

    public void Add(string stream, StoredRow row)
    {
        if (!Wants(stream))
            return;
        if (!streams.TryGetValue(stream, out Recent? recent))
            streams[stream] = recent = new();
        recent.Heard = Environment.TickCount64;
        recent.Behind = recent.Rows is [.., var last] && row.Time.Seconds < last.Time.Seconds ? recent.Behind + 1 : 0;
        if (recent.Behind == 0)
            recent.Rows.Add(row);
        else if (recent.Behind == NewRun)
            streams.Remove(stream);
    }

    /// <summary>Makes room for others.</summary>
    public void DropSilent(TimeSpan silence)
    {
        double since = Environment.TickCount64 - silence.TotalMilliseconds;
        foreach ((string name, _) in streams.Where(each => each.Value.Heard < since))
            streams.Remove(name);
    }

    /// <summary>Takes out the stretches that are ready, one of each stream.</summary>
    public IEnumerable<Stretch> Cut()
    {
        foreach ((string name, Recent recent) in streams)
        {
            int length = Math.Min(Longest, recent.Rows.Count - RowsAfter - recent.Scored);
            if (length < Math.Max(Shortest, recent.Scored / 2))
                continue;
            (var rows, int first, int end) = (new Series(model, name), recent.Scored, recent.Scored + length);
            foreach (StoredRow row in recent.Rows.Take(end + RowsAfter))
                row.AddTo(rows);
            recent.Scored = Math.Min(end, RowsBefore);
            recent.Rows.RemoveRange(0, end - recent.Scored);
            cards.TryAdd(name, new Scorecard());
            yield return new Stretch(rows, first..end, cards[name]);
        }
    }

    private sealed class Recent
    {
        public List<StoredRow> Rows { get; } = [];

        /// <summary>How many of the first rows have been scored.</summary>
        public int Scored { get; set; }

        public int Behind { get; set; }

        public long Heard { get; set; }
    }
}
