using MathNet.Numerics.Statistics;
using RtsNet.Streams.Estimation;
using RtsNet.Streams.Estimation.Blocks;

namespace RtsNet.Streams.Trainer.Retraining;

/// <summary>A log's labelled streams, and the labelled parts of them that no training sees.</summary>
internal sealed record GateLog(Series[] Streams, Series[] HeldOut);

/// <summary>
/// Looks at the logs one by one. Wrong labels in one pull a training their way, or widen its intervals, and it then wins
/// on all logs together while it is worse on the right ones.
/// </summary>
internal static class LogAgreement
{
    /// <summary>Mean errors of two logs may differ by so many times the errors' scatter within them, as a sensor's slow bias makes them.</summary>
    private const double MostScatters = 4;

    /// <summary>Fewer labels say too little about their scatter.</summary>
    private const int FewestLabels = 30;

    /// <summary>Says which log's labels are shifted against another's, if any. An offset that all logs share is the sensor's, and can be learned.</summary>
    public static string? Offset(IReadOnlyDictionary<long, GateLog> logs, Estimator active, Window window)
    {
        if (logs.Count < 2)
            return null;
        var served = logs.ToDictionary(log => log.Key, log => active.Smooth(log.Value.Streams, window));
        foreach ((int state, string name) in active.Model.States.Index())
        {
            IEnumerable<double> Errors(Estimates stream) =>
                stream.Rows.LabelledRows()
                    .Select(row => active.Model.StateSpace.Minus(state, stream.Rows.Truth(row)[state], stream.Mean(row)[state]));
            (long Id, double Mean, double Scatter)[] offsets =
            [
                .. from log in served
                let errors = log.Value.SelectMany(Errors).Where(double.IsFinite).ToArray()
                where errors.Length >= FewestLabels
                orderby Math.Abs(errors.Mean())
                select (log.Key, errors.Mean(), errors.StandardDeviation()),
            ];
            foreach ((long id, double mean, double scatter) in offsets.Skip(1))
            {
                if (mean - offsets[0].Mean is var shift && Math.Abs(shift) > MostScatters * Math.Max(scatter, offsets[0].Scatter))
                {
                    return $"the labels of log {id} are off by {shift:G3} in {name} against those of log {offsets[0].Id}; "
                        + "mend or delete one of the two";
                }
            }
        }

        return null;
    }
}
