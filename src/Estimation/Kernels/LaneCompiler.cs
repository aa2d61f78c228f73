using System.Reflection.Emit;
using System.Runtime.Intrinsics.X86;
using RtsNet.Streams.Estimation.Expressions;

namespace RtsNet.Streams.Estimation.Kernels;

/// <summary>
/// Turns one part of a <see cref="ProgramPlan"/> into IL over vectors of doubles, for the JIT to make machine code of.
/// The code has no loops, and reads and writes fixed offsets only: a model file chooses the arithmetic and nothing else.
/// </summary>
internal sealed class LaneCompiler
{
    private readonly ProgramPlan plan;
    private readonly Lanes lanes;
    private readonly Instructions instructions;
    private readonly ILGenerator il;
    private readonly Port spills = new();
    private readonly Dictionary<Port, LocalBuilder> addresses = [], later = [];
    private readonly HashSet<(Port, int)> fetched = [];
    private readonly Dictionary<int, LocalBuilder> values = [];

    private LaneCompiler(ProgramPlan plan, Lanes lanes, ILGenerator il) =>
        (this.plan, this.lanes, this.il, instructions) = (plan, lanes, il, new Instructions(lanes, il));

    /// <summary>Runs on one vector of lanes, from a first lane on. The strides lead to the frames of a later step.</summary>
    public delegate void Part(nint frames, nint spills, nint firstLane, nint strides);

    /// <summary>Code that prefetches also fetches each line that it uses for that later step.</summary>
    public static Code Compile(ProgramPlan plan, Port?[] ports, Lanes lanes, bool prefetches) =>
        new(
            [
                .. plan.Parts.Select(nodes =>
                {
                    // The unused first argument makes the delegate a closed one, which is called without a shuffling stub.
                    var method = new DynamicMethod(
                        "LaneProgram",
                        null,
                        [typeof(object), typeof(nint), typeof(nint), typeof(nint), typeof(nint)],
                        typeof(LaneCompiler).Module,
                        skipVisibility: true
                    )
                    {
                        InitLocals = false,
                    };
                    new LaneCompiler(plan, lanes, method.GetILGenerator()).Emit(ports, nodes, prefetches && Sse.IsSupported);
                    return method.CreateDelegate<Part>(lanes);
                }),
            ],
            plan
        );

    private static int BytesPerLane(Port port) =>
        port.Kind switch
        {
            PortKind.Doubles => sizeof(double),
            PortKind.Floats => sizeof(float),
            _ => 0,
        };

    private void Emit(Port?[] ports, int[] nodes, bool prefetches)
    {
        for (int i = 0; i < ports.Length; i++)
        {
            if (ports[i] is not { } port || !plan.Ports.Contains(port))
                continue;
            PushEntry(1, i);
            KeepAddress(port);
            if (!prefetches || port.Kind == PortKind.Shared)
                continue;
            PushEntry(4, i);
            il.Emit(OpCodes.Ldloc, addresses[port]);
            il.Emit(OpCodes.Add);
            il.Emit(OpCodes.Stloc, later[port] = il.DeclareLocal(typeof(nint)));
        }

        il.Emit(OpCodes.Ldarg_2);
        KeepAddress(spills);

        foreach (int node in nodes)
        {
            Compute(node);
            il.Emit(OpCodes.Stloc, values[node] = il.DeclareLocal(instructions.Vector));
            foreach ((Port port, int index) in plan.Stores[node])
                Store(port, index, node);
            if (!plan.Nodes[node].IsLeaf && plan.SpillSlots.TryGetValue(node, out int slot))
                Store(spills, slot, node);
        }

        il.Emit(OpCodes.Ret);
    }

    private void PushEntry(short argument, int index)
    {
        il.Emit(OpCodes.Ldarg, argument);
        il.Emit(OpCodes.Ldc_I4, index * nint.Size);
        il.Emit(OpCodes.Add);
        il.Emit(OpCodes.Ldind_I);
    }

    private void KeepAddress(Port port)
    {
        il.Emit(OpCodes.Ldarg_3);
        il.Emit(OpCodes.Ldc_I4, BytesPerLane(port));
        il.Emit(OpCodes.Mul);
        il.Emit(OpCodes.Add);
        il.Emit(OpCodes.Stloc, addresses[port] = il.DeclareLocal(typeof(nint)));
    }

    private void Compute(int index)
    {
        Graph.Node node = plan.Nodes[index];
        int product = plan.FusedProduct[index];
        if (node.IsLeaf)
        {
            Push(index);
        }
        else if (product >= 0)
        {
            bool subtracts = node.Op == Op.Subtract,
                productIsFirst = product != node.B,
                isDirect = subtracts && !productIsFirst && instructions.SubtractsProducts;
            Push(plan.Nodes[product].A, negate: subtracts && !productIsFirst && !isDirect);
            Push(plan.Nodes[product].B);
            Push(productIsFirst ? node.B : node.A, negate: subtracts && productIsFirst);
            if (isDirect)
                instructions.SubtractProduct();
            else
                instructions.MultiplyAdd();
        }
        else if (node.Op == Op.IfPositive)
        {
            Push(node.A);
            instructions.Choose(() => Push(node.B), () => Push(node.C));
        }
        else
        {
            foreach (int operand in node.Operands)
                Push(operand);
            instructions.Apply(node.Op);
        }
    }

    private void Push(int index, bool negate = false)
    {
        Graph.Node node = plan.Nodes[index];
        if (values.TryGetValue(index, out LocalBuilder? local))
        {
            il.Emit(OpCodes.Ldloc, local);
        }
        else if (node.Op == Op.Constant && (lanes.Lone || !plan.SpillSlots.ContainsKey(index)))
        {
            instructions.Constant(node.Value);
        }
        else
        {
            Port port = node.Port ?? spills;
            PushAddress(port, node.Port is null ? plan.SpillSlots[index] : node.Index);
            instructions.Load(port.Kind);
        }

        if (negate)
            instructions.Apply(Op.Negate);
    }

    private void Store(Port port, int index, int node)
    {
        PushAddress(port, index);
        Push(node);
        instructions.Store(port.Kind);
    }

    private void PushAddress(Port port, int index)
    {
        int offset = index * (port.Kind == PortKind.Shared ? sizeof(double) : BytesPerLane(port) * lanes.Count);
        void PushFrom(LocalBuilder start)
        {
            il.Emit(OpCodes.Ldloc, start);
            il.Emit(OpCodes.Ldc_I4, offset);
            il.Emit(OpCodes.Add);
        }

        if (later.TryGetValue(port, out LocalBuilder? frame) && fetched.Add((port, offset / Cache.Line)))
        {
            PushFrom(frame);
            il.Emit(OpCodes.Call, typeof(Sse).GetMethod(nameof(Sse.Prefetch0))!);
        }

        PushFrom(addresses[port]);
    }

    /// <summary>The parts, to be run in order, and the plan of the spill slots that they share.</summary>
    internal sealed record Code(Part[] Parts, ProgramPlan Plan);
}
