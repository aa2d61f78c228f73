using System.Diagnostics;
using System.Globalization;
using System.Text;
using RtsNet.Streams.Host;
using RtsNet.Streams.Host.Output;
using RtsNet.Streams.Ingest.Writing;

namespace RtsNet.Streams.Tests.Support;

/// <summary>A scratch folder in which a test runs the command.</summary>
public abstract class Workspace : IDisposable
{
    internal static readonly TimeSpan Patience = TimeSpan.FromMinutes(2);

    private readonly List<Process> started = [];

    internal string Folder { get; } = Directory.CreateTempSubdirectory("rtsnet-").FullName;

    public void Dispose()
    {
        foreach (var process in started)
        {
            process.Kill();
            process.WaitForExit();
            process.Dispose();
        }

        Directory.Delete(Folder, recursive: true);
        GC.SuppressFinalize(this);
    }

    internal static async Task<Outcome> Run(params string[] args)
    {
        var (output, messages) = (new MemoryStream(), new StringWriter());
        int code = await Cli.RunAsync(args, new Terminal(output, messages), CancellationToken.None);
        return new Outcome(code, Encoding.UTF8.GetString(output.ToArray()), messages.ToString());
    }

    internal static async Task<Outcome> Succeed(params string[] args)
    {
        var outcome = await Run(args);
        Assert.True(outcome.Code == 0, outcome.Messages);
        return outcome;
    }

    internal static void Signal(Process process, string signal)
    {
        using var kill = Process.Start("sh", ["-c", $"kill -{signal} {process.Id}"]);
        kill.WaitForExit();
    }

    internal string In(string name) => Path.Combine(Folder, name);

    internal string Write(string name, string text)
    {
        File.WriteAllText(In(name), text);
        return In(name);
    }

    internal string WriteLog(string name, Model model, IEnumerable<Series> streams)
    {
        using var file = File.Create(In(name));
        LogWriter.Write(model, streams.SelectMany(s => Enumerable.Range(0, s.Count).Select(row => (s.Name, s.Time(row), s.Row(row).ToArray()))), file);
        return In(name);
    }

    internal Task<Outcome> Smooth(string model, string log, params string[] options) =>
        Run(["smooth", Write("log.csv", log), "--model", Write("model.yaml", model), .. options]);

    /// <summary>Starts the real executable, with all three standard streams as pipes.</summary>
    internal Process Start(params string[] args)
    {
        var start = new ProcessStartInfo("dotnet", [Path.Combine(AppContext.BaseDirectory, "rtsnet.dll"), .. args])
        {
            RedirectStandardInput = true,
            RedirectStandardOutput = true,
            RedirectStandardError = true,
            WorkingDirectory = Folder,
        };
        started.Add(Process.Start(start)!);
        return started[^1];
    }
}

internal sealed record Outcome(int Code, string Output, string Messages)
{
    public string[] Lines => Output.Split('\n', StringSplitOptions.RemoveEmptyEntries);

    public double[] Column(string name)
    {
        Assert.True(Lines.Length > 0, Messages);
        int index = Array.IndexOf(Lines[0].Split(','), name);
        return [.. Lines.Skip(1).Select(line => double.Parse(line.Split(',')[index], CultureInfo.InvariantCulture))];
    }

    /// <summary>Exit 2, with a message that has all these parts and no stack trace.</summary>
    public void AssertRefused(params string[] parts)
    {
        Assert.True(Code == 2, $"exit {Code}: {Messages}");
        Assert.All(parts, part => Assert.Contains(part, Messages));
        Assert.DoesNotContain("   at ", Messages);
    }
}
