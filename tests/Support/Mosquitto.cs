using System.Diagnostics;
using System.Net.Sockets;
using MQTTnet;
using RtsNet.Streams.Host.Demo;

namespace RtsNet.Streams.Tests.Support;

/// <summary>A real broker on loopback that keeps its sessions on disk.</summary>
internal sealed class Mosquitto(string folder, string extra = "") : IDisposable
{
    private Process? process;

    public int Port { get; } = LiveDemo.FreePort();

    public string Url => $"mqtt://127.0.0.1:{Port}";

    public async Task<Mosquitto> StartAsync()
    {
        string config = Path.Combine(folder, "mosquitto.conf");
        await File.WriteAllTextAsync(
            config,
            $"""
            user {Environment.UserName}
            per_listener_settings true
            persistence true
            persistence_location {folder}/
            max_queued_messages 0
            log_dest none
            set_tcp_nodelay true
            listener {Port} 127.0.0.1
            allow_anonymous true
            {extra}

            """
        );
        process = Process.Start(Find("mosquitto")!, ["-c", config]);
        await UntilAsync(async () =>
        {
            using var probe = new TcpClient();
            await probe.ConnectAsync("127.0.0.1", Port);
            return true;
        });
        return this;
    }

    public async Task StopAsync()
    {
        Signal(process!, "TERM");
        await process!.WaitForExitAsync();
    }

    /// <summary>A client with a persistent session. With a handler, it subscribes to all estimates and errors.</summary>
    public async Task<IMqttClient> ConnectAsync(string name, Action<string, string>? receive = null)
    {
        var client = new MqttClientFactory().CreateMqttClient();
        client.ApplicationMessageReceivedAsync += delivery =>
        {
            receive?.Invoke(delivery.ApplicationMessage.Topic, delivery.ApplicationMessage.ConvertPayloadToString());
            return Task.CompletedTask;
        };
        await client.ConnectAsync(
            new MqttClientOptionsBuilder()
                .WithTcpServer("127.0.0.1", Port)
                .WithClientId(name)
                .WithCleanStart(false)
                .WithSessionExpiryInterval(3600)
                .Build()
        );
        foreach (string topic in receive is null ? [] : (string[])["rtsnet/+/estimates/+", "rtsnet/+/errors"])
            await client.SubscribeAsync(topic, MQTTnet.Protocol.MqttQualityOfServiceLevel.AtLeastOnce);
        return client;
    }

    public void Dispose()
    {
        process?.Kill();
        process?.WaitForExit();
        process?.Dispose();
    }
}
