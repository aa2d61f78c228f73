using System.Diagnostics;

namespace RtsNet.Streams.Host.Processes;

/// <summary>This command, as a process of its own.</summary>
internal static class SelfProcess
{
    public static ProcessStartInfo Command(params IEnumerable<string> args)
    {
        string library = typeof(SelfProcess).Assembly.Location,
            launcher = Path.ChangeExtension(library, OperatingSystem.IsWindows() ? ".exe" : null);
        string? running = Environment.ProcessPath;
        return Path.GetFileNameWithoutExtension(running) switch
        {
            "dotnet" => new(running!, [library, .. args]),
            "rtsnet" => new(running!, args),
            _ => new(launcher, args),
        };
    }

    /// <summary>For a child whose standard input is a pipe from its parent, which closes however the parent ends.</summary>
    public static void WhenParentEnds(Action action) =>
        new Thread(() =>
        {
            Console.OpenStandardInput().CopyTo(Stream.Null);
            action();
        })
        {
            IsBackground = true,
        }.Start();
}
