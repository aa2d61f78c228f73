using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Messages;

namespace RtsNet.Streams.Smoother.Devices;

/// <summary>Rows as they reached the service, and what their way in says about them.</summary>
/// <param name="Payload">The bytes.</param>
/// <param name="Stream">The stream of rows that name none, from a topic, a path, a query or a key.</param>
/// <param name="Arrival">When it came.</param>
internal sealed record Message(ReadOnlyMemory<byte> Payload, string? Stream, DateTimeOffset Arrival)
{
    /// <summary>Whether rows may not name another stream, as where a broker's access rules go by the topic.</summary>
    public bool IsBound { get; init; }

    /// <summary>Whether it came on a topic that matches a filter. Null where its way in has no topics.</summary>
    public Predicate<string>? IsOn { get; init; }
}

/// <summary>A message's good rows and its bad ones. With neither, it was not meant for the pipeline.</summary>
internal sealed record Decoded(RowBatch Rows, IReadOnlyList<Rejection> Rejections)
{
    public long Rejected => Rejections.Sum(rejection => rejection.Rows);

    /// <summary>What was wrong first, or null.</summary>
    public string? Error => Rejections is [var first, ..] ? first.Cause : null;
}

/// <summary>How a pipeline's devices write their messages.</summary>
/// <param name="Keys">Their keys, by the model's names, with any others for the same thing on further lines.</param>
/// <param name="Only">A key, or <c>key=value</c>, without which a message is no reading.</param>
/// <param name="StampsArrival">Whether a row with no time gets that of its arrival.</param>
internal sealed record DeviceRules(IReadOnlyDictionary<string, string> Keys, string? Only = null, bool StampsArrival = false)
{
    /// <summary>The kinds of message that are read otherwise. A row is of the first that it suits.</summary>
    public IReadOnlyList<SourceRules> Sources { get; init; } = [];

    /// <summary>The columns that pass through to the rows' estimates.</summary>
    public string[] Carry { get; init; } = [];

    /// <summary>A moment as a row's time.</summary>
    public static Timestamp Stamp(DateTimeOffset moment) =>
        new((decimal)(moment - DateTimeOffset.UnixEpoch).Ticks / TimeSpan.TicksPerSecond, $"{moment.UtcDateTime:O}");
}

/// <summary>One of several sensors that write to a stream.</summary>
/// <param name="Topics">Filters, of which its messages' topic matches one. With none, any message may be its.</param>
/// <param name="Only">A key, or <c>key=value</c>, that its rows have.</param>
/// <param name="Keys">Its keys, which come before the pipeline's.</param>
/// <param name="ClockOffset">How many seconds ahead its clock is.</param>
internal sealed record SourceRules(string[] Topics, string? Only, IReadOnlyDictionary<string, string> Keys, decimal? ClockOffset);
