using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Estimation.Expressions;
using RtsNet.Streams.Estimation.Fitting;
using RtsNet.Streams.Estimation.Models;
using RtsNet.Streams.Trainer.Examples;

namespace RtsNet.Streams.Trainer.Guide;

/// <summary>
/// Fits the offsets of a form's <see cref="Effect"/>s straight to the labels: a sensor's to its errors, and the inputs' to what f
/// misses in each step. Every labelled row then counts, where a search through the smoother fits the chance of its few runs.
/// </summary>
/// <param name="form">The model with the effects.</param>
/// <param name="streams">Labelled ones.</param>
internal sealed class OffsetFit(Model form, Series[] streams)
{
    /// <summary>Keeps terms that are nearly alike from cancelling each other with large weights.</summary>
    private const double Ridge = 3;

    private readonly double[] values = form.Values();
    private readonly Lessons lessons = new(form.Visible, Target.Labels, streams);

    private delegate IEnumerable<(double[] Regressors, double Error)> Cases(Model model, int output, ModelFunction slopes);

    /// <summary>The form with those offsets fitted that the labels clearly show.</summary>
    public Model Run()
    {
        ILookup<bool, int> effects = form.Hidden.Effects.Index().ToLookup(own => own.Item.IsOnInput, own => own.Index);
        bool StepInputs() => Step([.. effects[true]], form.Dynamics.Next, [.. Enumerable.Range(0, form.States.Count)], Moves);

        // f is not linear in its inputs, so it is linearised again about the first result.
        if (StepInputs())
            StepInputs();
        foreach (int k in effects[false])
            Step([k], form.Observe, form.Hidden.Effects[k].Targets, Readings);
        return form.WithValues(values);
    }

    /// <summary>The effects that have such an offset.</summary>
    public Effect[] Needed()
    {
        Run();
        return [.. form.Hidden.Effects.Where((_, k) => Free(k).Any(at => values[at] != 0))];
    }

    /// <summary>A Gauss-Newton step on all of some effects' terms, or false where none of them is clearly there.</summary>
    private bool Step(int[] effects, ModelFunction function, int[] outputs, Cases cases)
    {
        (Model model, int[] free) = (form.WithValues([.. values]), [.. effects.SelectMany(Free)]);
        IEnumerable<(double[], double)> Standardised(int output)
        {
            Expr[] all = Derivatives.Jacobian([function.Outputs[output]], ModelFunction.Parameter, values.Length);
            ModelFunction slopes = model.Bound(new([.. free.Select(k => all[k])]));
            var own = cases(model, output, slopes).Where(row => double.IsFinite(row.Error)).ToArray();
            double unit = 1 / Math.Sqrt(NoiseGuess.RobustVariance(own.Select(row => row.Error)));
            return own.Select(row => (Array.ConvertAll(row.Regressors, slope => unit * slope), unit * row.Error));
        }

        var regression = new Regression(free is [] ? [] : outputs.SelectMany(Standardised));
        if (!regression.Sparse(trims: true).Any(term => term.Column < free.Length))
            return false;
        foreach ((int column, double coefficient) in regression.Robust(Ridge).Where(term => term.Column < free.Length))
            values[free[column]] += coefficient;
        return true;
    }

    /// <summary>The parameters of an effect's offset.</summary>
    private IEnumerable<int> Free(int k) =>
        form.Hidden.Effects[k].Slopes.Concat(form.Hidden.Effects[k].Constants)
            .Select(at => form.Hidden.Weights(form.Visible.Parameters.Count, k)[at].Index);

    private IEnumerable<(double[], double)> Moves(Model model, int state, ModelFunction slopes) =>
        from piece in lessons.Pieces
        from row in Enumerable.Range(1, piece.Count - 1)
        let missed = CorrectionFit.Missed(model, piece, row)
        where missed is not null
        select (slopes.Evaluate([.. piece.Truth(row - 1)], [.. piece.Inputs(row)], piece.Interval(row)), missed[state]);

    /// <summary>The last regressor is the rate of the true reading, which takes up a latency.</summary>
    private IEnumerable<(double[], double)> Readings(Model model, int sensor, ModelFunction slopes) =>
        from at in lessons.Errors.WithRates(sensor)
        let own = slopes.Evaluate([.. at.Stream.Truth(at.Row)], [.. at.Stream.Inputs(at.Row)], at.Stream.Interval(at.Row))
        select ((double[])[.. own, at.Rate], at.Error);
}
