using RtsNet.Streams.Estimation.Blocks;
using RtsNet.Streams.Estimation.Fitting;
using RtsNet.Streams.Estimation.Models;
using RtsNet.Streams.Estimation.Scoring;

namespace RtsNet.Streams.Trainer.Judging;

/// <summary>How far one stream's estimates are from its answers.</summary>
/// <param name="Group">The name of the stream's group, or else the stream.</param>
/// <param name="Losses">For each row and answer: NaN where there is none, and infinite where the estimate is not finite.</param>
internal sealed record Marks(object Group, double[][] Losses)
{
    /// <summary>A hidden reading may itself be an outlier, so its error counts as its square up to so many standard deviations.</summary>
    private const double FurthestReading = 4;

    public static string NameOf(object group) => group as string ?? ((Series)group).Name;

    /// <summary>The squared errors of the states that have labels.</summary>
    public static Marks OfLabels(Model model, Estimates estimates) =>
        Of(estimates.Rows, model.States.Count, (row, i) =>
            double.IsNaN(estimates.Rows.Truth(row)[i]) ? double.NaN : Square(Errors.OfEstimate(model, estimates, row, i))
        );

    /// <summary>Those of the readings that are simply states.</summary>
    public static Marks OfRaw(Model model, Series stream) =>
        Of(stream, model.States.Count, (row, i) =>
            Array.IndexOf(model.ObservedStates, i) is >= 0 and int j
                ? Math.Pow(Errors.OfReading(model, stream, row, j), 2)
                : double.NaN
        );

    /// <summary>The squared errors with which hidden readings were predicted.</summary>
    public static Marks OfReadings(Model model, Example example, Estimates estimates) =>
        Of(example.Answers, model.Observations.Count, (row, j) =>
        {
            double answer = Target.HiddenReadings.Answer(model, example, row, j);
            if (double.IsNaN(answer))
                return answer;
            double dt = model.Dt ?? example.Rows.Interval(row);
            double[] expected = model.Observe.Evaluate([.. estimates.Mean(row)], Inputs(example.Rows, row), dt);
            return Square(model.ObservationSpace.Minus(j, answer, expected[j]));
        });

    /// <summary>Marks held below what is ordinary in others of the same stream.</summary>
    public static Marks Within(Marks own, Marks usual)
    {
        double Limit(int k) => NoiseGuess.RobustVariance(usual.Losses.Select(row => Math.Sqrt(row[k])).Where(double.IsFinite));
        double[] limits = [.. own.Losses.FirstOrDefault([]).Select((_, k) => FurthestReading * FurthestReading * Limit(k))];
        double Held(double loss, int k) => double.IsFinite(loss) ? Math.Min(loss, limits[k]) : loss;
        return own with { Losses = Array.ConvertAll(own.Losses, row => row.Select(Held).ToArray()) };
    }

    private static Marks Of(Series stream, int answers, Func<int, int, double> loss)
    {
        double[] Row(int row) => [.. Enumerable.Range(0, answers).Select(k => loss(row, k))];
        return new(stream.Group ?? (object)stream, [.. Enumerable.Range(0, stream.Count).Select(Row)]);
    }

    private static double Square(double error) => double.IsFinite(error) ? error * error : double.PositiveInfinity;

    /// <summary>A missing input has its last value, or 0 where it has long had none.</summary>
    private static double[] Inputs(Series rows, int row)
    {
        double Held(int k) =>
            Enumerable.Range(0, Math.Min(row + 1, 1000)).Select(ago => rows.Inputs(row - ago)[k]).FirstOrDefault(double.IsFinite);
        return [.. Enumerable.Range(0, rows.Fields.Inputs.Size).Select(Held)];
    }
}
