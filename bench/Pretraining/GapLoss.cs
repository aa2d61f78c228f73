using RtsNet.Streams.Estimation.Kernels;
using RtsNet.Streams.Estimation.Pretrained;
using static RtsNet.Streams.Bench.Pretraining.LessonLoss;

namespace RtsNet.Streams.Bench.Pretraining;

/// <summary>The part of the <see cref="LessonLoss"/> that judges rows with no reading: in gaps, and in forecasts.</summary>
internal sealed class GapLoss(AxisTables values, AxisTables adjoints, Lanes layout)
{
    private const double GapWeight = 0.8,
        ForecastWeight = 0.1;

    private readonly (LaneKernel<AxisFrames> Forward, LaneKernel<WithAdjoints<AxisFrames>> Reverse)
        between = AxisPrograms.Shared.Between.For(layout),
        forecast = AxisPrograms.Shared.Forecast.For(layout);

    private readonly LaneTable<double> time = new(1, layout.Count),
        probe = new(Moments.Width, layout.Count, 2);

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
