using RtsNet.Streams.Estimation;
using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Estimation.Models;

namespace RtsNet.Streams.Trainer.Guide;

/// <summary>Fills the parts of a model that say <c>fit</c> with linear functions of the states and inputs.</summary>
internal static class ModelCompletion
{
    public static Model Complete(Model model, IReadOnlyList<Series> streams)
    {
        if (!model.NeedsFit)
            return model;

        // Only neighbours one step apart show the dynamics.
        bool OneStep(double interval) => interval > 0 && model.Dynamics.StepsOver(interval, model.Dt ?? 0) == 1;
        IEnumerable<(double[], double)> Moves(int i) =>
            from stream in streams
            from row in Enumerable.Range(0, stream.Count).Skip(1)
            where OneStep(stream.Interval(row))
            let before = stream.Truth(row - 1)[i]
            select (Regressors(model, stream, row - 1, row), before + model.StateSpace.Minus(i, stream.Truth(row)[i], before));
        IEnumerable<(double[], double)> Readings(int j) =>
            from stream in streams
            from row in Enumerable.Range(0, stream.Count)
            select (Regressors(model, stream, row, row), stream.Observations(row)[j]);
        double[][] motion = model.FitsDynamics ? [.. model.States.Select((name, i) => Solve(model, name, Moves(i)))] : [];
        double[][] sensors = [.. model.FitsObservations.Select(j => Solve(model, model.Observations[j], Readings(j)))];
        return model.With(new LinearFit(motion, sensors));
    }

    private static double[] Regressors(Model model, Series stream, int stateRow, int inputRow) =>
        [.. stream.Truth(stateRow), .. stream.Inputs(inputRow)[..model.Controls]];

    private static double[] Solve(Model model, string name, IEnumerable<(double[] Regressors, double Target)> candidates)
    {
        int size = model.States.Count + model.Controls;
        var regression = new Regression(candidates);
        return regression.Rows >= size
            ? regression.Dense()
            : throw new InputException(
                $"{model.Source}: fitting '{name}' takes at least {size} rows in which every state has a label; the log has {regression.Rows}"
            );
    }
}
