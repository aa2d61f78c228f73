using System.CommandLine;
using RtsNet.Streams.Bench;
using RtsNet.Streams.Bench.Speed;

var json = new Option<bool>("--json") { Description = "Print the figures as one JSON object", Recursive = true };
var root = new RootCommand("Benchmarks. Run them in Release, while nothing else runs.") { json };
void Add(string name, string description, Func<Figures, Task> measure)
{
    var command = new Command(name, description);
    command.SetAction(async parsed =>
    {
        var figures = new Figures();
        await measure(figures);
        figures.Print(parsed.GetValue(json));
    });
    root.Add(command);
}

Add("speed", "Smoothing and training, beside their baselines and the processor's limit", SpeedBench.RunAsync);
Add("scaling", "How cost grows with the state, the streams, the lag, the hop and the vector width", ScalingBench.RunAsync);
Add("memory", "The command's peak memory at one and at ten million rows", MemoryBench.RunAsync);
return await root.Parse(args).InvokeAsync();
