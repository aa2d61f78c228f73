using System.Security.Cryptography.X509Certificates;
using Akka.Actor;
using Akka.Actor.Setup;
using Akka.Configuration;
using Akka.Event;
using Akka.Remote.Transport.DotNetty;
using Microsoft.Extensions.Logging;
using RtsNet.Streams.Host.Service.Settings;
using RtsNet.Streams.Smoother.Actors;
using RtsNet.Streams.Smoother.Clustering;
using RtsNet.Streams.Storage;
using LogLevel = Microsoft.Extensions.Logging.LogLevel;

namespace RtsNet.Streams.Host.Service;

/// <summary>Makes a node's actor system: alone, or as a member of a cluster.</summary>
internal static partial class ActorSystems
{
    private static readonly Config Common = ConfigurationFactory
        .ParseString(
            """
            akka {
              loggers = []
              loglevel = info
              stdout-loglevel = off
              log-dead-letters = off
              log-dead-letters-during-shutdown = off
              coordinated-shutdown.run-by-clr-shutdown-hook = off
            }
            """
        )
        .WithFallback(IngestStages.Settings)
        .WithFallback(ClusterSerializer.Settings);

    public static (ActorSystem System, Topology Topology) Create(ServiceSettings settings, Store store, ILogger log)
    {
        string[] roles = ServiceSettings.Split(settings.Cluster.Roles);
        ActorSystem system = settings.Cluster.Node is null
            ? ActorSystem.Create("rtsnet", Common)
            : CreateMember(settings, roles, log);
        system.EventStream.Subscribe(system.ActorOf(Props.Create(() => new Logger(log)), "log"), typeof(LogEvent));
        return (
            system,
            settings.Cluster.Node is null
                ? new LoneNode(system, roles)
                : new ClusterNode(system, store, ServiceSettings.Split(settings.Cluster.Join))
        );
    }

    private static ActorSystem CreateMember(ServiceSettings settings, string[] roles, ILogger log)
    {
        ClusterSettings cluster = settings.Cluster;
        string bind = cluster.Bind ?? cluster.Node!;
        Config config = Common.WithFallback(
            ClusterNode.Settings(
                SettingsCheck.HostAndPort(cluster.Node!),
                SettingsCheck.HostAndPort(bind),
                roles,
                settings.Pipelines.Keys
            )
        );
        var setup = ActorSystemSetup.Empty;
        if (cluster.Tls.Own() is { } certificate)
        {
            X509Certificate2Collection authorities = Certificates.All(cluster.Tls.Authority!),
                intermediates = cluster.Tls.Intermediates();
            if (intermediates.Count > 0 && !Certificates.TryOffer(intermediates))
                LogUnsent(log);
            config = ConfigurationFactory.ParseString("akka.remote.dot-netty.tcp.enable-ssl = true").WithFallback(config);
            setup = setup.And(
                new DotNettySslSetup(
                    certificate,
                    suppressValidation: false,
                    requireMutualAuthentication: true,
                    (peer, sent, _, _, _) =>
                        Certificates.ComesFrom(peer, authorities, [.. intermediates, .. sent?.ChainPolicy.ExtraStore ?? []])
                )
            );
        }

        try
        {
            return ActorSystem.Create("rtsnet", setup.And(BootstrapSetup.Create().WithConfig(config)));
        }
        catch (Exception error) when (error.GetBaseException() is System.Net.Sockets.SocketException cause)
        {
            throw new IOException($"cannot listen for other nodes on {bind}: {cause.Message}", error);
        }
    }

    [LoggerMessage(
        LogLevel.Warning,
        "The home folder cannot be written, so no intermediate certificate is sent; other nodes must have them in cluster.tls"
    )]
    private static partial void LogUnsent(ILogger logger);

    [LoggerMessage("{Text}")]
    private static partial void Log(ILogger logger, LogLevel level, Exception? error, string? text);

    private sealed class Logger : ReceiveActor
    {
        public Logger(ILogger log) =>
            Receive<LogEvent>(entry =>
            {
                LogLevel level =
                    entry is Error ? LogLevel.Error
                    : entry is Warning ? LogLevel.Warning
                    : LogLevel.Information;
                if (log.IsEnabled(level) && entry.Message?.ToString() is { } text)
                    Log(log, level, entry.Cause, text);
            });
    }
}
