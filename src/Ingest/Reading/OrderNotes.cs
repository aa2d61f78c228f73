using RtsNet.Streams.Estimation;
using RtsNet.Streams.Ingest.Cutting;

namespace RtsNet.Streams.Ingest.Reading;

/// <summary>Counts the runs that steps back of a log's clock have started, and notes the first few, and a coarse clock.</summary>
internal sealed class Restarts(string source, Action<string>? note)
{
    /// <summary>More notes than this would bury the other messages.</summary>
    private const int MaxNotes = 5;

    private bool toldSpread;

    /// <summary>The number of runs besides each stream's first.</summary>
    public long Count { get; private set; }

    public void Add(RowPlace row)
    {
        if (++Count > MaxNotes)
            return;
        note?.Invoke(
            $"{source}:{row.Line}: the clock{Of(row.Stream)} steps back to {row.Time}, so a new run starts here"
                + (row.RepeatsHour ? "; local time repeats an hour when summer time ends, and the rows keep their order" : "")
                + (Count == MaxNotes ? "; further ones are not named" : "")
        );
    }

    public void Spread(string stream)
    {
        if (!Interlocked.Exchange(ref toldSpread, true))
            note?.Invoke($"{source}: the clock{Of(stream)} is coarse, so rows that share a second are spread over it");
    }

    private static string Of(string stream) => stream.Length == 0 ? "" : $" of stream {InputException.Quote(stream)}";
}
