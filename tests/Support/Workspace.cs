using System.Diagnostics;
using System.Globalization;
using System.Text;
using RtsNet.Streams.Host;
using RtsNet.Streams.Host.Output;
using RtsNet.Streams.Host.Processes;
using RtsNet.Streams.Ingest.Reading;

namespace RtsNet.Streams.Tests.Support;

/// <summary>A scratch folder in which a test runs the command.</summary>
public abstract class Workspace : IDisposable
{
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

    internal string In(string name) => Path.Combine(Folder, name);

    internal string Write(string name, string text)
    {
        File.WriteAllText(In(name), text);
        return In(name);
    }

    internal string WriteLog(string name, Model model, IEnumerable<Series> streams)
    {
        File.WriteAllBytes(In(name), Bench.Workloads.LabelledCsv(model, streams));
        return In(name);
    }

    internal Task<Outcome> Smooth(string model, string log, params string[] options) =>
        Run(["smooth", Write("log.csv", log), "--model", Write("model.yaml", model), .. options]);

    /// <summary>Starts the real executable, with all three standard streams as pipes.</summary>
    internal Process Start(params string[] args)
    {
        var start = SelfProcess.Command(args);
        start.RedirectStandardInput = start.RedirectStandardOutput = start.RedirectStandardError = true;
        start.WorkingDirectory = Folder;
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
        return [.. Lines.Skip(1).Select(line => double.Parse(Cells.Split(line, ',')[index], CultureInfo.InvariantCulture))];
    }

    /// <summary>Exit 2, with a message that has all these parts and no stack trace.</summary>
    public void AssertRefused(params string[] parts)
    {
        Assert.True(Code == 2, $"exit {Code}: {Messages}");
        Assert.All(parts, part => Assert.Contains(part, Messages));
        Assert.DoesNotContain("   at ", Messages);
    }
}
