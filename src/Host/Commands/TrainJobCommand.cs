using System.CommandLine;
using System.Diagnostics;
using RtsNet.Streams.Host.Output;
using RtsNet.Streams.Host.Processes;
using RtsNet.Streams.Trainer.Retraining;

namespace RtsNet.Streams.Host.Commands;

/// <summary>The trainer actor's child process. It is no part of the command's interface.</summary>
internal sealed class TrainJobCommand : Command
{
    public TrainJobCommand(Terminal terminal)
        : base(TrainingProcess.Verb)
    {
        Hidden = true;
        var folder = new Argument<string>("FOLDER");
        Add(folder);
        SetAction(
            async (parsed, _) =>
            {
                string path = parsed.GetRequiredValue(folder);
                GiveWayToServing();
                SelfProcess.WhenParentEnds(() =>
                {
                    Directory.Delete(path, recursive: true);
                    Environment.Exit(ExitCode.Failure);
                });
                await new JobRunner(report => terminal.Results.WriteLine(Job.Write(report))).RunAsync(path);
            }
        );
    }

    /// <summary>Asks to be the last to get the processor, and the first to be ended when memory runs out.</summary>
    private static void GiveWayToServing()
    {
        try
        {
            using var self = Process.GetCurrentProcess();
            self.PriorityClass = ProcessPriorityClass.BelowNormal;
            if (OperatingSystem.IsLinux())
                File.WriteAllText("/proc/self/oom_score_adj", "1000");
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException or System.ComponentModel.Win32Exception)
        {
            // A sandbox may forbid either, and training works without them.
        }
    }
}
