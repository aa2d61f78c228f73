using System.Collections.Concurrent;
using RtsNet.Streams.Estimation.Expressions;

namespace RtsNet.Streams.Estimation.Kernels;

/// <summary>Values to store in a port, starting at an index.</summary>
internal readonly record struct Assignment(Port Port, int Offset, Expr[] Values);

/// <summary>
/// Straight-line arithmetic from ports to ports, compiled on first use for each vector width. Threads may share it.
/// A variable that is assigned may be read by its own assignment only.
/// </summary>
/// <param name="ports">The ports, in the order in which <see cref="LaneKernel.Run"/> takes their frames.</param>
/// <param name="define">Builds the assignments; called once, when they are first needed.</param>
internal sealed class LaneProgram(Port[] ports, Func<Assignment[]> define)
{
    private readonly Lazy<ProgramPlan> plan = new(() => new ProgramPlan(define()));
    private readonly ConcurrentDictionary<Lanes, Lazy<LaneCompiler.Code>> compiled = new();

    /// <summary>A kernel for one thread.</summary>
    public LaneKernel For(Lanes lanes) =>
        new(compiled.GetOrAdd(lanes, key => new(() => LaneCompiler.Compile(plan.Value, ports, key))), lanes, ports.Length);
}

/// <summary>A compiled <see cref="LaneProgram"/> with the scratch memory that one thread needs to run it.</summary>
internal sealed unsafe class LaneKernel(Lazy<LaneCompiler.Code> code, Lanes lanes, int ports)
{
    private LaneCompiler.Part[]? parts;
    private LaneTable<double>? scratch;
    private Frame spills;

    /// <summary>Runs the program on all lanes, with one frame for each port.</summary>
    public void Run(params ReadOnlySpan<Frame> frames)
    {
        ArgumentOutOfRangeException.ThrowIfNotEqual(frames.Length, ports);
        LaneCompiler.Part[] steps = parts ?? Load();
        fixed (Frame* addresses = frames)
        {
            // A vector holds half as many doubles as there are lanes.
            foreach (LaneCompiler.Part part in steps)
            {
                part((nint)addresses, spills.Address, 0);
                if (!lanes.Lone)
                    part((nint)addresses, spills.Address, lanes.Count / 2);
            }
        }
    }

    private LaneCompiler.Part[] Load()
    {
        scratch = new LaneTable<double>(code.Value.Spills, lanes.Count);
        spills = scratch[0];
        return parts = code.Value.Parts;
    }
}
