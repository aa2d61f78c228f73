using RtsNet.Streams.Estimation;
using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Estimation.Models;
using RtsNet.Streams.Ingest.Reading;
using RtsNet.Streams.Smoother.Devices;
using RtsNet.Streams.Storage.Records;

namespace RtsNet.Streams.Host.Service.Http;

/// <summary>How a request and its answer write times: as the rows do, or with <c>times=seconds</c> as plain seconds.</summary>
internal sealed class TimeQuery(Model model, string? times)
{
    private readonly bool inSeconds =
        times is null or "seconds" ? times is not null : throw new InputException("times must be 'seconds', or be left out");

    public Timestamp? Read(string name, string? text)
    {
        if (text is null or "now")
            return text is null ? null : DeviceRules.Stamp(DateTimeOffset.UtcNow);
        LogSettings settings = inSeconds ? new() { TimeUnit = 1 } : LogSettings.Of(model);
        return new TimeText(settings, NumberText.Plain).Read(text, out Timestamp time) is { } cause
            ? throw new InputException($"{name} must be a time, and {InputException.Quote(text)} {cause}")
            : time;
    }

    public (decimal? From, decimal? To) Range(string? from, string? to) =>
        (Read(nameof(from), from)?.Seconds, Read(nameof(to), to)?.Seconds) is var range && !(range.Item1 > range.Item2)
            ? range
            : throw new InputException("from must not be after to");

    public Timestamp Show(Timestamp time) => inSeconds ? new Timestamp(time.Seconds) : time;

    public StoredEstimate Show(StoredEstimate estimate) => inSeconds ? estimate with { Time = Show(estimate.Time) } : estimate;
}
