using System.ComponentModel.DataAnnotations;
using System.Text.RegularExpressions;
using RtsNet.Streams.Estimation;
using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Estimation.Files;
using RtsNet.Streams.Ingest.Reading;
using RtsNet.Streams.Smoother.Devices;
using RtsNet.Streams.Smoother.Live;

namespace RtsNet.Streams.Host.Service.Settings;

/// <summary>One pipeline's settings and their defaults.</summary>
internal sealed partial class PipelineSettings
{
    private const int MaxQuantities = 16,
        MaxCarried = 64;

    public string? Weights { get; set; }

    public string? Model { get; set; }

    [Range(0, 100_000)]
    public Reach? Lag { get; set; }

    [Range(1, 100_000)]
    public Reach? Hop { get; set; }

    [Range(0, 100_000)]
    public int Reorder { get; set; }

    [Range(1, 1024)]
    public int Partitions { get; set; } = 16;

    [Range(0.1, 1e9)]
    public double IdleSeconds { get; set; } = 300;

    [Range(10, 1_000_000)]
    public int MaxHorizon { get; set; } = 100_000;

    [Range(1e-6, 1e5)]
    public double RetainDays { get; set; } = 7;

    [Range(0.01, 1e9)]
    public double RetainMegabytes { get; set; } = 10_000;

    [Range(1e-4, 1e5)]
    public double? TrainEveryHours { get; set; }

    [Range(1, long.MaxValue)]
    public long? TrainAfterLabels { get; set; }

    [AllowedValues("auto", "manual", ErrorMessage = "expected auto or manual")]
    public string Promote { get; set; } = "auto";

    public string? Derive { get; set; }

    public string? Carry { get; set; }

    public bool Covariance { get; set; }

    public bool ReadingWeights { get; set; }

    public bool PublishLatest { get; set; }

    public bool Events { get; set; } = true;

    public bool Sql { get; set; } = true;

    [Time]
    public string? SilentAfter { get; set; }

    [Time]
    public string? Rewind { get; set; }

    public DeviceSettings Devices { get; } = new();

    public TopicSettings Kafka { get; } = new();

    public static bool IsName(string name) => Name().IsMatch(name);

    public PipelineRules ToRules(LimitSettings limits) =>
        new(
            Lag is { } lag ? new Window(lag, Hop) : Window.FullHorizon,
            Partitions,
            Reorder,
            TimeSpan.FromSeconds(IdleSeconds),
            MaxHorizon,
            limits.Streams,
            limits.WaitingRows,
            limits.GapSteps,
            TimeSpan.FromDays(RetainDays),
            (long)(RetainMegabytes * 1e6),
            new DeviceRules(Devices.Keys, Devices.Only, Devices.ArrivalTime)
            {
                Sources = [.. Devices.Sources.Keys.Order(StringComparer.Ordinal).Select(name => Devices.Sources[name].ToRules())],
                Carry = [.. ServiceSettings.Split(Carry).Distinct()],
            }
        )
        {
            Rewind = Duration.Parse(Rewind ?? "") ?? default,
            Feed = new FeedRules
            {
                Derive = Quantities(),
                Covariance = Covariance,
                ReadingWeights = ReadingWeights,
                Events = Events,
                SilentAfter = Duration.Parse(SilentAfter ?? ""),
            },
        };

    /// <summary>The rules between these settings, and between them and the node's.</summary>
    public void Check(string name, ServiceSettings node)
    {
        SettingsCheck.Require(
            IsName(name),
            $"pipelines: {InputException.Quote(name)} cannot be a name: use 1 to 64 letters, digits, _ and -"
        );
        void Require(bool condition, string cause) => SettingsCheck.Require(condition, $"pipeline '{name}': {cause}");
        Require((Weights is null) != (Model is null), "give either weights or a model");
        Require(Hop is null || Lag is not null, "a hop needs a lag");
        Require(Quantities().Length <= MaxQuantities, $"derive takes at most {MaxQuantities} quantities");
        Require(ServiceSettings.Split(Carry).Length <= MaxCarried, $"carry takes at most {MaxCarried} columns");
        Require(SilentAfter is null || Events, "silent_after needs events");
        Require(Duration.Parse(SilentAfter ?? "") != TimeSpan.Zero, "silent_after must be above 0");
        foreach ((string source, SourceSettings own) in Devices.Sources)
            Require((own.Topics ?? own.Only) is not null, $"the source {InputException.Quote(source)} needs topics or only");
        foreach (string filter in ServiceSettings.Split($"{Devices.Topics},{Devices.Skip}").Concat(Devices.SourceTopics()))
        {
            Require(
                TopicFilter().IsMatch(filter) && !filter.StartsWith("$share/", StringComparison.Ordinal),
                $"{InputException.Quote(filter)} is not a topic filter; + stands for a whole level, "
                    + "# for all the last ones, and mqtt.consumers shares a subscription"
            );
        }

        SettingsCheck.Require(
            node.Mqtt.Consumers <= Partitions,
            $"mqtt.consumers cannot exceed the {Partitions} partitions of pipeline '{name}'"
        );
    }

    /// <summary>A list's items are joined by commas, which an expression also has within its brackets.</summary>
    private string[] Quantities() =>
        [.. Quantity().Matches(Derive ?? "").Select(item => item.Value.Trim()).Where(item => item != "")];

    [GeneratedRegex(@"(?>(?<open>\()|(?<-open>\))|[^,]|(?(open),|(?!)))+")]
    private static partial Regex Quantity();

    [GeneratedRegex(@"^(([^/+#\0]*|\+)/)*([^/+#\0]*|\+|#)\z")]
    private static partial Regex TopicFilter();

    [GeneratedRegex(@"^[A-Za-z0-9_-]{1,64}\z")]
    private static partial Regex Name();
}

/// <summary>Where a pipeline's devices publish, and how they write their messages.</summary>
internal sealed class DeviceSettings
{
    public string? Topics { get; set; }

    public string? Skip { get; set; }

    [RegularExpression(@"[1-9][0-9]?(\s*,\s*[1-9][0-9]?)*", ErrorMessage = "expected the numbers of topic levels, from 1")]
    public string? StreamLevels { get; set; }

    public string? Only { get; set; }

    public bool ArrivalTime { get; set; }

    public Dictionary<string, string> Keys { get; } = [];

    public Dictionary<string, SourceSettings> Sources { get; } = [];

    public IEnumerable<string> SourceTopics() => Sources.Values.SelectMany(source => ServiceSettings.Split(source.Topics));
}

/// <summary>One of several sensors that write to a pipeline's streams.</summary>
internal sealed class SourceSettings
{
    public string? Topics { get; set; }

    public string? Only { get; set; }

    [Time(IsSigned = true)]
    public string? ClockOffset { get; set; }

    public Dictionary<string, string> Keys { get; } = [];

    public SourceRules ToRules() => new(ServiceSettings.Split(Topics), Only, Keys, LogSettings.Offset(ClockOffset ?? ""));
}

internal sealed class TimeAttribute() : ValidationAttribute($"{{0}} takes {Duration.Form}")
{
    public bool IsSigned { get; set; }

    public override bool IsValid(object? value) =>
        value is not string text || (IsSigned ? LogSettings.Offset(text) is not null : Duration.Parse(text) is not null);
}

/// <summary>A pipeline's Kafka topics.</summary>
internal sealed class TopicSettings
{
    [KafkaName]
    public string? Observations { get; set; }

    [KafkaName]
    public string? Estimates { get; set; }

    [KafkaName]
    public string? Errors { get; set; }

    [KafkaName]
    public string? Events { get; set; }

    [KafkaName]
    public string? Latest { get; set; }
}

internal sealed class KafkaNameAttribute : RegularExpressionAttribute
{
    public KafkaNameAttribute()
        : base("[A-Za-z0-9._-]{1,249}") => ErrorMessage = "{0} takes 1 to 249 letters, digits and . _ -";
}
