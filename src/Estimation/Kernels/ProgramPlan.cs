using RtsNet.Streams.Estimation.Expressions;

namespace RtsNet.Streams.Estimation.Kernels;

/// <summary>
/// A program's operations, with multiplications fused into the sums that use them, cut into parts small enough for the
/// JIT to optimise. A value that a later part needs gets a spill slot, and so do most constants.
/// </summary>
internal sealed class ProgramPlan
{
    /// <summary>Operations in one method. The JIT stops keeping values in registers when a method has too many locals.</summary>
    private const int PartSize = 384;

    /// <summary>The processor overlaps sums of fewer terms by itself, and interleaving so many would exhaust its registers.</summary>
    private const int LongSum = 14;

    public ProgramPlan(Assignment[] assignments, Hoisting? hoisting = null)
    {
        var graph = new Graph([.. assignments.SelectMany(assignment => assignment.Values)]);
        Nodes = graph.Nodes;
        Stores = assignments
            .SelectMany(assignment => assignment.Values.Select((_, i) => (assignment.Port, Index: assignment.Offset + i)))
            .Zip(graph.Outputs)
            .ToLookup(pair => pair.Second, pair => pair.First);

        int[] uses = new int[Nodes.Length];
        foreach (int used in Nodes.SelectMany(node => node.Operands).Concat(graph.Outputs))
            uses[used]++;
        bool Fusable(int operand) => Nodes[operand].Op == Op.Multiply && uses[operand] == 1;
        FusedProduct = Array.ConvertAll(Nodes, node => node.Op is not (Op.Add or Op.Subtract) ? -1
            : Fusable(node.B) ? node.B
            : Fusable(node.A) ? node.A
            : -1);

        if (hoisting is not null)
            Stores = Hoist(hoisting);
        Ports = [.. Nodes.Select(node => node.Port).OfType<Port>(), .. Stores.SelectMany(to => to.Select(place => place.Port))];
        bool[] needed = new bool[Nodes.Length];
        for (int i = Nodes.Length - 1; i >= 0; i--)
        {
            if (needed[i] |= Stores.Contains(i))
                Array.ForEach(Reads(i), read => needed[read] |= !Nodes[read].IsLeaf);
        }

        int[][] parts = [.. Enumerable.Range(0, Nodes.Length).Where(i => needed[i]).Chunk(PartSize)];
        Parts = Array.ConvertAll(parts, Interleave);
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

    /// <summary>How many values the first side of a <see cref="Hoisting"/> keeps.</summary>
    public int KeptCount { get; private set; }

    /// <summary>The nodes that an operation takes, with a fused product's factors in its place.</summary>
    private int[] Reads(int node) =>
        FusedProduct[node] is >= 0 and int product
            ? [Nodes[product].A, Nodes[product].B, product == Nodes[node].B ? Nodes[node].A : Nodes[node].B]
            : Nodes[node].Operands;

    /// <summary>
    /// Orders a part that is long sums by how soon each operation can start. One long sum after another would leave the processor waiting for each
    /// term, since it looks only so far ahead.
    /// </summary>
    private int[] Interleave(int[] part)
    {
        if (part.Skip(1).Where((node, k) => !Reads(node).Contains(part[k])).Count() * LongSum > part.Length)
            return part;
        Dictionary<int, int> depths = [];
        foreach (int node in part)
            depths[node] = 1 + Reads(node).Select(read => depths.GetValueOrDefault(read)).DefaultIfEmpty().Max();
        return [.. part.OrderBy(node => depths[node])];
    }

    /// <summary>Gives one side's stores. For the second side, what is kept becomes a variable.</summary>
    private ILookup<int, (Port Port, int Index)> Hoist(Hoisting hoisting)
    {
        bool[] varies = new bool[Nodes.Length];
        for (int i = 0; i < Nodes.Length; i++)
            varies[i] = Nodes[i].Port == hoisting.Varying || Stores.Contains(i) || Nodes[i].Operands.Any(read => varies[read]);
        HashSet<int> fused = [.. FusedProduct];
        int[] kept =
        [
            .. Enumerable
                .Range(0, Nodes.Length)
                .Where(i => varies[i] && !fused.Contains(i))
                .SelectMany(Reads)
                .Where(read => !varies[read] && !Nodes[read].IsLeaf)
                .Distinct(),
        ];
        KeptCount = kept.Length;
        if (hoisting.Gives is [])
            return kept.Index().ToLookup(slot => slot.Item, slot => (hoisting.Kept, slot.Index));
        foreach ((int slot, int node) in kept.Index())
            (Nodes[node], FusedProduct[node]) = (new(Op.Variable, -1, -1, -1, 0, hoisting.Kept, slot), -1);
        return Stores
            .SelectMany(to => to.Select(place => (Node: to.Key, Place: place)))
            .Where(store => hoisting.Gives.Contains(store.Place.Port))
            .ToLookup(store => store.Node, store => store.Place);
    }

    private void AssignSpills(int[][] parts)
    {
        int[] lastPart = new int[Nodes.Length];
        for (int part = 0; part < parts.Length; part++)
        {
            foreach (int node in parts[part])
            {
                foreach (int read in Reads(node))
                {
                    lastPart[read] = part;
                }
            }
        }

        // The JIT would keep constants in registers, and spill what is being worked out. It needs to see a bound, though,
        // to know that it is no NaN.
        HashSet<int> bounds = [.. Nodes.Where(node => node.Op is Op.Min or Op.Max).SelectMany(node => node.Operands)];
        foreach (int node in Enumerable.Range(0, Nodes.Length).Except(bounds))
        {
            if (Nodes[node] is { Op: Op.Constant, Value: not 0 })
                SpillSlots[node] = SpillCount++;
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
