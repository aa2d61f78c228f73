using RtsNet.Streams.Estimation;
using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Estimation.Fitting;
using RtsNet.Streams.Estimation.Models;
using RtsNet.Streams.Estimation.Smoothing;
using RtsNet.Streams.Trainer.Judging;

namespace RtsNet.Streams.Trainer.Guide;

/// <summary>How much an <see cref="Adjustment"/> may depend on. Each form has the terms of those before it.</summary>
internal enum AdjustmentForm
{
    /// <summary>An offset and a latency.</summary>
    Timing,

    /// <summary>A gain.</summary>
    Gain,

    /// <summary>The model's features.</summary>
    Features,

    /// <summary>The other axes, as for a sensor that is turned.</summary>
    Map,
}

/// <summary>Regresses the errors of the label-free smoother on what it estimates, and on the model's features.</summary>
internal sealed class AdjustmentFit
{
    /// <summary>With fewer labels for each term, a state is left as it is.</summary>
    private const int RowsPerTerm = 10;

    private readonly Estimator plain;
    private readonly Model model;
    private readonly Feature[] features;
    private readonly IReadOnlyList<Estimates> estimates;
    private readonly (double[] Values, double[] Errors)[] rows;

    public AdjustmentFit(Estimator plain, IEnumerable<Series> streams, Window window)
    {
        (this.plain, model) = (plain, plain.Model);
        estimates = plain.Smooth(Validation.SampleOf(model, streams, Sample.Labelled), window);
        rows =
        [
            .. from stream in estimates
            from row in stream.Rows.LabelledRows()
            where stream.Rows.IsObserved(row)
            let mean = stream.Mean(row).ToArray()
            select (
                (double[])[.. mean, .. stream.Rows.Inputs(row)],
                mean.Select((value, i) => model.StateSpace.Minus(i, stream.Rows.Truth(row)[i], value)).ToArray()
            ),
        ];

        // A latency holds at any speed.
        features =
        [
            .. Enumerable.Range(0, model.States.Count + model.Inputs.Count).Select(k =>
                k >= model.Dynamics.Axes && k < model.States.Count
                    ? new Feature(0, 1, double.PositiveInfinity)
                    : Feature.Of(rows.Select(row => row.Values[k]))
            ),
        ];
    }

    /// <summary>With a share of the terms that fit best. Null for a form that has no term of its own in this model.</summary>
    public Estimator? Run(AdjustmentForm form, double strength)
    {
        int[] states = [.. Enumerable.Range(0, model.States.Count)];
        if (states.All(i => TermsOf(i, form) is []))
            return null;
        Term[][] terms = Array.ConvertAll(states, i =>
            Fit(i, strength, [.. Enum.GetValues<AdjustmentForm>().Where(own => own <= form).SelectMany(own => TermsOf(i, own))])
        );
        return new(plain.Setup with { Adjustment = new(new(features, terms, []) { Fades = true }) });
    }

    /// <summary>
    /// The streams with the labels that an estimate should come to before it is adjusted, and for each state the seconds of its
    /// rate that are added to it first.
    /// </summary>
    public (Series[] Streams, double[] Leads) Undo(Adjustment adjustment)
    {
        (Series[] streams, double[] leads) =
            ([.. estimates.Select(stream => stream.Rows.Slice(0, stream.Count))], new double[model.States.Count]);
        foreach ((int i, Term[] terms) in adjustment.Terms.Dynamics.Index())
        {
            double Slope(int k) => terms.Sum(term => term.Features.Contains(k) ? term.Coefficient / features[k].Scale : 0);
            (int rate, double gain) = (model.Dynamics.RateOf(i), 1 + Slope(i));
            leads[i] = Slope(rate) / gain;
            foreach ((Series labelled, Estimates stream) in streams.Zip(estimates))
            {
                for (int row = 0; row < stream.Count; row++)
                {
                    double[] values = [.. stream.Mean(row), .. labelled.Inputs(row)];
                    values[i] = values[rate < 0 ? i : rate] = 0;
                    ref double label = ref labelled.Edit(row)[labelled.Fields.Truth.Offset + i];
                    label = (label - terms.Sum(term => term.Coefficient * Value(values, term.Features))) / gain;
                }
            }
        }

        return (streams, leads);
    }

    private double Value(double[] values, int[] product) =>
        product is [int k] ? (double.IsNaN(values[k]) ? 0 : (values[k] - features[k].Centre) / features[k].Scale) : 1;

    /// <summary>Each stream on the Earth has a plane of its own, so only its latency says anything about another's.</summary>
    private int[][] TermsOf(int state, AdjustmentForm form)
    {
        bool IsPlace(int k) => model.Geography?.Turns(k) == true;
        bool IsPlain(int k) =>
            features[k].Bound > 0 && (k >= model.States.Count || (!IsPlace(k) && model.StateSpace.Periods[k] == 0));
        int[] constant = [];
        IEnumerable<int> some = form switch
        {
            AdjustmentForm.Timing => model.Dynamics.RateOf(state) is >= 0 and int rate ? [rate] : [],
            AdjustmentForm.Gain => [state],
            AdjustmentForm.Features => Enumerable.Range(model.States.Count, model.Inputs.Count),
            _ => Enumerable.Range(0, model.Dynamics is { Order: > 1, Axes: int axes } ? axes : 0).Except([state]),
        };
        return state >= model.Dynamics.Axes || model.Kept.Any(j => model.ObservedStates[j] == state) ? []
            : form == AdjustmentForm.Timing ? [.. some.Select(k => new[] { k }), .. IsPlace(state) ? [] : new[] { constant }]
            : IsPlace(state) ? []
            : [.. some.Where(IsPlain).Select(k => new[] { k })];
    }

    private Term[] Fit(int state, double strength, int[][] products)
    {
        var regression = new Regression(
            rows.Select(row => (Array.ConvertAll(products, product => Value(row.Values, product)), row.Errors[state]))
        );
        return products is [] || regression.Rows < RowsPerTerm * products.Length
            ? []
            : [.. regression.Dense().Zip(products, (coefficient, product) => new Term(strength * coefficient, product))];
    }
}
