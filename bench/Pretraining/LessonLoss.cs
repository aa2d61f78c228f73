using RtsNet.Streams.Estimation.Kernels;
using RtsNet.Streams.Estimation.Pretrained;

namespace RtsNet.Streams.Bench.Pretraining;

/// <summary>
/// What pretraining minimises, summed over the lanes, and its derivatives by the smoother's results. Errors are measured in
/// the sensor's own, and count by their logarithm, so that no kind of log drowns the others.
/// </summary>
internal sealed class LessonLoss(AxisTables values, AxisTables adjoints, Lanes layout)
{
    /// <summary>The degrees of freedom of the Student's t likelihood that intervals are fitted by.</summary>
    public const double Freedom = 25;

    /// <summary>The weights of the passes before the last, of the rate and of the intervals.</summary>
    private const double Earlier = 0.04,
        RateWeight = 0.12,
        IntervalWeight = 0.3;

    /// <summary>The weight of each thing that only the diagnosis uses.</summary>
    private const double DiagnosisWeight = 0.06;

    /// <summary>
    /// A logarithm makes a rare disaster cheap. These weigh its square, and a stream that ends up worse than its sensor.
    /// </summary>
    private const double Disaster = 0.25,
        Harm = 1;

    /// <summary>
    /// The square goes on as a line from this logarithm, since such errors mostly come from rows that nothing could decide.
    /// </summary>
    private const double Hopeless = 3;

    /// <summary>
    /// The weight of an ideal sensor, where the last few per cent would otherwise drown in the faults of the others.
    /// </summary>
    private const double Ideal = 3;

    /// <summary>A squared error below which little is gained.</summary>
    private const double Enough = 0.01;

    /// <summary>Half of the loss is that of pieces of so many steps, so that one bad stretch does not excuse the rest.</summary>
    private const int Piece = 16;

    /// <summary>A step's usual scatter is shown by the residual of one that is at most so far away.</summary>
    private const int Neighbourhood = 10;

    private readonly NoiseLoss noise = new(values, adjoints);
    private readonly GapLoss gaps = new(values, adjoints, layout);

    /// <summary>The negative log-likelihood of an error. It adds the derivative by the variance.</summary>
    public static double OfInterval(double error, double variance, double unit, ref double adjoint, double weight)
    {
        double ratio = error * error / (Freedom * variance);
        adjoint += weight * 0.5 * (1 - ((Freedom + 1) * ratio / (1 + ratio))) / variance;
        return weight * 0.5 * (Math.Log(variance / (unit * unit)) + ((Freedom + 1) * Math.Log(1 + ratio)));
    }

    /// <summary>
    /// Adds the derivatives to the adjoints. It gives the loss, and the part of it that is the last pass's error.
    /// </summary>
    public (double All, double Error) Add(Lesson lesson, bool errorsOnly)
    {
        (int Step, int Frame)[] scored =
        [
            .. from block in lesson.Blocks
            from step in Enumerable.Range(block.Emitted, block.Carry - block.Emitted)
            where step >= lesson.Unscored
            select (step, block.FrameOf(step)),
        ];
        (double all, double error) = (0, 0);
        double[] errors = new double[scored.Length];
        foreach ((int lane, LessonLane own) in lesson.Lanes.Index())
        {
            // A jump at the newest reading is not scored. Nothing can tell it from an outlier, so it is to wait for the next.
            int[] excused = [.. lesson.Blocks.Where(block => own.Axis.Jumped[own.Rows[block.End - 1]]).Select(b => b.LastFrame)];
            for (int pass = 0; pass < AxisNetwork.Passes; pass++)
            {
                bool isLast = pass == AxisNetwork.Passes - 1;
                double weight = (isLast ? 1 : Earlier) * (own.Axis.IsIdeal ? Ideal : 1),
                    loss = AddErrors((pass, lane), own, scored, (errors, excused), weight);
                (all, error) = (all + loss, error + (isLast ? loss : 0));
            }
        }

        if (errorsOnly)
            return (all, error);
        foreach ((int lane, LessonLane own) in lesson.Lanes.Index())
        {
            all += noise.Add(lane, own, scored) + AddJudgements(lane, own, scored, lesson.Dice)
                + (own.Sampling.Kind == AxisKind.Plain ? 0 : AddRates(lane, own, scored));
        }

        return (all + gaps.Add(lesson, scored), error);
    }

    private static (double Loss, double Slope) OfSquare(double square)
    {
        double log = Math.Log(1 + square);
        double held = Math.Min(log, Hopeless);
        return (
            Math.Log(Enough + square) + (Disaster * held * ((2 * log) - held)),
            (1 / (Enough + square)) + (2 * Disaster * held / (1 + square))
        );
    }

    private double AddErrors(
        (int Pass, int Lane) place,
        LessonLane own,
        (int Step, int Frame)[] scored,
        (double[] Errors, int[] Excused) work,
        double weight
    )
    {
        ((int pass, int lane), (double[] errors, int[] excused)) = (place, work);
        (LaneTable<double> smoothed, LaneTable<double> adjoint) = (values.Passes[pass].Smoothed, adjoints.Passes[pass].Smoothed);
        (double unit, int count, double mean) = (own.Axis.Noise, scored.Length, 0);
        for (int k = 0; k < count; k++)
        {
            errors[k] = (smoothed[scored[k].Frame, Moments.Mean, lane] - own.Axis.Truth[own.Rows[scored[k].Step]]) / unit;
            errors[k] = excused.Contains(scored[k].Frame) ? 0 : errors[k];
            mean += errors[k] * errors[k] / count;
        }

        (double loss, double slope) = OfSquare(mean);
        double excess = Math.Pow(mean, 8) is var power && power < 1e30 ? power : 1e30;
        loss = 0.5 * (loss + (Harm * (power < 1e30 ? Math.Log(1 + excess) / 8 : Math.Log(mean))));
        slope = 0.5 * (slope + (Harm * excess / (1 + excess) / (mean + 1e-300)));
        for (int first = 0; first < count; first += Piece)
        {
            (int end, double square) = (Math.Min(count, first + Piece), 0);
            for (int k = first; k < end; k++)
                square += errors[k] * errors[k] / (end - first);
            (double piece, double steepness) = OfSquare(square);
            loss += 0.5 * piece * (end - first) / count;
            for (int k = first; k < end; k++)
            {
                adjoint[scored[k].Frame, Moments.Mean, lane] +=
                    weight * (slope + (0.5 * steepness)) * 2 * errors[k] / (count * unit);
            }
        }

        return weight * loss;
    }

    private double AddRates(int lane, LessonLane own, (int Step, int Frame)[] scored)
    {
        (double unit, double loss) = (own.Axis.Noise / own.Sampling.Seconds, 0);
        double Error((int Step, int Frame) at) =>
            own.Axis.Rates[own.Rows[at.Step]] is var rate && double.IsNaN(rate)
                ? 0
                : (values.Last.Smoothed[at.Frame, Moments.Rate, lane] - rate) / unit;
        foreach ((int Step, int Frame)[] piece in scored.Chunk(Piece))
        {
            double square = (Enough * 0.1) + piece.Average(at => Error(at) * Error(at));
            loss += RateWeight * Math.Log(square) * piece.Length / scored.Length;
            foreach ((int step, int t) in piece)
            {
                double error = Error((step, t));
                adjoints.Last.Smoothed[t, Moments.Rate, lane] += RateWeight * 2 * error / (square * scored.Length * unit);
                if (error != 0)
                    loss += Interval(t, Moments.RateVariance, lane, error * unit, unit, DiagnosisWeight / scored.Length);
            }
        }

        return loss;
    }

    private double Interval(int t, int index, int lane, double error, double unit, double weight) =>
        OfInterval(error, values.Judgements[t, index, lane], unit, ref adjoints.Judgements[t, index, lane], weight);

    private double AddJudgements(int lane, LessonLane own, (int Step, int Frame)[] scored, Dice dice)
    {
        (SimulatedAxis axis, double loss, double weight) = (own.Axis, 0, DiagnosisWeight / scored.Length);
        foreach ((int k, (int step, int t)) in scored.Index())
        {
            (int row, double mean) = (own.Rows[step], values.Judgements[t, Moments.Mean, lane]);
            loss += Interval(t, Moments.Variance, lane, mean - axis.Truth[row], axis.Noise, IntervalWeight / scored.Length);
            int before = step > 0 ? own.Rows[step - 1] : row;
            bool jumped = axis.Jumped.AsSpan(before + 1, row - before).Contains(true);
            double odds = values.Judgements[t, Judged.Jump, lane];
            loss += 10 * weight * (Math.Max(odds, 0) + Math.Log(1 + Math.Exp(-Math.Abs(odds))) - (jumped ? odds : 0));
            adjoints.Judgements[t, Judged.Jump, lane] += 10 * weight * ((1 / (1 + Math.Exp(-odds))) - (jumped ? 1 : 0));
            if (!own.Seen[step])
                continue;

            // Both spreads are a neighbour's, so that a reading from the noise's own far tail is called an outlier too.
            // It is drawn at random, or the network would remember that neighbour's residual.
            (int near, int frame) =
                scored[dice.Between(Math.Max(0, k - Neighbourhood), Math.Min(k + Neighbourhood, scored.Length - 1))];
            double residual = axis.Sound[own.Rows[near]] - values.Judgements[frame, Moments.Mean, lane];
            loss += Interval(t, Judged.Scatter, lane, residual, axis.Noise, weight);
            if (axis.Sound[own.Rows[near]] == axis.Readings[own.Rows[near]] && own.Seen[near] && Math.Min(step, near) > 1)
            {
                LaneTable<double> filtered = values.Last.Filtered;
                double innovation = filtered[frame, Filtered.Standard, lane] / Math.Sqrt(filtered[t, Filtered.Precision, lane]);
                loss += Interval(t, Judged.Surprise, lane, innovation, axis.Noise, weight);
            }
        }

        return loss;
    }
}
