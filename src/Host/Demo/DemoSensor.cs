using RtsNet.Streams.Estimation.Models;
using RtsNet.Streams.Estimation.Simulation;
using RtsNet.Streams.Ingest.Proposing;

namespace RtsNet.Streams.Host.Demo;

/// <summary>What the demos simulate, and the rough model that they smooth it with.</summary>
internal static class DemoSensor
{
    public static SensorDefects Defects { get; } = new(Outliers: 0.04, Dropouts: 0.05, Jitter: 0.3, Latency: 0.2);

    public static Model Rough { get; } = Example("position.yaml");

    public static Simulator Simulator(int seed) => new(Example("circling.yaml"), seed, Defects);

    /// <summary>One of the models in config/models.</summary>
    public static Model Example(string name) => Model.Parse(ReadyChoice.Text(name), name);
}
