using RtsNet.Streams.Estimation.Expressions;
using RtsNet.Streams.Estimation.Models;

namespace RtsNet.Streams.Estimation.Classical;

/// <summary>What the guide offers a network at one step t.</summary>
internal sealed class GainFields
{
    public GainFields(Model model)
    {
        int m = model.States.Count,
            n = model.Observations.Count;
        ForwardGain = new Field(0, m * n);
        PredictedStd = ForwardGain.Then(m);
        InnovationStd = PredictedStd.Then(n);
        BackwardGain = InnovationStd.Then(m * m);
        FilteredStd = BackwardGain.Then(m);
        NextPredictedStd = FilteredStd.Then(m);
    }

    public Field ForwardGain { get; }

    /// <summary>σ(t|t−1).</summary>
    public Field PredictedStd { get; }

    public Field InnovationStd { get; }

    public Field BackwardGain { get; }

    /// <summary>σ(t|t).</summary>
    public Field FilteredStd { get; }

    /// <summary>σ(t+1|t).</summary>
    public Field NextPredictedStd { get; }

    public int Width => NextPredictedStd.End;
}

/// <summary>States and observations that nothing links to the others, such as one axis of a track.</summary>
internal sealed record Subsystem(int[] States, int[] Observations);

/// <summary>
/// A belief in memory: the mean, then those entries of the covariance's lower triangle that can differ from zero.
/// States that nothing couples, such as the axes of a kinematic model, then cost only what separate filters would.
/// </summary>
internal sealed class BeliefFields
{
    private readonly int size;
    private readonly int[,] places;

    public BeliefFields(Model model)
    {
        size = model.States.Count;
        int[] labels = CouplingLabels(model);
        Subsystems =
        [
            .. from label in labels[..size].Distinct()
            let members = Enumerable.Range(0, labels.Length).Where(k => labels[k] == label).ToArray()
            select new Subsystem([.. members.Where(k => k < size)], [.. members.Where(k => k >= size).Select(k => k - size)]),
        ];
        Entries =
        [
            .. from i in Enumerable.Range(0, size)
            from j in Enumerable.Range(0, i + 1)
            where labels[i] == labels[j]
            select (i, j),
        ];
        places = new int[size, size];
        foreach ((int k, (int i, int j)) in Entries.Index())
            places[i, j] = places[j, i] = size + k;
    }

    public (int Row, int Column)[] Entries { get; }

    public Subsystem[] Subsystems { get; }

    public int Width => size + Entries.Length;

    public int VarianceOf(int state) => places[state, state];

    public int CovarianceOf(int first, int second) => places[first, second];

    public Belief Read(Port port) => Read(port[new Field(0, Width)]);

    public Belief Read(Expr[] values) =>
        new(
            ExprMatrix.Column(values[..size]),
            new ExprMatrix(size, size, (i, j) => places[i, j] == 0 ? 0 : values[places[i, j]])
        );

    public Expr[] Flatten(Belief belief) =>
        [.. belief.Mean.Entries, .. Entries.Select(entry => belief.Covariance[entry.Row, entry.Column])];

    /// <summary>A label for each state and then each observation, equal for those that F, H or a noise can link.</summary>
    private static int[] CouplingLabels(Model model)
    {
        int m = model.States.Count,
            n = model.Observations.Count;
        int[] labels = [.. Enumerable.Range(0, m + n)];
        void Link(int a, int b) => labels.AsSpan().Replace(labels[a], labels[b]);

        for (int i = 0; i < m; i++)
        {
            for (int j = 0; j < m; j++)
            {
                if (
                    !model.Dynamics.Jacobian.Outputs[(i * m) + j].IsZero
                    || model.HasProcessNoise(i, j)
                    || !model.Shapes.Added.Outputs[(i * m) + j].IsZero
                    || model.InitialVariance?[(i * m) + j] is not (null or 0)
                )
                {
                    Link(i, j);
                }
            }
        }

        for (int j = 0; j < n; j++)
        {
            foreach (int i in Enumerable.Range(0, m).Where(i => !model.ObserveJacobian.Outputs[(j * m) + i].IsZero))
                Link(i, m + j);
            foreach (int k in Enumerable.Range(0, n).Where(k => model.HasObservationNoise(j, k)))
                Link(m + j, m + k);
        }

        // A state that sets a noise must be in the same filter as what it is the noise of.
        Expr[] added = ExprMatrix.FromRows(model.Shapes.Added.Outputs, m).Diagonal;
        Expr[] shapes = [.. model.Shapes.Process.Outputs.Zip(added, (a, b) => a + b), .. model.Shapes.Observation.Outputs];
        foreach ((int k, Expr shape) in shapes.Index())
        {
            foreach (int i in new Graph([shape]).Variables(ModelFunction.State))
                Link(i, k);
        }

        return labels;
    }
}
