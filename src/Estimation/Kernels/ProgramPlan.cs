using RtsNet.Streams.Estimation.Expressions;

namespace RtsNet.Streams.Estimation.Kernels;

/// <summary>
/// A program's operations, with multiplications fused into the sums that use them, cut into parts small enough for the
/// JIT to optimise. A value that a later part needs gets a spill slot.
/// </summary>
internal sealed class ProgramPlan
{
    /// <summary>Operations in one method. The JIT stops keeping values in registers when a method has too many locals.</summary>
    private const int PartSize = 384;

    public ProgramPlan(Assignment[] assignments)
    {
        var graph = new Graph([.. assignments.SelectMany(assignment => assignment.Values)]);
        Nodes = graph.Nodes;
        Stores = assignments
            .SelectMany(assignment => assignment.Values.Select((_, i) => (assignment.Port, Index: assignment.Offset + i)))
            .Zip(graph.Outputs)
            .ToLookup(pair => pair.Second, pair => pair.First);

        Ports = [.. Nodes.Select(node => node.Port).OfType<Port>(), .. assignments.Select(assignment => assignment.Port)];

        int[] uses = new int[Nodes.Length];
        foreach (int used in Nodes.SelectMany(node => node.Operands).Concat(graph.Outputs))
            uses[used]++;
        bool Fusable(int operand) => Nodes[operand].Op == Op.Multiply && uses[operand] == 1;
        FusedProduct = Array.ConvertAll(Nodes, node => node.Op is not (Op.Add or Op.Subtract) ? -1
            : Fusable(node.B) ? node.B
            : Fusable(node.A) ? node.A
            : -1);

        HashSet<int> fused = [.. FusedProduct];
        int[][] parts =
        [
            .. Enumerable
                .Range(0, Nodes.Length)
                .Where(i => Nodes[i].IsLeaf ? Stores.Contains(i) : !fused.Contains(i))
                .Chunk(PartSize),
        ];
        Parts = parts;
        AssignSpills(parts);
    }

    public Graph.Node[] Nodes { get; }

    /// <summary>The ports that are read or written.</summary>
    public HashSet<Port> Ports { get; }

    /// <summary>Where each node's value is to be stored.</summary>
    public ILookup<int, (Port Port, int Index)> Stores { get; }

    /// <summary>For each sum or difference, the operand that becomes part of its fused multiply-add, or -1.</summary>
    public int[] FusedProduct { get; }

    public IReadOnlyList<int[]> Parts { get; }

    public Dictionary<int, int> SpillSlots { get; } = [];

    public int SpillCount { get; private set; }

    private void AssignSpills(int[][] parts)
    {
        int[] lastPart = new int[Nodes.Length];
        for (int part = 0; part < parts.Length; part++)
        {
            foreach (int node in parts[part])
            {
                foreach (
                    int read in Nodes[node]
                        .Operands.SelectMany(operand => operand == FusedProduct[node] ? Nodes[operand].Operands : [operand])
                )
                {
                    lastPart[read] = part;
                }
            }
        }

        var free = new PriorityQueue<int, int>();
        for (int part = 0; part < parts.Length; part++)
        {
            foreach (int node in parts[part].Where(node => !Nodes[node].IsLeaf && lastPart[node] > part))
            {
                SpillSlots[node] = free.TryPeek(out _, out int busyUntil) && busyUntil < part ? free.Dequeue() : SpillCount++;
                free.Enqueue(SpillSlots[node], lastPart[node]);
            }
        }
    }
}
