using MQTTnet;
using RtsNet.Streams.Host.Service.Settings;
using RtsNet.Streams.Host.Service.State;
using RtsNet.Streams.Messages;

namespace RtsNet.Streams.Host.Service.Mqtt;

/// <summary>The topics of one pipeline: the service's own, and those on which its devices publish.</summary>
internal sealed class Topics(string pipeline, DeviceSettings devices)
{
    /// <summary>The service's own topics for rows, whichever pipeline they are for.</summary>
    public const string AnyObservations = "rtsnet/+/observations/#";

    /// <summary>A wide filter would otherwise bring the service's own output back in.</summary>
    private readonly string[] skipped =
        [
            "rtsnet/+/errors",
            .. Enum.GetValues<Outlet>().Select(each => $"rtsnet/+/{each.Name()}/#"),
            .. ServiceSettings.Split(devices.Skip),
        ];
    private readonly int[] levels =
        Array.ConvertAll(ServiceSettings.Split(devices.StreamLevels), level => int.Parse(level, null) - 1);

    /// <summary>What to subscribe to.</summary>
    public IReadOnlyList<string> Filters { get; } =
        [
            .. ServiceSettings.Split(devices.Topics).DefaultIfEmpty(Observations(pipeline)).Union(devices.SourceTopics()),
        ];

    public static string Errors(string pipeline) => $"rtsnet/{pipeline}/errors";

    public static string Of(string pipeline, Outlet outlet, string stream) =>
        $"rtsnet/{pipeline}/{outlet.Name()}/{StreamName.Escape(stream)}";

    public static bool Matches(string topic, string filter) =>
        MqttTopicFilterComparer.Compare(topic, filter) == MqttTopicFilterCompareResult.IsMatch
        || (filter.EndsWith("/#", StringComparison.Ordinal) && topic == filter[..^2]);

    public bool IsSkipped(string topic) => skipped.Any(filter => Matches(topic, filter));

    public bool IsOwn(string topic) => Matches(topic, Observations(pipeline));

    /// <summary>The stream that a topic names, valid or not. Null for one that a session has kept from earlier settings.</summary>
    public string? StreamOf(string topic)
    {
        if (IsOwn(topic))
            return StreamName.Unescape(topic.Split('/', 4).ElementAtOrDefault(3) ?? "");
        if (Filters.FirstOrDefault(filter => Matches(topic, filter))?.Split('/') is not { } pattern)
            return null;
        string[] parts = topic.Split('/');
        IEnumerable<string?> chosen =
            levels is not [] ? levels.Select(parts.ElementAtOrDefault)
            : pattern.Any(IsWildcard) ? parts.Where((_, level) => IsWildcard(pattern[Math.Min(level, pattern.Length - 1)]))
            : parts;
        return StreamName.Unescape(string.Join('/', chosen.OfType<string>()));
    }

    private static string Observations(string pipeline) => $"rtsnet/{pipeline}/observations/#";

    private static bool IsWildcard(string level) => level is "+" or "#";
}
