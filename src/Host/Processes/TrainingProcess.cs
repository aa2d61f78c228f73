using System.Diagnostics;

namespace RtsNet.Streams.Host.Processes;

/// <summary>How the service starts the child process that trains.</summary>
internal static class TrainingProcess
{
    public const string Verb = "train-job";

    public static ProcessStartInfo Command(string folder, int maxMegabytes)
    {
        ProcessStartInfo start = SelfProcess.Command(Verb, folder);
        start.Environment["DOTNET_GCHeapHardLimit"] = $"{(long)maxMegabytes << 20:x}";
        return start;
    }
}
