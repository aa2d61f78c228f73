using System.ComponentModel;
using System.Diagnostics;
using System.Globalization;
using RtsNet.Streams.Estimation.Blocks;

namespace RtsNet.Streams.Bench.Speed;

/// <summary>The classical peer, where Python has it.</summary>
internal static class Statsmodels
{
    private const int NotInstalled = 3;

    /// <summary>Its rows per second on the stream, after checking that it gives our estimates. Null where it is not installed.</summary>
    public static double? Rate(Series stream, Estimates ours)
    {
        using var scratch = new Scratch();
        File.WriteAllLines(
            scratch["rows.csv"],
            Enumerable.Range(0, stream.Count).Select(row => string.Join(',', [.. stream.Observations(row), .. ours.Row(row)]))
        );

        // Debian's packages belong to the system's Python, which need not be the first on the path.
        foreach (string python in (string[])["/usr/bin/python3", "python3"])
        {
            var start = new ProcessStartInfo(
                python,
                [Path.Combine(AppContext.BaseDirectory, "Speed", "statsmodels_peer.py"), scratch["rows.csv"]]
            )
            {
                RedirectStandardOutput = true,
                Environment = { ["OMP_NUM_THREADS"] = "1", ["OPENBLAS_NUM_THREADS"] = "1" },
            };
            try
            {
                using Process process = Process.Start(start)!;
                string output = process.StandardOutput.ReadToEnd();
                process.WaitForExit();
                if (process.ExitCode != NotInstalled)
                {
                    return process.ExitCode == 0
                        ? double.Parse(output, CultureInfo.InvariantCulture)
                        : throw new InvalidOperationException("The statsmodels peer failed.");
                }
            }
            catch (Win32Exception)
            {
                continue;
            }
        }

        return null;
    }
}
