using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Estimation.Fitting;
using RtsNet.Streams.Estimation.Models;
using RtsNet.Streams.Trainer.Examples;

namespace RtsNet.Streams.Trainer.Guide;

/// <summary>
/// Looks in the labels for what f and h leave out: a bias, a sensor that is turned, a term that a coarse step drops.
/// The residuals are regressed on low powers of the states and inputs, and only terms that are clearly there are kept.
/// </summary>
internal static class CorrectionFit
{
    /// <summary>Enough rows to show any term that matters, in pieces short enough to come from all over the log.</summary>
    private const int MaxRows = 30_000,
        PieceRows = 1000;

    /// <summary>The model with its corrections, or null where the labels show none.</summary>
    public static Model? Find(Model model, IReadOnlyList<Series> streams)
    {
        Series[] sample = Sample.Take(streams, MaxRows, PieceRows, Sample.Labelled);
        (Series Stream, int Row)[] rows = [.. sample.SelectMany(stream => stream.LabelledRows().Select(row => (stream, row)))];
        double[][] values = [.. rows.Select(at => (double[])[.. at.Stream.Truth(at.Row), .. at.Stream.Inputs(at.Row)])];
        int m = model.States.Count;
        Feature[] features = [.. Enumerable.Range(0, m + model.Controls).Select(k => Feature.Of(values.Select(row => row[k])))];
        bool IsAngle(int k) => k < m && (model.StateSpace.Periods[k] != 0 || model.StateSpace.RotationOf(k) is not null);

        // Each stream has a plane of its own, so a position on it says nothing about another's.
        bool IsPlace(int k) => model.Geography is { Plane: not PlaneKind.Fixed } on && (k == on.East || k == on.North);
        int[] usable = [.. Enumerable.Range(0, features.Length).Where(k => features[k].Bound > 0 && !IsAngle(k) && !IsPlace(k))];

        Term[][] Fit(int[][] products, (double[] At, double[] Residuals)[] cases, int outputs, bool trims)
        {
            double Value(double[] at, int[] product) =>
                product.Aggregate(1.0, (all, k) => all * (at[k] - features[k].Centre) / features[k].Scale);
            double[][] design = Array.ConvertAll(cases, row => Array.ConvertAll(products, product => Value(row.At, product)));
            Regression Of(int i) => new(design.Zip(cases, (regressors, row) => (regressors, row.Residuals[i])));
            Term[] Terms(int i) => [.. Of(i).Sparse(trims).Select(term => new Term(term.Coefficient, products[term.Column]))];
            return [.. ParallelEnumerable.Range(0, outputs).AsOrdered().Select(Terms)];
        }

        // A kinematic model must stay exact for steps of any length, so only its sensor is corrected.
        (double[], double[])[] moves = !model.Dynamics.TakesCorrections
            ? []
            : [.. rows.Where(at => at.Row > 0).Select(at => Move(model, at.Stream, at.Row)).OfType<(double[], double[])>()];
        (double[], double[])[] readings = [.. rows.Zip(values, (at, row) => (row, ReadingErrors.At(model, at.Stream, at.Row)))];
        Term[][] ofSensors = Fit(Products(usable, 1), readings, model.Observations.Count - model.Assumptions.Length, trims: true),
            ofMotion = Fit(Products(usable, Degree(usable.Length)), moves, m, trims: false);
        Correction correction = new(features, ofMotion, [.. ofSensors, .. model.Assumptions.Select(_ => Array.Empty<Term>())]);
        return correction.TermCount() > 0
            ? model.Visible.With(correction with { Fades = true }).With(model.Hidden).WithValues(model.Values())
            : null;
    }

    /// <summary>What f missed on the way to a row; null unless that took a single step.</summary>
    public static double[]? Missed(Model model, Series stream, int row)
    {
        if (stream.Interval(row) is not (> 0 and double dt) || model.Dynamics.StepsOver(dt, model.Dt ?? 0) > 1)
            return null;
        double[] expected = model.Dynamics.Next.Evaluate([.. stream.Truth(row - 1)], [.. stream.Inputs(row)], dt);
        return [.. expected.Select((value, i) => model.StateSpace.Minus(i, stream.Truth(row)[i], value))];
    }

    /// <summary>The degree falls as the features grow, which keeps their products to a few dozen.</summary>
    private static int Degree(int features) => features <= 4 ? 3 : features <= 8 ? 2 : 1;

    /// <summary>What f missed, per second for a rate, with the states and inputs that it started from.</summary>
    private static (double[] At, double[] Residuals)? Move(Model model, Series stream, int row)
    {
        double per = model.Dynamics.Kind == DynamicsKind.Rate ? stream.Interval(row) : 1;
        return Missed(model, stream, row) is { } missed
            ? ([.. stream.Truth(row - 1), .. stream.Inputs(row)], Array.ConvertAll(missed, own => own / per))
            : null;
    }

    /// <summary>Every product of up to so many features, the empty one first.</summary>
    private static int[][] Products(int[] features, int degree)
    {
        if (degree == 0)
            return [[]];
        int[][] lower = Products(features, degree - 1);
        return
        [
            .. lower,
            .. from product in lower
            where product.Length == degree - 1
            from k in features
            where k >= product.LastOrDefault()
            select (int[])[.. product, k],
        ];
    }
}
