using RtsNet.Streams.Estimation.Expressions;
using RtsNet.Streams.Estimation.Models;

namespace RtsNet.Streams.Estimation.Classical;

/// <summary>One step of a block. A gap is bridged by steps with nothing present.</summary>
internal sealed class StepFields
{
    public StepFields(Model model)
    {
        int n = model.Observations.Count;
        Observed = Slack.Then(n);
        Present = Observed.Then(n);
        Deviation = Present.Then(n);
        Inputs = Deviation.Then(model.Inputs.Count);
    }

    /// <summary>The time since the step before.</summary>
    public Field Dt { get; } = new(0, 1);

    /// <summary>1 where the backward pass starts, so that nothing later reaches this step.</summary>
    public Field Cut { get; } = new(1, 1);

    /// <summary>The factor on the observation noise that reweighting gives this step.</summary>
    public Field Inflation { get; } = new(2, 1);

    /// <summary>What a jump adds to this step's process noise, as a multiple of it.</summary>
    public Field Slack { get; } = new(3, 1);

    public Field Observed { get; }

    /// <summary>1 for each observation that is there.</summary>
    public Field Present { get; }

    /// <summary>Each reading's own standard deviation, or 0 where it has none.</summary>
    public Field Deviation { get; }

    public Field Inputs { get; }

    public int Width => Inputs.End;
}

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
        int[] labels = CoupledGroups(model);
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

    public int Width => size + Entries.Length;

    public int VarianceOf(int state) => places[state, state];

    public Belief Read(Port port) =>
        new(
            ExprMatrix.Column(port[new Field(0, size)]),
            new ExprMatrix(size, size, (i, j) => places[i, j] == 0 ? 0 : port[places[i, j]])
        );

    public Expr[] Flatten(Belief belief) =>
        [.. belief.Mean.Entries, .. Entries.Select(entry => belief.Covariance[entry.Row, entry.Column])];

    /// <summary>A label for each state, equal for those that F, H or a covariance can link.</summary>
    private static int[] CoupledGroups(Model model)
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

        return labels;
    }
}
