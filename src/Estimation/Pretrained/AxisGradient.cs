using RtsNet.Streams.Estimation.Kernels;
using static RtsNet.Streams.Estimation.Pretrained.CircuitReversal;

namespace RtsNet.Streams.Estimation.Pretrained;

/// <summary>
/// A block of a lesson: its first step, the first and the end of those that it emits, its end, and its first frame.
/// </summary>
internal readonly record struct LessonBlock(int First, int Emitted, int Carry, int End, int Origin)
{
    public int LastFrame => FrameOf(End - 1);

    /// <summary>Blocks that emit so many steps, as served ones would. The unscored steps at the start make one block.</summary>
    public static LessonBlock[] Cut(int unscored, int steps, int lag, int hop, int available)
    {
        List<LessonBlock> blocks = [];
        for (int done = 0, origin = 0; done < steps; done = blocks[^1].Carry, origin = blocks[^1].LastFrame + 2)
        {
            int carry = done < unscored ? unscored : done + Math.Min(hop, steps - done);
            blocks.Add(new(done < AxisSmoother.Opening ? 0 : done, done, carry, Math.Min(carry + lag, available), origin));
        }

        return [.. blocks];
    }

    public int FrameOf(int step) => Origin + 1 + step - First;
}

/// <summary>
/// The gradient of a loss by the network's weights, back through the passes and through what each block carries to the next.
/// None flows from a pass's residuals to the next one's cues. Pretraining and fine-tuning share it. For one thread.
/// </summary>
internal sealed class AxisGradient
{
    private readonly AxisSmoother smoother;
    private readonly AxisTables values;
    private readonly AxisTables adjoints;
    private readonly CircuitReversal[] circuits;
    private readonly LaneKernel<WithAdjoints<AxisFrames>> noise, filter, smooth, judge;
    private readonly LaneTable<double> gains;
    private readonly int lanes;
    private LessonBlock[] blocks = [];
    private AxisLane[] axes = [];

    public AxisGradient(Lanes layout, TunedNetwork? tuned = null)
    {
        (adjoints, lanes) = (new(layout.Count, keepsPasses: true), layout.Count);
        smoother = new(layout, reversible: true) { Side = tuned is null ? null : new(tuned, lanes) };
        (values, gains) = (smoother.Tables, new(AxisEquations.Judgements, lanes, 2));
        Gradient = new float[tuned?.WeightCount ?? AxisNetwork.WeightCount];
        circuits = Array.ConvertAll(smoother.Sweeps, sweep => new CircuitReversal(sweep, lanes, Gradient));
        AxisPrograms programs = AxisPrograms.Shared;
        (noise, filter) = (programs.Noise.Reverse.For(layout), programs.Filter.Reverse.For(layout));
        (smooth, judge) = (programs.Smooth.Reverse.For(layout), programs.Judge.Reverse.For(layout));
    }

    /// <summary>The limit on the derivative by one output at one step. Beside a wild reading it can have any size.</summary>
    public double Steepest { get; init; } = 1;

    public AxisTables Values => values;

    /// <summary>The loss adds its derivatives to these, between the way forwards and the way back.</summary>
    public AxisTables Adjoints => adjoints;

    public SideInputs? Side => smoother.Side;

    /// <summary>That of the last lesson, summed over its lanes.</summary>
    public float[] Gradient { get; }

    /// <summary>Smooths a lesson's blocks, and clears the adjoints.</summary>
    /// <param name="weights">The network's.</param>
    /// <param name="lesson">The blocks. The longest lane reaches the end of each.</param>
    /// <param name="whole">Each lane's steps in all.</param>
    /// <param name="fill">Puts a lane's step into a frame of the readings: (lane, step, frame).</param>
    public void Forward(float[] weights, LessonBlock[] lesson, AxisLane[] whole, Action<int, int, int> fill)
    {
        (blocks, axes, int frames) = (lesson, whole, lesson[^1].LastFrame + 2);
        values.Reserve(frames);
        adjoints.Reserve(frames);
        values.Readings.Span(0, frames).Clear();
        smoother.Side?.Clear(frames);
        smoother.Load(weights);
        foreach (LessonBlock block in blocks)
            Smooth(block, fill);

        adjoints.Judgements.Span(0, frames).Clear();
        foreach (PassTables pass in adjoints.Passes)
        {
            Array.ForEach([pass.Forward, pass.Backward], table => table.Span(0, frames).Clear());
            Array.ForEach([pass.Levels, pass.Filtered, pass.Smoothed], table => table.Span(0, frames).Clear());
        }
    }

    /// <summary>Takes the adjoints back to the <see cref="Gradient"/>.</summary>
    public void Reverse()
    {
        Array.Clear(Gradient);
        for (int k = blocks.Length - 1; k >= 0; k--)
        {
            LessonBlock block = blocks[k];
            ReverseHead(block);
            for (int pass = AxisNetwork.Passes - 1; pass >= 0; pass--)
            {
                ReverseSmoother(block, pass);
                ReverseNetwork(block, pass);
                if (block.First > 0)
                    HandBack(pass, block.Origin, blocks[k - 1].FrameOf(block.First - 1));
            }
        }

        Array.ForEach(circuits, circuit => circuit.Flush());
    }

    private void Smooth(LessonBlock block, Action<int, int, int> fill)
    {
        if (block.First == 0)
        {
            smoother.State.Span(0).Clear();
            smoother.Memory.Span(0).Clear();
        }

        Span<AxisLane> parts = stackalloc AxisLane[axes.Length];
        foreach ((int lane, AxisLane axis) in axes.Index())
        {
            int steps = Math.Clamp(axis.Steps, block.First, block.End) - block.First;
            parts[lane] = axis with { Steps = steps, Carry = Math.Min(steps, block.Carry - block.First) };
            for (int step = block.First; step < block.First + steps; step++)
                fill(lane, step, block.FrameOf(step));
        }

        smoother.Smooth(block.Origin, parts);
    }

    /// <summary>The backward memory of a lane that ends at a frame starts afresh there.</summary>
    private void Forget(LessonBlock block, int t, Span<float> memory)
    {
        for (int lane = 0; lane < axes.Length; lane++)
        {
            for (int at = lane; at < memory.Length && block.FrameOf(axes[lane].Steps - 1) == t; at += lanes)
                memory[at] = 0;
        }
    }

    /// <summary>Moves the derivatives by some of a circuit's outputs to where its reversal takes them from.</summary>
    private void TakeGains(Span<float> target)
    {
        Span<double> source = gains.Span(0);
        for (int i = 0; i < target.Length; i++)
            target[i] = double.IsNaN(source[i]) ? 0 : (float)Math.Clamp(source[i], -Steepest, Steepest);
        source.Clear();
    }

    private void ReverseHead(LessonBlock block)
    {
        for (int t = block.Origin + 1; t <= block.LastFrame; t++)
        {
            if ((t <= block.Origin + block.Emitted - block.First || t > block.FrameOf(block.Carry - 1)) && t < block.LastFrame)
                continue;
            judge.Run(new(smoother.Judging(t), new(Gains: gains[0], Result: adjoints.Judgements[t])));
            TakeGains(adjoints.Head.Span(0));
            ReadOnlySpan<float> features =
                circuits[^1].Step(values.HeadCues.Span(t), values.Last.Backward.Span(t), [], adjoints.Head.Span(0), []);
            Accumulate(features[(AxisCues.Width * lanes)..], adjoints.Last.Backward.Span(t));
        }
    }

    private void ReverseSmoother(LessonBlock block, int pass)
    {
        (PassTables own, PassTables back) = (values.Passes[pass], adjoints.Passes[pass]);
        for (int t = block.Origin + 1; t <= block.LastFrame; t++)
        {
            AxisFrames Frames(PassTables tables) =>
                new(
                    values.Readings[t],
                    Before: tables.Smoothed[t + 1],
                    Levels: tables.Levels[t],
                    Filtered: tables.Filtered[t],
                    Result: tables.Smoothed[t]
                );
            smooth.Run(new(Frames(own), Frames(back)));
        }

        for (int t = block.LastFrame; t > block.Origin; t--)
        {
            AxisFrames Frames(PassTables tables) =>
                new(values.Readings[t], Before: tables.Filtered[t - 1], Levels: tables.Levels[t], Result: tables.Filtered[t]);
            filter.Run(new(Frames(own), Frames(back)));
            Frame earlier = pass > 0 ? adjoints.Passes[pass - 1].Levels[t] : gains[1];
            noise.Run(new(smoother.Levelling(pass, t), new(Before: earlier, Gains: gains[0], Result: back.Levels[t])));
            TakeGains(back.Backward.Span(t).Slice(AxisNetwork.Message * lanes, Levels.Count * lanes));
        }
    }

    private void ReverseNetwork(LessonBlock block, int pass)
    {
        (PassTables own, PassTables back) = (values.Passes[pass], adjoints.Passes[pass]);
        (CircuitSweep forward, CircuitSweep backward) = (smoother.Sweeps[2 * pass], smoother.Sweeps[(2 * pass) + 1]);
        own.Backward.Span(block.LastFrame + 1).Clear();
        for (int t = block.Origin + 1; t <= block.LastFrame; t++)
        {
            Forget(block, t, backward.MemoryIn(own.Backward.Span(t + 1)));
            ReadOnlySpan<float> features = circuits[(2 * pass) + 1].Step(
                own.Forward.Span(t),
                [],
                backward.MemoryIn(own.Backward.Span(t + 1)),
                back.Backward.Span(t),
                backward.MemoryIn(back.Backward.Span(t + 1))
            );
            Forget(block, t, backward.MemoryIn(back.Backward.Span(t + 1)));
            Accumulate(features, back.Forward.Span(t));
        }

        for (int t = block.LastFrame, before = Math.Max(0, pass - 1); t > block.Origin; t--)
        {
            ReadOnlySpan<float> features = circuits[2 * pass].Step(
                own.Cues.Span(t),
                values.Passes[before].Backward.Span(t),
                forward.MemoryIn(own.Forward.Span(t - 1)),
                back.Forward.Span(t),
                forward.MemoryIn(back.Forward.Span(t - 1))
            );
            Accumulate(features[(AxisCues.Width * lanes)..], adjoints.Passes[before].Backward.Span(t));
            smoother.Side?.Reverse(pass, t, features, Gradient);
        }
    }

    /// <summary>Adds the derivatives by what a pass started from to the frame of the block before that it came from.</summary>
    private void HandBack(int pass, int origin, int carried)
    {
        (PassTables back, CircuitSweep forward) = (adjoints.Passes[pass], smoother.Sweeps[2 * pass]);
        Accumulate<double>(back.Filtered.Span(origin)[..(Filtered.Carried * lanes)], adjoints.Last.Filtered.Span(carried));
        Accumulate<float>(forward.MemoryIn(back.Forward.Span(origin)), forward.MemoryIn(back.Forward.Span(carried)));
    }
}
