using System.Globalization;
using System.Text.RegularExpressions;
using RtsNet.Streams.Estimation;
using RtsNet.Streams.Ingest.Cutting;

namespace RtsNet.Streams.Ingest.Reading;

/// <summary>Tells what was assumed in dealing a log's rows out to streams and runs.</summary>
internal sealed partial class OrderNotes(string source, Action<string>? note)
{
    /// <summary>More notes of new runs than this would bury the other messages.</summary>
    private const int MaxNotes = 5;

    /// <summary>The streams' names, also without accents and needless zeros. Null once they have had a note.</summary>
    private Dictionary<string, string>? names = new(StringComparer.OrdinalIgnoreCase);
    private bool toldSpread;

    /// <summary>The number of runs besides each stream's first.</summary>
    public long Restarts { get; private set; }

    public OrderEvents Events => new(Restarted: Restarted, Spread: Spread) { Opened = Opened };

    private static string Of(string stream) => stream.Length == 0 ? "" : $" of stream {InputException.Quote(stream)}";

    /// <summary>A letter with its accents, in one character or in several. We carry no tables that would compose them.</summary>
    [GeneratedRegex(@"\p{L}[\u0300-\u036F\u3099\u309A]+|[^\x00-\x7F]")]
    private static partial Regex Accented();

    private void Opened(string stream)
    {
        if (names is null)
            return;
        string bare = decimal.TryParse(stream, CultureInfo.InvariantCulture, out decimal number)
            ? number.ToString("G29", CultureInfo.InvariantCulture)
            : Accented().Replace(stream, "\0");
        string? twin = names.GetValueOrDefault(stream)
            ?? (names.GetValueOrDefault(bare) is { } other && other.Length != stream.Length ? other : null);
        string? doubt =
            twin is not null
                ? $"{InputException.Quote(twin)} and {InputException.Quote(stream)} are smoothed as two streams, "
                    + "though they seem to differ only in letter case, in zeros, or in how an accent is encoded"
            : names.Count > 0 && (stream == "" || names.ContainsKey(""))
                ? "the rows that name no stream are smoothed together, as a stream of their own"
            : null;
        names[stream] = names[bare] = stream;
        if (doubt is null)
            return;
        names = null;
        note?.Invoke($"{source}: {doubt}");
    }

    private void Restarted(RowPlace row)
    {
        if (++Restarts > MaxNotes)
            return;
        note?.Invoke(
            $"{source}:{row.Line}: the clock{Of(row.Stream)} steps back to {row.Time}, so a new run starts here"
                + (row.RepeatsHour ? "; local time repeats an hour when summer time ends, and the rows keep their order" : "")
                + (Restarts == MaxNotes ? "; further ones are not named" : "")
        );
    }

    private void Spread(string stream)
    {
        if (!Interlocked.Exchange(ref toldSpread, true))
            note?.Invoke($"{source}: the clock{Of(stream)} is coarse, so rows that share a second are spread over it");
    }
}
