using RtsNet.Streams.Estimation.Kernels;
using RtsNet.Streams.Estimation.Pretrained;
using static RtsNet.Streams.Bench.Pretraining.LessonLoss;

namespace RtsNet.Streams.Bench.Pretraining;

/// <summary>The part of the <see cref="LessonLoss"/> that judges rows with no reading: in gaps, and in forecasts.</summary>
internal sealed class GapLoss(AxisTables values, AxisTables adjoints, Lanes layout)
{
    private const double GapWeight = 0.8,
        ForecastWeight = 0.1;

    private readonly GapProbe probe = new(values, adjoints, layout);

    public double Add(Lesson lesson, (int Step, int Frame)[] scored)
    {
        double all = 0;
        foreach ((int step, int t) in scored)
            all += step > 0 ? AddGaps(lesson, step, t, GapWeight / scored.Length) : 0;
        foreach (LessonBlock block in lesson.Blocks)
            all += AddForecasts(lesson, block, ForecastWeight / lesson.Blocks.Length);
        return all;
    }

    /// <summary>Judges one row with no reading in the interval that leads to a step, in each lane that has any.</summary>
    private double AddGaps(Lesson lesson, int step, int t, double weight)
    {
        int Gap(LessonLane own) => own.Rows[step] - own.Rows[step - 1] - 1;
        return Array.Exists(lesson.Lanes, own => Gap(own) > 0)
            ? Probe(lesson, t, forecasts: false, own =>
            {
                int row = own.Rows[step - 1] + lesson.Dice.Between(Math.Min(1, Gap(own)), Gap(own));
                return new(own.Rows[step - 1], row, row, weight * Math.Min(Gap(own), 12));
            })
            : 0;
    }

    private double AddForecasts(Lesson lesson, LessonBlock block, double weight)
    {
        return Probe(lesson, block.LastFrame, forecasts: true, own =>
        {
            int from = own.Rows[block.End - 1];
            int row = Math.Min(own.Times.Length - 1, from + (int)lesson.Dice.LogUniform(1, Sampling.Beyond));

            // A forecast is made where readings fail, which for some subjects means that they rest.
            return new(from, row, own.Sampling.Rests && row > from + 1 ? from + 1 : row, weight);
        });
    }

    private double Probe(Lesson lesson, int t, bool forecasts, Func<LessonLane, Question> choose)
    {
        Question[] chosen = Array.ConvertAll(lesson.Lanes, own => choose(own));
        foreach ((int lane, LessonLane own) in lesson.Lanes.Index())
            probe.Time[0, 0, lane] = own.Times[chosen[lane].Row] - own.Times[chosen[lane].From];
        double loss = 0;
        probe.Ask(t, forecasts, () => loss = lesson.Lanes.Select((own, lane) => Score(lane, own.Axis, chosen[lane])).Sum());
        return loss;
    }

    private double Score(int lane, SimulatedAxis axis, Question question)
    {
        (LaneTable<double> result, double weight, double unit) = (probe.Result, question.Weight, axis.Noise);
        if (weight == 0)
            return 0;
        double error = result[0, Moments.Mean, lane] - axis.Truth[question.Answer],
            variance = result[0, Moments.Variance, lane],
            square = 1 + (error * error / (unit * unit)),
            spread = (Freedom * variance) + (error * error);
        result[1, Moments.Mean, lane] = weight * error * ((2 / (square * unit * unit)) + (0.5 * (Freedom + 1) / spread));
        return (weight * Math.Log(square))
            + OfInterval(error, variance, unit, ref result[1, Moments.Variance, lane], weight * 0.5);
    }

    /// <summary>An estimate from one row to the time of another, and the row whose truth it is judged by.</summary>
    private readonly record struct Question(int From, int Row, int Answer, double Weight);
}
