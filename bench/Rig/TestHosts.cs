namespace RtsNet.Streams.Bench.Rig;

/// <summary>
/// Hosts in network namespaces, on a bridge in this process's own namespace. Make them only from inside a new, empty
/// namespace, so that the machine's network is neither changed nor reachable.
/// </summary>
internal sealed class TestHosts : IDisposable
{
    private readonly int count;

    public TestHosts(int count)
    {
        this.count = count;
        Ip("link set lo up");
        Ip("link add hub type bridge");
        Ip("address add 192.0.2.254/24 dev hub");
        Ip("link set hub up");
        for (int host = 0; host < count; host++)
        {
            Ip($"netns add {Name(host)}");
            Ip($"link add to{host} master hub up type veth peer name eth0 netns {Name(host)}");
            Ip($"-n {Name(host)} address add {Address(host)}/24 dev eth0");
            Ip($"-n {Name(host)} link set eth0 up");
            Ip($"-n {Name(host)} link set lo up");
        }
    }

    public static bool ArePossible =>
        Environment.IsPrivilegedProcess && Array.TrueForAll(["unshare", "ip", "nft"], program => Shell.Find(program) is not null);

    public static string Address(int host) => $"192.0.2.{host + 1}";

    /// <summary>The command that runs another on a host.</summary>
    public static string[] On(int host) => [Shell.Find("ip")!, "netns", "exec", Name(host)];

    /// <summary>Drops all that passes between one host and the others. This process can still reach it.</summary>
    public void CutOff(int host)
    {
        string others = string.Join(", ", Enumerable.Range(0, count).Where(other => other != host).Select(Address));
        Nft(
            host,
            $$"""
            table ip cut {
              chain in { type filter hook input priority 0; ip saddr { {{others}} } drop; }
              chain out { type filter hook output priority 0; ip daddr { {{others}} } drop; }
            }
            """
        );
    }

    public static void Reconnect(int host) => Nft(host, "delete table ip cut");

    public void Dispose()
    {
        for (int host = 0; host < count; host++)
            Ip($"netns delete {Name(host)}");
    }

    private static string Name(int host) => $"rtsnet-{Environment.ProcessId}-{host}";

    private static void Ip(string command) => Shell.Run("ip", command.Split(' '));

    private static void Nft(int host, string rules) => Shell.Run("ip", [.. On(host)[1..], Shell.Find("nft")!, rules]);
}
