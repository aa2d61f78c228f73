using System.Collections.Concurrent;
using System.Numerics;
using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using RtsNet.Streams.Estimation.Expressions;

namespace RtsNet.Streams.Estimation.Kernels;

/// <summary>Values to store in a port, starting at an index.</summary>
internal readonly record struct Assignment(Port Port, int Offset, Expr[] Values);

/// <summary>Ties ports to the named arguments of a family of programs.</summary>
/// <typeparam name="TFrames">A struct of <see cref="Frame"/>s and nothing else, one for each argument.</typeparam>
internal sealed class Signature<TFrames>
    where TFrames : unmanaged
{
    private readonly Port?[] ports = new Port?[Unsafe.SizeOf<TFrames>() / Unsafe.SizeOf<Frame>()];

    /// <summary>The port through which expressions reach an argument.</summary>
    public Port Port(Func<TFrames, Frame> argument, PortKind kind = PortKind.Doubles, PortKind adjoint = PortKind.Doubles)
    {
        Frame[] positions = [.. ports.Select((_, position) => new Frame(position))];
        return ports[argument(MemoryMarshal.Cast<Frame, TFrames>(positions)[0]).Address] ??= new Port(kind, adjoint);
    }

    /// <summary>A program with these arguments. Its assignments are built when they are first needed.</summary>
    public LaneProgram<TFrames> Program(Func<Assignment[]> define, Hoisting? hoisting = null) => new(ports, define, hoisting);

    /// <summary>The same with its adjoint, once all the ports have been named.</summary>
    public ReversibleProgram<TFrames> Reversible(Func<Assignment[]> define, params Port[] varied) => new(ports, define, varied);
}

/// <summary>
/// Straight-line arithmetic from ports to ports, compiled on first use for each vector width. Threads may share it.
/// A variable that is assigned may be read by its own assignment only.
/// </summary>
internal sealed class LaneProgram<TFrames>(Port?[] ports, Func<Assignment[]> define, Hoisting? hoisting = null)
    where TFrames : unmanaged
{
    private readonly Lazy<ProgramPlan> plan = new(() => new ProgramPlan(define(), hoisting));
    private readonly ConcurrentDictionary<(Lanes, bool), Lazy<LaneCompiler.Code>> compiled = new();

    /// <summary>The width of its <see cref="Hoisting.Kept"/>.</summary>
    public int KeptWidth => plan.Value.KeptCount;

    /// <summary>A kernel for one thread.</summary>
    public LaneKernel<TFrames> For(Lanes lanes) => new(this, lanes);

    public LaneCompiler.Code Compile(Lanes lanes, bool prefetches) =>
        compiled.GetOrAdd((lanes, prefetches), _ => new(() => LaneCompiler.Compile(plan.Value, ports, lanes, prefetches))).Value;
}

/// <summary>A compiled program with the scratch memory that one thread needs to run it.</summary>
internal sealed unsafe class LaneKernel<TFrames>(LaneProgram<TFrames> program, Lanes lanes)
    where TFrames : unmanaged
{
    private readonly int secondHalf = lanes is { Lone: false, Half: false } ? lanes.Count / 2 : 0;
    private LaneCompiler.Part[]? parts;
    private LaneTable<double>? scratch;
    private Frame spills;

    /// <summary>Runs the program on all lanes. An argument that it does not use may be left out.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Run(in TFrames frames)
    {
        LaneCompiler.Part[] steps = parts ?? Load(prefetches: false);
        TFrames still = default;
        fixed (TFrames* addresses = &frames)
            Run(steps, (nint)addresses, (nint)(&still));
    }

    /// <summary>
    /// Runs it on so many steps, given the arguments of the first three. Every two steps, each argument moves on as far as it does
    /// from the first to the third, so it may walk through a table or take turns between two frames.
    /// </summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Sweep(int count, TFrames first, TFrames second, TFrames third)
    {
        // A long block of all lanes outgrows the cache.
        LaneCompiler.Part[] steps = parts ?? Load(prefetches: secondHalf > 0);
        nint* now = (nint*)&first,
            next = (nint*)&second,
            strides = (nint*)&third;
        for (int i = 0; i < sizeof(TFrames) / sizeof(nint); i++)
            strides[i] -= now[i];
        for (; count > 0; count--)
        {
            Run(steps, (nint)now, (nint)strides);
            int i = 0;
            for (; i + Vector<nint>.Count <= sizeof(TFrames) / sizeof(nint); i += Vector<nint>.Count)
                (Vector.Load(now + i) + Vector.Load(strides + i)).Store(now + i);
            for (; i < sizeof(TFrames) / sizeof(nint); i++)
                now[i] += strides[i];
            nint* done = now;
            now = next;
            next = done;
        }
    }

    /// <summary>The same where every argument walks through a table, as far in each step as from the first to the second.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Sweep(int count, TFrames first, TFrames second)
    {
        TFrames third = second;
        for (int i = 0; i < sizeof(TFrames) / sizeof(nint); i++)
            ((nint*)&third)[i] += ((nint*)&second)[i] - ((nint*)&first)[i];
        Sweep(count, first, second, third);
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void Run(LaneCompiler.Part[] steps, nint addresses, nint strides)
    {
        // A vector holds half as many doubles as there are lanes.
        foreach (LaneCompiler.Part part in steps)
        {
            part(addresses, spills.Address, 0, strides);
            if (secondHalf > 0)
                part(addresses, spills.Address, secondHalf, strides);
        }
    }

    private LaneCompiler.Part[] Load(bool prefetches)
    {
        (LaneCompiler.Part[] steps, ProgramPlan plan) = program.Compile(lanes, prefetches);
        scratch = new LaneTable<double>(plan.SpillCount, lanes.Count);
        foreach ((int node, int slot) in plan.SpillSlots)
            scratch.Span(0).Slice(slot * lanes.Count, lanes.Count).Fill(plan.Nodes[node].Value);
        spills = scratch[0];
        return parts = steps;
    }
}
