using RtsNet.Streams.Host.Demo;

namespace RtsNet.Streams.Bench.Rig;

/// <summary>A PostgreSQL server of its own, on loopback and on a socket in a temporary folder.</summary>
internal sealed class PostgresServer : IDisposable
{
    private readonly Scratch scratch = new();
    private readonly int port = LiveDemo.FreePort();
    private int databases;

    public PostgresServer()
    {
        if (Environment.IsPrivilegedProcess)
            Shell.Run("chown", "postgres", scratch[""]);
        Run("initdb", "-D", scratch["data"], "-U", "rtsnet", "-A", "trust", "-E", "UTF8", "--locale=C", "--no-sync");
        Start();
    }

    public static bool IsInstalled => Shell.Find("initdb") is not null;

    /// <summary>The URL of a new, empty database. Through the socket it can be reached from any network namespace.</summary>
    public string NewDatabase(bool throughSocket = false)
    {
        string name = $"db{Interlocked.Increment(ref databases)}";
        Run("createdb", "-h", "127.0.0.1", "-p", $"{port}", "-U", "rtsnet", name);
        return $"postgres://rtsnet@127.0.0.1:{port}/{name}{(throughSocket ? $"?host={Uri.EscapeDataString(scratch[""])}" : "")}";
    }

    public void Start() =>
        Run(
            "pg_ctl",
            "start",
            "-w",
            "-D",
            scratch["data"],
            "-l",
            scratch["log"],
            "-o",
            $"-p {port} -h 127.0.0.1 -k {scratch[""]} -c max_connections=200"
        );

    /// <summary>As a crash would: the next start recovers from the log.</summary>
    public void Stop() => Run("pg_ctl", "stop", "-w", "-m", "immediate", "-D", scratch["data"]);

    public void Dispose()
    {
        if (File.Exists(scratch["data/postmaster.pid"]))
            Stop();
        scratch.Dispose();
    }

    /// <summary>PostgreSQL refuses to run as root.</summary>
    private static void Run(string program, params string[] args)
    {
        if (Environment.IsPrivilegedProcess)
            Shell.Run("setpriv", ["--reuid=postgres", "--regid=postgres", "--clear-groups", Shell.Find(program)!, .. args]);
        else
            Shell.Run(program, args);
    }
}
