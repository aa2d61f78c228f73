namespace RtsNet.Streams.Estimation.Expressions;

/// <summary>How a port's values lie in memory when a program runs.</summary>
internal enum PortKind
{
    /// <summary>A double for each lane.</summary>
    Doubles,

    /// <summary>A float for each lane: the network's side.</summary>
    Floats,

    /// <summary>One double for all lanes: a setting that can change without compiling again.</summary>
    Shared,
}

/// <summary>An array of variables that expressions read and programs write.</summary>
internal sealed class Port(PortKind kind = PortKind.Doubles, PortKind adjoint = PortKind.Doubles)
{
    public PortKind Kind => kind;

    /// <summary>How the derivatives by its values lie.</summary>
    public PortKind AdjointKind => adjoint;

    public Expr this[int index] => Expr.Variable(this, index);

    public Expr[] this[Field field] => [.. Enumerable.Range(field.Offset, field.Size).Select(index => this[index])];
}

/// <summary>A run of consecutive variables.</summary>
internal readonly record struct Field(int Offset, int Size)
{
    public int End => Offset + Size;

    /// <summary>The field that follows this one.</summary>
    public Field Then(int size) => new(End, size);
}
