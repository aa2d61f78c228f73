using RtsNet.Streams.Estimation;
using RtsNet.Streams.Estimation.Blocks;

namespace RtsNet.Streams.Ingest.Cutting;

/// <summary>A row, as a message names it.</summary>
internal readonly record struct RowPlace(string Stream, Timestamp Time, long Line)
{
    /// <summary>Whether its clock has stepped back as local time does when summer time ends.</summary>
    public bool RepeatsHour { get; init; }

    /// <summary>The error for a late row of which nobody asked to be told.</summary>
    public InputException TooLate() =>
        new($"time {Time} of stream {InputException.Quote(Stream)} comes after later rows were emitted");
}

/// <summary>Whom to tell of the rows that did not simply find their place in time. Either may throw, to stop the reading.</summary>
/// <param name="Late">Told of a row whose place has been emitted, and which gets no estimate.</param>
/// <param name="Restarted">Told of the first row of each run that a step back of the clock starts.</param>
/// <param name="Spread">Told, once, of a stream whose rows a <see cref="Rhythm"/> spaces out.</param>
internal sealed record OrderEvents(
    Action<RowPlace>? Late = null, Action<RowPlace>? Restarted = null, Action<string>? Spread = null)
{
    /// <summary>Told of the time of each row that gets no estimate of its own, whether it is late or is rewound to.</summary>
    public Action<Timestamp>? Passed { get; init; }

    /// <summary>Told of each stream's name, at its first row in a log.</summary>
    public Action<string>? Opened { get; init; }
}
