using RtsNet.Streams.Estimation.Expressions;

namespace RtsNet.Streams.Estimation.Kernels;

/// <summary>A program's arguments, and for each a frame with a loss's derivatives by its values.</summary>
internal readonly record struct WithAdjoints<TFrames>(TFrames Values, TFrames Adjoints)
    where TFrames : unmanaged;

/// <summary>
/// A program with its adjoint, which takes the derivatives by the results and adds to those by the arguments.
/// Running the adjoints of a chain of programs in the opposite order is reverse-mode differentiation.
/// </summary>
internal sealed class ReversibleProgram<TFrames>
    where TFrames : unmanaged
{
    /// <param name="ports">The arguments.</param>
    /// <param name="define">The assignments. None may read a port that they write.</param>
    /// <param name="varied">The arguments whose derivatives are wanted.</param>
    public ReversibleProgram(Port?[] ports, Func<Assignment[]> define, Port[] varied)
    {
        Port?[] adjoints = Array.ConvertAll(ports, port => port is null ? null : new Port(port.AdjointKind));
        Port AdjointOf(Port port) => adjoints[Array.IndexOf(ports, port)]!;
        Forward = new(ports, define);
        Reverse = new([.. ports, .. adjoints], () =>
        {
            Assignment[] results = define();
            return
            [
                .. from pulled in Derivatives.Pull(
                    Derivatives.Guarded([.. results.SelectMany(result => result.Values)]),
                    [.. results.SelectMany(result => AdjointOf(result.Port)[new Field(result.Offset, result.Values.Length)])]
                )
                where varied.Contains(pulled.Key.Port)
                let sum = AdjointOf(pulled.Key.Port)
                select new Assignment(sum, pulled.Key.Index, [sum[pulled.Key.Index] + pulled.Value]),
            ];
        });
    }

    public LaneProgram<TFrames> Forward { get; }

    public LaneProgram<WithAdjoints<TFrames>> Reverse { get; }

    /// <summary>Both kernels, for one thread.</summary>
    public (LaneKernel<TFrames> Forward, LaneKernel<WithAdjoints<TFrames>> Reverse) For(Lanes lanes) =>
        (Forward.For(lanes), Reverse.For(lanes));
}
