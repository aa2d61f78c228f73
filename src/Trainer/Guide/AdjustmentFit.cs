using RtsNet.Streams.Estimation;
using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Estimation.Fitting;
using RtsNet.Streams.Estimation.Models;
using RtsNet.Streams.Estimation.Scoring;
using RtsNet.Streams.Estimation.Smoothing;
using RtsNet.Streams.Trainer.Judging;

namespace RtsNet.Streams.Trainer.Guide;

/// <summary>How much an <see cref="Adjustment"/> may depend on. Each form has the terms of those before it.</summary>
internal enum AdjustmentForm
{
    /// <summary>An offset and a latency.</summary>
    Timing,

    /// <summary>A gain, and a share of the residual, where smoothing has taken real changes for noise.</summary>
    Gain,

    /// <summary>The model's features.</summary>
    Features,

    /// <summary>The other axes, as for a sensor that is turned, and a gain that changes with each feature.</summary>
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
            select (Values(stream, row), model.States.Select((_, i) => -Errors.OfEstimate(model, stream, row, i)).ToArray()),
        ];

        // A latency holds at any speed.
        Feature Range(int k) =>
            k >= model.Dynamics.Axes && k < model.States.Count
                ? new Feature(0, 1, double.PositiveInfinity)
                : Feature.Of(rows.Select(row => row.Values[k]));
        features = [.. Enumerable.Range(0, FirstResidual + model.Observations.Count).Select(Range)];
    }

    private int FirstResidual => model.States.Count + model.Inputs.Count;

    /// <summary>With a share of the terms that fit best. Null for a form that has no term of its own in this model.</summary>
    public Estimator? Run(AdjustmentForm form, double strength)
    {
        int[] states = [.. Enumerable.Range(0, model.States.Count)];
        if (states.All(i => TermsOf(i, form) is []))
            return null;
        Term[][] terms = Array.ConvertAll(states, i =>
            Fit(i, strength, [.. Enum.GetValues<AdjustmentForm>().Where(own => own <= form).SelectMany(own => TermsOf(i, own))])
        );
        return new(plain.Setup with { Adjustment = new(model, new(features, terms, []) { Fades = true }) });
    }

    /// <summary>
    /// The streams with the labels that an estimate should come to before it is adjusted, and for each state the seconds of its
    /// rate that are added to it first. What the residuals add is left for the smoother to learn.
    /// </summary>
    public (Series[] Streams, double[] Leads) Undo(Adjustment adjustment)
    {
        (Series[] streams, double[] leads) =
            ([.. estimates.Select(stream => stream.Rows.Slice(0, stream.Count))], new double[model.States.Count]);
        foreach ((int i, Term[] terms) in adjustment.Terms.Dynamics.Index())
        {
            double Slope(int k) => terms.Sum(term => term.Features.SequenceEqual([k]) ? term.Coefficient / features[k].Scale : 0);
            (int rate, double gain) = (model.Dynamics.RateOf(i), 1 + Slope(i));
            leads[i] = Slope(rate) / gain;
            foreach ((Series labelled, Estimates stream) in streams.Zip(estimates))
            {
                for (int row = 0; row < stream.Count; row++)
                {
                    double[] values = Values(stream, row);
                    Array.Fill(values, double.NaN, FirstResidual, model.Observations.Count);
                    double adjusted = values[i] + terms.Sum(term => term.Coefficient * Value(values, term.Features));
                    labelled.Edit(row)[labelled.Fields.Truth.Offset + i] =
                        values[i] + (rate < 0 ? 0 : leads[i] * values[rate]) + ((stream.Rows.Truth(row)[i] - adjusted) / gain);
                }
            }
        }

        return (streams, leads);
    }

    private double[] Values(Estimates stream, int row)
    {
        double[] values = new double[FirstResidual + model.Observations.Count];
        Adjustment.Read(model, stream, row, values);
        return values;
    }

    private double Value(double[] values, int[] product) => product.Aggregate(1.0, (all, k) => all * features[k].Held(values[k]));

    /// <summary>Each stream on the Earth has a plane of its own, so only its latency says anything about another's.</summary>
    private int[][] TermsOf(int state, AdjustmentForm form)
    {
        bool IsPlace(int k) => model.Geography?.Turns(k) == true;
        bool IsAngle(int k) => model.StateSpace.Periods.ElementAtOrDefault(k < FirstResidual ? k : state) != 0;
        bool IsPlain(int k) => features[k].Bound > 0 && !IsPlace(k) && !IsAngle(k);
        int[] inputs = [.. Enumerable.Range(model.States.Count, model.Inputs.Count)],
            others = [.. Enumerable.Range(0, model.Dynamics.Order > 1 ? model.Dynamics.Axes : 0).Except([state])];
        int[][] latency = model.Dynamics.RateOf(state) is >= 0 and int rate ? [[rate]] : [],
            all = form switch
            {
                AdjustmentForm.Timing => [.. latency, []],
                AdjustmentForm.Gain => [[state], [FirstResidual + Array.IndexOf(model.ObservedStates, state)]],
                AdjustmentForm.Features => [.. inputs.Select(k => new[] { k })],
                _ => [.. others.Select(k => new[] { k }), .. inputs.Select(k => new[] { state, k })],
            };
        return state >= model.Dynamics.Axes || model.Kept.Any(j => model.ObservedStates[j] == state) ? []
            : IsPlace(state) ? (form == AdjustmentForm.Timing ? latency : [])
            : [.. all.Where(product => product.All(IsPlain))];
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
