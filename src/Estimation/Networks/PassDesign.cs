using RtsNet.Streams.Estimation.Expressions;
using RtsNet.Streams.Estimation.Kernels;

namespace RtsNet.Streams.Estimation.Networks;

/// <summary>One pass: its equations, and the programs of its forward and backward sweeps.</summary>
internal sealed class PassDesign
{
    public PassDesign(NetworkDesign design, int pass)
    {
        int m = design.Model.States.Count,
            n = pass == 0 ? design.Model.Observations.Count : m;
        Equations = new RtsNetEquations(design, pass);

        Vec Part(Port port, int index, int size) => new SymbolicVec(port[new Field(index * m, size)]);
        ForwardState ReadForward(Port port) => new(Part(port, 0, m), Part(port, 1, m), Part(port, 2, m), Part(port, 3, n));
        BackwardState ReadBackward(Port port) => new(Part(port, 0, m), Part(port, 1, m), Part(port, 2, m), Part(port, 3, m));

        Forward = new SweepPrograms(design.Shape.Forward(m, n, firstParameter: 0), (3 * m) + n, (state, source, view, network) =>
            Equations.Forward(ReadForward(state), Part(source, 0, m), view, network).Parts
        );
        Backward = new SweepPrograms(
            design.Shape.Backward(m, Forward.Wiring.ParameterEnd),
            4 * m,
            (state, source, view, network) => Equations.Backward(ReadBackward(state), ReadForward(source), view, network).Parts
        );

        var arguments = new Signature<SweepFrames>();
        Port mean = arguments.Port(frames => frames.Guide),
            step = arguments.Port(frames => frames.Step),
            start = arguments.Port(frames => frames.Next);
        Vec Read(Field field) => new SymbolicVec(step[field]);
        Start = arguments.Program(() =>
            [
                new(
                    start,
                    0,
                    [.. Equations.Start(Part(mean, 0, m), new StepView(Read, Read, Read)).Parts.SelectMany(SymbolicVec.Entries)]
                ),
            ]
        );
    }

    public RtsNetEquations Equations { get; }

    /// <summary>Writes the first forward state, from the guide's starting belief and the first step.</summary>
    public LaneProgram<SweepFrames> Start { get; }

    public SweepPrograms Forward { get; }

    public SweepPrograms Backward { get; }

    public Wiring[] Wirings => [Forward.Wiring, Backward.Wiring];

    public IEnumerable<Parameter> Parameters => Wirings.SelectMany(wiring => wiring.Layers).SelectMany(layer => layer.Parameters);

    public int ParameterCount => Backward.Wiring.ParameterEnd;
}
