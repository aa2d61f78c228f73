using RtsNet.Streams.Estimation.Kernels;
using RtsNet.Streams.Estimation.Pretrained;

namespace RtsNet.Streams.Tests.Estimation;

/// <summary>The pretrained network's layouts, and its two ways of running the layers.</summary>
[Trait("Category", "Kernels")]
public class AxisLayoutTests
{
    [Theory]
    [InlineData(1)]
    [InlineData(2)]
    [InlineData(3)]
    [InlineData(4)]
    public void A_track_gets_the_same_bits_in_any_lanes_beside_axes_that_are_not_finite(int linked)
    {
        Lanes[] layouts =
        [
            .. from bits in (int[])[128, 256, 512]
            where bits <= Lanes.Widest.Bits
            from axes in (int[])[linked, 4, 8, 16]
            select AxisSmoother.LayoutFor(axes, bits),
        ];
        double[] expected = Smooth(layouts[0], 0, linked);
        Assert.All(expected, value => Assert.True(double.IsFinite(value)));
        foreach (Lanes layout in layouts.Distinct())
            Assert.Equal(expected, Smooth(layout, layout.Count - linked, linked));
    }

    /// <summary>With a small share, most features are 0 in all lanes at all steps but one or two.</summary>
    [Theory]
    [InlineData(1)]
    [InlineData(0.01)]
    public void A_sweep_gives_the_bits_of_one_step_after_another(double share)
    {
        const int Steps = 17;
        var (random, lanes) = (new Random(1), Lanes.Widest.Count);
        foreach (Circuit circuit in AxisNetwork.Circuits)
        {
            var sweep = new CircuitSweep(circuit, Lanes.Widest, reversible: true);
            sweep.Load(AxisNetwork.Shipped.Weights);
            LaneTable<float> features = new(sweep.Features / lanes, lanes, Steps + 1),
                outputs = new(circuit.Width, lanes, Steps + 1),
                frame = new(sweep.Kernel.Width, lanes);
            foreach (ref float feature in features.Span(1, Steps))
                feature = random.NextDouble() < share ? random.NextSingle() - 0.5f : 0;
            sweep.Run(features, features, outputs, 1, Steps, 1);
            for (int t = 1; t <= Steps; t++)
            {
                sweep.Fill(frame.Span(0), features.Span(t), []);
                sweep.Kernel.Run(frame[0], frame[0]);
                Assert.Equal(
                    sweep.Outputs.SelectMany(output => frame.Span(0).Slice(output.Start, output.Length).ToArray()),
                    outputs.Span(t).ToArray()
                );
            }
        }
    }

    /// <summary>What is judged of a track that starts at a lane. The lanes before it are longer, and hold NaN.</summary>
    private static double[] Smooth(Lanes layout, int first, int linked)
    {
        const int Steps = 29,
            Longer = 34;
        var (smoother, random) = (new AxisSmoother(layout), new Random(1));
        smoother.Load(AxisNetwork.Shipped.Weights);
        smoother.Tables.Reserve(Longer + 2);
        AxisLane[] axes =
        [
            .. Enumerable.Range(0, first).Select(lane => new AxisLane(Longer, Longer, lane, 1)),
            .. Enumerable.Repeat(new AxisLane(Steps, Steps, first, linked), linked),
        ];
        foreach ((int lane, AxisLane axis) in axes.Index())
        {
            for (int t = 1; t <= axis.Steps; t++)
                smoother.Tables.Readings.Write(t, 0, lane, [1, lane < first ? double.NaN : t + random.NextDouble(), 1, 0, 1]);
        }

        smoother.Smooth(0, axes);
        return
        [
            .. from lane in Enumerable.Range(first, linked)
            from t in Enumerable.Range(1, Steps)
            from index in Enumerable.Range(0, Judged.Width)
            select smoother.Tables.Judgements[t, index, lane],
        ];
    }
}
