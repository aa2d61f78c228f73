using RtsNet.Streams.Estimation.Kernels;
using RtsNet.Streams.Estimation.Pretrained;

namespace RtsNet.Streams.Bench.Pretraining;

/// <summary>
/// What pretraining minimises, summed over the lanes, and its derivatives by the smoother's results. Errors are measured in
/// the sensor's own, and count by their logarithm, so that no kind of log drowns the others.
/// </summary>
internal sealed class LessonLoss(AxisTables values, AxisTables adjoints, Lanes layout)
{
    /// <summary>The weights of the passes before the last, of the rate, of the intervals, of gaps and of forecasts.</summary>
    private const double Earlier = 0.04,
        RateWeight = 0.12,
        IntervalWeight = 0.3,
        GapWeight = 0.8,
        ForecastWeight = 0.1;

    /// <summary>
    /// The weight of telling faults from sound readings, and the factor in variance by which they are to be apart.
    /// </summary>
    private const double FaultWeight = 4,
        Margin = 25;

    /// <summary>
    /// The share of that weight which holds a reading's variance up. No estimate changes when all noise shrinks alike, so
    /// without this the levels sink by powers of ten, and residuals over their standard deviations say little but their sign.
    /// </summary>
    private const double Anchor = 0.3;

    /// <summary>The weight of telling a random walk from errors that last, and the least drift that it tells apart.</summary>
    private const double DriftWeight = 0.25,
        Calm = 0.01;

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

    /// <summary>The degrees of freedom of the Student's t likelihood that intervals are fitted by.</summary>
    private const double Freedom = 25;

    /// <summary>Half of the loss is that of pieces of so many steps, so that one bad stretch does not excuse the rest.</summary>
    private const int Piece = 16;

    /// <summary>A step's distance from the one whose residual shows its usual scatter.</summary>
    private const int Neighbour = 3;

    private readonly (LaneKernel<AxisFrames> Forward, LaneKernel<WithAdjoints<AxisFrames>> Reverse)
        between = AxisPrograms.Shared.Between.For(layout),
        forecast = AxisPrograms.Shared.Forecast.For(layout);

    private readonly LaneTable<double> time = new(1, layout.Count),
        probe = new(Moments.Width, layout.Count, 2);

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
            all += AddFaults(lane, own, scored) + AddDrifts(lane, own, scored) + AddJudgements(lane, own, scored)
                + (own.Sampling.Kind == AxisKind.Plain ? 0 : AddRates(lane, own, scored));
        }

        foreach ((int step, int t) in scored)
            all += step > 0 ? AddGaps(lesson, step, t, GapWeight / scored.Length) : 0;
        foreach (LessonBlock block in lesson.Blocks)
            all += AddForecasts(lesson, block, ForecastWeight / lesson.Blocks.Length);
        return (all, error);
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

    /// <summary>The negative log-likelihood of an error. It adds the derivative by the variance.</summary>
    private static double OfInterval(double error, double variance, double unit, ref double adjoint, double weight)
    {
        double ratio = error * error / (Freedom * variance);
        adjoint += weight * 0.5 * (1 - ((Freedom + 1) * ratio / (1 + ratio))) / variance;
        return weight * 0.5 * (Math.Log(variance / (unit * unit)) + ((Freedom + 1) * Math.Log(1 + ratio)));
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

    /// <summary>
    /// Asks each pass for a large variance at a fault and a small one elsewhere. The error alone cannot teach that of a long
    /// burst, since it hardly falls until all of the burst's readings are rejected at once.
    /// </summary>
    private double AddFaults(int lane, LessonLane own, (int Step, int Frame)[] scored)
    {
        (SimulatedAxis axis, double loss, double weight) = (own.Axis, 0, FaultWeight / (scored.Length * AxisNetwork.Passes));
        foreach ((int step, int t) in scored)
        {
            int row = own.Rows[step];
            double fault = Math.Pow(axis.Readings[row] - axis.Sound[row], 2),
                rough = Math.Pow(values.Scales[t, Scale.Size, lane], 2),
                sound = Math.Max(axis.Noise * axis.Noise, Math.Pow(axis.Sound[row] - axis.Truth[row], 2));
            for (int pass = 0; pass < AxisNetwork.Passes && own.Seen[step] && (fault == 0 || fault > Margin * sound); pass++)
            {
                // The pull is alike from both sides, so the likelier side wins and no variance lies between.
                double variance = values.Passes[pass].Levels[t, Levels.Observation, lane],
                    wrong = fault > 0 ? Margin * fault / variance : variance / (Margin * Math.Max(sound, rough));
                loss += weight * Math.Log(1 + wrong);
                adjoints.Passes[pass].Levels[t, Levels.Observation, lane] +=
                    (fault > 0 ? -weight : weight) * wrong / (1 + wrong) / variance;
                loss += fault > 0 && step > 0 ? AddLeap(pass, t, lane, Margin / fault, weight) : 0;
                double faint = rough / (Margin * variance);
                loss += Anchor * weight * Math.Log(1 + faint);
                adjoints.Passes[pass].Levels[t, Levels.Observation, lane] -= Anchor * weight * faint / (1 + faint) / variance;
            }
        }

        return loss;
    }

    /// <summary>
    /// Asks for too little process noise to reach a fault. Else a larger variance of the reading would change nothing.
    /// </summary>
    private double AddLeap(int pass, int t, int lane, double factor, double weight)
    {
        double dt = Math.Min(values.Readings[t, Reading.Interval, lane], values.Scales[t, Scale.Interval, lane]),
            wrong = 0;
        ReadOnlySpan<(int Level, double Share)> parts =
            [(Levels.Drift, dt), (Levels.Turn, dt * dt), (Levels.Push, dt * dt * dt / 3)];
        foreach ((int level, double share) in parts)
            wrong += factor * share * values.Passes[pass].Levels[t, level, lane];
        foreach ((int level, double share) in parts)
            adjoints.Passes[pass].Levels[t, level, lane] += weight * factor * share / (1 + wrong);
        return weight * Math.Log(1 + wrong);
    }

    /// <summary>
    /// Asks the passes before the last for the drift that the truth has, by a Cauchy likelihood. The error alone hardly teaches
    /// that either: it falls only once the smoother has stopped following a lasting error altogether.
    /// </summary>
    private double AddDrifts(int lane, LessonLane own, (int Step, int Frame)[] scored)
    {
        (SimulatedAxis axis, double loss, double weight) = (own.Axis, 0, DriftWeight / scored.Length);
        foreach ((int step, int t) in scored)
        {
            (int row, double dt) = (own.Rows[step], values.Readings[t, Reading.Interval, lane]);
            if (axis.Rough is null || step == 0 || own.Rows[step - 1] < row - 1 || axis.Jumped[row] || dt > 5 * own.Sampling.Seconds)
                continue;
            double square = Math.Pow(axis.Rough[row] - axis.Rough[row - 1], 2),
                least = Calm * Math.Pow(Math.Max(axis.Noise, values.Scales[t, Scale.Size, lane]), 2);
            for (int pass = 0; pass < AxisNetwork.Passes - 1; pass++)
            {
                double variance = least + (dt * values.Passes[pass].Levels[t, Levels.Drift, lane]);
                loss += weight * ((0.5 * Math.Log(variance / least)) + Math.Log(1 + (square / variance)));
                adjoints.Passes[pass].Levels[t, Levels.Drift, lane] +=
                    weight * dt * (0.5 - (square / (square + variance))) / variance;
            }
        }

        return loss;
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

    private double AddJudgements(int lane, LessonLane own, (int Step, int Frame)[] scored)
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

            // The scatter is that of a neighbour, so that a reading from the noise's own far tail is called an outlier too.
            (int near, int frame) = scored[k >= Neighbour ? k - Neighbour : Math.Min(k + Neighbour, scored.Length - 1)];
            double residual = axis.Sound[own.Rows[near]] - values.Judgements[frame, Moments.Mean, lane];
            loss += Interval(t, Judged.Scatter, lane, residual, axis.Noise, weight);
            if (axis.Sound[row] == axis.Readings[row] && step > 1)
            {
                loss +=
                    Interval(t, Judged.Surprise, lane, values.Last.Filtered[t, Filtered.Innovation, lane], axis.Noise, weight);
            }
        }

        return loss;
    }

    /// <summary>Judges one row with no reading in the interval that leads to a step, in each lane that has any.</summary>
    private double AddGaps(Lesson lesson, int step, int t, double weight)
    {
        int Gap(LessonLane own) => own.Rows[step] - own.Rows[step - 1] - 1;
        AxisFrames Frames(AxisTables tables, int result) =>
            new(
                tables.Readings[t],
                Before: tables.Last.Filtered[t - 1],
                Levels: tables.Last.Levels[t],
                Smoothed: tables.Last.Smoothed[t],
                Judged: tables.Judgements[t],
                Time: time[0],
                Result: probe[result]
            );
        return Array.Exists(lesson.Lanes, own => Gap(own) > 0)
            ? Probe(lesson, between, new(Frames(values, 0), Frames(adjoints, 1)), own =>
            {
                int row = own.Rows[step - 1] + lesson.Dice.Between(Math.Min(1, Gap(own)), Gap(own));
                return new(own.Rows[step - 1], row, row, weight * Math.Min(Gap(own), 12));
            })
            : 0;
    }

    private double AddForecasts(Lesson lesson, LessonBlock block, double weight)
    {
        AxisFrames Frames(AxisTables tables, int result) =>
            new(Judged: tables.Judgements[block.LastFrame], Time: time[0], Result: probe[result]);
        return Probe(lesson, forecast, new(Frames(values, 0), Frames(adjoints, 1)), own =>
        {
            int from = own.Rows[block.End - 1];
            int row = Math.Min(own.Times.Length - 1, from + (int)lesson.Dice.LogUniform(1, Sampling.Beyond));

            // A forecast is made where readings fail, which for some subjects means that they rest.
            return new(from, row, own.Sampling.Rests && row > from + 1 ? from + 1 : row, weight);
        });
    }

    private double Probe(
        Lesson lesson,
        (LaneKernel<AxisFrames> Forward, LaneKernel<WithAdjoints<AxisFrames>> Reverse) program,
        WithAdjoints<AxisFrames> frames,
        Func<LessonLane, Question> choose
    )
    {
        Question[] chosen = Array.ConvertAll(lesson.Lanes, own => choose(own));
        foreach ((int lane, LessonLane own) in lesson.Lanes.Index())
            time[0, 0, lane] = own.Times[chosen[lane].Row] - own.Times[chosen[lane].From];
        program.Forward.Run(frames.Values);
        probe.Span(1).Clear();
        double loss = 0;
        foreach ((int lane, LessonLane own) in lesson.Lanes.Index())
        {
            (double weight, double unit) = (chosen[lane].Weight, own.Axis.Noise);
            if (weight == 0)
                continue;
            double error = probe[0, Moments.Mean, lane] - own.Axis.Truth[chosen[lane].Answer],
                square = 1 + (error * error / (unit * unit));
            double spread = (Freedom * probe[0, Moments.Variance, lane]) + (error * error);
            probe[1, Moments.Mean, lane] = weight * error * ((2 / (square * unit * unit)) + (0.5 * (Freedom + 1) / spread));
            loss += weight * Math.Log(square);
            loss += OfInterval(error, probe[0, Moments.Variance, lane], unit, ref probe[1, Moments.Variance, lane], weight * 0.5);
        }

        program.Reverse.Run(frames);
        return loss;
    }

    /// <summary>An estimate from one row to the time of another, and the row whose truth it is judged by.</summary>
    private readonly record struct Question(int From, int Row, int Answer, double Weight);
}
