using System.Diagnostics;
using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Estimation.Networks;
using RtsNet.Streams.Host.Processes;

namespace RtsNet.Streams.Bench.Speed;

/// <summary>The peak resident memory of <c>smooth --lag 50 --hop 10</c>, as a process of its own, on streams ten times as long.</summary>
internal static class MemoryBench
{
    public static async Task RunAsync(Figures figures)
    {
        using var scratch = new Scratch();
        Workloads.Network(Workloads.Plane, Architecture.Guided).Save(scratch["weights"]);
        foreach ((int count, string method) in ((int, string)[])[(100, "rtsnet"), (1, "rts")])
        {
            Series[] streams = Workloads.Streams(Workloads.Plane, count, 1_000_000 / count);
            async Task<double> Megabytes(int millions)
            {
                Workloads.WriteLog(scratch["log.csv"], Workloads.Plane, streams, millions);
                using Process process = Process.Start(
                    SelfProcess.Command(
                        "smooth",
                        scratch["log.csv"],
                        "--weights",
                        scratch["weights"],
                        "--method",
                        method,
                        "--lag",
                        "50",
                        "--hop",
                        "10",
                        "-o",
                        scratch["out.csv"]
                    )
                )!;
                double peak = await PeakBytesAsync(process) / 1e6;
                return process.ExitCode == 0
                    ? figures.Add($"{method}_{count}_streams_{millions}m_rows_mb", peak)
                    : throw new InvalidOperationException("The command failed.");
            }

            double small = await Megabytes(1);
            figures.AtMost($"{method}_{count}_streams_10m_vs_1m", await Megabytes(10) / small, 1.2);
        }
    }

    /// <summary>Waits for the process to end. The system keeps the peak, which can be read only while the process lives.</summary>
    public static async Task<long> PeakBytesAsync(Process process)
    {
        long peak = 0;
        try
        {
            for (; !process.HasExited; process.Refresh())
            {
                peak = Math.Max(peak, process.PeakWorkingSet64);
                await Task.Delay(20);
            }
        }
        catch (InvalidOperationException) when (process.HasExited)
        {
            return peak;
        }

        return peak;
    }
}
