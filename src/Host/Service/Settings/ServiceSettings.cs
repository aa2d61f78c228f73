using System.ComponentModel.DataAnnotations;
using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Smoother.Live;

namespace RtsNet.Streams.Host.Service.Settings;

/// <summary>The service's settings and their defaults. config/rtsnet.yaml explains each.</summary>
internal sealed class ServiceSettings
{
    public string Urls { get; set; } = "http://127.0.0.1:5080";

    public string Store { get; set; } = "rtsnet.db";

    public Microsoft.Extensions.Logging.LogLevel LogLevel { get; set; } = Microsoft.Extensions.Logging.LogLevel.Information;

    public Dictionary<string, PipelineSettings> Pipelines { get; } = [];

    public TokenSettings Tokens { get; } = new();

    public CertificateSettings Https { get; } = new();

    public LimitSettings Limits { get; } = new();

    public MqttSettings Mqtt { get; } = new();

    public ClusterSettings Cluster { get; } = new();

    public static string[] Split(string? list) =>
        list?.Split([',', ';'], StringSplitOptions.TrimEntries | StringSplitOptions.RemoveEmptyEntries) ?? [];
}

internal sealed class PipelineSettings
{
    public string? Weights { get; set; }

    public string? Model { get; set; }

    [Range(0, 100_000)]
    public int? Lag { get; set; }

    [Range(1, 100_000)]
    public int? Hop { get; set; }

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

    public PipelineRules ToRules(LimitSettings limits) =>
        new(
            Lag is { } lag ? new Window(lag, Hop) : Window.FullHorizon,
            Partitions,
            Reorder,
            TimeSpan.FromSeconds(IdleSeconds),
            MaxHorizon,
            limits.Streams,
            limits.WaitingRows,
            TimeSpan.FromDays(RetainDays),
            (long)(RetainMegabytes * 1e6)
        );
}

internal sealed class TokenSettings
{
    [MinLength(16)]
    public string? Read { get; set; }

    [MinLength(16)]
    public string? Ingest { get; set; }

    [MinLength(16)]
    public string? Admin { get; set; }

    public bool Any() => (Read ?? Ingest ?? Admin) is not null;
}

/// <summary>A certificate with its key, and the authority that peers' certificates must come from. All are PEM files.</summary>
internal sealed class CertificateSettings
{
    public string? Certificate { get; set; }

    public string? Key { get; set; }

    public string? Authority { get; set; }
}

internal sealed class LimitSettings
{
    [Range(1, 256)]
    public int BodyMegabytes { get; set; } = 16;

    [Range(1, 256)]
    public int UploadMegabytes { get; set; } = 64;

    [Range(1, 1_000_000)]
    public int InFlightMegabytes { get; set; } = 16;

    [Range(1, 100_000_000)]
    public int Streams { get; set; } = 250_000;

    [Range(1, long.MaxValue)]
    public long WaitingRows { get; set; } = 20_000_000;

    [Range(0, 1_000_000)]
    public int Feeds { get; set; } = 1000;

    [Range(1, 1_000_000)]
    public int Connections { get; set; } = 10_000;

    [Range(16, 1_000_000)]
    public int TrainingMegabytes { get; set; } = 4096;
}

internal sealed class MqttSettings
{
    public string? Url { get; set; }

    public string? Username { get; set; }

    public string? Password { get; set; }

    [RegularExpression("[A-Za-z0-9_-]{1,32}")]
    public string ClientId { get; set; } = "rtsnet";

    [Range(1, 1024)]
    public int Consumers { get; set; } = 1;

    public CertificateSettings Tls { get; } = new();
}

internal sealed class ClusterSettings
{
    public string? Node { get; set; }

    public string? Join { get; set; }

    public string Roles { get; set; } = "smoother,trainer";

    public CertificateSettings Tls { get; } = new();
}
